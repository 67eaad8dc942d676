"""Running totals of energy, which restart and drop out."""

import numpy as np

from flexid.support.arrays import Bools, Floats

#: A change this many times the usual largest one is not energy that flowed.
_LEAP = 10
#: Fewer rises in a row may be chance, and more are asked of a total that ever falls.
_FEWEST_RISES, _FEWEST_WITH_FALLS = 5, 20
#: A net register's usual change, as a share of its level, is below any load's.
_DIAL_CHANGE = 1e-3
#: A total that restarts each day still rises in most of the day's steps.
_RISES_PER_RESTART = 6


def increments(totals: Floats) -> tuple[Floats, int]:
    """The change from each reading to the next, and how many were emptied as a meter's faults."""
    changes = np.diff(totals, append=np.nan)
    known = np.flatnonzero(~np.isnan(totals))
    faulty = known[:-1][_faults(totals[known])]
    count = int((~np.isnan(changes[faulty])).sum())
    changes[faulty] = np.nan
    return changes, count


def looks_cumulative(values: Floats) -> bool:
    """Whether the values rise and rise, and fall only to start again, or creep like a net dial."""
    known = values[~np.isnan(values)]
    changes = np.diff(known)
    rises, falls = changes > 0, changes < 0
    if not falls.any():
        return bool(rises.sum() >= _FEWEST_RISES)
    if rises.sum() < _FEWEST_WITH_FALLS:
        return False
    # A dial's changes keep their sign from step to step, or add up, where a steady load's do not.
    moves = changes[rises | falls]
    wanders = (
        np.ptp(known) > _LEAP * np.median(np.abs(moves))
        and np.mean(moves[1:] * moves[:-1] > 0) > 0.5
    )
    if wanders and np.quantile(np.abs(moves), 0.9) < _DIAL_CHANGE * np.median(np.abs(known)):
        return True
    return bool(rises.sum() >= _RISES_PER_RESTART * falls.sum() and _restarts(known)[falls].all())


def _restarts(totals: Floats) -> Bools:
    return (totals[1:] >= 0) & (totals[1:] < totals[:-1] / 2)


def _faults(totals: Floats) -> Bools:
    changes = np.diff(totals)
    size, falls, restarts = np.abs(changes), changes < 0, _restarts(totals)
    at_zero = (totals[:-1] == 0) | (totals[1:] == 0)
    if not (ordinary := size[~at_zero & ~restarts & (size > 0)]).size:
        faults = falls
    else:
        faults = at_zero & (size > _LEAP * ordinary.max())
        # A net register runs backwards whenever the site exports, so only a leap is a fault.
        is_net = (falls & ~restarts).sum() > restarts.sum()
        leaps = size > _LEAP * np.quantile(ordinary, 0.95)
        # Running backwards through zero, a dial rolls under to its highest value.
        rolls_under = totals[:-1] < totals[1:] / _LEAP**2
        faults |= (falls | rolls_under) & leaps if is_net else falls
    moves = np.append(np.flatnonzero(changes), len(changes))
    for fall in np.flatnonzero(faults & falls):
        # A dropout: the reading stays put, then leaps back to where it was.
        rise = moves[np.searchsorted(moves, fall, side="right")]
        if rise < len(changes) and changes[rise] > size[fall] * 0.9:
            faults[fall : rise + 1] = True
        # A spike: the reading leapt up just before.
        elif fall and changes[fall - 1] > size[fall] * 0.9:
            faults[fall - 1] = True
    # A dropout at an end of the file has no fall before it.
    if len(moves) > 1 and faults[moves[0]] and totals[0] == 0:
        faults[: moves[0]] = True
    if len(moves) > 1 and faults[moves[-2]] and totals[-1] == 0:
        faults[moves[-2] :] = True
    return faults
