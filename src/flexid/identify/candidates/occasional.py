"""A load that runs on some days only and always at one power, as one car's charger does.

Least squares would shrink it to its mean, as nobody can predict on which days it comes. Its pulses
stand far above the rest of the meter, so their height and energy are read off directly, as in
event-based load monitoring (Hart, 1992). Only its hours are searched for.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flexid.data.series import Series
from flexid.dispatch.baseline import local_date, slot_of_day
from flexid.dispatch.model import Model
from flexid.dispatch.response import engine_for, flexible_power, planning_days
from flexid.estimation.structure import Structure
from flexid.identify.candidates.base import Budget, Candidate
from flexid.identify.task import Task
from flexid.model.components import DEFERRABLES, Deferrable
from flexid.model.mechanisms import Static
from flexid.model.planning import TRUE_PRICES, Planning
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Bools, Floats, Ints

#: The rest of the load is this quantile at each time of day, so pulses may fill the other days.
_IDLE = 0.25
#: Their height is sought at the reading that so many others exceed, as those may be faults.
_OUTLIERS = (2, 5, 10)
#: A step within this share of the height runs at full power, as this share of running steps must.
_LEVEL, _PLATEAU = 0.15, 0.4
#: The rest of the meter keeps within this share of the height on all but this share of its steps.
_QUIET, _RARELY = 0.25, 0.05
_FEWEST_RUNS = 5
#: Habits change, so in how often it comes, a stay counts half as much after so many days.
_HALF_LIFE_DAYS = 60
#: Standard errors by which its hours must be cheaper than the same hours of other days.
_SIGNIFICANT = 2.5
#: Prices are a tariff if their orders number at most this share of the days.
_TARIFF_SHAPES = 0.25
#: Under a tariff, its hours must rank below this among those of their day.
_CHEAP = 0.35
#: The errors of planning that may blur its hours, and how much better a blur must predict.
_ERRORS, _WORTHWHILE = (0.3, 0.6, 1.2), 0.03


class Occasional(Candidate):
    name = "a load on some days"
    proves = "response"

    def applies(self, task: Task) -> bool:
        return task.options.is_open and task.options.allows_only(DEFERRABLES)

    def fit(
        self, task: Task, days: Ints, budget: Budget, starts: Sequence[ModelSpec]
    ) -> Model | None:
        if budget is Budget.FULL and starts and isinstance(starts[0], Model):
            return starts[0]
        whole = fit_occasional(task.series, days, task.options.terms)
        if not (whole and task.outages):
            return whole
        # The days in service tell how often it comes, and all of them tell the baseline.
        load = fit_occasional(task.series, task.in_service(days), task.options.terms)
        return replace(load, availability=task.outages, baseline=whole.baseline) if load else whole


def fit_occasional(series: Series, days: Ints, terms: Sequence[str] = ()) -> Model | None:
    """None unless the readings on `days` show pulses of one height in cheap hours."""
    training = series.measured & np.isin(series.day_of_step, days)
    if training.sum() <= _FEWEST_RUNS * series.steps_per_day:
        return None
    excess = _excess(series, training)
    tops = np.sort(excess)[-1 - np.array(_OUTLIERS)]
    heights = (_pulse_height(excess[training], top) for top in tops if top > 0)
    if (height := next(filter(None, heights), None)) is None:
        return None
    pulses = np.where(excess > _QUIET * height, np.minimum(excess, height), 0)
    seen = np.where(training, pulses, np.nan)
    quietest = int(np.argmin(np.bincount(series.hour_of_day.astype(int), pulses)))
    load = _sized(series, seen, Deferrable(0, height, quietest, quietest))
    load = load and _sized(series, seen, _with_best_hours(series, pulses, load))
    if load is None or not _seeks_cheap_hours(series, seen, load):
        return None

    routine = "weekly" if series.dated else "profile"
    structure = Structure(Static(), routine if series.fixed is None else "column", terms=(*terms,))
    steps = np.flatnonzero(training)
    basis = structure.settled_basis(series, steps, np.ones(len(steps)))
    baseline, _ = basis.solve(basis.project((structure.target(series) - pulses)[steps]))
    return Model(deferrables=(_blurred(series, seen, days, load),), baseline=baseline)


def _excess(series: Series, training: Bools) -> Floats:
    """Over the usual power at that time of day, and zero outside the training days."""
    power = series.power - (0 if series.fixed is None else series.fixed)
    slot, excess = slot_of_day(series), np.zeros(len(series))
    for each in np.unique(slot[training]):
        own = training & (slot == each)
        excess[own] = power[own] - np.quantile(power[own], _IDLE)
    # A low quantile is safe from the pulses, and the median of what they leave is the true middle.
    idle = training & (excess < np.sort(excess)[-1 - _OUTLIERS[0]] / 2)
    for each in np.unique(slot[idle]):
        excess[training & (slot == each)] -= np.median(excess[idle & (slot == each)])
    return excess


def _pulse_height(excess: Floats, top: float) -> float | None:
    """None unless the values near `top` form a plateau, and all others lie near zero."""
    height = float(np.median(excess[excess >= (1 - 2 * _LEVEL) * top]))
    running = excess > height / 2
    level = np.sum(np.abs(excess / height - 1) < _LEVEL)
    is_level = level >= max(_PLATEAU * running.sum(), _FEWEST_RUNS)
    is_quiet = np.mean(np.abs(excess[~running]) > _QUIET * height) <= _RARELY
    # What gives power back is a storage.
    gives_back = np.sum(excess < -height / 2) > _RARELY * running.sum()
    return height if is_level and is_quiet and not gives_back else None


def _by_stay(series: Series, values: Floats, load: Deferrable) -> Floats:
    """A row for each of the load's stays, with NaN where the series has no step."""
    slots, date = series.steps_per_day, local_date(series)
    first, length = (math.ceil(hours * slots / 24) for hours in (load.start_hour, load.hours))
    stay, slot = np.divmod((date - date[0] + 1) * slots + slot_of_day(series) - first, slots)
    table = np.full((stay[-1] + 1, slots), np.nan)
    table[stay, slot] = values
    return table[:, :length]


