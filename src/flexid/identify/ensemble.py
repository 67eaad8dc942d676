"""A fleet of whatever size the data supports.

One grown fleet fits the noise in its own way, so several are grown. Their mean predicts better,
but has too many components to be of use. It is thinned to each of a range of sizes, and the
held-out days choose among them.
"""

import math

import numpy as np

from flexid.dispatch.model import Model
from flexid.identify.assembly import to_model
from flexid.identify.findings import Findings
from flexid.identify.fleet import Fleet
from flexid.identify.holdout import clearly_better
from flexid.identify.menu import Menu
from flexid.identify.objective import Objective
from flexid.identify.pursuit import Pursuit, worth_of_a_component
from flexid.identify.refinement import SMALL_FLEET, refine, regrow
from flexid.identify.search import Member, Scored, Search
from flexid.identify.selection import Trial
from flexid.identify.sizing import resize
from flexid.identify.thinning import frugal, simplified, thin_to_sizes
from flexid.support.arrays import Floats

_MEMBERS = 2
_SIZES = (100, 70, 50, 35, 25, 18, 12, 8, 5, 3, 2, 1, 0)
_FULL_BREADTH_STEPS = 2_000


def grow_fleet(search: Search, trial: Trial, menu: Menu) -> Findings:
    structure, split = trial.choice.structure, search.split
    worth = worth_of_a_component(trial.objective, trial.fleet, 2.0 if split.is_honest else 25.0)
    # More days make each candidate dearer, and its merit plainer.
    breadth = search.breadth * min(math.sqrt(_FULL_BREADTH_STEPS / trial.objective.count), 1)
    training = Pursuit(search.objective(structure, split.training), menu, worth, breadth)
    count = 1 if search.engine == "highs" else _MEMBERS
    members = _grow(search, "growing", training, [(menu.empty(), 0.0)] * count, 30)
    search.reweigh(training.objective, members[0][0])

    fleets = thin_to_sizes(search, "thinning", training, members, _SIZES)
    fleets = sorted([menu.empty(), *fleets], key=lambda fleet: (fleet.storage_count, len(fleet)))
    predictions = [
        search.predict(to_model(training.objective, fleet), split.held_out) for fleet in fleets
    ]
    chosen = _choose_size(search, predictions, training.objective)

    whole = Pursuit(search.objective(structure, split.sample), menu, worth, breadth)
    fleet = _on_all_days(search, whole, fleets[chosen], members)
    alternatives = {
        other.storage_count: (_model_on(whole.objective, other), prediction)
        for other, prediction in zip(fleets, predictions, strict=True)
        if other.storage_count != fleet.storage_count
    }
    menu = menu.with_storages(fleet.storage_count)
    return Findings(structure, menu, fleet, predictions[chosen], tuple(alternatives.values()))


def _grow(
    search: Search, name: str, pursuit: Pursuit, starts: list[Scored], rounds: int
) -> list[Scored]:
    return search.evolve(
        name,
        max(search.rounds(rounds), 3),
        [Member(pursuit.objective, pursuit.menu.spaces)] * len(starts),
        lambda: starts,
        lambda _, scored, index, rng: regrow(pursuit, scored, index, rng),
    )


def _choose_size(search: Search, predictions: list[Floats], objective: Objective) -> int:
    """The first fleet is the empty one, and the rest rise in size."""
    day_losses = [search.day_losses(prediction) for prediction in predictions]
    totals = np.array([losses.sum() for losses in day_losses])
    floor = 1e-7 * objective.empty_loss * len(day_losses[0]) / len(objective.days)
    best = int(totals.argmin())
    if not clearly_better(day_losses[best], day_losses[0], 0.02, floor, standard_errors=2):
        return 0
    # A few held-out days can favour a smaller fleet by luck, and the more so the more it differs
    # from the largest. So part of that difference counts against it.
    measured = search.series.measured[search.series.steps_of(search.split.held_out)]
    totals += [np.sum((each - predictions[-1])[measured] ** 2) / 3 for each in predictions]
    return 1 + int(np.argmax(totals[1:] <= totals[1:].min() * 1.01 + floor))


def _on_all_days(search: Search, whole: Pursuit, chosen: Fleet, members: list[Scored]) -> Fleet:
    if not len(chosen):
        return chosen
    if chosen.storage_count <= SMALL_FLEET:
        chosen = simplified(whole, chosen)
    size = chosen.storage_count
    if size <= SMALL_FLEET / 2:
        small = frugal(whole, size, search.breadth / 3)
        starts = [resize(whole.objective, chosen)] * 4
        return refine(search, "refining", small, len(starts), lambda: starts, 3)[0][0]
    members = _grow(search, "growing on all days", whole, members, 18)
    return thin_to_sizes(search, "merging", whole, members, (size,))[0]


def _model_on(objective: Objective, fleet: Fleet) -> Model:
    return to_model(objective, resize(objective, fleet)[0])
