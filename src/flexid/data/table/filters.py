"""Keeping the rows that the user asked for."""

import numpy as np
import pyarrow.compute as pc

from flexid.data.options import Layout
from flexid.data.table.cells import Table, as_mask, folded, quoted, text_column
from flexid.support.errors import InputError


def filtered(tables: list[Table], layout: Layout) -> list[Table]:
    """A row must have one of the values that are given for a column, in each such column."""
    conditions: dict[str, tuple[str, list[str]]] = {}
    for name, value in layout.where:
        header = tables[0].headers[tables[0].find(name, layout.flag("where"))]
        conditions.setdefault(header, (name, []))[1].append(value)
    for name, values in conditions.values():
        tables = _where(tables, name, values, layout.flag("where"))
    return tables


def _where(tables: list[Table], name: str, values: list[str], flag: str) -> list[Table]:
    columns = [table.text(table.find(name, flag)) for table in tables]
    held = list(dict.fromkeys(cell for cells in columns for cell in cells.unique().to_pylist()))
    wanted = []
    for value in values:
        alike = [cell for cell in held if cell == value.strip()]
        alike = alike or [cell for cell in held if cell and folded(cell) == folded(value)]
        if len(alike) != 1:
            header = tables[0].headers[tables[0].find(name, flag)]
            raise InputError(
                f"{tables[0].name} has no row where {header!r} is {value!r} ({flag}); "
                f"that column holds {quoted(list(filter(None, held)))}"
            )
        wanted += alike
    masks = [as_mask(pc.is_in(cells, text_column(wanted))) for cells in columns]
    first, *others = (
        t.take(np.flatnonzero(m)) for t, m in zip(tables, masks, strict=True) if m.any()
    )
    kept, either = sum(mask.sum() for mask in masks), " or ".join(map(repr, values))
    note = f"kept {kept:,} of {sum(map(len, tables)):,} rows, where {name!r} is {either}"
    return [first.noting(note), *others]
