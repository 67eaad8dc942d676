"""Turning what a meter records into power."""

import numpy as np

from flexid.data import vocabulary
from flexid.data.numbers import unit_in_cells
from flexid.data.options import PowerUnit
from flexid.data.table import Table, folded, quoted, words
from flexid.support.arrays import Floats, Ints
from flexid.support.errors import InputError

_FEWEST_RISES = 20


def stated_unit(table: Table, column: int) -> PowerUnit | None:
    """By the header, the cells or a column of units."""
    texts = [table.headers[column], unit_in_cells(table, column), *_unit_cells(table)]
    for text in map(folded, texts):
        if vocabulary.ENERGY_UNIT.search(text):
            return "energy"
        if vocabulary.POWER_UNIT.search(text):
            return "power"
    return None


def _unit_cells(table: Table) -> list[str]:
    for column, header in enumerate(table.headers):
        if vocabulary.UNIT.search(words(header)):
            cells = sorted({folded(cell) for cell in table.text(column).unique().to_pylist()})
            patterns = (vocabulary.ENERGY_UNIT, vocabulary.POWER_UNIT)
            units = [cell for cell in cells if any(unit.fullmatch(cell) for unit in patterns)]
            if len(units) > 1:
                raise InputError(
                    f"{table.name} mixes the units {quoted(units)} in column {header!r}; "
                    "keep one with --where, or convert them"
                )
            if units:
                return units
    return []


def refuse_running_total(values: Floats, table: Table, column: int) -> None:
    changes = np.diff(values[~np.isnan(values)])
    if (changes >= 0).all() and (changes > 0).sum() >= _FEWEST_RISES:
        raise InputError(
            f"{table.name}: {table.headers[column]!r} only ever rises, like a meter's running "
            "total; give --power-unit cumulative if it is one, or --power-unit energy if not"
        )


def as_power(values: Floats, unit: PowerUnit | None, utc: Ints, lengths: Ints | int) -> Floats:
    if unit == "cumulative":
        adjacent = np.append(utc[1:], 0) == utc + lengths
        rise = np.diff(values, append=np.nan)
        values = np.where(adjacent, rise, np.nan)
    return values * (3600 / lengths) if unit in ("energy", "cumulative") else values
