"""A model and its data, set up for refitting."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flexid.analysis.spaces import fleet_around, is_large, make_scales
from flexid.data.series import Series
from flexid.dispatch.availability import availability_factors
from flexid.dispatch.baseline import baseline_power
from flexid.dispatch.response import model_power, planning_days
from flexid.estimation.fleet import Fleet
from flexid.estimation.objective import Objective
from flexid.estimation.sampling import sample_days
from flexid.estimation.spaces.context import Scales
from flexid.estimation.structure import Structure
from flexid.model.availability import Availability
from flexid.model.checks import require
from flexid.model.kind import Needs
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Bools, Floats, Ints
from flexid.support.errors import InputError

_MOST_STEPS = 4_400
_SMALLEST_SAMPLE = 20
# No meter is trusted beyond this share of its range, so noise-free data has thresholds too.
_RESOLUTION = 1e-3


@dataclass(frozen=True, eq=False)
class Problem:
    model: ModelSpec
    #: The data, with the model's baseline taken off the power. A refit solves for a correction.
    series: Series
    baseline: Floats
    #: All measured days, or a sample of a long series.
    days: Ints
    structure: Structure
    scales: Scales
    #: The model as it was given.
    fleet: Fleet
    #: The least variance of a reading.
    least_variance: float
    threads: int

    @cached_property
    def objective(self) -> Objective:
        return self.weighted(None)

    def weighted(self, by_day: Floats | None) -> Objective:
        weights = None
        if by_day is not None:
            weights = np.zeros(len(self.series))
            weights[self.objective.steps] = by_day[self.day_of_step]
        # A few components are solved sooner than threads are started.
        threads = self.threads if is_large(self.model) else 1
        return Objective(self.series, self.structure, self.days, weights=weights, threads=threads)

    @cached_property
    def day_of_step(self) -> Ints:
        """The place in `days` of each of the objective's steps."""
        return np.repeat(np.arange(len(self.days)), np.diff(self.series.day_starts)[self.days])

    @cached_property
    def share_at_full_size(self) -> float:
        """Of the response's squares. Other days have a fitted factor, and do not show the size."""
        periods = Availability(self.model.availability.periods)
        factors = availability_factors(periods, self.series)[self.objective.steps]
        full = np.count_nonzero(factors == 1)
        return full / float(factors @ factors) if full else 1.0

    def by_day(self, values: Floats | Bools) -> Floats:
        return np.bincount(self.day_of_step, values).astype(float)


def make_problem(
    model: ModelSpec, series: Series, rng: np.random.Generator, threads: int
) -> Problem:
    days = series.measured_days
    require(len(days) >= 2, f"too little data: this needs power on 2 days, and has {len(days)}")
    most = max(_MOST_STEPS // series.steps_per_day, _SMALLEST_SAMPLE)
    days = sample_days(days, most, rng)
    priced = planning_days(model, series, days)
    own = priced.prices[:, priced.lead : priced.lead + priced.lengths.min()]

    baseline = baseline_power(model.baseline, series)
    if model.connection:
        # A refit solves components alone, so what the connection changes counts as baseline.
        alone = replace(model, connection=None, power_floor=None, power_ceiling=None)
        connected, free = (model_power(each, series, "native", threads) for each in (model, alone))
        baseline += connected - free
    series = replace(series, power=series.power - baseline)
    readings = series.power[series.measured]
    # Quantiles, since one meter spike would otherwise set the scale of everything.
    power = float(np.ptp(np.quantile(readings, [0.005, 0.995])))
    scales = make_scales(model, power, float(np.median(np.ptp(own, axis=1))), own)
    scales = replace(scales, step_hours=series.step_hours, dated=series.dated)
    structure = Structure(
        model.mechanism,
        "none" if model.baseline.kind == "column" else model.baseline.kind,
        offset=is_large(model),
        terms=tuple(model.baseline.terms),
        forecast_column=model.forecast_column,
        needs=Needs.of_all([model.needs, *(kind.most_needs for _, kind, _ in model.named_parts())]),
        input_columns=tuple(model.input_columns.items()),
        availability=model.availability,
        usual_prices=model.usual_prices,
    )
    try:
        Objective(series, structure, days)
    except InputError:
        # These days cannot settle the seasons or the terms, which then stay as they are.
        structure = structure.plainer()
    least_variance = (_RESOLUTION * max(power, _RESOLUTION * scales.power)) ** 2
    fleet = fleet_around(model, scales)
    return Problem(model, series, baseline, days, structure, scales, fleet, least_variance, threads)
