"""What each of a meter's channels records, and what to tell the user about it."""

from collections.abc import Mapping
from dataclasses import replace

from flexid.data.align.totals import looks_cumulative
from flexid.data.options import PowerUnit, ReadOptions
from flexid.data.rows import EXPORT, FIXED, POWER, WARNING, WATTS, Rows, role_of_key
from flexid.data.series import Units
from flexid.data.table.cells import Table
from flexid.data.table.channels import Channel
from flexid.data.table.units import stated_unit
from flexid.data.table.witnesses import RunningTotal
from flexid.support.errors import InputError
from flexid.support.wording import option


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
