"""The Gaussian-process and dispatch kernels against their peers, on one thread."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from flexid import Deferrable, Static, Storage
from flexid.data.series import regular_series
from flexid.dispatch.days import PriceDays, Site, price_days
from flexid.dispatch.engine import make_engine
from flexid.model.components import DEFERRABLES, STORAGES
from flexid.model.kind import Kind
from flexid.study.prices import generate_prices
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


def dispatch() -> Iterator[list[str]]:
    """Times are for one component on one day. Each HiGHS engine is fresh, and has seen none."""
    yield COMPARISON_HEADER
    sizes = np.random.default_rng(0).uniform(5, 20, 8).tolist()
    batteries = [Storage(-size, size, 0, 40, 20, efficiency=0.95) for size in sizes]
    vehicles = [
        Deferrable(30, size, 18, 7, quadratic_cost=0.5, p_min=-size, e_min=-10, e_max=40)
        for size in sizes
    ]
    for name, kind, parts, step_hours, connected in (
        ("storage, five-minute steps", STORAGES, batteries, 1 / 12, False),
        ("storage behind a connection, quarter-hourly", STORAGES, batteries, 1 / 4, True),
        ("vehicle to grid with a quadratic cost, hourly", DEFERRABLES, vehicles, 1, False),
    ):
        series = regular_series(generate_prices(14, step_hours=step_hours))
        net_load = 10 - 40 * np.sin(np.pi * (series.hour_of_day - 6) / 12).clip(0)
        site = Site(net_load, series.price / 2, (20, 15)) if connected else None
        days, rows = price_days(series, Static(), kind.needs(parts[0]), site=site), kind.rows(parts)
        ours, theirs = race(
            partial(make_engine("native", days, Static()).power, kind, rows),
            partial(_on_fresh_highs, days, kind, rows),
            turns=3,
        )
        count = len(parts) * series.days
        yield comparison(name, ours / count, "HiGHS engine", theirs / count)


def _on_fresh_highs(days: PriceDays, kind: Kind[Any], rows: Floats) -> Floats:
    return make_engine("highs", days, Static()).power(kind, rows)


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
