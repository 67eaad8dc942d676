"""Numbers as people and spreadsheets write them."""

import re
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from flexid.data.options import Layout
from flexid.data.sentinels import LARGEST, TOO_LARGE
from flexid.data.table import vocabulary
from flexid.data.table.cells import Column, Table, as_mask, quoted, words
from flexid.support.arrays import Bools, Floats
from flexid.support.errors import InputError

_MISSING = (
    *("", "-", "--", "---", "–", "—", ".", "?", "na", "n/a", "n.a.", "n/e", "#n/a", "#nv"),
    *("nan", "<na>", "null", "none", "missing", "\\n", "unavailable", "unknown"),
    *("#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#spill!", "#calc!"),
    *("#wert!", "#bezug!", "#zahl!", "#valeur!", "#¡div/0!", "#¡valor!", "#n/d", "#n/b"),
)
#: ="0042" is how some exports keep a number as text, and is no formula.
_FORMULA = '^=[^"]'
UNCOMPUTED = "is a formula with no stored result; open the file in a spreadsheet and save it again"
_SPACE = "[ \u00a0\u202f\u2009]"
_CURRENCY = "(?:[$€£¥¢]|EUR|USD|GBP|CHF|AUD|CAD|[DNS][EKO]K|PLN|ct|kr|zł|p)"
_UNIT = f"(?:{_CURRENCY}(?:/[kM]Wh)?|[kKMG]?Wh?|°[CF]?)"
_DIGITS = rf"(?:\d+(?:(?:[.,'’]|{_SPACE})\d+)*[.,]?|[.,]\d+)(?:[eE][-+]?\d+)?"
#: In the syntax that Python and Arrow share.
_NUMBER = (
    rf"^'?(?P<before>[-−–+(]?{_SPACE}?{_CURRENCY}?{_SPACE}*[-−–(]?)(?P<digits>{_DIGITS})"
    rf"(?P<minus>-?){_SPACE}?(?P<unit>{_UNIT}?)\)?$"
)
_NUMBER_PATTERN = re.compile(_NUMBER)


def _written_with(decimal: str) -> str:
    group = f"(?:[{',' if decimal == '.' else '.'}'’]|{_SPACE})"
    whole = rf"(?:\d*|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}})"
    return rf"^{whole}(?:[{decimal}]\d*)?(?:[eE][-+]?\d+)?$"


_WRITTEN_WITH = {mark: _written_with(mark) for mark in ".,"}


def is_number(cell: str) -> bool:
    return bool(_NUMBER_PATTERN.match(cell))


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def are_numbers(text: Column) -> Bools:
    return as_mask(pc.match_substring_regex(text, _NUMBER))


def holds_numbers(table: Table, column: int) -> bool:
    """Whether most of what the column holds is numbers."""
    text = table.sample.text(column)
    if not (filled := ~_are_missing(text)).any():
        text = table.text(column)
        filled = ~_are_missing(text)
    formulas = as_mask(pc.match_substring_regex(text, _FORMULA))
    return bool((are_numbers(text) | formulas).sum() > filled.sum() / 2)


def is_empty(table: Table, column: int) -> bool:
    return all(_are_missing(part.text(column)).all() for part in (table.sample, table))


def unit_in_cells(table: Table, column: int) -> str:
    matches = map(_NUMBER_PATTERN.match, table.sample.text(column).to_pylist())
    return next((match["unit"] for match in matches if match), "")


def read_numbers(table: Table, column: int, layout: Layout) -> Floats:
    """Finite floats, and NaN for empty cells."""
    values = _numbers(table, column, layout)
    if (huge := np.abs(values) >= LARGEST).any():
        problem = "is infinite" if np.isinf(values[huge.argmax()]) else TOO_LARGE
        raise _bad_cell(table, huge, column, f"{problem}; correct it or leave the cell empty")
    return values


def sound_numbers(table: Table, column: int, layout: Layout) -> Floats:
    """For a column that nobody asked for, and so may not spoil a read: NaN for all that is bad."""
    with suppress(InputError):
        return read_numbers(table, column, layout)
    values = np.full(len(table), np.nan)
    rows = np.flatnonzero(are_numbers(table.text(column)))
    with suppress(InputError):
        values[rows] = _numbers(table.take(rows), column, layout)
    return np.where(np.abs(values) < LARGEST, values, np.nan)


def _numbers(table: Table, column: int, layout: Layout) -> Floats:
    cells = table.columns[column]
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
        return _floats(cells)
    plain = _plain(cells) if (layout.decimal or table.usual_decimal) == "." else None
    return _formatted(table, column, layout) if plain is None else plain


