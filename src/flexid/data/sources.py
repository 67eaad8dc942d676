"""One source of data, and which columns come from which."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from flexid.data.align.merging import merge_rows
from flexid.data.align.netting import add_registers, net_load, netted
from flexid.data.align.resampling import resampled
from flexid.data.extraction import extract_rows
from flexid.data.formats.intervals import on_finest_step
from flexid.data.formats.registry import load_tables
from flexid.data.options import Layout, ReadOptions, as_names, layout_of
from flexid.data.rows import EXPORT, EXTRA, FIXED, POWER, PRICE, Rows, role_of_key
from flexid.data.table.cells import Table
from flexid.data.table.channels import spare_temperature
from flexid.data.table.columns import Wanted, choose_columns, spare_columns
from flexid.data.table.directions import direction
from flexid.data.table.filters import filtered
from flexid.data.table.numbers import read_numbers
from flexid.data.time.columns import NoTimeColumnError, find_time_columns
from flexid.support.arrays import Floats
from flexid.support.errors import InputError

_METER = (POWER, EXPORT)


@dataclass(frozen=True)
class Source:
    #: One for each layout among the source's files, sheets and blocks.
    tables: list[Table]
    layout: Layout
    options: ReadOptions

    @classmethod
    def load(cls, source: Any, options: ReadOptions, *, is_power_source: bool = False) -> Self:
        layout = layout_of(options, is_power_source=is_power_source)
        tables = filtered(load_tables(source, layout), layout)
        return cls(list(map(on_finest_step, tables)), layout, options)

    @property
    def table(self) -> Table:
        return self.tables[0]

    def rows(self, wanted: Wanted) -> Rows:
        parts = []
        for table in self.tables:
            if own := self._wanted_from(table, wanted):
                parts.append(
                    netted(extract_rows(table, own, self.layout, self.options), alone=False)
                )
        if len(parts) > 1:
            parts = [resampled(part, self.layout.resample_step) for part in parts]
        return netted(merge_rows(parts, self.layout.duplicates), alone=True)

    def _wanted_from(self, table: Table, wanted: Wanted) -> Wanted | None:
        """Import and export may each have a table, which then lacks the other's column."""
        meter = {key: name for key, name in wanted.named.items() if role_of_key(key) in _METER}
        elsewhere = {
            key
            for key, name in meter.items()
            if not table.matching(name) and any(other.matching(name) for other in self.tables)
        }
        if not elsewhere or not any(map(direction, table.headers)):
            return wanted
        if elsewhere == set(meter) and POWER in meter:
            is_export = any((direction(header) or 0) < 0 for header in table.headers)
            return None if is_export else wanted
        named = {key: name for key, name in wanted.named.items() if key not in elsewhere}
        return replace(wanted, named=named, import_elsewhere=True)

    def tells_time(self) -> bool:
        try:
            find_time_columns(self.table, self.layout)
        except NoTimeColumnError:
            return False
        return True

    def arrays(self, wanted: Wanted) -> tuple[dict[str, Floats], tuple[str, ...]]:
        """The columns of a table that has no times, and the headers of those left unused."""
        if len(self.tables) > 1:
            raise InputError(f"{self.table.name} has no times, by which to join other tables to it")
        chosen = choose_columns(self.table, wanted, set())
        values = add_registers(
            {key: read_numbers(self.table, i, self.layout) for key, i in chosen.items()}
        )
        if EXPORT in values:
            exported = values.pop(EXPORT)
            values[POWER] = net_load(values[POWER], exported)[0] if POWER in values else exported
        spare = spare_columns(self.table, set(chosen.values()))
        weather = spare_temperature(self.table, spare, self.layout)
        values |= {key: channel.values for key, channel in weather.items()}
        return values, tuple(self.table.headers[column] for column in spare)


def named_columns(options: ReadOptions) -> dict[str, str]:
    """By their keys in `Rows.values`."""
    names = {PRICE: options.get("price_column"), FIXED: options.get("fixed_column")}
    named = {key: name for key, name in names.items() if name is not None}
    for role, given in (
        (POWER, options.get("power_column")),
        (EXPORT, options.get("export_column")),
    ):
        named |= {f"{role}:{i}" if i else role: name for i, name in enumerate(as_names(given))}
    return named


def wanted_alone(options: ReadOptions, columns: Sequence[str], *, has_power: bool) -> Wanted:
    """From a table that is the only one. `has_power` says that an array brings the power."""
    named = named_columns(options) | {EXTRA + name: name for name in columns}
    return Wanted(named=named, required=PRICE, likely=() if has_power else (POWER,), exact=(FIXED,))


def wanted_apart(prices: Source, meter: Source, columns: Sequence[str]) -> tuple[Wanted, Wanted]:
    """From a price table and a meter table. A column that both have is the meter's."""
    named = named_columns(prices.options) | {EXTRA + name: name for name in columns}
    from_meter = {
        key: name
        for key, name in named.items()
        if role_of_key(key) in _METER or (key != PRICE and meter.table.matching(name))
    }
    from_prices = {key: name for key, name in named.items() if key not in from_meter}
    wanted = Wanted(named=from_prices, required=PRICE), Wanted(named=from_meter, required=POWER)
    if FIXED in named:
        return wanted
    if meter.table.matching(FIXED):
        return wanted[0], replace(wanted[1], exact=(FIXED,))
    return replace(wanted[0], exact=(FIXED,)), wanted[1]
