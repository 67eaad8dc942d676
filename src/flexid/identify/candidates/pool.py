"""Many operators: a pool of fixed shapes, each with prices of its own, sized by ridge regression.

A measured fleet is run by many, on forecasts, habits and contracts. No search finds its members,
but their sum is close to a mixture of plausible ones. Its sizes are effective, not nameplates.
The shapes were chosen on the training days of ten measured loads. Habit, smoothing and forecast
error each help, and so do plans across midnight; rolling plans and free ends do not.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flexid.bayes.box import latin_hypercube
from flexid.dispatch.availability import availability_factors
from flexid.dispatch.model import Model
from flexid.dispatch.planning import usual_prices
from flexid.dispatch.responder import Responder
from flexid.estimation.availability import hourly_factors
from flexid.estimation.conversion import assembled
from flexid.estimation.fleet import Fleet
from flexid.estimation.ridge import Responses, RidgeSizing
from flexid.estimation.spaces.adjustable import AdjustableSpace
from flexid.estimation.spaces.base import ComponentSpace
from flexid.estimation.spaces.context import Scales
from flexid.estimation.spaces.storage import StorageSpace
from flexid.estimation.structure import Structure
from flexid.identify.baselines import (
    baseline_beside,
    basis_of,
    beside,
    on_later_days,
    recent,
    target_of,
    weights_on,
)
from flexid.identify.candidates.base import Budget, Candidate
from flexid.identify.scorer import day_losses
from flexid.identify.task import Task
from flexid.model.availability import Availability
from flexid.model.components import ADJUSTABLES, STORAGES, Adjustable
from flexid.model.kind import Needs
from flexid.model.mechanisms import Static
from flexid.model.planning import TRUE_PRICES, Planning
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Bools, Floats, Ints
from flexid.support.threads import thread_map

#: Few draws of a forecast error will do, since the pool averages over its shapes too.
_PLANNINGS = (
    *(Planning(habit=habit, smoothing_hours=hours) for habit in (0, 0.5) for hours in (0, 1)),
    Planning(habit=1),
    *(
        Planning(error=error, habit=habit, smoothing_hours=hours, habit_days=days, draws=8)
        for error, habit, hours, days in (
            (0.3, 0, 0, 7),
            (0.3, 0, 1, 7),
            (0.3, 0.5, 0, 2),
            (0.3, 0.5, 1, 7),
            (0.3, 1, 0, 2),
            (0.3, 1, 0, 21),
            (0.7, 0, 0, 7),
            (0.7, 0.5, 0, 7),
            (1.4, 0, 0, 7),
        )
    ),
)
#: By hours of overlap: the range of durations in hours, and how many shapes each planning gets
#: without a forecast error and with one, which costs a dispatch for each draw.
_HORIZONS = {0.0: ((0.7, 10.0), 20, 14), 12.0: ((2.0, 24.0), 10, 5), 24.0: ((12.0, 80.0), 5, 1)}
#: The pool is whole up to so many hourly steps. Finer steps make each shape dearer.
_WHOLE_STEPS = 9_000
#: As a share of each shape's square. Errors on the training days of measured loads change by
#: under 0.2 % from a third of this to three times it.
_RIDGE = 0.2


class Pool(Candidate):
    name = "many operators"
    names_equipment = False

    def __init__(self) -> None:
        self._dispatched: tuple[Structure, Fleet, Responses] | None = None

    def applies(self, task: Task) -> bool:
        """Its shapes are too many for HiGHS, and must be free in size."""
        options, limits = task.options, task.options.limits()
        free = StorageSpace(task.scales, limits.of(STORAGES)).has_open_reserve
        unasked = options.storages == "auto" and not options.asks_for_components
        plain = unasked and limits.named_kinds <= {STORAGES}
        return plain and free and options.wants("planning") and task.engine != "highs"

    def fit(self, task: Task, days: Ints, budget: Budget, starts: Sequence[ModelSpec]) -> Model:
        if budget is Budget.FULL and starts and isinstance(starts[0], Model):
            return starts[0]
        if self._dispatched is None:
            shapes = _shapes(task)
            structure = replace(
                task.structure,
                mechanism=task.options.mechanism or Static(),
                needs=Needs(24, 24, plannings=tuple(space.planning for space in shapes.spaces)),
            )
            self._dispatched = dispatched(task, structure, shapes)
        structure, shapes, responses = self._dispatched
        offered = shapes.is_of(STORAGES)
        if budget is not Budget.FINAL or _thresholds_win(task, structure, responses, offered):
            offered[:] = True
        return mixture(task, days, structure, shapes, responses, offered)


def dispatched(
    task: Task, structure: Structure, shapes: Fleet
) -> tuple[Structure, Fleet, Responses]:
    """With each shape's response on the sample, were it always in service."""
    usual = usual_prices(task.series, structure.price(task.series), task.sample[-1])
    structure = replace(structure, availability=Availability(), usual_prices=usual)
    days = structure.planning_days(task.series, task.sample)
    plannings = list(dict.fromkeys(space.planning for space in shapes.spaces))
    planning_of = np.array([plannings.index(space.planning) for space in shapes.spaces])
    responses = np.empty((days.steps, len(shapes)), dtype=np.float32)

    def respond(index: int) -> None:
        alike = planning_of[shapes.space_of] == index
        responder = Responder("native", days, structure.mechanism)
        responses[:, alike] = shapes[alike].power(responder, task.threads).T

    thread_map(respond, range(len(plannings))[::-1], task.threads)
    return structure, shapes, responses


