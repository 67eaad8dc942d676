"""The table of file formats, and any source as tables with headers."""

import os
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from flexid.data.formats import (
    delimited,
    entsoe,
    green_button,
    json_records,
    nem12,
    parquet,
    workbook,
)
from flexid.data.formats.files import Files, is_standard_input
from flexid.data.formats.frame import from_frame
from flexid.data.options import Layout
from flexid.data.table.cells import Table, quoted
from flexid.data.table.header import find_tables
from flexid.data.table.numbers import is_number
from flexid.data.table.stacking import stacked
from flexid.data.time.spellings import is_time


class Format(NamedTuple):
    #: Whether a file's content is in this format.
    recognise: Callable[[bytes], bool]
    #: Its tables, from the content, a name for messages and the user's options. A table whose
    #: headers are all blank is a grid of cells, in which the header has yet to be found.
    load: Callable[[bytes, str, Layout], list[Table]]


#: The first that recognises a file loads it.
FORMATS = (
    Format(parquet.recognise, parquet.load),
    Format(workbook.recognise, workbook.load),
    Format(entsoe.recognise, entsoe.load),
    Format(green_button.recognise, green_button.load),
    Format(json_records.recognise, json_records.load),
    Format(nem12.recognise, nem12.load),
    Format(delimited.recognise, delimited.load),
)


def load_tables(source: Any, layout: Layout) -> list[Table]:
    """One table for each layout in a frame, a file, a folder, an archive or a list of these."""
    tables = load_cells(source, layout)
    # Among several files, one with a header and no rows is no fault.
    bare = [table for table in tables if _is_bare(table)]
    if 0 < len(bare) < len(tables):
        first, *others = (table for table in tables if table not in bare)
        note = f"left out {quoted([table.name for table in bare])}, with no rows"
        tables = [first.noting(*(note for each in bare for note in each.notes), note), *others]
    return stacked([b for t in tables for b in ([t] if any(t.headers) else find_tables(t))])


def load_cells(source: Any, layout: Layout) -> list[Table]:
    """What each file's format makes of it."""
    sources = source if isinstance(source, list | tuple) else [source]
    files, tables = Files(), []
    for number, each in enumerate(sources, 1):
        name = "the power table" if layout.is_power_source else "the table"
        name += f" at position {number}" * (len(sources) > 1)
        if isinstance(each, pd.Series):
            each = each.to_frame("value" if each.name is None else each.name)
        if isinstance(each, pd.DataFrame):
            tables.append(from_frame(each, name))
            continue
        if isinstance(each, str | os.PathLike):
            name = "standard input" if is_standard_input(each) else os.fspath(each)
        for content, member in files.read(each, name):
            load = next(entry.load for entry in FORMATS if entry.recognise(content))
            tables += load(content, member, layout)
            del content
    release_memory()
    if files.left_out:
        tables[0] = tables[0].noting(f"left out {quoted(files.left_out)}")
    return tables


def _is_bare(table: Table) -> bool:
    cells = (cell for i in range(len(table.columns)) for cell in table.text(i).to_pylist())
    return len(table) < 3 and not any(is_time(cell) or is_number(cell) for cell in cells)


def release_memory() -> None:
    """Arrow keeps what it has freed, which numpy could not then use."""
    pa.default_memory_pool().release_unused()
