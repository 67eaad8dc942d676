"""Columns that count hours, minutes or the periods of a day."""

import numpy as np

from flexid.data.options import Layout
from flexid.data.series import SECONDS_PER_DAY
from flexid.data.table.cells import Table
from flexid.data.table.numbers import read_numbers
from flexid.support.arrays import Ints
from flexid.support.errors import InputError


def period_starts(table: Table, column: int, span: int, layout: Layout) -> Ints:
    """Seconds from the start of the hour or day, `span`, that the periods divide."""
    periods = counts_in(table, column, layout)
    periods = periods - min(periods.min(), 1)
    count = periods.max() + 1
    day_ends = periods[:-1][(periods[1:] == 0) & (np.diff(periods, prepend=-1)[:-1] == 1)]
    if (
        span == SECONDS_PER_DAY
        and count > 25
        and np.isin(day_ends, (22, 23, 24)).sum() > (day_ends[:1] > 24).sum()
    ):
        raise InputError(
            f"{table.name}: column {table.headers[column]!r} counts hours on some days and shorter "
            "periods on others; convert each part by itself, and give the results together"
        )
    for length in (3600, 1800, 900, 600, 300):
        if abs(count * length - span) <= (3600 if span == SECONDS_PER_DAY else 0):
            return periods * length
    raise InputError(
        f"{table.name}: column {table.headers[column]!r} counts {count} periods, which do not "
        f"fill {'a day' if span == SECONDS_PER_DAY else 'an hour'}; "
        f"name the columns that tell the time with {layout.flag('time-column')}"
    )


def counts_in(table: Table, column: int, layout: Layout) -> Ints:
    values = read_numbers(table, column, layout)
    if not (whole := (values >= 0) & (values < 10_000) & (values == values.round())).all():
        cell = table.describe(whole.argmin(), column)
        raise InputError(f"{cell} is not part of a time; correct or remove that row")
    return values.astype(np.int64)
