"""Splitting text into cells."""

import csv
import io
import re
from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from flexid.data.formats.encoding import to_utf8
from flexid.data.options import Layout
from flexid.data.table.cells import MAX_COLUMNS, Table, text_column
from flexid.data.table.numbers import is_number
from flexid.data.time.spellings import is_time
from flexid.support.errors import InputError

_SEPARATORS = "\t;|,"
_SAMPLE_BYTES = 1 << 18
_SAMPLE_LINES = 200
_BLOCK_CELLS = 1 << 19


def recognise(content: bytes) -> bool:
    """Any text may be a table, so this format comes last."""
    return True


def load(content: bytes, name: str, layout: Layout) -> list[Table]:
    """Every line as a row of text, titles and header too."""
    content, guessed_encoding = to_utf8(content, name, layout)
    if re.match(rb"\s*(<[?!a-zA-Z]|%PDF)", content[:200]):
        raise InputError(
            f"{name} is HTML, PDF, or XML other than Green Button's and ENTSO-E's; "
            "export it as CSV, xlsx or Parquet"
        )
    if re.match(rb"\s*(```|//|/\*).*\s+[{\[]", content[:400]):
        raise InputError(f"{name} is JSON behind a comment or a code fence; remove that")
    lines = _sample(content)
    # A list of dates has no columns, though it may have spaces.
    times = sum(is_time(line.strip()) and not re.search(r" [-+]\d", line) for line in lines)
    separator = _find_separator(lines) or ("\t" if times > len(lines) / 3 else None)
    if separator is None:
        # Aligned columns are set apart by several spaces, so that one may stand inside a cell.
        gap = rb" {2,}" if b"  " in content[:_SAMPLE_BYTES] else rb" "
        content, separator = re.sub(gap, b"\t", re.sub(rb"(?m)^ +", b"", content)), "\t"
    width = max(map(len, _split(_sample(content), separator)), default=1)
    if width > MAX_COLUMNS:
        raise InputError(f"{name} has {width:,} columns, and the limit is {MAX_COLUMNS:,}")
    columns = _even_columns(content, separator, width) or _columns(content, separator, width, name)
    cells = Table(
        name=name,
        headers=[""] * width,
        columns=columns,
        lines=np.arange(1, len(columns[0]) + 1),
        line_word="line",
        usual_decimal="." if separator == "," else None,
        guessed_encoding=guessed_encoding,
        notes=(f"the text was taken as {guessed_encoding} ({layout.flag('encoding')})",)
        if guessed_encoding
        else (),
    )
    return [cells]


def _sample(content: bytes) -> list[str]:
    head = content[:_SAMPLE_BYTES].splitlines()[:_SAMPLE_LINES]
    tail = content[-_SAMPLE_BYTES:].splitlines()[1:][-20:]
    return [line.decode(errors="ignore") for line in head + tail if line.strip()]


def _split(lines: list[str], separator: str) -> list[list[str]]:
    """Line by line, so that a stray quote spoils only its own."""
    return [
        next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        if '"' in line and len(line) < csv.field_size_limit()
        else line.split(separator)
        for line in lines
    ]


def _find_separator(lines: list[str]) -> str | None:
    """The one that puts the most text into cells that are numbers or times."""
    scores: Counter[str] = Counter()
    for separator in _SEPARATORS:
        rows = _split([line for line in lines if separator in line], separator)
        cells = [cell.strip() for row in rows if len(row) > 1 for cell in row[:50]]
        scores[separator] = sum(len(cell) for cell in cells if is_number(cell) or is_time(cell))
        scores[separator] += bool(cells)
    best, score = scores.most_common(1)[0]
    return best if score else None


def _even_columns(content: bytes, separator: str, width: int) -> list[pa.Array] | None:
    """The short cut for text with no quotes and the same number of cells in every line."""
    if b'"' in content or f"{separator} ".encode() in content:
        return None
    names = list(map(str, range(width)))
    try:
        columns = pyarrow.csv.read_csv(
            pa.BufferReader(content),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        ).columns
    except pa.ArrowInvalid:
        return None
    return [columns.pop(0).combine_chunks() for _ in names]


def _columns(content: bytes, separator: str, width: int, name: str) -> list[pa.Array]:
    """Block by block into Arrow, so that the cells are never all Python strings at once."""
    blocks: list[list[pa.Array]] = [[] for _ in range(width)]
    try:
        with pd.read_csv(
            io.BytesIO(content),
            sep=separator,
            header=None,
            names=range(width + 1),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
            chunksize=max(_BLOCK_CELLS // width, 100),
        ) as reader:
            for block in reader:
                _check_spare_column(block, name)
                for index, pieces in enumerate(blocks):
                    pieces.append(text_column(block[index].to_numpy()))
    except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        cause = str(error).strip().removeprefix("Error tokenizing data. C error: ")
        raise InputError(
            f"{name} cannot be split at {separator!r} ({cause}); "
            "look there for a stray separator or an unclosed quote"
        ) from None
    return [pa.concat_arrays(blocks.pop(0)) for _ in range(width)]


def _check_spare_column(block: pd.DataFrame, name: str) -> None:
    """pandas cuts an overlong line short if it opens a block, so we look for ourselves."""
    spare = block.iloc[:, -1]
    if (filled := spare.to_numpy() != "").any():
        raise InputError(
            f"{name}, line {block.index[filled.argmax()] + 1}: more cells than in the lines above, "
            f"up to {spare.iloc[filled.argmax()]!r}; remove the stray separator or quote the cell"
        )
