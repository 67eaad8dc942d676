"""From a table to its rows in time and in power, with a note of all that was decided."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from flexid.data.align.duplicates import in_order
from flexid.data.align.joining import held
from flexid.data.align.logs import averaged_log
from flexid.data.align.netting import add_registers
from flexid.data.align.totals import looks_cumulative
from flexid.data.formats.intervals import as_one_load
from flexid.data.options import Layout, PowerUnit, ReadOptions
from flexid.data.rows import (
    EXPORT,
    EXTRA,
    FIXED,
    POWER,
    PRICE,
    SPARE,
    WARNING,
    WATTS,
    Rows,
    counted,
    role_of_key,
    sentence,
)
from flexid.data.sentinels import junk_warning
from flexid.data.series import SECONDS_PER_DAY, Units
from flexid.data.table.cells import Table
from flexid.data.table.channels import (
    Channel,
    Registers,
    find_registers,
    read_channels,
    spare_temperature,
)
from flexid.data.table.columns import Wanted, choose_columns, spare_columns, unused_exports
from flexid.data.table.labels import refuse_several
from flexid.data.table.units import price_unit, stated_unit
from flexid.data.table.wide import unpivoted
from flexid.data.table.witnesses import (
    RunningTotal,
    by_running_total,
    own_columns,
    with_stated_ends,
    without_sums,
)
from flexid.data.time.columns import find_time_columns
from flexid.data.time.placement import Placement, place_rows
from flexid.support.arrays import Floats
from flexid.support.errors import InputError
from flexid.support.wording import option


def extract_rows(table: Table, wanted: Wanted, layout: Layout, options: ReadOptions) -> Rows:
    """A meter's export stays in a column of its own, as its import may be in another table."""
    named = list(wanted.named.values())
    table = own_columns(unpivoted(table, named, layout), named, layout)
    for column, header in enumerate(table.headers):
        if header in table.identity:
            refuse_several(table, column, layout)
    filters = {table.headers[i] for name, _ in layout.where for i in table.matching(name)}
    table = as_one_load(table, layout)
    time = find_time_columns(table, layout)
    taken = {*time.kinds, *(i for i, header in enumerate(table.headers) if header in filters)}
    chosen = choose_columns(table, wanted, taken)
    used = {*time.kinds, *chosen.values()}
    spare = spare_columns(table, {*taken, *used})

    table, layout = with_stated_ends(table, time, layout)
    table = without_sums(table, time, chosen, layout)
    registers = None
    if POWER in chosen:
        registers = find_registers(table, [*time.chosen.values()], chosen[POWER], used, layout)
    if registers is not None:
        table = table.without(
            other := registers.of_row < 0, "of reactive power, or parts of a total"
        )
        registers = replace(registers, of_row=registers.of_row[~other])
    channels = read_channels(table, chosen, registers, layout)
    shown = by_running_total(table, time, channels.get(POWER), spare, layout)
    if shown and shown.edge and not layout.shown_stamps[0]:
        layout = replace(layout, shown_stamps=(shown.edge, f"as {shown.header!r} shows"))
    units = power_units(table, channels, options, shown)
    if "cumulative" in units.values():
        layout = replace(layout, stamps="start")  # A running total is read at an instant.
        table = replace(table, durations=None)
    values = [channel.values for channel in channels.values()]
    series = None if registers is None else registers.of_row
    placement = place_rows(table, time.chosen, values, series, layout)
    if registers is not None and PRICE in channels:
        channels = _without_export_prices(channels, registers, placement)

    if placement.irregular:
        rows = averaged_log(table, placement, channels, units, used, layout)
        notes = unit_notes(table, channels, units, None, options)
    else:
        rows = in_order(table, placement, channels, used, layout)
        notes = unit_notes(table, channels, units, rows, options)
        for key, unit in units.items():
            if unit == "energy" and channels[key].rows is None:
                rows = held(rows, key, is_energy=True)
            rows = rows.in_power(key, unit)
    rows = _from_first_reading(in_one_unit(rows, table, channels), channels)
    price = price_unit(table, chosen[PRICE]) if PRICE in chosen else None

    weather = _on_rows(rows, table, placement, spare_temperature(table, spare, layout), layout)

    rows = replace(rows, values=add_registers(rows.values) | weather)

    notes = [*table.notes, *rows.notes, *notes, *_left_out(table, wanted, chosen, spare, rows)]
    for key, channel in channels.items():
        notes += junk_warning(channel.values, key, partial(table.describe, column=channel.column))
    columns = sorted(i for kind, i in time.chosen.items() if kind != "zone" or placement.by_zones)
    sources = "; ".join([f"time from {table.names(columns)}", *_sources(channels)])
    summary = f"Read {counted(len(rows.utc), 'row')} of {table.name}: {sources}."
    return replace(
        rows,
        unused=tuple(table.headers[column] for column in spare),
        units=replace(rows.units, price=price),
        notes=(summary, *dict.fromkeys(map(sentence, notes))),
    )


