"""Directions in which parameters stand in for one another."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from flexid.analysis.identifiability.jacobian import Jacobian
from flexid.analysis.quantities import Quantity

# A parameter trades off if others can undo all but this share of its effect on the loss.
_UNDONE = 0.1
_MINOR = 0.15


@dataclass(frozen=True)
class TradeOff:
    """Changing the parameters together, in the proportions of `direction`, does little."""

    direction: Mapping[str, float]
    #: The rise in loss along it, as a share of the rise when its first parameter moves alone.
    stiffness: float

    def __str__(self) -> str:
        moves = ", ".join(f"{name} {change:+.3g}" for name, change in self.direction.items())
        if self.stiffness < 1e-6:
            return f"{moves}: together these change nothing."
        return (
            f"{moves}: together these worsen the fit by only {self.stiffness:.1%} as much as the "
            "first does alone."
        )


def trade_offs(jacobian: Jacobian, parameters: Sequence[Quantity]) -> tuple[TradeOff, ...]:
    """Regress each slope on those before it. Unlike eigenvectors, this keeps directions apart."""
    norms = np.linalg.norm(jacobian.matrix, axis=1)
    found: list[TradeOff] = []
    basis: list[int] = []

    def regress(index: int, on: list[int]) -> tuple[list[float], float]:
        known = jacobian.matrix[on].T
        loadings = np.linalg.lstsq(known, jacobian.matrix[index])[0]
        rest = jacobian.matrix[index] - known @ loadings
        return loadings.tolist(), float(rest @ rest / norms[index] ** 2)

    for index, parameter in enumerate(parameters):
        if parameter.jumps or norms[index] ** 2 < 1e-2 * jacobian.problem.least_variance:
            continue
        loadings, stiffness = regress(index, basis)
        if stiffness > _UNDONE:
            basis.append(index)
            continue
        effects = np.abs(loadings) * norms[basis]
        partners = [basis[i] for i in np.flatnonzero(effects >= _MINOR * effects.max())]
        loadings, stiffness = regress(index, partners)
        direction = {parameter.name: 1.0} | {
            parameters[other].name: -loading * parameters[other].scale / parameter.scale
            for other, loading in zip(partners, loadings, strict=True)
        }
        found.append(TradeOff(direction, stiffness))
    return tuple(sorted(found, key=lambda trade: trade.stiffness))
