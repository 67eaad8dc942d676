"""Bounded, damped Gauss-Newton steps on all of a fleet's coordinates at once.

A response is piecewise linear in a component's limits, so finite differences give its exact
slope. It jumps in retention and efficiency, so those join a step only when the true loss agrees.
"""

import numpy as np
from scipy import linalg

from flexid.identify.fleet import Fleet
from flexid.identify.objective import Block, Objective
from flexid.support.arrays import Bools, Floats, Ints

_DAMPINGS = (1e-7, 1e-4, 3e-3, 1e-1, 3.0)


class Linearisation:
    """The slopes of the residual along each coordinate that can move, per stride."""

    def __init__(self, objective: Objective, fleet: Fleet, width: float, with_jumps: bool) -> None:
        self._fleet, self._origin = fleet, fleet.coordinates()
        strides = fleet.gather(lambda space, who: space.strides(self._origin[who]))
        jumps = np.array([space.jumps for space in fleet.spaces])[fleet.kinds]
        moving = np.array([space.moving for space in fleet.spaces])[fleet.kinds]
        self._owner, self._axis = np.nonzero(moving & (with_jumps | ~jumps))
        self._stride = strides[self._owner, self._axis]
        self.jumps: Bools = jumps[self._owner, self._axis]

        nudge = np.where(self.jumps, 1e-6, width)
        ahead, can_rise = self._nudged(nudge)
        behind, can_fall = self._nudged(-nudge)
        probes = ahead.with_rows(np.where(can_rise[:, None], ahead.rows, behind.rows))
        per_nudge = np.where(can_rise, 1, -1) / nudge

        def rows_of(block: Block) -> Floats:
            power = block.power(fleet + probes)
            base, slopes = power[: len(fleet)], power[len(fleet) :]
            slopes -= base[self._owner]
            slopes *= per_nudge[:, None]
            base[-1] = block.target - base.sum(axis=0)
            return power[len(fleet) - 1 :]

        products = objective.products(rows_of)
        self.loss = float(products[0, 0])
        self._descent, self._curvature = products[0, 1:], products[1:, 1:]
        self.open: Bools = np.where(self._descent > 0, can_rise, can_fall)
        self.open &= self._curvature.diagonal() > objective.negligible

    def _nudged(self, nudge: Floats) -> tuple[Fleet, Bools]:
        """A copy of the owner per coordinate, moved along it, and whether its bounds let it."""
        each = np.arange(len(self._owner))
        wanted = self._origin[self._owner]
        wanted[each, self._axis] += nudge * self._stride
        moved = self._fleet[self._owner].at(wanted)
        shortfall = np.abs(moved.coordinates() - wanted)[each, self._axis]
        return moved, shortfall < 0.1 * np.abs(nudge) * self._stride

    def step(self, along: Ints, damping: float) -> Fleet:
        curvature = self._curvature[np.ix_(along, along)]
        diagonal = curvature.diagonal()
        # Damping by the typical curvature as well keeps barely visible coordinates from leaping.
        curvature[np.diag_indices(len(along))] += damping * (diagonal + np.median(diagonal)) / 2
        _, change, failed = linalg.lapack.dposv(curvature.T, self._descent[along], overwrite_a=True)
        if failed:
            return self._fleet
        coordinates = self._origin.copy()
        coordinates[self._owner[along], self._axis[along]] += change * self._stride[along]
        return self._fleet.at(coordinates)


def gauss_newton(
    objective: Objective,
    fleet: Fleet,
    steps: int,
    *,
    width: float = 1e-5,
    with_jumps: bool = True,
    dampings: tuple[float, ...] = _DAMPINGS,
) -> tuple[Fleet, float]:
    """Take up to `steps` steps, none of which raises the loss. Slopes span `width` strides."""
    if not len(fleet):
        return fleet, objective.empty_loss
    for _ in range(steps):
        local = Linearisation(objective, fleet, width, with_jumps)
        loss = local.loss
        choices = [local.open & ~local.jumps] + [local.open] * bool(
            np.any(local.open & local.jumps)
        )
        for chosen in filter(np.any, choices):
            previous = np.inf
            for damping in dampings:
                trial = local.step(np.flatnonzero(chosen), damping)
                trial_loss = objective.loss(trial)
                if trial_loss < loss:
                    fleet, loss = trial, trial_loss
                if previous < min(trial_loss, local.loss):
                    break
                previous = trial_loss
        if loss > local.loss * (1 - 1e-4):
            break
    return fleet, max(loss, 0.0)
