"""Columns that count hours, minutes or the periods of a day."""

from typing import Any

import numpy as np

from flexid.data.options import Layout
from flexid.data.series import SECONDS_PER_DAY
from flexid.data.table.cells import Table
from flexid.data.table.numbers import read_numbers
from flexid.support.arrays import Bools, Ints
from flexid.support.errors import InputError

_LENGTHS = np.array([3600, 1800, 900, 600, 300])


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
