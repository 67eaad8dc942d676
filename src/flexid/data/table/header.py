"""Finding the blocks of data among titles, units, repeated headers, totals and footers."""

import re
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise

import numpy as np
import pyarrow.compute as pc

from flexid.data.options import Layout
from flexid.data.rows import WARNING, counted
from flexid.data.table import vocabulary
from flexid.data.table.cells import Row, Table, as_mask, quoted, words
from flexid.data.table.directions import are_counterparts
from flexid.data.table.numbers import (
    adds_up,
    are_numbers,
    is_missing,
    is_number,
    is_total,
    sound_numbers,
)
from flexid.data.table.units import unit_in
from flexid.data.table.wide import FEWEST_STEPS, step_labels
from flexid.data.time.spellings import has_date, is_time
from flexid.data.time.stamps import are_times, parse_stamps
from flexid.support.arrays import Bools
from flexid.support.errors import InputError

HEAD_ROWS = 200
_SURE_RUN = 5
#: What a logger may write between the name of a channel and its unit.
_CHANNEL_KINDS = ("analog", "counter", "status")
_UNIT = re.compile(
    r"[(\[].*[)\]]|(in )?([kmg]?wh?|[$€£]|eur|usd|°[cf]|%|number|string)|.*/ ?[km]wh.{0,12}",
    re.IGNORECASE,
)
_DATE_LIKE = re.compile(r"\d+[-./:]\w+[-./:]")
#: A footer may have a few rows of numbers. More of them look like data that lost its times.
_MOST_FOOTER_ROWS = 5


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


@dataclass
class _Block:
    #: The row of the body at which it begins.
    start: int
    headers: list[str]
    title: list[Row] = field(default_factory=list)


def split_blocks(
    body: Table, anchor: int, numeric: list[int], header: Row | None, *, by_time: bool
) -> list[Table]:
    """Drop blank rows, text and totals. A row with numbers and a bad time stays, to be refused.

    The cells of column `anchor` tell a row of data. A header or a line of text begins a block.
    """
    kept = are_times(body.text(anchor)) if by_time else are_numbers(body.text(anchor))
    if by_time:
        kept &= ~_date_headings(body, anchor)
    titles = np.zeros(len(body), dtype=bool)
    if header is not None and not kept.all():
        titles = _repeated_titles(body, anchor, header)
        kept &= ~titles
    others = body.take(rows := np.flatnonzero(~kept))
    if not len(rows) or not kept.any():
        return [body]
    texts = [others.text(index) for index in range(len(body.columns))]
    blank = ~_in_any([as_mask(pc.not_equal(text, "")) for text in texts], len(rows))
    numbers = _in_any([are_numbers(texts[i]) for i in numeric], len(rows))
    before = np.cumsum(kept)[rows]
    trailing = before == kept.sum()
    blocks, count = [_Block(0, body.headers, list(body.preamble))], 0
    footer: list[Row] = []
    totals, untimed = [], 0
    for index in np.flatnonzero(~blank):
        row = tuple(text[index].as_py() for text in texts)
        is_header = header is not None and _is_header(row, header, anchor, numeric, numbers[index])
        is_summary = any(map(vocabulary.SUMMARY.match, row))
        totals += [rows[index]] * bool(is_summary and numbers[index] and any(map(is_total, row)))
        if numbers[index] and not (is_header or is_summary or titles[rows[index]]):
            # Another table, beside this one, may be longer.
            beside = not row[anchor] and any(has_date(c) and not c.isdigit() for c in row)
            kept[rows[index]] = not trailing[index] or beside or bool(_DATE_LIKE.match(row[anchor]))
            untimed += not kept[rows[index]]
        elif trailing[index]:
            footer += [row] * (not is_header and not is_summary)
        elif is_header or not is_summary:
            if before[index] > count:
                blocks.append(_Block(rows[index], blocks[-1].headers))
                count = before[index]
            if not is_header:
                blocks[-1].title.append(row)
            else:
                blocks[-1].headers = _headers(row, header, body.headers, others.place(index))
    notes, preamble = body.notes, (*body.preamble, *footer)
    if len(skipped := np.flatnonzero(~kept[rows] & ~blank)):
        first = " ".join(filter(None, (text[skipped[0]].as_py() for text in texts)))
        notes += (
            f"skipped {counted(len(skipped), body.line_word)} of text or totals, "
            f"from {body.line_word} {others.lines[skipped[0]]} on ({first[:40]!r})",
        )
    if untimed > _MOST_FOOTER_ROWS:
        notes += (
            f"{WARNING}the last {untimed:,} rows have numbers but no time, and were not read",
        )
    notes += _check_totals(body, kept, totals, [i for i in numeric if i != anchor])
    ends = [*(block.start for block in blocks[1:]), len(body)]
    return [
        replace(
            body.take(block.start + np.flatnonzero(kept[block.start : end])),
            headers=block.headers,
            title=tuple(block.title),
            preamble=preamble,
            notes=notes,
        )
        for block, end in zip(blocks, ends, strict=True)
    ]


