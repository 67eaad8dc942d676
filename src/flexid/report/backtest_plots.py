"""Drawings of a backtest, period by period."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from flexid.analysis.backtest.result import TITLES, Backtest
from flexid.report.style import BLUE, GREEN, GREY, MUTED, ORANGE, date_axis, label, legend

_COLOURS = {
    "flexid": BLUE,
    "profile": GREY,
    "yesterday": GREY,
    "like_days": GREEN,
    "boosting": ORANGE,
}


def draw_errors(result: Backtest, axes: Axes, columns: int = 4) -> None:
    starts = _starts(result, axes)
    for name, overall in result.overall.nrmse.items():
        errors = [100 * period.nrmse[name] for period in result.periods]
        own = name == "flexid"
        style: dict[str, Any] = {"lw": 2 if own else 1, "ms": 5 if own else 3, "zorder": 2 + own}
        title = f"{TITLES[name]}, {overall:.1%}"
        axes.plot(starts, errors, ".-", color=_COLOURS[name], label=title, **style)
    axes.set_ylim(bottom=0)
    label(axes, "" if result.series.dated else "Day", "Error (NRMSE), %")
    legend(axes, columns)


def draw_coverage(result: Backtest, axes: Axes) -> None:
    shares = [100 * period.coverage for period in result.periods]
    axes.plot(_starts(result, axes), shares, ".-", color=BLUE, clip_on=False, label="Held")
    axes.axhline(100 * result.level, color=MUTED, lw=0.9, ls="--", label="Promised")
    axes.set_ylim(0, 100)
    label(axes, "" if result.series.dated else "Day", "Readings in the interval, %")
    legend(axes)


def _starts(result: Backtest, axes: Axes) -> Any:
    firsts = [period.first for period in result.periods]
    if not result.series.dated:
        return [int(first.removeprefix("day ")) for first in firsts]
    date_axis(axes)
    return np.array(firsts, dtype="datetime64[D]")
