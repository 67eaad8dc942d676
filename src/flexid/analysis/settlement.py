"""The measured change: the counterfactual under other prices, less what the meter read.

The counterfactual is the model's power, corrected by its errors on nearby quiet days, whose prices
are the same either way. Each quiet day is also a placebo event, and their errors give the interval.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from flexid.analysis.change import Change, Estimate, Room, normal_quantile, widened
from flexid.data.series import Series
from flexid.dispatch.baseline import local_date, slot_of_day
from flexid.dispatch.model import Model
from flexid.support.arrays import Bools, Floats, Ints, without_residue

#: Fewer days can neither correct a model nor show how it errs.
_FEWEST_DAYS = 7
#: A quiet day so far off counts half, so that about ten days carry the correction.
_NEAR_DAYS = 5.0
#: From one day to the next, where no readings tell: errors then last for about a week.
_USUAL_PERSISTENCE = 0.75


@dataclass(frozen=True, eq=False)
class Errors:
    """How a model's errors go together, within a day and from one day to the next."""

    #: Their mean products, by two times of day.
    moments: Floats
    persistence: float

    @classmethod
    def of_band(cls, model: Model, series: Series) -> Self:
        """The band does not say how they go together, so within a day they are taken as one."""
        hours = np.arange(series.steps_per_day) * 24 / series.steps_per_day
        sizes = np.zeros(len(hours))
        if (band := model.error_band) and 0 < (level := min(band.levels[-1], 0.9)) >= band.levels[
            0
        ]:
            sizes = band.half_width(level, hours) / normal_quantile(level)
        return cls(np.outer(sizes, sizes), _USUAL_PERSISTENCE)

    @classmethod
    def of_table(cls, errors: Floats, dates: Ints) -> Self:
        """By day and time of day, with NaN where there is none."""
        known, errors = (~np.isnan(errors)).astype(float), np.nan_to_num(errors)
        moments = errors.T @ errors / np.maximum(known.T @ known, 1)
        daily = errors.sum(axis=1) / np.maximum(known.sum(axis=1), 1)
        pairs = np.flatnonzero((np.diff(dates) == 1) & known[1:].any(1) & known[:-1].any(1))
        first, second = daily[pairs], daily[pairs + 1]
        likeness = first @ second / (np.linalg.norm(first) * np.linalg.norm(second) or 1.0)
        return cls(moments, float(np.clip(likeness, 0, 1)))

    def by_day(self, weights: Floats, series: Series) -> Floats:
        """The RMS error of each day's sum, with a weight on each step."""
        table = np.zeros((series.days, series.steps_per_day))
        np.add.at(table, (series.day_of_step, slot_of_day(series)), weights)
        return np.sqrt(np.vecdot(table @ self.moments, table).clip(0))

    def variance(self, weights: Floats, series: Series) -> float:
        """Of the sum over all days, whose errors are an autoregression of the first order."""
        gaps, total, carried = np.diff(_dates(series), prepend=_dates(series)[0]), 0.0, 0.0
        for size, gap in zip(self.by_day(weights, series).tolist(), gaps.tolist(), strict=True):
            carried *= self.persistence**gap
            total += size * (size + 2 * carried)
            carried += size
        return total


@dataclass(frozen=True, eq=False)
class Settlement:
    series: Series
    counterfactual: Floats
    #: The power that the meter can show.
    limits: Room
    #: The steps that have a reading, on days when some price differs.
    settled: Bools
    errors: Errors
    #: For each day, the share of its correction that comes from each quiet day.
    shares: Floats
    #: The predicted change, if the counterfactual rests on it and no placebo can test that.
    untested: Change | None

    @classmethod
    def of(cls, change: Change, series: Series, other: Series) -> Self:
        day, slot, dates = series.day_of_step, slot_of_day(series), _dates(series)
        changed = np.isin(np.arange(series.days), day[change.differs])
        settled = changed[day] & series.measured
        misses = np.full((series.days, series.steps_per_day), np.nan)
        misses[day, slot] = series.power - change.before
        quiet = np.setdiff1d(series.measured_days, np.flatnonzero(changed))
        predicted = change.before + change.mean
        if len(quiet) < _FEWEST_DAYS:
            model = change.ensemble.models[0]
            banded = model.error_band and len(series.measured_days) < _FEWEST_DAYS
            errors = Errors.of_band(model, series) if banded else Errors.of_table(misses, dates)
            shares = np.zeros((series.days, 0))
            return cls(series, predicted, change.limits, settled, errors, shares, change)

        apart = dates[:, None] - dates[quiet]
        nearness = (apart != 0) / (1 + (apart / _NEAR_DAYS) ** 2)
        support = nearness @ ~np.isnan(misses[quiet])
        correction = nearness @ np.nan_to_num(misses[quiet]) / np.where(support > 0, support, 1)

        def corrected(power: Floats) -> Floats:
            return np.clip(power + correction[day, slot], *change.limits)

        misses[day, slot] = series.power - corrected(change.before)
        errors = Errors.of_table(misses[quiet], dates[quiet])
        shares = nearness / nearness.sum(axis=1, keepdims=True)
        # The placebos test the model at usual prices, as when the data holds the event.
        prices = np.full(misses.shape, np.nan)
        prices[day, slot] = series.price
        usual = np.nanmedian(prices[quiet], axis=0)
        own, others = (np.abs(x.price - usual[slot])[change.differs].sum() for x in (series, other))
        untested = change if others > own else None
        power = corrected(predicted if untested else change.after)
        return cls(series, power, change.limits, settled, errors, shares, untested)

    @property
    def change(self) -> Floats:
        return np.where(self.settled, self.counterfactual - self.series.power, np.nan)

    def total(self, weights: Floats, level: float) -> Estimate:
        """Of the change at each settled step times its weight."""
        weights = weights * self.settled
        # Events that are corrected by the same quiet days share those days' errors.
        borrowed = self.errors.by_day(weights, self.series) @ self.shares
        variance = self.errors.variance(weights, self.series) + borrowed @ borrowed
        predicted = self.untested.total(weights, level) if self.untested else Estimate(0, 0, 0)
        size = np.nan_to_num(np.abs(self.series.power)) @ np.abs(weights)
        value = float(without_residue(np.nan_to_num(self.change) @ weights, size))
        estimate = widened(predicted, value, normal_quantile(level) * math.sqrt(variance))
        return self.limits.above(self.series.power).holding(estimate, weights)


def _dates(series: Series) -> Ints:
    return local_date(series)[series.day_starts[:-1]]
