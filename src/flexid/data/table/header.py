"""Finding the table among titles, units, repeated headers and footers."""

import re
from dataclasses import replace
from itertools import groupby

import numpy as np

from flexid.data.rows import WARNING, counted
from flexid.data.table import vocabulary
from flexid.data.table.blocks import split_blocks
from flexid.data.table.cells import Table, words
from flexid.data.table.numbers import are_numbers, is_missing, is_number
from flexid.data.table.units import unit_in
from flexid.data.table.wide import FEWEST_STEPS, step_labels
from flexid.data.time.spellings import is_time
from flexid.support.errors import InputError

HEAD_ROWS = 200
_SURE_RUN = 5
#: What a logger may write between the name of a channel and its unit.
_CHANNEL_KINDS = ("analog", "counter", "status")
_UNIT = re.compile(
    r"[(\[].*[)\]]|(in )?([kmg]?wh?|[$€£]|eur|usd|°[cf]|%|number|string)|.*/ ?[km]wh.{0,12}",
    re.IGNORECASE,
)


class _Head:
    """The first rows, and the anchor: the column whose cells tell a row of data."""

    def __init__(self, cells: Table) -> None:
        head = cells.take(np.arange(min(len(cells), HEAD_ROWS)))
        columns = [head.text(index).to_pylist() for index in range(len(head.columns))]
        self.rows: list[tuple[str, ...]] = list(zip(*columns, strict=True))
        self.filled = [index for index, row in enumerate(self.rows) if any(row)]
        numbers = [list(map(is_number, column)) for column in columns]
        times = [
            [not number and is_time(cell) for cell, number in zip(column, flags, strict=True)]
            for column, flags in zip(columns, numbers, strict=True)
        ]
        # A header with a time or a count for each step, and a date in its title, are not data.
        self._across = None
        for index, row in enumerate(zip(*times, strict=True)):
            if sum(row) >= FEWEST_STEPS or _counts_steps(self.rows[index]):
                self._across, blank = index, [False] * (index + 1)
                times, numbers = ([blank + c[index + 1 :] for c in of] for of in (times, numbers))
                break
        most_times, most_numbers = (max(map(sum, kind), default=0) for kind in (times, numbers))
        self.by_time = most_times > most_numbers / 2
        self.found = bool(most_times or most_numbers)
        if self.found:
            marks = times if self.by_time else numbers
            enough = 0.8 * (most_times if self.by_time else most_numbers)
            self.anchor = next(i for i, column in enumerate(marks) if sum(column) >= enough)
            self.first = self._first_data_row(marks[self.anchor])
            self._anchored = marks[self.anchor]
            self.numeric = [i for i, column in enumerate(numbers) if any(column[self.first :])]

    def _first_data_row(self, anchored: list[bool]) -> int:
        """A title may hold a date or two, so we look for a run of them."""
        runs = [list(run) for key, run in groupby(self.filled, anchored.__getitem__) if key]
        enough = min(_SURE_RUN, max(map(len, runs)))
        run = next(run for run in runs if len(run) >= enough)
        return run[0]

    def looks_like_data(self, index: int) -> bool:
        numbers = [is_number(self.rows[index][i]) for i in self.numeric if i != self.anchor]
        return self.by_time and self._anchored[index] and bool(numbers) and all(numbers)

    def header_row(self) -> int | None:
        """The nearest row above the data that is about as wide, and is not data."""
        width = sum(map(bool, self.rows[self.first]))
        for index in reversed([index for index in self.filled if index < self.first]):
            if index == self._across:
                return index
            row = self.rows[index]
            values = [row[i] for i in self.numeric if not is_missing(row[i])]
            named = not all(map(is_number, values)) or not self.numeric or self._names_time(index)
            cells = sum(map(bool, row))
            wide = cells >= width / 2 and (bool(values) or cells > 1)
            if named and wide and not self._anchored[index]:
                return index
        return None

    def headers(self, index: int) -> tuple[list[str], int]:
        """From the header row and those above that belong to it, and the first of these rows."""
        top, headers = index, [" ".join(cell.split()) for cell in self.rows[index]]
        above = self.rows[index - 1]
        if self._holds_units(index):
            top = index - 1
        elif re.fullmatch(r"(\[[^\]]*\])+", "".join(headers[i] for i in self.numeric)):
            top = next(filter(self._names_channels, reversed(range(index))), index)
        elif index and any(len(above[i]) > 1 and _UNIT.fullmatch(above[i]) for i in self.numeric):
            # The units may stand above the names.
            for i in self.numeric:
                if _UNIT.fullmatch(above[i]) and not unit_in(headers[i]).kind:
                    headers[i] = _with_unit(headers[i], above[i])
        if top < index:
            headers = list(map(_with_unit, self.rows[top], headers))
        headers[0] = headers[0].lstrip("# ")
        return headers, top

    def _names_channels(self, index: int) -> bool:
        names = [self.rows[index][i] for i in self.numeric]
        sound = all(
            name and not is_number(name) and name.lower() not in _CHANNEL_KINDS for name in names
        )
        return sound and not self.rows[index][self.anchor] and len(set(names)) == len(names)

    def _holds_units(self, index: int) -> bool:
        """Whether the row adds units to the names in the row above."""
        row, above = self.rows[index], self.rows[index - 1]
        units = [i for i in self.numeric if _UNIT.fullmatch(row[i])]
        return (
            index > 0
            and any(above[i] and not is_number(above[i]) and not is_time(above[i]) for i in units)
            and (not row[self.anchor] or self._names_time(index - 1))
            and sum(map(bool, above)) >= sum(map(bool, row))
        )

    def _names_time(self, index: int) -> bool:
        return bool(vocabulary.TIME.search(words(self.rows[index][self.anchor])))