def _on_rows(
    rows: Rows, table: Table, placement: Placement, channels: dict[str, Channel], layout: Layout
) -> dict[str, Floats]:
    """Channels that have no say in which rows there are, or in whether those conflict."""
    if not channels:
        return {}
    layout, every = replace(layout, duplicates="mean"), set(range(len(table.headers)))
    if placement.irregular:
        own = averaged_log(table, placement, channels, {}, every, layout)
    else:
        own = in_order(table, placement, channels, every, layout)
    at = np.searchsorted(own.utc, rows.utc).clip(max=len(own.utc) - 1)
    return {key: np.where(own.utc[at] == rows.utc, v[at], np.nan) for key, v in own.values.items()}


def _without_export_prices(
    channels: dict[str, Channel], registers: Registers, placement: Placement
) -> dict[str, Channel]:
    """The price beside an export is the one paid for it, so an import's price comes first."""
    exports = np.array(registers.signs)[registers.of_row] < 0
    spare = exports & np.isin(placement.utc, placement.utc[~exports])
    values = np.where(spare, np.nan, channels[PRICE].values)
    return channels | {PRICE: replace(channels[PRICE], values=values)}


def _from_first_reading(rows: Rows, channels: dict[str, Channel]) -> Rows:
    """A register that is added later, as when a site gets solar panels, counted nothing before."""
    values, notes = dict(rows.values), list(rows.notes)
    labelled = [key for key, channel in channels.items() if channel.rows is not None]
    imports = [key for key in labelled if role_of_key(key) == POWER]
    begins = {key: int(np.isnan(values[key]).argmin()) for key in labelled}
    for key in labelled:
        earlier = [
            i for i in imports if rows.utc[begins[key]] - rows.utc[begins[i]] >= SECONDS_PER_DAY
        ]
        if any((~np.isnan(values[key] + values[other])).any() for other in earlier):
            same = [other for other in labelled if role_of_key(other) == role_of_key(key)]
            # Unless it takes turns with another, which then covers that time.
            if all(
                other == key or not np.isnan(values[key] + values[other]).all() for other in same
            ):
                values[key] = np.append(np.zeros(begins[key]), values[key][begins[key] :])
                notes.append(f"{channels[key].name} begins later, and counts as 0 until then")
    return replace(rows, values=values, notes=tuple(notes))


def _sources(channels: dict[str, Channel]) -> list[str]:
    names: dict[str, list[str]] = {}
    for key, channel in channels.items():
        names.setdefault(key if key.startswith(EXTRA) else role_of_key(key), []).append(
            channel.name
        )
    return [
        f"further column {own[0]}" if role.startswith(EXTRA) else f"{role} from {' + '.join(own)}"
        for role, own in names.items()
    ]


def _left_out(
    table: Table, wanted: Wanted, chosen: dict[str, int], spare: list[int], rows: Rows
) -> list[str]:
    """Account for the numeric columns that were not read, and for the rows that give nothing."""
    roles, notes = set(map(role_of_key, chosen)), []
    exports = []
    if POWER in chosen and EXPORT not in roles:
        exports = unused_exports(table, chosen[POWER], set(range(len(table.headers))) - set(spare))
    if exports:
        flag = option("export-column")
        notes.append(f"nothing was subtracted; {flag} can name {table.names(exports)}")
    if weather := [i for i in spare if SPARE + table.headers[i] in rows.values]:
        notes.append(f"{table.names(weather)} looks like the weather, which only a model may use")
    others = [i for i in spare if i not in (*exports, *weather)]
    if others and POWER in wanted.likely and not roles & {POWER, EXPORT}:
        notes.append(
            f"no header says power; {option('power-column')} can name {table.names(others)}"
        )
    elif others:
        notes.append(f"not read, as no option names them: the numbers in {table.names(others)}")
    for role in (PRICE, POWER):
        if role in rows.values and (empty := np.isnan(rows.values[role])).any():
            count = f"{empty.sum():,} of the {len(empty):,} rows"
            notes.append(f"the {role} is empty in {count}")
    return notes


