"""Sizes for many fixed shapes, by non-negative ridge regression (Hoerl and Kennard, 1970).

On a noisy load, searching for shapes only fits the noise. Hundreds of plausible ones, each held
small by the ridge, predict better, and cross-validating them takes no further dispatch.
"""

import numpy as np
from numpy.typing import NDArray

from flexid import _core
from flexid.estimation.baseline_basis import BaselineBasis
from flexid.support.arrays import Bools, Floats

#: Single precision halves the time of the products, and the ridge is far above its rounding.
Responses = NDArray[np.float32]

#: The least ridge, as a share of the mean square of a response. It sizes a shape that never moves.
_LEAST_RIDGE = 1e-5


class RidgeSizing:
    """`responses` has a column for each shape. They are yet to be multiplied by `factors`, and they
    and `target` to be weighted."""

    def __init__(
        self,
        responses: Responses,
        factors: Floats,
        target: Floats,
        root_weight: Floats,
        basis: BaselineBasis,
        ridge: float,
    ) -> None:
        gain, seen = (factors * root_weight).astype(np.float32), root_weight > 0
        rest = basis.removed_from(target * root_weight)
        on_basis = basis.project_columns(responses, gain)
        weighted = responses[seen]
        weighted *= gain[seen, None]
        products = (weighted.T @ weighted).astype(float)
        self._gram = products - on_basis.T @ on_basis
        squares = np.maximum(self._gram.diagonal(), 0)
        least = _LEAST_RIDGE * products.diagonal().mean() + 1e-30
        self._gram[np.diag_indices(len(squares))] += ridge * squares + least
        self._cross, self._loss = rest[seen].astype(np.float32) @ weighted, float(rest @ rest)

    def sizes(self, most: int | None = None, offered: Bools | None = None) -> Floats:
        """By backward elimination at `most` so many, of the `offered` shapes or of all."""
        offered = np.ones(len(self._cross), dtype=bool) if offered is None else offered
        gram, cross = self._gram[np.ix_(offered, offered)], self._cross[offered]
        sizes = np.zeros(len(offered))
        sizes[offered] = non_negative_solution(gram, cross.astype(float), self._loss, most)
        return sizes


def non_negative_solution(
    gram: Floats, cross: Floats, loss: float, most: int | None = None
) -> Floats:
    """Minimises loss - 2·cross·x + x·gram·x, with at `most` so many entries above zero."""
    # The kernel takes the residual at sizes of 1.
    descent = cross - gram.sum(axis=1)
    normal = np.block([[gram, descent[:, None]], [descent, loss - cross.sum() - descent.sum()]])
    return _core.best_sizes(normal, np.tile([0, np.inf], (len(cross), 1)), most)
