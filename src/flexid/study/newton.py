"""Our reconstruction of the Newton-based method that the paper compares itself with.

It fits the limits of one lossless storage, and a constant level, under the static cyclic plan:
θ = (discharge limit, charge limit, room above e_init, room below e_init, level).

Cut a day at the steps that end on an energy limit. Within such a segment each step is at a power
limit or marginal, and the marginal steps share equally whatever the segment's energy balance
leaves. So while the same constraints stay active the response is linear in θ, the loss is
quadratic, and its Newton step is a linear least-squares solution. A line search covers the changes
of active set.
"""

from dataclasses import dataclass

import numpy as np

from flexid.data.series import Series
from flexid.dispatch.baseline import baseline_power
from flexid.dispatch.model import Model
from flexid.model.baseline import Baseline
from flexid.model.components import Adjustable, Storage
from flexid.support.arrays import Floats

DISCHARGE, CHARGE, ABOVE, BELOW, LEVEL = range(5)

_MOST_STEPS = 100
_STEP_LENGTHS = 2.0 ** np.arange(1, -12, -1)
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class NewtonFit:
    model: Model
    #: The mean squared error at the start, and after each step.
    history: tuple[float, ...]


def newton_fit(series: Series) -> NewtonFit:
    """Descend from the limits that the measured power suggests."""
    theta = _first_guess(series)
    history = [_mse(series, theta)]
    for _ in range(_MOST_STEPS):
        residual = (series.power - to_model(theta).predict(series, threads=1))[series.measured]
        step = np.linalg.lstsq(jacobian(series, theta)[series.measured], residual)[0]
        trials = theta + _STEP_LENGTHS[:, None] * step
        # A limit that reached zero would have no slope to come back by.
        trials[:, :LEVEL] = np.maximum(trials[:, :LEVEL], theta[:LEVEL] / 10)
        errors = [_mse(series, trial) for trial in trials]
        if min(errors) >= history[-1] * (1 - _TOLERANCE):
            break
        theta = trials[np.argmin(errors)]
        history.append(min(errors))
    return NewtonFit(to_model(theta), tuple(history))


def to_model(theta: Floats) -> Model:
    """Only differences of energy matter without leakage, so e_min is 0."""
    discharge, charge, above, below, level = theta.tolist()
    storage = Storage(-discharge, charge, 0.0, below + above, below)
    return Model((storage,), (Adjustable(level, level),))


def jacobian(series: Series, theta: Floats) -> Floats:
    """The derivative of each step's power by θ, from the active constraints: shape (steps, 5)."""
    schedule = to_model(theta).schedule(series, threads=1)
    power, energy = schedule.charge[0] - schedule.discharge[0], schedule.energy[0]
    slack = _TOLERANCE * theta[:LEVEL].max()

    slope = np.zeros((len(series), len(theta)))
    slope[power <= slack - theta[DISCHARGE], DISCHARGE] = -1
    slope[power >= theta[CHARGE] - slack, CHARGE] = 1
    marginal = ~slope.any(axis=1)

    # The derivative of the energy, less e_init, where a limit or the end of the day pins it.
    pinned = np.zeros_like(slope)
    pinned[energy >= theta[BELOW] + theta[ABOVE] - slack, ABOVE] = 1
    pinned[energy <= slack, BELOW] = -1
    day_ends = series.day_starts[1:] - 1
    pinned[day_ends] = 0
    ends = np.union1d(np.flatnonzero(pinned.any(axis=1)), day_ends)

    starts = np.append(0, ends[:-1] + 1)
    needed = np.diff(pinned[ends], axis=0, prepend=0) / series.step_hours
    left = needed - np.add.reduceat(slope, starts)
    share = left / np.maximum(np.add.reduceat(marginal.astype(int), starts), 1)[:, None]
    slope[marginal] = np.repeat(share, ends + 1 - starts, axis=0)[marginal]
    slope[:, LEVEL] = 1
    return slope


def _first_guess(series: Series) -> Floats:
    """The median over days of the extremes of power, and of the energy that it adds up to."""
    flexible = series.power - baseline_power(Baseline(), series)
    level = np.nanmean(flexible)
    power = np.nan_to_num(flexible - level)
    extremes = []
    for day in series.measured_days:
        daily = power[series.day_starts[day] : series.day_starts[day + 1]]
        energy = np.cumsum(daily) * series.step_hours
        extremes.append([-daily.min(), daily.max(), energy.max(), -energy.min()])
    limits = np.median(extremes, axis=0)
    return np.append(np.maximum(limits, 0.01 * limits.max()), level)


def _mse(series: Series, theta: Floats) -> float:
    return to_model(theta).score(series, threads=1).mse
