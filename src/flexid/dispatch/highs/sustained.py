"""The greatest change of power that components can hold together, for each of some durations.

Component i departs from its plan by x[i,t] from 0 to power[i,t], and so builds up a state
s[i,t] = kept[i,t]·s[i,t-1] + drain[i,t]·x[i,t], which may not pass room[i,t]. The change held for
n steps is the greatest Δ with factor[t]·Σᵢ x[i,t] ≥ Δ at each of the first n. So components may
take turns. Each duration adds its further steps' limits to the last linear programme, and starts
from its basis.
"""

import threading
from itertools import pairwise

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from flexid.dispatch.highs.solver import compressed, load, new_highs, run_apart
from flexid.support.arrays import Floats, Ints
from flexid.support.errors import SolverError

#: A change below this share of the greatest is the rounding error of the plans.
_NOTHING = 1e-9
#: HiGHS's number for Devex pricing, whose weights are cheaper to keep than steepest edge's.
_DEVEX = 1


def sustained(leeways: Floats, factors: Floats, durations: Ints) -> Floats:
    """`leeways` has shape (components, 4, steps): the power, the room, kept and the drain.

    `durations` are in steps, and none is shorter than the one before.
    """
    held = np.zeros(len(durations))
    unit = float(leeways[:, 0].sum(axis=0).max() * factors.max())
    if not unit:
        return held
    power, room, kept, drain = leeways.swapaxes(0, 1)
    count, steps, fastest = power.size, len(factors), drain.max(axis=1, keepdims=True)
    room, matrix = room / fastest / unit, _matrix(kept, drain / fastest, factors)
    upper = np.append(power / unit, np.full(count + 1, np.inf))
    columns = np.array([np.append(np.zeros(2 * count), -1), np.zeros(len(upper)), upper])
    rows = np.hstack([np.zeros((2, count)), np.full((2, steps), np.inf) * [[-1], [1]]])
    stop = threading.Event()

    def solve() -> None:
        highs = new_highs({"simplex_dual_edge_weight_strategy": _DEVEX})
        if not load(highs, columns, rows, compressed(matrix)):
            raise SolverError("HiGHS refused the envelope; restate the model in units nearer to 1")
        highs.setBasis(_at_rest(count, steps))
        states = np.arange(count, 2 * count, dtype=np.int32).reshape(-1, steps)
        for index, (before, duration) in enumerate(pairwise([0, *durations.tolist()])):
            added, most = states[:, before:duration].ravel(), room[:, before:duration].ravel()
            highs.changeColsBounds(len(added), added, np.zeros(len(added)), most)
            for step in range(before, duration):
                highs.changeRowBounds(count + step, 0, np.inf)
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                raise SolverError(f"HiGHS found no envelope for a change of {duration} steps")
            change = -highs.getObjectiveValue()
            if change < _NOTHING or stop.is_set():
                return
            held[index] = change * unit

    run_apart(solve, stop, brief=False)
    return np.minimum.accumulate(held)


def _at_rest(count: int, steps: int) -> highspy.HighsBasis:
    """No departure, with every state basic. HiGHS would spend a pivot on each to get there."""
    basis, status = highspy.HighsBasis(), highspy.HighsBasisStatus
    basis.col_status = [status.kLower] * count + [status.kBasic] * count + [status.kLower]
    basis.row_status = [status.kLower] * count + [status.kBasic] * steps
    return basis


def _matrix(kept: Floats, drain: Floats, factors: Floats) -> sparse.csc_array:
    """The columns are x, s and Δ. The rows are each state's balance, and then each step's sum."""
    count, steps = kept.size, len(factors)
    own, sums = np.arange(count).reshape(kept.shape), count + np.arange(steps)
    entries: list[tuple[ArrayLike, ArrayLike, ArrayLike]] = [
        (-drain, own, own),
        (1.0, own, count + own),
        (-kept[:, 1:], own[:, 1:], count + own[:, :-1]),
        (factors, sums, own),
        (-1.0, sums, 2 * count),
    ]
    flat = ([each.ravel() for each in np.broadcast_arrays(*entry)] for entry in entries)
    values, rows, columns = map(np.concatenate, zip(*flat, strict=True))
    matrix = sparse.csc_array((values, (rows.astype(np.int32), columns.astype(np.int32))))
    matrix.eliminate_zeros()
    return matrix
