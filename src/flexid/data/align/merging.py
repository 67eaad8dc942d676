"""One run of rows from tables whose layouts differ."""

from collections.abc import Sequence
from dataclasses import replace
from math import gcd

import numpy as np

from flexid.data.align.duplicates import conflicting, merged
from flexid.data.options import Duplicates
from flexid.data.rows import EXPORT, POWER, PRICE, SPARE, WATTS, Rows, counted
from flexid.data.series import Units
from flexid.data.time.zones import clock_text
from flexid.support.errors import InputError
from flexid.support.wording import option

#: The same reading may come as energy in one file and as power in another.
_ROUNDING = 1e-9


def merge_rows(parts: Sequence[Rows], rule: Duplicates | None) -> Rows:
    """On the finest step among them. Where they overlap, their rows are duplicates."""
    first = parts[0]
    if len(parts) == 1:
        return first
    units = _common_units(parts)
    step = gcd(*(part.step for part in parts))
    for part in parts:
        _check_compatible(first, part, step)
    parts = [_in_unit(part, units.power).split(step) for part in parts]
    utc = np.concatenate([part.utc for part in parts])
    order = np.argsort(utc, kind="stable")
    starts = np.flatnonzero(np.append(True, np.diff(utc[order]) > 0))
    utc = utc[order[starts]]
    offset = np.concatenate([part.offset for part in parts])[order[starts]]
    values, duplicates = {}, 0
    for key in dict.fromkeys(key for part in parts for key in part.values):
        columns = [part.values.get(key, np.full(len(part.utc), np.nan)) for part in parts]
        column = np.concatenate(columns)[order]
        if key.startswith(SPARE):
            values[key] = merged(column, starts, key, "mean")
            continue
        if rule is None and (conflicts := conflicting(column, starts, _ROUNDING)).any():
            row = conflicts.argmax()
            names = dict.fromkeys(part.name for part in parts if utc[row] in part.utc)
            raise InputError(
                f"{' and '.join(names)}: two tables disagree on the {key} at "
                f"{clock_text(utc[row] + offset[row])}; leave one out, or if they are the same "
                f"series give {option('duplicates')} first, last or mean"
            )
        values[key] = merged(column, starts, key, rule)
        duplicates = max(duplicates, (~np.isnan(column)).sum() - (~np.isnan(values[key])).sum())
    notes = [note for part in parts for note in part.notes]
    if duplicates:
        notes.append(f"Merged {counted(duplicates, 'row')} in which the tables overlap.")
    return replace(
        first,
        utc=utc,
        offset=offset,
        step=step,
        lengths=None,
        values=values,
        units=units,
        in_source_order=False,
        unused=tuple(name for part in parts for name in part.unused),
        notes=tuple(dict.fromkeys(notes)),
    )


def _check_compatible(first: Rows, other: Rows, step: int) -> None:
    both = f"{first.name} and {other.name}"
    if (PRICE in first.values) != (PRICE in other.values):
        raise InputError(
            f"only one of {both} has prices, so they are not parts of one series; "
            f"give the meter as {option('power')}"
        )
    clocks = {(str(rows.zone), rows.plain_clock, not rows.offset.any()) for rows in (first, other)}
    if len({clock[: 2 if first.zone else 3] for clock in clocks}) > 1:
        raise InputError(f"the stamps of {both} tell different zones; give {option('timezone')}")
    if (first.utc[0] - other.utc[0]) % step:
        raise InputError(f"the steps of {both} do not line up; give {option('resample-hours')}")


def _common_units(parts: Sequence[Rows]) -> Units:
    prices = sorted({part.units.price for part in parts if part.units.price})
    if len(prices) > 1:
        raise InputError(f"the tables have prices in {' and '.join(prices)}; convert them to one")
    power = next((part.units.power for part in parts if part.units.power), None)
    return Units(power=power, price=prices[0] if prices else None)


def _in_unit(rows: Rows, unit: str | None) -> Rows:
    if unit is None or rows.units.power in (None, unit):
        return rows
    factor = WATTS[str(rows.units.power)] / WATTS[unit]
    values = {key: v * factor if key in (POWER, EXPORT) else v for key, v in rows.values.items()}
    note = f"The {rows.units.power} of {rows.name} were turned into {unit}."
    return replace(rows, values=values, notes=(*rows.notes, note))
