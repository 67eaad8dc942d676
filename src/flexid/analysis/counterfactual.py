"""What a load would have been doing: the day from which a change of its power is measured."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from flexid.data.series import SECONDS_PER_DAY, Series, regular_series
from flexid.dispatch import response
from flexid.dispatch.availability import availability_factors
from flexid.dispatch.baseline import iso_day, local_date, resampled
from flexid.dispatch.conditions import Conditions, lacks_fixed_load
from flexid.dispatch.kinds.base import Horizon, Offer
from flexid.dispatch.weather import with_usual_temperature
from flexid.model.availability import Availability
from flexid.model.checks import require
from flexid.model.components import KINDS
from flexid.model.connection import Connection
from flexid.model.deferrable import WEEKDAYS
from flexid.model.file import Spec
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Floats, Ints

#: 6 January 2025, counted in days from the first of 1970.
A_MONDAY = 20_094


@dataclass(frozen=True, eq=False)
class Counterfactual:
    """The model's own plans on one day and the next, which a change may last into."""

    model: ModelSpec
    #: It ends with those two days.
    series: Series
    #: The meter's power on their steps, or NaN where that is unknown.
    drawn: Floats
    #: The least power that the meter can show.
    floor: float
    #: Which day this is, as in "on 2025-01-06".
    basis: str

    @classmethod
    def on_day(cls, model: ModelSpec, series: Series, day: int) -> Self:
        date = local_date(series)[series.day_starts[day]]
        basis = f"on {iso_day(date)}" if series.dated else f"on day {day}"
        floor = _floor(model, series.power[series.measured])
        series = _up_to_the_day_after(response.seen_by(model, series), day)
        days = np.arange(day, day + 2)
        drawn = series.power[series.steps_of(days)]
        if not lacks_fixed_load(model, series):
            drawn = np.fmin(drawn, response.model_power(model, series, "native", 1, days))
        return cls(model, series, drawn, floor, basis)

    @classmethod
    def on_usual_day(
        cls, model: ModelSpec, steps: int, price: float | None, inputs: Mapping[str, Floats]
    ) -> Self:
        """At its latest size. `inputs` have a value for each of the `steps` from midnight."""
        fitted, floor = Conditions.of_model(model), _floor(model, np.empty(0))
        usual = (model.usual_prices or fitted.usual_prices) if price is None else None
        if price is None:
            # Older records hold no usual day, and the lowest usual peak is an ordinary price.
            price = fitted.daily_peaks[0] if fitted.daily_peaks else 0.0
        basis = "at the usual prices of its fit" if usual else f"at a flat price of {price:g}"
        series = regular_series(resampled(np.array([usual or (price,)] * 2), steps))
        if model.usual_temperature:
            series = with_usual_temperature(model.usual_temperature, series)
        given = {
            model.input_columns.get(name, name): np.tile(values, 2)
            for name, values in inputs.items()
        }
        weekday = int(inputs["weekday"][0]) % 7 if "weekday" in inputs else _busiest_weekday(model)
        series = replace(
            series,
            utc=series.utc + (A_MONDAY + weekday) * SECONDS_PER_DAY,
            columns={**series.columns, **given},
            dated=True,
        )
        if "weekday" in model.needs.inputs:
            basis += f", on a {WEEKDAYS[weekday].title()}"
        model = on_any_date(model)
        has_baseline = series.columns.keys() >= model.baseline.terms.keys()
        for name in columns_of_plans(model):
            require(
                name in series.columns, f"the model reads {name!r}; give prices with that column"
            )
        drawn = np.full(len(series), np.nan)
        if usual and fitted.usual_power:
            drawn = resampled(np.array([fitted.usual_power] * 2), steps).ravel()
        elif has_baseline and not lacks_fixed_load(model, series):
            drawn = response.model_power(model, series, "native", 1)
        return cls(model, series, drawn, floor, basis)

    @cached_property
    def _days(self) -> Ints:
        return np.arange(self.series.days - 2, self.series.days)

    @cached_property
    def _steps(self) -> Ints:
        return self.series.steps_of(self._days)

    @cached_property
    def factors(self) -> Floats:
        """The share of the components that is in service at each step."""
        return availability_factors(self.model.availability, self.series)[self._steps]

    @cached_property
    def offers(self) -> list[Offer]:
        """For each component at its full size."""
        model, series, steps = self.model, self.series, self._steps
        plans = response.schedule(
            model, response.planning_days(model, series, self._days), "native", 1
        )
        clock = {"hour_of_day": series.hour_of_day[steps], "weekday": series.weekday[steps]}
        horizon = Horizon(len(steps), series.step_hours, model.mechanism, clock)
        return [
            kind.dispatcher.offer(part, horizon, _row(plans.by_kind[kind.key], index))
            for kind in KINDS
            for index, part in enumerate(model.parts(kind))
        ]

    @property
    def meter_room(self) -> tuple[Floats, Floats]:
        """How far the meter's power can rise and fall at each step."""
        _, ceiling = meter_limits(self.model)
        rise, fall = (
            np.where(np.isnan(room), np.inf, room).clip(0)
            for room in (ceiling - self.drawn, self.drawn - self.floor)
        )
        return rise, fall

    def first_step(self, hour: float) -> int:
        """The step in which that local time falls."""
        day = self.series.steps_of(self._days[:1])
        ends = np.maximum.accumulate(self.series.hour_of_day[day] + self.series.step_hours)
        return min(int(np.searchsorted(ends, hour + 1e-9)), len(day) - 1)