def is_total(label: str) -> bool:
    """Whether a header or a cell calls its numbers the sum of others."""
    return bool(vocabulary.TOTAL.search(words(label))) and not (
        vocabulary.MONEY.search(words(label)) or vocabulary.NOT_POWER.search(words(label))
    )


def adds_up(total: float, parts: Floats) -> bool:
    """Whether `total` is the sum of the parts, their mean or count, or the energy of such power."""
    parts = parts[~np.isnan(parts)]
    hours = np.array([1, 1 / 2, 1 / 4, 1 / 6, 1 / 12, 1 / max(len(parts), 1)])
    scales = np.outer([1e-3, 1, 1e3], hours)
    # The total and each of its parts may have been rounded.
    rounding = next((0.5 / 10**digits for digits in range(3) if total == round(total, digits)), 0)
    slack = 0.01 * np.abs(parts).sum() * scales + rounding * (scales == 1)
    return bool(total == len(parts) or (np.abs(parts.sum() * scales - total) <= slack).any())


def _floats(cells: Column) -> Floats:
    return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False, writable=True)


def _plain(cells: Column) -> Floats | None:
    # Not by if_else, which in pyarrow 16 garbles a slice of text.
    values = np.full(len(cells), np.nan)
    try:
        filled = pc.not_equal(cells, "")
        values[as_mask(filled)] = _floats(cells.filter(filled))
    except pa.ArrowException:
        return None
    return values


def _are_missing(text: Column) -> Bools:
    return as_mask(pc.is_in(pc.utf8_lower(text), pa.array(_MISSING)))


def _formatted(table: Table, column: int, layout: Layout) -> Floats:
    text = table.text(column)
    parts = pc.extract_regex(text, _NUMBER)
    filled = as_mask(parts.is_valid())
    if (bad := ~filled & ~_are_missing(text)).any():
        if re.match(_FORMULA, table.cell(bad.argmax(), column)):
            raise _bad_cell(table, bad, column, UNCOMPUTED)
        raise _bad_cell(table, bad, column, "is not a number; correct it or leave the cell empty")
    before, digits, minus, unit = parts.filter(parts.is_valid()).flatten()
    if len(units := [name for name in pc.unique(unit).to_pylist() if name]) > 1:
        raise InputError(
            f"{table.name}: column {table.headers[column]!r} mixes the units {quoted(units)}; "
            "convert it to one"
        )
    mark = layout.decimal or _decimal_mark(table, column, digits, layout)
    bad[filled] = ~_fit(digits, mark)
    if bad.any():
        problem = f"is not a number with the decimal mark {mark!r} ({layout.flag('decimal')})"
        raise _bad_cell(table, bad, column, f"{problem}; write the whole column one way")
    bare = pc.replace_substring_regex(digits, rf"[^-+\deE{mark}]", "")
    negative = as_mask(pc.or_(pc.match_substring_regex(before, "[-−–(]"), pc.equal(minus, "-")))
    values = np.full(len(table), np.nan)
    values[filled] = np.where(negative, -1, 1) * _floats(pc.replace_substring(bare, mark, "."))
    return values


def _fit(digits: Column, mark: str) -> Bools:
    return as_mask(pc.match_substring_regex(digits, _WRITTEN_WITH[mark]))


def _evident_mark(digits: Column) -> str | None:
    point, comma = _fit(digits, ".").sum(), _fit(digits, ",").sum()
    return "." if point > comma else "," if comma > point else None


def _decimal_mark(table: Table, column: int, digits: Column, layout: Layout) -> str:
    """By the column's own cells or, if all are like 1.234, by the other columns'."""
    if mark := _evident_mark(digits):
        return mark
    marked = digits.filter(pc.match_substring_regex(digits, "[.,]"))
    if not len(marked):
        return "."
    elsewhere = {
        _evident_mark(pc.extract_regex(table.sample.text(i), _NUMBER).drop_null().field("digits"))
        for i in range(len(table.columns))
    } - {None}
    example = marked[0].as_py()
    if len(elsewhere) == 1:
        return str(elsewhere.pop())
    if table.usual_decimal and table.usual_decimal in example:
        return table.usual_decimal
    raise InputError(
        f"{table.name}: in column {table.headers[column]!r}, {example!r} may have a decimal or "
        f"a thousands mark; say which with {layout.flag('decimal', '.')} "
        f"or {layout.flag('decimal', ',')}"
    )


def _bad_cell(table: Table, bad: Bools, column: int, problem: str) -> InputError:
    return InputError(f"{table.describe(bad.argmax(), column)} {problem}")
