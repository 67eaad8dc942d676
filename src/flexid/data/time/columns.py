"""Choosing the columns that tell the time."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pyarrow.compute as pc

from flexid.data.options import Edge, Layout
from flexid.data.table import vocabulary
from flexid.data.table.cells import Table, as_mask, quoted, words
from flexid.data.table.numbers import sound_numbers
from flexid.data.time.kinds import kind_of, last_resort, place_unknown_counters
from flexid.data.time.spellings import is_month
from flexid.data.time.stamps import parse_stamps
from flexid.data.time.steps import too_coarse
from flexid.data.time.zones import find_zone
from flexid.support.errors import InputError

_HEADER_OFFSET = re.compile(r"(?:utc|gmt) ?[-+] ?\d\d?(?::?\d\d)?")
_REGIONS = "Africa|America|Asia|Atlantic|Australia|Canada|Etc|Europe|Indian|Pacific|US"


class NoTimeColumnError(InputError):
    """Nothing in the table tells the time."""


@dataclass(frozen=True)
class TimeColumns:
    #: The chosen column of each kind: stamp, or date (or year, month and day) with clock, hour,
    #: minute or period; and zone, repeated, or a local twin of a stamp in UTC.
    chosen: dict[str, int]
    #: The kind of every column that tells a time, chosen or not.
    kinds: dict[int, str]


def find_time_columns(table: Table, layout: Layout) -> TimeColumns:
    named = [table.find(name, layout.flag("time-column")) for name in layout.time_columns]
    kinds = {i: kind_of(table.sample, i, named=i in named) for i in range(len(table.columns))}
    place_unknown_counters(table, named, kinds, layout)
    for column in [i for i, kind in kinds.items() if kind == "hour"]:
        # The few days that count quarter-hours may have escaped the sample.
        if 45 < np.nanmax(sound_numbers(table, column, layout), initial=0) <= 300:
            kinds[column] = "period"
    if not named and not {"stamp", "date", "year"} & set(kinds.values()):
        kinds |= last_resort(table.sample)
    for column in named:
        if kinds[column] is None:
            raise InputError(
                f"{table.place(0)}: {table.cell(0, column)!r} in column "
                f"{table.headers[column]!r} ({layout.flag('time-column')}) is not a date or a time"
            )
    pool: dict[str, list[int]] = {}
    for column, kind in kinds.items():
        if kind and (column in named or not named or kind in ("zone", "repeated")):
            pool.setdefault(kind, []).append(column)
    chosen = {kind: _best(table, pool[kind], kind, layout) for kind in _needed(table, pool, layout)}
    chosen |= {kind: pool[kind][0] for kind in ("zone", "repeated") if kind in pool}
    zoned = layout.zone or layout.stamp_zone
    if not zoned and "stamp" in chosen and str(zone_in(table.headers[chosen["stamp"]])) == "UTC":
        edge = edge_in(table.headers[chosen["stamp"]])
        for column in pool["stamp"]:
            header = table.headers[column]
            if edge_in(header) == edge and str(zone_in(header)) != "UTC":
                chosen.setdefault("local", column)
    return TimeColumns(chosen, {column: kind for column, kind in kinds.items() if kind})


def edge_in(header: str) -> Edge | None:
    """A header that says both, like 'from - to', is over ranges, which we read by their start."""
    if vocabulary.START.search(words(header)):
        return "start"
    return "end" if vocabulary.END.search(words(header)) else None


def zone_in(header: str) -> tzinfo | None:
    if offset := _HEADER_OFFSET.search(header.lower()):
        return find_zone(offset[0].replace(" ", ""))
    for name in re.findall(rf"(?:{_REGIONS})(?:/[\w+-]+){{1,2}}", header):
        with suppress(InputError):
            return find_zone(name)
    named = {vocabulary.HEADER_ZONES.get(word) for word in re.findall("[a-z]+", words(header))}
    names = sorted(filter(None, named), key=lambda name: name == "UTC")
    return find_zone(names[0]) if names else None


def _needed(table: Table, pool: dict[str, list[int]], layout: Layout) -> list[str]:
    if "stamp" in pool:
        return ["stamp"]
    date = ["date"] if "date" in pool else ["year", "month", "day"]
    if not all(kind in pool for kind in date):
        months = [cell for cell in table.sample.text(0).to_pylist() if is_month(cell)]
        by_month = len(months) == len(table.sample)
        if len(table) > 1 and (by_month or _counts_months(table, pool)):
            raise too_coarse(table.name, "a row for each month")
        raise NoTimeColumnError(
            f"{table.name} has no column of dates: its columns are "
            f"{table.names(range(len(table.headers)))}, and the first holds "
            f"{quoted([table.cell(0, 0)])}; write times like 2024-07-01T13:00, or name their "
            f"column with {layout.flag('time-column')} (in Python, step_hours reads a table "
            "that has none)"
        )
    for time in (["hour", "minute"], ["clock"], ["hour", "period"], ["hour"], ["period"]):
        if all(kind in pool for kind in time):
            return date + time
    dates = table.text(pool[date[-1]][0])
    if len(table) > 1 and as_mask(pc.not_equal(dates[1:], dates[:-1])).mean() > 0.9:
        raise too_coarse(table.name, "dates and no times of day")
    raise InputError(
        f"{table.name} has dates in {table.names(pool[date[-1]])}, but no time of day that "
        f"changes from row to row; if a column holds it, give {layout.flag('time-column')} "
        "once for the date and once for the time"
    )


def _counts_months(table: Table, pool: dict[str, list[int]]) -> bool:
    return set(pool) == {"year", "month"} and len(table.sample.text(pool["month"][0]).unique()) > 1


def _best(table: Table, columns: list[int], kind: str, layout: Layout) -> int:
    """Prefer stamps that need no zone, and starts to ends."""

    def rank(column: int) -> tuple[int, int]:
        header = table.headers[column]
        edge = {"start": 0, None: 1, "end": 2}[edge_in(header)]
        in_utc = str(zone_in(header)) == "UTC"
        stamps = parse_stamps(table.sample.columns[column])
        if kind != "stamp":
            # One day's last row ends on the next date.
            varies = np.unique(stamps.date, axis=1).shape[1] > 1 + (edge_in(header) == "end")
            return in_utc + 2 * (not varies), edge
        if stamps.offset.any() or stamps.zone:
            return 0, edge
        return 1 if in_utc or stamps.aware.any() else 2, edge

    if len(columns) == 1:
        return columns[0]
    ranks = {column: rank(column) for column in columns}
    best = [column for column in columns if ranks[column] == min(ranks.values())]
    if any(not table.text(column).equals(table.text(best[0])) for column in best[1:]):
        raise InputError(
            f"{table.name} has several columns that may tell the time: {table.names(best)}; "
            f"choose with {layout.flag('time-column')}"
        )
    return best[0]
