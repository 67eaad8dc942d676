"""Prices and metered power on a regular grid of whole local days."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np

from flexid.model.checks import finite_number, require
from flexid.model.holidays import Holidays
from flexid.support.arrays import Bools, Floats, Ints

SECONDS_PER_DAY = 86_400


@dataclass(frozen=True, kw_only=True)
class Units:
    """The units that a series' values are in, such as "kW" and "EUR/MWh". None is unknown."""

    power: str | None = None
    price: str | None = None


class Gaps(NamedTuple):
    """The long gaps that the reader filled in. They cost a fit readings that a forecast needs."""

    #: By column, the steps that were filled in.
    filled: Mapping[str, Bools]
    #: Every reading of the source, and those that the series was left with.
    read: Floats
    kept: Floats


class Calendar(NamedTuple):
    """Of each step, in local time. It is kept, since a fit reads it hundreds of times."""

    date: Ints
    second: Ints
    slot: Ints
    weekday: Ints


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Series:
    """Prices and readings on a regular grid of whole local days. `flexid.read` makes one.

    Arrays have one value for each step. Days are in order, but need not be adjacent.

    Attributes:
        utc: The start of each step, in seconds since 1970 UTC.
        offset: The seconds by which local time is ahead of UTC.
        step_hours: The length of a step.
        day_starts: Day d is the steps from `day_starts[d]` up to `day_starts[d + 1]`.
        price: The price, which is always finite.
        priced: False where the source had no price, so that `price` is filled in.
        power: The reading, or NaN where a step is left out of the loss.
        fixed: The known fixed load, which is always finite, or None.
        columns: Any further columns by name, all finite.
        dated: False for bare arrays, whose dates are made up and say nothing of the weekday.
        plain_clock: True where the source told no zone. Clock time then stands in for UTC.
        timezone: The zone of the local days, such as "Europe/Berlin" or "UTC+10:00", which `read`
            takes back. None where there is only plain clock time, or the offsets in the stamps.
        units: `units.power` and `units.price`, such as "kW" and "EUR/MWh". None is unknown.
        notes: What was read and what was done to it, a sentence each.
    """

    utc: Ints
    offset: Ints
    step_hours: float
    day_starts: Ints
    price: Floats
    priced: Bools
    power: Floats
    fixed: Floats | None = None
    columns: Mapping[str, Floats] = field(default_factory=dict)
    dated: bool = True
    plain_clock: bool = False
    timezone: str | None = None
    units: Units = Units()
    notes: tuple[str, ...] = ()
    #: The source's other numeric columns. Only an outdoor temperature has its values kept.
    _spare: Mapping[str, Floats | None] = field(default_factory=dict)
    #: The days that count as Sundays. `with_holidays` sets them.
    _holidays: Holidays | None = None
    _gaps: Gaps | None = None

    def __len__(self) -> int:
        return len(self.price)

    def __repr__(self) -> str:
        return (
            f"<Series: {self.days} days of {self.step_hours * 60:g}-minute steps, "
            f"{int(self.measured.sum())} of {len(self)} with power>"
        )

    @property
    def days(self) -> int:
        """The number of days."""
        return len(self.day_starts) - 1

    @property
    def steps_per_day(self) -> int:
        """The number of steps in a day with no clock change."""
        return round(24 / self.step_hours)

    @cached_property
    def measured(self) -> Bools:
        """Whether each step has a reading."""
        return ~np.isnan(self.power)

    @cached_property
    def day_of_step(self) -> Ints:
        """The day to which each step belongs, counted from 0."""
        return np.repeat(np.arange(self.days), np.diff(self.day_starts))

    @cached_property
    def measured_days(self) -> Ints:
        """The days that have at least one reading."""
        return np.flatnonzero(np.logical_or.reduceat(self.measured, self.day_starts[:-1]))

    @cached_property
    def _calendar(self) -> Calendar:
        date, second = np.divmod(self.utc + self.offset, SECONDS_PER_DAY)
        slot = second * self.steps_per_day // SECONDS_PER_DAY
        rows = np.array([date, second, slot, weekday_of(self, date)])
        rows.flags.writeable = False
        return Calendar(*rows)

    @property
    def hour_of_day(self) -> Floats:
        """Local clock time at the start of each step."""
        return self._calendar.second / 3600

    @property
    def weekday(self) -> Ints:
        """The local weekday of each step, where Monday is 0. A model's holidays are Sundays."""
        return self._calendar.weekday.copy()

    def steps_of(self, days: Ints) -> Ints:
        """Return the indices of the steps of `days`, in the order given."""
        lengths = np.diff(self.day_starts)[days]
        shift = self.day_starts[days] - (np.cumsum(lengths) - lengths)
        return np.repeat(shift, lengths) + np.arange(lengths.sum())

    def measured_only_on(self, days: Ints) -> Self:
        """Return a copy with readings only on `days`. Prices stay, as plans cross midnight."""
        return replace(self, power=np.where(np.isin(self.day_of_step, days), self.power, np.nan))