def on_any_date(model: Spec) -> Spec:
    """For days that are made up: at its latest size, with no holidays, and planning on `price`."""
    by_hour = Availability(by_hour=model.availability.by_hour)
    return replace(model, forecast_column=None, holidays=None, availability=by_hour)


def columns_of_plans(model: ModelSpec) -> list[str]:
    """Those that plans read besides a price. Only a connection makes them read the baseline's."""
    inputs = [model.input_columns.get(name, name) for name in model.needs.column_inputs]
    return list(on_any_date(model).columns) if model.connection else inputs


def meter_limits(model: ModelSpec) -> tuple[float, float]:
    """The least and the most power that the model states for its meter, or infinities."""
    most_in, most_out = response.connection_limits(model.connection or Connection())
    floor = -np.inf if model.power_floor is None else model.power_floor
    ceiling = np.inf if model.power_ceiling is None else model.power_ceiling
    return max(floor, -most_out), min(ceiling, most_in)


def _row(layers: Mapping[str, Floats], index: int) -> dict[str, Floats]:
    return {name: values[index] for name, values in layers.items()}


def _floor(model: ModelSpec, readings: Floats) -> float:
    """The model's own limit. Without one, a meter exports no more than it has been seen to."""
    if np.isfinite(stated := meter_limits(model)[0]):
        return stated
    if (least := Conditions.of_model(model).least_power) is not None:
        readings = np.append(readings, least)
    return min(float(readings.min()), 0.0) if len(readings) else -np.inf


def _busiest_weekday(model: ModelSpec) -> int:
    """That with the most stays which start on it, or on the evening before."""
    stays = [sum(day in (x.weekdays or WEEKDAYS) for x in model.deferrables) for day in WEEKDAYS]
    return int(np.argmax(2 * np.array(stays) + np.roll(stays, 1)))


def _up_to_the_day_after(series: Series, day: int) -> Series:
    """Where the data lacks that day, it repeats the 24 hours before, as a look-ahead does."""
    end, step = series.day_starts[day + 1], round(series.step_hours * 3600)
    follows = end < len(series) and series.utc[end] - series.utc[end - 1] == step
    count = series.day_starts[day + 2] - end if follows else series.steps_per_day
    later = end + np.arange(count)
    source = np.append(np.arange(end), later if follows else (later - count).clip(0))
    arrays: dict[str, Any] = {
        name: values[source]
        for name in ("offset", "price", "priced", "power", "fixed")
        if (values := getattr(series, name)) is not None
    }
    if not follows:
        arrays["offset"][end:], arrays["power"][end:] = series.offset[end - 1], np.nan
    return replace(
        series,
        **arrays,
        utc=np.append(series.utc[:end], series.utc[end - 1] + step * np.arange(1, count + 1)),
        day_starts=np.append(series.day_starts[: day + 2], end + count),
        columns={name: values[source] for name, values in series.columns.items()},
    )
