"""Loads as they are really run: on forecasts that turn out wrong, with outages, and growing."""

from dataclasses import replace

import numpy as np

from flexid.data.series import Series
from flexid.dispatch.baseline import baseline_power, iso_day, local_date
from flexid.dispatch.days import planned_price
from flexid.dispatch.model import Model
from flexid.dispatch.planning import ERROR_HOURS, day_spreads, expected_price
from flexid.dispatch.response import flexible_power, metered, planning_days, seen_by
from flexid.estimation.availability import outage_periods
from flexid.model.availability import Period
from flexid.model.checks import require
from flexid.model.components import KINDS
from flexid.model.planning import TRUE_PRICES, Planning, planning_of
from flexid.study.prices import wander
from flexid.support.arrays import Floats
from flexid.support.errors import InputError

#: A repair takes about this many days.
_OUTAGE_DAYS = 4


def realised_power(
    model: Model, series: Series, random: np.random.Generator, threads: int = 1
) -> Floats:
    """One history of the meter, where `Model.predict` gives the mean over many.

    All components read the same forecast, each with its own size of error.
    """
    series = seen_by(model, series)
    price, days = planned_price(series, model.forecast_column), planning_days(model, series)
    spread = day_spreads(days.prices, days.lengths, days.lead)[series.day_of_step]
    error = spread * wander(random, price.shape, ERROR_HOURS / series.step_hours)
    power = baseline_power(model.baseline, series)
    for planning in dict.fromkeys(planning_of(part) for *_, part in model.named_parts()):
        alike = _knowing(model, planning)
        seen = expected_price(series, price, planning, model.usual_prices) + planning.error * error
        power += flexible_power(alike, planning_days(alike, series, price=seen), "native", threads)
    return metered(model, series, power)


def with_planning_error(model: Model, error: float) -> Model:
    """Every component plans on a forecast with this error, and keeps any habit that it has."""
    try:
        Planning(error=error)
    except InputError as problem:
        raise InputError(f"planning_{problem}") from None
    erring = {
        kind.key: tuple(
            replace(part, planning=replace(planning_of(part), error=error)) for part in parts
        )
        for kind in KINDS
        if (parts := model.parts(kind))
    }
    return replace(model, **erring)  # type: ignore[arg-type]


def with_outages(model: Model, series: Series, share: float, random: np.random.Generator) -> Model:
    """Out of service on `share` of the days, in runs of a few days and never on the last."""
    count = round(share * series.days)
    require(
        0 < count < series.days,
        f"outages on {share:.0%} of {series.days} days leave no day out of service, or none in it",
    )
    serving = series.days - count
    runs = min(max(round(count / _OUTAGE_DAYS), 1), serving)
    lengths = 1 + random.multinomial(count - runs, np.full(runs, 1 / runs))
    before = np.sort(random.choice(serving, runs, replace=False))
    out = np.insert(np.zeros(serving, dtype=bool), np.repeat(before, lengths), True)
    return _with_periods(model, outage_periods(series, np.arange(series.days), out))


def with_growth(model: Model, series: Series, factor: float, random: np.random.Generator) -> Model:
    """Grown to its present size by `factor`, on a day in the middle fifth of the series."""
    require(series.days >= 2, "a load needs two days or more to grow")
    dates = local_date(series)[series.day_starts[:-1]]
    day = max(int(random.uniform(0.4, 0.6) * series.days), 1)
    return _with_periods(model, (Period(iso_day(dates[0]), iso_day(dates[day] - 1), 1 / factor),))


def _with_periods(model: Model, periods: tuple[Period, ...]) -> Model:
    """Where periods overlap the later entry holds, so outages go last."""
    merged = sorted(model.availability.periods + periods, key=lambda period: period.factor == 0)
    return replace(model, availability=replace(model.availability, periods=tuple(merged)))


def _knowing(model: Model, planning: Planning) -> Model:
    """The components that plan so, made to take whatever prices they are given as true."""
    parts = {
        kind: [
            part if planning == TRUE_PRICES else replace(part, planning=None)
            for part in model.parts(kind)
            if planning_of(part) == planning
        ]
        for kind in KINDS
    }
    return replace(model, **{kind.key: each for kind, each in parts.items()})  # type: ignore[arg-type]
