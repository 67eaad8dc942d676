"""The optimality conditions of a chain: a check that trusts nothing but an answer's numbers, and
their solution once it is known which bounds hold.

With the worth y[t] of a unit of state, the reduced cost of a flow or drain is its slope - y[t],
and that of a state is its slope + y[t] - kept·y[t+1]. A plan is optimal if it keeps its balance and
bounds, and each variable with a reduced cost is at the bound that the cost pushes it to (the KKT
conditions).

An active set gives each variable's side: LOWER or UPPER if it is held at that bound, or else FREE.
For a linear plan it is a basis.
"""

import numpy as np
from numpy.typing import NDArray

from flexid.dispatch.jit import compiled
from flexid.dispatch.matrices import FLOW, STATE
from flexid.support.arrays import Bools, Floats, Ints

Sides = NDArray[np.int8]
#: The fields of `Chains`.
Problem = tuple[Floats, Floats, Floats, Floats, Floats, float]

LOWER, FREE, UPPER = range(3)

#: Relative to the component's power, and to the day's largest price.
_SOLVER_TOLERANCE = 1e-8
TIE = 1e-11
_ROUNDING = 1e-11


@compiled
def check(problem: Problem, x: Floats, worth: Floats) -> tuple[Bools, Bools, Bools]:
    """Which plans are optimal, which may be tied, and which variables every optimum shares."""
    proven, pinned = np.empty(len(x), np.bool_), np.empty(x.shape, np.bool_)
    for plan in range(len(x)):
        proven[plan] = not _faults(problem, plan, x, worth[plan], _SOLVER_TOLERANCE, pinned)
    return proven, _has_slack(pinned), pinned


@compiled
def recall(problem: Problem, known: Sides, days: Ints) -> tuple[Floats, Bools, Bools, Bools, Ints]:
    """Try on each plan its day's active sets in `known`, of shape (sets, days, kinds, steps).

    Returns the variables, what `check` says of them, and which set came nearest to optimal. One
    passes only if it is optimal up to rounding, since the solver would otherwise move on from it.
    """
    shape = problem[0].shape
    x, pinned, best = np.empty(shape), np.empty(shape, np.bool_), np.empty(len(days), np.int64)
    proven, worth, work = np.empty(len(x), np.bool_), np.empty(shape[2]), np.empty((5, shape[2]))
    for plan in range(len(x)):
        fewest = x.size + worth.size + 1
        for index in range(len(known)):
            sides = known[index, days[plan]]
            _stationary(problem, plan, sides, x[plan], worth, work)
            faults = _faults(problem, plan, x, worth, _ROUNDING, pinned)
            if faults < fewest:
                fewest, best[plan] = faults, index
            if not faults:
                break
        proven[plan] = not fewest
    return x, proven, _has_slack(pinned), pinned, best


@compiled
def settle(problem: Problem, x: Floats) -> None:
    """Recompute `x` from the bounds that it touches, so that no rounding recalls the warm start."""
    lower, upper = problem[:2]
    plans, kinds, steps = x.shape
    sides, exact = np.empty((kinds, steps), np.int8), np.empty((kinds, steps))
    worth, work = np.empty(steps), np.empty((5, steps))
    for plan in range(plans):
        for kind in range(kinds):
            for step in range(steps):
                at = (plan, kind, step)
                low, high = x[at] <= lower[at] + _ROUNDING, x[at] >= upper[at] - _ROUNDING
                sides[kind, step] = LOWER if low else UPPER if high else FREE
        _stationary(problem, plan, sides, exact, worth, work)
        for kind in range(kinds):
            for step in range(steps):
                if abs(exact[kind, step] - x[plan, kind, step]) <= _SOLVER_TOLERANCE:
                    x[plan, kind, step] = exact[kind, step]


