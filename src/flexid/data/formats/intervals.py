"""The table that a format makes when it states each reading's start, length and unit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from flexid.data.align.duplicates import conflicting, merged
from flexid.data.align.netting import net_load
from flexid.data.options import Layout
from flexid.data.rows import POWER, counted, spread
from flexid.data.series import SECONDS_PER_DAY
from flexid.data.table.cells import Table, quoted, text_column
from flexid.data.table.directions import EXPORT, IMPORT
from flexid.data.time.steps import DAY_LONG, too_coarse
from flexid.data.time.zones import clock_text
from flexid.support.arrays import Bools, Floats, Ints
from flexid.support.errors import InputError
from flexid.support.wording import option

NET = 0
#: The years 1900 to 2300, in seconds since 1970.
_EARLIEST, _LATEST = -2.21e9, 1.05e10


@dataclass(frozen=True, eq=False)
class Stream:
    """What a run of a meter's readings adds to the load."""

    name: str
    #: The measuring element, and IMPORT, EXPORT or NET.
    register: tuple[str, int]
    #: Of one register's readings for one time, that of the highest rank counts.
    rank: float
    #: The registers that were in service, if the file says.
    live: frozenset[tuple[str, int]] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """Readings that share their labels. Times are in seconds, and energy is already power."""

    starts: Ints
    durations: Ints
    values: Floats
    lines: Ints
    labels: Mapping[str, str] = field(default_factory=dict)
    stream: Stream | None = None


def interval_table(
    name: str, runs: Sequence[Run], time_header: str, header: str, identity: Sequence[str] = ()
) -> Table:
    """`time_header` names the zone, and `header` the unit. Daily summaries are left out."""
    if not (runs := [run for run in runs if len(run.starts)]):
        raise InputError(f"{name} holds no readings of electric energy, power or price")
    starts = np.concatenate([run.starts for run in runs])
    durations = np.concatenate([run.durations for run in runs])
    lines = np.concatenate([run.lines for run in runs])
    if (daily := durations >= DAY_LONG).all():
        raise too_coarse(name, "readings that last a day or more")
    if (bad := (starts < _EARLIEST) | (starts > _LATEST)).any():
        raise InputError(f"{name}, line {lines[bad.argmax()]}: the start is not a usable time")
    labels = list(dict.fromkeys(label for run in runs for label in run.labels))
    of_row = np.repeat(np.arange(len(runs)), [len(run.starts) for run in runs])
    return Table(
        name=name,
        headers=[time_header, *labels, header],
        columns=[
            pa.array(starts, pa.timestamp("s")),
            *(
                text_column([run.labels.get(key, "") for run in runs]).take(of_row)
                for key in labels
            ),
            pa.array(np.concatenate([run.values for run in runs]), from_pandas=True),
        ],
        lines=lines,
        line_word="line",
        durations=durations,
        streams=np.array([run.stream for run in runs])[of_row] if runs[0].stream else None,
        in_power=True,
        identity=tuple(identity),
    ).without(daily, "that last a day or more")


