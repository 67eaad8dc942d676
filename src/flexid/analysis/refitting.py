"""Refits near a model: freely, or with one quantity held at a chosen value."""

from collections.abc import Callable, Sequence

import numpy as np

from flexid.analysis.problem import Problem
from flexid.analysis.quantities import Quantity
from flexid.analysis.spaces import shifted
from flexid.identify.fleet import Fleet
from flexid.identify.gauss_newton import gauss_newton
from flexid.identify.menu import Menu, Quota
from flexid.identify.objective import Block, Objective
from flexid.identify.pursuit import Pursuit
from flexid.identify.refinement import descend
from flexid.identify.sizing import resize
from flexid.identify.storage_space import P_MAX, P_MIN
from flexid.support.arrays import Floats

#: From a starting fleet to the best one nearby, and its loss.
Refit = Callable[[Objective, Fleet], tuple[Fleet, float]]

_DESCENTS = 16
_SPARE_SHAPES = 120


class _Reading(Block):
    """A made-up meter that reads a quantity. Like power, the quantity sums over components."""

    def __init__(self, quantity: Quantity, value: float, weight: float) -> None:
        self._quantity, self._weight = quantity, weight
        self.target = np.array([weight * value])

    def power(self, fleet: Fleet) -> Floats:
        return self._weight * self._quantity.parts(fleet)[:, None]


class Tethered(Objective):
    """The loss plus (weight·(quantity - value))², which any of the fit's solvers can minimise."""

    def __init__(self, free: Objective, quantity: Quantity, value: float, weight: float) -> None:
        vars(self).update(vars(free))
        self._reading = _Reading(quantity, value, weight)

    def products(self, rows_of: Callable[[Block], Floats]) -> Floats:
        rows = rows_of(self._reading)
        return super().products(rows_of) + rows @ rows.T


def refit_parameters(objective: Objective, fleet: Fleet) -> tuple[Fleet, float]:
    return gauss_newton(objective, fleet, 3, dampings=(1e-7, 1e-3, 1e-1))


def size_refit(free: Objective, fleet: Fleet, rng: np.random.Generator) -> Refit:
    """For a large fleet: choose sizes for its shapes, and for spare ones like and unlike them."""

    def activity(shapes: Fleet) -> Floats:
        reach = shapes.rows[:, P_MAX] - shapes.rows[:, P_MIN]
        return np.sqrt(free.screen(fleet[:0], shapes).squares) / (reach + 1e-100)

    parents = fleet[rng.integers(len(fleet), size=_SPARE_SHAPES)]
    spares = parents.perturbed(rng, finest=0.3)
    # No data can rule out a storage that hardly moves, and it would add to the totals without end.
    pool = fleet + spares[activity(spares) >= activity(parents) / 2]

    def refit(objective: Objective, _: Fleet) -> tuple[Fleet, float]:
        sized, loss = resize(objective, pool)
        sizes = np.abs(sized.rows[:, :2]).sum(axis=1)
        return sized[sizes >= 1e-9 * sizes.max()], loss

    return refit


def polish(
    problem: Problem, start: Fleet, parameters: Sequence[Quantity], rng: np.random.Generator
) -> Fleet:
    """The best small fleet near `start`. What the data cannot see keeps the model's value."""
    objective = problem.objective
    best = nearest = gauss_newton(objective, start, 8)
    menu = Menu(*(Quota((space,), 1, exact=True) for space in start.spaces))
    pursuit = Pursuit(objective, menu, 0.0, 0.5)
    # A fleet that never moves has no curvature, and its exchanges are priced at infinity.
    with np.errstate(over="ignore"):
        for index in range(_DESCENTS):
            best = descend(pursuit, best, index, rng)
    # Leave the model's own valley only for more than a fit to the noise would bring.
    variance = max(best[1] / objective.count, problem.least_variance)
    if nearest[1] - best[1] < 2 * len(parameters) * variance:
        best = nearest
    fleet, loss = gauss_newton(objective, best[0], 4)
    for parameter in parameters:
        change = np.zeros_like(fleet.rows)
        change[parameter.place] = parameter.of(problem.fleet) - parameter.of(fleet)
        restored = shifted(fleet, change)
        if objective.loss(restored) <= loss + objective.negligible:
            fleet = restored
    return fleet