def power_units(
    table: Table, channels: Mapping[str, Channel], options: ReadOptions, total: RunningTotal | None
) -> dict[str, PowerUnit | None]:
    """For the meter's channels and the fixed load. None where nothing says."""
    meters = _meters(channels)
    if table.in_power:
        return dict.fromkeys(meters, "power")
    given = options.get("power_unit")
    units = {key: given or _stated(table, channels[key]) for key in meters}
    if total and total.unit and not given:
        if units[POWER] not in (None, total.unit):
            raise InputError(
                f"{table.name}: {channels[POWER].name} is headed as {units[POWER]}, but the "
                f"running total {total.header!r} rises as if it were {total.unit}; give "
                f"{option('power-unit', total.unit)} if the total is right"
            )
        units[POWER] = total.unit
    # Registers of one meter record alike, though only one header may say how.
    known = next(filter(None, units.values()), None)
    units = {key: unit or known for key, unit in units.items()}
    if FIXED in channels:
        units[FIXED] = (None if meters else given) or _stated(table, channels[FIXED])
        if units[FIXED] is None and given == "energy":
            units[FIXED] = given
    return units


def unit_notes(
    table: Table,
    channels: Mapping[str, Channel],
    units: Mapping[str, PowerUnit | None],
    rows: Rows | None,
    options: ReadOptions,
) -> list[str]:
    """`rows` are as read, if they have a step. Raises if energy looks like a running total."""
    notes = []
    if table.in_power and options.get("power_unit"):
        notes.append(f"the file's format gives its unit, so {option('power-unit')} was not used")
    for key, unit in units.items():
        header = table.headers[channels[key].column]
        is_tidy = header.lower() == key
        given = options.get("power_unit") and (key != FIXED or len(units) == 1)
        doubtful = not given and (unit == "energy" or (unit is None and not is_tidy))
        if doubtful and looks_cumulative(rows.values[key] if rows else channels[key].values):
            doubt = (
                f"{header!r} keeps rising, like a meter's running total; give "
                f"{option('power-unit', 'cumulative')} if it is one, "
                f"or {option('power-unit', unit or 'power')} if not"
            )
            if unit:
                raise InputError(f"{table.name}: {doubt}")
            notes.append(WARNING + doubt)
        elif unit in ("energy", "cumulative"):
            what = "energy per step" if unit == "energy" else "a running total of energy"
            notes.append(f"{header!r} is {what}, and was turned into power (kWh to kW, MWh to MW)")
        elif unit is None and not is_tidy and (rows is None or rows.step != 3600):
            notes.append(
                f"{WARNING}{header!r} has no unit, and was taken as power; if it is energy per "
                f"step, give {option('power-unit', 'energy')}"
            )
    return notes


def in_one_unit(rows: Rows, table: Table, channels: Mapping[str, Channel]) -> Rows:
    """That of the meter's first channel, should one be in W and another in kW."""
    stated = {
        key: stated_unit(channels[key].part_of(table), channels[key].column, strict=False).name
        for key in _meters(channels)
    }
    unit = next(filter(None, stated.values()), None)
    values, notes = dict(rows.values), list(rows.notes)
    for key, own in stated.items():
        if own and unit and own != unit:
            values[key] = values[key] * (WATTS[own] / WATTS[unit])
            notes.append(f"{channels[key].name} was turned from {own} into {unit}")
    return replace(rows, values=values, units=Units(power=unit), notes=tuple(notes))


def _meters(channels: Mapping[str, Channel]) -> list[str]:
    return [key for key in channels if role_of_key(key) in (POWER, EXPORT)]


def _stated(table: Table, channel: Channel) -> PowerUnit | None:
    return stated_unit(channel.part_of(table), channel.column).kind
