"""What a model remembers of the data that it was fitted on, and how new data departs from that."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, Self, TypeGuard

import numpy as np

from flexid.data.series import Series
from flexid.dispatch.baseline import local_date
from flexid.dispatch.days import planned_price
from flexid.model.file import keys_by_format, latest_format
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Floats
from flexid.support.wording import option

#: The days between these quantiles of their peak price are the usual ones; spikes lie outside.
_USUAL_DAYS = (0.05, 0.95)
#: Markets treble in a year, and the nearest slip of a unit, ct/kWh for EUR/MWh, is tenfold.
_OTHER_SCALE = 4.0
#: Summer time moves a clock by this much, so only more is another zone.
_SUMMER_HOURS = 1.0


class PredictionWarning(UserWarning):
    """A model gave an answer that may not be the one meant. The message says why."""


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """The `data` entry of a fit record. None is unknown, and is never held against new data."""

    step_hours: float | None = None
    timezone: str | None = None
    #: The least and most hours by which local time was ahead of UTC.
    utc_offsets: tuple[float, float] | None = None
    power_unit: str | None = None
    price_unit: str | None = None
    #: Of the prices that the load plans on: the least and most, and the usual days' peaks.
    price_range: tuple[float, float] | None = None
    daily_peaks: tuple[float, float] | None = None
    has_fixed: bool | None = None
    #: The median planned price and the median reading in each local hour, and the lowest reading.
    usual_prices: tuple[float, ...] | None = None
    usual_power: tuple[float, ...] | None = None
    least_power: float | None = None
    #: In each local hour, the least and the most by which a planned price was `above_day` when
    #: the meter was read.
    least_above_day: tuple[float, ...] | None = None
    most_above_day: tuple[float, ...] | None = None
    #: The local date of the last reading, in days since the first of 1970.
    last_day: int | None = None

    @classmethod
    def of_series(cls, model: ModelSpec, series: Series) -> Self:
        readings, dates = series.power[series.measured], local_date(series)[series.measured]
        price = planned_price(series, model.forecast_column)
        least, most = _ends_by_hour(above_day(price, series), series)
        return replace(
            cls._of_prices(model, series),
            usual_prices=_by_hour(price, series),
            least_above_day=least,
            most_above_day=most,
            usual_power=_by_hour(series.power, series),
            least_power=_ends(readings)[0] if len(readings) else None,
            last_day=int(dates[-1]) if len(dates) and series.dated else None,
        )

    @classmethod
    def _of_prices(cls, model: ModelSpec, series: Series) -> Self:
        price = planned_price(series, model.forecast_column)
        zoned = series.dated and not series.plain_clock
        return cls(
            step_hours=series.step_hours,
            timezone=series.timezone,
            utc_offsets=_ends(series.offset / 3600) if zoned else None,
            power_unit=series.units.power,
            price_unit=series.units.price,
            price_range=_ends(price),
            daily_peaks=_ends(np.quantile(_daily_peaks(price, series), _USUAL_DAYS)),
            has_fixed=series.fixed is not None,
        )

    @classmethod
    def of_model(cls, model: ModelSpec) -> Self:
        """Files are edited by hand, so an entry of the wrong type counts as unknown."""
        stored = model.record.get("data")
        entries = stored if isinstance(stored, Mapping) else {}
        return cls(
            **{name: entries[name] for name, fits in _TYPES.items() if fits(entries.get(name))}
        )

    def to_json(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}


def cautions(model: ModelSpec, series: Series) -> Iterator[str]:
    """The reasons to doubt the model's answer for this series, a sentence each."""
    then = Conditions.of_model(model)
    if model.record.get("partial"):
        yield "The model is partial: its fit was interrupted. Run the fit to its end."
    for key in model.notes.keys() & (since := keys_by_format()).keys():
        if since[key] <= latest_format():
            yield f"The model's {key!r} is ignored, as it needs a file of format {since[key]}."
    if lacks_fixed_load(model, series):
        yield (
            "The model was fitted beside a `fixed` column, and the data has none. Its power here "
            "is the flexible part alone."
        )
    if then == Conditions():
        return
    now = Conditions._of_prices(model, series)
    units = [
        ("prices", then.price_unit, now.price_unit),
        ("power", then.power_unit, now.power_unit),
    ]
    for what, fitted, given in units:
        if fitted and given and fitted != given:
            yield f"The model was fitted on {what} in {fitted}, and the data is in {given}."
    peak = float(np.median(_daily_peaks(planned_price(series, model.forecast_column), series)))
    if then.daily_peaks and peak > 0:
        low, high = then.daily_peaks
        if not low / _OTHER_SCALE <= peak <= high * _OTHER_SCALE:
            yield (
                f"The prices are on another scale than the model knows: a day's peak is about "
                f"{peak:.3g}, and was {low:.3g} to {high:.3g} in the fit. Check their unit."
            )
    if then.utc_offsets and now.utc_offsets and _another_clock(then.utc_offsets, now.utc_offsets):
        yield (
            f"The data's days are in UTC{now.utc_offsets[0]:+g}, and the model was fitted on days "
            f"in UTC{then.utc_offsets[0]:+g}. Read the data with {option('timezone')}."
        )


