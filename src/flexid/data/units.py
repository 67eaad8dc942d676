"""Whether a meter records power, energy or a running total."""

import numpy as np

from flexid.data import vocabulary
from flexid.data.numbers import unit_in_cells
from flexid.data.options import PowerUnit
from flexid.data.table import Table, folded, quoted, words
from flexid.support.arrays import Floats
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
    return "energy" if vocabulary.ENERGY.search(words(table.headers[column])) else None


def _unit_cells(table: Table) -> list[str]:
    """The unit from a column that holds nothing else."""
    for column, header in enumerate(table.headers):
        if _is_unit(table.cell(0, column)):
            cells = {folded(cell) for cell in table.text(column).unique().to_pylist()}
            if len(units := sorted(filter(_is_unit, cells))) > 1:
                raise InputError(
                    f"{table.name} mixes the units {quoted(units)} in column {header!r}; "
                    "keep one with --where, or convert them"
                )
            return units
    return []


def _is_unit(cell: str) -> bool:
    """A lone W is more often a status than watts."""
    units = (vocabulary.ENERGY_UNIT, vocabulary.POWER_UNIT)
    return len(cell) > 1 and any(unit.fullmatch(folded(cell)) for unit in units)


def refuse_running_total(values: Floats, table: Table, column: int) -> None:
    changes = np.diff(values[~np.isnan(values)])
    if (changes >= 0).all() and (changes > 0).sum() >= _FEWEST_RISES:
        raise InputError(
            f"{table.name}: {table.headers[column]!r} only ever rises, like a meter's running "
            "total; give --power-unit cumulative if it is one, or --power-unit energy if not"
        )