def _sized(series: Series, pulses: Floats, load: Deferrable) -> Deferrable | None:
    """With the energy and the probability that its stays show."""
    stays = _by_stay(series, pulses, load)
    energy, unseen = np.nansum(stays, axis=1) * series.step_hours, np.isnan(stays).sum(axis=1)
    came = (stays > load.p_max / 2).any(axis=1)
    # A stay that a gap cuts may have taken more. The hour that a clock change skips is no gap.
    whole = came & (unseen * series.step_hours <= 1)
    if came.sum() < _FEWEST_RUNS or not whole.any():
        return None
    usual = min(float(energy[whole].mean()), load.p_max * load.hours)
    weights = 0.5 ** (np.arange(len(stays))[::-1] / _HALF_LIFE_DAYS)
    runs, chances = weights @ (energy * came) / usual, weights @ (1 - unseen / stays.shape[1])
    return replace(load, energy=usual, probability=min(float(runs / chances), 1.0))


def _with_best_hours(series: Series, pulses: Floats, load: Deferrable) -> Deferrable:
    """The shortest stay in whose cheapest steps most of the pulses lie."""
    hours, starts = np.mgrid[math.ceil(load.energy / load.p_max) : 25, :24].reshape(2, -1)
    stays = np.column_stack([starts, (starts + hours) % 24])
    rows = DEFERRABLES.rows([load]).repeat(len(stays), axis=0)
    rows[:, list(map(DEFERRABLES.fields.index, ("start_hour", "end_hour")))] = stays
    days = np.unique(series.day_of_step[pulses > 0])
    model = Model(deferrables=(load,))
    engine = engine_for(model, planning_days(model, series, days))
    hits = engine.power(DEFERRABLES, rows, TRUE_PRICES) @ pulses[series.steps_of(days)]
    start, end = stays[np.argmax(np.isclose(hits, hits.max()))].tolist()
    return replace(load, start_hour=start, end_hour=end)


def _seeks_cheap_hours(series: Series, pulses: Floats, load: Deferrable) -> bool:
    """A timer also runs in cheap hours, but in the same ones whatever that night's prices are."""

    def ranks_and_pulses(stay: Deferrable) -> tuple[Floats, Floats]:
        prices, taken = (_by_stay(series, values, stay) for values in (series.price, pulses))
        priced = ~np.isnan(prices).any(axis=1)
        return _ranks(prices[priced]), np.nan_to_num(taken[priced])

    ranks, taken = ranks_and_pulses(replace(load, start_hour=0, end_hour=24))
    if len(np.unique(ranks, axis=0)) <= _TARIFF_SHAPES * len(ranks):
        # No test can tell the two apart, and the pulses need only fit the tariff.
        return bool(np.sum(ranks * taken) < _CHEAP * taken.sum())
    ranks, taken = ranks_and_pulses(load)
    if (came := taken.any(axis=1)).sum() < _FEWEST_RUNS:
        return False
    gains = ((ranks.mean(axis=0) - ranks) * taken)[came].sum(axis=1) / taken[came].sum(axis=1)
    return bool(gains.mean() > _SIGNIFICANT * gains.std(ddof=1) / math.sqrt(len(gains)))


def _ranks(prices: Floats) -> Floats:
    """Within each row, from 0 to 1. Equal prices share their mean rank."""
    ordered = np.sort(prices)
    sides = [
        np.searchsorted(row, own, "left") + np.searchsorted(row, own, "right")
        for row, own in zip(ordered, prices, strict=True)
    ]
    return np.reshape(sides, prices.shape) / (2 * prices.shape[1])


def _blurred(series: Series, pulses: Floats, days: Ints, load: Deferrable) -> Deferrable:
    """With an error of planning, if it often misses the very cheapest steps."""

    def loss(each: Deferrable) -> float:
        model = Model(deferrables=(each,))
        mean = flexible_power(model, planning_days(model, series, days), "native", 1)
        return float(np.nansum((pulses[series.steps_of(days)] - mean) ** 2))

    blurred = min((replace(load, planning=Planning(error=error)) for error in _ERRORS), key=loss)
    return blurred if loss(blurred) < (1 - _WORTHWHILE) * loss(load) else load
