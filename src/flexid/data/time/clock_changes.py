"""From clock time to UTC, through skipped and repeated hours."""

from datetime import tzinfo

import numpy as np

from flexid.data.options import Layout
from flexid.data.series import SECONDS_PER_DAY
from flexid.data.table.cells import Table
from flexid.data.time.steps import distinct
from flexid.data.time.times import Times
from flexid.data.time.zones import Clock, clock_text
from flexid.support.arrays import Bools, Ints
from flexid.support.errors import InputError
from flexid.support.wording import option

#: The Sundays on which clocks change in Europe, North America, Australia and New Zealand, as
#: month, first day and last day.
_FORWARD = ((3, 8, 14), (3, 25, 31), (9, 24, 30), (10, 1, 7))
_BACK = ((10, 25, 31), (11, 1, 7), (4, 1, 7))


def to_utc(
    times: Times,
    shift: Ints,
    filled: Bools,
    zero: Bools,
    zone: tzinfo,
    table: Table,
    layout: Layout,
) -> tuple[Ints, Bools]:
    """The start of each row in UTC, and which rows exist: a blank one may be a placeholder.

    `shift` is the time from a row's start to its stamp, `filled` marks rows with a value, and
    `zero` those whose value is 0.
    """
    start = times.wall - shift
    clock = Clock(zone, start)
    first, last = clock.instants(start)
    if shift.any():
        _follow_ends_on_the_new_clock(times, shift, filled, clock, first, last)
    exists = first <= last
    second = _second_pass(start, first < last, times.flagged)
    if second.any() and not (times.flagged.any() or times.aware.any()):
        times.notes.append("the two passes through a repeated hour were told by the rows' order")
    utc = np.where(second, last, first)
    if times.midnight is not None:
        # An interval that ends at 00:00 belongs to the day before its date.
        midnight = times.midnight - SECONDS_PER_DAY * (start < times.midnight)
        counted, elapsed, within = _counted_from_midnight(start, midnight, filled, clock)
        utc[counted] = elapsed[counted]
        exists = np.where(counted, within, exists & (start < midnight + SECONDS_PER_DAY))
    utc[times.aware] = (start - times.offset)[times.aware]
    exists |= times.aware
    impossible = filled & ~exists
    if impossible.any() and _are_placeholders(impossible, zero, start):
        times.notes.append("the skipped hour holds zeros, which were dropped")
    elif impossible.any():
        row = impossible.argmax()
        raise InputError(
            f"{table.place(row)}: {_label(times, row)} does not exist in {zone}; "
            f"check {option('timezone')}, or if the file ignores summer time give "
            f"{layout.flag('stamp-timezone')} its offset, such as UTC+01:00"
        )
    return utc, exists


def follow_stated_ends(times: Times, lengths: Ints, zone: tzinfo) -> None:
    """The interval that begins as the clock changes may have its start on the old clock, as in
    02:00 to 01:15. Its end then tells the start on the new."""
    usual = int(np.median(lengths))
    rows = np.flatnonzero(np.abs(lengths - usual) == 3600)
    if len(rows):
        clock, by_end = Clock(zone, times.wall[rows]), (times.wall + lengths - usual)[rows]
        # How often the clock shows a time: never (-1), once (0) or twice (1).
        written, implied = (
            -np.sign(np.subtract(*clock.instants(t))) for t in (times.wall[rows], by_end)
        )
        times.wall[rows] = np.where(implied > written, by_end, times.wall[rows])


def _are_placeholders(rows: Bools, zero: Bools, start: Ints) -> bool:
    """Zeros in a skipped hour. If those around are 0 too, the file may ignore summer time."""
    around = np.isin(start, start[rows] - 3600) | np.isin(start, start[rows] + 3600)
    return bool(zero[rows].all() and not zero[around].all())


def flag_second_passes(times: Times, zone: tzinfo) -> None:
    """Stamps on no grid do not recur in a repeated hour, but they step back as it begins."""
    first, last = Clock(zone, times.wall).instants(times.wall)
    rows = np.flatnonzero(first < last)[:: -1 if _descending(times.wall) else 1]
    if len(rows) and not times.flagged.any():
        for night in np.split(rows, np.flatnonzero(np.abs(np.diff(times.wall[rows])) > 7200) + 1):
            times.flagged[night[1:]] = np.maximum.accumulate(np.diff(times.wall[night]) < 0)


def _label(times: Times, row: np.intp) -> str:
    if times.midnight is None or times.wall[row] - times.midnight[row] <= SECONDS_PER_DAY:
        return clock_text(times.wall[row])
    return f"hour 25 of {clock_text(times.midnight[row])[:10]}"


def _follow_ends_on_the_new_clock(
    times: Times, shift: Ints, filled: Bools, clock: Clock, first: Ints, last: Ints
) -> None:
    """The interval that ends as the clock changes may be stamped by the old clock or the new.

    Going back one interval on the clock face serves for the old. This mends the new, in place.
    """
    end_first, end_last = clock.instants(times.wall)
    forward = (first > last) & (end_first == end_last) & filled
    # If the old clock's stamp is there as well, the file has an hour too many.
    forward[forward] = ~np.isin((times.wall - (first - last))[forward], times.wall[filled])
    first[forward] = last[forward] = (end_first - shift)[forward]
    for end in np.unique(times.wall[(first == last) & (end_first < end_last)]):
        rows = np.flatnonzero(times.wall == end)
        jump = end_last[rows[0]] - end_first[rows[0]]
        if len(rows) == 2 and (times.wall == end + jump).sum() < 2:
            later = rows[0 if _descending(times.wall) else 1]
            first[later] = last[later] = end_last[later] - shift[later]
            following = times.wall == end + jump
            first[following] = last[following]


