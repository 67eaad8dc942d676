"""The one shape of problem that components are put in. `matrices` defines a chain."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from flexid.dispatch.highs import optimality
from flexid.dispatch.highs.optimality import FREE, LOWER, UPPER, Problem, Sides
from flexid.dispatch.matrices import Columns, chain_matrix, chain_solution, chain_vectors
from flexid.support.arrays import Bools, Floats, Ints


class Answer(NamedTuple):
    x: Floats
    #: Per plan: the answer passed the optimality check; others may be as cheap.
    proven: Bools
    tied: Bools
    #: Per variable: every optimum has it at this value.
    pinned: Bools

    @classmethod
    def blank(cls, shape: tuple[int, ...]) -> Self:
        proven, tied = np.zeros((2, shape[0]), bool)
        return cls(np.empty(shape), proven, tied, np.empty(shape, bool))

    def put(self, plans: Ints | slice, other: Self) -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine[plans] = theirs


class Chains(NamedTuple):
    """For each plan, minimise Σ cost·x + curvature·x² along its chain, within the bounds."""

    lower: Floats
    upper: Floats
    cost: Floats
    curvature: Floats
    #: Shape (plans, steps).
    inflow: Floats
    kept: float

    @classmethod
    def blank(cls, price: Floats, limits: list[tuple[float, float]], kept: float) -> Self:
        """A plan with no costs for each row of `price`, with the `limits` of each variable."""
        plans, steps = price.shape
        arrays = np.zeros((4, plans, len(limits), steps))
        arrays[:2] = np.array(limits, float).T.repeat(steps, axis=1).reshape(2, 1, -1, steps)
        return cls(arrays[0], arrays[1], arrays[2], arrays[3], np.zeros(price.shape), float(kept))

    @property
    def problem(self) -> Problem:
        """As a plain tuple, so that numba's cache does not depend on this class."""
        return self[:]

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

    def active_set(self, held: Bools, x: Floats) -> Sides:
        """With each variable that is `held` at its nearer bound."""
        nearer = np.where(x + x > self.lower + self.upper, np.int8(UPPER), np.int8(LOWER))
        return np.where(held, nearer, np.int8(FREE))

    def vectors(self, boost: float) -> tuple[Floats, Floats]:
        return chain_vectors(*self, boost)

    def judge(self, values: Floats, duals: Floats, boost: float) -> Answer:
        """Read and check a solver's column values and row duals."""
        x, worth = chain_solution(
            values, duals, self.cost, self.curvature, self.inflow, self.kept, boost
        )
        return Answer(x, *optimality.check(self.problem, x, worth))


class Window(NamedTuple):
    """The stretch of time that is to be planned, on each of several days."""

    #: Shape (plans, steps), in multiples of each plan's `price_unit`.
    price: Floats
    price_unit: Floats
    #: Each of `PriceDays.inputs`, on the same steps.
    inputs: Mapping[str, Floats]
    #: The state before the first step, or None as a day's first plan starts.
    start: Floats | None = None
    #: Whether the state must end as it started.
    cyclic: bool = False
    #: Under a rolling plan, the mean price beyond the window, in the unit of `price`.
    credit: Floats | None = None


class ComponentChain(ABC):
    """One component as HiGHS sees it. Its variables should lie within about ±1."""

    #: The steps by which a day's plan starts early, and by which a static one ends late.
    look_back = 0
    look_ahead = 0
    #: For each variable, the weight of its square in the tie rule.
    tie_weights: tuple[float, ...]
    #: Components with nearby profiles have similar active sets.
    profile: Floats

    @abstractmethod
    def chains(self, window: Window) -> Chains: ...

    @abstractmethod
    def power(self, x: Floats) -> Floats:
        """From solved variables, of shape (plans, variables, steps)."""

    def layers(self, x: Floats) -> Floats:
        """Each of the kind's `Dispatch.layers`."""
        return self.power(x)[None]
