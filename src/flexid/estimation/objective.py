"""The loss of a fleet on chosen days, and the solvers that need nothing else.

The baseline is linear, so it is solved away for each fleet. cpp/estimate/objective.hpp has the
algebra; this module lays out the days for it.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from flexid import _core
from flexid.data.series import Series
from flexid.dispatch.native import NativeEngine, plan_terms
from flexid.dispatch.responder import Responder
from flexid.estimation.fleet import Fleet, Scored
from flexid.estimation.spaces.base import planning_name
from flexid.estimation.structure import Structure
from flexid.model.baseline import Baseline
from flexid.model.components import KINDS
from flexid.model.planning import TRUE_PRICES
from flexid.support.arrays import Floats, Ints

#: Up to here, moving one component at a time beats regrowing many.
SMALL_FLEET = _core.SMALL_FLEET
#: Enough to follow a small change of objective.
_ADAPTING_STEPS = 4
#: The moves of a sweep, in strides.
_SWEEP = np.linspace(-2, 1, 16)
#: HiGHS has threads and batches of its own, so it gets a year of hours at once.
_HIGHS_BLOCK_STEPS = 9_000


@dataclass(frozen=True, eq=False)
class Screening:
    """Products of candidates with a fleet, whose responses are followed by its residual."""

    #: Shape (fleet + 1, fleet + 1).
    normal: Floats
    #: Shape (candidates, fleet + 1).
    cross: Floats
    #: Each candidate with itself.
    squares: Floats


class Objective:
    def __init__(
        self,
        series: Series,
        structure: Structure,
        days: Ints,
        *,
        weights: Floats | None = None,
        engine: str = "native",
        threads: int = 1,
    ) -> None:
        self.structure, self.days, self.engine = structure, days, engine
        self.steps = series.steps_of(days)
        self.count = int(series.measured[self.steps].sum())
        self.root_weight = root_weights(series, weights)[self.steps]
        self.basis = structure.basis(series, self.steps, self.root_weight)
        target = np.nan_to_num(structure.target(series)[self.steps]) * self.root_weight
        # Taking the baseline out now keeps a large one from costing the products their precision.
        self._target_on_basis = self.basis.project(target)
        rest = target - self.basis.signal(self._target_on_basis)
        #: The loss of no components, and the differences of loss that are rounding.
        self.empty_loss = float(rest @ rest)
        self.negligible = 1e-200 + _core.RELATIVE_ROUNDING * (
            self.empty_loss + _core.RELATIVE_ROUNDING * float(target @ target)
        )

        priced = structure.planning_days(series, days)
        gain = self.root_weight * (1.0 if priced.availability is None else priced.availability)
        native = engine != "highs"
        size = _core.BLOCK_STEPS if native else _HIGHS_BLOCK_STEPS
        self._blocks, first = [], 0
        for share in np.array_split(np.arange(len(days)), min(-(-len(rest) // size), len(days))):
            responder = Responder(engine, priced.select(share), structure.mechanism)
            steps = slice(first, first := first + responder.days.steps)
            kernels, other = _answers(responder, structure, native, 1 if native else threads)
            self._blocks.append(
                _core.Block(kernels, other, rest[steps], gain[steps], *self.basis.part(steps))
            )
        self._terms = plan_terms(structure.mechanism, series.step_hours)
        self._threads = threads if native else 1
        self.core = self._assembled()

    def tolerated(self, fleet: Fleet) -> float:
        """The most loss that another statement of the same fleet may have, by rounding."""
        return self.loss(fleet) * (1 + 1e-6) + self.negligible

    def loss(self, fleet: Fleet) -> float:
        return float(self.core.losses([fleet.packed()])[0])

    def screen(self, fleet: Fleet, candidates: Fleet) -> Screening:
        return Screening(*self.core.screen(fleet.packed(), candidates.packed(), False))

    def baseline(self, fleet: Fleet) -> tuple[Baseline, float]:
        """The best baseline and offset beside `fleet`."""
        on_basis = self.basis.project(self.core.raw_residual(fleet.packed()))
        return self.basis.solve(self._target_on_basis + on_basis)

    def residual(self, fleet: Fleet) -> Floats:
        """Weighted, on `steps`, and zero where there is no reading."""
        return self.basis.removed_from(self.core.raw_residual(fleet.packed()))

    def resize(self, fleet: Fleet) -> Scored:
        """The same shapes at their best sizes."""
        return fleet.scored(self.core.resize(fleet.packed()))

    def levenberg_marquardt(
        self, fleet: Fleet, steps: int, dampings: tuple[float, ...] | None = None
    ) -> Scored:
        """Up to `steps` steps along all coordinates, none of which raises the loss."""
        return fleet.scored(self.core.levenberg_marquardt(fleet.packed(), steps, dampings))

    def coarse_step(self, fleet: Fleet) -> Scored:
        """One well-damped step, as suits a large fleet."""
        return fleet.scored(self.core.coarse_step(fleet.packed()))

    def adapt(self, fleet: Fleet) -> Scored:
        """Carry a fleet over from a slightly different objective."""
        sized = self.resize(fleet)
        if len(fleet) > SMALL_FLEET / 2:
            return sized
        return self.levenberg_marquardt(sized.fleet, _ADAPTING_STEPS)

    def swept(self, fleet: Fleet) -> Scored:
        """Tries far moves of one coordinate at a time. A limit that never binds has no slope."""
        points = fleet.coordinates()
        strides = fleet.per_space(lambda space, rows, _: space.core.strides(rows), points)
        moves = np.eye(points.size)[np.flatnonzero(strides)].reshape(-1, *points.shape) * strides
        tried = [fleet, *(fleet.at(points + share * move) for move in moves for share in _SWEEP)]
        best = tried[int(np.argmin(self.core.losses([each.packed() for each in tried])))]
        return self.levenberg_marquardt(best, _ADAPTING_STEPS)

    def penalised(
        self, parts: Callable[[_core.ComponentSpace, Floats], Floats], value: float, weight: float
    ) -> Self:
        """With the quadratic penalty (weight·(Σ parts - value))², for the solvers to minimise.

        It is a made-up meter with one reading: like power, `parts` sums over components.
        """
        nothing = np.zeros(1, np.intc), np.zeros(1), np.zeros((0, 1))
        target, gain = np.array([[weight * value], [weight]])
        reading = _core.Block({}, lambda *part: parts(*part)[:, None], target, gain, 0, *nothing)
        other = copy.copy(self)
        other._blocks, other._threads = [*self._blocks, reading], 1
        other.core = other._assembled()
        return other

    def _assembled(self) -> _core.Objective:
        sizes = self.count, self.negligible, self._threads
        return _core.Objective(self._blocks, *self._terms, *sizes)


def root_weights(series: Series, weights: Floats | None) -> Floats:
    return np.where(series.measured, 1.0 if weights is None else np.sqrt(weights), 0.0)


def _answers(
    responder: Responder, structure: Structure, native: bool, threads: int
) -> tuple[dict[str, list[_core.Dispatcher]], Callable[[_core.ComponentSpace, Floats], Floats]]:
    """The kernels for each planning, and a way to any answer that they cannot give."""
    plannings = {planning_name(each): each for each in (TRUE_PRICES, *structure.needs.plannings)}
    kinds = {kind.key: kind for kind in KINDS}

    def other(space: _core.ComponentSpace, rows: Floats) -> Floats:
        return responder.power(kinds[space.kind], rows, plannings[space.planning], threads)

    kernels = {
        name: [each.kernels for each in responder.draws(planning) if isinstance(each, NativeEngine)]
        for name, planning in plannings.items()
        if native
    }
    return kernels, other
