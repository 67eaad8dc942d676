"""Excel sheets, as rows of text."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from flexid.data.formats.frame import cell_text
from flexid.data.options import Layout
from flexid.data.rows import MAX_STEPS, WARNING, counted
from flexid.data.table.cells import Table, folded, quoted, text_column, words
from flexid.data.table.directions import direction
from flexid.data.table.header import HEAD_ROWS, find_tables, has_time_series
from flexid.data.table.numbers import UNCOMPUTED
from flexid.data.time.columns import names_only_time
from flexid.support.errors import InputError

_DECIMAL_COMMA = re.compile(r"-?[\d.]+,(\d\d?|\d{4,})")
_LAST_ROW = 1 << 20
#: Empty columns keep their places up to here, so that a stray cell far to the right costs nothing.
_KEPT_COLUMNS = 100
#: A sheet's calendar begins in 1900 or 1904. A date before this is a time of 24:00 or more.
_FIRST_YEAR = 1920


class _Formula(str):
    """One that has no stored result."""


class _Xlsx:
    def __init__(self, content: bytes) -> None:
        self._content = content
        self._values = self._open(data_only=True)
        self.from_1904: bool = self._values.epoch.year == 1904
        self.sheets = [sheet.title for sheet in self._values.worksheets]

    def _open(self, *, data_only: bool) -> Any:
        import openpyxl

        file = io.BytesIO(self._content)
        book = openpyxl.load_workbook(file, read_only=True, data_only=data_only, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Or each row is padded to the width that the sheet claims.
        return book

    @cached_property
    def _formulas(self) -> Any:
        """Opening the book a second time doubles the work, so only if there is cause."""
        with zipfile.ZipFile(io.BytesIO(self._content)) as book:
            parts = (book.read(name) for name in book.namelist() if "worksheets/" in name)
            bare = rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f [^>]*/>)\s*(?!\s|<(?:\w+:)?v[^>/]*>[^<])"
            return self._open(data_only=False) if any(re.search(bare, p) for p in parts) else None

    def rows(self, sheet: str) -> Iterator[list[Any]]:
        written = self._formulas and self._formulas[sheet].iter_rows()
        for row in self._values[sheet].iter_rows():
            cells = [cell.value for cell in row]
            for column, twin in enumerate(next(written) if written else ()):
                # A formula whose result is empty text has the type "str".
                if twin.data_type == "f" and (cells[column], row[column].data_type) == (None, "n"):
                    cells[column] = _Formula(getattr(twin.value, "text", twin.value))
            for column, value in enumerate(cells):
                if isinstance(value, datetime):
                    dated = "h" not in row[column].number_format.lower()
                    cells[column] = _moment(value, self.from_1904, dated)
            yield cells


class _Xls:
    def __init__(self, content: bytes) -> None:
        import xlrd

        self._book = xlrd.open_workbook(
            file_contents=content, ragged_rows=True, on_demand=True, logfile=io.StringIO()
        )
        self.from_1904 = bool(self._book.datemode)
        self.sheets: list[str] = self._book.sheet_names()

    def rows(self, sheet: str) -> Iterator[list[Any]]:
        import xlrd

        def value(cell: Any) -> Any:
            if cell.ctype == xlrd.XL_CELL_DATE:
                moment = xlrd.xldate_as_datetime(cell.value, self._book.datemode)
                return _moment(moment, self.from_1904, dated=False)
            return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

        return ([value(cell) for cell in row] for row in self._book.sheet_by_name(sheet).get_rows())


def recognise(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def load(content: bytes, name: str, layout: Layout) -> list[Table]:
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions, which hold no data.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = _Xlsx(content) if content.startswith(b"PK") else _Xls(content)
            sheets = _choose_sheets(book, name, layout)
            if len(sheets) > 1:
                tables = [_cells(book, each, f"{name}, sheet {each!r}", layout) for each in sheets]
                tables = [replace(t, preamble=((s,),)) for t, s in zip(tables, sheets, strict=True)]
            else:
                tables = [_cells(book, sheets[0], name, layout)]
    except InputError:
        raise
    except Exception as error:  # A damaged workbook raises whatever its parser runs into.
        raise InputError(
            f"{name} cannot be opened as a workbook ({error}); save it again as xlsx or CSV"
        ) from error
    if others := [sheet for sheet in book.sheets if sheet not in sheets]:
        tables[0] = tables[0].noting(f"sheet {quoted(sheets)}, and not {quoted(others)}")
    return tables


def _choose_sheets(book: _Xlsx | _Xls, name: str, layout: Layout) -> list[str]:
    """Those that the user named, or else all that hold a time series, if they are alike."""
    sheets = book.sheets
    known = {folded(sheet): sheet for sheet in reversed(sheets)}
    for wanted in layout.sheets:
        if folded(wanted) not in known:
            raise InputError(
                f"{name} has no sheet {wanted!r} ({layout.flag('sheet')}); "
                f"its sheets are {quoted(sheets)}"
            )
    if layout.sheets or len(sheets) == 1:
        return list(dict.fromkeys(known[folded(wanted)] for wanted in layout.sheets)) or sheets
    heads = {sheet: _cells(book, sheet, name, layout, HEAD_ROWS) for sheet in sheets}
    columns = {sheet: _columns_of(head) for sheet, head in heads.items()}
    likely = [sheet for sheet, head in heads.items() if has_time_series(head)]
    likely = likely or [sheet for sheet in sheets if columns[sheet]] or sheets
    if len({columns[sheet] for sheet in likely}) > 1 or not (
        columns[likely[0]] or len(likely) == 1
    ):
        raise InputError(
            f"{name} has several sheets that may hold the data: {quoted(likely)}; "
            f"give {layout.flag('sheet')} for each that does"
        )
    return [
        sheet for sheet in sheets if sheet in likely or columns[sheet] == columns[likely[0]] != ()
    ]


def _columns_of(head: Table) -> tuple[str, ...]:
    """A sheet's headers, with import and export made alike."""
    try:
        headers = find_tables(head)[0].headers
    except InputError:
        return ()
    return tuple("" if direction(header) else folded(header) for header in headers)


