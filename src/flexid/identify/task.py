"""What the candidates of one fit share: the data, its folds, and the choices made for them all."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from flexid import _core
from flexid.data.series import Series
from flexid.dispatch.availability import availability_factors
from flexid.dispatch.baseline import baseline_power
from flexid.dispatch.days import planned_price
from flexid.dispatch.ensemble import ordinary_storages
from flexid.dispatch.model import Model
from flexid.dispatch.response import flexible_power, metered, planning_days
from flexid.estimation.objective import Objective, root_weights
from flexid.estimation.sampling import on_days, sample_days
from flexid.estimation.spaces.context import Scales
from flexid.estimation.structure import Structure
from flexid.identify.options import Count, Options
from flexid.identify.runtime.runner import StageRunner
from flexid.model.availability import Availability, Period
from flexid.model.components import KINDS
from flexid.model.kind import Kind
from flexid.model.mechanisms import Mechanism, Static
from flexid.support.arrays import Bools, Floats, Ints
from flexid.support.errors import InputError

#: A longer series is searched on a sample: about a year of hours shows all the shapes.
_SAMPLE_STEPS = 9_000
#: About six weeks of hours tell good shapes and choices from bad ones.
_BRIEF_STEPS = 1_100
#: However fine the steps, fewer days would show too few patterns of prices.
_FEWEST_SAMPLED_DAYS = 20
#: With fewer days, half of them could not settle even one storage.
FEWEST_DAYS = 10
#: Errors last for days, so days are held out in runs: at least so many runs, of at most a week.
_RUNS, _RUN_DAYS = 15, 7
#: HiGHS solves a day hundreds of times more slowly, so a search on it tries fewer shapes.
_HIGHS_BREADTH = 0.15
#: Losses that differ by this share of the power's variance are the same.
_RESOLUTION = 1e-9
#: These properties are dear, and follow from the series, its weights and its kind of baseline.
_OF_THE_DATA = {"sample", "sampled", "root_weight", "runs", "folds", "resolution", "scales"}


class Fold(NamedTuple):
    training: Ints
    unseen: Ints


@dataclass(frozen=True, eq=False)
class Task:
    series: Series
    options: Options
    runner: StageRunner
    threads: int
    #: How far each reading is trusted, in a robust fit.
    weights: Floats | None = None
    mechanism: Mechanism = field(default_factory=Static)
    #: The kind of baseline that candidates are compared with.
    baseline: str = "constant"
    availability: Availability = field(default_factory=Availability)
    #: Outages of the whole meter. They show no routine either, so their readings are left out.
    standstills: tuple[Period, ...] = ()
    #: Whether `options` are a candidate's own choice of kinds, and not the user's.
    is_chosen: bool = False
    #: What the result is to say of the data.
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    #: By fleet, its response on the sample at full size.
    responses: dict[Hashable, Floats] = field(default_factory=dict)

    @cached_property
    def sample(self) -> Ints:
        """All measured days, or some of a long series: a third of them the latest."""
        days, most = self.series.measured_days, self.days_in(_SAMPLE_STEPS)
        latest = most // 3
        return np.append(_spread(days[:-latest], most - latest), days[-latest:])

    @cached_property
    def sampled(self) -> Series:
        """The sample as a series. Predictions that are compared all run over its steps."""
        return on_days(self.series, self.sample)

    @cached_property
    def root_weight(self) -> Floats:
        """On the sample, and zero where there is no reading."""
        return root_weights(self.series, self.weights)[self.series.steps_of(self.sample)]

    @cached_property
    def runs(self) -> Ints:
        """For each day of the sample, its run of days, counted back from the latest."""
        length = np.clip(len(self.sample) // _RUNS, 1, _RUN_DAYS)
        return np.arange(len(self.sample))[::-1] // length

    @property
    def has_holdout(self) -> bool:
        return len(self.sample) >= FEWEST_DAYS

    @cached_property
    def folds(self) -> tuple[Fold, Fold]:
        """Two halves of alternate runs. Fitting both costs about one fit, and tests every day."""
        even, odd = (self.sample[self.runs % 2 == half] for half in (0, 1))
        return Fold(odd, even), Fold(even, odd)

    @cached_property
    def resolution(self) -> float:
        """Smaller differences between the losses of two models are rounding."""
        power = self.sampled.power
        level = _RESOLUTION * float(np.nansum(np.abs(power)))
        return _RESOLUTION * len(power) * float(np.nanvar(power)) + level**2 / len(power)

    @property
    def engine(self) -> str:
        return "highs" if self.options.engine == "highs" else "native"

    @property
    def breadth(self) -> float:
        """Scales the number of shapes that a round tries."""
        return _HIGHS_BREADTH if self.engine == "highs" else 1.0

    @cached_property
    def scales(self) -> Scales:
        series, lengths = self.series, np.diff(self.series.day_starts).tolist()
        target = Structure(self.mechanism, self.baseline).target(series)
        trusted = target if self.weights is None else np.where(self.weights == 1, target, np.nan)
        found = _core.scales_of(
            planned_price(series, self.options.forecast_column), trusted, lengths
        )
        return Scales(*found, series.step_hours, series.dated)

    @cached_property
    def structure(self) -> Structure:
        """That of a model whose components read nothing but prices."""
        options = self.options
        return Structure(
            self.mechanism,
            self.baseline,
            terms=options.terms,
            forecast_column=options.forecast_column,
            availability=self.availability,
        )

    @cached_property
    def probe(self) -> Model:
        """Ordinary storages of about the meter's size. They are not fitted, so mimic no noise."""
        storages = ordinary_storages(self.scales.power / 10)
        return Model(storages, forecast_column=self.options.forecast_column)

    def given(self, **choices: Any) -> Self:
        """The same data under other options, mechanism or availability."""
        other = replace(self, **choices)
        vars(other).update({name: vars(self)[name] for name in _OF_THE_DATA & vars(self).keys()})
        return other

    def made_of(self, kinds: Collection[Kind[Any]], count: Count = "auto") -> Self:
        options = self.options.made_of(kinds, count)
        assert options is not None
        mechanism = self.mechanism if options.chooses_mechanism else options.mechanism or Static()
        return self.given(options=options, mechanism=mechanism, is_chosen=True)

    def bounded(self, model: Model) -> Model:
        """Within the connection's given limits. A meter that never exported is not expected to."""
        options, earlier = self.options, self.options.updated_model
        never_exports = options.is_open and bool(np.nanmin(self.series.power) >= 0)
        # A few new days, perhaps of an outage, do not undo the exports of earlier ones.
        never_exports &= earlier is None or earlier.power_floor == 0
        floor = 0.0 if never_exports else options.export_limit and -options.export_limit
        # A battery's connection holds its own limits, which the rest of the site may break.
        ceiling = None if model.connection else options.import_limit
        return replace(model, power_floor=floor, power_ceiling=ceiling)

    @property
    def outages(self) -> Availability:
        return Availability(tuple(each for each in self.availability.periods if not each.factor))

    def in_service(self, days: Ints) -> Ints:
        if not self.outages:
            return days
        factors = availability_factors(self.outages, self.series)
        return days[factors[self.series.day_starts[days]] > 0]

    def steps_in(self, days: Ints) -> Bools:
        """Flags the steps of the sample that lie on those days."""
        chosen = np.zeros(self.series.days, dtype=bool)
        chosen[days] = True
        return chosen[self.sample][self.sampled.day_of_step]

    def days_in(self, steps: int) -> int:
        return max(steps // self.series.steps_per_day, _FEWEST_SAMPLED_DAYS)

    def brief(self, days: Ints) -> Ints:
        """A few of those days, and first those in service."""
        most, serving = self.days_in(_BRIEF_STEPS), self.in_service(days)
        if len(serving) == len(days):
            return _spread(days, most)
        # The days out of service show the baseline.
        idle, serving = np.setdiff1d(days, serving), _spread(serving, most)
        return np.union1d(serving, _spread(idle, most - len(serving)))

    def rounds(self, usual: int, fewest: int = 1) -> int:
        return max(round(usual * self.options.effort * self.breadth), fewest)

    def objective(self, structure: Structure, days: Ints) -> Objective:
        settings: dict[str, Any] = {"weights": self.weights, "engine": self.engine}
        return Objective(
            self.series, self.settled(structure, days), days, threads=self.threads, **settings
        )

    def settled(self, structure: Structure, days: Ints) -> Structure:
        """Without its terms, where a part of the days cannot settle them, as with a rare flag."""
        if structure.terms and len(days) < len(self.sample):
            steps = self.series.steps_of(days)
            try:
                structure.basis(self.series, steps, root_weights(self.series, self.weights)[steps])
            except InputError:
                return structure.plainer()
        return structure

    def predict(self, model: Model, days: Ints) -> Floats:
        """On the steps of `days` alone."""
        power = baseline_power(model.baseline, self.series)[self.series.steps_of(days)]
        return metered(model, self.series, power + self.response(model, days))

    def response(self, model: Model, days: Ints) -> Floats:
        """The same with no baseline. A fit asks this of one fleet many times, so it is kept."""
        if model.connection or not np.isin(days, self.sample).all():
            return self.response_to(model, days)
        if (key := _fleet_of(model)) not in self.responses:
            always = replace(model, availability=Availability())
            self.responses[key] = self.response_to(always, self.sample)
        factors = availability_factors(model.availability, self.sampled)
        return (self.responses[key] * factors)[self.steps_in(days)]

    def remember(self, model: Model, response: Floats) -> None:
        """For a candidate that knows its model's response on the sample, if always in service."""
        self.responses[_fleet_of(model)] = response

    def response_to(self, model: Model, days: Ints, price: Floats | None = None) -> Floats:
        planned = planning_days(model, self.series, days, price)
        return flexible_power(model, planned, self.engine, self.threads)

    def less(self, model: Model) -> Self:
        """For what is left of the meter beside that model's components."""
        rest = self.series.power - self.response(model, np.arange(self.series.days))
        return replace(self, series=replace(self.series, power=rest))


def _fleet_of(model: Model) -> Hashable:
    return *map(model.parts, KINDS), model.mechanism, model.usual_prices


def _spread(days: Ints, most: int) -> Ints:
    """The same days for every seed, so that no choice hangs on which were drawn."""
    return days if len(days) <= most else sample_days(days, most, np.random.default_rng(0))
