"""Rows that lie on no grid: loggers that drift, extra dispatches, changes of state."""

from collections.abc import Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flexid.data.align.duplicates import conflict_error, conflicting, merged
from flexid.data.align.resampling import Intervals, on_grid
from flexid.data.align.totals import increments
from flexid.data.options import Layout, PowerUnit
from flexid.data.rows import Rows, faults_note, step_text
from flexid.data.table import vocabulary
from flexid.data.table.cells import Table, words
from flexid.data.table.channels import Channel
from flexid.data.table.labels import refuse_several
from flexid.data.time.placement import Placement
from flexid.data.time.steps import is_steady
from flexid.support.arrays import Floats, Ints
from flexid.support.errors import InputError

#: At a steady pace, a wait of this many usual ones means that a row is missing.
_LONGEST_WAIT = 1.75
#: A state may change twice in a second. More rows than this that disagree are two series.
_MOST_CONFLICTS = 0.1
#: A pace is the median of this many waits.
_PACE_ROWS = 7


def averaged_log(
    table: Table,
    placement: Placement,
    channels: Mapping[str, Channel],
    units: Mapping[str, PowerUnit | None],
    used: set[int],
    layout: Layout,
) -> Rows:
    """Time-weighted means of each channel, in power."""
    assert placement.irregular is not None
    step = placement.irregular.step
    order = np.flatnonzero(placement.exists)
    order = order[np.argsort(placement.utc[order], kind="stable")]
    notes = [*placement.notes, f"the stamps lie on no grid, and {step_text(step)} means were taken"]
    intervals = {}
    for key, channel in channels.items():
        own = order if channel.rows is None else order[channel.rows[order]]
        for column, header in enumerate(table.headers):
            if column not in used and vocabulary.IDENTITY.search(words(header)):
                refuse_several(channel.part_of(table), column, layout)
        starts = np.flatnonzero(np.append(True, np.diff(placement.utc[own]) > 0))
        if len(starts) < 2:
            raise InputError(f"{table.name}: {channel.name} has one reading, and a mean needs two")
        values = channel.values[own]
        conflicts = conflicting(values, starts)
        if not (layout.duplicates or placement.irregular.of_changes) and (
            conflicts.mean() > _MOST_CONFLICTS
        ):
            raise conflict_error(
                table, placement, own, starts, conflicts, channel, channels, used, layout
            )
        values = merged(values, starts, key, layout.duplicates or "last")
        times = placement.utc[own[starts]]
        if units.get(key) == "cumulative":
            values, faults = increments(values)
            notes += faults_note(faults)
        holds = placement.irregular.of_changes or not is_steady(times)
        intervals[key] = _intervals(times, values, units.get(key), holds, placement)
        if holds:
            longest = np.diff(times).max() / 3600
            notes.append(f"each row of {channel.name} lasts to the next, {longest:.3g} h at most")
    clock = Rows(
        name=table.name,
        utc=placement.utc[order],
        offset=placement.offset[order],
        step=step,
        values={},
        zone=placement.zone,
        plain_clock=placement.plain_clock,
        notes=tuple(notes),
    )
    return on_grid(clock, intervals, step)


def _intervals(
    times: Ints, values: Floats, unit: PowerUnit | None, holds: bool, placement: Placement
) -> Intervals:
    waits = np.diff(times)
    # The open end of a log of changes lasts no time. That of a steady one lasts as long as most.
    first = last = 0
    if not holds:
        usual = _usual_waits(waits)
        missing = waits > _LONGEST_WAIT * usual
        waits, first, last = np.where(missing, usual, waits), usual[0], usual[-1]
        if unit == "cumulative":
            values = np.where(np.append(missing, True), np.nan, values)
    if placement.stamps_end:
        lengths = np.append(first, waits)
        starts = times - lengths
    else:
        starts, lengths = times, np.append(waits, 0 if unit == "cumulative" else last)
    lasting = lengths > 0
    starts, lengths, values = starts[lasting], lengths[lasting], values[lasting]
    return starts, starts + lengths, values if unit in (None, "power") else values * 3600 / lengths


def _usual_waits(waits: Ints) -> Ints:
    """A logger may change its pace, so the slower of those before and after each wait counts."""
    overall = np.full(_PACE_ROWS, np.median(waits))
    windows = sliding_window_view(np.concatenate([overall, waits, overall]), _PACE_ROWS)
    paces = np.maximum(np.median(windows, axis=1), overall[0]).astype(np.int64)
    return np.maximum(paces[: len(waits)], paces[-len(waits) :])