def on_finest_step(table: Table) -> Table:
    """Repeat the longer readings, so that every row lasts as long as the others."""
    if table.durations is None or not np.ptp(table.durations):
        return table
    step = int(np.gcd.reduce(table.durations))
    if step % 60:
        odd = (table.durations % 60).argmax()
        raise InputError(
            f"{table.place(odd)}: the reading lasts {table.durations[odd]} seconds, and readings "
            "of different lengths must last whole minutes; correct or remove it"
        )
    row, within = spread(table.durations // step, table.name)
    starts = table.columns[0].cast(pa.int64()).to_numpy()[row] + within * step
    table = table.take(row).noting(
        f"longer readings were repeated onto steps of {step / 60:g} minutes"
    )
    columns = [pa.array(starts, pa.timestamp("s")), *table.columns[1:]]
    return replace(table, columns=columns, durations=np.full(len(table), step))


def as_one_load(table: Table, layout: Layout) -> Table:
    """A row for each time, from the streams that were in service then."""
    if table.streams is None:
        return table
    of_row, streams = pd.factorize(table.streams)
    starts = table.columns[0].cast(pa.int64()).to_numpy()
    values = table.columns[-1].to_numpy(zero_copy_only=False)
    times, firsts, slots = np.unique(starts, return_index=True, return_inverse=True)
    ranks = np.array([stream.rank for stream in streams])[of_row]
    known, used = ~np.isnan(values), np.zeros(len(table), dtype=bool)

    readings: dict[tuple[str, int], Floats] = {}
    for register in sorted({stream.register for stream in streams}):
        own = np.array([stream.register == register for stream in streams])[of_row] & known
        best = np.full(len(times), -np.inf)
        np.maximum.at(best, slots[own], ranks[own])
        used |= (own := own & (ranks == best[slots]))
        readings[register] = _by_time(table, np.flatnonzero(own), values, slots, len(times), layout)
    stated = np.array([stream.live is not None for stream in streams])[of_row] & used
    for register, own in readings.items():
        retired = [stream.live is not None and register not in stream.live for stream in streams]
        idle = _beyond_its_span(times, own, register[1])
        idle[slots[stated]] = False
        idle[slots[np.array(retired)[of_row] & used]] = True
        readings[register] = np.where(idle & np.isnan(own), -np.inf, own)
    load, notes = _load(readings)

    names = sorted({stream.name for stream in streams})
    notes = [f"the load is made of the channels {quoted(names)}", *notes] if names[1:] else notes
    if count := int((known & ~used).sum()):
        notes.append(f"left out {counted(count, 'value')} that a later or finer one replaces")
    whole = table.take(firsts).noting(*notes)
    headers = [table.headers[0], table.headers[-1]]
    columns = [whole.columns[0], pa.array(load, from_pandas=True)]
    return replace(whole, headers=headers, columns=columns, streams=None, identity=())


def _by_time(
    table: Table, rows: Ints, values: Floats, slots: Ints, size: int, layout: Layout
) -> Floats:
    rows = rows[np.argsort(slots[rows], kind="stable")]
    groups = np.flatnonzero(np.diff(slots[rows], prepend=-1))
    if layout.duplicates is None and (bad := conflicting(values[rows], groups)).any():
        first = groups[bad.argmax()]
        time = clock_text(table.columns[0][int(rows[first])].value)
        raise InputError(
            f"{table.place(rows[first])} and {table.place(rows[first + 1])}: one channel has two "
            f"values for {time}, and neither is marked as the later; give {option('duplicates')} "
            "first or last to keep one, or sum if they are two meters'"
        )
    placed = np.full(size, np.nan)
    placed[slots[rows[groups]]] = merged(values[rows], groups, POWER, layout.duplicates)
    return placed


def _beyond_its_span(times: Ints, values: Floats, side: int) -> Bools:
    """Where a register that comes or goes was not in service. An export that ends early is more
    likely late in coming than gone."""
    own = times[~np.isnan(values)]
    if not len(own):
        return np.ones(len(times), dtype=bool)
    late, early = own[0] - times[0] >= SECONDS_PER_DAY, times[-1] - own[-1] >= SECONDS_PER_DAY
    return ((times < own[0]) & late) | ((times > own[-1]) & early & (side != EXPORT))


def _load(readings: dict[tuple[str, int], Floats]) -> tuple[Floats, list[str]]:
    """-inf marks a register that is out of service, and NaN a reading that is missing."""
    idle = np.isinf(list(readings.values())).any(axis=0)
    for (element, side), net in list(readings.items()):
        if side == NET:
            # A net reading stands for its two parts, wherever either of those is lacking.
            keys = (element, IMPORT), (element, EXPORT)
            inward, outward = (readings.get(key, np.full(len(net), -np.inf)) for key in keys)
            by_net = np.isfinite(net) & ~(np.isfinite(inward) & np.isfinite(outward))
            idle &= ~np.isfinite(net) & np.isinf([inward, outward]).all(axis=0)
            readings[keys[0]] = np.where(by_net, net, inward)
            readings[keys[1]] = np.where(by_net, -np.inf, outward)
    inward, outward = (
        np.array([each for key, each in readings.items() if key[1] == side])
        for side in (IMPORT, EXPORT)
    )
    imported, exported = (
        np.where(np.isinf(each), 0, each).sum(axis=0) for each in (inward, outward)
    )
    if not len(inward):
        flag = option("flip-sign", True)
        return exported, [f"the power is export alone, which is negative only with {flag}"]
    some = np.isfinite(inward).any(axis=0)
    notes = []
    if (idle := idle & some).any():
        notes.append(f"on {counted(idle.sum(), 'step')}, a channel not in service counts as 0")
    if (lacking := some & np.isnan(imported)).any():
        notes.append(f"left {counted(lacking.sum(), 'step')} empty that lack one of the channels")
    imported[~some] = np.nan
    if not np.isfinite(outward).any():
        return imported, notes
    load, more = net_load(imported, exported)
    return load, notes + more
