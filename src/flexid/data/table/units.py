"""The unit of a column, wherever the file states it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import pyarrow as pa

from flexid.data.options import PowerUnit
from flexid.data.table import vocabulary
from flexid.data.table.cells import Table, folded, quoted, words
from flexid.data.table.numbers import unit_in_cells
from flexid.support.errors import InputError
from flexid.support.wording import option

_PREFIXES = {"": "W", "k": "kW", "m": "MW", "g": "GW"}
_CURRENCIES = {
    "€": "EUR", "euro": "EUR", "£": "GBP", "¢": "ct", "c": "ct", "ct": "ct", "cent": "ct",
    "cents": "ct", "p": "p", "pence": "p", "öre": "öre", "øre": "øre", "kr": "kr",
}  # fmt: skip
_PRICE_UNIT = re.compile(
    rf"([$€£¢]|(?<![^\W\d])(?:{'|'.join(_CURRENCIES)}|eur|usd|gbp|chf|aud|cad|nzd|dkk|nok|sek|pln"
    r"|czk|huf|ron|jpy))(?: ?/ ?| per | )(k|m)(?:wh|(?:ilo|ega)watt.?hour)"
)
#: A lone W is more often a status than watts, and "Battery 100 kWh" is a name.
_LABEL_UNIT = re.compile(r"(?:^|[(\[]|[^\W\d] )([kmg]wh?|wh|(?<=[(\[])w)[)\]]?$")
#: A line like "Peak demand: 5 kW" does not give the unit of the table.
_AMOUNT = re.compile(r"\d ?[kmg]?wh?\b|\b[kmg]?wh?\W+\d[\d.,]*$|total|max|peak|capacity|size")


class Unit(NamedTuple):
    kind: PowerUnit | None
    #: That of the power, such as kW, even where the column is energy.
    name: str | None


def stated_unit(table: Table, column: int, *, strict: bool = True) -> Unit:
    """By the header, the cells, a column of labels or the lines above the header, in that order.

    Unless `strict`, labels that mix units count as none.
    """
    header = table.headers[column]
    try:
        for text in _statements(table, column):
            if (unit := unit_in(text)).kind:
                return unit
    except InputError:
        if strict:
            raise
        return Unit(None, None)
    return Unit("energy" if vocabulary.ENERGY.search(words(header)) else None, None)


def unit_in(text: str) -> Unit:
    text = folded(text)
    is_energy = vocabulary.ENERGY_UNIT.search(text)
    if not (is_energy or vocabulary.POWER_UNIT.search(text)):
        return Unit(None, None)
    text = re.sub("kilo|mega|giga", lambda word: word[0][0], text)
    found = re.search(r"(?<!/)(?<!per )([kmg]|(?<![a-z]))w(?:atts?|h|hrs?)?(?![a-z])", text)
    return Unit("energy" if is_energy else "power", _PREFIXES[found[1]] if found else None)


def preamble_unit(table: Table) -> str:
    """The nearest line above the header that is there to give the unit, or else the one unit that
    the titles mention."""
    lines = [folded(" ".join(row)) for row in (*table.preamble, *table.title)]
    lines = [line for line in lines if unit_in(line).kind and not _PRICE_UNIT.search(line)]
    if stating := [line for line in lines if vocabulary.UNIT.search(line)]:
        lines = stating[-1:]
    else:
        lines = [line for line in lines if not _AMOUNT.search(line)]
    mentions = {unit_in(word) for line in lines for word in re.split(r"[,;()]| (?!hour)", line)}
    return lines[-1] if len({each for each in mentions if each.kind}) == 1 else ""


def price_unit(table: Table, column: int) -> str | None:
    texts = [table.headers[column], *(table.cell(0, i) for i in _nearest_first(table, column))]
    for text in [*texts, *(" ".join(row) for row in table.preamble)]:
        if found := _PRICE_UNIT.search(folded(text)):
            return f"{_CURRENCIES.get(found[1], found[1].upper())}/{_PREFIXES[found[2]]}h"
    return None


def _statements(table: Table, column: int) -> Iterator[str]:
    header = table.headers[column]
    yield header
    yield unit_in_cells(table, column)
    yield _label_unit(table, column)
    line = preamble_unit(table)
    # A title's passing mention of kWh does not outweigh a header that says power.
    if vocabulary.UNIT.search(line) or not vocabulary.SURELY_POWER.search(words(header)):
        yield line


def _label_unit(table: Table, column: int) -> str:
    for other in _nearest_first(table, column):
        labels = table.sample.text(other).unique()[:20].to_pylist()
        says_unit = bool(vocabulary.UNIT.search(words(table.headers[other])))
        if any(_unit_of_label(label, says_unit) for label in labels):
            labels = table.text(other).unique().to_pylist()
            units = sorted({_unit_of_label(label, says_unit) for label in labels} - {""})
            if len(units) > 1:
                raise InputError(
                    f"{table.name} mixes the units {quoted(units)} in column "
                    f"{table.headers[other]!r}; convert them to one or, if each covers all the "
                    f"times, keep one with {option('where')}"
                )
            return units[0]
    return ""


def _unit_of_label(label: str, says_unit: bool) -> str:
    text = folded(label)
    whole = any(unit.fullmatch(text) for unit in (vocabulary.ENERGY_UNIT, vocabulary.POWER_UNIT))
    if whole and (len(text) > 1 or says_unit):
        return text
    found = None if _PRICE_UNIT.search(text) or "per " in text else _LABEL_UNIT.search(text)
    return found[1] if found else ""


def _nearest_first(table: Table, column: int) -> list[int]:
    """The columns of text. A unit follows its value, where a table has several of each."""
    order = [*range(column, len(table.columns)), *reversed(range(column))]
    return [i for i in order if pa.types.is_large_string(table.columns[i].type)]
