"""A prediction against the meter: its drawings, and its errors on days that it had not seen."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from flexid.analysis.backtest.result import Backtest
from flexid.data.series import SECONDS_PER_DAY, Series, Units
from flexid.dispatch.baseline import local_date, slot_of_day
from flexid.dispatch.conditions import Conditions
from flexid.dispatch.model import Model
from flexid.dispatch.reading import as_series
from flexid.model.checks import require
from flexid.report.record import FitRecord
from flexid.report.style import BLUE, GREY, INK, MUTED, label, legend, with_unit
from flexid.support.arrays import Floats, Ints

_MOST_POINTS, _MOST_DATES = 1500, 10
#: Later days outrank the fit's own test once they hold every weekday.
_WEEK = 7


@dataclass(frozen=True, eq=False)
class Comparison:
    model: Model
    series: Series
    predicted: Floats

    @classmethod
    def of(cls, model: Model, data: Any, threads: int | None = None) -> Self:
        series = as_series(model, data)
        require(series.measured.any().item(), "the data has no measured power to compare with")
        return cls(model, series, model.predict(series, threads=threads))

    @property
    def units(self) -> Units:
        """The data's, or else those of the model's fit."""
        stated, fitted = self.series.units, Conditions.of_model(self.model)
        return Units(
            power=stated.power or fitted.power_unit, price=stated.price or fitted.price_unit
        )

    @property
    def error(self) -> Floats:
        return self.predicted - self.series.power

    @property
    def routine_rmse(self) -> float:
        """The error of the best fixed daily profile, beside any known fixed load."""
        series = self.series
        power = (series.power - (0 if series.fixed is None else series.fixed))[series.measured]
        slot = slot_of_day(series)[series.measured]
        profile = np.bincount(slot, power) / np.maximum(np.bincount(slot), 1)
        # A profile is fitted to these readings, and would match those of a single day exactly.
        freedom = len(power) - len(np.unique(slot))
        return math.sqrt(np.sum((power - profile[slot]) ** 2) / freedom) if freedom else math.inf

    def typical_steps(self, days: int) -> Ints:
        """The run of days whose error is the median, among the runs with the most readings."""
        series, window = self.series, np.ones(min(days, self.series.days))
        squares, counts = (
            np.convolve(np.bincount(series.day_of_step, values), window, "valid")
            for values in (np.nan_to_num(self.error) ** 2, series.measured)
        )
        starts = series.utc[series.day_starts[:-1]]
        spans = starts[len(window) - 1 :] - starts[: len(counts)]
        counts = counts / (spans / SECONDS_PER_DAY + 1)
        full = np.flatnonzero(counts >= 0.95 * counts.max())
        first = full[np.argsort(squares[full], kind="stable")[len(full) // 2]]
        return series.steps_of(first + np.arange(len(window)))

    def time_axis(self, axes: Axes, days: int) -> tuple[Ints, Floats]:
        """Lay out the typical days. Returns their steps, and the steps' edges in days."""
        series, steps = self.series, self.typical_steps(days)
        starts = (series.utc[steps] + series.offset[steps[0]]) / SECONDS_PER_DAY
        edges = np.append(starts, starts[-1] + series.step_hours / 24)
        if series.dated:
            # Matplotlib counts dates in days since 1970 too.
            interval = int(np.ptp(edges) // _MOST_DATES) + 1
            axes.xaxis.set_major_locator(dates.DayLocator(interval=interval))  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_formatter(dates.DateFormatter("%a %d\n%b %Y"))  # type: ignore[no-untyped-call]
        axes.set_xlim(edges[0], edges[-1])
        return steps, edges

    def draw_power(self, axes: Axes, days: int = 7) -> None:
        steps, edges = self.time_axis(axes, days)
        lines = (("Measured", self.series.power, GREY, 3), ("Predicted", self.predicted, BLUE, 1.1))
        for name, power, colour, width in lines:
            axes.step(edges[:-1], power[steps], where="post", color=colour, lw=width, label=name)
        label(axes, "" if self.series.dated else "Day", with_unit("Power", self.units.power))
        legend(axes)

    def draw_scatter(self, axes: Axes) -> None:
        steps = np.flatnonzero(self.series.measured)
        steps = np.random.default_rng(0).permutation(steps)[:_MOST_POINTS]
        predicted = self.predicted[steps]
        axes.plot(predicted, self.series.power[steps], ".", color=BLUE, ms=4, alpha=0.35, mew=0)
        axes.locator_params(nbins=6)
        axes.axline((predicted[0], predicted[0]), slope=1, color=INK, lw=0.7, label="No error")
        unit = self.units.power
        label(axes, with_unit("Predicted power", unit), with_unit("Measured power", unit))
        legend(axes)

    def draw_errors_by_hour(self, axes: Axes) -> None:
        measured = self.series.measured
        error, hour = self.error[measured], self.series.hour_of_day[measured].astype(int)
        rows = np.full((24, 5), np.nan)
        for each in np.unique(hour):
            errors = error[hour == each]
            rows[each] = *np.quantile(errors, [0.05, 0.95, 0.25, 0.75]), errors.mean()
        middle = np.arange(24) + 0.5
        axes.vlines(middle, rows[:, 0], rows[:, 1], color="#c9dbef", lw=7, label="90% of errors")
        axes.vlines(middle, rows[:, 2], rows[:, 3], color="#7fa9d8", lw=7, label="50%")
        axes.plot(middle, rows[:, 4], "o", color=INK, ms=3, label="Mean")
        axes.axhline(0, color=MUTED, lw=0.7)
        axes.set(xlim=(0, 24), xticks=range(0, 25, 6))
        label(axes, "Hour of the day", with_unit("Predicted − measured", self.units.power))
        legend(axes)


@dataclass(frozen=True)
class Trial:
    """RMS errors on days that were predicted without their readings, over the readings' range."""

    error: float
    #: That of the same routine every day, if it is known.
    routine: float | None
    #: Which days those are, in words.
    days: str
    #: How they were kept from the model, in sentences.
    method: str


def strongest_trial(
    comparison: Comparison, record: FitRecord, backtest: Backtest | None
) -> Trial | None:
    """Days after the fit test this very model, and a backtest only the way it was fitted."""
    later, count = _on_later_days(comparison)
    trials = (later if count >= _WEEK else None, _in_backtest(backtest), _held_out(record), later)
    return next((each for each in trials if each and math.isfinite(each.error)), None)


def _on_later_days(comparison: Comparison) -> tuple[Trial | None, int]:
    series, fitted = comparison.series, Conditions.of_model(comparison.model)
    if fitted.last_day is None or not series.dated:
        return None, 0
    later = series.measured & (local_date(series) > fitted.last_day)
    power, count = series.power[later], len(np.unique(series.day_of_step[later]))
    if not (count and np.ptp(power)):
        return None, 0

    def share(errors: Floats) -> float:
        return float(np.sqrt(np.mean(errors**2)) / np.ptp(power))

    usual, hour = fitted.usual_power, series.hour_of_day[later].astype(int)
    method = (
        "Those days come after the last reading that the fit saw. The routine is the "
        "fit’s median reading in each hour."
    )
    routine = share(np.take(usual, hour) - power) if usual else None
    days = f"{_days(count)} after the fit"
    return Trial(share(comparison.error[later]), routine, days, method), count


def _in_backtest(backtest: Backtest | None) -> Trial | None:
    if backtest is None:
        return None
    errors, days = backtest.overall.nrmse, f"{_days(backtest.overall.days)} of a backtest"
    method = "Each of them was predicted by a model of earlier readings alone."
    return Trial(errors["flexid"], errors.get("profile"), days, method)


def _held_out(record: FitRecord) -> Trial | None:
    if not (held := record.held_out):
        return None
    method = (
        "Each of them was predicted by a trial model that was fitted without it. The fit "
        "chose by those errors and then used all the days, so later days may be harder. A backtest "
        "is a stricter test."
    )
    days = f"{_days(held['days'])} held out of trial fits"
    return Trial(held["nrmse"], held["profile_nrmse"], days, method)


def _days(count: float) -> str:
    return f"{count:,.0f} day{'s' * (count != 1)}"
