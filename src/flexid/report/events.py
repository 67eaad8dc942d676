"""What price events at each time of day would do. Every figure is one of `flexid.compare`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from matplotlib.axes import Axes

from flexid.analysis.change import Estimate, repriced
from flexid.analysis.comparison import Comparison, comparison_of
from flexid.analysis.window import Window
from flexid.data.series import Series
from flexid.dispatch.availability import availability_factors
from flexid.dispatch.baseline import iso_day, local_date
from flexid.dispatch.days import INSTANT
from flexid.dispatch.model import Model
from flexid.estimation.sampling import on_days
from flexid.model.availability import Availability
from flexid.model.wording import clock_time
from flexid.report.style import BLUE, INK, MUTED, ORANGE, label, legend, with_unit
from flexid.support.arrays import Floats, Ints

#: The length of a usual demand-response event, and the hour at which the evening's starts.
EVENT_HOURS, EVENING = 2, 17
#: So each weekday has two events, and the load has settled before the next.
_EVERY_DAYS, _LATEST_DAYS = 4, 56
#: The days around the events that a habit or a long plan looks at.
_DAYS_AROUND = 21
#: A load within this share of its latest size is as good as that size.
_SAME_SIZE = 0.2
#: A reduction below this share of the meter's range is the rounding error of the plans.
_NOTHING = 1e-6


@dataclass(frozen=True, eq=False)
class Event:
    """A premium on the price of one window, on each of several days."""

    window: Window
    result: Comparison

    @property
    def reduction(self) -> Estimate:
        """Of the mean power in the window."""
        value, low, high = self.result.power_change
        return Estimate(0 - value, 0 - high, 0 - low)


@dataclass(frozen=True, eq=False)
class Events:
    #: By the hour at which they start.
    by_start: Mapping[int, Event]
    premium: float
    series: Series
    days: Ints
    #: The least reduction that counts as one.
    least: float

    @classmethod
    def of(
        cls,
        model: Model,
        series: Series,
        level: float,
        threads: int,
        tell: Callable[[int, int], None],
    ) -> Self | None:
        """None where the data has no prices to take a premium from, or too long a step."""
        premium, least = _premium(series), _NOTHING * float(np.ptp(series.power[series.measured]))
        if not premium or series.step_hours > 1:
            return None
        days = _event_days(model, series)
        first = max(days[0] - _DAYS_AROUND, 0)
        series = on_days(series, np.arange(first, min(days[-1] + _DAYS_AROUND, series.days)))
        # These events did not happen, so there is nothing to settle against the readings.
        series, days = replace(series, power=np.full(len(series), np.nan)), days - first
        since, by_start = _hours_since(series, days), {}
        starts = range(EVENING % EVENT_HOURS, 24, EVENT_HOURS)
        for done, start in enumerate(starts, 1):
            if (within := (start <= since) & (since < start + EVENT_HOURS) & series.priced).any():
                other = repriced(model, series, series.price + premium * within)
                result = comparison_of(model, series, other, None, level, threads)
                by_start[start] = Event(Window(start, (start + EVENT_HOURS) % 24), result)
            tell(done, len(starts))
        return cls(by_start, premium, series, days, least) if EVENING in by_start else None

    @property
    def evening(self) -> Event:
        return self.by_start[EVENING]

    @property
    def best(self) -> Event | None:
        """That with the greatest reduction, if any has one."""
        best = max(self.by_start.values(), key=lambda event: event.reduction.value)
        return best if best.reduction.value > self.least else None

    @property
    def when(self) -> str:
        """The days of the events, in words."""
        dates = local_date(self.series)[self.series.day_starts[self.days[[0, -1]]]]
        first, last = (iso_day(day) if self.series.dated else f"day {day}" for day in dates)
        return first if first == last else f"{len(self.days)} days from {first} to {last}"

    def per_event(self, total: Estimate) -> Estimate:
        return Estimate(*(each / len(self.days) for each in total))

    def draw_reductions(self, axes: Axes) -> None:
        middle = np.array(list(self.by_start)) + EVENT_HOURS / 2
        value, low, high = np.array([each.reduction for each in self.by_start.values()]).T
        beyond = np.array([each.result.extrapolates for each in self.by_start.values()])
        for shown, alpha, name in ((~beyond, 1, "Expected"), (beyond, 0.4, "Extrapolated")):
            if shown.any():
                bars = axes.bar(middle[shown], value[shown], 0.85 * EVENT_HOURS, color=BLUE, lw=0)
                for index, bar in enumerate(bars):
                    bar.set(alpha=alpha, label="" if index else name)
        if (high > low).any():
            axes.vlines(middle, low, high, color=INK, lw=1)
        ticks = range(EVENING % 4, 26, 4)
        axes.set_xticks(ticks, [clock_time(hour % 24) for hour in ticks])
        axes.axhline(0, color=MUTED, lw=0.7)
        axes.locator_params(axis="y", nbins=5)
        label(axes, "Time of the event", with_unit("Reduction", self.evening.result.units["power"]))
        legend(axes)

    def draw_evening(self, axes: Axes) -> None:
        """The mean change over the events, from their day's start to the end of the next."""
        step, since = self.series.step_hours, _hours_since(self.series, self.days)
        edges = np.arange(2 * self.series.steps_per_day + 1) * step
        sums, counts = (
            np.histogram(since, edges, weights=weights)[0]
            for weights in (self.evening.result._steps["change"], None)
        )
        axes.axvspan(EVENING, EVENING + EVENT_HOURS, color=ORANGE, alpha=0.2, lw=0, label="Event")
        change = sums / counts.clip(1)
        axes.stairs(change, edges, fill=True, color=BLUE, lw=0, label="Mean change")
        axes.axhline(0, color=MUTED, lw=0.7)
        axes.use_sticky_edges = False
        ticks = range(0, 49, 12)
        axes.set_xticks(ticks, [clock_time(hour % 24) for hour in ticks])
        axes.set_xlim(0, 48)
        unit = self.evening.result.units["power"]
        label(axes, "The day of the event, and the next", with_unit("Change in power", unit))
        legend(axes)


def _premium(series: Series) -> float:
    """The usual range of a day's prices, which makes a window about the dearest of its day."""
    starts = series.day_starts[:-1]
    ranges = np.maximum.reduceat(series.price, starts) - np.minimum.reduceat(series.price, starts)
    usual = ranges[ranges > 0].mean() if ranges.any() else np.ptp(series.price)
    return float(f"{usual:.2g}")


def _event_days(model: Model, series: Series) -> Ints:
    """Among the latest that have all their prices, and on which the load had its latest size."""
    starts = series.day_starts[:-1]
    size = availability_factors(Availability(model.availability.periods), series)[starts]
    whole = np.logical_and.reduceat(series.priced, starts)
    distance = np.where(whole, abs(size - 1).clip(_SAME_SIZE), np.inf)
    return np.flatnonzero(distance == distance.min())[-_LATEST_DAYS:][::_EVERY_DAYS]


def _hours_since(series: Series, days: Ints) -> Floats:
    """By the clock, since the latest of those days began. It is negative before the first."""
    dates = local_date(series)
    began = dates[series.day_starts[days]]
    latest = began[(np.searchsorted(began, dates, side="right") - 1).clip(0)]
    return 24 * (dates - latest) + series.hour_of_day + INSTANT