def _repeated_titles(body: Table, anchor: int, header: Row) -> Bools:
    """A later block may have the same lines above its header, with numbers or times in them."""
    titles = np.zeros(len(body), dtype=bool)
    if not (body.preamble and header[anchor]):
        return titles
    known = {row[0] for row in body.preamble if row[0] and row[0] != body.cell(0, 0)}
    for below in np.flatnonzero(as_mask(pc.equal(body.text(anchor), header[anchor]))).tolist():
        above = range(max(below - len(body.preamble), 0), below)
        titles[next((row for row in above if body.cell(row, 0) in known), below) : below] = True
    return titles


def _check_totals(
    body: Table, kept: Bools, totals: list[int], numeric: list[int]
) -> tuple[str, ...]:
    """A total may be of the rows above or below it, or of all. As we cannot know, it only warns."""
    columns = {i: sound_numbers(body, i, Layout()) for i in numeric if totals}
    for above, row, below in zip([0, *totals], totals, [*totals[1:], len(body)], strict=False):
        stated = {i: values for i, values in columns.items() if not np.isnan(values[row])}
        spans = (slice(above, row), slice(row, below), slice(None))
        sums = (adds_up(v[row], v[span][kept[span]]) for span in spans for v in stated.values())
        if stated and not any(sums):
            column = next(iter(stated))
            cell, found = (
                body.describe(row, column),
                np.nansum(stated[column][above:row][kept[above:row]]),
            )
            return (f"{WARNING}{cell} is a total, but the rows above it make {found:,.6g}",)
    return ()


def _is_header(row: Row, header: Row, anchor: int, numeric: list[int], has_numbers: bool) -> bool:
    if row[anchor] and row[anchor] == header[anchor]:
        return True
    named = bool(row[anchor]) and not any(is_missing(row[i]) for i in numeric)
    return named and not has_numbers and any(are_counterparts(row[i], header[i]) for i in numeric)


def _headers(row: Row, header: Row | None, first: list[str], place: str) -> list[str]:
    if row == header:
        return first
    if not any(map(are_counterparts, row, header or ())):
        raise InputError(
            f"{place}: a second table begins, with other columns ({quoted(list(row))}); "
            "put each table in a file of its own"
        )
    return [" ".join(cell.split()) for cell in row]


def _date_headings(body: Table, anchor: int) -> Bools:
    """Rows with nothing but a date, in a table whose times of day are in other cells."""
    lone = np.full(len(body), len(body.columns) > 1)
    for column in range(len(body.columns)):
        if column != anchor and lone.any():
            lone &= as_mask(pc.equal(body.columns[column], ""))
    if lone.any():
        sample = parse_stamps(body.sample.columns[anchor])
        stamps = parse_stamps(body.columns[anchor].take(np.flatnonzero(lone)))
        whole = (sample.has_date & (sample.seconds > 0)).any()
        lone[lone] = stamps.has_date & (stamps.seconds == 0) & ~whole
    return lone


def title_dates(table: Table) -> list[str]:
    """The dates that stand alone, or after a colon, in the title of a block."""
    cells = [
        cell if is_time(cell) else cell.partition(":")[2].strip()
        for row in table.title
        for before, cell in pairwise(["", *filter(None, row)])
        if not vocabulary.FILE_DATE.search(cell if re.search(r"\d", before) else before + cell)
    ]
    return list(dict.fromkeys(cell for cell in cells if has_date(cell) and not cell.isdigit()))


def _in_any(masks: list[Bools], size: int) -> Bools:
    return np.logical_or.reduce([np.zeros(size, dtype=bool), *masks])