def _cells(
    book: _Xlsx | _Xls, sheet: str, name: str, layout: Layout, rows: int | None = None
) -> Table:
    """The rows that hold anything."""
    columns: dict[int, dict[int, Any]] = defaultdict(dict)
    lines: list[int] = []
    for line, row in enumerate(islice(book.rows(sheet), rows), 1):
        if filled := [(column, cell) for column, cell in enumerate(row) if cell not in (None, "")]:
            for column, cell in filled:
                columns[column][len(lines)] = cell
            lines.append(line)
        if line > _LAST_ROW or len(lines) * len(columns) > MAX_STEPS:
            raise InputError(
                f"{name} spans more than the limit of {MAX_STEPS:,} cells or {_LAST_ROW:,} rows; "
                "cut it to the rows and columns that you need"
            )
    for own in columns.values() if book.from_1904 else ():
        # Dates that lost their format are read as days since 1900.
        if any(isinstance(cell, str) and names_only_time(words(cell)) for cell in own.values()):
            own |= {
                i: c + 1462 for i, c in own.items() if isinstance(c, int | float) and 2e4 < c < 1e5
            }
    cells = [cell for column in columns.values() for cell in column.values()]
    # Number cells are written with the mark of the numbers that were typed as text.
    typed_comma = any(isinstance(c, str) and _DECIMAL_COMMA.fullmatch(c) for c in cells)
    mark = layout.decimal or ("," if typed_comma else ".")
    kept = sorted({*columns, *range(min(max(columns, default=0), _KEPT_COLUMNS))})
    table = Table(
        name=name,
        headers=[""] * len(kept),
        columns=[text_column(_texts(columns[column], len(lines), mark)) for column in kept],
        lines=np.array(lines, dtype=np.int64),
        usual_decimal=mark,
    )
    if bare := [str(cell) for cell in cells if isinstance(cell, _Formula)]:
        count = counted(len(bare), "cell")
        return table.noting(f"{WARNING}of {count} like {quoted(bare[:1])}, each {UNCOMPUTED}")
    return table


def _moment(value: datetime, from_1904: bool, dated: bool) -> Any:
    """`dated` says that the cell shows no time of day."""
    if value.year < _FIRST_YEAR:
        return value - (datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 31))
    return value.date() if dated and not (value.hour or value.minute) else value


def _texts(cells: dict[int, Any], size: int, mark: str) -> list[str]:
    # Times made by adding to the cell above run on past midnight, where the clock starts again.
    runs_on = any(isinstance(c, timedelta) and c > timedelta(hours=25) for c in cells.values())
    texts = [""] * size
    for row, cell in cells.items():
        if runs_on and isinstance(cell, timedelta):
            cell = timedelta(seconds=round(cell.total_seconds())) % timedelta(1)
        elif isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
            cell = int(cell)
        texts[row] = cell_text(cell, mark)
    return texts
