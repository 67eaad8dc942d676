"""Columns of labels: keeping the rows that the user asked for, and telling series apart."""

import numpy as np
import pyarrow.compute as pc

from flexid.data.options import Layout
from flexid.data.table.cells import Table, as_mask, folded, quoted, text_column
from flexid.data.table.numbers import holds_numbers
from flexid.support.arrays import Bools, Ints
from flexid.support.errors import InputError


def refuse_several(table: Table, column: int, layout: Layout) -> None:
    """For a column that names the series."""
    if len(labels := sorted(filter(None, table.text(column).unique().to_pylist()))) > 1:
        header = table.headers[column]
        raise InputError(
            f"{table.name} holds several series, where {header!r} is {quoted(labels)}; "
            f"choose one with {layout.flag('where', f'{header}={labels[0]}')}"
        )


def telling_labels(table: Table, rows: Ints, used: set[int]) -> list[int]:
    """The columns that tell these rows apart, the best first."""
    group = table.take(rows)
    counts = {i: len(group.text(i).unique()) for i in range(len(table.columns)) if i not in used}
    labels = [i for i, count in counts.items() if count > 1 and _is_label(table, i)]
    return sorted(labels, key=lambda i: (-counts[i], holds_numbers(table, i)))


def best_filter(
    table: Table, columns: list[int], utc: Ints, filled: list[Bools], layout: Layout
) -> tuple[int, str | None]:
    """The column whose best label keeps most readings, and advice on it, unless that loses some.

    `filled` has, for each channel, the rows that hold a reading.
    """
    slots = np.unique(utc, return_inverse=True)[1] * len(filled)
    rows, channels = np.nonzero(np.transpose(filled))
    readings = slots[rows] + channels
    total, choices = len(np.unique(readings)), []
    for column in columns:
        cells = table.text(column).dictionary_encode()
        names = cells.dictionary.to_pylist()
        pairs = np.unique(readings * len(names) + cells.indices.to_numpy()[rows])
        kept = np.bincount(pairs % len(names), minlength=len(names))
        best = min(range(len(names)), key=lambda i: (-kept[i], names[i]))
        choices.append((kept[best], column, names[best], len(pairs)))
    kept, column, name, all_kept = max(choices, key=lambda choice: (choice[0], choice[3]))
    advice = f"choose one with {layout.flag('where', f'{table.headers[column]}={name}')}"
    if kept < total and _take_turns(table, column, utc):
        return column, f"no label lasts all day, so give {layout.flag('where')} for each to keep"
    if all_kept < 1.5 * total:  # Such as revisions, or meters that overlap for a day.
        return column, None
    if kept == total:
        return column, advice
    return column, f"{advice}, which has {kept:,} of the {total:,} values"


def _take_turns(table: Table, column: int, utc: Ints) -> bool:
    """Whether each label misses part of the day, as a tariff's does."""
    codes = table.text(column).dictionary_encode().indices.to_numpy()
    hours = utc // 3600 % 24
    covered = np.bincount(np.unique(codes.astype(np.int64) * 24 + hours) // 24)
    return bool(covered.max() < len(np.unique(hours)))


def _is_label(table: Table, column: int) -> bool:
    """A label recurs: there are far fewer nodes or meters than rows."""
    cells = table.text(column).unique()
    whole = not holds_numbers(table, column) or all(map(str.isdigit, cells[:100].to_pylist()))
    return whole and len(cells) <= len(table) / 10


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
