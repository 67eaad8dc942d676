"""One storage that plans on a forecast, sized by how well its draws describe the meter.

A battery that often guesses wrong moves at full power, but at the wrong times. Least squares sees
only its small mean response, and shrinks it. The continuous ranked probability score (CRPS;
Gneiting and Raftery, 2007) also rewards the right spread, and so recovers the true size.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flexid import _core
from flexid.dispatch.model import Model
from flexid.dispatch.native import NativeEngine
from flexid.dispatch.planning import input_name, usual_prices
from flexid.estimation.conversion import to_model
from flexid.estimation.objective import root_weights
from flexid.estimation.spaces.storage import StorageSpace
from flexid.identify.candidates.base import Budget, Candidate
from flexid.identify.candidates.exactly import Exactly
from flexid.identify.candidates.fabo import minimise
from flexid.identify.search import Family
from flexid.identify.task import Task
from flexid.model.components import STORAGES, Storage
from flexid.model.kind import Needs
from flexid.model.mechanisms import Static
from flexid.model.planning import Planning
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Floats, Ints

#: The latest eight weeks of hours, with so many draws, settle its size to about a tenth.
_SCORED_STEPS, _SCORED_DRAWS, _PREDICTED_DRAWS = 1_350, 12, 32
_EVALUATIONS = {Budget.TRIAL: 20, Budget.FULL: 40, Budget.FINAL: 110}
#: The axes of the search. The first three are logarithmic: both powers together as a share of the
#: meter's range, the hours, and the error. Then come the share of the power that charges, the share
#: that is full at midnight, the habit and the one-way loss, of which the lower third is none.
_AXES = np.array(
    [(0.1, 1.3), (0.4, 10), (0.04, 1.2), (0.25, 0.75), (0, 1), (-0.5, 1), (-0.125, 0.25)]
)
#: The size and error of some ordinary batteries, on those axes, from which a search starts.
_FIRST = tuple(itertools.product((0.45, 0.65, 0.85), (0.5, 0.75)))
#: Single steps show a storage's power, and sums over about its duration show its energy.
_SUM_HOURS = 3.0
#: The share by which its draws must score better than plain scatter. One battery ends about a
#: tenth ahead, and a fleet of many behind; a trial is still some way from its end.
_BEYOND_SCATTER = {Budget.TRIAL: 0.0, Budget.FULL: 0.03, Budget.FINAL: -math.inf}
_HABIT = Planning(habit=1.0)


class Forecaster(Candidate):
    name = "one storage on a forecast"

    def applies(self, task: Task) -> bool:
        options = task.options
        possible = options.storages in (1, "auto") and options.made_of([STORAGES]) is not None
        return possible and options.wants("planning") and task.engine != "highs"

    def fit(
        self, task: Task, days: Ints, budget: Budget, starts: Sequence[ModelSpec]
    ) -> Model | None:
        """None unless the meter jumps as one unit does and is not just scattered."""
        task = task.given(mechanism=task.options.mechanism or Static())
        others = _other_components(task, days, budget, starts)
        rest = task.less(others) if others.component_count else task
        score = DrawScore(rest, days[-task.days_in(_SCORED_STEPS) :])
        space = StorageSpace(task.scales, task.options.limits().of(STORAGES, 0), losses=True)

        def scored(point: Floats) -> float:
            return score.of_draws(_storage_at(point, space))

        def model_at(point: Floats) -> Model:
            return _beside(task, days, _storage_at(point, space), others)

        known = [_point_of(each, space) for start in starts for each in start.storages[:1]]
        known = known or [np.array([size, 0.55, error, 0.5, 0.3, 0, 0]) for size, error in _FIRST]
        evaluations = task.rounds(_EVALUATIONS[budget], _EVALUATIONS[Budget.TRIAL])
        point, best = minimise(
            task, "scoring draws", len(_AXES), evaluations, scored, model_at, known
        )
        if score.of_scatter(_storage_at(point, space)) - best < _BEYOND_SCATTER[budget]:
            return None
        for axis in (-2, -1):
            # A habit or a loss must gain a hundredth of the score.
            plainer = point.copy()
            plainer[axis] = 0
            point = plainer if scored(plainer) < best + 0.01 else point
        return model_at(point)


def _other_components(task: Task, days: Ints, budget: Budget, starts: Sequence[ModelSpec]) -> Model:
    """Those that it starts with, or that the user asked for, as found beside a plain storage."""
    options = task.options.made_of([STORAGES], count=1)
    assert options is not None
    model: ModelSpec = starts[0] if starts and starts[0] is not task.runner.seed_model else Model()
    if not model.component_count and sum(map(options.count, options.kinds)) > 1:  # type: ignore[arg-type]
        model = Exactly().fit(task.given(options=options), days, min(budget, Budget.FULL), [])
    assert isinstance(model, Model)
    return replace(model, storages=(), mechanism=task.mechanism, availability=task.availability)


def _beside(task: Task, days: Ints, storage: Storage, others: Model) -> Model:
    """The storage as it is, with the other components and the baseline fitted to what it leaves."""
    assert storage.planning is not None
    storage = replace(storage, planning=replace(storage.planning, draws=_PREDICTED_DRAWS))
    usual = usual_prices(task.series, task.structure.price(task.series), task.sample[-1])
    shared = {
        "storages": (storage,),
        "availability": task.availability,
        "usual_prices": usual if storage.planning and storage.planning.habit else (),
    }
    alone = Model(mechanism=task.mechanism, forecast_column=task.options.forecast_column, **shared)  # type: ignore[arg-type]
    family, fleet = Family.around(task, others)
    objective = task.less(alone).objective(family.structure, days)
    rest = to_model(objective, objective.adapt(fleet).fleet if len(fleet) else fleet)
    return replace(rest, **shared)  # type: ignore[arg-type]


def _storage_at(point: Floats, space: StorageSpace) -> Storage:
    low, high = _AXES.T
    values = np.maximum(low + (high - low) * point, 0)
    values[:3] = low[:3] * (high[:3] / low[:3]) ** point[:3]
    size, hours, error, charging, full, habit, loss = values.tolist()
    power = size * space.scales.power
    charge, energy = charging * power, power / 2 * hours
    plain = Storage(charge - power, charge, 0, energy, full * energy, efficiency=1 - loss)
    planning = Planning(error=round(error, 3), habit=round(habit, 3), draws=_SCORED_DRAWS)
    (storage,) = STORAGES.from_rows(space.repair(STORAGES.rows([plain])))
    return replace(storage, planning=planning)


def _point_of(storage: Storage, space: StorageSpace) -> Floats:
    power, energy = storage.p_max - storage.p_min + 1e-100, storage.e_max - storage.e_min + 1e-100
    planning, (low, high) = storage.planning or Planning(), _AXES.T
    shares = storage.p_max / power, (storage.e_init - storage.e_min) / energy
    sizes = power / space.scales.power, 2 * energy / power, planning.error
    values = np.array([*sizes, *shares, planning.habit, 1 - storage.efficiency]).clip(low, high)
    point = (values - low) / (high - low)
    point[:3] = np.log(values[:3] / low[:3]) / np.log(high[:3] / low[:3])
    return point.clip(0, 1)


class DrawScore:
    """A score is the mean logarithm of the CRPS of single steps and of sums. Lower is better."""

    def __init__(self, task: Task, days: Ints) -> None:
        series, structure = task.series, replace(task.structure, needs=Needs(plannings=(_HABIT,)))
        self._days = structure.planning_days(series, days)
        self._mechanism, steps = structure.mechanism, series.steps_of(days)
        self._weight = root_weights(series, task.weights)[steps]
        self._basis = structure.settled_basis(series, steps, self._weight)
        self._target = np.nan_to_num(structure.target(series)[steps]) * self._weight
        available = self._days.availability
        self._gain = self._weight * (1.0 if available is None else available)
        self._repeated = replace(self._days, inputs={}).select(
            np.tile(np.arange(len(days)), _SCORED_DRAWS)
        )
        # For each draw and step, the place among all draws' steps from which it is dealt.
        first = np.random.default_rng(0).integers(_SCORED_DRAWS, size=series.days)
        dealt = (
            first[series.day_of_step[steps]] + np.arange(_SCORED_DRAWS)[:, None]
        ) % _SCORED_DRAWS
        self._deal = dealt * len(steps) + np.arange(len(steps))
        self._span = max(round(_SUM_HOURS / series.step_hours), 2)

    def of_draws(self, storage: Storage) -> float:
        return self._mean_log(*self._error_and_draws(storage))

    def of_scatter(self, storage: Storage) -> float:
        """For its mean response, with errors that are like those at any other time."""
        error, draws = self._error_and_draws(storage)
        read, others = self._weight > 0, np.zeros_like(draws)
        shifts = np.linspace(0, read.sum(), len(draws) + 2).astype(int)[1:-1]
        others[:, read] = [np.roll(error[read], shift) for shift in shifts]
        return self._mean_log(error, others)

    def _error_and_draws(self, storage: Storage) -> tuple[Floats, Floats]:
        days, planning = self._days, storage.planning or Planning()
        expected = days.prices + planning.habit * (days.inputs[input_name(_HABIT)] - days.prices)
        prices = np.concatenate(days.with_errors(expected, planning))
        engine = NativeEngine(replace(self._repeated, prices=prices), self._mechanism)
        draws = engine.power(STORAGES, STORAGES.rows([storage])).reshape(-1, days.steps)
        draws *= self._gain
        mean = draws.mean(axis=0)
        # The baseline takes up part of the meter's scatter, so it takes the same from the draws'.
        # Those are alike on every day until they are dealt out.
        rest = self._basis.removed_from(np.vstack([self._target, draws.take(self._deal)]) - mean)
        return rest[0], rest[1:]

    def _mean_log(self, error: Floats, draws: Floats) -> float:
        scores = _core.crps(error, draws), _core.crps(self._sums(error), self._sums(draws))
        return float(np.log(np.maximum(scores, 1e-100)).mean())

    def _sums(self, values: Floats) -> Floats:
        running = np.cumsum(values, axis=-1)
        return (running[..., self._span :] - running[..., : -self._span])[..., :: self._span // 2]
