"""The moves of a search. cpp/estimate/forward_selection.hpp and local_search.hpp explain them."""

from collections.abc import Sequence

import numpy as np

from flexid import _core
from flexid.estimation.fleet import Fleet, Scored
from flexid.estimation.objective import Objective
from flexid.estimation.search_space import SearchSpace
from flexid.estimation.spaces.base import kernel_seed
from flexid.support.arrays import Floats

#: Errors count as no more persistent than this, which keeps a complexity penalty finite.
_MOST_PERSISTENCE = 0.95


class ForwardSelection:
    """Improves fleets that lie in `search_space`.

    The complexity `penalty` is what a component must take off the loss to stay, in mean squared
    residuals. `effort` scales the number of candidates in a move: 1 is about 600 of the cheapest
    kind. With `screening`, an objective on fewer days, only those that do well there meet all days.
    """

    def __init__(
        self,
        objective: Objective,
        search_space: SearchSpace,
        penalty: float,
        effort: float = 1.0,
        screening: Objective | None = None,
    ) -> None:
        self.objective, self.search_space, self.penalty = objective, search_space, penalty
        quotas = [
            ([space.core for space in quota.spaces], quota.count, quota.exact)
            for quota in search_space.quotas
        ]
        self._core = _core.ForwardSelection(
            objective.core, (screening or objective).core, quotas, penalty, effort
        )

    def forward(self, fleet: Fleet, rng: np.random.Generator) -> Scored:
        """Add the most promising candidates, and drop whatever is then not worth keeping."""
        return fleet.scored(self._core.grow(fleet.packed(), kernel_seed(rng)))

    def eliminate(self, fleet: Fleet) -> Scored:
        return fleet.scored(self._core.eliminate(fleet.packed()))

    def completed(self, fleet: Fleet, rng: np.random.Generator) -> Scored:
        """Fill the exact quotas with random components, at whatever size suits them."""
        return fleet.scored(self._core.completed(fleet.packed(), kernel_seed(rng)))

    def swap(self, fleet: Fleet, rng: np.random.Generator) -> Scored:
        return fleet.scored(self._core.swap(fleet.packed(), kernel_seed(rng)))

    def regrow(self, fleet: Fleet, index: int, rng: np.random.Generator) -> Scored:
        """Round `index` for a large fleet, in which many components change at once."""
        return fleet.scored(self._core.regrow(fleet.packed(), kernel_seed(rng), index))

    def descend(self, scored: Scored, index: int, rng: np.random.Generator) -> Scored:
        """Round `index` of a search that keeps the required components and never does harm."""
        fleet, loss = scored
        return fleet.scored(self._core.descend(fleet.packed(), loss, kernel_seed(rng), index))

    def begun(self, fleet: Fleet, seed: int) -> Scored:
        """That fleet within the quotas and at its best sizes, or a greedy one if it is empty."""
        return fleet.scored(self._core.begun(fleet.packed(), seed))

    def refine(
        self, place: int, population: Sequence[Scored], index: int, rng: np.random.Generator
    ) -> Scored:
        """Round `index` for one member of a population, whose worse half is replaced at times."""
        packed = [(fleet.packed(), loss) for fleet, loss in population]
        return population[place].fleet.scored(
            self._core.refine(packed, place, kernel_seed(rng), index)
        )

    def cost(self, scored: Scored) -> float:
        """The loss with each optional component paid for."""
        return self._core.cost(scored.fleet.packed(), scored.loss)


def complexity_penalty(objective: Objective, fleet: Fleet, if_independent: float) -> float:
    errors = objective.residual(fleet)[objective.root_weight > 0]
    return if_independent * persistence_factor(errors, objective.negligible)


def persistence_factor(errors: Floats, negligible: float = 1e-200) -> float:
    """Errors that persist from step to step are fewer than they look, by this factor."""
    correlation = errors[1:] @ errors[:-1] / (errors @ errors + negligible)
    persistence = float(np.clip(correlation, 0, _MOST_PERSISTENCE))
    return (1 + persistence) / (1 - persistence)
