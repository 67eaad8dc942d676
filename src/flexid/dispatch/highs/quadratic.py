"""Quadratic plans: inner costs, quadratic discharge costs and the tie rule.

HiGHS's active-set solver can cycle, and can misjudge a problem either way, so its status is
ignored: iterations are bounded, and an answer counts only if it passes our own check.
"""

from functools import cached_property

import highspy
import numpy as np

from flexid.dispatch.highs.chains import Answer, Chains
from flexid.dispatch.highs.solver import Effort, load, new_highs, run
from flexid.dispatch.matrices import STATE, chain_hessian, chain_matrix
from flexid.support.arrays import Floats
from flexid.support.errors import SolverError

#: The solver keeps a dense factor, so only short plans gain from sharing a model.
_STACK_STEPS = 48
_ITERATIONS_PER_COLUMN = 40
#: Its tolerances are fixed, so they are made small by stretching the variables this much.
_STRETCH = 1e3
#: The stretch and the regularisation of each further attempt.
_RETRIES = ((1e3, 0.0), (30.0, 0.0), (1e5, 0.0), (1e3, 1e-7), (1.0, 0.0), (1e2, 1e-4), (1e4, 1e-2))
_RECENTRINGS = 12


class QuadraticSolver:
    """For one thread at a time. It starts each model from nothing."""

    @cached_property
    def _highs(self) -> highspy.Highs:
        return new_highs({})

    def solve(self, chains: Chains, effort: Effort) -> Floats:
        answer = _without_rows(chains)
        pending = np.flatnonzero(~answer.proven)
        size = max(_STACK_STEPS // chains.cost.shape[2], 1)
        for first in range(0, len(pending), size):
            plans = pending[first : first + size]
            answer.put(plans, self._attempt(chains.take(plans), _STRETCH, 0.0, effort))
        for plan in np.flatnonzero(~answer.proven):
            alone = slice(plan, plan + 1)
            answer.put(alone, self._retry(chains.take(alone), effort))
        return answer.x

    def _retry(self, plan: Chains, effort: Effort) -> Answer:
        for stretch, regularisation in _RETRIES:
            effort.retries += 1
            answer = self._attempt(plan, stretch, regularisation, effort)
            if answer.proven.all():
                return answer
        raise SolverError(
            f"HiGHS found no provable optimum of a {plan.cost.shape[2]}-step quadratic plan in "
            f"{len(_RETRIES)} attempts; use the native engine"
        )

    def _attempt(
        self, chains: Chains, stretch: float, regularisation: float, effort: Effort
    ) -> Answer:
        # The largest curvature becomes 1, unless that would make the costs huge.
        weight = 1 / max(chains.curvature.max(), 1e-6 * np.abs(chains.cost).max())
        boost = weight * stretch
        columns, rows = chains.vectors(1.0, boost)
        columns[1:] *= stretch
        rows *= stretch
        matrix = chain_matrix(*chains.cost.shape, chains.kept)
        hessian = chain_hessian(chains.curvature * weight, chains.cost.shape[2], chains.kept)
        values, duals = np.full(columns.shape[1], np.nan), np.full(rows.shape[1], np.nan)
        highs, cost = self._highs, columns[0].copy()
        highs.setOptionValue("qp_iteration_limit", _ITERATIONS_PER_COLUMN * (len(cost) + 10))
        highs.setOptionValue("qp_regularization_value", regularisation)
        for _ in range(_RECENTRINGS if regularisation else 1):
            if load(highs, columns, rows, matrix, hessian):
                run(highs, values, duals, effort)
            answer = chains.judge(values / stretch, duals, 1.0, boost)
            if answer.proven.all() or np.isnan(values).any():
                break
            # Regularisation pulls towards zero. Pulling towards the last answer instead has no
            # effect once the answers repeat (the proximal point method).
            columns[0] = cost - regularisation * values
        return answer


def _without_rows(chains: Chains) -> Answer:
    """Each state at its own best value, which is optimal whenever it keeps the ramps."""
    plans, kinds, steps = chains.cost.shape
    curvature = chains.curvature[:, STATE, None]
    if curvature.all():
        best = -chains.cost[:, STATE] / (2 * curvature)
        values = np.clip(best, chains.lower[:, STATE], chains.upper[:, STATE]).ravel()
    else:
        values = np.full(plans * (kinds - 1) * steps, np.nan)
    return chains.judge(values, np.zeros(plans * steps), 1.0, 1.0)
