"""Quadratic plans: inner costs, quadratic discharge costs and the tie rule.

HiGHS's active-set solver can cycle, and can misjudge a problem either way, so its status is
ignored: iterations are bounded, an answer counts only if it passes our own check, and the simplex
method takes over where none does.
"""

from functools import cached_property

import highspy
import numpy as np
from scipy import sparse

from flexid.dispatch.highs.chains import Answer, Chains
from flexid.dispatch.highs.linear import METHODS
from flexid.dispatch.highs.optimality import settle
from flexid.dispatch.highs.precedents import Place, Precedents
from flexid.dispatch.highs.solver import (
    Effort,
    Options,
    compressed,
    load,
    new_highs,
    run,
    set_options,
)
from flexid.dispatch.matrices import FLOW, STATE, chain_hessian
from flexid.support.arrays import Floats, Ints
from flexid.support.errors import SolverError

#: The solver keeps a dense factor, so only short plans gain from sharing a model.
_STACK_STEPS = 48
_ITERATIONS_PER_COLUMN = 20
#: Its tolerances are fixed, so they are made small by stretching the variables this much.
_STRETCH = 1e3
#: Of the secant method, whose knots lie at these distances from the current answer.
_ROUNDS = 40
_OUTWARD = np.append(2.0 ** np.arange(-29, 3), np.inf)
_CURVED = np.concatenate([-_OUTWARD[::-1], [0], _OUTWARD])
_STRAIGHT = np.array([-np.inf, 0, np.inf])
#: Lifts the change of slope along the shortest secant above HiGHS's tolerances.
_BOOST = 1e3


class QuadraticSolver:
    """For one thread at a time. HiGHS starts each model from nothing."""

    @cached_property
    def _highs(self) -> highspy.Highs:
        # The default regularisation would stay in the answer.
        return new_highs({"qp_regularization_value": 0.0})

    def solve(self, chains: Chains, precedents: Precedents, place: Place, effort: Effort) -> Floats:
        answer, _ = precedents.recall(chains, place)
        if len(pending := (~answer.proven).nonzero()[0]):
            answer.put(pending, self._afresh(chains.take(pending), effort))
        precedents.keep(chains.active_set(answer.pinned, answer.x), place)
        settle(chains.problem, answer.x)
        return answer.x

    def _afresh(self, chains: Chains, effort: Effort) -> Answer:
        answer = _without_rows(chains)
        pending = np.flatnonzero(~answer.proven)
        size = max(_STACK_STEPS // chains.cost.shape[2], 1)
        for first in range(0, len(pending), size):
            plans = pending[first : first + size]
            answer.put(plans, self._attempt(chains.take(plans), _STRETCH, effort))
        for plan in np.flatnonzero(~answer.proven):
            alone = slice(plan, plan + 1)
            answer.put(alone, self._retry(chains.take(alone), effort))
        return answer

    def _retry(self, plan: Chains, effort: Effort) -> Answer:
        effort.retries += 1
        answer = self._attempt(plan, _STRETCH / 30, effort)
        methods = iter(METHODS)
        while not answer.proven.all():
            options = next(methods, None)
            if options is None:
                raise SolverError(
                    f"HiGHS found no provable optimum of a {plan.cost.shape[2]}-step quadratic "
                    "plan by any of its methods; use the native engine"
                )
            effort.retries += 1
            answer = _by_secants(plan, options, effort)
        return answer

    def _attempt(self, chains: Chains, stretch: float, effort: Effort) -> Answer:
        weight = chains.weight
        columns, rows = chains.vectors(weight * stretch)
        columns[1:] *= stretch
        rows *= stretch
        hessian = chain_hessian(chains.curvature * weight, chains.kept)
        values, duals = np.full(columns.shape[1], np.nan), np.full(rows.shape[1], np.nan)
        highs = self._highs
        set_options(highs, {"qp_iteration_limit": _ITERATIONS_PER_COLUMN * (len(values) + 10)})
        if load(highs, columns, rows, chains.matrix(), hessian):
            run(highs, values, duals, effort)
        return chains.judge(values / stretch, duals, weight * stretch)


def _without_rows(chains: Chains) -> Answer:
    """Each state at its own best value, which is optimal whenever it keeps the ramps."""
    plans, kinds, steps = chains.cost.shape
    curvature = chains.curvature[:, STATE]
    if curvature.all():
        best = -chains.cost[:, STATE] / (2 * curvature)
        values = np.clip(best, chains.lower[:, STATE], chains.upper[:, STATE]).ravel()
    else:
        values = np.full(plans * (kinds - 1) * steps, np.nan)
    return chains.judge(values, np.zeros(plans * steps), 1.0)


def _by_secants(plan: Chains, options: Options, effort: Effort) -> Answer:
    """A quadratic plan by the simplex method alone, for when the active-set solver fails.

    Each parabola is replaced by secants that double in length away from the current answer, and the
    linear problem gives the next answer. Once that stays on the shortest secants, their slope is
    the parabola's to within the tolerance of the optimality check.
    """
    _, kinds, steps = plan.cost.shape
    same = sparse.eye_array(steps)
    balance = sparse.hstack(
        [same - plan.kept * sparse.eye_array(steps, k=-1), *[-same] * (kinds - 1)]
    )
    balance = sparse.csc_array(balance)
    boost = _BOOST * plan.weight
    highs = new_highs(options)
    x = np.zeros(plan.cost.shape)
    for _ in range(_ROUNDS):
        x = np.clip(x, plan.lower, plan.upper)
        owner, columns = _secants(plan, x)
        columns *= np.array([[boost], [_STRETCH], [_STRETCH]])
        matrix = balance[:, owner]
        missing = (plan.inflow[0] - balance @ x.ravel()) * _STRETCH
        moves, duals = np.full(len(owner), np.nan), np.full(steps, np.nan)
        if load(highs, columns, np.array([missing, missing]), compressed(matrix)):
            run(highs, moves, duals, effort)
        x += np.bincount(owner, moves, x.size).reshape(x.shape) / _STRETCH
        # `judge` expects the form in which flows are rows, whose duals are their reduced costs.
        slope = plan.cost[0, FLOW] + 2 * plan.curvature[0, FLOW] * x[0, FLOW]
        answer = plan.judge(np.delete(x, FLOW, axis=1).ravel(), slope + duals / boost, 1.0)
        if answer.proven.all() or np.isnan(x).any():
            break
    return answer


def _secants(plan: Chains, x: Floats) -> tuple[Ints, Floats]:
    """The variable that each secant moves, and its slope and the bounds of its move."""
    owners, columns = [], []
    for kind in range(x.shape[1]):
        low, high, cost, curvature, at = (part[0, kind, :, None] for part in (*plan[:4], x))
        offsets = _CURVED if curvature.any() else _STRAIGHT
        knots = np.clip(at + offsets, low, high)
        slope = cost + curvature * (knots[:, :-1] + knots[:, 1:])
        move = np.diff(knots) * np.where(offsets[1:] > 0, 1, -1)
        # One secant of each variable stays even if it is fixed, so that no model is empty.
        needed = (move != 0) | (offsets[1:] == 0)
        owners.append(kind * len(at) + np.nonzero(needed)[0])
        columns.append(np.array([slope, np.minimum(move, 0), np.maximum(move, 0)])[:, needed])
    return np.concatenate(owners), np.hstack(columns)
