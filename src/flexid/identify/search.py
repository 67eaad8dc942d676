"""The search for shapes, as the candidates whose components know the prices run it.

The moves are in cpp/estimate. Here they are run round by round on a population, with progress and
checkpoints. A *penalty* is what an optional component must take off the loss to stay, in mean
squared residuals. *Effort* scales the number of shapes that a move tries.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from flexid import _core
from flexid.dispatch.model import Model
from flexid.estimation.conversion import components_of, model_order, plainest, to_fleet, to_model
from flexid.estimation.fleet import Fleet, Scored
from flexid.estimation.forward_selection import ForwardSelection
from flexid.estimation.objective import SMALL_FLEET
from flexid.estimation.reach import as_reached, within_reach
from flexid.estimation.reserves import settle_reserves
from flexid.estimation.search_space import Quota, SearchSpace
from flexid.estimation.spaces.adjustable import LEVEL_FIELDS
from flexid.estimation.spaces.base import kernel_seed
from flexid.estimation.spaces.context import Features, Request
from flexid.estimation.structure import Structure
from flexid.identify.baselines import across_folds, beside, supported_kinds
from flexid.identify.options import Options
from flexid.identify.runtime.runner import Stage
from flexid.identify.scorer import BASELINE_MARGIN, day_losses, simplest_good
from flexid.identify.task import Task
from flexid.model.components import ADJUSTABLES, KINDS
from flexid.model.kind import Kind, Needs
from flexid.model.mechanisms import Mechanism
from flexid.model.planning import planning_of
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Arrays, Bools, Floats, Ints
from flexid.support.threads import thread_map

#: Five standard errors: the penalty where each component is to stand for real equipment.
STRICT_PENALTY = 25.0
#: Such a component must also explain this share of what is left.
LEAST_EXPLAINED = 0.01
#: A stage ends once so many rounds have lowered its error by less than this share.
_PLATEAU_ROUNDS, _PLATEAU_GAIN = 4, 0.01
#: A fleet with so many times the leader's loss after so many rounds will not catch up.
_FAR_BEHIND, FEWEST_ROUNDS = 2.0, 3
#: Families only have to be ranked, so each gets few rounds.
_COMPARING_ROUNDS = 6
#: More steps than this make each shape dearer and its merit plainer, so fewer are tried.
_FULL_EFFORT_STEPS = 1_100

#: Takes a member's place, the population, the round's number and a random stream.
Move = Callable[[int, Sequence[Scored], int, np.random.Generator], Scored]


@dataclass(frozen=True, eq=False)
class Family:
    """The models that one search may reach: what is chosen beforehand, and what is searched."""

    structure: Structure
    space: SearchSpace

    @classmethod
    def of(cls, task: Task, features: Features, levels: tuple[float, float] | None = None) -> Self:
        """By the task's options. `levels` is a range for the adjustable loads' least power."""
        options, limits = task.options, task.options.limits()
        kinds = options.kinds
        requests = {kind: request_for(kind, options, features) for kind in kinds}
        step = task.series.step_hours
        # The paper's method searches all of the paper's parameters, levels too.
        solved = options.method != "fabo"
        placed = any(name in LEVEL_FIELDS for name, _ in limits.named(ADJUSTABLES))
        structure = replace(
            task.structure,
            offset=ADJUSTABLES in kinds and solved and not placed,
            needs=Needs.of_all(
                kind.space_class.needs(requests[kind], limits, step) for kind in kinds
            ),
            input_columns=tuple(pair for pair in options.input_columns.items() if len({*pair}) > 1),
        )
        scales, quotas = replace(task.scales, outdoor=structure.outdoor(task.series)), []
        for kind, request in requests.items():
            count = options.count(kind)
            free_constant = structure.has_free_constant and solved
            request = replace(request, levels=levels, free_constant=free_constant)
            # By the component whose limits apply, or None for all, how many there may be.
            shares: dict[int | None, int] = {None: kind.most_chosen if count == "auto" else count}
            if count != "auto" and limits.singles_out(kind):
                shares = dict.fromkeys(range(count), 1)
            for index, most in shares.items():
                spaces = kind.space_class.offered(scales, limits.of(kind, index), request)
                quotas.append(Quota(tuple(spaces), most, exact=count != "auto"))
        return cls(structure, SearchSpace(*quotas))

    @classmethod
    def around(cls, task: Task, model: ModelSpec) -> tuple[Self, Fleet]:
        """With a space for each of the model's components, and those components in them."""
        limits, quotas, fleets = task.options.limits(), [], []
        for kind in KINDS:
            spaces = tuple(
                kind.space_class.around(part, task.scales, limits.of(kind), Features()).planning_on(
                    planning_of(part)
                )
                for part in model.parts(kind)
            )
            quotas += [Quota(spaces, len(spaces))] if spaces else []
            fleets += [row[None] for row in kind.rows(model.parts(kind))]
        space = SearchSpace(*quotas)
        rows = np.zeros((len(fleets), max((each.width for each in space.spaces), default=0)))
        for row, home, own in zip(rows, space.spaces, fleets, strict=True):
            row[: home.width] = home.adopted(own)[0]
        structure = replace(
            task.structure,
            mechanism=model.mechanism,
            offset=bool(model.adjustables),
            needs=model.needs,
            input_columns=tuple(model.input_columns.items()),
            availability=model.availability,
            usual_prices=model.usual_prices,
        )
        return cls(structure, space), Fleet(space.spaces, np.arange(len(rows)), rows)

    def planning_by(self, mechanism: Mechanism) -> Self:
        return replace(self, structure=replace(self.structure, mechanism=mechanism))

    def selection(self, task: Task, days: Ints, penalty: float, effort: float) -> ForwardSelection:
        """On many days, shapes are screened on a few first, since most lose on those already."""
        objective = screening = task.objective(self.structure, days)
        if len(days) >= 2 * len(brief := task.brief(days)):
            screening = task.objective(self.structure.plainer(), brief)
        effort *= task.breadth * min(math.sqrt(_FULL_EFFORT_STEPS / screening.count), 1)
        # However few the readings, a component that halves the loss has earned its place.
        penalty = min(penalty, objective.count / 2)
        return ForwardSelection(objective, self.space, penalty, effort, screening)

    def strict_selection(self, task: Task, days: Ints, effort: float) -> ForwardSelection:
        readings = int(task.series.measured[task.series.steps_of(days)].sum())
        penalty = max(STRICT_PENALTY, LEAST_EXPLAINED * readings)
        return self.selection(task, days, penalty, effort)

    def fleet(self, model: ModelSpec | None) -> Fleet:
        return self.space.empty() if model is None else to_fleet(model, self.space)

    def model(self, task: Task, days: Ints, fleet: Fleet) -> Model:
        return to_model(task.objective(self.structure, days), fleet)


