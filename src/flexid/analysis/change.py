"""The change of power that other prices make, with the doubt about it.

Every figure is a weighted sum over steps. Its value is the ensemble's mean, and its variance is the
ensemble's own plus that of an error which all its models share. That error is a share of the
change, and grows with how far the models disagree step by step. Neither a change nor an
interval takes the meter beyond its limits. docs/answers.md has the coverage.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np

from flexid.analysis.counterfactual import meter_limits
from flexid.data.series import Series
from flexid.dispatch.conditions import lacks_fixed_load
from flexid.dispatch.days import planned_price
from flexid.dispatch.ensemble import Ensemble, ordinary_storages
from flexid.dispatch.model import Model
from flexid.dispatch.response import model_power
from flexid.support.arrays import Bools, Floats, Ints, without_residue

#: The shared error where the models agree, and the part of their disagreement that adds to it. On
#: 23 simulated loads a 90 % interval then held each kind of figure in 94 to 98 % of cases, which
#: leaves some room for real loads.
_LEAST_ERROR, _PER_DISAGREEMENT = 0.03, 0.3
#: For a fitted model with no alternatives. It is of the order of a change's error on those loads.
_LONE_ERROR = 0.2


class Estimate(NamedTuple):
    """A figure and its interval.

    Attributes:
        value: The best estimate.
        low: The lower end of the interval.
        high: The upper end.
    """

    value: float
    low: float
    high: float

    @classmethod
    def around(cls, value: float, half_width: float) -> Self:
        """Return `value` with an interval that reaches `half_width` to each side."""
        return cls(float(value) + 0.0, float(value - half_width) + 0.0, float(value + half_width))


def widened(estimate: Estimate, value: float, half_width: float) -> Estimate:
    """`value` with the error of `estimate`, and a further one that is independent of that."""
    below, above = (math.hypot(end - estimate.value, half_width) for end in estimate[1:])
    return Estimate(value, value - below, value + above)


class Room(NamedTuple):
    """The least and the most that a quantity can be at each step. Either may be infinite."""

    least: Floats
    most: Floats

    def above(self, power: Floats) -> "Room":
        """The room for a change from that power."""
        return Room(self.least - power, self.most - power)

    def holding(self, estimate: Estimate, weights: Floats) -> Estimate:
        """Cut the interval of a weighted sum back to what such a sum can be."""
        used = weights != 0
        least, most = np.sort(np.array(self)[:, used] * weights[used], axis=0).sum(axis=1).tolist()
        value, low, high = estimate
        return Estimate(value, min(max(low, least), value), max(min(high, most), value))


def normal_quantile(level: float) -> float:
    """The standard deviations on each side of the mean that hold that share."""
    return NormalDist().inv_cdf((1 + level) / 2)


def equal_shares(steps: Bools) -> Floats:
    return np.where(steps, 1 / int(steps.sum()), 0.0)


def repriced(model: Model, series: Series, price: Floats) -> Series:
    """A forecast that the load plans on stays as far off as it was."""
    columns = dict(series.columns)
    if name := model.forecast_column:
        columns[name] = columns[name] + (price - series.price)
    return replace(series, price=price, columns=columns)


def shared_error(ensemble: Ensemble, disagreement: float) -> float:
    """As a share of a figure. A model that was written by hand is taken at its word."""
    if ensemble.lack:
        return _LONE_ERROR
    if len(ensemble.models) == 1:
        return 0.0
    return math.hypot(_LEAST_ERROR, _PER_DISAGREEMENT * min(disagreement, 1))


def caveat(ensemble: Ensemble) -> str:
    """What an interval covers."""
    if ensemble.hidden_power is not None:
        return (
            "No response to prices is proven, so each interval is a bound: it allows for the "
            "largest response that the data could have hidden."
        )
    if ensemble.lack:
        return (
            f"The model has no alternatives, as {ensemble.lack}. Each interval assumes a usual "
            f"error of {100 * _LONE_ERROR:.0f} % of the change, and does not measure the doubt "
            "about this load. A fresh fit would."
        )
    if len(ensemble.models) == 1:
        return (
            "The model has no record of a fit, so it is taken as exact: the intervals cover no "
            "doubt about it."
        )
    return (
        f"The intervals cover the doubt among {len(ensemble.models)} models that fit about equally "
        "well, but no behaviour that the data never showed."
    )


@dataclass(frozen=True, eq=False)
class Change:
    ensemble: Ensemble
    #: The model's own power under the first prices, and under the others.
    before: Floats
    after: Floats
    #: A row for each model of the ensemble.
    by_model: Floats
    #: The steps whose price differs.
    differs: Bools
    #: The change of the storages that the data could have hidden, or zeros.
    hidden: Floats
    day_starts: Ints
    #: The power that the meter can show.
    limits: Room

    @classmethod
    def between(cls, ensemble: Ensemble, series: Series, other: Series, threads: int) -> Self:
        def powers(model: Model) -> Floats:
            return np.array(
                [model_power(model, each, "native", threads) for each in (series, other)]
            )

        model, *others = ensemble.models
        before, after = powers(model)
        floor, ceiling = (
            (-np.inf, np.inf) if lacks_fixed_load(model, series) else meter_limits(model)
        )
        # The rest of a site may break an import limit that its battery heeds.
        own = np.array([before, after])
        limits = Room(np.minimum(floor, own.min(axis=0)), np.maximum(ceiling, own.max(axis=0)))
        rows = [after - before]
        for each in others:
            wanted = np.diff(powers(each), axis=0)[0]
            rows.append(_made_to_fit(wanted, limits.above(before), series.day_of_step))
        by_model = without_residue(np.array(rows), np.abs(own).max())
        hidden = np.zeros(len(series))
        if ensemble.hidden_power:
            probe = Model(ordinary_storages(1.0), forecast_column=model.forecast_column)
            hidden = np.diff(powers(probe), axis=0)[0] * ensemble.hidden_power / len(probe.storages)
        first, second = (planned_price(each, model.forecast_column) for each in (series, other))
        differs = ((first != second) | (series.price != other.price)) & series.priced
        return cls(ensemble, before, after, by_model, differs, hidden, series.day_starts, limits)

    @cached_property
    def mean(self) -> Floats:
        return self.ensemble.weights @ self.by_model

    @cached_property
    def _variance(self) -> Floats:
        return self.ensemble.weights @ (self.by_model - self.mean) ** 2

    @cached_property
    def _shared_error(self) -> float:
        disagreement = math.sqrt(self._variance.sum() / (self.mean @ self.mean or 1.0))
        return shared_error(self.ensemble, disagreement)

    @cached_property
    def _square(self) -> Floats:
        return self.ensemble.weights @ self.by_model**2

    def band(self, level: float) -> Floats:
        """The lower and the upper end of each step's interval."""
        half = normal_quantile(level) * np.sqrt(
            self._variance + self._shared_error**2 * self._square
        )
        if self.ensemble.hidden_power is not None:
            bounds = [self.mean, self.hidden, self.ensemble.hidden_power * self.differs]
            half = np.max(np.abs([half, *bounds]), axis=0)
        ends = np.clip([self.mean - half, self.mean + half], *self.limits.above(self.before))
        return np.array([np.minimum(ends[0], self.mean), np.maximum(ends[1], self.mean)])

    def total(self, weights: Floats, level: float) -> Estimate:
        """Of the change at each step times its weight."""
        sums = without_residue(self.by_model @ weights, np.abs(self.by_model) @ np.abs(weights))
        value = float(self.ensemble.weights @ sums)
        variance = self.ensemble.weights @ (sums - value) ** 2
        daily = np.add.reduceat(self.by_model * weights, self.day_starts[:-1], axis=1)
        # An error of size is the same on every day, while those of timing cancel.
        size, timing = np.sqrt(self.ensemble.weights @ daily**2).sum(), self._square @ weights**2
        variance += self._shared_error**2 * (size**2 + timing)
        half = normal_quantile(level) * math.sqrt(variance)
        if self.ensemble.hidden_power is not None:
            # An unproven response may be nothing, a storage, or a load that just gives way.
            curtailed = self.ensemble.hidden_power * np.abs(weights[self.differs]).sum()
            half = max(half, abs(value), abs(float(self.hidden @ weights)), curtailed)
        return self.limits.above(self.before).holding(Estimate.around(value, half), weights)

    def mean_over(self, steps: Bools, level: float) -> Estimate:
        return self.total(equal_shares(steps), level)


def _made_to_fit(change: Floats, room: Room, day: Ints) -> Floats:
    """An alternative has no baseline, and so knows nothing of the room that the meter has.

    A cut that cannot be made has no rebound, so that day's rises shrink by as much. The same holds
    for a rise that cannot be made.
    """
    held = np.clip(change, *room)
    excess = np.bincount(day, held - change)[day]
    giving = np.where(held * excess > 0, held, 0.0)
    available = np.bincount(day, giving)[day]
    return held - giving * np.minimum(excess / np.where(available, available, 1), 1)
