"""As many components of some kinds as earn their place, all of which know the prices.

A fleet grows by forward selection. One that stays small may stand for real equipment, so each of
its components must earn more, it is refined to the end, and pieces of one load are merged.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from flexid.dispatch.model import Model
from flexid.estimation.fleet import Fleet, Scored
from flexid.estimation.forward_selection import ForwardSelection, complexity_penalty
from flexid.estimation.objective import SMALL_FLEET, Objective
from flexid.estimation.spaces.context import Features
from flexid.identify.candidates.base import Budget, Candidate
from flexid.identify.search import (
    FEWEST_ROUNDS,
    LEAST_EXPLAINED,
    STRICT_PENALTY,
    Family,
    evolve,
    final_model,
    refine,
)
from flexid.identify.task import Task
from flexid.model.components import ADJUSTABLES
from flexid.model.kind import Kind
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Ints

#: By budget, the rounds in which a fleet grows.
_ROUNDS = {Budget.TRIAL: 8, Budget.FULL: 8, Budget.FINAL: 20}
#: A trial, or a small fleet, tries this share of the shapes that a large fleet does. Plans
#: across midnight are so dear that such a share of them would be too few.
_LESSER_EFFORT = 0.35
#: For a large fleet. Less keeps more components, which slows each round and predicts no better.
_GROWTH_PENALTY = 5.0
#: In a mix, a second kind with less than this share of the response only fills in for the first.
_LEAST_SHARE = 0.2


@dataclass(frozen=True)
class AnyNumber(Candidate):
    name: str
    kinds: tuple[Kind[Any], ...]
    features: Features = field(default_factory=Features)

    @property
    def _equipment(self) -> list[Kind[Any]]:
        return [kind for kind in self.kinds if kind is not ADJUSTABLES]

    def applies(self, task: Task) -> bool:
        options = task.options.made_of(self.kinds)
        if options is None or task.options.storages != "auto":
            return False
        return len(set(self._equipment) & set(options.kinds)) >= min(len(self._equipment), 2)

    def fit(
        self, task: Task, days: Ints, budget: Budget, starts: Sequence[ModelSpec]
    ) -> Model | None:
        task = task.made_of(self.kinds)
        losses = self.features.losses or task.options.losses
        family = Family.of(task, replace(self.features, losses=losses))
        fleets = [family.fleet(start) for start in starts] or [family.fleet(None)]
        effort = 1.0 if self.features.overlap_hours else _LESSER_EFFORT
        if budget is Budget.TRIAL or not task.has_holdout:
            selection = family.strict_selection(task, task.brief(days), effort)
            fleets = [_grown(task, selection, fleets[0], _ROUNDS[budget])]
            if len(self._equipment) > 1 and not _is_mixed(selection.objective, fleets[0]):
                return None
        if budget is Budget.TRIAL:
            return family.model(task, days, fleets[0])

        objective = task.objective(family.structure, days)
        if task.has_holdout and max(map(len, fleets)) > SMALL_FLEET:
            penalty = complexity_penalty(objective, fleets[0], _GROWTH_PENALTY)
            selection = family.selection(task, days, penalty, 1.0)
            fleets = [_grown(task, selection, sum(fleets[1:], fleets[0]), _ROUNDS[budget])]
        fleet = fleets[0]
        if max(map(len, fleets)) <= SMALL_FLEET:
            penalty = complexity_penalty(objective, fleet, STRICT_PENALTY)
            selection = family.selection(task, days, penalty, effort)
            fleet = refine(task, "refining", selection, (fleets * 2)[:2], generations=int(budget))
            fleet = _without_pieces(task, selection, fleet) if budget is Budget.FINAL else fleet
        if budget is Budget.FINAL:
            return final_model(task, family, fleet)
        return family.model(task, days, fleet)


def _grown(task: Task, selection: ForwardSelection, fleet: Fleet, rounds: int) -> Fleet:
    (grown,) = evolve(
        task,
        "growing",
        task.rounds(rounds, FEWEST_ROUNDS),
        [selection],
        lambda: [Scored(fleet, np.inf)],
        lambda _, fleets, index, rng: selection.regrow(fleets[0].fleet, index, rng),
        until_flat=True,
    )
    if len(selection.search_space.missing(grown.fleet)):
        grown = selection.completed(grown.fleet, task.runner.rng("growing"))
    return grown.fleet


def _is_mixed(objective: Objective, fleet: Fleet) -> bool:
    nothing = objective.residual(fleet[:0])
    kinds = {fleet.spaces[home].kind for home in fleet.space_of} - {ADJUSTABLES}
    sizes = [np.linalg.norm(nothing - objective.residual(fleet[fleet.is_of(k)])) for k in kinds]
    return len(sizes) > 1 and bool(sorted(sizes)[-2] > _LEAST_SHARE * sum(sizes))


def _without_pieces(task: Task, selection: ForwardSelection, fleet: Fleet) -> Fleet:
    """Backward elimination with refits, since a search often finds one load in several pieces."""
    if not 1 < len(fleet) <= SMALL_FLEET:
        return fleet
    objective, rng = selection.objective, task.runner.rng("pieces")
    best = fewer = objective.resize(fleet)
    allowed = best.loss * (1 + LEAST_EXPLAINED) + task.resolution
    # Pieces that are nearly alike converge slowly, and one alone quickly, so a miss is not the end.
    while len(fewer.fleet) > 1 and fewer.loss < allowed + LEAST_EXPLAINED * objective.empty_loss:
        optional = np.flatnonzero(~selection.search_space.required[fewer.fleet.space_of])
        if not len(optional):
            break
        fewer = _without_one(selection, fewer.fleet, optional, allowed, rng)
        best = fewer if fewer.loss <= allowed else best
    return objective.adapt(best.fleet).fleet


def _without_one(
    selection: ForwardSelection, fleet: Fleet, places: Ints, enough: float, rng: np.random.Generator
) -> Scored:
    objective, outcomes = selection.objective, []
    options = (objective.resize(fleet[np.arange(len(fleet)) != place]) for place in places)
    # The runner-up too: the piece that fits best as it stands may lie in the wrong valley.
    for fewer in sorted(options, key=lambda each: each.loss)[:2]:
        for _ in range(max(2 * _ROUNDS[Budget.FULL] // len(fewer.fleet), 1)):
            if fewer.loss <= enough:
                return fewer
            fewer = objective.levenberg_marquardt(selection.swap(fewer.fleet, rng).fleet, 2)
        outcomes.append(fewer)
    return min(outcomes, key=lambda each: each.loss)
