"""The step between rows, and which end of it a stamp marks."""

import numpy as np

from flexid.data.rows import step_text
from flexid.data.series import SECONDS_PER_DAY
from flexid.data.table.cells import Table
from flexid.data.time.zones import clock_text
from flexid.support.arrays import Ints
from flexid.support.errors import InputError
from flexid.support.wording import option

#: A spacing that holds for this long is a resolution of its own, not a run of gaps.
_SUSTAINED_SECONDS = 12 * 3600
#: The shortest day.
DAY_LONG = 23 * 3600


class OffGridError(InputError):
    """The stamps keep to no one step."""


def too_coarse(name: str, what: str) -> InputError:
    return InputError(
        f"{name} has {what}, which is too coarse: a load's response to prices shows within the "
        "day, so export hourly or finer data"
    )


def distinct(times: Ints) -> Ints:
    ordered = np.sort(times, kind="stable")
    return ordered[np.append(True, np.diff(ordered) > 0)]


def find_step(times: Ints, table: Table) -> int:
    """The finest resolution of sorted, distinct times."""
    if len(times) < 2:
        raise InputError(
            f"{table.name} has a single time, {clock_text(times[0])}; the step needs two or more"
        )
    gaps = np.diff(times)
    step = min([_commonest(gaps), *_sustained(gaps)])
    if step >= DAY_LONG and np.median(gaps) >= DAY_LONG:
        raise too_coarse(table.name, "at most one row a day")
    if SECONDS_PER_DAY % step or step == SECONDS_PER_DAY:
        raise OffGridError(
            f"{table.name}: most rows are {step / 60:g} minutes apart, which does not divide a "
            f"day; give {option('resample-hours', 1)}, or another step, to take means over time"
        )
    return step


def snapped(times: Ints, table: Table, offset: Ints) -> Ints:
    """The times on their grid. A logger may be a little early or late; more is an error."""
    ordered = distinct(times)
    rounded = times
    if len(ordered) > 1 and (ordered % 60).any() and np.quantile(np.diff(ordered), 0.75) > 200:
        rounded = (times + 30) // 60 * 60
        ordered = distinct(rounded)
    step = find_step(ordered, table)
    error = (rounded - _commonest(ordered % step) + step // 2) % step - step // 2
    if (off := np.abs(error) > (60 if step >= 600 else 0)).any():
        row = off.argmax()
        raise OffGridError(
            f"{table.place(row)}: {clock_text(times[row] + offset[row])} is off the "
            f"{step_text(step)} steps of the other rows; correct it, or give "
            f"{option('resample-hours')} to take means over time"
        )
    return rounded - error


def row_lengths(starts: Ints, step: int) -> Ints | None:
    """The seconds that each row lasts, if part of the table has a coarser resolution."""
    gaps = np.diff(starts)
    coarser = [gap for gap in _sustained(gaps) if gap > step]
    if not coarser:
        return None
    lengths = np.full(len(starts), step)
    room = np.append(gaps, SECONDS_PER_DAY)
    for gap in coarser:
        spaced = np.pad(gaps == gap, (2, 2))
        twice = spaced[:-1] & spaced[1:]
        # A row is coarse if it is one of three in a row at this spacing, and has the room.
        lengths[(twice[:-2] | twice[1:-1] | twice[2:]) & (room >= gap)] = gap
    return lengths


def lengths_before(ends: Ints, table: Table) -> Ints:
    """The length of the interval that each stamp ends."""
    ordered = distinct(ends)
    step = find_step(ordered, table)
    lengths = row_lengths(-ordered[::-1], step)
    if lengths is None:
        return np.full(len(ends), step)
    return lengths[::-1][np.searchsorted(ordered, ends)]


def spans_days_by_their_ends(wall: Ints) -> bool:
    """Exports cover whole days, so a first stamp just after midnight and a last one at midnight
    are the ends of intervals."""
    ordered = distinct(wall)
    if len(ordered) < 2:
        return False
    first_step = ordered[1] - ordered[0]
    return bool(ordered[0] % SECONDS_PER_DAY == first_step and ordered[-1] % SECONDS_PER_DAY == 0)


def _commonest(values: Ints) -> int:
    options, counts = np.unique(values, return_counts=True)
    return int(options[counts.argmax()])


def _sustained(gaps: Ints) -> list[int]:
    starts = np.append(0, np.flatnonzero(np.diff(gaps)) + 1)
    counts, spacing = np.diff(starts, append=len(gaps)), gaps[starts]
    held = (spacing * counts >= _SUSTAINED_SECONDS) & (spacing <= 3600) & (3600 % spacing == 0)
    return np.unique(spacing[held]).tolist()
