"""One component's response on a batch of equally long days."""

from abc import ABC, abstractmethod

import numpy as np

from flexid.dispatch.days import PriceDays
from flexid.dispatch.highs.chains import Chains, ComponentChain, Window
from flexid.dispatch.highs.linear import LinearSolver
from flexid.dispatch.highs.optimality import settle
from flexid.dispatch.highs.precedents import Precedents
from flexid.dispatch.highs.quadratic import QuadraticSolver
from flexid.dispatch.highs.solver import Effort
from flexid.dispatch.matrices import STATE
from flexid.model.mechanisms import Dynamic, Mechanism, rolling_steps
from flexid.support.arrays import Floats


class SelfPlanning(ABC):
    """A component whose plans have a horizon of their own, whatever the mechanism."""

    #: As for a `ComponentChain`.
    look_back = 0
    profile: Floats

    @abstractmethod
    def plan(self, days: PriceDays, planner: "Planner") -> Floats:
        """Its kind's layers, power first, on each day's own steps: shape (layers, days, steps)."""


class Timetable:
    """Equally long days, and the windows in which a mechanism plans them for any component."""

    def __init__(self, days: PriceDays, mechanism: Mechanism) -> None:
        self.days, self.length, self._mechanism = days, int(days.lengths[0]), mechanism
        self._price_unit = np.abs(days.prices).max(axis=1)
        self._price_unit[self._price_unit == 0] = 1
        self._price = days.prices / self._price_unit[:, None]
        self._windows: dict[tuple[int, int], tuple[dict[int, Window], int]] = {}

    def windows(self, back: int, ahead: int) -> tuple[dict[int, Window], int]:
        """By first step, and how many steps of each plan are applied."""
        if (back, ahead) not in self._windows:
            self._windows[back, ahead] = self._laid_out(back, ahead)
        return self._windows[back, ahead]

    def _laid_out(self, back: int, ahead: int) -> tuple[dict[int, Window], int]:
        if not isinstance(self._mechanism, Dynamic):
            steps, cyclic = back + self.length + ahead, self._mechanism.end == "cyclic"
            return {0: self._window(-back, steps)._replace(cyclic=cyclic)}, steps
        steps, horizon, commit = rolling_steps(self._mechanism, self.days.step_hours)
        return {
            step: self._window(step, steps)._replace(
                credit=self._window(step + steps, horizon - steps).price.mean(axis=1)
            )
            for step in range(-back, self.length, commit)
        }, commit

    def _window(self, step: int, steps: int) -> Window:
        span = slice(self.days.lead + step, self.days.lead + step + steps)
        inputs = {name: values[:, span] for name, values in self.days.inputs.items()}
        return Window(self._price[:, span], self._price_unit, inputs)


class Planner:
    def __init__(
        self,
        linear: LinearSolver,
        quadratic: QuadraticSolver,
        precedents: Precedents,
        effort: Effort,
    ) -> None:
        self._linear, self._quadratic = linear, quadratic
        self._precedents, self.effort = precedents, effort

    def respond(
        self, component: ComponentChain | SelfPlanning, timetable: Timetable, detailed: bool
    ) -> Floats:
        if isinstance(component, SelfPlanning):
            return component.plan(timetable.days, self)[: None if detailed else 1]
        x = self._follow(component, timetable)
        return component.layers(x) if detailed else component.power(x)[None]

    def _follow(self, component: ComponentChain, timetable: Timetable) -> Floats:
        """The variables of the component's chain on each day's own steps."""
        weights, back = np.array(component.tie_weights)[:, None], component.look_back
        windows, commit = timetable.windows(back, component.look_ahead)
        applied: list[Floats] = []
        for step, window in windows.items():
            started = window._replace(start=applied[-1][:, STATE, -1]) if applied else window
            applied.append(self.solve(component.chains(started), step, weights)[:, :, :commit])
        return np.concatenate(applied, axis=2)[:, :, back : back + timetable.length]

    def solve(self, chains: Chains, window: int, tie_weights: Floats) -> Floats:
        """The cheapest plans, and among equally cheap ones those of least Σ tie_weights·x²."""
        linear = chains
        if np.count_nonzero(chains.curvature):
            x = self._quadratic.solve(chains, self._precedents, (window, "curved"), self.effort)
            if chains.curvature[:, STATE].any():
                return x
            # A variable whose cost curves has one best value. The others may still be tied.
            linear = chains.pin(chains.curvature > 0, x)._replace(curvature=np.zeros(x.shape))
        x = self._break_ties(linear, window, tie_weights)
        settle(linear.problem, x)
        return x

    def _break_ties(self, chains: Chains, window: int, tie_weights: Floats) -> Floats:
        precedents, effort = self._precedents, self.effort
        x, _, tied, pinned = self._linear.solve(chains, precedents, (window, "linear"), effort)
        if len(plans := tied.nonzero()[0]):
            face, vertex = chains.take(plans), x[plans]
            settle(face.problem, vertex)
            face = face.pin(pinned[plans], vertex)
            face.cost[:] = 0
            face.curvature[:] = np.broadcast_to(tie_weights, x.shape)[plans]
            x[plans] = self._quadratic.solve(
                face, precedents.among(plans), (window, "ties"), effort
            )
        return x
