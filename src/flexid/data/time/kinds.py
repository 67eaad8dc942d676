"""Which part of a time a column holds, if any."""

import re

import numpy as np
import pyarrow as pa

from flexid.data.options import Layout
from flexid.data.table import vocabulary
from flexid.data.table.cells import Table, words
from flexid.data.table.numbers import is_missing, is_number, read_numbers
from flexid.data.time.spellings import is_time
from flexid.data.time.stamps import Stamps, parse_stamps

_COUNTERS = {
    "minute": (vocabulary.MINUTE, 60),
    "hour": (vocabulary.HOUR, 2500),
    "period": (vocabulary.PERIOD, 300),
    "year": (vocabulary.YEAR, 9999),
    "month": (vocabulary.MONTH, 12),
    "day": (vocabulary.DAY, 31),
    "clock": (vocabulary.CLOCK, 2400),
}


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