def calendar_of(series: Series) -> Calendar:
    return series._calendar


def gaps_of(series: Series) -> Gaps:
    """There are none to tell of once the power has been replaced, as by cutting out days."""
    gaps = series._gaps
    return gaps if gaps and gaps.kept is series.power else Gaps({}, series.power, series.power)


def weekday_of(series: Series, dates: Ints) -> Ints:
    """Of local dates, counted in days from the first of 1970, which was a Thursday."""
    weekday = (dates + 3) % 7
    if series._holidays is None:
        return weekday
    return np.where(
        np.isin(dates, np.array(series._holidays.dates, "M8[D]").astype(int)), 6, weekday
    )


def with_holidays(series: Series, holidays: Holidays | str | None) -> Series:
    """With the holidays of its years as Sundays. A series with no dates stays as it is."""
    if holidays is None or not series.dated:
        return series
    calendar = Holidays(holidays) if isinstance(holidays, str) else holidays
    dates = calendar.in_years(_years(series))
    return replace(series, _holidays=replace(calendar, dates=dates))


def holidays_of(series: Series) -> Holidays | None:
    """Those that a model fitted on this series should carry, listed for the years to come."""
    years = _years(series)
    return series._holidays and series._holidays.listed(years[0], years[-1])


def _years(series: Series) -> range:
    """Those of its days and of the days beside them, which a stay across midnight reads."""
    ends = (series.utc + series.offset)[[0, -1]] + [-SECONDS_PER_DAY, SECONDS_PER_DAY]
    first, last = ends.astype("M8[s]").astype("M8[Y]").astype(int) + 1970
    return range(first, last + 1)


def steps_in_a_day(step_hours: float, *, whole: Literal["seconds", "minutes"]) -> int:
    """For a step that a user chose, which must last a whole number of those units."""
    hours = finite_number("step_hours", step_hours)
    units = SECONDS_PER_DAY // (60 if whole == "minutes" else 1)
    steps = round(24 / hours) if 24 / units <= hours <= 12 else 0
    require(
        steps > 0 and units % steps == 0 and abs(steps * hours / 24 - 1) < 1e-3,
        f"step_hours must divide a day into whole {whole}, such as 1 or 0.25, not {hours:g}",
    )
    return steps


def regular_series(
    price: Floats, power: Floats | None = None, *, fixed: Floats | None = None
) -> Series:
    """An undated series from clean arrays of shape (days, steps per day)."""
    days, steps = price.shape
    return Series(
        utc=np.arange(days * steps) * SECONDS_PER_DAY // steps,
        offset=np.zeros(days * steps, dtype=np.int64),
        step_hours=24 / steps,
        day_starts=np.arange(days + 1) * steps,
        price=price.astype(float).ravel(),
        priced=np.ones(days * steps, dtype=bool),
        power=np.full(days * steps, np.nan) if power is None else power.astype(float).ravel(),
        fixed=None if fixed is None else fixed.astype(float).ravel(),
        dated=False,
    )
