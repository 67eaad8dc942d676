"""Any tabular source as a Table with a header."""

import os
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from flexid.data.decoding import load_bytes
from flexid.data.delimited import split_text
from flexid.data.finding import find_table
from flexid.data.options import Layout
from flexid.data.rows import MAX_STEPS
from flexid.data.table import Column, Table, as_text, text_column
from flexid.data.workbook import cell_text, read_sheet
from flexid.support.errors import InputError

_WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def load_table(source: Any, layout: Layout) -> Table:
    name = "the power table" if layout.is_power_source else "the table"
    if isinstance(source, pd.Series):
        return _from_frame(source.to_frame("value" if source.name is None else source.name), name)
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, name)
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
    content = load_bytes(source, name)
    if content.startswith(b"PAR1"):
        return _from_frame(_parquet(content, name), name)
    split = read_sheet if content.startswith(_WORKBOOK_MAGIC) else split_text
    cells = split(content, name, layout)
    del content
    release_memory()
    return find_table(cells)


def release_memory() -> None:
    """Arrow keeps what it has freed, which numpy could not then use."""
    pa.default_memory_pool().release_unused()


def _parquet(content: bytes, name: str) -> pd.DataFrame:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        if (rows := file.metadata.num_rows) <= MAX_STEPS:
            return file.read().to_pandas()
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{name} is a damaged Parquet file ({error}); export it again") from error
    raise InputError(f"{name} has {rows:,} rows, and the limit is {MAX_STEPS:,}; split it")


def _from_frame(frame: pd.DataFrame, name: str) -> Table:
    if frame.empty:
        raise InputError(f"{name} is empty")
    named: list[tuple[Any, Any]] = list(frame.items())
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        only_counts = index.name is None and index.dtype.kind in "iuf"
        if not only_counts and index.name not in frame.columns:
            named.insert(0, ("index" if index.name is None else index.name, index.to_series()))
    return Table(
        name=name,
        headers=[_header(label) for label, _ in named],
        columns=[_column(values) for _, values in named],
        lines=np.arange(len(frame)),
    )


def _header(label: Any) -> str:
    return " ".join(map(str, label if isinstance(label, tuple) else [label])).strip()


def _column(values: "pd.Series[Any]") -> Column:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.start_time
    if values.dtype.kind not in "iufM" and not isinstance(values.dtype, pd.StringDtype):
        return text_column([cell_text(cell) for cell in values])
    column = pa.array(values, from_pandas=True)
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    return column if values.dtype.kind in "iufM" else as_text(column)
