"""From three numbers to a date, and which of them is the day."""

import numpy as np
from numpy.typing import NDArray

from flexid.data.options import Layout
from flexid.data.table.cells import Table
from flexid.data.time.stamps import Stamps
from flexid.support.arrays import Bools, Ints
from flexid.support.errors import InputError

_PLACES = {"dmy": [2, 1, 0], "mdy": [2, 0, 1], "ymd": [0, 1, 2]}
_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_FIRST_YEAR, _LAST_YEAR = 1700, 9000


def read_dates(table: Table, column: int, stamps: Stamps, layout: Layout) -> tuple[Ints, list[str]]:
    """Days since 1970, and a note if their order had to be settled."""
    date, notes = stamps.date, []
    if stamps.unordered.any():
        written = date[:, stamps.unordered]
        given = layout.date_order
        order, reason = (given, "") if given else _find_order(table, column, stamps, layout)
        date = date.copy()
        date[:, stamps.unordered] = written[_PLACES[order]]
        notes.append(f"dates are {_WORDS[order]}{reason}")
    days, real = day_numbers(date)
    if not (real := real & stamps.has_date).all():
        row = real.argmin()
        hint = f" ({notes[0]}; {layout.flag('date-order')})" if stamps.unordered[row] else ""
        cell = table.describe(row, column)
        raise InputError(f"{cell} is not a date{hint}; correct or remove that row")
    return days, notes


def day_numbers(date: NDArray[np.int16]) -> tuple[Ints, Bools]:
    """Days since 1970 for rows of year, month and day, and which of them exist."""
    year, month, day = date
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(np.int64) + day - 1
    real = (year >= _FIRST_YEAR) & (year <= _LAST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1)
    next_month = (months + np.timedelta64(1, "M")).astype("datetime64[D]").astype(np.int64)
    return days, real & (days < next_month)


def _find_order(table: Table, column: int, stamps: Stamps, layout: Layout) -> tuple[str, str]:
    written = stamps.date[:, stamps.unordered]
    written = written[:, np.append(True, np.diff(written).any(axis=0))]
    readings = {order: day_numbers(written[places]) for order, places in _PLACES.items()}
    most = max(real.sum() for _, real in readings.values())
    possible = {order: days[real] for order, (days, real) in readings.items() if real.sum() == most}
    first = next(iter(possible))
    if all(np.array_equal(days, possible[first]) for days in possible.values()):
        return first, ""
    consecutive = [order for order, days in possible.items() if _mostly_consecutive(days)]
    if len(consecutive) == 1:
        return consecutive[
            0
        ], f", the only order in which days follow on ({layout.flag('date-order')})"
    if stamps.dotted and first == "dmy":
        return first, f", as is usual with dots ({layout.flag('date-order')})"
    row = stamps.unordered.argmax()
    choices = " or ".join(layout.flag("date-order", order) for order in possible)
    raise InputError(
        f"{table.place(row)}: {table.cell(row, column)!r} may be "
        f"{' or '.join(_WORDS[order] for order in possible)}, and no other row settles it; "
        f"give {choices}"
    )


def _mostly_consecutive(days: Ints) -> bool:
    gaps = np.diff(np.unique(days))
    return bool((gaps == 1).sum() > len(gaps) / 2)
