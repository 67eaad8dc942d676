"""What the dispatch layer asks of a kind of component.

A prediction loads these modules, so they import scipy, numba and HiGHS only where those are used.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, NamedTuple

import numpy as np

from flexid.model.checks import finite_numbers, require
from flexid.model.kind import Component
from flexid.model.mechanisms import Mechanism
from flexid.support.arrays import Bools, Floats

if TYPE_CHECKING:
    from scipy import sparse

    from flexid.dispatch.highs import HighsEngine
    from flexid.dispatch.highs.chains import ComponentChain
    from flexid.dispatch.highs.planner import SelfPlanning
    from flexid.dispatch.native import NativeEngine


@dataclass(frozen=True)
class Horizon:
    """The steps, from a midnight on, that a region or an envelope covers."""

    steps: int
    step_hours: float
    mechanism: Mechanism
    #: As the user gave them.
    inputs: Mapping[str, Any] = field(default_factory=dict)
    #: Whether to leave out the variables that the others determine.
    condensed: bool = False
    mean_price: float = 0.0

    def input(self, name: str) -> Floats:
        if name == "hour_of_day" and name not in self.inputs:
            return np.arange(self.steps, dtype=np.float64) * self.step_hours % 24
        values = np.array(finite_numbers(name, self.inputs.get(name, ())))
        require(
            len(values) == self.steps,
            f"the model reads the {name}, so inputs[{name!r}] needs a value for each of "
            f"{self.steps} steps",
        )
        return values

    def change(self, kept: float = 1.0) -> "sparse.csr_array":
        """The matrix of x[t] - kept·x[t-1]."""
        from scipy import sparse

        same, before = (sparse.eye_array(self.steps, k=k) for k in (0, -1))
        return sparse.csr_array(same - kept * before)


class Variable(NamedTuple):
    """One at each step, or at each of `steps`, which may run past the last and on at the first."""

    name: str
    lower: Floats | float
    upper: Floats | float
    #: Its part in the aggregate power, and its costs per hour.
    sign: float = 0.0
    cost: Floats | float = 0.0
    quadratic_cost: Floats | float = 0.0
    steps: range | None = None


class Constraints(NamedTuple):
    """One at each of some steps."""

    name: str
    steps: range
    lower: Floats | float
    upper: Floats | float


class Block(NamedTuple):
    """One component's part of a region. `matrix` has a row for each of the `constraints`."""

    variables: list[Variable]
    constraints: list[Constraints]
    matrix: "sparse.sparray"
    #: Per hour.
    constant_cost: float = 0.0


class Leeway(NamedTuple):
    """How far a component can depart from its plan in one direction, at each step.

    A departure x adds drain·x to a state, such as energy or degrees, of which each step keeps the
    share `kept`. The state may not pass `room`.
    """

    power: Floats | float
    room: Floats | float = np.inf
    kept: Floats | float = 0.0
    drain: Floats | float = 1.0


class Offer(NamedTuple):
    """One component's part of an `Envelope`."""

    increase: Leeway
    reduction: Leeway
    #: What it holds when full, and the rate at which it can give that up at each step.
    usable_energy: float = 0.0
    release: Floats | float = 0.0


class Dispatch(ABC, Generic[Component]):
    """An engine's answer has shape (layers, components, steps).

    With `detailed` it holds each of `layers`, and otherwise the power alone.
    """

    layers: tuple[str, ...] = ("power",)

    @abstractmethod
    def native(self, engine: "NativeEngine", rows: Floats, threads: int, detailed: bool) -> Floats:
        """By its kernel in cpp/dispatch."""

    def highs(self, engine: "HighsEngine", rows: Floats, threads: int, detailed: bool) -> Floats:
        """Override this for a plan that is not a chain."""
        chains = [self.chain(row, engine.days.step_hours) for row in rows]
        return engine.solve(chains, threads, len(self.layers) if detailed else 1)

    def chain(self, row: Floats, step_hours: float) -> "ComponentChain | SelfPlanning":
        raise NotImplementedError(f"{type(self).__name__} must define `chain` or `highs`")

    @abstractmethod
    def block(self, name: str, component: Component, horizon: Horizon) -> Block:
        """Its constraints and costs, with names that start with `name`."""

    @abstractmethod
    def offer(self, component: Component, horizon: Horizon, plan: Mapping[str, Floats]) -> Offer:
        """How far it can depart from `plan`, which holds the `layers` on the horizon's steps."""

    def slacks(
        self, component: Component, plan: Mapping[str, Floats], same_day: Bools, step_hours: float
    ) -> dict[str, Floats]:
        """By the name of a limit, how far `plan`, which holds the `layers`, stays from it.

        `same_day` flags the steps that follow a step of their own day.
        """
        return {}
