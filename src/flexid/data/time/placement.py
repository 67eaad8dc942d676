"""Placing a table's rows in UTC, and on the local clock."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from flexid.data.options import Edge, Layout
from flexid.data.rows import counted
from flexid.data.series import SECONDS_PER_DAY
from flexid.data.table import vocabulary
from flexid.data.table.cells import Table, folded, words
from flexid.data.time.clock_changes import (
    flag_second_passes,
    follow_stated_ends,
    refuse_clock_changes,
    to_utc,
)
from flexid.data.time.columns import find_time_columns
from flexid.data.time.steps import (
    Irregular,
    distinct,
    find_step,
    lengths_before,
    on_grid_or_not,
    spans_days_by_their_ends,
)
from flexid.data.time.times import Times, read_times
from flexid.data.time.zones import Clock, offset_text
from flexid.support.arrays import Bools, Floats, Ints
from flexid.support.errors import InputError
from flexid.support.wording import option


@dataclass(frozen=True, eq=False)
class Placement:
    """The start of each row of the table, in the table's order."""

    utc: Ints
    offset: Ints
    #: False for a blank row that holds the place of a skipped hour.
    exists: Bools
    zone: tzinfo | None
    plain_clock: bool
    #: Whether a column of zones was used.
    by_zones: bool
    stamps_end: bool
    #: Set if the rows lie on no grid. `utc` is then the stamp itself, whichever end it marks.
    irregular: Irregular | None
    notes: list[str]


def place_rows(
    table: Table,
    columns: dict[str, int],
    values: list[Floats],
    registers: Ints | None,
    layout: Layout,
) -> Placement:
    """`values` are the columns to be read, and `registers` tells series that share their times."""
    times = read_times(table, columns, layout)
    series = np.zeros(len(table), dtype=np.int64) if registers is None else registers
    irregular = _snap(times, series, table, columns, layout)
    shift = np.zeros_like(times.wall)
    written_zone = layout.stamp_zone or times.written_zone or layout.zone
    if irregular:
        times.edge = times.edge or ("start" if irregular.of_changes else None)
        times.midnight = None
    stamps_end = _stamps_end_intervals(times, table, columns, layout)
    if stamps_end and not irregular:
        shift = lengths_before(times.wall - times.offset * times.aware.all(), table)
    elif table.durations is not None and written_zone and not irregular and not times.aware.any():
        follow_stated_ends(times, table.durations, written_zone)
    zones = (layout.zone, times.local_zone, layout.stamp_zone, times.written_zone)
    zone = layout.zone or next((z for z in zones if z is not None and str(z) != "UTC"), None)

    utc, exists = times.wall - shift - times.offset, np.ones(len(table), dtype=bool)
    plain_clock = not times.aware.all() and written_zone is None
    if not times.aware.all():
        filled = ~np.all([np.isnan(column) for column in values], axis=0)
        zero = ~np.any([np.abs(column) > 0 for column in values], axis=0)
        step = irregular.step if irregular else find_step(distinct(times.wall - shift), table)
        # Each file and each register passes through a clock change by itself.
        for rows in _parts(table, series):
            own, part = (
                (times, table) if len(rows) == len(table) else (times.take(rows), table.take(rows))
            )
            if written_zone is None:
                exists[rows] = _check_plain_clock(own, utc[rows], filled[rows], step, part)
                continue
            if irregular:
                flag_second_passes(own, written_zone)
            utc[rows], exists[rows] = to_utc(
                own, shift[rows], filled[rows], zero[rows], written_zone, part, layout
            )
        if written_zone is not None and str(written_zone) != str(zone):
            times.notes.append(f"the stamps are in {written_zone}")
    if zone is None:
        _check_offsets(utc, times.offset, table)
    offset = times.offset if zone is None else Clock(zone, utc).offsets(utc)
    return Placement(
        utc, offset, exists, zone, plain_clock, times.by_zones, stamps_end, irregular, times.notes
    )


def _parts(table: Table, series: Ints) -> list[Ints]:
    if table.origins is not None:
        series = table.origins * (series.max() + 1) + series
    order = np.argsort(series, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(series[order])) + 1)


def stamps_of_whole(table: Table, layout: Layout) -> Edge | None:
    """Which end the stamps mark, judged on all rows: a part may be cut so as to mislead."""
    try:
        columns = find_time_columns(table, layout).chosen
        times = read_times(table, columns, layout)
    except InputError:
        return layout.stamps  # The part that is at fault will say so.
    return "end" if _stamps_end_intervals(times, table, columns, layout) else "start"


def _snap(
    times: Times, series: Ints, table: Table, columns: dict[str, int], layout: Layout
) -> Irregular | None:
    offset = times.offset * times.aware.all()
    of_changes = any(vocabulary.CHANGED.search(words(table.headers[i])) for i in columns.values())
    found = on_grid_or_not(times.wall - offset, offset, series, of_changes, table, layout)
    if isinstance(found, Irregular):
        return found
    if moved := int((found + offset != times.wall).sum()):
        times.notes.append(f"rounded {counted(moved, 'stamp')} to the nearest step")
    times.wall = found + offset
    return None


def _stamps_end_intervals(
    times: Times, table: Table, columns: dict[str, int], layout: Layout
) -> bool:
    if "period" in columns:
        return False
    edge, reason = layout.stamps or times.edge, ""
    if edge is None and layout.shown_stamps[0]:
        edge, reason = layout.shown_stamps[0], f", {layout.shown_stamps[1]}"
    edge = edge or layout.usual_stamps
    if edge is None and spans_days_by_their_ends(times.wall) and _may_end(times, table, columns):
        edge = "end"
        reason = (
            ", as they run from one step after midnight to midnight "
            f"({layout.flag('stamps', 'start')} if they do not)"
        )
    if edge == "end":
        times.notes.append(f"the stamps end their intervals{reason}")
    return edge == "end"


def _may_end(times: Times, table: Table, columns: dict[str, int]) -> bool:
    """The tidy table's stamps start their intervals. And whole days in UTC, shown an hour ahead,
    only look as if theirs did not."""
    if not times.aware.all():
        return True
    tidy = "stamp" in columns and folded(table.headers[columns["stamp"]]) in ("timestamp", "index")
    return not tidy and bool((times.wall - times.offset).min() % SECONDS_PER_DAY)


def _check_plain_clock(times: Times, start: Ints, filled: Bools, step: int, table: Table) -> Bools:
    if times.aware.any():
        raise InputError(
            f"{table.place(times.aware.argmin())}: this stamp has no offset, though others have; "
            f"give {option('timezone')}"
        )
    refuse_clock_changes(start, times, filled, step, table.name)
    if times.midnight is None:
        return np.ones(len(start), dtype=bool)
    return start < times.midnight + SECONDS_PER_DAY


def _check_offsets(utc: Ints, offset: Ints, table: Table) -> None:
    """Offsets give the local days only if they are those of one place."""
    if not np.ptp(offset):
        return
    order = np.argsort(utc, kind="stable")
    changes = order[np.flatnonzero(np.diff(offset[order])) + 1]
    if np.ptp(offset) > 3600 or (np.diff(utc[changes]) < SECONDS_PER_DAY).any():
        offsets = ", ".join(offset_text(seconds) for seconds in np.unique(offset)[:6])
        raise InputError(
            f"{table.place(changes[0])}: the stamps mix offsets ({offsets}) that are not one "
            f"zone's; give {option('timezone')} for the local days"
        )