@compiled
def _stationary(
    problem: Problem, plan: int, sides: Sides, x: Floats, worth: Floats, work: Floats
) -> None:
    """Solve for the `x` and `worth` at which no free variable has a reduced cost, in O(steps).

    This is a Riccati recursion. Going forward, each state is `base + gain·worth`, unless a free
    variable with a linear cost has set the worth: that variable then takes up whatever the balance
    needs. Going back gives the values, which are not finite where a tie leaves them open.
    """
    lower, upper, cost, curvature, inflow, kept = problem
    kinds, steps = sides.shape
    base, gain, price = 0.0, 0.0, np.nan
    for step in range(steps):
        work[0, step], work[1, step], work[2, step] = base, gain, price
        base, gain = kept * base + inflow[plan, step], kept * gain
        for kind in range(kinds):
            at = (plan, kind, step)
            if sides[kind, step] != FREE:
                x[kind, step] = lower[at] if sides[kind, step] == LOWER else upper[at]
                base += x[kind, step] if kind != STATE else 0.0
            elif kind != STATE and curvature[at] > 0:
                base, gain = base - cost[at] / (2 * curvature[at]), gain + 0.5 / curvature[at]
            elif kind != STATE:
                price = cost[at]
        worth[step], work[3, step], work[4, step] = price, base, gain
        # The same three, as the next step's worth sees this state.
        slope, bend = cost[plan, STATE, step], 2 * curvature[plan, STATE, step]
        if sides[STATE, step] != FREE:
            base, gain, price = x[STATE, step], 0.0, np.nan
        elif not np.isnan(price) and bend > 0:
            base, gain, price = -(price + slope) / bend, kept / bend, np.nan
        elif not np.isnan(price):
            price = (price + slope) / kept
        elif gain > 0:
            base, gain = (base - gain * slope) / (1 + bend * gain), kept * gain / (1 + bend * gain)

    state, later = base if np.isnan(price) else np.nan, 0.0
    for step in range(steps - 1, -1, -1):
        x[STATE, step] = state
        if np.isnan(worth[step]) and sides[STATE, step] != FREE and work[4, step] > 0:
            worth[step] = (state - work[3, step]) / work[4, step]
        elif np.isnan(worth[step]):
            slope = cost[plan, STATE, step] + 2 * curvature[plan, STATE, step] * state
            worth[step] = kept * later - slope
        later, rest, loose = worth[step], state - inflow[plan, step], STATE
        for kind in range(FLOW, kinds):
            at = (plan, kind, step)
            if sides[kind, step] == FREE and curvature[at] == 0 and loose == STATE:
                loose = kind
                continue
            if sides[kind, step] == FREE:
                x[kind, step] = (later - cost[at]) / (2 * curvature[at])
            rest -= x[kind, step]
        if np.isnan(work[2, step]):
            state = work[0, step] + (work[1, step] * later if work[1, step] else 0.0)
        else:
            state = rest / kept if loose == STATE else np.nan
        if loose != STATE:
            x[loose, step] = rest - kept * state


@compiled
def _faults(
    problem: Problem, plan: int, x: Floats, worth: Floats, tolerance: float, pinned: Bools
) -> int:
    """How many of the KKT conditions one plan breaks. Also fills in its part of `pinned`."""
    lower, upper, cost, curvature, inflow, kept = problem
    _, kinds, steps = x.shape
    gentlest, faults = 0.0, 0
    for kind in range(kinds):
        for step in range(steps):
            bend = curvature[plan, kind, step]
            gentlest = bend if gentlest == 0 or 0 < bend < gentlest else gentlest
    for step in range(steps):
        later = kept * worth[step + 1] if step + 1 < steps else 0.0
        balance = inflow[plan, step] + (kept * x[plan, STATE, step - 1] if step else 0.0)
        tie = TIE * max(1.0, abs(worth[step]))
        for kind in range(kinds):
            at = (plan, kind, step)
            balance += -x[at] if kind == STATE else x[at]
            reduced = cost[at] + 2 * curvature[at] * x[at]
            reduced += worth[step] - later if kind == STATE else -worth[step]
            # Where costs curve, a slope that is off by this moves the answer by the tolerance.
            pushed = not abs(reduced) <= tie + tolerance * max(curvature[at], gentlest)
            low = upper[at] if pushed and not reduced > 0 else lower[at]
            high = lower[at] if pushed and not reduced < 0 else upper[at]
            faults += not low - tolerance <= x[at] <= high + tolerance
            pinned[at] = pushed or lower[at] == upper[at]
        faults += not (abs(balance) <= tolerance and np.isfinite(worth[step]))
    return faults


@compiled
def _has_slack(pinned: Bools) -> Bools:
    """Whether the loose variables can move: along loose states, one needs a way in and one out."""
    plans, kinds, steps = pinned.shape
    slack = np.empty(plans, np.bool_)
    for plan in range(plans):
        ways, slack[plan] = 0, False
        for step in range(steps):
            for kind in range(FLOW, kinds):
                ways += not pinned[plan, kind, step]
            if pinned[plan, STATE, step]:
                slack[plan] |= ways > 1
                ways = 0
        # A loose last state is itself a way out.
        slack[plan] |= ways > 0
    return slack