def lacks_fixed_load(model: ModelSpec, series: Series) -> bool:
    """Whether the model was fitted beside a `fixed` column, and the series has none."""
    if not (model.record and model.baseline.kind == "column" and series.fixed is None):
        return False
    return Conditions.of_model(model).has_fixed is not False


def above_day(price: Floats, series: Series) -> Floats:
    """Each price less its day's mean, which is what makes a load shift."""
    day = series.day_of_step
    return price - (np.bincount(day, price) / np.bincount(day))[day]


def _another_clock(then: tuple[float, float], now: tuple[float, float]) -> bool:
    apart = max(then[0] - now[1], now[0] - then[1])
    # Stamps in UTC seldom mean that the load lives there.
    return apart > (_SUMMER_HOURS if any(now) else 0)


def _daily_peaks(price: Floats, series: Series) -> Floats:
    return np.maximum.reduceat(np.abs(price), series.day_starts[:-1])


def _by_hour(values: Floats, series: Series) -> tuple[float, ...] | None:
    """An hour that has no values takes those of the hour before."""
    hour, known = series.hour_of_day.astype(int), ~np.isnan(values)
    seen = np.unique(hour[known])
    if not len(seen):
        return None
    medians = [float(f"{np.median(values[known & (hour == each)]):.4g}") for each in seen]
    return tuple(medians[index] for index in np.searchsorted(seen, range(24), side="right") - 1)


def _ends_by_hour(values: Floats, series: Series) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """On the steps that have a reading. An hour with none has seen nothing but zero."""
    hour = series.hour_of_day.astype(int)
    seen = (values[series.measured & (hour == each)] for each in range(24))
    least, most = zip(*(_ends(each) if len(each) else (0.0, 0.0) for each in seen), strict=True)
    return least, most


def _ends(values: Floats) -> tuple[float, float]:
    return float(f"{values.min():.6g}"), float(f"{values.max():.6g}")


def is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and abs(value) < math.inf


def _are_numbers(count: int, value: object) -> bool:
    return isinstance(value, list | tuple) and len(value) == count and all(map(is_number, value))


_TYPES: dict[str, Callable[[Any], bool]] = {
    "step_hours": lambda value: is_number(value) and 1 / 3600 <= value <= 24,
    **dict.fromkeys(("timezone", "power_unit", "price_unit"), lambda value: isinstance(value, str)),
    **dict.fromkeys(("utc_offsets", "price_range", "daily_peaks"), partial(_are_numbers, 2)),
    **dict.fromkeys(("usual_prices", "usual_power"), partial(_are_numbers, 24)),
    **dict.fromkeys(("least_above_day", "most_above_day"), partial(_are_numbers, 24)),
    "least_power": is_number,
    "last_day": lambda value: isinstance(value, int),
    "has_fixed": lambda value: isinstance(value, bool),
}