def _descending(wall: Ints) -> bool:
    return bool(np.sign(np.diff(wall)).sum() < 0)


def _second_pass(start: Ints, twice: Bools, flagged: Bools) -> Bools:
    """Which rows lie in the second pass through a repeated hour: by a flag, or else by order."""
    if (flagged & ~twice).any():
        return twice & ~flagged  # The flag is up all summer.
    if flagged.any():
        return flagged
    second = np.zeros_like(twice)
    rows = np.flatnonzero(twice)
    rows = rows[np.argsort(start[rows], kind="stable")]
    descending = bool(len(rows)) and _descending(start)
    for same in np.split(rows, np.flatnonzero(np.diff(start[rows])) + 1):
        if len(same) > 1:
            # Several series may be interleaved by time, or lie one after the other.
            place = np.arange(len(same))
            later = place >= len(same) / 2 if twice[same[0] : same[-1]].all() else place % 2 == 1
            second[same] = later[::-1] if descending else later
    return second


def _counted_from_midnight(
    start: Ints, midnight: Ints, filled: Bools, clock: Clock
) -> tuple[Bools, Ints, Bools]:
    """Hours may be numbered 1 to 23 or 1 to 25 on the day of a change, and not by the clock.

    Returns the rows of such days, their UTC, and whether that falls within the day.
    """
    seconds = start - midnight
    begins = clock.instants(midnight)[0]
    length = clock.instants(midnight + SECONDS_PER_DAY)[0] - begins
    counted = np.zeros(len(start), dtype=bool)
    changing = np.flatnonzero(length != SECONDS_PER_DAY)
    for day in np.unique(midnight[changing]):
        rows = changing[midnight[changing] == day]
        hours = seconds[rows[filled[rows]]] // 3600
        if not len(hours) or hours.max() + 1 != length[rows[0]] // 3600:
            continue
        first, last = clock.instants(start[rows])
        if hours.max() == 24:
            counted[rows] = True
            _move_hour_25_into_place(seconds, rows, first < last)
        else:
            counted[rows] = (filled[rows] & (first > last)).any()
    return counted, begins + seconds, seconds < length


def _move_hour_25_into_place(seconds: Ints, rows: Ints, repeated: Bools) -> None:
    """Where hour 25 is listed straight after the repeated hour, it is that hour's second pass."""
    extra = seconds[rows] >= SECONDS_PER_DAY
    if extra.argmax() > 0 and repeated[extra.argmax() - 1]:
        hour = seconds[rows[extra.argmax() - 1]] // 3600 + 1
        seconds[rows[~extra & (seconds[rows] >= hour * 3600)]] += 3600
        seconds[rows[extra]] += hour * 3600 - SECONDS_PER_DAY


def refuse_clock_changes(start: Ints, times: Times, filled: Bools, step: int, name: str) -> None:
    """Stamps with no zone can stand for plain clock time only if the clock never changes."""
    ordered = np.sort(start[filled], kind="stable")
    gaps = np.diff(ordered)
    skipped = ordered[:-1][gaps == step + 3600] + step if step <= 3600 else ordered[:0]
    repeated = ordered[1:][gaps == 0]
    repeated = repeated[~np.isin(repeated + 2 * 3600, repeated)]
    suspects = {
        "skips the hour from": skipped[_on_change_night(skipped, _FORWARD)],
        "repeats the hour from": repeated[_on_change_night(repeated, _BACK)],
    }
    if times.midnight is not None:
        extra = filled & (start >= times.midnight + SECONDS_PER_DAY)
        suspects["has a 25th hour after"] = times.midnight[extra]
        day_ends = skipped[skipped % SECONDS_PER_DAY == 23 * 3600] - 23 * 3600
        suspects["has only 23 hours after"] = day_ends[_on_change_night(day_ends, _FORWARD)]
    for what, moments in suspects.items():
        if len(moments):
            raise InputError(
                f"{name} {what} {clock_text(distinct(moments)[0])}, like a clock change, but its "
                f"stamps have no offset; give {option('timezone')}, such as Europe/Berlin, "
                "or UTC if the clock never changes"
            )


def are_repeated_hours(wall: Ints) -> bool:
    """Whether all these clock times lie in the small hours of days on which clocks go back."""
    return bool(_on_change_night(wall, _BACK).all())


def _on_change_night(wall: Ints, sundays: tuple[tuple[int, int, int], ...]) -> Bools:
    days = (wall // SECONDS_PER_DAY).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    month, day = months.astype(int) % 12 + 1, (days - months).astype(int) + 1
    in_season = [(month == m) & (day >= first) & (day <= last) for m, first, last in sundays]
    is_sunday = days.astype(int) % 7 == 3
    return np.any(in_season, axis=0) & is_sunday & (wall % SECONDS_PER_DAY < 4 * 3600)
