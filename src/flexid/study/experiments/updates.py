"""Theorem 2: adding a point by a block update, against factorising the covariance afresh."""

import statistics
import timeit
from dataclasses import astuple, dataclass

import numpy as np
from scipy import linalg

from flexid import _core
from flexid.study.case import Case
from flexid.study.tables import Table, shown
from flexid.support.arrays import Floats
from flexid.support.threads import serial_blas

_DIMENSIONS = 16
_LENGTH_SCALES = np.full(_DIMENSIONS, 2.0)
_NOISE_VARIANCE = 1e-6
_REPEATS = 7
_QUERIES = 200


@dataclass(frozen=True)
class Update:
    points: int
    update_ms: float
    refactor_ms: float
    speed_up: float
    #: The largest differences between the two posteriors, whose prior deviation is 1.
    mean_difference: float
    deviation_difference: float


@dataclass(frozen=True)
class Updates:
    rows: list[Update]

    def tables(self) -> list[Table]:
        table = Table(
            name="updates",
            title="Theorem 2: a block update against a fresh factorisation",
            columns=[
                *("Points", "Update (ms)", "Refactorise (ms)", "Speed-up"),
                *("Mean differs by", "Deviation differs by"),
            ],
            rows=[astuple(row) for row in self.rows],
            note=(
                f"Median of {_REPEATS} on one thread, in {_DIMENSIONS} dimensions. Refactorising "
                "is LAPACK's Cholesky alone, without building the matrix or inverting the factor. "
                f"The posteriors are compared at {_QUERIES} places, after adding each point singly."
            ),
        )
        return [table]

    def headlines(self) -> dict[str, str]:
        last = self.rows[-1]
        difference = max(last.mean_difference, last.deviation_difference)
        return {
            "updates": f"{shown(last.speed_up)}× as fast at {last.points:,} points; "
            f"posteriors agree to {difference:.0e}"
        }


def run(case: Case) -> Updates:
    random = np.random.default_rng(case.seed)
    counts = case.each("block updates", case.effort.process_points)
    with serial_blas():
        return Updates([_measure(count, random) for count in counts])


def _measure(count: int, random: np.random.Generator) -> Update:
    points, queries = random.random((count, _DIMENSIONS)), random.random((_QUERIES, _DIMENSIONS))
    values = np.sin(3 * points).mean(axis=1)
    process = _core.GaussianProcess(_DIMENSIONS)
    process.set_hyperparameters(np.array([*_LENGTH_SCALES, _NOISE_VARIANCE, 1, 0]))
    process.reserve(count)

    def add_next() -> None:
        new = slice(len(process), len(process) + 1)
        process.add(points[new], values[new])

    update = statistics.median(timeit.repeat(add_next, number=1, repeat=count)[-_REPEATS:])
    # Transposed, since LAPACK would otherwise spend time reordering a symmetric matrix.
    covariance = (_covariance(points, points) + _NOISE_VARIANCE * np.eye(count)).T

    def factorise() -> Floats:
        return linalg.cholesky(covariance, lower=True, check_finite=False)

    refactor = statistics.median(timeit.repeat(factorise, number=1, repeat=_REPEATS))
    right_sides = np.column_stack([values, _covariance(points, queries)])
    solved = linalg.solve_triangular(factorise(), right_sides, lower=True)
    fresh = solved[:, 0] @ solved[:, 1:], np.sqrt(1 - np.sum(solved[:, 1:] ** 2, axis=0))
    differences = np.abs(np.subtract(process.predict(queries), fresh)).max(axis=1)
    return Update(count, 1e3 * update, 1e3 * refactor, refactor / update, *differences.tolist())


def _covariance(rows: Floats, columns: Floats) -> Floats:
    return _core.covariance(rows, columns, _LENGTH_SCALES)
