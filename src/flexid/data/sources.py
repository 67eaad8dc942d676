"""One source of data, which columns come from which, and splitting a long table by meter."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from flexid.data.align.joining import at_step, join
from flexid.data.align.merging import merge_rows
from flexid.data.align.netting import add_registers, net_load, netted
from flexid.data.align.resampling import resampled
from flexid.data.extraction import extract_rows
from flexid.data.formats.intervals import on_finest_step
from flexid.data.formats.registry import load_tables
from flexid.data.options import Layout, ReadOptions, as_names, layout_of
from flexid.data.rows import EXPORT, EXTRA, FIXED, POWER, PRICE, Rows, role_of_key
from flexid.data.table.cells import Table, as_text
from flexid.data.table.channels import spare_temperature
from flexid.data.table.columns import Wanted, choose_columns, spare_columns
from flexid.data.table.directions import direction
from flexid.data.table.labels import filtered
from flexid.data.table.numbers import read_numbers
from flexid.data.time.columns import NoTimeColumnError, find_time_columns
from flexid.data.time.placement import stamps_of_whole
from flexid.support.arrays import Floats, Ints
from flexid.support.errors import InputError
from flexid.support.wording import option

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


def meter_readers(
    source: Any, meter_column: str, power: Any, columns: Sequence[str], options: ReadOptions
) -> Iterator[tuple[str, Callable[[], Rows]]]:
    """Each meter's name, in order of appearance, with a function that reads its rows."""
    table = Source.load(source, options)
    if power is None:
        prices, wanted = None, wanted_alone(options, columns, has_power=False)
    else:
        first, table = table, Source.load(power, options, is_power_source=True)
        from_prices, wanted = wanted_apart(first, table, columns)
        prices = first.rows(from_prices)

    def read_meter(name: str, part: Source) -> Rows:
        if not name.strip():
            raise InputError(f"{part.table.place(0)}: {meter_column!r} is empty; name the meter")
        if prices is None:
            return at_step(part.rows(wanted), options)
        return at_step(join(prices, part.rows(wanted)), options, joined=True)

    for name, part in _parts(table, meter_column):
        yield name, partial(read_meter, name, part)


def _parts(source: Source, meter_column: str) -> Iterator[tuple[str, Source]]:
    found: dict[str, list[tuple[Table, Ints]]] = {}
    edges = set()
    for table in source.tables:
        column = table.find(meter_column, option("meter-column"))
        meters = as_text(table.columns[column]).dictionary_encode()
        codes = meters.indices.to_numpy()
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        rest = table.blanked([column])
        edges.add(stamps_of_whole(rest, source.layout))
        for name, rows in zip(meters.dictionary.to_pylist(), groups, strict=True):
            found.setdefault(name, []).append((rest, rows))
    layout = source.layout
    if len(edges) == 1:
        layout = replace(layout, usual_stamps=edges.pop())
    for name, parts in found.items():
        yield name, replace(source, tables=[rest.take(rows) for rest, rows in parts], layout=layout)
