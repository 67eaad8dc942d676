"""Linear plans, several to a model, each restarted from an earlier optimal basis of its own."""

import highspy
import numpy as np

from flexid.dispatch.highs.chains import Answer, Chains
from flexid.dispatch.highs.optimality import FREE, LOWER, Sides
from flexid.dispatch.highs.precedents import Place, Precedents
from flexid.dispatch.highs.solver import Effort, Options, load, new_highs, run
from flexid.dispatch.matrices import FLOW, STATE, chain_nonbasic
from flexid.support.errors import SolverError

#: About thirty hourly days. Fewer pay for each call to HiGHS, and more make each iteration dearer.
_STACK_STEPS = 800
#: Lifts a tie of prices well above HiGHS's dual tolerance.
BOOST = 1e3

_LIMITED: Options = {"solver": "simplex", "simplex_iteration_limit": 200_000}
#: The matrix is scaled already, perturbed costs would need a second pass to remove, and a chain's
#: basis is quicker to factorise than to test.
_LEAN: Options = {
    **_LIMITED,
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 0,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
    "no_unnecessary_rebuild_refactor": False,
}
#: What to try, in turn, on a plan whose answer failed its check.
METHODS: tuple[Options, ...] = (
    _LIMITED,
    {**_LIMITED, "simplex_strategy": 4},
    {**_LIMITED, "presolve": "on"},
    {**_LIMITED, "solver": "ipm", "ipm_iteration_limit": 200},
)
#: By side. The members are made once, since making one takes longer than passing it.
_STATUS = np.array(
    [getattr(highspy.HighsBasisStatus, name) for name in ("kLower", "kBasic", "kUpper")], object
)


class LinearSolver:
    """For one thread at a time."""

    def __init__(self) -> None:
        self._highs = new_highs(_LEAN)

    def solve(self, chains: Chains, precedents: Precedents, place: Place, effort: Effort) -> Answer:
        """HiGHS gets only the plans whose earlier bases are no longer optimal."""
        answer, starts = precedents.recall(chains, place)
        bases = np.empty(chains.cost.shape, np.int8) if starts is None else starts
        pending = (~answer.proven).nonzero()[0]
        size = max(_STACK_STEPS // chains.cost.shape[2], 1)
        for first in range(0, len(pending), size):
            plans = pending[first : first + size]
            start = None if starts is None else starts[plans]
            solved, bases[plans] = self._attempt(chains.take(plans), start, effort)
            answer.put(plans, solved)
        for plan in pending[~answer.proven[pending]]:
            alone = slice(plan, plan + 1)
            answer.put(alone, _retry(chains.take(alone), effort))
            # What failed may be no basis at all, so the next start is HiGHS's own: the rows.
            bases[plan], bases[plan, FLOW] = LOWER, FREE
        precedents.keep(bases, place)
        return answer

    def _attempt(self, chains: Chains, start: Sides | None, effort: Effort) -> tuple[Answer, Sides]:
        highs, (columns, rows) = self._highs, chains.vectors(BOOST)
        values, duals = np.full(columns.shape[1], np.nan), np.full(rows.shape[1], np.nan)
        if load(highs, columns, rows, chains.matrix()):
            if start is not None:
                highs.setBasis(_basis(start))
            run(highs, values, duals, effort)
        answer = chains.judge(values, duals, BOOST)
        if answer.proven.any():
            status, basic = highs.getBasicVariables()
            if status == highspy.HighsStatus.kOk:
                held = chain_nonbasic(basic, *chains.cost.shape)
                return answer, chains.active_set(held, answer.x)
        answer.proven[:] = False
        return answer, np.zeros(chains.cost.shape, np.int8)


def _basis(sides: Sides) -> highspy.HighsBasis:
    basis = highspy.HighsBasis()
    basis.col_status = _STATUS.take(sides[:, STATE::2].ravel()).tolist()
    basis.row_status = _STATUS.take(sides[:, FLOW].ravel()).tolist()
    # HiGHS would factorise an alien basis once more, to see that it is one.
    basis.alien = False
    return basis


def _retry(plan: Chains, effort: Effort) -> Answer:
    """Solve one plan from nothing, by each of HiGHS's methods in turn."""
    columns, rows = plan.vectors(BOOST)
    values, duals = np.empty(columns.shape[1]), np.empty(rows.shape[1])
    for options in METHODS:
        effort.retries += 1
        highs = new_highs(options)
        if load(highs, columns, rows, plan.matrix()):
            run(highs, values, duals, effort)
            answer = plan.judge(values, duals, BOOST)
            if answer.proven.all():
                return answer
    status = highs.modelStatusToString(highs.getModelStatus())
    raise SolverError(
        f"HiGHS found no provable optimum of a {len(duals)}-step linear plan (its last status was "
        f"{status!r}); use the native engine"
    )
