"""`compare`: what another tariff or an event would change."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from flexid.analysis.change import (
    Change,
    Estimate,
    caveat,
    equal_shares,
    normal_quantile,
    repriced,
    widened,
)
from flexid.analysis.forecast.rolling import check_level
from flexid.analysis.settlement import Errors, Settlement
from flexid.analysis.window import Hours, Window
from flexid.bayes.checks import finite_array
from flexid.data.reading import read
from flexid.data.series import Series
from flexid.data.spare import unused_columns
from flexid.data.writing import to_frame
from flexid.dispatch.conditions import Conditions, above_day, cautions
from flexid.dispatch.days import planned_price
from flexid.dispatch.ensemble import Ensemble
from flexid.dispatch.model import Model
from flexid.dispatch.reading import as_series, is_bare, warn
from flexid.dispatch.response import export_price
from flexid.model.checks import require
from flexid.model.wording import amount, clock_time, energy_unit, listed
from flexid.support.arrays import Bools, Floats, Ints
from flexid.support.display import Table, notebook_html, text_table
from flexid.support.errors import InputError
from flexid.support.threads import resolve_threads
from flexid.support.wording import option

if TYPE_CHECKING:
    import pandas as pd

#: The reader's options that say how times and numbers are written, and so hold for both tables.
_SPELLING = ("stamp_timezone", "stamps", "date_order", "decimal", "encoding", "resample_hours")
#: A price is beyond the fit's range only by more than this share of its width. One hour's range
#: rests on few prices, so ordinary later days overstep it by more.
_SLACK, _HOURLY_SLACK = 0.05, 0.25
#: More spans of hours than this are counted, and not listed.
_MOST_SPANS = 3
_ALL_STEPS = "on average over all steps"
_WATTS = {"W": 1.0, "kW": 1e3, "MW": 1e6, "GW": 1e9}
#: By key, a figure's label and what it measures.
_FIGURES = {
    "power_change": ("Power in the window", "power"),
    "rebound": ("Energy outside the window", "energy"),
    "energy_change": ("Energy in all", "energy"),
    "cost_change": ("Bill", "cost"),
    "measured_power_change": ("Measured power in the window", "power"),
    "measured_energy_change": ("Measured energy in all", "energy"),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    """What other prices would change. A change is the figure under them less the data's own.

    Attributes:
        power_change: The mean change of power over the window's steps.
        rebound: The change of energy outside the window.
        energy_change: The change of energy over all steps.
        cost_change: The change of the bill, which comes from both the prices and the response.
        measured_power_change: The counterfactual less the readings, as a mean over the window on
            the days when some price differs. None if those steps have no reading.
        measured_energy_change: The same as an energy, over all readings of those days.
        extrapolates: Whether some price lies beyond what the fit saw, at all or at its hour.
        interval: The intervals' level.
        window: Which steps the window holds, in words.
        days: The number of days compared.
        changed_days: The number on which some price differs.
        units: Those of "power", "energy" and "cost". None is unknown.
        notes: What the intervals cover, and how the prices extrapolate, a sentence each.
    """

    power_change: Estimate
    rebound: Estimate
    energy_change: Estimate
    cost_change: Estimate
    measured_power_change: Estimate | None
    measured_energy_change: Estimate | None
    extrapolates: bool
    interval: float
    window: str
    days: int
    changed_days: int
    units: Mapping[str, str | None]
    notes: tuple[str, ...]
    _series: Series = field(repr=False)
    _steps: Mapping[str, Floats] = field(repr=False)

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each priced step, with the columns that `flexid compare -o` writes."""
        steps = to_frame(self._series)[["timestamp"]].assign(**self._steps)
        return steps[self._series.priced].reset_index(drop=True)

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as JSON values, as `flexid compare --json` prints them."""
        return {
            name: value._asdict() if isinstance(value, Estimate) else value
            for name, value in vars(self).items()
            if not name.startswith("_")
        }

    def __str__(self) -> str:
        return "\n".join([self._lead(), "", text_table(self._table()), "", *self.notes])

    def _repr_html_(self) -> str:
        return notebook_html(self._lead(), self.notes, [self._table()])

    def _lead(self) -> str:
        change = self.power_change.value
        size = amount(abs(change), self.units["power"], 3)
        drawn = f"{size} {'more' if change > 0 else 'less'}" if change else "the same"
        hint = (
            f" Pass a window, such as {option('hours', '17-19')}, to see what moves within a day."
        )
        return (
            f"Under the other prices the load is expected to draw {drawn} {self.window}. Prices "
            f"differ on {self.changed_days:,} of {self.days:,} days."
        ) + hint * (self.window == _ALL_STEPS)

    def _table(self) -> Table:
        rows = [["", "change", f"{100 * self.interval:g} % interval"]]
        for key, (label, quantity) in _FIGURES.items():
            if estimate := getattr(self, key):
                value, low, high = (amount(each, None, 3) for each in estimate)
                name = ", ".join(filter(None, [label, self.units[quantity]]))
                rows.append([name, value, f"{low} to {high}"])
        return rows


def compare(
    model: Model,
    data: Any,
    prices: Any,
    hours: Hours | None = None,
    interval: float = 0.9,
    *,
    other_column: str | None = None,
    threads: int | None = None,
    **reading: Any,
) -> Comparison:
    """Find what other prices would change: power, energy, the rebound and the bill.

    The change is the mean over the models that fitted about equally well, so it can differ from
    that between two calls of `Model.predict`, and is usually nearer the truth.

    Args:
        model: A fitted model, or one made by hand.
        data: The prices to compare with, and any columns that the model reads: all that
            `flexid.read` takes. Readings are optional, and give the measured change too.
        prices: The other prices: a table that covers the same times, or an array with a value for
            each priced step.
        hours: The window in local time, as "17-19" or (17, 19), on every day. By default it holds
            the steps whose price differs.
        interval: The intervals' level, from 0.1 to 0.99.
        other_column: The column of `prices` that holds them, where that is not plain.
        threads: A limit on the threads. By default, every core.
        **reading: Any keyword of `flexid.read`, for `data`.

    Returns:
        Each change, with its interval.

    Raises:
        InputError: The other prices do not cover the data, or either cannot be used.
    """
    series = as_series(model, data, **reading)
    other = with_other_prices(model, series, prices, other_column, reading)
    for note in other.notes:
        if note.startswith("Warning: "):
            warn(note.removeprefix("Warning: "))
    return comparison_of(model, series, other, hours, interval, resolve_threads(threads))


def comparison_of(
    model: Model, series: Series, other: Series, hours: Hours | None, level: float, threads: int
) -> Comparison:
    check_level(level)
    window = None if hours is None else Window.of(hours)
    change = Change.between(Ensemble.of_model(model).suited_to(series), series, other, threads)
    differing = change.differs if change.differs.any() else series.priced
    within = window.steps(series) if window else differing
    durations, (low, high) = np.where(series.priced, series.step_hours, 0.0), change.band(level)
    steps = {
        "price": series.price,
        "other_price": other.price,
        "power": change.before,
        "change": change.mean,
        "low": low,
        "high": high,
    }
    measured_power = measured_energy = None
    if series.measured.any() and (settlement := Settlement.of(change, series, other)).settled.any():
        measured_energy = settlement.total(durations, level)
        if np.any(within & settlement.settled):
            measured_power = settlement.total(equal_shares(within & settlement.settled), level)
        steps |= {"counterfactual": settlement.counterfactual, "measured_change": settlement.change}

    fitted = Conditions.of_model(model)
    power_unit = fitted.power_unit or series.units.power
    currency, scale = _currency(series.units.price or fitted.price_unit, power_unit)
    everywhere = change.differs[series.priced].all()
    unasked = _ALL_STEPS if everywhere else "in the steps whose price differs"
    beyond = list(_extrapolations(model, series, other, change.differs))
    return Comparison(
        power_change=change.mean_over(within, level),
        rebound=change.total(durations * ~within, level),
        energy_change=change.total(durations, level),
        cost_change=_cost_change(change, series, other, durations * scale, level),
        measured_power_change=measured_power,
        measured_energy_change=measured_energy,
        extrapolates=bool(beyond),
        interval=level,
        window=str(window or unasked),
        days=series.days,
        changed_days=len(np.unique(series.day_of_step[change.differs])),
        units={"power": power_unit, "energy": energy_unit(power_unit), "cost": currency},
        notes=(caveat(change.ensemble), *beyond),
        _series=series,
        _steps=steps,
    )


def with_other_prices(
    model: Model, series: Series, prices: Any, column: str | None, reading: Mapping[str, Any]
) -> Series:
    """The series under those prices. Its notes are of them alone."""
    export_column = model.connection.export_price_column if model.connection else None
    priced_columns = [name for name in (model.forecast_column, export_column) if name]
    try:
        given = _read_other(series, prices, column, priced_columns, reading)
        source = _matching_steps(series, given)
    except InputError as error:
        raise InputError(f"the other prices cannot be used: {error}") from None

    def laid(values: Floats, own: Floats) -> Floats:
        result = own.copy()
        result[series.priced] = values[source]
        return result

    other = repriced(model, series, laid(given.price, series.price))
    own = given.columns.keys() & priced_columns
    columns = {name: laid(given.columns[name], series.columns[name]) for name in own}
    other = replace(other, columns={**other.columns, **columns})
    doubts = sorted(set(cautions(model, other)) - set(cautions(model, series)))
    return replace(other, notes=(*given.notes, *(f"Warning: {each}" for each in doubts)))


def _read_other(
    series: Series, prices: Any, column: str | None, wanted: list[str], reading: Mapping[str, Any]
) -> Series:
    if isinstance(prices, Series):
        return prices
    if is_bare(prices):
        values, count = finite_array(np.ravel(prices), "prices", (None,)), series.priced.sum()
        require(len(values) == count, f"there are {len(values):,} for {count:,} priced steps")
        price = series.price.copy()
        price[series.priced] = values
        return replace(series, price=price, columns={}, notes=(), dated=False)
    options = {name: reading[name] for name in _SPELLING if name in reading}
    options |= {"timezone": series.timezone, "price_column": column}
    given = read(prices, **options)
    present = [name for name in wanted if name in unused_columns(given, ())]
    return read(prices, columns=present, **options) if present else given


def _matching_steps(series: Series, given: Series) -> Any:
    """For each priced step of the series, the step of `given` that holds its price."""
    own, theirs = series.units.price, given.units.price
    require(not (own and theirs) or own == theirs, f"they are in {theirs}, and the data's in {own}")
    require(
        given.step_hours >= series.step_hours,
        f"their steps of {60 * given.step_hours:g} minutes are shorter than the data's; pass "
        f"{option('resample_hours', f'{series.step_hours:g}')} to take their means",
    )
    if not (series.dated and given.dated):
        counts = int(given.priced.sum()), int(series.priced.sum())
        require(
            counts[0] == counts[1] and given.step_hours == series.step_hours,
            "there are {:,} for {:,} priced steps, and no dates to match them by".format(*counts),
        )
        return given.priced
    # Plain clock time can be matched only to clock time.
    by_clock = series.plain_clock or given.plain_clock
    wanted = (series.utc + by_clock * series.offset)[series.priced]
    starts = np.maximum.accumulate(given.utc + by_clock * given.offset)
    source = np.searchsorted(starts, wanted, side="right") - 1
    covered = (source >= 0) & given.priced[source]
    covered &= wanted - starts[source] < round(given.step_hours * 3600)
    if not covered.all():
        first = (series.utc + series.offset)[series.priced][covered.argmin()].astype("M8[s]")
        raise InputError(
            f"they do not cover the data's days: {np.sum(~covered):,} of its {len(covered):,} "
            f"steps have no other price, the first on {first.item():%Y-%m-%d at %H:%M}"
        )
    return source


def _cost_change(
    change: Change, series: Series, other: Series, durations: Floats, level: float
) -> Estimate:
    """The response at the other prices, and what the load drew anyway at the difference."""
    model = change.ensemble.models[0]

    def rates(each: Series, power: Floats) -> Floats:
        earned = (
            export_price(model.connection, each, each.price) if model.connection else each.price
        )
        return np.where(power < 0, earned, each.price) * durations

    rate = rates(other, change.before + change.mean)
    response, dearer = change.total(rate, level), rate - rates(series, change.before)
    unsure = Errors.of_band(model, series).variance(np.abs(dearer), series)
    value = response.value + float(dearer @ change.before)
    return widened(response, value, normal_quantile(level) * math.sqrt(unsure))


def _currency(price_unit: str | None, power_unit: str | None) -> tuple[str | None, float]:
    """With the factor that puts a price times an energy into it."""
    currency, _, energy = (price_unit or "").partition("/")
    if power_unit in _WATTS and (per := energy.removesuffix("h")) in _WATTS:
        return currency, _WATTS[power_unit] / _WATTS[per]
    return None, 1.0


def _extrapolations(model: Model, series: Series, other: Series, differs: Bools) -> Iterator[str]:
    """A change rests on the response to both sets of prices, so either may lie beyond the fit's."""
    fitted = Conditions.of_model(model)
    both = [planned_price(each, model.forecast_column) for each in (series, other)]
    if fitted.price_range and np.any(
        _beyond(np.array(both), *fitted.price_range, _SLACK) & differs
    ):
        now = [each[differs] for each in both]
        yield (
            "The prices that differ run from {} to {}, and the fit saw only {} to {}.".format(
                *(amount(each, None, 3) for each in (np.min(now), np.max(now), *fitted.price_range))
            )
        )
    if fitted.least_above_day and fitted.most_above_day:
        hour = series.hour_of_day.astype(int)
        low, high = np.array([fitted.least_above_day, fitted.most_above_day])[:, hour]
        new = _beyond(
            np.array([above_day(each, series) for each in both]), low, high, _HOURLY_SLACK
        )
        if np.any(new & differs):
            yield _new_shape(*(np.unique(hour[each & differs]) for each in new))


def _beyond(rows: Floats, low: Floats | float, high: Floats | float, share: float) -> Bools:
    """A row for the steps at which some row is too low, and one for those where it is too high."""
    # The record holds six digits.
    slack = share * (high - low) + 1e-5 * np.abs(high)
    return np.any([rows < low - slack, rows > high + slack], axis=1)


def _new_shape(cheaper: Ints, dearer: Ints) -> str:
    """Of the hours whose price lies further below or above its day's mean than any in the fit."""
    spans = {"high": _spans(dearer), "low": _spans(cheaper)}
    if sum(map(len, spans.values())) > _MOST_SPANS or np.intersect1d(cheaper, dearer).size:
        count = len(np.union1d(cheaper, dearer))
        return (
            f"The daily pattern of prices is unlike any that the fit saw, in {count} of 24 hours."
        )
    clauses = [f"so {word} from {listed(each)}" for word, each in spans.items() if each]
    return f"The fit never saw prices {', or '.join(clauses)}, relative to the rest of the day."


def _spans(hours: Ints) -> list[str]:
    runs = np.split(hours, np.flatnonzero(np.diff(hours) > 1) + 1) if len(hours) else []
    return [f"{clock_time(run[0])} to {clock_time(run[-1] + 1)}" for run in runs]
