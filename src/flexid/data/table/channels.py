"""The series of numbers that a table holds: a column, or a column's rows for one register."""

import re
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from flexid.data.options import Layout
from flexid.data.rows import EXPORT as EXPORT_KEY
from flexid.data.rows import POWER, SPARE, role_of_key
from flexid.data.spare import as_weather, plainest_temperature
from flexid.data.table import vocabulary
from flexid.data.table.cells import Table, as_mask, quoted, words
from flexid.data.table.directions import EXPORT, IMPORT, direction, summands
from flexid.data.table.numbers import read_numbers, sound_numbers
from flexid.support.arrays import Bools, Floats, Ints
from flexid.support.errors import InputError

#: Two directions, each with a few tariffs. A column with more labels names something else.
_MOST_LABELS = 16
#: One series has distinct stamps in this share of its rows, even on a day of 25 hours.
_DISTINCT = 0.95
_NEM_SUFFIX = re.compile(r"[eb][1-9]")
_LETTERED_SUFFIX = re.compile(r"[eb][1-9a-z]")
#: Import and export as codes, in a column that is headed as a direction.
_CODES = (("d", "r"), ("del", "rec"), ("i", "e"))


@dataclass(frozen=True)
class Registers:
    """Which register each row of a long table belongs to."""

    #: An index into `names` and `signs`, or -1 for a row of reactive power.
    of_row: Ints
    names: list[str]
    signs: list[int]


def find_registers(
    table: Table, times: list[int], power: int, used: set[int], layout: Layout
) -> Registers | None:
    """From the columns of text whose labels are directions or tariffs."""
    found = None
    for column, cells in enumerate(table.sample.columns):
        if column in used or not pa.types.is_large_string(cells.type):
            continue
        if len(cells.unique()) <= _MOST_LABELS and (
            own := _registers_in(table, column, times, power, layout)
        ):
            found = own if found is None else _crossed(found, own)
    return found


def _registers_in(
    table: Table, column: int, times: list[int], power: int, layout: Layout
) -> Registers | None:
    cells = table.text(column).dictionary_encode()
    if len(cells.dictionary) > _MOST_LABELS:
        return None
    written = [" ".join(cell.split()) for cell in cells.dictionary.to_pylist()]
    labels, header = list(dict.fromkeys(written)), table.headers[column]
    is_register = bool(vocabulary.REGISTER.search(words(header)))
    active = [label for label in labels if not vocabulary.REACTIVE.search(words(label))]
    directions = {direction(label) for label in active}
    kept = _coded(labels, header) if is_register else {}
    if not kept and (any(directions) or is_register or len(active) < len(labels)):
        kept = _signed_labels(active)
    if len(labels) == 1:
        kept = kept if is_register and EXPORT in kept.values() else {}
    elif not (kept or any(directions) or vocabulary.DIRECTION.search(words(header))):
        return None
    elif not _share_times(table, times):
        # With one row a step, a label may be a remark on the load, such as a battery's mode.
        is_strict = {IMPORT, EXPORT} <= {direction(label, loosely=False) for label in active}
        is_signed = (read_numbers(table, power, layout) < 0).any()
        if is_signed or not (is_strict or (is_register and EXPORT in kept.values())):
            return None
        kept = kept or _refuse(table, header, active, layout)
    elif not kept and (
        vocabulary.DIRECTION.search(words(header))
        or (EXPORT in directions and (is_register or IMPORT in directions))
    ):
        _refuse(table, header, active, layout)
    if not kept:
        return None
    names = list(kept)
    index = np.array([names.index(label) if label in kept else -1 for label in written])
    return Registers(index[cells.indices.to_numpy()], names, list(kept.values()))


def _share_times(table: Table, times: list[int]) -> bool:
    """Whether more rows do than a repeated hour explains. A log's registers need not."""
    if any(vocabulary.CHANGED.search(words(table.headers[i])) for i in times):
        return True
    stamps = pa.table({str(i): table.columns[i] for i in times})
    return len(
        stamps.group_by(stamps.column_names, use_threads=False).aggregate([])
    ) < _DISTINCT * len(table)


def _refuse(table: Table, header: str, labels: list[str], layout: Layout) -> NoReturn:
    raise InputError(
        f"{table.name}: {header!r} holds {quoted(labels)}, and it is not clear which make up "
        f"the load; give {layout.flag('where')} once for each label that does, and call them "
        "Import and Export if they are to be netted"
    )


