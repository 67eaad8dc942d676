"""The greatest change of power that components can hold together, for 1, 2, ... steps.

Component i departs from its plan by x[i,t] from 0 to power[i,t], and so builds up a state
s[i,t] = kept[i,t]·s[i,t-1] + drain[i,t]·x[i,t], which may not pass room[i,t]. The change held for
n steps is the greatest Δ with factor[t]·Σᵢ x[i,t] ≥ Δ at each of the first n. So components may
take turns. Each duration adds one step's limits to the last linear programme, and starts from its
basis.
"""

import threading

import highspy
import numpy as np
from scipy import sparse

from flexid.dispatch.highs.solver import compressed, load, new_highs, run_apart
from flexid.support.arrays import Floats
from flexid.support.errors import SolverError

#: A change below this share of the greatest is the rounding error of the plans.
_NOTHING = 1e-9


def sustained(leeways: Floats, factors: Floats) -> Floats:
    """`leeways` has shape (components, 4, steps): the power, the room, kept and the drain."""
    held = np.zeros(len(factors))
    unit = float(leeways[:, 0].sum(axis=0).max() * factors.max())
    if not unit:
        return held
    power, room, kept, drain = leeways.swapaxes(0, 1)
    count, steps, fastest = power.size, len(factors), drain.max(axis=1, keepdims=True)
    room, same = room / fastest / unit, sparse.eye_array(count)
    carried = sparse.diags_array(
        (kept * (np.arange(steps) > 0)).ravel()[1:], offsets=-1, shape=(count, count)
    )
    matrix = sparse.block_array(
        [
            [sparse.diags_array(-(drain / fastest).ravel()), same - carried, None],
            [sparse.hstack([sparse.diags_array(factors)] * len(power)), None, -np.ones((steps, 1))],
        ],
        format="csc",
    )
    matrix.eliminate_zeros()
    upper = np.append(power / unit, np.full(count + 1, np.inf))
    columns = np.array([np.append(np.zeros(2 * count), -1), np.zeros(len(upper)), upper])
    rows = np.hstack([np.zeros((2, count)), np.full((2, steps), np.inf) * [[-1], [1]]])
    stop = threading.Event()

    def solve() -> None:
        highs = new_highs({})
        if not load(highs, columns, rows, compressed(matrix)):
            raise SolverError("HiGHS refused the envelope; restate the model in units nearer to 1")
        for step in range(steps):
            states = np.arange(count + step, 2 * count, steps, dtype=np.int32)
            highs.changeColsBounds(len(states), states, np.zeros(len(states)), room[:, step].copy())
            highs.changeRowBounds(count + step, 0, np.inf)
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                raise SolverError(f"HiGHS found no envelope for a change of {step + 1} steps")
            change = -highs.getObjectiveValue()
            if change < _NOTHING or stop.is_set():
                return
            held[step] = change * unit

    run_apart(solve, stop, brief=False)
    return np.minimum.accumulate(held)
