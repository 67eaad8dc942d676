"""The optimal active sets of earlier components, from which a new one starts."""

from typing import NamedTuple, Self

import numpy as np

from flexid.dispatch.highs import optimality
from flexid.dispatch.highs.chains import Answer, Chains
from flexid.dispatch.highs.optimality import Sides
from flexid.support.arrays import Floats, Ints

#: Which of a day's problems is meant: its window, and its purpose there.
Place = tuple[int, str]
#: One component's active sets on one batch of days, by place and by the shape of a plan.
ActiveSets = dict[tuple[Place, tuple[int, ...]], Sides]

#: Bytes allowed for each kind of component.
BUDGET = 32 << 20
_MOST_COMPONENTS = 256
#: Trying an active set costs about a thirtieth of solving that plan, and further ones seldom pass.
_TRIED = 4


class Precedents(NamedTuple):
    """What one component reads and writes, on some `days` of a batch of `size` days."""

    #: Those of similar components, the most similar first.
    similar: list[ActiveSets]
    own: ActiveSets
    days: Ints
    size: int

    def among(self, plans: Ints) -> Self:
        return self._replace(days=self.days[plans])

    def recall(self, chains: Chains, place: Place) -> tuple[Answer, Sides | None]:
        """The plans for which an earlier active set is still optimal, and each plan's best set."""
        key = place, chains.cost.shape[1:]
        if not (known := [sides for each in self.similar if (sides := each.get(key)) is not None]):
            return Answer.blank(chains.cost.shape), None
        tried = np.array(known)
        x, proven, tied, pinned, best = optimality.recall(chains.problem, tried, self.days)
        return Answer(x, proven, tied, pinned), tried[best, self.days]

    def keep(self, sides: Sides, place: Place) -> None:
        """Threads that share a batch write to days of their own."""
        shape = sides.shape[1:]
        stored = self.own.setdefault((place, shape), np.zeros((self.size, *shape), np.int8))
        stored[self.days] = sides


class Archive:
    """The active sets of the latest components of one kind, on each batch of days.

    `batch_bytes` is what one component takes on each batch. Where the budget does not cover all
    days, the first keep their sets. A search visits the days in turn, so evicting the least
    recently used would keep nothing that is needed next.
    """

    def __init__(self, batch_bytes: list[int], *, enabled: bool) -> None:
        budget, running = BUDGET * enabled, np.cumsum(batch_bytes)
        self._batches = int(np.sum(running <= budget))
        self._capacity = int(np.clip(budget // running.max(initial=1), 1, _MOST_COMPONENTS))
        # Replaced whole and never changed, so concurrent calls and forks need no lock.
        self._known: tuple[Floats, list[list[ActiveSets]]] | None = None

    def similar(self, profile: Floats) -> list[list[ActiveSets]]:
        if (known := self._known) is None:
            return []
        profiles, sets = known
        order = np.square(profiles - profile).sum(axis=1).argsort(kind="stable")
        return [sets[index] for index in order[:_TRIED].tolist()]

    def has_room(self, position: int, batch: int) -> bool:
        """Whether to keep the active sets of the component at `position` in a call."""
        return position < self._capacity and batch < self._batches

    def add(self, profiles: list[Floats], sets: list[list[ActiveSets]]) -> None:
        """The newest come first, and push out the oldest."""
        older_profiles, older_sets = self._known or (np.empty((0, len(profiles[0]))), [])
        room = slice(self._capacity)
        self._known = np.concatenate([profiles, older_profiles])[room], (sets + older_sets)[room]
