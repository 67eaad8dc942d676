"""Whether stamps lie on a grid, and what step to average them onto if they do not."""

from dataclasses import dataclass

import numpy as np

from flexid.data.options import Layout
from flexid.data.table.cells import Table
from flexid.data.time.steps import OffGridError, distinct, find_step, snapped
from flexid.support.arrays import Ints
from flexid.support.wording import option

_USUAL_STEPS = np.array([60, 120, 300, 600, 900, 1200, 1800, 3600])
#: With fewer rows than this, uneven spacing is a few gaps and not a log.
_FEWEST_LOG_ROWS = 20


@dataclass(frozen=True)
class Irregular:
    """How to average rows that lie on no grid."""

    step: int
    #: Whether the table says that it has a row for each change of state.
    of_changes: bool


def on_grid_or_not(
    times: Ints, offset: Ints, series: Ints, of_changes: bool, table: Table, layout: Layout
) -> Ints | Irregular:
    """The times, rounded onto their grid if they have one. `series` tells registers apart."""
    try:
        rounded = snapped(times, table, offset)
        _check_not_a_log(times, rounded, series, of_changes, table, layout)
    except OffGridError:
        step = layout.resample_step or (None if of_changes else _usual_step(times, series))
        if step is None:
            raise
        return Irregular(step, of_changes)
    return rounded


def is_steady(times: Ints) -> bool:
    """Whether most of these sorted times come at about one pace."""
    waits = np.diff(times)
    return bool((np.abs(waits / np.median(waits) - 1) < 0.25).mean() >= 0.6)


def _check_not_a_log(
    times: Ints, rounded: Ints, series: Ints, of_changes: bool, table: Table, layout: Layout
) -> None:
    """Any stamps lie on a grid of seconds, but a log leaves most of it empty."""
    ordered = distinct(rounded)
    step, waits = find_step(ordered, table), np.diff(ordered)
    # A coarser part of the table is regular too.
    regular = (waits == step) | np.append(False, waits[1:] == waits[:-1])
    if layout.resample_step:
        is_log = regular.mean() < (1 if of_changes else 0.5)
    else:
        many = len(ordered) >= _FEWEST_LOG_ROWS
        is_log = regular.mean() < (0.5 if of_changes else 0.25 if many and step < 300 else 0)
    if not is_log and layout.duplicates is None and (rounded != times).any():
        # An extra row just beside a mark would be rounded onto that mark's own.
        count = series.max() + 1
        is_log = len(distinct(rounded * count + series)) < len(distinct(times * count + series))
    if is_log:
        raise OffGridError(
            f"{table.name} has its rows at uneven times, like a log of changes; give "
            f"{option('resample-hours', 0.25)}, or another step, to take means over time"
        )


def _usual_step(times: Ints, series: Ints) -> int | None:
    """The step that the stamps keep to on the whole, unless one of them looks mistyped."""
    own = times[series == np.bincount(series).argmax()]
    ordered = distinct(own)
    if len(ordered) < _FEWEST_LOG_ROWS or not is_steady(ordered):
        return None
    misfit = np.abs(np.median(np.diff(ordered)) / _USUAL_STEPS - 1)
    if misfit.min() > 0.05:
        return None
    step = int(_USUAL_STEPS[misfit.argmin()])
    off = ordered % step != 0
    if step <= 900 or off.mean() > 0.1 or (ordered[off] % 60).all():
        return step
    # A whole minute off a long step is a slip, unless its row is an extra one and in its place.
    waits = np.abs(np.diff(own, prepend=own[0] - step, append=own[-1] + step))
    return step if (np.maximum(waits[:-1], waits[1:]) < step)[own % step != 0].all() else None