def _counts_steps(row: tuple[str, ...]) -> bool:
    labels = list(step_labels(row).values())[:FEWEST_STEPS]
    counts = any(labels == list(map(str, range(i, i + FEWEST_STEPS))) for i in (0, 1))
    return counts and not any(is_time(cell) and not is_number(cell) for cell in row[:3])


def has_time_series(cells: Table) -> bool:
    head = _Head(cells)
    return head.found and bool(head.numeric) and len(head.filled) > _SURE_RUN and head.by_time


def find_tables(cells: Table) -> list[Table]:
    """The blocks of data in a grid of cells, each with its headers and the lines above it."""
    head = _Head(cells)
    if not head.found:
        raise InputError(
            f"{cells.name} has no rows of times and numbers in its first {HEAD_ROWS} lines; "
            "a table needs a column of timestamps and one of prices or power"
        )
    header = head.header_row()
    if header is None:
        headers, top, begin = [""] * len(cells.columns), head.first, head.first
    else:
        (headers, top), begin = head.headers(header), header + 1
    preamble = (*cells.preamble, *(row for row in head.rows[:top] if any(row)))
    body = replace(cells, headers=headers, preamble=preamble, title=preamble)
    body = body.take(np.arange(begin, len(cells)))
    if lost := [cells.lines[i] for i in range(top) if head.looks_like_data(i)]:
        body = body.noting(
            f"{WARNING}{counted(len(lost), cells.line_word)} of times and numbers, from "
            f"{cells.line_word} {lost[0]} on, came before what was taken as the table's start"
        )
    written = None if header is None else head.rows[header]
    blocks = split_blocks(body, head.anchor, head.numeric, written, by_time=head.by_time)
    for block in blocks:
        _check_overflow(block)
    return [
        replace(block, headers=[name or f"column {i}" for i, name in enumerate(block.headers, 1)])
        for block in blocks
    ]


def _with_unit(name: str, unit: str) -> str:
    name = " ".join(name.split())
    return f"{name} [{unit.strip('()[]')}]" if name and unit and unit != name else name or unit


def _check_overflow(body: Table) -> None:
    """Cells beyond the header mean that a separator inside a value has shifted the row."""
    named = [index for index, header in enumerate(body.headers) if header]
    for column in range(named[-1] + 1, len(body.columns)) if named else ():
        if body.line_word == "line" and (filled := are_numbers(body.text(column))).any():
            row = filled.argmax()
            raise InputError(
                f"{body.place(row)}: {body.cell(row, column)!r} lies beyond the last column, "
                f"{body.headers[named[-1]]!r}; quote values that hold the separator, "
                "or name that column"
            )
