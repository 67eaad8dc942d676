"""Which part of a time each column holds, and choosing those that tell the time."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from flexid.data.options import Edge, Layout
from flexid.data.table import vocabulary
from flexid.data.table.cells import Table, as_mask, quoted, words
from flexid.data.table.numbers import is_missing, is_number, read_numbers, sound_numbers
from flexid.data.time.spellings import is_month, is_time
from flexid.data.time.stamps import Stamps, parse_stamps
from flexid.data.time.steps import too_coarse
from flexid.data.time.zones import find_zone
from flexid.support.errors import InputError

_HEADER_OFFSET = re.compile(r"(?:utc|gmt) ?[-+] ?\d\d?(?::?\d\d)?")
_REGIONS = "Africa|America|Asia|Atlantic|Australia|Canada|Etc|Europe|Indian|Pacific|US"
_COUNTERS = {
    "minute": (vocabulary.MINUTE, 60),
    "hour": (vocabulary.HOUR, 2500),
    "period": (vocabulary.PERIOD, 300),
    "year": (vocabulary.YEAR, 9999),
    "month": (vocabulary.MONTH, 12),
    "day": (vocabulary.DAY, 31),
    "clock": (vocabulary.CLOCK, 2400),
}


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


def kind_of(sample: Table, column: int, *, named: bool) -> str | None:
    header = words(sample.headers[column])
    if not named and vocabulary.BOOKKEEPING.search(header):
        return None
    numbers = False
    if not pa.types.is_timestamp(sample.columns[column].type):
        cells = [cell for cell in sample.text(column).to_pylist() if not is_missing(cell)]
        if not cells:
            return None
        numbers = sum(map(is_number, cells)) > len(cells) / 2
        if numbers and (counter := _counter_kind(header, cells)):
            return counter
        if numbers and not (named or names_only_time(header)):
            return "repeated" if _is_flag(header, cells) else None
        if not numbers and sum(map(is_time, cells)) <= len(cells) / 2:
            if _is_flag(header, cells):
                return "repeated"
            return "zone" if vocabulary.ZONE.search(header) else None
    kind = _stamp_kind(parse_stamps(sample.columns[column]))
    # 12.30 is a time of day only under a header that says so.
    doubtful = numbers and not named and not vocabulary.CLOCK.search(header)
    return None if doubtful and kind in ("clock", "hour") else kind


def place_unknown_counters(
    table: Table, named: list[int], kinds: dict[int, str | None], layout: Layout
) -> None:
    """Named columns of whole numbers, whose headers tell nothing, go from the year downwards."""
    unknown = [column for column in named if kinds[column] in (None, "hour")]
    unknown = [column for column in unknown if table.cell(0, column).isdigit()]
    if len(named) > 1 and unknown:
        dated = any(kinds[column] in ("date", "year") for column in named)
        parts = ["hour", "period"] if dated else ["year", "month", "day", "hour", "period"]
        for column, kind in zip(unknown, parts, strict=False):
            many = np.nanmax(read_numbers(table, column, layout)) > 25
            kinds[column] = "period" if kind == "hour" and many else kind


def last_resort(sample: Table) -> dict[int, str | None]:
    """With no other date: one that is headed as bookkeeping, or bare numbers from the year down."""
    columns = range(len(sample.columns))
    headed = [i for i in columns if vocabulary.BOOKKEEPING.search(words(sample.headers[i]))]
    kinds = {i: kind_of(sample, i, named=True) for i in headed if not is_number(sample.cell(0, i))}
    if dates := {i: kind for i, kind in kinds.items() if kind in ("stamp", "date")}:
        return dict(dates)
    if sample.headers[:4] != [f"column {i}" for i in range(1, 5)] or len(columns) < 5:
        return {}
    for column, (low, high) in enumerate(((1970, 2200), (1, 12), (1, 31), (0, 100))):
        cells = sample.text(column).to_pylist()
        if not all(cell.isdecimal() and low <= int(cell[:5]) <= high for cell in cells):
            return {}
    return {0: "year", 1: "month", 2: "day", 3: "period" if max(map(int, cells)) > 25 else "hour"}


def _is_flag(header: str, cells: list[str]) -> bool:
    return bool(vocabulary.REPEATED.search(header)) and len(set(cells)) <= 2


def names_only_time(header: str) -> bool:
    """A 'real-time price' or a 'day-ahead' column holds no times, whatever its numbers are."""
    other = vocabulary.PRICE.search(header) or vocabulary.POWER.search(header)
    return bool(
        vocabulary.TIME.search(header) and not other and not re.search("ahead|real", header)
    )


def _counter_kind(header: str, cells: list[str]) -> str | None:
    numbers = [cell.removesuffix(".0") for cell in cells if is_number(cell)]
    if not all(cell.isdigit() for cell in numbers):
        return None
    if vocabulary.PRICE.search(header) or vocabulary.POWER.search(header):
        return None
    if re.search(r"week|of year|length|duration|ahead|real|\d [a-z]{3}", header):
        return None
    if vocabulary.MINUTE.search(header) and len(set(numbers)) == 1:
        return None  # A length, as in "15 min", and not a count.
    largest = max(map(int, numbers))
    for kind, (pattern, limit) in _COUNTERS.items():
        if pattern.search(header) and largest <= limit:
            return "period" if kind == "hour" and 25 < largest <= 300 else kind
    return None


def _stamp_kind(stamps: Stamps) -> str | None:
    if stamps.has_date.any():
        # A date is often written with a time, which is then the same all day.
        varies = len(np.unique(stamps.seconds[stamps.has_date])) > 1
        return "stamp" if varies else "date"
    if stamps.has_time.any() and len(np.unique(stamps.seconds)) > 1:
        if stamps.has_minutes or stamps.ranges:
            return "clock"
        return "hour" if stamps.has_time.mean() > 0.9 else None
    return None
