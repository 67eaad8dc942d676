"""A table of cells, as Arrow columns, that remembers where each row came from."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from flexid.data.rows import counted
from flexid.support.arrays import Bools, Ints
from flexid.support.errors import InputError
from flexid.support.wording import option

#: A pyarrow Array: of text, of numbers or of timestamps.
Column = Any
Row = tuple[str, ...]

MAX_COLUMNS = 20_000
_SAMPLE_ROWS = 128
_UNIT = re.compile(r"[(\[].*?[)\]]")


@dataclass(frozen=True, eq=False, kw_only=True)
class Table:
    name: str
    headers: list[str]
    columns: list[Column]
    #: Each row's number in the source, and what the source calls a row.
    lines: Ints
    line_word: str = "row"
    #: The decimal mark where the cells themselves leave it open.
    usual_decimal: str | None = "."
    guessed_encoding: str | None = None
    notes: tuple[str, ...] = ()
    #: The lines above the file's header or below its data, and those above this block of its rows.
    preamble: tuple[Row, ...] = ()
    title: tuple[Row, ...] = ()
    #: Where several files or sheets lie end to end, each row's index into their names.
    origins: Ints | None = None
    origin_names: tuple[str, ...] = ()
    #: The seconds that each row lasts, where the format or a column of end times says.
    durations: Ints | None = None
    #: From a format that says so: each row's `Stream`, that the values are power, and the columns
    #: that name a series, and so may hold one label only.
    streams: NDArray[Any] | None = None
    in_power: bool = False
    identity: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: Ints) -> Self:
        if len(rows) and rows[-1] - rows[0] == len(rows) - 1 and (np.diff(rows) == 1).all():
            columns = [column[rows[0] : rows[-1] + 1] for column in self.columns]
        else:
            columns = [column.take(rows) for column in self.columns]
        return replace(
            self,
            columns=columns,
            lines=self.lines[rows],
            origins=None if self.origins is None else self.origins[rows],
            durations=None if self.durations is None else self.durations[rows],
            streams=None if self.streams is None else self.streams[rows],
        )

    def without(self, rows: Bools, why: str) -> Self:
        """The one way to leave out rows of data, so that a note accounts for each."""
        if not rows.any():
            return self
        first = f"{self.line_word} {self.lines[rows.argmax()]}"
        note = f"left out {counted(rows.sum(), 'row')} {why}, from {first} on"
        return self.take(np.flatnonzero(~rows)).noting(note)

    def blanked(self, columns: Iterable[int]) -> Self:
        """These then pass for no other column, and the others keep their positions."""
        headers, cells = list(self.headers), list(self.columns)
        for column in columns:
            headers[column], cells[column] = "", pa.nulls(len(self), pa.large_string())
        return replace(self, headers=headers, columns=cells)

    def noting(self, *notes: str) -> Self:
        return replace(self, notes=(*self.notes, *notes))

    @cached_property
    def sample(self) -> Self:
        """The first rows and some from all over: enough to tell what a column holds."""
        if len(self) <= 2 * _SAMPLE_ROWS:
            return self
        # Steps of the golden ratio fall in with no period of the data.
        spread = (np.arange(_SAMPLE_ROWS) * 0.6180339887 % 1 * len(self)).astype(np.int64)
        return self.take(np.union1d(np.arange(_SAMPLE_ROWS), spread))

    def text(self, column: int) -> Column:
        return pc.utf8_trim_whitespace(as_text(self.columns[column]))

    def cell(self, row: int | np.integer, column: int) -> str:
        return as_text(self.columns[column][int(row) : int(row) + 1])[0].as_py().strip()

    def place(self, row: int | np.integer) -> str:
        name = self.name if self.origins is None else self.origin_names[self.origins[row]]
        return f"{name}, {self.line_word} {self.lines[row]}"

    def describe(self, row: int | np.integer, column: int) -> str:
        cell = quoted([self.cell(row, column)])
        return f"{self.place(row)}: {cell} in column {self.headers[column]!r}"

    def matching(self, name: str) -> list[int]:
        """The columns called `name`: exactly, or but for case and spacing, or but for a unit.

        Failing those, a name may be what comes before a bracket or is in one, or `column 3`.
        """
        for form in (str, folded, stem):
            wanted = name if form is str else folded(name)
            if found := [i for i, header in enumerate(self.headers) if form(header) == wanted]:
                return found
        for parts in (_before_brackets, _in_brackets, _last_key):
            if found := [i for i, text in enumerate(self.headers) if folded(name) in parts(text)]:
                return found
        position = re.fullmatch(r"column ([1-9]\d{0,4})", folded(name))
        return [int(position[1]) - 1] if position and int(position[1]) <= len(self.headers) else []

    def find(self, name: str, flag: str) -> int:
        found = self.matching(name)
        if not found:
            hint = ""
            if self.guessed_encoding:
                hint = f" (read as {self.guessed_encoding}; {option('encoding')} names another)"
            raise InputError(
                f"{self.name} has no column {name!r} ({flag}); "
                f"its columns are {quoted(self.headers, 30)}{hint}"
            )
        if any(not self.columns[i].equals(self.columns[found[0]]) for i in found[1:]):
            raise InputError(
                f"{self.name} has {len(found)} columns that fit {name!r}: {self.names(found)}; "
                f"give {flag} the full name, or a position such as 'column {found[-1] + 1}'"
            )
        return found[0]

    def names(self, columns: Iterable[int]) -> str:
        return quoted([self.headers[column] for column in columns])

    def labelled(self, header: str, label: str) -> Self:
        """With one more column, which holds `label` in every row."""
        column = pa.repeat(pa.scalar(label, pa.large_string()), len(self))
        return replace(self, headers=[*self.headers, header], columns=[*self.columns, column])


def text_column(cells: Any) -> Column:
    return pa.array(cells, pa.large_string())


def as_text(column: Column) -> Column:
    if pa.types.is_timestamp(column.type) and (column.type.tz or "").startswith(("+", "-")):
        column = column.cast(pa.timestamp(column.type.unit, "UTC"))  # Older Arrow prints no offset.
    text = column.cast(pa.large_string())
    return text.fill_null("") if text.null_count else text


def as_mask(column: Column) -> Bools:
    return column.to_numpy(zero_copy_only=False)


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def stem(header: str) -> str:
    """The header without its unit."""
    return folded(_UNIT.sub(" ", header))


def _before_brackets(header: str) -> list[str]:
    return [folded(header[: unit.start()]) for unit in _UNIT.finditer(header) if unit.start()]


def _in_brackets(header: str) -> list[str]:
    return [folded(unit) for unit in _UNIT.findall(header)]


def _last_key(header: str) -> list[str]:
    """Of nested JSON, such as entryPerArea.NO1."""
    return stem(header).split(".")[1:][-1:]


def words(header: str) -> str:
    """The header in lower case, with a space wherever a word ends, in camelCase too."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", header)
    return folded(spaced)


def quoted(texts: list[str], most: int = 12) -> str:
    # A long path is known by its end, so the middle goes.
    short = (text if len(text) <= 80 else f"{text[:40]}...{text[-40:]}" for text in texts[:most])
    shown = ", ".join(map(repr, short))
    return shown if len(texts) <= most else f"{shown} and {len(texts) - most:,} more"