def mixture(
    task: Task,
    days: Ints,
    structure: Structure,
    shapes: Fleet,
    responses: Responses,
    offered: Bools,
) -> Model:
    """The `offered` shapes at their best sizes, with a factor for each hour of the day."""
    weights = recent(task, weights_on(task, days))
    if task.options.wants("availability"):
        task = task.given(availability=Availability(task.availability.periods))
        sizes = _sizing(task, structure, responses, weights).sizes(offered=offered)
        weighted = _power(task, responses, sizes) * weights, target_of(task, structure) * weights
        by_hour = hourly_factors(task.sampled, *weighted, basis_of(task, structure, weights))
        task = task.given(availability=replace(task.availability, by_hour=by_hour))
    sizes = _sizing(task, structure, responses, weights).sizes(STORAGES.most_chosen, offered)
    structure = replace(structure, availability=task.availability)
    baseline, offset = baseline_beside(task, structure, _power(task, responses, sizes), weights)
    fleet = shapes[sizes > 0].resized(sizes[sizes > 0])
    model = assembled(fleet, structure, baseline, offset)
    # Unless a bound has cut a size short, its response is the sum of those that are known.
    wanted = (shapes.power_limits() * sizes)[:, sizes > 0]
    if not offset and np.allclose(fleet.power_limits(), wanted, atol=0):
        task.remember(model, (responses @ sizes.astype(np.float32)).astype(float))
    return model


def _sizing(task: Task, structure: Structure, responses: Responses, weights: Floats) -> RidgeSizing:
    factors = availability_factors(task.availability, task.sampled)
    basis = basis_of(task, structure, weights)
    return RidgeSizing(responses, factors, target_of(task, structure), weights, basis, _RIDGE)


def _power(task: Task, responses: Responses, sizes: Floats) -> Floats:
    return availability_factors(task.availability, task.sampled) * (
        responses @ sizes.astype(np.float32)
    )


def _thresholds_win(
    task: Task, structure: Structure, responses: Responses, storages: Bools
) -> bool:
    """A threshold in currency goes stale as prices move, so it must win on later days."""

    def fit(root_weight: Floats) -> Floats:
        weights = recent(task, root_weight)
        sizing = _sizing(task, structure, responses, weights)
        each = (
            _power(task, responses, sizing.sizes(offered=offered)) for offered in (storages, None)
        )
        return np.array([beside(task, structure, response)(weights) for response in each])

    plain, rich = (
        np.nansum(day_losses(task, each)) for each in on_later_days(task, fit, task.threads)
    )
    return bool(rich < plain)


def _shapes(task: Task) -> Fleet:
    """The same for every seed: a design, and no search."""
    scales, limits, rng = task.scales, task.options.limits(), np.random.default_rng(0)
    steps = len(task.sampled) * np.sqrt(task.series.steps_per_day / 24)
    effort = min(task.options.effort, 3.0) * min(_WHOLE_STEPS / steps, 1)
    spaces: list[ComponentSpace] = []
    rows: list[Floats] = []
    for overlap, (hours, *counts) in _HORIZONS.items():
        if abs(overlap / scales.step_hours - round(overlap / scales.step_hours)) > 1e-6:
            continue
        space = StorageSpace(scales, limits.of(STORAGES), losses=True, overlap_hours=overlap)
        for planning in _PLANNINGS:
            count = int(counts[planning.error > 0] * effort + rng.random())
            if count or not rows:
                spaces.append(space.planning_on(planning))
                rows.append(space.repair(_storages(max(count, 1), hours, scales.power, rng)))
    if task.options.count(ADJUSTABLES) != 0:
        loads = AdjustableSpace(scales, {}, inner_cost=True)
        for planning in (TRUE_PRICES, Planning(smoothing_hours=1)):
            spaces.append(loads.planning_on(planning))
            rows.append(loads.repair(_thresholds(scales)))
    fleets = [Fleet.of(spaces, np.full(len(each), i), each) for i, each in enumerate(rows)]
    return sum(fleets, Fleet.blank(spaces))


def _storages(
    count: int, hours: tuple[float, float], power: float, rng: np.random.Generator
) -> Floats:
    duration, charging, full, loss, leak = latin_hypercube(count, 5, rng).T
    charge = power * (0.25 + 0.5 * charging)
    energy = power / 2 * hours[0] * (hours[1] / hours[0]) ** duration
    # Most barely leak, and a fifth have no losses. The rest lose up to half of a round trip, as
    # a margin for wear and risk acts as a loss too.
    retention = 1 - 0.3 * leak**4 / hours[1]
    efficiency = 1 - 0.28 * np.maximum(1.25 * loss - 0.25, 0)
    rows = np.zeros((count, len(STORAGES.fields)))
    rows[:, :7] = np.c_[
        charge - power, charge, 0 * energy, energy, full * energy, retention, efficiency
    ]
    return rows


def _thresholds(scales: Scales) -> Floats:
    """Loads that back off over 40 % of a day's spread of prices, at twelve levels of price."""
    width, power = 0.4 * scales.price_spread, scales.power
    centres = np.quantile(scales.price_quantiles[1:-1], np.linspace(0, 1, 12))
    loads = [
        Adjustable(0, power, inner_cost=width / power / 2, p_expected=power * (0.5 + at / width))
        for at in centres.tolist()
    ]
    return ADJUSTABLES.rows(loads)
