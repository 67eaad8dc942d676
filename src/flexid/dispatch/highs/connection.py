"""A storage behind a grid connection, as a general linear programme.

A step's cost depends on its charge less its discharge, so a plan is not a chain. Its columns are
the charge, the discharge and the energy of each step, and then the pieces of the meter's power,
each at its own price. Units make the larger power limit 1 and a step last 1.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from flexid.dispatch.days import PriceDays
from flexid.dispatch.highs.linear import BOOST, METHODS
from flexid.dispatch.highs.optimality import TIE
from flexid.dispatch.highs.planner import Planner, SelfPlanning
from flexid.dispatch.highs.solver import Effort, compressed, load, new_highs, run
from flexid.model.mechanisms import Dynamic, Mechanism, rolling_steps, whole_steps
from flexid.model.storage import STORAGES
from flexid.support.arrays import Floats
from flexid.support.errors import SolverError

#: Times a plan's largest price: keeping a limit comes before any trade. Part of the model format.
_BREACH_PENALTY = 100
#: Relative to the storage's power.
_TOLERANCE = 1e-7
#: The active-set solver's tolerances are fixed, so each attempt stretches the variables anew.
_STRETCHES = (1e3, 30.0, 1.0, 3e4)
_ITERATIONS_PER_COLUMN = 20


def meter_pieces(
    net_load: Floats, price: Floats, sold: Floats, limits: tuple[float, float], penalty: float
) -> tuple[Floats, Floats]:
    """The bill as a function of the meter's power: where each piece starts and ends, and its slope.

    In rising order the pieces are a storage's export beyond the limit, curtailed generation,
    export, import, the site's own import beyond the limit, and a storage's.
    """
    most_in, most_out = limits
    ends = (-np.inf, np.minimum(net_load, -most_out), -most_out, 0, most_in)
    edges = np.broadcast_arrays(*ends, np.maximum(net_load, most_in), np.inf)
    slopes = (-2 * penalty, np.minimum(sold, 0), sold, price, price + penalty, price + 2 * penalty)
    return np.array(edges), np.array(np.broadcast_arrays(*slopes))


class _Programme(NamedTuple):
    """Minimise cost·x + curvature·x²/2, with matrix·x = target and x within its bounds."""

    matrix: sparse.csc_array
    target: Floats
    lower: Floats
    upper: Floats
    cost: Floats
    curvature: Floats

    def proven(self, x: Floats, duals: Floats, slack: float) -> Floats | None:
        """The reduced costs, if the KKT conditions hold but for reduced costs up to `slack`."""
        reduced = self.cost + self.curvature * x - self.matrix.T @ duals
        reduced[np.abs(reduced) <= slack] = 0
        low = np.where(reduced < 0, self.upper, self.lower)
        high = np.where(reduced > 0, self.lower, self.upper)
        off = np.concatenate([low - x, x - high, np.abs(self.matrix @ x - self.target)])
        return reduced if (off <= _TOLERANCE).all() and np.isfinite(duals).all() else None


class ConnectedStorage(SelfPlanning):
    def __init__(self, row: Floats, step_hours: float, mechanism: Mechanism) -> None:
        self._storage = storage = STORAGES.from_row(row.tolist())
        self._mechanism, self._step_hours = mechanism, step_hours
        self.look_back = whole_steps("overlap_hours", storage.overlap_hours, step_hours)
        self.profile = np.zeros(1)

    def plan(self, days: PriceDays, planner: Planner) -> Floats:
        """Charge, discharge and energy."""
        each = zip(days.net_load, days.prices, days.export_prices, strict=True)
        return np.stack([self._day(np.array(rows), days, planner.effort) for rows in each], axis=1)

    def _day(self, rows: Floats, days: PriceDays, effort: Effort) -> Floats:
        back, length, energy = self.look_back, int(days.lengths[0]), self._storage.e_init
        assert days.limits
        rows = rows[:, days.lead - back :]
        if not isinstance(self._mechanism, Dynamic):
            window, credit = rows[:, : length + 2 * back], None if self._cyclic else 0.0
            return self._window(window, days.limits, energy, credit, effort)[:, back:][:, :length]
        steps, horizon, commit = rolling_steps(self._mechanism, self._step_hours)
        applied = []
        for first in range(0, back + length, commit):
            credit = float(rows[1, first + steps : first + horizon].mean())
            plan = self._window(rows[:, first : first + steps], days.limits, energy, credit, effort)
            applied.append(plan[:, :commit])
            energy = plan[2, commit - 1]
        return np.hstack(applied)[:, back : back + length]

    @property
    def _cyclic(self) -> bool:
        return not isinstance(self._mechanism, Dynamic) and self._mechanism.end == "cyclic"

    def _window(
        self,
        rows: Floats,
        limits: tuple[float, float],
        start: float,
        credit: float | None,
        effort: Effort,
    ) -> Floats:
        """`credit` is the worth of energy at the end. None ends the plan where it started."""
        storage, (net_load, price, sold), steps = self._storage, rows, rows.shape[1]
        unit = max(storage.p_max, -storage.p_min) or 1.0
        energy_unit, kept = unit * self._step_hours, storage.retention**self._step_hours
        price_unit = max(np.abs(rows[1:]).max(), abs(credit or 0), storage.discharge_cost) or 1.0
        edges, slopes = meter_pieces(net_load, price, sold, limits, _BREACH_PENALTY * price_unit)
        widths = np.diff(np.clip(edges - net_load, storage.p_min, storage.p_max), axis=0)

        # Energy limits that are out of reach would cost the solver its precision.
        leak = (1 - kept) * start / energy_unit
        reach = 2 * steps * (1 / storage.efficiency + abs(leak))
        room = np.clip(
            (np.array([storage.e_min, storage.e_max]) - start) / energy_unit, -reach, reach
        )
        lower, upper, cost = np.zeros((3, 3 + len(widths), steps))
        upper[0], upper[1], upper[3:] = storage.p_max / unit, -storage.p_min / unit, widths / unit
        lower[2], upper[2] = room
        cost[1], cost[3:] = storage.discharge_cost, slopes
        if credit is None:
            lower[2, -1] = upper[2, -1] = 0
        else:
            cost[2, -1] = -credit
        same = sparse.eye_array(steps)
        change = same - kept * sparse.eye_array(steps, k=-1)
        balance = [-storage.efficiency * same, same / storage.efficiency, change]
        matrix = sparse.block_array(
            [[*balance, *[None] * len(widths)], [same, -same, None, *[-same] * len(widths)]],
            format="csc",
        )
        target = np.repeat([-leak, storage.p_min / unit], steps)
        vectors = (lower.ravel(), upper.ravel(), cost.ravel() / price_unit, np.zeros(cost.size))
        face = _cheapest(_Programme(matrix, target, *vectors), effort)
        squares = (np.arange(cost.size) < 2 * steps).astype(float)
        x = _least(face._replace(cost=0 * squares, curvature=squares), effort).reshape(-1, steps)
        energy = np.clip(start + x[2] * energy_unit, storage.e_min, storage.e_max)
        return np.array([x[0] * unit, x[1] * unit, energy])


def _cheapest(plan: _Programme, effort: Effort) -> _Programme:
    """The plan with its bounds narrowed to those of all its optima."""
    x, duals = np.empty(len(plan.cost)), np.empty(len(plan.target))
    columns = np.array([plan.cost * BOOST, plan.lower, plan.upper])
    for attempt, options in enumerate(METHODS):
        effort.retries += attempt > 0
        highs = new_highs(options)
        if load(highs, columns, np.array([plan.target] * 2), compressed(plan.matrix)):
            run(highs, x, duals, effort)
            reduced = plan.proven(x, duals / BOOST, TIE * max(1, np.abs(duals).max() / BOOST))
            if reduced is not None:
                return plan._replace(
                    lower=np.where(reduced == 0, plan.lower, x),
                    upper=np.where(reduced == 0, plan.upper, x),
                )
    raise _unproven(plan)


def _least(face: _Programme, effort: Effort) -> Floats:
    """The tie rule. Only the variables that are still free reach the solver."""
    x, free = face.lower.copy(), face.lower < face.upper
    if not free.any():
        return x
    matrix = face.matrix[:, free]
    target = face.target - face.matrix @ np.where(free, 0, x)
    plan = _Programme(matrix, target, *(vector[free] for vector in face[2:]))
    hessian = sparse.diags_array(plan.curvature, format="csc")
    hessian.eliminate_zeros()
    values, duals = np.empty(len(plan.cost)), np.empty(len(target))
    limit = _ITERATIONS_PER_COLUMN * (len(values) + 10)
    for attempt, stretch in enumerate(_STRETCHES):
        effort.retries += attempt > 0
        highs = new_highs({"qp_regularization_value": 0.0, "qp_iteration_limit": limit})
        columns = np.array([plan.cost, plan.lower, plan.upper]) * stretch
        rows = np.array([target] * 2) * stretch
        if load(highs, columns, rows, compressed(matrix), compressed(hessian)):
            run(highs, values, duals, effort)
            if plan.proven(values / stretch, duals / stretch, _TOLERANCE) is not None:
                x[free] = np.clip(values / stretch, plan.lower, plan.upper)
                return x
    raise _unproven(plan)


def _unproven(plan: _Programme) -> SolverError:
    return SolverError(
        f"HiGHS found no provable optimum of a {len(plan.target) // 2}-step plan behind a grid "
        "connection; use the native engine"
    )
