"""Components as chains, in units that make the larger power limit 1 and a step last 1."""

import math
from typing import Protocol

import numpy as np

from flexid.dispatch.highs.chains import Chains
from flexid.dispatch.matrices import DRAIN, FLOW, STATE
from flexid.model.mechanisms import whole_steps
from flexid.support.arrays import Floats


class Component(Protocol):
    #: The steps by which a day's plan starts early.
    overlap: int
    #: Per kind of variable, the weight of its square in the tie rule.
    tie_weights: tuple[float, ...]
    #: Components with nearby profiles have similar optimal bases.
    profile: Floats

    def chains(
        self,
        price: Floats,
        price_unit: Floats,
        start: Floats | None,
        *,
        cyclic: bool = False,
        credit: Floats | None = None,
    ) -> Chains:
        """A plan for each row of `price`, from the state `start`, or as a day starts if None.

        `price` and `credit` are in multiples of each plan's `price_unit`.
        """


class StorageChain:
    """The state is the energy above `e_init`; flow and drain are the energy that goes in."""

    def __init__(self, row: Floats, step_hours: float) -> None:
        p_min, p_max, e_min, e_max, e_init, retention, efficiency, *rest = row.tolist()
        self._linear, quadratic, overlap_hours = rest
        self.overlap = whole_steps("overlap_hours", overlap_hours, step_hours)
        self._kept = retention**step_hours
        if efficiency == 1:
            # A power limit far beyond what the energy limits allow would be a poor unit.
            usable = 2 * (e_max - e_min + (1 - self._kept) * abs(e_init)) / step_hours
            p_min, p_max = max(p_min, -usable), min(p_max, usable)
        self._unit = max(p_max, -p_min) or 1.0
        self._energy_unit = self._unit * step_hours
        self._e_init, self._efficiency = e_init, efficiency
        self._leak = (1 - self._kept) * e_init / self._energy_unit
        self._quadratic = quadratic * self._unit * efficiency**2
        self._room = ((e_min - e_init) / self._energy_unit, (e_max - e_init) / self._energy_unit)
        most_out, most_in = p_min / self._unit / efficiency, p_max / self._unit * efficiency
        self._split = efficiency < 1 or self._linear > 0 or quadratic > 0
        self._flows = [(0, most_in), (most_out, 0)] if self._split else [(most_out, most_in)]
        self.tie_weights: tuple[float, ...] = (0, efficiency**-4, 1) if self._split else (0, 1)
        # A basis is set by the order of the prices after leakage and losses, and by the hours that
        # it takes to fill and to empty. One of another layout is of no use at all.
        rates = max(most_in - self._leak, 1e-9), max(self._leak - most_out, 1e-9)
        hours = [min(abs(room) / rate * step_hours, 24) for room in self._room for rate in rates]
        sizes = map(math.log1p, [*hours, self._linear, self._quadratic])
        layout = 1e3 * (self._split + 2 * self.overlap)
        self.profile = np.array([24 * retention, 10 * efficiency, *sizes, layout])

    def chains(
        self,
        price: Floats,
        price_unit: Floats,
        start: Floats | None,
        *,
        cyclic: bool = False,
        credit: Floats | None = None,
    ) -> Chains:
        chains = _blank(price, [self._room, *self._flows], self._kept)
        chains.inflow[:] = -self._leak
        chains.cost[:, FLOW] = price / self._efficiency
        if self._split:
            chains.cost[:, DRAIN] = (price - self._linear / price_unit[:, None]) * self._efficiency
            chains.curvature[:, DRAIN] = self._quadratic / price_unit
        # Energy limits that are out of reach would cost the solver its precision.
        reach = 3 * price.shape[1] / self._efficiency
        if start is not None:
            chains.inflow[:, 0] += self._kept * start
            reach += np.abs(start).max()
        if self._room[1] - self._room[0] > reach:
            chains.lower[:, STATE] = max(self._room[0], -reach)
            chains.upper[:, STATE] = min(self._room[1], reach)
        if cyclic:
            chains.lower[:, STATE, -1] = chains.upper[:, STATE, -1] = 0
        if credit is not None:
            chains.cost[:, STATE, -1] = -credit
        return chains

    def power(self, x: Floats) -> Floats:
        if not self._split:
            return x[:, FLOW] * self._unit
        charge, discharge, _ = self.flows(x)
        return charge - discharge

    def flows(self, x: Floats) -> Floats:
        """Charge, discharge and energy."""
        charge = np.maximum(x[:, FLOW], 0) * (self._unit / self._efficiency)
        drain = x[:, DRAIN if self._split else FLOW]
        discharge = np.maximum(0 - drain, 0) * (self._unit * self._efficiency)
        return np.array([charge, discharge, self._e_init + x[:, STATE] * self._energy_unit])


class AdjustableChain:
    """The state is the power, and the flow its change since the step before."""

    overlap = 0
    tie_weights: tuple[float, ...] = (1, 0)
    #: More than the power can change, since it lies within ±1.
    _NO_RAMP = 3.0

    def __init__(self, row: Floats, step_hours: float) -> None:
        p_min, p_max, ramp_down, ramp_up, inner_cost, p_expected = row.tolist()
        self._unit = unit = max(abs(p_min), abs(p_max)) or 1.0
        down, up = (min(ramp * step_hours / unit, self._NO_RAMP) for ramp in (ramp_down, ramp_up))
        self._limits = [(p_min / unit, p_max / unit), (-down, up)]
        self._quadratic, self._pull = inner_cost * unit, 2 * inner_cost * p_expected
        span = (p_max - p_min) / unit + 1e-9
        self.profile = np.log1p([span / (down + 1e-9), span / (up + 1e-9), self._quadratic])

    def chains(
        self,
        price: Floats,
        price_unit: Floats,
        start: Floats | None,
        *,
        cyclic: bool = False,
        credit: Floats | None = None,
    ) -> Chains:
        chains = _blank(price, self._limits, 1.0)
        chains.cost[:, STATE] = price - self._pull / price_unit[:, None]
        chains.curvature[:, STATE] = self._quadratic / price_unit
        if start is None:
            chains.lower[:, FLOW, 0], chains.upper[:, FLOW, 0] = -self._NO_RAMP, self._NO_RAMP
        else:
            chains.inflow[:, 0] = start
        return chains

    def power(self, x: Floats) -> Floats:
        return x[:, STATE] * self._unit


def _blank(price: Floats, limits: list[tuple[float, float]], kept: float) -> Chains:
    plans, steps = price.shape
    lower, upper, cost = np.zeros((3, plans, len(limits), steps))
    for kind, (low, high) in enumerate(limits):
        lower[:, kind], upper[:, kind] = low, high
    return Chains(lower, upper, cost, np.zeros((plans, len(limits))), np.zeros(price.shape), kept)
