"""Putting a row's time together from its columns, as it is written."""

from dataclasses import dataclass, field, replace
from datetime import tzinfo
from typing import Any

import numpy as np
import pyarrow.compute as pc

from flexid.data.options import Edge, Layout
from flexid.data.series import SECONDS_PER_DAY
from flexid.data.table.cells import Table, as_mask, quoted, text_column
from flexid.data.table.numbers import read_numbers
from flexid.data.time.columns import edge_in, zone_in
from flexid.data.time.dates import day_numbers, read_dates
from flexid.data.time.stamps import Stamps, parse_stamps
from flexid.data.time.zones import abbreviated_offset, find_zone, parse_offset
from flexid.support.arrays import Bools, Ints
from flexid.support.errors import InputError

_YES = ("y", "yes", "true", "t", "1", "1.0", "x", "ja", "dst")
_LENGTHS = np.array([3600, 1800, 900, 600, 300])


@dataclass(eq=False, kw_only=True)
class Times:
    #: Clock time as written, in seconds since 1970, and its offset where `aware`.
    wall: Ints
    offset: Ints
    aware: Bools
    #: The midnight from which a separate time of day counts.
    midnight: Ints | None = None
    #: A mark or a flag that tells the two passes through a repeated hour apart.
    flagged: Bools
    edge: Edge | None = None
    #: The zone that the header gives the stamps, and one that the source gives the days.
    written_zone: tzinfo | None = None
    local_zone: tzinfo | None = None
    #: Whether a column of zones was used.
    by_zones: bool = False
    notes: list[str] = field(default_factory=list)

    def take(self, rows: Ints) -> "Times":
        """The notes stay shared."""
        return replace(
            self,
            wall=self.wall[rows],
            offset=self.offset[rows],
            aware=self.aware[rows],
            midnight=None if self.midnight is None else self.midnight[rows],
            flagged=self.flagged[rows],
        )


def apply_zone_column(times: Times, table: Table, column: int, layout: Layout) -> None:
    """Its cells are offsets or abbreviations, or else all name one zone."""
    cells = table.text(column).dictionary_encode()
    names = cells.dictionary.to_pylist()
    if any("/" in name and name[0].isalpha() for name in names):
        _apply_zone_name(times, table, column, [name for name in names if name])
    elif not times.aware.any() and times.written_zone is None:
        for index, name in enumerate(names):
            offset = abbreviated_offset(name, layout.zone) if name.isalpha() else parse_offset(name)
            if offset is not None:
                rows = cells.indices.to_numpy() == index
                times.offset[rows], times.aware[rows], times.by_zones = offset, True, True
        if not times.by_zones:
            times.notes.append(f"{table.headers[column]!r} names no known zone, and was not used")


def _apply_zone_name(times: Times, table: Table, column: int, names: list[str]) -> None:
    header = table.headers[column]
    if len(names) > 1:
        if times.aware.all():
            return
        raise InputError(
            f"{table.name}: {header!r} names several zones, {quoted(names)}; keep the rows of one"
        )
    try:
        zone = find_zone(names[0])
    except InputError:
        times.notes.append(f"{header!r} names no known zone, and was not used")
        return
    times.local_zone, times.written_zone = zone, times.written_zone or zone
    times.by_zones = True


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


def period_starts(table: Table, column: int, days: Ints | None, layout: Layout) -> Ints:
    """Seconds from the start of each row's day or, without `days`, of its hour."""
    periods = counts_in(table, column, layout)
    periods = periods - min(periods.min(), 1)
    count = periods.max() + 1
    if not (length := _period_length(count) if days is not None else _in_an_hour(count)):
        raise InputError(
            f"{table.name}: column {table.headers[column]!r} counts {count} periods, which do not "
            f"fill {'an hour' if days is None else 'a day'}; "
            f"name the columns that tell the time with {layout.flag('time-column')}"
        )
    if days is None:
        return periods * length
    of_row = np.unique(days, return_inverse=True)[1]
    counts = np.zeros(of_row.max() + 1, dtype=np.int64)
    np.maximum.at(counts, of_row, periods + 1)
    return periods * np.where(coarser_days(counts), _period_length(counts), length)[of_row]


def coarser_days(counts: Ints) -> Bools:
    """Which days, in order, count longer periods than the finest, as before a market's change.

    A lone day that stops at a quarter of its periods was cut off, unless it is the first.
    """
    lengths = _period_length(counts)
    alike = lengths[1:] == lengths[:-1]
    finest = _period_length(counts.max())
    return (lengths > finest) & (finest > 0) & (np.append(True, alike) | np.append(alike, False))


def _period_length(counts: Any) -> Any:
    """That with which each count fills a day of 23 to 25 hours, or else 0."""
    fits = np.abs(np.multiply.outer(counts, _LENGTHS) - SECONDS_PER_DAY) <= 3600
    return fits @ _LENGTHS


def _in_an_hour(count: int) -> int:
    return int((count * _LENGTHS == 3600) @ _LENGTHS)


def counts_in(table: Table, column: int, layout: Layout) -> Ints:
    values = read_numbers(table, column, layout)
    if not (whole := (values >= 0) & (values < 10_000) & (values == values.round())).all():
        cell = table.describe(whole.argmin(), column)
        raise InputError(f"{cell} is not part of a time; correct or remove that row")
    return values.astype(np.int64)
