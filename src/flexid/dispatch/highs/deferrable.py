"""A deferrable load as one chain for each stay, in units that make the larger limit 1."""

import numpy as np

from flexid.dispatch.days import PriceDays, covered_share
from flexid.dispatch.highs.chains import Chains
from flexid.dispatch.highs.planner import Planner, SelfPlanning
from flexid.dispatch.matrices import DRAIN, FLOW, STATE
from flexid.model.checks import require
from flexid.model.deferrable import EVERY_DAY
from flexid.support.arrays import Floats


class DeferrableChain(SelfPlanning):
    """The state is the energy since arrival; flow and drain are the energy that goes in."""

    def __init__(self, row: Floats, step_hours: float) -> None:
        energy, p_max, self._start, end, quadratic, p_min, e_min, e_max, *rest = row.tolist()
        self._efficiency, self._discharge_cost, self._weekdays = rest
        self._end = end + 24 * (end <= self._start)
        self._unit = unit = max(p_max, -p_min) or 1.0
        self._quadratic = quadratic * unit
        self._energy, *self._room = (value / unit / step_hours for value in (energy, e_min, e_max))
        most_in, most_out = p_max / unit * self._efficiency, p_min / unit / self._efficiency
        split = p_min < 0 and (self._efficiency < 1 or self._discharge_cost > 0)
        self._flows = [(0, most_in), (most_out, 0)] if split else [(most_out, most_in)]
        hours = self._energy * step_hours
        self.profile = np.array([self._start, self._end, hours, most_out, 1e3 * split])

    def plan(self, days: PriceDays, planner: Planner) -> Floats:
        clock, weekday = days.clock(), days.weekdays()
        require(
            weekday is not None or self._weekdays == EVERY_DAY,
            "the days were laid out without the weekday, which a deferrable load reads",
        )
        own = slice(days.lead, days.lead + int(days.lengths[0]))
        power = np.zeros(days.prices.shape)
        for day in (-1, 0, 1):
            share = covered_share(clock - 24 * day, days.step_hours, self._start, self._end)
            if weekday is not None:
                share *= int(self._weekdays) >> weekday[:, day + 1, None] & 1
            if share[:, own].any():
                steps = np.flatnonzero(share.any(axis=0))
                stay = slice(steps[0], steps[-1] + 1)
                power[:, stay] += self._stay(days.prices[:, stay], share[:, stay], day, planner)
        return power[None, :, own]

    def _stay(self, price: Floats, share: Floats, day: int, planner: Planner) -> Floats:
        price_unit = np.abs(price).max(axis=1, keepdims=True)
        price_unit[price_unit == 0] = 1
        # Energy limits that are out of reach would cost the solver its precision.
        reach = 2 * price.shape[1] / self._efficiency
        room = max(self._room[0], -reach), min(self._room[1], reach)
        chains = Chains.blank(price, [room, *self._flows], 1.0)
        chains.lower[:, FLOW:] *= share[:, None]
        chains.upper[:, FLOW:] *= share[:, None]
        end = np.minimum(self._energy, chains.upper[:, FLOW].sum(axis=1))
        chains.lower[:, STATE, -1] = chains.upper[:, STATE, -1] = end

        power_per_flow = np.array([1 / self._efficiency, self._efficiency])[
            : len(self._flows), None
        ]
        chains.cost[:, FLOW:] = (price / price_unit)[:, None] * power_per_flow
        chains.cost[:, DRAIN:] -= (self._discharge_cost * self._efficiency / price_unit)[:, None]
        # In a step that it covers in part, the load runs harder than its mean power shows.
        squares = np.zeros(chains.cost.shape)
        squares[:, FLOW:] = power_per_flow**2 / np.where(share > 0, share, 1)[:, None]
        chains.curvature[:] = squares * (self._quadratic / price_unit)[:, None]
        x = planner.solve(chains, day, squares)
        return (x[:, FLOW:] * power_per_flow).sum(axis=1) * self._unit
