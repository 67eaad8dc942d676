"""`forecast`: a model's prediction for the steps after the last reading, corrected by the meter."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from flexid.analysis.forecast.correction import MEMORY_DAYS, corrections
from flexid.analysis.forecast.interval import CALIBRATION_DAYS, half_widths
from flexid.analysis.forecast.prices import with_days_after
from flexid.analysis.forecast.record import Record, rms
from flexid.data.rows import counted
from flexid.data.series import SECONDS_PER_DAY, Series, gaps_of
from flexid.dispatch import response
from flexid.dispatch.baseline import baseline_power, column, day_number, local_date
from flexid.dispatch.conditions import Conditions
from flexid.dispatch.days import planned_price
from flexid.dispatch.model import Model
from flexid.dispatch.reading import as_series, warn
from flexid.model.checks import finite_number, require
from flexid.model.wording import amount
from flexid.support.arrays import Bools, Floats, Ints, without_residue
from flexid.support.threads import resolve_threads, serial_blas

if TYPE_CHECKING:
    import pandas as pd

#: The days ahead that share a regression, from the first of each pair up to the second. Readings
#: say too little of the days after them.
_REACHES = ((0, 1), (1, 2), (2, 5), (5, 14))
#: The history that is read: three times the memory, but at fine steps only so many readings.
_MOST_DAYS, _MOST_READINGS, _FEWEST_DAYS = 3 * MEMORY_DAYS, 20_000, 14
#: Errors on fitted days are held against the model's own interval at this level.
_CHECKED_LEVEL = 0.8


class Outlook(NamedTuple):
    """Each has a value for every step of a series, which is NaN where nothing was forecast."""

    power: Floats
    lower: Floats
    upper: Floats
    physical: Floats

    def columns(self) -> dict[str, Floats]:
        return self._asdict() | {"correction": self.power - self.physical}


def forecast(
    model: Model,
    data: Any,
    interval: float = 0.9,
    *,
    engine: str = "auto",
    threads: int | None = None,
    **reading: Any,
) -> "pd.DataFrame":
    """Forecast the priced steps after the last reading, with the help of the readings before it.

    The model's prediction is corrected by what its recent errors say of the next ones, and the
    model itself is not changed. Steps with no reading in the 14 days before them get
    `Model.predict` and `Model.interval` as they are, with a `PredictionWarning`.

    Args:
        model: A fitted model, or one made by hand.
        data: Past prices and readings, and then prices alone: all that `flexid.read` takes. Some
            weeks of readings are good, and up to 180 days are used.
        interval: The share of readings that the interval is meant to hold, from 0.1 to 0.99.
        engine: "auto" or "native" for the C++ engine, or "highs".
        threads: A limit on the threads. By default, every core.
        **reading: Any keyword of `flexid.read`, such as `power` for a meter in a file of its own.

    Returns:
        A row for each step, with its `timestamp`, the forecast `power`, and the interval's `lower`
        and `upper` bound. The power is the sum of the model's `physical` prediction and the
        `correction`.

    Raises:
        InputError: The data cannot be used, or has no prices after its last reading.
    """
    import pandas as pd

    require(
        isinstance(model, Model),
        f"forecast takes a Model, such as result.model or Model.load(path), not {model!r:.60}",
    )
    series = as_series(model, data, **reading)
    outlook, notes = after_last_reading(model, series, interval, engine, resolve_threads(threads))
    for note in notes:
        warn(note)
    ahead = ~np.isnan(outlook.power)
    columns = {name: values[ahead] for name, values in outlook.columns().items()}
    return pd.DataFrame({"timestamp": _timestamps(series, ahead), **columns})


def after_last_reading(
    model: Model, series: Series, level: float, engine: str, threads: int
) -> tuple[Outlook, list[str]]:
    """The forecast, and the reasons to doubt it."""
    check_level(level)
    # Where today's prices or weather stop early, the reader has left out the latest readings.
    gaps, latest = gaps_of(series), np.arange(len(series)) >= _after_readings(series)
    series = replace(series, power=np.where(latest, gaps.read, series.power))
    origin = _after_readings(series)
    ahead = series.priced & (np.arange(len(series)) >= origin)
    require(
        bool(ahead.any()),
        f"there is nothing to forecast: the readings go on to {_time(series, origin - 1)}, and no "
        "later step has a price. Add the coming prices, with their power left empty",
    )
    notes = [
        f"The data has no {name!r} for {counted(count, 'step')} of the days to forecast, so that "
        "of the day before stands in."
        for name in ("price", "fixed", *model.columns)
        if name in gaps.filled and (count := gaps.filled[name][origin:].sum())
    ]

    days = np.unique(series.day_of_step[ahead])
    physical = np.full(len(series), np.nan)
    physical[series.steps_of(days)] = response.model_power(model, series, engine, threads, days)
    power, width = physical.copy(), _band(model, series, level)
    stale = ahead.copy()
    if origin:
        rows = _Rows(series, origin, _REACHES[-1][1])
        stale &= ~rows.inside
        if (ahead & rows.inside).any():
            rehearsal = _Rehearsal(model, series, rows, engine, threads)
            for first, end in _REACHES:
                if (steps := ahead & rows.between(first, end)).any():
                    power[steps], width[steps] = rehearsal.at(steps, level, (first + end + 1) // 2)
    if stale.any():
        since = _time(series, int(stale.argmax()))
        cause = f"no reading in the {_REACHES[-1][1]} days before {since}, so from then on"
        notes.append(
            f"The data has {cause if origin else 'no readings, so'} the forecast is the model's "
            "plain prediction, with no correction."
        )
    if np.isnan(width[ahead]).any():
        notes.append(
            "The model has no interval of its own, and there are too few recent readings to make "
            "one, so some bounds are left empty."
        )
    return _outlook(model, series, ahead, power, width, physical), notes


def day_by_day(
    model: Model, series: Series, days: Ints, level: float, engine: str, threads: int
) -> Outlook:
    """Forecast each of a run of days at its own midnight, in one pass."""
    steps = np.isin(series.day_of_step, days)
    rows = _Rows(series, int(steps.argmax()), int(np.ptp(local_date(series)[steps])) + 1, True)
    physical, width = np.full(len(series), np.nan), _band(model, series, level)
    physical[steps] = response.model_power(model, series, engine, threads, days)
    power = physical.copy()
    if series.measured[rows.between(-rows.origin, 0)].any():
        rehearsal = _Rehearsal(model, series, rows, engine, threads)
        power[steps], width[steps] = rehearsal.at(steps, level, 1)
    return _outlook(model, series, steps, power, width, physical)


def in_words(outlook: Outlook, series: Series, unit: str | None) -> str:
    steps = np.flatnonzero(~np.isnan(outlook.power))
    mean, moved = outlook.power[steps].mean(), rms((outlook.power - outlook.physical)[steps])
    correction = f"corrected the model by {amount(moved, unit, 3)} (RMS)"
    return (
        f"Forecast {counted(len(steps), 'step')} from {_time(series, steps[0])}, with a mean power "
        f"of {amount(mean, unit, 3)}. "
        f"The readings {correction if moved else 'made no correction to the model'}."
    )


def check_level(level: float) -> None:
    require(
        0.1 <= finite_number("level", level) <= 0.99,
        f"the interval's level must lie from 0.1 to 0.99, not {level}",
    )


class _Rows:
    """Lays the steps of a series in the rows of a `Record`. They follow the local clock."""

    def __init__(self, series: Series, origin: int, days: int, rolling: bool = False) -> None:
        """Row 0 starts at step `origin` if `rolling`, and else where the step before ends."""
        self.slots, self.rolling = series.steps_per_day, rolling
        clock = (series.utc + series.offset) * self.slots // SECONDS_PER_DAY
        # An hour that the clock repeats shares the slot before it, so that time never runs back.
        clock = np.maximum.accumulate(clock)
        place = clock - (clock[origin] if rolling else clock[origin - 1] + 1)
        place[origin:] = np.maximum(place[origin:], 0)
        self._row = place // self.slots
        most = max(min(_MOST_DAYS, _MOST_READINGS // self.slots), _FEWEST_DAYS)
        earliest = self._row[series.measured & (self._row >= -most)].min(initial=0)
        self.origin = -int(earliest)
        self.inside = self.between(-self.origin, days)
        self.cell = place + self.origin * self.slots
        self._size = (self._row[self.inside].max() + 1 + self.origin) * self.slots

    def between(self, first: int, end: int) -> Bools:
        """The steps of some rows, counted from the origin."""
        return (self._row >= first) & (self._row < end)

    def laid(self, values: Floats) -> Floats:
        known = self.inside & ~np.isnan(values)
        count = np.bincount(self.cell[known], minlength=self._size)
        total = np.bincount(self.cell[known], values[known], self._size)
        return (total / np.where(count, count, np.nan)).reshape(-1, self.slots)


class _Rehearsal:
    """Forecasts the past as it does the future, so that the interval rests on real errors."""

    def __init__(
        self, model: Model, series: Series, rows: _Rows, engine: str, threads: int
    ) -> None:
        series = response.seen_by(model, series)
        date = local_date(series)
        today = int(date[rows.between(-rows.origin, 0)].max())
        model, days = _as_it_stands(model, today), np.unique(series.day_of_step[rows.inside])
        flexible = np.full(len(series), np.nan)
        extended = with_days_after(series, model.forecast_column)
        planned = response.planning_days(model, extended, days)
        flexible[series.steps_of(days)] = response.flexible_power(model, planned, engine, threads)
        physical = baseline_power(model.baseline, series) + flexible
        self._physical = response.metered(model, series, physical)
        self._model, self._series, self._rows = model, series, rows
        self._record = Record(
            origin=rows.origin,
            reading=rows.laid(series.power),
            physical=rows.laid(self._physical),
            flexible=rows.laid(flexible),
            price=rows.laid(planned_price(series, model.forecast_column)),
            hour_of_day=rows.laid(series.hour_of_day),
            weekday=rows.laid(series.weekday * 1.0 * series.dated),
            columns=tuple(rows.laid(column(series, name)) for name in model.columns),
        ).without_faults()
        self._optimism = rows.laid(_optimism(model, series, self._physical, rows))

    def at(self, steps: Bools, level: float, days_ahead: int) -> tuple[Floats, Floats]:
        """The power and the half-width, as learnt from forecasts made so many rows ahead."""
        record, rows = self._record, self._rows
        # A short history must leave most of its rows something to look back on.
        seen = np.arange(record.rows) - min(days_ahead, max(record.origin // 3, 1))
        if not rows.rolling:
            seen[record.origin :] = record.origin - 1
        with serial_blas():
            correction = corrections(record, seen, max(record.origin - CALIBRATION_DAYS, 0))
            power = response.metered(self._model, self._series, record.physical + correction)
            missed = np.abs(record.reading - power) * self._optimism
            band = rows.laid(_band(self._model, self._series, level))
            width = half_widths(missed, seen, level, band)
        cells = rows.cell[steps]
        return self._physical[steps] + correction.take(cells), width.take(cells)


def _after_readings(series: Series) -> int:
    return int(np.flatnonzero(series.measured).max(initial=-1)) + 1


def _as_it_stands(model: Model, today: int) -> Model:
    """Without the hindsight of its fit, which would hide how errors carry on from day to day.

    The baseline drifts no further, and an outage that lasted as long as the fit has no known end.
    """
    knots = list(model.baseline.drift.items())
    reached = [knot for knot in knots if day_number(knot[0]) <= today]
    baseline = replace(model.baseline, drift=dict(reached[-1:] or knots[:1]))
    last_day = Conditions.of_model(model).last_day
    periods = tuple(
        period for period in model.availability.periods if day_number(period.last) != last_day
    )
    return replace(
        model, baseline=baseline, availability=replace(model.availability, periods=periods)
    )


def _optimism(model: Model, series: Series, physical: Floats, rows: _Rows) -> Floats:
    """The factor that makes the errors of fitted days as large as those of held-out days were."""
    factors, last_day = np.ones(len(series)), Conditions.of_model(model).last_day
    if last_day is None or not series.dated:
        return factors
    fitted, band = local_date(series) <= last_day, _band(model, series, _CHECKED_LEVEL)
    checked = fitted & series.measured & rows.between(-rows.origin, 0) & (band > 0)
    if checked.any():
        share = np.quantile(
            np.abs(series.power - physical)[checked] / band[checked], _CHECKED_LEVEL
        )
        factors[fitted] = 1 / np.clip(share, 0.5, 1)
    return factors


def _band(model: Model, series: Series, level: float) -> Floats:
    if model.error_band is None:
        return np.full(len(series), np.nan)
    return model.error_band.half_width(level, series.hour_of_day)


def _outlook(
    model: Model, series: Series, steps: Bools, power: Floats, width: Floats, physical: Floats
) -> Outlook:
    size = np.abs(physical[steps]).max(initial=0)
    power = response.metered(model, series, physical + without_residue(power - physical, size))
    lower, upper = response.metered(model, series, np.array([power - width, power + width]))
    return Outlook(*(np.where(steps, each, np.nan) for each in (power, lower, upper, physical)))


def _timestamps(series: Series, steps: Bools) -> Any:
    """In the data's zone. Where only offsets are known and they change, UTC is the one clock."""
    import pandas as pd

    from flexid.data.time.zones import offset_text

    utc, offsets = series.utc[steps], np.unique(series.offset[steps])
    stamps = pd.DatetimeIndex(utc.astype("datetime64[s]"))
    if series.plain_clock or not series.dated:
        return stamps
    fixed = offset_text(int(offsets[0])) if len(offsets) == 1 else "UTC"
    return stamps.tz_localize("UTC").tz_convert(series.timezone or fixed)


def _time(series: Series, step: int) -> str:
    local = np.datetime64(int(series.utc[step] + series.offset[step]), "s")
    return str(local.astype("datetime64[m]")).replace("T", " ")
