"""The series of numbers that a table holds: a column, or a column's rows for one register."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from flexid.data.options import Layout
from flexid.data.rows import EXPORT, POWER, SPARE, role_of_key
from flexid.data.spare import as_weather, plainest_temperature
from flexid.data.table import vocabulary
from flexid.data.table.cells import Table, as_mask
from flexid.data.table.numbers import read_numbers, sound_numbers
from flexid.data.table.registers import Registers
from flexid.support.arrays import Bools, Floats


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
        if role_of_key(key) in (POWER, EXPORT) and np.isnan(whole.values).any():
            whole.values[np.isnan(whole.values) & _no_flow(table)] = 0
        if registers is None or role_of_key(key) != POWER:
            channels[key] = whole
            continue
        for index, (name, sign) in enumerate(zip(registers.names, registers.signs, strict=True)):
            rows = registers.of_row == index
            channels[f"{POWER if sign > 0 else EXPORT}:{column}:{index}"] = replace(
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