def _coded(labels: list[str], header: str) -> dict[str, int]:
    """By letters, or by Australia's suffixes: E is import, B export, and K and Q are reactive."""
    codes = {label: label.lower() for label in labels if not re.fullmatch("[KQkq][1-9]", label)}
    suffix = _LETTERED_SUFFIX if "suffix" in words(header) else _NEM_SUFFIX
    if all(map(suffix.fullmatch, codes.values())):
        return {label: IMPORT if code[0] == "e" else EXPORT for label, code in codes.items()}
    for pair in _CODES if vocabulary.DIRECTION.search(words(header)) else ():
        if set(codes.values()) == set(pair):
            return {label: IMPORT if code == pair[0] else EXPORT for label, code in codes.items()}
    return {}


def _signed_labels(labels: list[str]) -> dict[str, int]:
    """Empty unless every label has its place."""
    signs = {label: direction(label) for label in labels}
    if not {IMPORT, EXPORT} <= set(signs.values()):
        signs = dict.fromkeys(labels, EXPORT if set(signs.values()) == {EXPORT} else IMPORT)
    kept: dict[str, int] = {}
    for side in set(signs.values()):
        own = [label for label in labels if signs[label] == side]
        if side is None or not (parts := summands(own)):
            return {}
        kept |= {own[index]: side for index in parts}
    return {label: kept[label] for label in labels if label in kept}


def _crossed(first: Registers, second: Registers) -> Registers:
    """One column may give the direction and another the tariff."""
    kept = (first.of_row >= 0) & (second.of_row >= 0)
    codes = first.of_row * len(second.names) + second.of_row
    present = np.unique(codes[kept])
    pairs = [divmod(code, len(second.names)) for code in present]
    return Registers(
        np.where(kept, np.searchsorted(present, codes), -1),
        [f"{first.names[i]} {second.names[j]}" for i, j in pairs],
        [min(first.signs[i], second.signs[j]) for i, j in pairs],
    )


@dataclass(frozen=True, eq=False)
class Channel:
    column: int
    #: For messages, in quotes.
    name: str
    #: One for each row of the table, and NaN outside `rows`.
    values: Floats
    #: Those that belong to the channel, if not all do.
    rows: Bools | None = None

    def part_of(self, table: Table) -> Table:
        return table if self.rows is None else table.take(np.flatnonzero(self.rows))


def spare_temperature(table: Table, spare: list[int], layout: Layout) -> dict[str, Channel]:
    """That among the `spare` columns, if there is one. A bad cell in it counts as empty."""
    name = plainest_temperature(table.headers[column] for column in spare)
    if name is None or table.headers.count(name) > 1:
        return {}
    column = table.headers.index(name)
    values = as_weather(sound_numbers(table, column, layout))
    return {SPARE + name: Channel(column, table.names([column]), values)}


def read_channels(
    table: Table, chosen: dict[str, int], registers: Registers | None, layout: Layout
) -> dict[str, Channel]:
    """By their keys in `Rows.values`."""
    channels = {}
    for key, column in chosen.items():
        whole = Channel(column, table.names([column]), read_numbers(table, column, layout))
        if role_of_key(key) in (POWER, EXPORT_KEY) and np.isnan(whole.values).any():
            whole.values[np.isnan(whole.values) & _no_flow(table)] = 0
        if registers is None or role_of_key(key) != POWER:
            channels[key] = whole
            continue
        for index, (name, sign) in enumerate(zip(registers.names, registers.signs, strict=True)):
            rows = registers.of_row == index
            channels[f"{POWER if sign > 0 else EXPORT_KEY}:{column}:{index}"] = replace(
                whole,
                name=f"{whole.name} for {name!r}",
                values=np.where(rows, whole.values, np.nan),
                rows=rows,
            )
    return channels


def _no_flow(table: Table) -> Bools:
    """The rows whose status says that a blank means none."""
    found = np.zeros(len(table), dtype=bool)
    for column, header in enumerate(table.headers):
        if re.search("stat|valid|qualit|remark", header, re.IGNORECASE):
            found |= as_mask(pc.match_substring_regex(table.text(column), vocabulary.NO_FLOW))
    return found
