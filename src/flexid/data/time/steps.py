"""The step between rows, and whether their stamps lie on a grid at all."""

from dataclasses import dataclass

import numpy as np

from flexid.data.options import Layout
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
_USUAL_STEPS = np.array([60, 120, 300, 600, 900, 1200, 1800, 3600])
#: With fewer rows than this, uneven spacing is a few gaps and not a log.
_FEWEST_LOG_ROWS = 20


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


@dataclass(frozen=True)
class Irregular:
    """How to average rows that lie on no grid."""

    step: int
    #: Whether the table says that it has a row for each change of state.
    of_changes: bool


def on_grid_or_not(
    times: Ints, offset: Ints, series: Ints, of_changes: bool, table: Table, layout: Layout
) -> Ints | Irregular:
    """The times, rounded onto their grid if they have one. `series` tells registers apart."""
    try:
        rounded = snapped(times, table, offset)
        _check_not_a_log(times, rounded, series, of_changes, table, layout)
    except OffGridError:
        step = layout.resample_step or (None if of_changes else _usual_step(times, series))
        if step is None:
            raise
        return Irregular(step, of_changes)
    return rounded


def is_steady(times: Ints) -> bool:
    """Whether most of these sorted times come at about one pace."""
    waits = np.diff(times)
    return bool((np.abs(waits / np.median(waits) - 1) < 0.25).mean() >= 0.6)


def _check_not_a_log(
    times: Ints, rounded: Ints, series: Ints, of_changes: bool, table: Table, layout: Layout
) -> None:
    """Any stamps lie on a grid of seconds, but a log leaves most of it empty."""
    ordered = distinct(rounded)
    step, waits = find_step(ordered, table), np.diff(ordered)
    # A coarser part of the table is regular too.
    regular = (waits == step) | np.append(False, waits[1:] == waits[:-1])
    if layout.resample_step:
        is_log = regular.mean() < (1 if of_changes else 0.5)
    else:
        many = len(ordered) >= _FEWEST_LOG_ROWS
        is_log = regular.mean() < (0.5 if of_changes else 0.25 if many and step < 300 else 0)
    if not is_log and layout.duplicates is None and (rounded != times).any():
        # An extra row just beside a mark would be rounded onto that mark's own.
        count = series.max() + 1
        is_log = len(distinct(rounded * count + series)) < len(distinct(times * count + series))
    if is_log:
        raise OffGridError(
            f"{table.name} has its rows at uneven times, like a log of changes; give "
            f"{option('resample-hours', 0.25)}, or another step, to take means over time"
        )


def _usual_step(times: Ints, series: Ints) -> int | None:
    """The step that the stamps keep to on the whole, unless one of them looks mistyped."""
    own = times[series == np.bincount(series).argmax()]
    ordered = distinct(own)
    if len(ordered) < _FEWEST_LOG_ROWS or not is_steady(ordered):
        return None
    misfit = np.abs(np.median(np.diff(ordered)) / _USUAL_STEPS - 1)
    if misfit.min() > 0.05:
        return None
    step = int(_USUAL_STEPS[misfit.argmin()])
    off = ordered % step != 0
    if step <= 900 or off.mean() > 0.1 or (ordered[off] % 60).all():
        return step
    # A whole minute off a long step is a slip, unless its row is an extra one and in its place.
    waits = np.abs(np.diff(own, prepend=own[0] - step, append=own[-1] + step))
    return step if (np.maximum(waits[:-1], waits[1:]) < step)[own % step != 0].all() else None
