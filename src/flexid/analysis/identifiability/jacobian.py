"""The fit seen up close: which moves it cannot feel, and how far chance can lower the loss.

Symbols: J has a row per move, the slope of the predicted power per unit of that move; g is a
quantity's slope along the moves; r is the residual. Least squares shifts the quantity by u·r,
where u = Jᵀ(JJᵀ)⁻¹g, and holding it at its true value raises the loss by (u·r)²/‖u‖². So a profile
interval needs the variance of u·r/‖u‖, which days give whatever the errors do within a day.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg, special

from flexid.analysis.problem import Problem
from flexid.analysis.quantities import Quantity
from flexid.analysis.spaces import is_large, shifted
from flexid.estimation.fleet import Fleet
from flexid.support.arrays import Bools, Floats

# Where few days inform a quantity, the errors of all days count as this many more.
_PRIOR_DAYS = 4.0


@dataclass(frozen=True, eq=False)
class Jacobian:
    problem: Problem
    fleet: Fleet
    residual: Floats
    #: For each move, the fleet a small way along it, and that way's signed length.
    probes: Sequence[Fleet]
    nudges: Floats
    matrix: Floats
    #: Flags the moves along which the response jumps.
    jumps: Bools

    @classmethod
    def along_parameters(cls, problem: Problem, fleet: Fleet, moves: Sequence[Quantity]) -> Self:
        """One unit of a move is the parameter's scale."""
        nudged = [_nudged(fleet, parameter) for parameter in moves]
        probes, nudges = [probe for probe, _ in nudged], np.array([nudge for _, nudge in nudged])
        residual = problem.objective.residual(fleet)
        change = np.array([residual - problem.objective.residual(probe) for probe in probes])
        matrix = change.reshape(len(probes), len(residual)) / nudges[:, None]
        jumps = np.array([parameter.jumps for parameter in moves], dtype=bool)
        return cls(problem, fleet, residual, probes, nudges, matrix, jumps)

    @classmethod
    def along_sizes(cls, problem: Problem, fleet: Fleet) -> Self:
        """One unit of a move is the whole component."""
        objective, each = problem.objective, range(len(fleet))
        target = objective.residual(fleet[:0])
        matrix = np.array([target - objective.residual(fleet[[index]]) for index in each])
        probes = [fleet[:index] + fleet[index + 1 :] for index in each]
        nudges, jumps = -np.ones(len(fleet)), np.zeros(len(fleet), dtype=bool)
        return cls(problem, fleet, objective.residual(fleet), probes, nudges, matrix, jumps)

    @property
    def variance(self) -> float:
        """Of one reading, allowing for what the fit has absorbed."""
        variance = self.residual @ self.residual / self.spare_readings
        return max(float(variance), self.problem.least_variance)

    @property
    def spare_readings(self) -> int:
        objective = self.problem.objective
        return max(objective.count - objective.basis.rank - len(self.matrix), 1)

    def gradient(self, quantity: Quantity) -> Floats:
        values = np.array([quantity.of(probe) for probe in self.probes])
        return (values - quantity.of(self.fleet)) / self.nudges

    def cheapest_move(self, quantity: Quantity) -> Floats:
        """(JJᵀ)⁻¹g, with a move that nothing resists held to about ten units.

        Other parameters in which the response jumps stay put: the next jump stops them at once.
        """
        gradient = self.gradient(quantity)
        among = ~self.jumps | (quantity.jumps & (np.abs(gradient) > 1e-3 * quantity.scale))
        curvature = self.matrix @ self.matrix.T * np.outer(among, among)
        ridge = self.variance / 100 + 1e-13 * curvature.diagonal()
        return np.linalg.solve(curvature + np.diag(ridge), gradient * among).astype(float)

    def threshold(self, quantity: Quantity, level: float, sign: int) -> float:
        """The rise in loss at which an interval of `level` ends, on the side of `sign`."""
        influence = self.cheapest_move(quantity) @ self.matrix
        if not influence.any():
            influence = self.problem.objective.residual(self.fleet[:0]) - self.residual
        variance, freedom = self._variance_along(influence)
        normal = special.ndtri((1 + level) / 2) ** 2
        student = special.stdtrit(freedom, (1 + level) / 2) ** 2
        # At jumps and change points, the rise is the peak of a two-sided random walk, not χ².
        walks = quantity.jumps or quantity.is_change_point
        critical = -2 * math.log(1 - math.sqrt(level)) if walks else normal
        if sign < 0 and is_large(self.problem.model):
            # Sizes cannot be negative, so fitting noise inflates every total. Only a bound that
            # holds for all sizes at once (Scheffé's) reaches down to the truth.
            critical = special.chdtri(len(self.matrix), 1 - level)
        if not quantity.jumps:
            critical /= self.problem.share_at_full_size
        return float(critical * student / normal * max(variance, self.problem.least_variance))

    def _variance_along(self, influence: Floats) -> tuple[float, float]:
        """The variance of u·r/‖u‖, and its degrees of freedom."""
        problem = self.problem
        if not (influence.any() and self.residual.any()):
            return self.variance, len(problem.days) - 1
        unit = influence / linalg.norm(influence)
        share, scores = problem.by_day(unit**2), problem.by_day(unit * self.residual)
        # A day pulls the fit towards itself by its share, which hides that much of its error.
        between_days = float(np.sum(scores**2 / np.maximum(1 - share, 0.05)))
        between_days *= _persistence_factor(scores)
        lags = np.arange(1, min(problem.series.steps_per_day, len(unit)))
        both = _autocorrelation(unit, len(lags)) * _autocorrelation(self.residual, len(lags))
        taper = 1 - lags / (len(lags) + 1)
        stationary = self.variance * max(1 + 2 * float(both @ taper), 0.1)
        days = 1 / float(share @ share) - 1
        pooled = (days * between_days + _PRIOR_DAYS * stationary) / (days + _PRIOR_DAYS)
        return pooled, min(days + _PRIOR_DAYS, self.spare_readings)


def _autocorrelation(values: Floats, lags: int) -> Floats:
    products = [values[lag:] @ values[:-lag] for lag in range(1, lags + 1)]
    return np.array(products) / (values @ values or 1.0)


def _persistence_factor(scores: Floats) -> float:
    """How much errors that last from day to day add, beyond what chance would suggest."""
    correlation = _autocorrelation(scores, 1)[0] - 1 / math.sqrt(len(scores))
    correlation = float(np.clip(correlation, 0, 0.8))
    return (1 + correlation) / (1 - correlation)


def _nudged(fleet: Fleet, parameter: Quantity) -> tuple[Fleet, float]:
    """Up, or else down, whichever moves this parameter without pushing another along."""
    size = 1e-7 if parameter.jumps else 1e-4
    for nudge in (size, -size):
        change = np.zeros_like(fleet.rows)
        change[parameter.place] = nudge * parameter.scale
        probe = shifted(fleet, change)
        astray = np.abs(probe.rows - fleet.rows - change) > 1e-3 * np.abs(change).max()
        astray &= (change != 0) | ~fleet.flags(lambda space: space.follows)
        if not astray.any():
            return probe, nudge
    return fleet, size
