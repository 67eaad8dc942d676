"""Both engines against scipy's linprog and cold HiGHS, per 24-step storage day, on one thread."""

from collections.abc import Iterator
from typing import Any
from unittest import mock

import highspy
import numpy as np
from scipy import optimize, sparse

import flexid
from flexid.dispatch.days import PriceDays
from flexid.dispatch.highs import HighsEngine
from flexid.dispatch.native import NativeEngine
from flexid.model.components import STORAGES
from flexid.support.arrays import Floats
from flexid.support.threads import serial_blas

from ..suite import workloads
from ..suite.workloads import Work
from .timing import COMPARISON_HEADER, comparison, duration, race

STATIC = flexid.Static()
STEPS = 24
CANDIDATES = 300
_WALKS, _STRIDE = 5, 0.01


def table() -> Iterator[list[str]]:
    yield COMPARISON_HEADER
    days, large = workloads.market_days(STATIC), workloads.storages(CANDIDATES)
    _check_the_peers_solve_the_same_problem(days, large[0])
    with serial_blas():
        moves = {
            "small moves": _small_moves(large[:_WALKS]),
            "a FABO fit's moves": _candidates_of_a_fit(),
            "large moves": large,
        }
        for name, rows in moves.items():
            # The peers gain nothing from earlier candidates, so a sample of them will do.
            taken = race(
                workloads.highs_search(rows),
                workloads.highs_search(rows[::6], warm=False),
                _cold_highs(days, rows[::6]),
                _linprog(days, rows[::100]),
                turns=3,
            )
            shares = np.array([1, 6, 6, 100]) / len(rows) / len(days.lengths)
            warm, stacked, cold, linprog = taken * shares
            yield comparison(f"HiGHS engine, {name}", warm, "cold HiGHS, a model a day", cold)
            yield comparison("", warm, "the same engine, bases dropped", stacked)
            yield comparison("", warm, "scipy linprog", linprog)

        many = workloads.storages(256)
        native = _per_day(days, many, workloads.native_storages(), calls=20)
        yield comparison("native storage", native, "HiGHS engine", warm)
        for name, arguments in {
            "with losses": ("static", "lossy"),
            "with a quadratic cost": ("static", "quadratic"),
            "dynamic": ("dynamic",),
        }.items():
            each = _per_day(days, many, workloads.native_storages(*arguments), calls=3)
            yield [f"native storage, {name}", duration(each), "", "", ""]


def _per_day(days: PriceDays, rows: Floats, work: Work, calls: int) -> float:
    return race(work, turns=3, calls=calls)[0] / len(rows) / len(days.lengths)


def _small_moves(starts: Floats) -> Floats:
    """Random walks in the power limits, the room below and above the start, and the leakage."""
    rows = starts[:, None].repeat(CANDIDATES // len(starts), axis=1)
    strides = np.random.default_rng(0).normal(0, _STRIDE, (*rows.shape[:2], 5))
    factors, e_init = np.exp(strides.cumsum(axis=1)), rows[..., 4:5]
    rows[..., :2] *= factors[..., :2]
    rows[..., 2:4] = e_init + (rows[..., 2:4] - e_init) * factors[..., 2:4]
    rows[..., 5] **= factors[..., 4]
    return rows.reshape(CANDIDATES, -1)


def _candidates_of_a_fit() -> Floats:
    """The storages that 300 evaluations of the paper's method ask for, in order."""
    solve = HighsEngine.power
    with mock.patch.object(HighsEngine, "power", autospec=True, side_effect=solve) as spy:
        workloads.fit(1, method="fabo", engine="highs", evaluations=CANDIDATES)()
    asked = [call.args[2] for call in spy.call_args_list if call.args[1] is STORAGES]
    return np.vstack(asked)[:CANDIDATES]


def _program(row: Floats) -> tuple[Any, Floats, Floats]:
    """Power, then energy: the matrix, its right-hand side and the bounds of a cyclic day."""
    p_min, p_max, e_min, e_max, e_init, retention = row[:6]
    leak = sparse.eye_array(STEPS) - retention * sparse.eye_array(STEPS, k=-1)
    matrix = sparse.hstack([-sparse.eye_array(STEPS), leak], format="csc")
    bounds = np.array([(p_min, p_max)] * STEPS + [(e_min, e_max)] * (STEPS - 1) + [(e_init,) * 2])
    return matrix, retention * e_init * np.eye(STEPS)[0], bounds


def _linprog(days: PriceDays, rows: Floats) -> Work:
    costs, programs = np.pad(days.prices, ((0, 0), (0, STEPS))), list(map(_program, rows))
    return lambda: [
        optimize.linprog(cost, A_eq=matrix, b_eq=start, bounds=bounds).x[:STEPS]
        for matrix, start, bounds in programs
        for cost in costs
    ]


def _cold_highs(days: PriceDays, rows: Floats) -> Work:
    """At its best: one live solver, no presolve, and the arrays built beforehand."""
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "presolve": "off"}.items():
        highs.setOptionValue(name, value)
    costs = np.pad(days.prices, ((0, 0), (0, STEPS)))
    programs = [(m, start, *bounds.T.copy()) for m, start, bounds in map(_program, rows)]
    continuous = np.zeros(2 * STEPS, np.int32)

    def solve(cost: Floats, matrix: Any, start: Floats, low: Floats, high: Floats) -> list[float]:
        sizes = 2 * STEPS, STEPS, matrix.nnz, int(highspy.MatrixFormat.kColwise), 1, 0.0
        entries = matrix.indptr, matrix.indices, matrix.data
        highs.passModel(*sizes, cost, low, high, start, start, *entries, continuous)
        highs.run()
        return highs.getSolution().col_value[:STEPS]

    return lambda: [solve(cost, *program) for program in programs for cost in costs]


def _check_the_peers_solve_the_same_problem(days: PriceDays, row: Floats) -> None:
    ours = NativeEngine(days, STATIC).power(STORAGES, row[None]).reshape(-1, STEPS)
    for peer in (_cold_highs, _linprog):
        np.testing.assert_allclose(peer(days, row[None])(), ours, atol=1e-6)
