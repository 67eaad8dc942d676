"""What else in a table bears witness to its rows: end times, sums and running totals."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from flexid.data.options import Edge, Layout, PowerUnit
from flexid.data.rows import POWER, WARNING
from flexid.data.series import SECONDS_PER_DAY
from flexid.data.table import vocabulary
from flexid.data.table.cells import Table, as_mask, folded, words
from flexid.data.table.channels import Channel
from flexid.data.table.columns import spare_columns
from flexid.data.table.numbers import adds_up, holds_numbers, is_total, sound_numbers
from flexid.data.table.units import unit_in
from flexid.data.time.columns import TimeColumns, edge_in, find_time_columns, zone_in
from flexid.data.time.spellings import has_date
from flexid.data.time.steps import DAY_LONG
from flexid.data.time.times import read_times
from flexid.support.arrays import Bools, Floats, Ints
from flexid.support.errors import InputError
from flexid.support.wording import option

#: A column is a witness if it fits this share of the rows. The rest may be faults or clock changes.
_MOST_ROWS = 0.8
_FEWEST_RISES = 5


class RunningTotal(NamedTuple):
    """What one shows of the readings beside it, where it leaves no doubt."""

    header: str
    edge: Edge | None
    unit: PowerUnit | None


def own_columns(table: Table, named: list[str], layout: Layout) -> Table:
    """Of tables that lie side by side, each with its own times, the one that is to be read."""
    first, *others = _time_groups(table)
    groups = [first]
    for group in others:
        if _have_own_times(table, groups[-1], group, layout):
            groups.append(group)
        else:
            groups[-1] = range(groups[-1].start, group.stop)
    if len(groups) == 1:
        return table
    found = [table.matching(name) for name in (*layout.time_columns, *named)]
    asked = [own[0] for own in found if len(own) == 1]
    fitting = [group for group in groups if all(column in group for column in asked)]
    if len(fitting) > 1:
        fitting = [group for group in fitting if _instants(_only(table, group), layout) is not None]
    if len(fitting) != 1:
        spans = " and ".join(f"{group.start + 1} to {group.stop}" for group in groups)
        raise InputError(
            f"{table.name} has tables side by side, each with its own times, in columns {spans}; "
            "name the columns of one alone, by header or by position, as in "
            f"{layout.flag('time-column', f'column {groups[-1].start + 1}')}. If one has the "
            f"prices and another the meter, give the file again as {option('power')}"
        )
    own = _only(table, fitting[0])
    return own.noting(f"read only the table in columns {fitting[0].start + 1} to {fitting[0].stop}")


def _time_groups(table: Table) -> list[range]:
    """A group of columns begins with dates that follow numbers, and has numbers of its own."""
    width, head = len(table.columns), table.take(np.arange(min(len(table), 5)))
    dated = [
        i
        for i in range(width)
        if any(has_date(cell) and not cell.isdigit() for cell in head.text(i).to_pylist())
        and not vocabulary.BOOKKEEPING.search(words(table.headers[i]))
    ]
    starts = [
        column
        for before, column in pairwise(dated)
        if any(holds_numbers(table, i) for i in range(before + 1, column))
        and any(holds_numbers(table, i) for i in range(column + 1, width))
    ]
    return [range(*edges) for edges in zip([0, *starts], [*starts, width], strict=True)]


def _have_own_times(table: Table, left: range, right: range, layout: Layout) -> bool:
    both = table.take(np.flatnonzero(_filled(table, left) & _filled(table, right)))
    one, other = (_instants(_only(both, group), layout) for group in (left, right))
    headers = [folded(re.sub(r"\.\d+$", "", header)) for header in table.headers]  # From pandas.
    twin = headers.index(headers[right.start])
    if one is None or other is None:
        # Such as a table of days, which has other dates or nothing at all beside most rows.
        differs = twin in left and not both.text(twin).equals(both.text(right.start))
        return differs or len(both) < len(table) / 2
    apart, counts = np.abs(other - one), [len(np.unique(times)) for times in (one, other)]
    if twin in left or min(counts) < max(counts) / 2:
        return twin in left and bool(apart.any())
    # An end time, or the same time in another zone, keeps its distance.
    said = any(edge_in(h) or zone_in(h) or "local" in h for h in headers[left.start : right.stop])
    return bool(np.ptp(apart) > 2 * 3600 or apart.min() > (DAY_LONG if said else 3600))


def _filled(table: Table, group: range) -> Bools:
    return np.any([as_mask(pc.not_equal(table.text(i), "")) for i in group], axis=0)


def _only(table: Table, group: range) -> Table:
    own = table.blanked(i for i in range(len(table.columns)) if i not in group)
    return own.take(np.flatnonzero(_filled(table, group)))


def _instants(table: Table, layout: Layout) -> Ints | None:
    """None unless the table has times within the day, and numbers beside them."""
    layout = replace(layout, time_columns=())
    with suppress(InputError):
        if len(table) > 1 and spare_columns(
            table, set((time := find_time_columns(table, layout)).kinds)
        ):
            times = read_times(table, time.chosen, layout)
            return times.wall - times.offset
    return None


def with_stated_ends(table: Table, time: TimeColumns, layout: Layout) -> tuple[Table, Layout]:
    """With how long each row lasts, if a column gives its end, and so which end the stamps mark."""
    kind = "stamp" if "stamp" in time.chosen else "clock"
    if kind not in time.chosen or table.durations is not None:
        return table, layout
    chosen = time.chosen[kind]
    edges = {i: edge_in(table.headers[i]) for i, own in time.kinds.items() if own == kind}
    start = next((i for i in (chosen, *edges) if edges.get(i) == "start"), chosen)

    def instants(column: int) -> tuple[Ints, object]:
        own = {key: i for key, i in time.chosen.items() if key != "local"} | {kind: column}
        times = read_times(table, own, layout)
        clock = times.aware.all() or str(zone_in(table.headers[column]))
        return times.wall - times.offset * times.aware.all(), clock

    for end in (i for i, edge in edges.items() if edge == "end" and i != start):
        with suppress(InputError):
            (begins, clock), (ends, end_clock) = instants(start), instants(end)
            lengths = _rounded(ends - begins)
            if kind == "clock":  # With no date of its own, an end may lie past midnight.
                lengths %= SECONDS_PER_DAY
                lengths[(lengths == 0) & (begins % SECONDS_PER_DAY == 0)] = SECONDS_PER_DAY
                lengths[(lengths >= DAY_LONG) & (begins % SECONDS_PER_DAY > 0)] -= SECONDS_PER_DAY
            varies = len(np.unique(ends)) >= _MOST_ROWS * len(np.unique(begins))
            if clock != end_clock or not varies or not 0 <= np.median(lengths) < DAY_LONG:
                continue
            stamps, own_clock = (begins, clock) if chosen == start else instants(chosen)
            marks: dict[Edge, Ints] = {"start": begins, "end": ends}
            for edge, times in marks.items():
                if own_clock == clock and (np.abs(stamps - times) <= 1).all():
                    layout = replace(
                        layout, shown_stamps=(edge, f"as {table.headers[end]!r} shows")
                    )
            return replace(table, durations=lengths if np.median(lengths) else None), layout
    return table, layout


def _rounded(seconds: Ints) -> Ints:
    """An interval may be written as ending in its last second or minute, like 00:14."""
    minutes = (seconds + 30) // 60
    return np.where(
        np.abs(seconds) < 59, seconds * (seconds > 1), (minutes + (minutes % 5 == 4)) * 60
    )


def without_sums(table: Table, time: TimeColumns, chosen: dict[str, int], layout: Layout) -> Table:
    """Without the rows that span others, such as each day's total, once they are seen to add up."""
    lengths = table.durations
    if lengths is None or not (long := lengths > 2 * np.median(lengths)).any():
        return table
    column = chosen.get(POWER, next(iter(chosen.values())))
    times, values = read_times(table, time.chosen, layout), sound_numbers(table, column, layout)
    ends_them = (layout.stamps or times.edge or layout.shown_stamps[0]) == "end"
    starts = (times.wall - lengths * ends_them + 30) // 60 * 60
    parts = np.flatnonzero(~long)[np.argsort(starts[~long], kind="stable")]
    spans = np.c_[starts, starts + lengths][long]
    spans, firsts, of_row = np.unique(spans, axis=0, return_index=True, return_inverse=True)
    totals, rows = np.bincount(of_row.ravel(), values[long]), np.flatnonzero(long)[firsts]
    edges = np.searchsorted(starts[parts], spans)
    # A price may hold for days, but a day's one reading tells nothing.
    are_sums = (lengths[rows] >= DAY_LONG) & ((edges[:, 1] > edges[:, 0]) | (POWER in chosen))
    checks = []
    for span in np.flatnonzero((edges[:, 1] > edges[:, 0]) & ~np.isnan(totals)):
        inside = parts[slice(*edges[span])]
        agrees = adds_up(totals[span], values[inside])
        are_sums[span] |= agrees and starts[inside[0]] == spans[span, 0]
        checks += [(rows[span], agrees, np.nansum(values[inside]))] * bool(are_sums[span])
    long[long] = are_sums[of_row.ravel()]
    return _checked(table, column, checks).without(long, "that sum up other rows or a whole day")


