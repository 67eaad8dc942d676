"""Each day's prices and further inputs, with the look-back and look-ahead that its plans read."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from flexid.data.series import SECONDS_PER_DAY, Series, weekday_of
from flexid.dispatch.availability import availability_factors
from flexid.dispatch.baseline import column
from flexid.dispatch.planning import day_spreads, expected_price, input_name, unit_errors
from flexid.model.availability import Availability
from flexid.model.kind import CLOCK_INPUTS, Needs
from flexid.model.mechanisms import STEP_SLACK, Dynamic, Mechanism, rolling_steps
from flexid.model.planning import TRUE_PRICES, Planning
from flexid.support.arrays import Floats, Ints

#: Clock times closer than this, in hours, differ by rounding alone.
INSTANT = 1e-9
_PRICES_ALONE = Needs()
_AVAILABILITY = "(availability)"
_NET_LOAD, _EXPORT_DISCOUNT = "(net load)", "(export discount)"


class Site(NamedTuple):
    """What a storage behind a connection plans against, on each step of a series."""

    net_load: Floats
    export_price: Floats
    #: The most import and the most export, which may be infinite.
    limits: tuple[float, float]


@dataclass(frozen=True, eq=False)
class PriceDays:
    """Row d holds `lead` earlier prices, then day d's `lengths[d]` prices, then later ones.

    A row is all that its day's problem needs, so days can be picked and reordered freely.
    """

    prices: Floats
    lengths: Ints
    lead: int
    step_hours: float
    #: Laid out like the prices. "hour_of_day" is the local time at which a step starts, and
    #: "weekday" counts from Monday's 0, or is NaN in a series with no dates.
    inputs: Mapping[str, Floats] = field(default_factory=dict)
    #: Those of the `Site`, where a storage plans behind a connection.
    limits: tuple[float, float] | None = None

    @property
    def net_load(self) -> Floats:
        return self.inputs[_NET_LOAD]

    @property
    def export_prices(self) -> Floats:
        """They keep their distance below the prices, so that both share a forecast's error."""
        return self.prices - self.inputs[_EXPORT_DISCOUNT]

    @cached_property
    def steps(self) -> int:
        return int(self.lengths.sum())

    @cached_property
    def availability(self) -> Floats | None:
        """The factor on the power at each step, if there is any."""
        if _AVAILABILITY not in self.inputs:
            return None
        place = np.arange(self.prices.shape[1]) - self.lead
        return self.inputs[_AVAILABILITY][(place >= 0) & (place < self.lengths[:, None])]

    def drawn(self, planning: Planning) -> list[Self]:
        """The days as a component sees them, once for each draw of its forecast error."""
        known = planning.expectation == TRUE_PRICES
        expected = self.prices if known else self.inputs[input_name(planning)]
        if not planning.error:
            return [replace(self, prices=expected)]
        return [replace(self, prices=prices) for prices in self.with_errors(expected, planning)]

    def with_errors(self, expected: Floats, planning: Planning) -> Floats:
        """Those prices with each draw of the forecast error: shape (draws, days, places)."""
        errors = unit_errors(planning.draws, self.lead, self.prices.shape[1], self.step_hours)
        return expected + planning.error * self._spreads[:, None] * errors[:, None]

    @cached_property
    def _spreads(self) -> Floats:
        return day_spreads(self.prices, self.lengths, self.lead)

    def clock(self) -> Floats:
        """The local time at which each step starts, in hours since its row's own midnight."""
        return running_clock(self.inputs["hour_of_day"], self.step_hours, self.lead)

    def weekdays(self) -> Ints | None:
        """For each day, those of the day before, itself and the day after. None if unknown."""
        weekday = self.inputs.get("weekday")
        if weekday is None or np.isnan(weekday).any():
            return None
        own = weekday[:, self.lead]
        # Without margins nothing reads the neighbours.
        before = weekday[:, self.lead - 1] if self.lead else (own - 1) % 7
        after = (
            weekday[np.arange(len(own)), self.lead + self.lengths] if self.lead else (own + 1) % 7
        )
        return np.column_stack([before, own, after]).astype(np.int64)

    def select(self, days: Ints) -> Self:
        inputs = {name: values[days] for name, values in self.inputs.items()}
        return replace(self, prices=self.prices[days], lengths=self.lengths[days], inputs=inputs)

    def followed_by(self, others: Sequence["PriceDays"]) -> Self:
        """With the days of other layouts of the same shape after its own."""
        each: list[PriceDays] = [self, *others]
        return replace(
            self,
            prices=np.vstack([days.prices for days in each]),
            lengths=np.concatenate([days.lengths for days in each]),
            inputs={name: np.vstack([days.inputs[name] for days in each]) for name in self.inputs},
        )


