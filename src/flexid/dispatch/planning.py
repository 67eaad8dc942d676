"""Planning prices: what a component expects of the prices, and draws of its forecast error."""

import hashlib
from functools import lru_cache

import numpy as np

from flexid.data.series import Series
from flexid.dispatch.baseline import local_date, resampled, slot_of_day
from flexid.model.planning import TRUE_PRICES, Planning
from flexid.support.arrays import Floats, Ints

# Stored models predict with these numbers, so they are part of the model format.
ERROR_HOURS = 2.0
_LONGEST_WAVE_HOURS, _WAVES = 48.0, 48
_WINDOW_DEVIATIONS = 3
#: Makes the mean absolute deviation of Gaussian prices their standard deviation.
_PER_ABSOLUTE_DEVIATION = 1.25


def expected_price(
    series: Series, price: Floats, planning: Planning, usual: tuple[float, ...] = ()
) -> Floats:
    """On each step. A day with no earlier ones takes its habit from `usual`, or else has none."""
    expected = _smoothed(series, price, planning.smoothing_hours)
    if not planning.habit:
        return expected
    slot = slot_of_day(series)
    habit = _habits(series, price, planning.habit_days, ahead=0)[series.day_of_step, slot]
    fallback = resampled(np.array([usual]), series.steps_per_day)[0, slot] if usual else price
    return expected + planning.habit * (np.where(np.isnan(habit), fallback, habit) - expected)


def usual_prices(series: Series, price: Floats, last_day: int) -> tuple[float, ...]:
    """The habit of the day after `last_day`."""
    habit = _habits(series, price, TRUE_PRICES.habit_days, ahead=1)[last_day]
    return tuple(np.where(np.isnan(habit), np.nanmedian(habit), habit).tolist())


@lru_cache(maxsize=256)
def input_name(planning: Planning) -> str:
    """Under which `PriceDays.inputs` holds its expected prices."""
    return repr(planning.expectation)


def day_spreads(prices: Floats, lengths: Ints, lead: int) -> Floats:
    """A standard deviation of each day's own prices that one spike does not dominate."""
    spreads = np.empty(len(lengths))
    for length in np.unique(lengths):
        own = prices[lengths == length, lead : lead + length]
        spreads[lengths == length] = np.abs(own - np.median(own, axis=1)[:, None]).mean(axis=1)
    return _PER_ABSOLUTE_DEVIATION * spreads


@lru_cache(maxsize=32)
def unit_errors(draws: int, lead: int, width: int, step_hours: float) -> Floats:
    """An Ornstein-Uhlenbeck process of unit variance, as a sum of waves with random phases.

    It is a function of the time since the day's start alone, so every day, step length and file
    gets the same draws (the spectral representation of Shinozuka and Jan, 1972).
    """
    # A hash, since NumPy does not promise to keep the streams of its generators.
    bits = hashlib.shake_128(b"flexid planning").digest(4 * _WAVES * (draws // 2))
    phases = np.frombuffer(bits, "<u4").reshape(-1, _WAVES) * (2 * np.pi / 2**32)
    frequencies = 2 * np.pi * np.arange(1, _WAVES + 1) / _LONGEST_WAVE_HOURS
    variances = 1 / (1 + (frequencies * ERROR_HOURS) ** 2)
    amplitudes = np.sqrt(2 * variances / variances.sum()) * np.exp(1j * phases)
    hours = (np.arange(width) - lead) * step_hours
    errors = (amplitudes @ np.exp(1j * np.outer(frequencies, hours))).real
    return np.vstack([errors, -errors])


def _smoothed(series: Series, price: Floats, hours: float) -> Floats:
    """The window stops at the ends of the data and at its gaps."""
    seconds = round(series.step_hours * 3600)
    total, weights = price.copy(), np.ones(len(price))
    for lag in range(1, round(_WINDOW_DEVIATIONS * hours / series.step_hours) + 1):
        adjacent = series.utc[lag:] - series.utc[:-lag] == lag * seconds
        weight = np.exp(-((lag * series.step_hours / hours) ** 2) / 2) * adjacent
        for to, source in ((np.s_[lag:], np.s_[:-lag]), (np.s_[:-lag], np.s_[lag:])):
            total[to] += weight * price[source]
            weights[to] += weight
    return total / weights


def _habits(series: Series, price: Floats, span: int, ahead: int) -> Floats:
    """By day and slot, the median of the `span` days before the day that is `ahead` days on."""
    table = np.full((series.days + 1, series.steps_per_day), np.nan)  # The last row is no day.
    table[series.day_of_step, slot_of_day(series)] = price
    dates = local_date(series)[series.day_starts[:-1]]
    wanted = dates + ahead - np.arange(1, span + 1)[:, None]
    found = np.minimum(np.searchsorted(dates, wanted), series.days - 1)
    # NaN sorts last, and this is many times as fast as nanmedian.
    earlier = np.sort(table[np.where(dates[found] == wanted, found, -1)], axis=0)
    known = np.count_nonzero(~np.isnan(earlier), axis=0)[None]
    middle = np.concatenate([np.maximum(known - 1, 0) // 2, known // 2])
    return np.take_along_axis(earlier, middle, axis=0).mean(axis=0)
