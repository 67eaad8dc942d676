"""A storage as a chain, in units that make the larger power limit 1 and a step last 1."""

import math

import numpy as np

from flexid.dispatch.highs.chains import Chains, ComponentChain, Window
from flexid.dispatch.matrices import DRAIN, FLOW, STATE
from flexid.model.mechanisms import whole_steps
from flexid.support.arrays import Floats


class StorageChain(ComponentChain):
    """The state is the energy above `e_init`; flow and drain are the energy that goes in."""

    def __init__(self, row: Floats, step_hours: float) -> None:
        p_min, p_max, e_min, e_max, e_init, retention, efficiency, *rest = row.tolist()
        self._linear, quadratic, overlap_hours = rest
        self.look_back = self.look_ahead = whole_steps("overlap_hours", overlap_hours, step_hours)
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
        self.tie_weights = (0, efficiency**-4, 1) if self._split else (0, 1)
        # A basis is set by the order of the prices after leakage and losses, and by the hours that
        # it takes to fill and to empty. One of another layout is of no use at all.
        rates = max(most_in - self._leak, 1e-9), max(self._leak - most_out, 1e-9)
        hours = [min(abs(room) / rate * step_hours, 24) for room in self._room for rate in rates]
        sizes = map(math.log1p, [*hours, self._linear, self._quadratic])
        layout = 1e3 * (self._split + 2 * self.look_back)
        self.profile = np.array([24 * retention, 10 * efficiency, *sizes, layout])

    def chains(self, window: Window) -> Chains:
        price, price_unit, start = window.price, window.price_unit, window.start
        chains = Chains.blank(price, [self._room, *self._flows], self._kept)
        chains.inflow[:] = -self._leak
        chains.cost[:, FLOW] = price / self._efficiency
        if self._split:
            chains.cost[:, DRAIN] = (price - self._linear / price_unit[:, None]) * self._efficiency
            chains.curvature[:, DRAIN] = self._quadratic / price_unit[:, None]
        # Energy limits that are out of reach would cost the solver its precision.
        reach = 3 * price.shape[1] / self._efficiency
        if start is not None:
            chains.inflow[:, 0] += self._kept * start
        if self._room[1] - self._room[0] > reach:
            reach += 0 if start is None else np.abs(start).max()
            chains.lower[:, STATE] = max(self._room[0], -reach)
            chains.upper[:, STATE] = min(self._room[1], reach)
        if window.cyclic:
            chains.lower[:, STATE, -1] = chains.upper[:, STATE, -1] = 0
        if window.credit is not None:
            chains.cost[:, STATE, -1] = -window.credit
        return chains

    def power(self, x: Floats) -> Floats:
        if not self._split:
            return x[:, FLOW] * self._unit
        charge, discharge, _ = self.layers(x)
        return charge - discharge

    def layers(self, x: Floats) -> Floats:
        """Charge, discharge and energy."""
        charge = np.maximum(x[:, FLOW], 0) * (self._unit / self._efficiency)
        drain = x[:, DRAIN if self._split else FLOW]
        discharge = np.maximum(0 - drain, 0) * (self._unit * self._efficiency)
        return np.array([charge, discharge, self._e_init + x[:, STATE] * self._energy_unit])
