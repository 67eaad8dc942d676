"""A given number of components that know the prices: those that the user asked for, or one storage.

A population of fleets descends from greedy starts. With so few parameters, the days themselves
can then say which mechanism suits them, and whether a storage has losses.
"""

from collections.abc import Sequence

from flexid.dispatch.model import Model
from flexid.estimation.conversion import components_of
from flexid.estimation.fleet import Fleet
from flexid.estimation.objective import SMALL_FLEET
from flexid.estimation.spaces.context import Features
from flexid.identify.candidates.base import Budget, Candidate
from flexid.identify.search import Family, best_family, final_model, refine
from flexid.identify.task import Task
from flexid.model.components import STORAGES
from flexid.model.mechanisms import Mechanism, Static
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Ints

#: By budget, the fleets in a population and their generations, for one plain storage. A response
#: that jumps with more than one parameter has more valleys, and gets one more of each.
_POPULATIONS = {Budget.TRIAL: (2, 1), Budget.FULL: (2, 1), Budget.FINAL: (3, 2)}
#: A few components gain more from steps than from trying further shapes.
_EFFORT = 0.2
#: A larger fleet has bent itself to its mechanism, so a comparison with others would be unfair.
_MOST_COMPARED = 4


class Exactly(Candidate):
    name = "as asked"

    def features(self, task: Task) -> list[Features]:
        """Those to compare, simplest first."""
        return [Features(task.options.losses)]

    def applies(self, task: Task) -> bool:
        return task.options.storages != "auto"

    def fit(self, task: Task, days: Ints, budget: Budget, starts: Sequence[ModelSpec]) -> Model:
        start = starts[0] if starts else None
        own = start if isinstance(start, Model) else None
        offered = {features: Family.of(task, features) for features in self.features(task)}
        had = Features.of(own.storages if own else (), task.options.losses)
        family = offered.get(had, next(iter(offered.values()))).planning_by((own or task).mechanism)
        fleet, few = family.fleet(start), days if budget is Budget.FINAL else task.brief(days)
        if not (own and budget is Budget.FINAL):
            fleet = _refined(task, family, few, budget, [fleet])

        mechanisms = _mechanisms(task, family.structure.mechanism)
        families = [each.planning_by(m) for each in offered.values() for m in mechanisms]
        if len(families) > 1 and 0 < len(fleet) <= _MOST_COMPARED:
            selections = [each.strict_selection(task, few, _EFFORT) for each in families]
            parts = components_of(fleet, family.structure)
            best, fleet = best_family(task, "comparing plans", selections, parts)
            family = families[best]
        if budget is not Budget.FINAL:
            return family.model(task, days, fleet)
        fleet = _refined(task, family, days, budget, [fleet, *map(family.fleet, starts[1:])])
        if 0 < len(fleet) <= _MOST_COMPARED and task.engine != "highs":
            fleet = task.objective(family.structure, days).swept(fleet).fleet
        return final_model(task, family, fleet)


class OneStorage(Exactly):
    name = "one storage"

    def features(self, task: Task) -> list[Features]:
        features = [Features(task.options.losses), Features(losses=True)]
        # Under a user's limits or baseline, the storage that plans across days cannot take part.
        if not task.options.allows_only(STORAGES):
            features.append(Features(losses=True, overlap_hours=24))
        return list(dict.fromkeys(features))

    def applies(self, task: Task) -> bool:
        return task.options.storages == "auto" and task.options.made_of([STORAGES]) is not None

    def fit(self, task: Task, days: Ints, budget: Budget, starts: Sequence[ModelSpec]) -> Model:
        return super().fit(task.made_of([STORAGES], count=1), days, budget, starts)


def _mechanisms(task: Task, own: Mechanism) -> list[Mechanism]:
    """Simplest first."""
    if not task.options.chooses_mechanism:
        return [own]
    return list(dict.fromkeys([Static(), Static("free"), task.mechanism, own]))


def _refined(task: Task, family: Family, days: Ints, budget: Budget, fleets: list[Fleet]) -> Fleet:
    spaces = [family.space.spaces[home] for home in family.space.missing(family.space.empty())]
    required, jumps = len(spaces), sum(int((space.jumps & space.free).sum()) for space in spaces)
    size, generations = (each + (jumps > 1) for each in _POPULATIONS[budget])
    size = 2 if task.engine == "highs" or required > SMALL_FLEET else size
    selection = family.strict_selection(task, days, 1.0 if required > SMALL_FLEET else _EFFORT)
    fleets = (fleets + [family.space.empty()] * size)[:size]
    return refine(task, "refining", selection, fleets, generations)
