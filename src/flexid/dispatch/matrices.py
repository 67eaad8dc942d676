"""The storage dynamics as matrices, built by numba.

A plan of T steps is a chain: state[t] = kept·state[t-1] + flow[t] + drain[t] + inflow[t], with
`inflow` given. Its bounds and costs have shape (plans, kinds, T). Those kinds of variable are
STATE, FLOW and, only where charge and discharge must be told apart, DRAIN.

HiGHS gets the states and then the drains of each plan as columns, and each flow as a ranged row.
"""

import numpy as np
from numpy.typing import NDArray

from flexid.dispatch.jit import compiled
from flexid.support.arrays import Bools, Floats

#: Compressed columns: where each starts, then the row and the value of each entry.
Columns = tuple[NDArray[np.int32], NDArray[np.int32], Floats]

STATE, FLOW, DRAIN = range(3)


@compiled
def decay_matrices(kept: float, steps: int) -> tuple[Floats, Floats]:
    """The paper's γ and Υ: energy = γ·e_init + Υ·(energy added in each step)."""
    gamma = np.empty(steps)
    upsilon = np.zeros((steps, steps))
    for age in range(steps):
        gamma[age] = kept ** (age + 1.0)
        share = kept ** float(age)
        for step in range(age, steps):
            upsilon[step, step - age] = share
    return gamma, upsilon


@compiled
def chain_matrix(plans: int, kinds: int, steps: int, kept: float) -> Columns:
    """Rows state[t] - kept·state[t-1] - drain[t], with one diagonal block per plan."""
    starts = np.zeros(plans * (kinds - 1) * steps + 1, np.int32)
    rows = np.empty(plans * (kinds * steps - 1), np.int32)
    values = np.empty(len(rows))
    column = entry = 0
    for plan in range(plans):
        for place in range((kinds - 1) * steps):
            row = plan * steps + place % steps
            rows[entry], values[entry] = row, 1.0 if place < steps else -1.0
            entry += 1
            if place < steps - 1:
                rows[entry], values[entry] = row + 1, -kept
                entry += 1
            column += 1
            starts[column] = entry
    return starts, rows, values


@compiled
def band_matrix(steps: int, kept: float) -> Columns:
    """One plan's `chain_matrix`, with each state in three parts: within, above and below a band."""
    starts, rows, values = chain_matrix(3, 2, steps, kept)
    return starts, (rows % steps).astype(np.int32), values


@compiled
def chain_hessian(curvature: Floats, kept: float) -> Columns:
    """The lower triangle of the Hessian of Σ curvature·x²."""
    plans, kinds, steps = curvature.shape
    width = (kinds - 1) * steps
    starts = np.zeros(plans * width + 1, np.int32)
    rows = np.empty(4 * plans * width, np.int32)
    values = np.empty(len(rows))
    entry = 0
    for column in range(plans * width):
        plan, place = divmod(column, width)
        step = place % steps
        flow = curvature[plan, FLOW, step]
        # A state is part of its own step's flow, and of the next step's through `onward`.
        onward = kept * curvature[plan, FLOW, step + 1] if place < steps - 1 else 0.0
        own = curvature[plan, STATE if place < steps else DRAIN, step] + flow + kept * onward
        mixed = 1.0 if kinds > DRAIN and place < steps else 0.0
        entries = ((0, own), (1, -onward), (steps, -mixed * flow), (steps + 1, mixed * onward))
        for offset, value in entries:
            if offset == 0 or value != 0:
                rows[entry], values[entry] = column + offset, 2 * value
                entry += 1
        starts[column + 1] = entry
    return starts, rows[:entry], values[:entry]


@compiled
def chain_vectors(
    lower: Floats,
    upper: Floats,
    cost: Floats,
    curvature: Floats,
    inflow: Floats,
    kept: float,
    boost: float,
) -> tuple[Floats, Floats]:
    """The cost times `boost` and both bounds of each column, and both bounds of each row."""
    plans, kinds, steps = cost.shape
    columns = np.empty((3, plans * (kinds - 1) * steps))
    rows = np.empty((2, plans * steps))
    for plan in range(plans):
        for step in range(steps):
            row, column = plan * steps + step, plan * (kinds - 1) * steps + step
            rows[0, row] = lower[plan, FLOW, step] + inflow[plan, step]
            rows[1, row] = upper[plan, FLOW, step] + inflow[plan, step]
            # A row has no cost, so the flow's cost moves to the columns that make up the flow.
            moved = cost[plan, FLOW, step] - 2 * curvature[plan, FLOW, step] * inflow[plan, step]
            if step > 0:
                columns[0, column - 1] -= kept * moved * boost
            for kind in range(STATE, kinds, DRAIN):
                sign = 1.0 if kind == STATE else -1.0
                columns[0, column] = (cost[plan, kind, step] + sign * moved) * boost
                columns[1, column] = lower[plan, kind, step]
                columns[2, column] = upper[plan, kind, step]
                column += steps
    return columns, rows


@compiled
def chain_solution(
    values: Floats,
    duals: Floats,
    cost: Floats,
    curvature: Floats,
    inflow: Floats,
    kept: float,
    boost: float,
) -> tuple[Floats, Floats]:
    """Undo `chain_vectors`: all variables, and the worth of a unit of state at each step."""
    plans, kinds, steps = cost.shape
    x = np.empty(cost.shape)
    worth = np.empty((plans, steps))
    for plan in range(plans):
        before = 0.0
        for step in range(steps):
            column = plan * (kinds - 1) * steps + step
            state = values[column]
            flow = state - kept * before - inflow[plan, step]
            if kinds > DRAIN:
                x[plan, DRAIN, step] = values[column + steps]
                flow -= x[plan, DRAIN, step]
            x[plan, STATE, step], x[plan, FLOW, step] = state, flow
            slope = cost[plan, FLOW, step] + 2 * curvature[plan, FLOW, step] * flow
            worth[plan, step] = slope - duals[plan * steps + step] / boost
            before = state
    return x, worth


@compiled
def chain_nonbasic(basic: NDArray[np.int32], plans: int, kinds: int, steps: int) -> Bools:
    """The variables that are not among HiGHS's `basic` ones, where row r is written -1 - r."""
    nonbasic = np.ones((plans, kinds, steps), np.bool_)
    for index in basic:
        plan, place = divmod(index, (kinds - 1) * steps) if index >= 0 else divmod(~index, steps)
        kind = FLOW if index < 0 else STATE if place < steps else DRAIN
        nonbasic[plan, kind, place % steps] = False
    return nonbasic
