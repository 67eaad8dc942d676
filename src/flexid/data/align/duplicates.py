"""Rows that share a time."""

from collections.abc import Mapping

import numpy as np

from flexid.data.options import Duplicates, Layout
from flexid.data.rows import EXPORT, FIXED, POWER, Rows, counted, role_of_key
from flexid.data.series import SECONDS_PER_DAY
from flexid.data.table.cells import Table, quoted
from flexid.data.table.channels import Channel
from flexid.data.table.labels import best_filter, telling_labels
from flexid.data.time.clock_changes import are_repeated_hours
from flexid.data.time.placement import Placement
from flexid.data.time.steps import find_step, row_lengths, snapped
from flexid.data.time.zones import clock_text
from flexid.support.arrays import Bools, Floats, Ints
from flexid.support.errors import InputError
from flexid.support.wording import option


def in_order(
    table: Table,
    placement: Placement,
    channels: Mapping[str, Channel],
    used: set[int],
    layout: Layout,
) -> Rows:
    """Sort by time, and merge the rows that share one."""
    order: Ints = np.flatnonzero(placement.exists)
    order = order[np.argsort(placement.utc[order], kind="stable")]
    starts = np.flatnonzero(np.append(True, np.diff(placement.utc[order]) > 0))
    values = {key: channel.values[order] for key, channel in channels.items()}
    notes = placement.notes
    if len(starts) < len(order):
        for key, channel in channels.items():
            if layout.duplicates is None and (bad := conflicting(values[key], starts)).any():
                raise conflict_error(
                    table, placement, order, starts, bad, channel, channels, used, layout
                )
        values = {key: merged(each, starts, key, layout.duplicates) for key, each in values.items()}
        notes += _merge_note(channels, order, starts, layout.duplicates)
        order = order[starts]
    utc, offset = placement.utc[order], placement.offset[order]
    step = find_step(utc, table)
    if (np.diff(utc) % step).any():
        utc = snapped(utc, table.take(order), offset)
    lengths = row_lengths(utc, step)
    if table.durations is not None and not placement.stamps_end:
        step, lengths = _stated_lengths(table.take(order), utc, offset, step, lengths, layout)
    if lengths is not None:
        minutes = " and ".join(f"{length / 60:g}" for length in np.unique(lengths))
        notes.append(f"the resolution changes, with rows of {minutes} minutes")
    return Rows(
        name=table.name,
        utc=utc,
        offset=offset,
        step=step,
        lengths=lengths,
        values=values,
        zone=placement.zone,
        plain_clock=placement.plain_clock,
        in_source_order=len(order) == len(table) and bool((np.diff(order) > 0).all()),
        notes=tuple(notes),
    )


def _stated_lengths(
    table: Table, utc: Ints, offset: Ints, step: int, inferred: Ints | None, layout: Layout
) -> tuple[int, Ints | None]:
    """The step and the rows' lengths, as the table states them, and not as their spacing hints."""
    assert table.durations is not None
    changes = np.diff(offset) != 0
    by_the_clock = np.append(changes, False) | np.append(False, changes) | (table.durations <= 0)
    lengths = np.where(by_the_clock, step if inferred is None else inferred, table.durations)
    if (overlaps := lengths[:-1] > np.diff(utc)).any() and not layout.stamps:
        row = overlaps.argmax()
        raise InputError(
            f"{table.place(row)} lasts {lengths[row] / 60:g} minutes by its end time, but the next "
            f"row starts after {np.diff(utc)[row] / 60:g}; correct it, or give "
            f"{layout.flag('stamps', 'start')} to go by the starts alone"
        )
    finest = int(np.gcd.reduce(lengths, initial=step))
    if overlaps.any() or (finest < step and finest % 300):
        return step, inferred
    return finest, lengths if (lengths > finest).any() else None


