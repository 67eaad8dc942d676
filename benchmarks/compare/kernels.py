"""The Gaussian-process kernel against scikit-learn, LAPACK and BLAS, on one thread."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from flexid.support.arrays import Floats
from flexid.support.threads import serial_blas

from ..suite import workloads
from ..suite.workloads import CANDIDATES, DIMENSIONS, LENGTH_SCALE, NOISE, bowl, cube
from .timing import COMPARISON_HEADER, comparison, duration, race, seconds

MATERN = Matern([LENGTH_SCALE] * DIMENSIONS, nu=2.5)


def table() -> Iterator[list[str]]:
    yield COMPARISON_HEADER
    with serial_blas():
        yield from _covariance()
        yield from _add_point()
        yield from _expected_improvement()
        for count in (200, 2000):
            taken = seconds(workloads.optimisation(count))
            yield [f"optimisation, {count:,} evaluations", duration(taken), "", "", ""]


def _gram(count: int) -> Floats:
    return np.asfortranarray(MATERN(cube(count)) + NOISE * np.eye(count))


def _inverse_factor(count: int) -> Floats:
    return linalg.lapack.dtrtri(linalg.cholesky(_gram(count), lower=True), lower=True)[0]


def _covariance() -> Iterator[list[str]]:
    rows, columns = cube(1000), cube(CANDIDATES, 1)
    ours, theirs = race(workloads.covariance(), lambda: MATERN(rows, columns), calls=3)
    yield comparison("covariance, 1,000 × 2,048", ours, "scikit-learn", theirs)


def _add_point() -> Iterator[list[str]]:
    gram, inverse, column = _gram(2001), _inverse_factor(2000), np.ones(2000)

    def two_products() -> Floats:
        once = linalg.blas.dtrmv(inverse, column, lower=True)
        return linalg.blas.dtrmv(inverse, once, lower=True, trans=True)

    ours, refactored, products = race(
        workloads.add_point(),
        lambda: linalg.cholesky(gram, lower=True, check_finite=False),
        two_products,
        turns=5,
        calls=5,
    )
    yield comparison("add a point at n = 2,000", ours, "scipy refactorisation", refactored)
    yield comparison("", ours, "two BLAS trmv", products)


def _expected_improvement() -> Iterator[list[str]]:
    points, candidates = cube(1000), cube(CANDIDATES, 1)
    regressor = GaussianProcessRegressor(MATERN, alpha=NOISE, optimizer=None)
    regressor.fit(points, bowl(points))
    inverse, cross = _inverse_factor(1000), np.asfortranarray(MATERN(points, candidates))

    def with_scikit_learn() -> Floats:
        mean, spread = regressor.predict(candidates, return_std=True)
        return spread * stats.norm.pdf(mean / spread) - mean * stats.norm.cdf(-mean / spread)

    ours, theirs, product = race(
        workloads.expected_improvement(),
        with_scikit_learn,
        lambda: linalg.blas.dtrmm(1.0, inverse, cross, lower=True),
    )
    yield comparison("EI of 2,048 candidates, n = 1,000", ours, "scikit-learn", theirs)
    yield comparison("", ours, "BLAS trmm alone", product)
