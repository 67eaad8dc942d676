"""A thermal load as a chain with a soft band, in units that make p_max and its step's warming 1.

One linear programme, with the state split into its parts within, above and below the band, gives
the worth of the state at each step. That tells on which side of each edge every optimum lies. On
those pieces the penalty is linear, so what is left is an ordinary chain with the same optima.
"""

import numpy as np

from flexid.dispatch.days import PriceDays, margin_steps
from flexid.dispatch.highs import optimality
from flexid.dispatch.highs.chains import Chains
from flexid.dispatch.highs.linear import BOOST, METHODS
from flexid.dispatch.highs.planner import Planner, SelfPlanning
from flexid.dispatch.highs.solver import Effort, load, new_highs, run
from flexid.dispatch.matrices import FLOW, STATE, band_matrix, chain_solution
from flexid.model.thermal import THERMALS, end_worth, step_loss
from flexid.support.arrays import Floats
from flexid.support.errors import SolverError


class ThermalChain(SelfPlanning):
    """The state is how far the load has taken the temperature into the band, from its near edge."""

    def __init__(self, row: Floats, step_hours: float) -> None:
        self._load = load = THERMALS.from_row(row.tolist())
        self.look_back = margin_steps(load.overlap_hours, step_hours)
        self._lost = step_loss(load, step_hours)
        self._edge = load.comfort_min if load.gain > 0 else load.comfort_max
        self._degrees = self._lost * (load.gain * load.p_max or np.sign(load.gain))
        self.profile = np.zeros(1)

    def plan(self, days: PriceDays, planner: Planner) -> Floats:
        load, overlap, length = self._load, self.look_back, int(days.lengths[0])
        span = slice(days.lead - overlap, days.lead + length + overlap)
        price, outdoor = days.prices[:, span], days.inputs["temperature"][:, span]
        price_unit = np.abs(price).max(axis=1)
        price_unit[price_unit == 0] = 1
        inflow = self._lost * (outdoor - self._edge) / self._degrees
        reach = 2 * (price.shape[1] + np.abs(inflow).sum(axis=1).max())
        chains = Chains.blank(price, [(-reach, reach), (0, load.p_max > 0)], 1 - self._lost)
        chains.inflow[:] = inflow
        chains.cost[:, FLOW] = price / price_unit[:, None]
        chains.cost[:, STATE, -1] = (
            -end_worth(load, price.mean(axis=1), days.step_hours) / price_unit
        )

        width = min((load.comfort_max - load.comfort_min) / abs(self._degrees), reach)
        penalty = load.break_even_price * self._lost / price_unit
        x = planner.solve(_harden(chains, width, penalty, planner.effort), 0, np.array([[0], [1]]))
        power, indoor = x[:, FLOW] * load.p_max, self._edge + x[:, STATE] * self._degrees
        return np.array([power, indoor])[:, :, overlap : overlap + length]


def _harden(chains: Chains, width: float, penalty: Floats, effort: Effort) -> Chains:
    """Narrow the state's bounds and add to its cost, in place. The band is from 0 to `width`."""
    for index, each in enumerate(penalty):
        plan = chains.take(slice(index, index + 1))
        for mine, hard in zip(plan[:3], _hardened(plan, width, each, effort)[:3], strict=True):
            mine[:] = hard
    return chains


def _hardened(plan: Chains, width: float, penalty: float, effort: Effort) -> Chains:
    steps = plan.cost.shape[2]
    (cost, lowest, highest), rows = plan.vectors(BOOST)
    zero, charged = np.zeros(steps), penalty * BOOST
    columns = np.block(
        [
            [cost, cost + charged, cost - charged],
            [zero, zero, lowest],
            [zero + width, highest - width, zero],
        ]
    )
    parts, duals = np.full(3 * steps, np.nan), np.full(steps, np.nan)
    for attempt, options in enumerate(METHODS):
        effort.retries += attempt > 0
        highs = new_highs(options)
        if load(highs, columns, rows, band_matrix(steps, plan.kept)):
            run(highs, parts, duals, effort)
        values = parts.reshape(3, steps).sum(axis=0)
        _, worth = chain_solution(
            values, duals, plan.cost, plan.curvature, plan.inflow, plan.kept, BOOST
        )
        hard = _pieces(plan, worth[0], width, penalty)
        if hard.judge(values, duals, BOOST).proven.all():
            return hard
    raise SolverError(
        f"HiGHS found no provable optimum of a {steps}-step thermal plan; use the native engine"
    )


def _pieces(plan: Chains, worth: Floats, width: float, penalty: float) -> Chains:
    """The penalty's slope at each step is what makes the state's reduced cost zero."""
    slope = plan.kept * np.append(worth[1:], 0) - worth - plan.cost[0, STATE]
    slack = optimality.TIE * np.maximum(np.abs(worth), 1)
    below, above = slope <= slack - penalty, slope >= penalty - slack
    lower, upper, cost = (part.copy() for part in plan[:3])
    lower[0, STATE] = np.where(below, lower[0, STATE], np.where(slope > slack, width, 0))
    upper[0, STATE] = np.where(above, upper[0, STATE], np.where(slope < -slack, 0, width))
    cost[0, STATE] += penalty * (1.0 * above - below)
    return plan._replace(lower=lower, upper=upper, cost=cost)