def request_for(kind: Kind[Any], options: Options, features: Features) -> Request:
    return Request(options.count(kind) == "auto", features, options.inner_cost)


def evolve(
    task: Task,
    name: str,
    rounds: int,
    selections: Sequence[ForwardSelection],
    start: Callable[[], Sequence[Scored]],
    move: Move,
    *,
    until_flat: bool = False,
) -> list[Scored]:
    """A stage that applies `move` to a fleet for each selection, round after round."""

    def advance(population: list[Scored], index: int) -> tuple[list[Scored], float]:
        population = thread_map(
            lambda place: move(place, population, index, task.runner.rng(name, index, place)),
            range(len(population)),
            _threads_for(task, selections),
        )
        leader = int(np.argmin([loss for _, loss in population]))
        objective, (fleet, loss) = selections[leader].objective, population[leader]
        task.runner.offer(partial(to_model, objective, fleet))
        return population, math.sqrt(loss / objective.count)

    def done(errors: Sequence[float]) -> bool:
        if errors[-1] ** 2 * selections[0].objective.count <= selections[0].objective.negligible:
            return len(errors) >= FEWEST_ROUNDS
        if not until_flat or len(errors) <= _PLATEAU_ROUNDS:
            return False
        return errors[-1] >= (1 - _PLATEAU_GAIN) * errors[-1 - _PLATEAU_ROUNDS]

    def encode(population: list[Scored]) -> Arrays:
        arrays: Arrays = {"losses": np.array([loss for _, loss in population])}
        for place, (fleet, _) in enumerate(population):
            arrays |= {f"spaces{place}": fleet.space_of, f"rows{place}": fleet.rows}
        return arrays

    def decode(arrays: Arrays) -> list[Scored]:
        return [
            Scored(
                Fleet.of(each.search_space.spaces, arrays[f"spaces{i}"], arrays[f"rows{i}"]), loss
            )
            for i, (each, loss) in enumerate(
                zip(selections, arrays["losses"].tolist(), strict=True)
            )
        ]

    stage = Stage(name, rounds, lambda: list(start()), advance, encode, decode, done)
    return task.runner.run(stage)


def _threads_for(task: Task, selections: Sequence[ForwardSelection]) -> int:
    """Members that share a HiGHS engine take turns, since its answers hang on the calls before."""
    shared = task.engine == "highs" and len(set(selections)) < len(selections)
    return 1 if shared else task.threads


def _begun(
    task: Task, name: str, selections: Sequence[ForwardSelection], fleets: Sequence[Fleet]
) -> list[Scored]:
    rng = task.runner.rng(name)
    seeds = [kernel_seed(rng) for _ in fleets]
    return thread_map(
        lambda place: selections[place].begun(fleets[place], seeds[place]),
        range(len(fleets)),
        _threads_for(task, selections),
    )


