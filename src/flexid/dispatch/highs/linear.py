"""Linear plans, several to a model, each model restarted from an earlier optimum of its own."""

import highspy
import numpy as np

from flexid.dispatch.highs.chains import Answer, Chains
from flexid.dispatch.highs.solver import Effort, Options, load, new_highs, run
from flexid.dispatch.matrices import chain_matrix
from flexid.support.arrays import Floats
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
#: One component's bases: by batch of days, then by each model's place and shape.
Bases = dict[tuple[int, ...], highspy.HighsBasis]

#: Bytes allowed for each kind of component.
BASIS_BUDGET = 32 << 20
_MOST_COMPONENTS = 256


def stack_size(steps: int) -> int:
    return max(_STACK_STEPS // steps, 1)


def new_simplex() -> highspy.Highs:
    return new_highs(_LEAN)


class LinearSolver:
    """Solves one batch of days from the bases in `starts`, and puts the optimal ones in `ends`."""

    def __init__(self, highs: highspy.Highs, batch: int, starts: Bases, ends: Bases) -> None:
        self._highs, self._batch, self._starts, self._ends = highs, batch, starts, ends

    def solve(self, chains: Chains, window: int, effort: Effort) -> Answer:
        """`window` tells apart the plans that a rolling day makes."""
        highs, (plans, kinds, steps) = self._highs, chains.cost.shape
        columns, rows = chains.vectors(BOOST)
        values, duals = np.full(columns.shape[1], np.nan), np.full(rows.shape[1], np.nan)
        size, width = stack_size(steps), (kinds - 1) * steps
        for first in range(0, plans, size):
            last = min(first + size, plans)
            across, down = slice(first * width, last * width), slice(first * steps, last * steps)
            matrix = chain_matrix(last - first, kinds, steps, chains.kept)
            if load(highs, columns[:, across], rows[:, down], matrix):
                place = self._batch, window, first, kinds, steps
                if place in self._starts:
                    highs.setBasis(self._starts[place])
                run(highs, values[across], duals[down], effort)
                if (basis := highs.getBasis()).valid:
                    self._ends[place] = basis
        answer = chains.judge(values, duals, BOOST)
        for plan in (~answer.proven).nonzero()[0]:
            alone = slice(plan, plan + 1)
            answer.put(alone, _retry(chains.take(alone), effort))
        return answer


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


class BasisCache:
    """The optimal bases of earlier components, so that a new one can start from the most similar.

    `batch_bytes` is what one component's bases take on each batch of days. Where the budget does
    not cover all days, the first keep their bases. A search visits the days in turn, so evicting
    the least recently used would keep nothing that is needed next.
    """

    def __init__(self, batch_bytes: list[int], *, enabled: bool) -> None:
        budget, running = BASIS_BUDGET * enabled, np.cumsum(batch_bytes)
        self._batches = int(np.sum(running <= budget))
        self._capacity = int(np.clip(budget // running.max(initial=1), 1, _MOST_COMPONENTS))
        # Replaced whole and never changed, so concurrent calls and forks need no lock.
        self._known: tuple[Floats, list[Bases]] | None = None

    def nearest(self, profile: Floats) -> Bases:
        if (known := self._known) is None:
            return {}
        profiles, bases = known
        return bases[np.square(profiles - profile).sum(axis=1).argmin()]

    def has_room(self, position: int, batch: int) -> bool:
        """Whether to keep the bases of the component at `position` in a call."""
        return position < self._capacity and batch < self._batches

    def add(self, profiles: list[Floats], bases: list[Bases]) -> None:
        """The newest come first, and push out the oldest."""
        if profiles:
            older_profiles, older_bases = self._known or (np.empty((0, len(profiles[0]))), [])
            room = slice(self._capacity)
            self._known = np.vstack([profiles, older_profiles])[room], (bases + older_bases)[room]