def _checked(table: Table, column: int, checks: list[tuple[Any, bool, Any]]) -> Table:
    """Each check is a row with a sum in `column`, whether its parts agree, and what they make.

    One day that disagrees may lack a reading. If most do, the table is not what it seems.
    """
    if not (wrong := [(row, found) for row, agrees, found in checks if not agrees]):
        return table
    row, found = wrong[0]
    problem = (
        f"{table.describe(row, column)} is a sum, but its parts make {found:,.6g} "
        f"({len(wrong):,} of {len(checks):,} sums disagree)"
    )
    if len(wrong) > len(checks) / 2:
        raise InputError(f"{problem}; export the file again, or remove the sums if they are wrong")
    return table.noting(WARNING + problem)


def with_day_sums(table: Table, steps: list[int], layout: Layout) -> Table:
    """Check a table with a row for each day against its column of totals."""
    for column, header in enumerate(table.headers):
        if column not in steps and is_total(header) and holds_numbers(table, column):
            days = np.array([sound_numbers(table, i, layout) for i in steps]).T
            totals = sound_numbers(table, column, layout)
            rows = np.flatnonzero(~np.isnan(totals))
            checks = [(i, adds_up(totals[i], days[i]), np.nansum(days[i])) for i in rows]
            return _checked(table, column, checks).blanked([column])
    return table


