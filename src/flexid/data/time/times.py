"""Putting a row's time together from its columns, as it is written."""

import numpy as np
import pyarrow.compute as pc

from flexid.data.options import Edge, Layout
from flexid.data.series import SECONDS_PER_DAY
from flexid.data.table.cells import Table, as_mask, text_column
from flexid.data.time.columns import edge_in, zone_in
from flexid.data.time.counters import counts_in, period_starts
from flexid.data.time.dates import day_numbers, read_dates
from flexid.data.time.stamps import Stamps, parse_stamps
from flexid.data.time.written import Times, apply_zone_column
from flexid.support.arrays import Ints
from flexid.support.errors import InputError

_YES = ("y", "yes", "true", "t", "1", "1.0", "x", "ja", "dst")


def read_times(table: Table, columns: dict[str, int], layout: Layout) -> Times:
    if "stamp" in columns:
        times = _whole_stamps(table, columns["stamp"], layout)
    else:
        times = _date_and_time(table, columns, layout)
    _roll_midnight(times)
    if "repeated" in columns:
        flags = pc.utf8_lower(table.text(columns["repeated"]))
        times.flagged |= as_mask(pc.is_in(flags, text_column(_YES)))
    if "zone" in columns:
        apply_zone_column(times, table, columns["zone"], layout)
    if "local" in columns:
        local = _whole_stamps(table, columns["local"], layout)
        times.wall, times.offset = local.wall, local.wall - times.wall
        times.aware[:], times.written_zone = True, local.written_zone
    return times


def _times(wall: Ints, stamps: Stamps, header: str, notes: list[str]) -> Times:
    return Times(
        wall=wall,
        offset=stamps.offset.astype(np.int64),
        aware=stamps.aware.copy(),
        flagged=stamps.repeated.copy(),
        edge="start" if stamps.ranges else edge_in(header),
        written_zone=zone_in(header),
        local_zone=stamps.zone,
        notes=notes,
    )


def _whole_stamps(table: Table, column: int, layout: Layout) -> Times:
    stamps = parse_stamps(table.columns[column], layout.stamp_zone or layout.zone)
    days, notes = read_dates(table, column, stamps, layout)
    times = _times(days * SECONDS_PER_DAY + stamps.seconds, stamps, table.headers[column], notes)
    if _runs_to_24(stamps.seconds.astype(np.int64)):
        times.midnight, times.edge = days * SECONDS_PER_DAY, times.edge or "end"
    return times


def _runs_to_24(seconds: Ints) -> bool:
    return bool(seconds.min() > 0 and seconds.max() >= SECONDS_PER_DAY)


def _date_and_time(table: Table, columns: dict[str, int], layout: Layout) -> Times:
    days, notes = _days(table, columns, layout)
    column = next(columns[kind] for kind in ("clock", "hour", "period") if kind in columns)
    header = table.headers[column]
    edge: Edge | None
    if column == columns.get("period"):
        stamps = parse_stamps(text_column([""]).take(np.zeros(len(table), dtype=int)))
        seconds, edge = period_starts(table, column, days, layout), "start"
    else:
        stamps = _time_of_day(table, column, layout)
        seconds, edge = _within_day(table, columns, days, stamps, layout)
    times = _times(days * SECONDS_PER_DAY + seconds, stamps, header, notes)
    times.midnight, times.edge = days * SECONDS_PER_DAY, edge
    if "date" in columns:
        typed = parse_stamps(table.sample.columns[columns["date"]]).zone
        times.written_zone = times.written_zone or typed or zone_in(table.headers[columns["date"]])
    return times


def _roll_midnight(times: Times) -> None:
    """Where each 00:00 follows the same date's evening, it stands for 24:00."""
    rows = np.flatnonzero(times.wall % SECONDS_PER_DAY == 0)
    evening = times.wall[rows - 1] - times.wall[rows]
    if len(rows) and rows[0] > 0 and ((evening >= 23 * 3600) & (evening < SECONDS_PER_DAY)).all():
        times.wall[rows] += SECONDS_PER_DAY
        times.edge = "end"


def _days(table: Table, columns: dict[str, int], layout: Layout) -> tuple[Ints, list[str]]:
    if "date" not in columns:
        parts = [counts_in(table, columns[kind], layout) for kind in ("year", "month", "day")]
        days, real = day_numbers(np.array(parts).clip(0, 9999).astype(np.int16))
        if not real.all():
            date = "-".join(str(part[real.argmin()]) for part in parts)
            raise InputError(f"{table.place(real.argmin())}: {date} is not a date; correct it")
        return days, []
    # A spreadsheet with merged cells has the date in the first row of its day only.
    written = as_mask(pc.not_equal(table.text(columns["date"]), ""))
    written[0] = True
    dated = table.take(np.flatnonzero(written))
    stamps = parse_stamps(dated.columns[columns["date"]])
    days, notes = read_dates(dated, columns["date"], stamps, layout)
    if stamps.zone is not None:
        # Typed dates are held in UTC, where a local midnight may fall on the day before.
        days += stamps.seconds >= SECONDS_PER_DAY / 2
    return days[np.cumsum(written) - 1], notes


def _time_of_day(table: Table, column: int, layout: Layout) -> Stamps:
    text = pc.replace_substring_regex(table.text(column), r"^(\d+)\.0$", r"\1")
    if as_mask(pc.match_substring_regex(text, r"^\d{3,4}$")).any():
        text = pc.replace_substring_regex(pc.utf8_lpad(text, 4, "0"), r"^(\d\d)(\d\d)$", r"\1:\2")
    stamps = parse_stamps(text, layout.stamp_zone or layout.zone)
    if not stamps.has_time.all():
        cell = table.describe(stamps.has_time.argmin(), column)
        raise InputError(f"{cell} is not a time of day; correct or remove that row")
    return stamps


def _within_day(
    table: Table, columns: dict[str, int], days: Ints, stamps: Stamps, layout: Layout
) -> tuple[Ints, Edge | None]:
    column = columns.get("clock", columns.get("hour", 0))
    seconds = stamps.seconds.astype(np.int64)
    edge = "start" if stamps.ranges else edge_in(table.headers[column])
    if "minute" in columns:
        minutes = counts_in(table, columns["minute"], layout)
        counts_from_one = edge == "end" or _runs_to_24(seconds)
        if counts_from_one and (seconds + minutes * 60).max() > SECONDS_PER_DAY:
            seconds = seconds - 3600
        seconds = seconds + minutes * 60
        edge = edge_in(table.headers[columns["minute"]]) or ("end" if minutes.max() == 60 else None)
    if edge is None and _runs_to_24(seconds):
        edge = "end"
    if "hour" in columns and "minute" not in columns:
        edge = layout.stamps or edge
        if edge is None and seconds.min() > 0:
            raise InputError(
                f"{table.name}: the hours in {table.headers[column]!r} may count from 0 or from 1; "
                f"give {layout.flag('stamps', 'start')} or {layout.flag('stamps', 'end')}"
            )
    if "period" in columns:
        if counts_in(table, columns["period"], layout).max() > 12:
            return period_starts(table, columns["period"], days, layout), "start"
        within = period_starts(table, columns["period"], None, layout)
        return seconds - (3600 if edge == "end" else 0) + within, "start"
    return seconds, edge
