"""Sizes by bounded least squares, and the thinning of a fleet, from normal equations alone.

Symbols: G holds the products among K responses and b their products with the target, so sizes w
change the loss by wᵀGw - 2bᵀw. With H = G⁻¹, dropping component i and resizing the rest raises
the loss by w[i]² / H[i, i].
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg, optimize

from flexid.identify.fleet import Fleet
from flexid.identify.objective import Objective
from flexid.support.arrays import Bools, Floats, Ints

# Keeps G invertible when two components respond alike.
_RIDGE = 1e-11


def factor(gram: Floats) -> tuple[Floats, Floats]:
    """The upper Cholesky factor of G scaled to a unit diagonal, and the scales."""
    diagonal = np.diag(gram)
    norms = np.sqrt(np.maximum(diagonal, 1e-14 * diagonal.max(initial=0) + 1e-100))
    scaled = gram / norms / norms[:, None]
    ridge = _RIDGE
    while True:
        np.fill_diagonal(scaled, 1 + ridge)
        upper, failed = linalg.lapack.dpotrf(scaled)
        if not failed:
            return upper, norms
        ridge *= 100


def inverse(gram: Floats) -> Floats:
    if not len(gram):
        return gram
    upper, norms = factor(gram)
    root = linalg.lapack.dtrtri(upper)[0] / norms[:, None]
    return root @ root.T


def best_sizes(gram: Floats, products: Floats, ranges: Floats) -> Floats:
    """Minimise over sizes within `ranges`, an array of (least, greatest)."""
    least, greatest = ranges.T
    sizes = least.copy()
    free = least < greatest
    if not free.any():
        return sizes
    upper, norms = factor(gram[np.ix_(free, free)])
    rest = linalg.solve_triangular(
        upper, (products - gram @ least)[free] / norms, trans="T", check_finite=False
    )
    room = (greatest - least)[free] * norms
    added = optimize.nnls(upper, rest, maxiter=30 * len(rest))[0]
    if np.any(added > room):
        added = optimize.lsq_linear(upper, rest, (0, room), method="bvls").x
    sizes[free] += added / norms
    return sizes


def resize(objective: Objective, fleet: Fleet) -> tuple[Fleet, float]:
    """The same shapes at their best sizes, and the loss."""
    normal = objective.normal_equations(fleet)
    sizes = best_sizes(*_gram_and_products(normal), fleet.size_ranges())
    return fleet.resized(sizes), _loss_at(normal, sizes)


def thin(
    normal: Floats,
    ranges: Floats,
    worth: Callable[[float], Floats],
    surplus: Callable[[Bools], Bools],
) -> tuple[Ints, Floats, float]:
    """Size the components, and drop the least useful while any is not needed.

    One is not needed if it lowers the loss by less than its `worth(loss)`, or if `surplus(kept)`
    flags it as one of too many. Returns the survivors, their sizes and the loss.
    """
    gram, products = _gram_and_products(normal)
    sizes = best_sizes(gram, products, ranges * [0, 1])
    loss = _loss_at(normal, sizes)
    kept = sizes > 0
    used = np.flatnonzero(kept)
    covariance, sizes = inverse(gram[np.ix_(used, used)]), sizes[used]
    while kept.any():
        alive = kept[used]
        rise = sizes * np.abs(sizes) / np.where(alive, covariance.diagonal(), 1.0)
        spare = alive & ((rise < worth(loss)[used]) | surplus(kept)[used])
        if not spare.any():
            break
        dropped = int(np.argmin(np.where(spare, rise, np.inf)))
        pivot = covariance[dropped] / covariance[dropped, dropped]
        sizes = sizes - pivot * sizes[dropped]
        covariance -= np.outer(pivot, covariance[dropped])
        loss += abs(rise[dropped])
        kept[used[dropped]] = False

    sizes = np.zeros(len(gram))
    sizes[kept] = best_sizes(gram[np.ix_(kept, kept)], products[kept], ranges[kept])
    used = np.flatnonzero(sizes)
    return used, sizes[used], _loss_at(normal, sizes)


def _gram_and_products(normal: Floats) -> tuple[Floats, Floats]:
    """`normal` ends with the residual at sizes of 1, and the target is that plus the responses."""
    return normal[:-1, :-1], normal[:-1].sum(axis=1)


def _loss_at(normal: Floats, sizes: Floats) -> float:
    mix = np.append(1 - sizes, 1)
    return max(float(mix @ normal @ mix), 0.0)