def _merge_note(
    channels: Mapping[str, Channel], order: Ints, starts: Ints, rule: Duplicates | None
) -> list[str]:
    """The rows of different registers are no duplicates."""
    registers = [each.rows[order] for each in channels.values() if each.rows is not None]
    counts = [rows.sum() - np.logical_or.reduceat(rows, starts).sum() for rows in registers]
    count = sum(counts) if counts else len(order) - len(starts)
    how = f"taking the {rule}" if rule else "as they agree"
    return [f"merged {counted(count, 'duplicate row')}, {how}"] if count else []


def merged(values: Floats, starts: Ints, key: str, rule: Duplicates | None) -> Floats:
    """One value from each group of rows. An empty cell gives way to a filled one."""
    known = ~np.isnan(values)
    if rule in ("mean", "sum"):
        count = np.add.reduceat(known, starts, dtype=np.int64)
        total = np.where(count > 0, np.add.reduceat(np.where(known, values, 0), starts), np.nan)
        adds_up = rule == "sum" and role_of_key(key) in (POWER, EXPORT, FIXED)
        return total if adds_up else total / np.maximum(count, 1)
    places = np.where(known, np.arange(len(values)), np.nan)
    chosen = (np.fmax if rule == "last" else np.fmin).reduceat(places, starts)
    return values[np.where(np.isnan(chosen), starts, chosen).astype(np.int64)]


def conflicting(values: Floats, starts: Ints, tolerance: float = 0) -> Bools:
    """Which groups of rows disagree by more than a relative tolerance."""
    low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    return low + tolerance * np.abs(low) < high


def conflict_error(
    table: Table,
    placement: Placement,
    order: Ints,
    starts: Ints,
    conflicts: Bools,
    channel: Channel,
    channels: Mapping[str, Channel],
    used: set[int],
    layout: Layout,
) -> InputError:
    """Name the first conflict, and only such a way out as gives the right data."""
    first = conflicts.argmax()
    rows = order[starts[first] : np.append(starts, len(order))[first + 1]]
    rows = rows if channel.rows is None else rows[channel.rows[rows]]
    group = table.take(rows)
    time = clock_text(placement.utc[rows[0]] + placement.offset[rows[0]])
    clashes = order[starts[conflicts]]
    on_the_day = placement.offset[np.abs(placement.utc - placement.utc[rows[0]]) < SECONDS_PER_DAY]
    wall = placement.utc[clashes] + placement.offset[clashes]
    if len(rows) == 2 and are_repeated_hours(wall) and not np.ptp(on_the_day):
        return InputError(
            f"{table.name} has two rows for {time}, like a clock that goes back; name the zone of "
            f"its stamps, such as America/Chicago, with {layout.flag('stamp-timezone')}, or else "
            "remove one"
        )
    if labels := telling_labels(table, rows, used):
        filled = [~np.isnan(each.values) & placement.exists for each in channels.values()]
        label, advice = best_filter(table, labels, placement.utc, filled, layout)
        if advice is None:
            advice = (
                f"as most times have one row, give {option('duplicates')} first to keep "
                f"{group.cell(0, label)!r} here, last to keep {group.cell(len(group) - 1, label)!r}"
                ", or sum if they are parts of the load"
            )
        names = quoted(sorted(group.text(label).unique().to_pylist()))
        return InputError(
            f"{table.name} has {len(rows)} rows for {time}, where {table.headers[label]!r} is "
            f"{names}; {advice}"
        )
    places = f"{table.name}, {table.line_word}s {', '.join(map(str, group.lines[:4]))}"
    apart = group.origins is not None and np.ptp(group.origins) > 0
    if group.origins is not None:
        places = " and ".join(group.place(row) for row in range(min(len(group), 3)))
    advice = f"remove one, or give {option('duplicates')} first, last or mean"
    if conflicts.mean() > 0.5:
        advice = "as most times disagree, these are different series: " + (
            f"give one of the files, or choose a sheet with {layout.flag('sheet')}"
            if apart
            else "add a column that names each, such as Import and Export"
        )
    cells = quoted(group.text(channel.column).unique().to_pylist(), 4)
    return InputError(f"{places}: {channel.name} is {cells} for the same time, {time}; {advice}")
