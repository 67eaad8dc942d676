"""The one shape of problem that both kinds of component have. `matrices` defines a chain."""

from typing import NamedTuple, Self

import numpy as np

from flexid.dispatch.highs import optimality
from flexid.dispatch.matrices import Columns, chain_matrix, chain_solution, chain_vectors
from flexid.support.arrays import Bools, Floats, Ints


class Answer(NamedTuple):
    x: Floats
    #: Per plan: the answer passed the optimality check; others may be as cheap.
    proven: Bools
    tied: Bools
    #: Per variable: every optimum has it at this value.
    pinned: Bools

    def put(self, plans: Ints | slice, other: Self) -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine[plans] = theirs


class Chains(NamedTuple):
    """For each plan, minimise Σ cost·x + curvature·x² along its chain, within the bounds."""

    lower: Floats
    upper: Floats
    cost: Floats
    #: Shapes (plans, kinds) and (plans, steps).
    curvature: Floats
    inflow: Floats
    kept: float

    @property
    def weight(self) -> float:
        """Makes the gentlest curvature 1, unless that would make the costs huge."""
        return 1 / max(self.curvature[self.curvature > 0].min(), 1e-6 * np.abs(self.cost).max())

    def matrix(self) -> Columns:
        plans, kinds, steps = self.cost.shape
        return chain_matrix(plans, kinds, steps, self.kept)

    def take(self, plans: Ints | slice) -> "Chains":
        arrays = (self.lower, self.upper, self.cost, self.curvature, self.inflow)
        lower, upper, cost, curvature, inflow = (array[plans] for array in arrays)
        return Chains(lower, upper, cost, curvature, inflow, self.kept)

    def pin(self, pinned: Bools, x: Floats) -> "Chains":
        return self._replace(
            lower=np.where(pinned, x, self.lower), upper=np.where(pinned, x, self.upper)
        )

    def vectors(self, boost: float) -> tuple[Floats, Floats]:
        return chain_vectors(*self, boost)

    def judge(self, values: Floats, duals: Floats, boost: float) -> Answer:
        """Read and check a solver's column values and row duals."""
        x, worth = chain_solution(
            values, duals, self.cost, self.curvature, self.inflow, self.kept, boost
        )
        proven, pinned = optimality.check(x, worth, *self[:4], self.kept)
        return Answer(x, proven, optimality.has_slack(pinned), pinned)