def by_running_total(
    table: Table, time: TimeColumns, power: Channel | None, spare: list[int], layout: Layout
) -> RunningTotal | None:
    """That among the `spare` columns which rises by the readings, if any does."""
    if power is None or folded(header := table.headers[power.column]) == POWER:
        return None  # The tidy table means what it says.
    for column in spare:
        glance = np.diff(sound_numbers(table.sample, column, layout))
        if np.abs(np.nansum(np.sign(glance))) <= np.count_nonzero(glance[~np.isnan(glance)]) / 2:
            continue
        times = read_times(table, time.chosen, layout)
        order = np.argsort(times.wall - times.offset, kind="stable")
        wall, own = times.wall[order], power.values[order]
        totals = sound_numbers(table, column, layout)[order]
        step = int(np.median(np.diff(wall)))
        scales: dict[PowerUnit, float] = {"energy": 1, "power": step / 3600}
        fits = {
            (edge, unit): _misfit(np.diff(totals), each * scale)
            for edge, each in (("start", own[:-1]), ("end", own[1:]))
            for unit, scale in scales.items()
        }
        edge, unit = min(fits, key=fits.__getitem__)
        if fits[edge, unit] > 0.05:
            continue
        is_clear = fits["start" if edge == "end" else "end", unit] > 3 * fits[edge, unit] + 1e-6
        # A total that was added up afterwards includes its own row, whichever end is stamped.
        from_midnight = not wall[0] % SECONDS_PER_DAY and wall[-1] % SECONDS_PER_DAY
        added_up = edge == "end" and abs(own[0]) > 0 and (from_midnight or totals[0] == own[0])
        shown: Edge = "end" if edge == "end" else "start"
        is_power = vocabulary.SURELY_POWER.search(words(header))
        return RunningTotal(
            table.headers[column],
            shown if is_clear and not added_up else None,
            None if step == 3600 or (is_power and not unit_in(header).kind) else unit,
        )
    return None


def _misfit(rises: Floats, energy: Floats) -> float:
    """The relative error on most rows. The total may be in Wh, kWh or MWh."""
    rows = ~np.isnan(rises + energy) & ((rises != 0) | (energy != 0))
    # A column that counts the rows rises by any constant load.
    if (
        rows.sum() < _FEWEST_RISES
        or not np.ptp(rises[rows])
        or not (size := np.abs(energy[rows]).mean())
    ):
        return np.inf
    errors = [np.abs(rises[rows] * prefix - energy[rows]) for prefix in (1e-3, 1, 1e3)]
    return float(np.quantile(errors, _MOST_ROWS, axis=1).min() / size)
