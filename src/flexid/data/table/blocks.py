"""Sorting a table's rows into blocks of data, their titles and headers, and totals."""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc

from flexid.data.options import Layout
from flexid.data.rows import WARNING, counted
from flexid.data.table import vocabulary
from flexid.data.table.cells import Row, Table, as_mask, quoted
from flexid.data.table.directions import are_counterparts
from flexid.data.table.numbers import adds_up, are_numbers, is_missing, is_total, sound_numbers
from flexid.data.time.spellings import has_date, is_time
from flexid.data.time.stamps import are_times, parse_stamps
from flexid.support.arrays import Bools
from flexid.support.errors import InputError

_DATE_LIKE = re.compile(r"\d+[-./:]\w+[-./:]")
#: A footer may have a few rows of numbers. More of them look like data that lost its times.
_MOST_FOOTER_ROWS = 5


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