def refine(
    task: Task, name: str, selection: ForwardSelection, starts: Sequence[Fleet], generations: int
) -> Fleet:
    """The best of a population that descends by swaps and Levenberg-Marquardt steps.

    After each generation the worse half is replaced by shaken copies of the better half.
    """
    selections = [selection] * len(starts)
    start = partial(_begun, task, name, selections, starts)
    rounds = task.rounds(generations * _core.GENERATION, _core.GENERATION // 2)
    population = evolve(task, name, rounds, selections, start, selection.refine)
    return min(population, key=selection.cost).fleet


def best_family(
    task: Task,
    name: str,
    selections: Sequence[ForwardSelection],
    start: ModelSpec | None,
    *,
    grow: bool = False,
) -> tuple[int, Fleet]:
    """A short search in each, all on the same days. Gives the first that is as good as any.

    They have about as many parameters, so those days can judge them. Each descends from `start`,
    or with `grow` adds components to it.
    """

    def starts() -> list[Scored]:
        fleets = [to_fleet(start or ModelSpec(), each.search_space) for each in selections]
        return _begun(task, name, selections, fleets)

    def move(place: int, fleets: Sequence[Scored], index: int, rng: np.random.Generator) -> Scored:
        selection, scored = selections[place], fleets[place]
        if index >= FEWEST_ROUNDS and scored.loss > _FAR_BEHIND * min(loss for _, loss in fleets):
            return scored
        return (
            selection.forward(scored.fleet, rng) if grow else selection.descend(scored, index, rng)
        )

    outcomes = evolve(task, name, _COMPARING_ROUNDS, selections, starts, move)
    lengths = np.diff(task.series.day_starts)[selections[0].objective.days]
    losses = [
        np.add.reduceat(each.objective.residual(fleet) ** 2, np.cumsum(lengths) - lengths)
        for each, (fleet, _) in zip(selections, outcomes, strict=True)
    ]
    best = simplest_good(task, losses)
    return best, outcomes[best].fleet


def simplest_baseline(task: Task, family: Family, fleet: Fleet) -> tuple[Family, Fleet]:
    """An ample baseline wastes readings where there is no routine. The fleet adapts to each."""
    kinds = supported_kinds(task)
    if len(kinds) == 1 or not task.has_holdout:
        return family, fleet

    def tried(kind: str) -> tuple[Structure, Fleet, Floats]:
        structure = replace(family.structure, baseline=kind)
        adapted = task.objective(structure, task.sample).adapt(fleet).fleet if len(fleet) else fleet
        response = task.response(components_of(adapted, structure), task.sample)
        unseen = across_folds(task, beside(task, structure, response))
        return structure, adapted, day_losses(task, unseen)

    trials = thread_map(tried, kinds, task.threads)
    structure, fleet, _ = trials[
        simplest_good(task, [losses for *_, losses in trials], BASELINE_MARGIN)
    ]
    return Family(structure, family.space), fleet


def final_model(task: Task, family: Family, fleet: Fleet) -> Model:
    """A fleet that was found on the sample, fitted to all days and stated as plainly as can be."""
    family, fleet = simplest_baseline(task, family, fleet)
    days = task.series.measured_days
    objective = task.objective(family.structure, days)
    if len(fleet) and len(days) > len(task.sample):
        fleet = _polished(task, ForwardSelection(objective, family.space, 0.0, 0.1), fleet)
    if len(fleet):
        fleet = settle_reserves(objective, within_reach(objective, plainest(objective, fleet)))
        if task.is_chosen and not (task.options.fix or task.options.bound):
            fleet = as_reached(objective, fleet, task.series)
    return replace(to_model(objective, fleet), record={"at_bounds": at_bounds(fleet)})


def _polished(task: Task, selection: ForwardSelection, fleet: Fleet) -> Fleet:
    """Every day is dear and the shapes are known by now, so a few rounds will do."""
    objective = selection.objective

    def move(_: int, fleets: Sequence[Scored], index: int, rng: np.random.Generator) -> Scored:
        if len(fleet) > SMALL_FLEET:
            return objective.coarse_step(fleets[0].fleet)
        return objective.levenberg_marquardt(selection.swap(fleets[0].fleet, rng).fleet, 1)

    rounds = 2 if len(fleet) > SMALL_FLEET else 6
    start = [objective.resize(fleet)]
    return evolve(task, "finishing on all days", rounds, [selection], lambda: start, move)[0].fleet


def at_bounds(fleet: Fleet, on_edge: Bools | None = None) -> list[str]:
    """The fields that ended on a bound of their space, or that `on_edge` flags."""
    order, names = model_order(fleet), []
    for index, owner in zip(order, fleet[order].names(), strict=True):
        space = fleet.spaces[fleet.space_of[index]]
        row = fleet.rows[index, : space.width]
        touching = np.isclose(row, space.low, 1e-9, 0) | np.isclose(row, space.high, 1e-9, 0)
        touching &= space.free & ~np.isin(space.fields, space.kind.discrete)
        if on_edge is not None:
            touching |= on_edge[index, : space.width]
        names += [f"{owner}.{space.fields[column]}" for column in np.flatnonzero(touching)]
    return names