def running_clock(hour_of_day: Floats, step_hours: float, first: int = 0) -> Floats:
    """Clock times that go on past 24, and back past 0, from the day of step `first`."""
    elapsed = (np.arange(hour_of_day.shape[-1]) - first) * step_hours
    return hour_of_day + 24 * np.round((hour_of_day[..., first, None] + elapsed - hour_of_day) / 24)


def covered_share(clock: Floats, step_hours: float, start: float, end: float) -> Floats:
    """The share of each step, which starts at `clock`, that lies between two clock times."""
    hours = np.minimum(clock + step_hours, end) - np.maximum(clock, start)
    return np.where(hours > INSTANT, hours / step_hours, 0.0)


def planned_price(series: Series, forecast_column: str | None) -> Floats:
    return series.price if forecast_column is None else column(series, forecast_column)


def margin_steps(hours: float, step_hours: float) -> int:
    return math.ceil(hours / step_hours - STEP_SLACK)


def price_days(
    series: Series,
    mechanism: Mechanism,
    needs: Needs = _PRICES_ALONE,
    price: Floats | None = None,
    days: Ints | None = None,
    input_columns: Mapping[str, str] | None = None,
    availability: Availability | None = None,
    usual_prices: tuple[float, ...] = (),
    site: Site | None = None,
) -> PriceDays:
    """Lay out `price` (by default the series' own) on `days` (by default all of them).

    Beyond the data or in a gap, look-ahead takes the value of 24 hours earlier and look-back that
    of 24 hours later. The clock runs on regardless.
    """
    price = series.price if price is None else price
    lead = margin_steps(needs.look_back_hours, series.step_hours)
    # The native engine takes a static row to reach as far ahead as it does back.
    tail = lead
    if isinstance(mechanism, Dynamic):
        _, tail, _ = rolling_steps(mechanism, series.step_hours)
    tail = max(tail, margin_steps(needs.look_ahead_hours, series.step_hours))
    days = np.arange(series.days) if days is None else days
    first = series.day_starts[days]
    lengths = series.day_starts[days + 1] - first
    source = _source_steps(series, first, lead, lead + int(lengths.max()) + tail)

    inputs = {
        name: column(series, (input_columns or {}).get(name, name))[source]
        for name in needs.column_inputs
    }
    for expectation in dict.fromkeys(planning.expectation for planning in needs.plannings):
        if expectation != TRUE_PRICES:
            expected = expected_price(series, price, expectation, usual_prices)
            inputs[input_name(expectation)] = expected[source]
    if availability:
        inputs[_AVAILABILITY] = availability_factors(availability, series)[source]
    if site:
        inputs[_NET_LOAD] = site.net_load[source]
        # An export price above the price would make the bill concave.
        inputs[_EXPORT_DISCOUNT] = np.maximum(price - site.export_price, 0)[source]
    if set(needs.inputs) & set(CLOCK_INPUTS):
        elapsed = (np.arange(source.shape[1]) - lead) * round(series.step_hours * 3600)
        utc = series.utc[first, None] + elapsed
        latest = np.maximum(np.searchsorted(series.utc, utc, side="right") - 1, 0)
        local = utc + series.offset[latest]
        date, seconds = np.divmod(local, SECONDS_PER_DAY)
        weekday = (
            weekday_of(series, date).astype(float) if series.dated else np.full(date.shape, np.nan)
        )
        clock = {"hour_of_day": seconds / 3600, "weekday": weekday}
        inputs |= {name: clock[name] for name in needs.inputs if name in clock}
    return PriceDays(
        price[source], lengths, lead, series.step_hours, inputs, site.limits if site else None
    )


def _source_steps(series: Series, first: Ints, lead: int, width: int) -> Ints:
    """For each place in each day's row, the step of the series that fills it."""
    slot = (series.utc - series.utc[0]) // round(series.step_hours * 3600)
    place, day = np.arange(width) - lead, series.steps_per_day
    source = np.clip(first[:, None] + place, 0, len(slot) - 1)
    # Only the rows that run into a gap or off the data need a second look.
    beyond = (first < lead) | (first + place[-1] >= len(slot))
    broken = np.flatnonzero(beyond | (slot[source[:, -1]] - slot[source[:, 0]] != width - 1))
    wanted = slot[first[broken], None] + place
    rows = np.minimum(np.searchsorted(slot, wanted), len(slot) - 1)
    absent = slot[rows] != wanted
    stand_in = np.where(place < 0, np.minimum(place + day, place[-1]), np.maximum(place - day, 0))
    # A stand-in may itself be absent, so each pass reaches a day further.
    for _ in range(width // day + 2):
        rows = np.where(absent, rows[:, stand_in + lead], rows)
    source[broken] = rows
    return source
