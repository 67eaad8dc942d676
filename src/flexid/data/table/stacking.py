"""Laying files, sheets and blocks with the same columns end to end."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from flexid.data.rows import WARNING, counted
from flexid.data.table import vocabulary
from flexid.data.table.cells import Table, folded, words
from flexid.data.table.directions import EXPORT, IMPORT, direction, subject
from flexid.data.table.header import title_dates
from flexid.data.table.units import preamble_unit, unit_in
from flexid.data.table.wide import step_labels
from flexid.data.time.spellings import has_date
from flexid.support.errors import InputError

_MOST_NOTES = 5


def stacked(tables: Sequence[Table]) -> list[Table]:
    """One table for each layout. What only a title says, a date or a direction, gets a column."""
    tables = _with_directions(_with_dates([table for table in tables if len(table)] or tables))
    layouts: dict[Any, list[Table]] = {}
    for table in tables:
        types = tuple(column.type for column in table.columns)
        unit = unit_in(preamble_unit(table)) if len(tables) > 1 else None
        key = (tuple(map(folded, table.headers)), types, table.usual_decimal, unit, table.in_power)
        layouts.setdefault(key, []).append(table)
    return [parts[0] if len(parts) == 1 else _end_to_end(parts) for parts in layouts.values()]


def _end_to_end(parts: list[Table]) -> Table:
    first = parts[0]
    names = {name: index for index, name in enumerate(dict.fromkeys(part.name for part in parts))}
    columns = zip(*(part.columns for part in parts), strict=True)
    durations = [part.durations for part in parts if part.durations is not None]
    streams = [part.streams for part in parts if part.streams is not None]
    notes = list(dict.fromkeys(note for part in parts for note in part.notes))
    notes.sort(key=lambda note: not note.startswith(WARNING))
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"the other parts have {len(notes) - _MOST_NOTES:,} more such notes"]
    whole = replace(
        first,
        columns=[pa.concat_arrays(pieces) for pieces in columns],
        lines=np.concatenate([part.lines for part in parts]),
        durations=np.concatenate(durations) if durations else None,
        streams=np.concatenate(streams) if streams else None,
        notes=tuple(notes),
    )
    if len(names) == 1:
        return whole
    return replace(
        whole,
        name=f"{first.name} and {counted(len(names) - 1, 'other')}",
        origins=np.repeat([names[part.name] for part in parts], [len(part) for part in parts]),
        origin_names=tuple(names),
    )


def _with_dates(tables: Sequence[Table]) -> list[Table]:
    """A report for one day may have its date above the table only."""
    dated = []
    for table in tables:
        dates = title_dates(table) if table.title else []
        if dates and _lacks_date(table):
            if len(dates) > 1:
                raise InputError(
                    f"{table.name} has no column of dates, and its title has several "
                    f"({', '.join(dates[:3])}); add a column with each row's date"
                )
            table = table.labelled("date", dates[0]).noting("the date is that of the title")
        dated.append(table)
    return dated


def _lacks_date(table: Table) -> bool:
    headers = [words(header) for header in table.headers]
    cells = [table.cell(0, column) for column in range(min(len(headers), 30))]
    is_count = [
        cell.replace(".", "").isdigit() and len(cell.partition(".")[0]) >= 5 for cell in cells
    ]
    if any(map(has_date, cells)) or any(map(vocabulary.YEAR.search, headers)):
        return False
    timed = [i for i, header in enumerate(headers[:30]) if vocabulary.TIME.search(header)]
    if any(is_count[i] for i in timed):
        return False
    return bool(timed or step_labels(table.headers) or any(":" in cell for cell in cells))


def _with_directions(tables: list[Table]) -> list[Table]:
    """A title counts only beside its opposite: any download may call itself an export."""
    if len(tables) == 1:
        return tables
    lines = [[" ".join(row) for row in reversed(table.title)] for table in tables]
    titles = [next(filter(direction, own), "") for own in lines]
    signs = list(map(direction, titles))
    inward, outward = (
        {subject(t) for t in set(titles) if direction(t) == s} for s in (IMPORT, EXPORT)
    )
    if not inward & outward:
        return tables
    labelled, sign = [], None
    for table, own in zip(tables, signs, strict=True):
        sign = own or sign  # A block with no such title carries on from the one before.
        labelled.append(table.labelled("direction", "export" if sign == EXPORT else "import"))
    return labelled
