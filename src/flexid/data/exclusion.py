"""Days and periods whose readings a user wants left out."""

import os
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from flexid.data.formats.frame import cell_text
from flexid.data.formats.registry import load_cells
from flexid.data.options import DateOrder, Layout
from flexid.data.rows import WARNING, counted
from flexid.data.series import SECONDS_PER_DAY, Series
from flexid.data.table import vocabulary
from flexid.data.table.cells import Table, quoted, text_column, words
from flexid.data.table.numbers import is_number
from flexid.data.time.columns import edge_in
from flexid.data.time.dates import read_dates
from flexid.data.time.spellings import has_date, is_time
from flexid.data.time.stamps import parse_stamps
from flexid.data.time.zones import clock_text, find_zone
from flexid.support.arrays import Bools, Ints
from flexid.support.errors import InputError

_FORMS = "give a date like 2024-07-01, a time like 2024-07-01 17:00, or a start and an end"


def without_periods(series: Series, periods: Any, date_order: DateOrder | None = None) -> Series:
    """The series with no readings in `periods`, and a last note that says how many that was.

    `periods` is a file, a frame or a list. Each row or item is a day, a time, which stands for
    the step that holds it, or a start and an end. An end that is a date is included, and one that
    is a time is not. Times without an offset are local. The note is a warning if nothing was hit.
    """
    if not series.dated:
        raise InputError("the data has no dates, so none can be left out; give `start`")
    layout = Layout(date_order=date_order, zone=find_zone(series.timezone))
    tables = _tables(periods, layout)
    hit = np.zeros(len(series), dtype=bool)
    for table in tables:
        hit |= _within(series, _edges(table), layout)
    name, hit = ", ".join(table.name for table in tables), hit & series.measured
    if hit.any() and hit.sum() == series.measured.sum():
        raise InputError(f"{name} leaves out every reading; list only the times to leave out")
    if hit.any():
        days = counted(len(np.unique(series.day_of_step[hit])), "day")
        note = f"Left out {counted(hit.sum(), 'reading')} on {days}, as {name} says."
    else:
        span = " to ".join(clock_text(series.utc[i] + series.offset[i]) for i in (0, -1))
        note = f"{WARNING}nothing in {name or 'the list'} falls on a reading; the data is {span}."
    return replace(series, power=np.where(hit, np.nan, series.power), notes=(*series.notes, note))


def _tables(periods: Any, layout: Layout) -> list[Table]:
    if isinstance(periods, date | np.datetime64) or (
        isinstance(periods, str) and has_date(periods) and not Path(periods).exists()
    ):
        periods = [periods]
    if isinstance(periods, str | os.PathLike | pd.DataFrame) or hasattr(periods, "read"):
        return load_cells(periods, layout)
    if not np.iterable(periods):
        raise InputError(f"the times to leave out are {periods!r}; give a file, a frame or a list")
    rows = [list(each) if np.ndim(each) == 1 else [each] for each in periods]
    texts = [[cell_text(cell).strip() for cell in row] for row in rows]
    for row, cells in zip(rows, texts, strict=True):
        if not (1 <= len(row) <= 2 and all(map(has_date, cells))):
            raise InputError(f"cannot leave out {row[0] if len(row) == 1 else row!r}; {_FORMS}")
    columns = [text_column([[*row, ""][i] for row in texts]) for i in (0, 1)]
    lines = np.arange(len(rows))
    table = Table(name="the list", headers=["", ""], columns=columns, lines=lines, line_word="item")
    return [table] if rows else []


def _edges(table: Table) -> Table:
    """One column, with each period's start and then its end, which for a lone time is itself."""
    headers, lines = table.headers, []
    edges: list[str] = []
    for line, row in enumerate(zip(*map(_cells, table.columns), strict=True)):
        if not any(row) or row[0].startswith("#"):
            continue
        if not edges and not any(map(has_date, row)) and not row[0][:1].isdigit():
            headers = list(row)
            continue
        own: list[str] = []
        for header, cell in zip(headers, row, strict=True):
            if vocabulary.BOOKKEEPING.search(words(header)):
                continue
            if has_date(cell):
                own.append(cell)
            elif own and is_time(cell) and not is_number(cell):
                # A time of day completes the date before it, or else ends the period on that date.
                day = own.pop() if ":" not in own[-1] else own[-1].rpartition(" ")[0]
                own.append(f"{day} {cell}")
            elif edge_in(header) or (cell and vocabulary.HOUR.search(words(header))):
                raise InputError(f"{table.place(line)}: {header!r} is {cell!r}; {_FORMS}")
        if not 1 <= len(own) <= 2:
            raise InputError(f"{table.place(line)}: cannot read {quoted(list(row))}; {_FORMS}")
        if list(filter(None, map(edge_in, headers))) == ["end", "start"]:
            own.reverse()
        edges += [own[0], own[-1]]
        lines += [table.lines[line]] * 2
    if not edges:
        raise InputError(f"{table.name} lists nothing to leave out; {_FORMS}")
    return replace(table, headers=["time"], columns=[text_column(edges)], lines=np.array(lines))


def _cells(column: Any) -> list[str]:
    """pandas has no type for dates, and holds them as midnights."""
    cells = column.to_pylist()
    if pa.types.is_timestamp(column.type) and not any(c and (c.hour or c.minute) for c in cells):
        cells = [cell and cell.date() for cell in cells]
    return [cell_text(cell).strip() for cell in cells]


def _within(series: Series, edges: Table, layout: Layout) -> Bools:
    stamps = parse_stamps(edges.columns[0], layout.zone)
    if stamps.ranges:
        raise InputError(f"{edges.name} has a range in one cell; give its start and end one each")
    wall = read_dates(edges, 0, stamps, layout)[0] * SECONDS_PER_DAY + stamps.seconds
    aware, is_day = stamps.aware & (not series.plain_clock), ~stamps.has_time
    alone = (wall[::2] == wall[1::2]) & (is_day[::2] == is_day[1::2])
    if not stamps.seconds[::2][alone].any():
        is_day[1::2] |= alone  # Nothing but midnights: days, as pandas and spreadsheets write them.
    aware &= ~np.repeat(alone & is_day[1::2], 2)
    times = wall - stamps.offset * aware
    times[1::2] += np.where(is_day[1::2], SECONDS_PER_DAY, alone)
    if (backward := (times[1::2] <= times[::2]) & (aware[::2] == aware[1::2])).any():
        row = 2 * backward.argmax()
        raise InputError(
            f"{edges.place(row)}: the end, {edges.cell(row + 1, 0)}, is before the start, "
            f"{edges.cell(row, 0)}"
        )

    def passed(edge: int, lead: int) -> Ints:
        """How many starts (0) or ends (1) lie before `lead` seconds into each step."""
        own, in_utc = times[edge::2], aware[edge::2]
        by_clock = np.searchsorted(np.sort(own[~in_utc]), series.utc + series.offset + lead)
        return by_clock + np.searchsorted(np.sort(own[in_utc]), series.utc + lead)

    return passed(0, round(series.step_hours * 3600)) > passed(1, 1)
