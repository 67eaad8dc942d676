"""Parquet files."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from flexid.data.formats.frame import from_frame
from flexid.data.options import Layout
from flexid.data.rows import MAX_STEPS
from flexid.data.table.cells import Table
from flexid.support.errors import InputError


def recognise(content: bytes) -> bool:
    return content.startswith(b"PAR1")


def load(content: bytes, name: str, layout: Layout) -> list[Table]:
    with _opened(content, name) as file:
        if (rows := file.metadata.num_rows) > MAX_STEPS:
            raise InputError(f"{name} has {rows:,} rows, and the limit is {MAX_STEPS:,}; split it")
        frame = file.read().to_pandas()
    return [from_frame(frame, name)]


def unpacked_size(content: bytes, name: str, limit: int) -> int:
    """The bytes that the cells will take, counted no further than `limit`."""
    with _opened(content, name) as file:
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        chunks = [group.column(i) for group in groups for i in range(group.num_columns)]
        widths = {column.path: max(8, column.length or 0) for column in file.schema}
    size = sum(
        max(chunk.total_uncompressed_size, chunk.num_values * widths[chunk.path_in_schema])
        for chunk in chunks
    )
    # A text that recurs is stored once, so the metadata does not tell what its copies take.
    texts = {c.path_in_schema for c in chunks if c.physical_type == "BYTE_ARRAY"}
    texts -= {c.path_in_schema for c in chunks if not c.has_dictionary_page}
    if size > limit or not texts:
        return size
    with _opened(content, name, sorted(texts)) as file:
        for batch in file.iter_batches(columns=sorted(texts), use_threads=False):
            if (size := size + sum(map(_text_bytes, batch.columns))) > limit:
                break
    return size


def _text_bytes(column: Any) -> int:
    if pa.types.is_dictionary(column.type):
        return pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0
    if pa.types.is_struct(column.type):
        return sum(map(_text_bytes, column.flatten()))
    return _text_bytes(column.values) if pa.types.is_nested(column.type) else column.nbytes


@contextmanager
def _opened(content: bytes, name: str, as_codes: list[str] | None = None) -> Iterator[Any]:
    import pyarrow.parquet

    try:
        yield pyarrow.parquet.ParquetFile(pa.BufferReader(content), read_dictionary=as_codes)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{name} is a damaged Parquet file ({error}); export it again") from error
