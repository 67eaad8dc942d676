"""Linear plans, several to a model, each model restarted from its own last optimum."""

from enum import Enum

import highspy
import numpy as np

from flexid.dispatch.highs.chains import Answer, Chains
from flexid.dispatch.highs.solver import Effort, Options, load, new_highs, run
from flexid.dispatch.matrices import chain_matrix
from flexid.support.arrays import Floats
from flexid.support.errors import SolverError

#: Eight hourly days. Fewer pay for each call to HiGHS, and more make each iteration dearer.
_STACK_STEPS = 200
#: Lifts a tie of prices well above HiGHS's dual tolerance.
_BOOST = 1e3
#: The smallest unit of a plan's last step at which retention is still scaled out of the matrix.
_LEAST_UNIT = 1e-3

_LIMITED: Options = {"solver": "simplex", "simplex_iteration_limit": 200_000}
#: The matrix is scaled already, and perturbed costs would need a second pass to remove.
_LEAN: Options = {
    **_LIMITED,
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 0,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}
#: What to try, in turn, on a plan whose answer failed its check.
METHODS: tuple[Options, ...] = (
    _LIMITED,
    {**_LIMITED, "simplex_strategy": 4},
    {**_LIMITED, "presolve": "on"},
    {**_LIMITED, "solver": "ipm", "ipm_iteration_limit": 200},
)


class Keep(Enum):
    """What is kept of each model between calls."""

    SOLVER = "solver"
    BASIS = "basis"
    NOTHING = "nothing"


def stack_size(steps: int) -> int:
    return max(_STACK_STEPS // steps, 1)


class _Model:
    """A live solver. It keeps its factorisation while its matrix stays the same."""

    def __init__(self) -> None:
        self.highs = new_highs(_LEAN)
        self._shape: tuple[int, int, int] | None = None
        self._link = 0.0
        self._indices = np.zeros(0, np.int32)

    def update(
        self, shape: tuple[int, int, int], link: float, columns: Floats, rows: Floats
    ) -> None:
        highs = self.highs
        if (shape, link) == (self._shape, self._link):
            width, height = columns.shape[1], rows.shape[1]
            highs.changeColsCost(width, self._indices, columns[0])
            highs.changeColsBounds(width, self._indices, columns[1], columns[2])
            highs.changeRowsBounds(height, self._indices[:height], rows[0], rows[1])
            return
        basis = highs.getBasis() if shape == self._shape else None
        load(highs, columns, rows, chain_matrix(*shape, link))
        self._shape, self._link = shape, link
        self._indices = np.arange(columns.shape[1], dtype=np.int32)
        if basis is not None and basis.valid:
            highs.setBasis(basis)


class LinearSolver:
    """Solves the same days for one component after another. For one thread at a time."""

    def __init__(self, keep: Keep, *, warm: bool) -> None:
        self._keep, self._warm = keep, warm
        self._models: dict[tuple[int, int], _Model] = {}
        self._bases: dict[tuple[int, int], tuple[tuple[int, int, int], highspy.HighsBasis]] = {}
        self._shared: _Model | None = None

    def solve(self, chains: Chains, window: int, effort: Effort) -> Answer:
        """`window` tells apart the plans that a rolling day makes."""
        plans, kinds, steps = chains.cost.shape
        shrink = chains.kept if chains.kept**steps >= _LEAST_UNIT else 1.0
        boost = _BOOST / shrink**steps
        columns, rows = chains.vectors(shrink, boost)
        values, duals = np.empty(columns.shape[1]), np.empty(rows.shape[1])
        size, width = stack_size(steps), (kinds - 1) * steps
        for first in range(0, plans, size):
            last = min(first + size, plans)
            across, down = slice(first * width, last * width), slice(first * steps, last * steps)
            place, shape = (window, first), (last - first, kinds, steps)
            model = self._model(place)
            model.update(shape, chains.kept / shrink, columns[:, across], rows[:, down])
            self._restore(model, place, shape)
            run(model.highs, values[across], duals[down], effort)
            if model is self._shared and self._keep is not Keep.NOTHING:
                self._bases[place] = shape, model.highs.getBasis()
        answer = chains.judge(values, duals, shrink, boost)
        if not answer.proven.all():
            for plan in np.flatnonzero(~answer.proven):
                alone = slice(plan, plan + 1)
                answer.put(alone, _retry(chains.take(alone), effort))
        return answer

    def rest(self) -> None:
        """Free what is not to be kept between calls."""
        self._shared = None

    def _model(self, place: tuple[int, int]) -> _Model:
        # Only a second visit earns a solver of its own: a prediction never comes back.
        if self._keep is Keep.SOLVER and place in self._bases:
            self._models[place] = _Model()
        if place in self._models:
            return self._models[place]
        self._shared = self._shared or _Model()
        return self._shared

    def _restore(self, model: _Model, place: tuple[int, int], shape: tuple[int, int, int]) -> None:
        stored_shape, basis = self._bases.pop(place, (None, None))
        if not self._warm:
            model.highs.clearSolver()
        elif basis is not None and stored_shape == shape and basis.valid:
            model.highs.setBasis(basis)


def _retry(plan: Chains, effort: Effort) -> Answer:
    """Solve one plan from nothing, unscaled, by each of HiGHS's methods in turn."""
    columns, rows = plan.vectors(1.0, _BOOST)
    values, duals = np.empty(columns.shape[1]), np.empty(rows.shape[1])
    for options in METHODS:
        effort.retries += 1
        highs = new_highs(options)
        if load(highs, columns, rows, plan.matrix()):
            run(highs, values, duals, effort)
            answer = plan.judge(values, duals, 1.0, _BOOST)
            if answer.proven.all():
                return answer
    status = highs.modelStatusToString(highs.getModelStatus())
    raise SolverError(
        f"HiGHS found no provable optimum of a {len(duals)}-step linear plan (its last status was "
        f"{status!r}); use the native engine"
    )
