"""What a fit leaves unexplained, laid out for tests in which each day is one observation."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from flexid.analysis.problem import Problem
from flexid.dispatch.response import flexible_power, planning_days
from flexid.estimation.conversion import components_of
from flexid.estimation.fleet import Fleet
from flexid.support.arrays import Bools, Floats, Ints

#: The chance that one test finds a pattern in pure noise.
FALSE_ALARM = 1e-3
#: Fewer days than this show no pattern.
FEWEST_DAYS = 8
#: Errors whose correlation with earlier ones is above this are said to last.
PERSISTENT = 0.3
#: A rival wins outright if its net gain is this share of its gains and losses together.
_ONE_SIDED = 0.8


@dataclass(frozen=True, kw_only=True)
class Misfit:
    """One way in which the errors are not noise."""

    #: "meter", "mechanism", "availability", "components", "hour", "drift", "persistence",
    #: "timing" or "scatter".
    kind: str
    #: The share of the refit's squared error that it accounts for. Shares overlap.
    share: float
    text: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True, eq=False)
class Residuals:
    """Arrays are on the steps of the problem's days, and zero where there is no reading."""

    problem: Problem
    fleet: Fleet
    errors: Floats
    #: The power of the components.
    response: Floats

    @classmethod
    def of(cls, problem: Problem, fleet: Fleet) -> Self:
        response = fleet_power(problem, fleet, problem.days) * problem.objective.root_weight
        return cls(problem, fleet, problem.objective.residual(fleet), response)

    @cached_property
    def measured(self) -> Bools:
        return self.problem.series.measured[self.problem.objective.steps]

    @cached_property
    def loss(self) -> float:
        return float(self.errors @ self.errors)

    @cached_property
    def signal(self) -> float:
        """The squares of the response about its mean."""
        return float(self.response[self.measured].var() * self.measured.sum())

    @cached_property
    def cancelling(self) -> float:
        """The share of the loss that cancels in each day's sum: 0 for white noise."""
        sums = self.problem.by_day(self.errors)
        return max(1 - float(sums @ sums) / self.loss, 0.0) if self.loss else 0.0

    @cached_property
    def cell(self) -> Ints:
        """Each step's hour, plus 24 at weekends."""
        series = self.problem.series
        cell = series.hour_of_day.astype(np.int64) + 24 * (series.dated & (series.weekday >= 5))
        return cell[self.problem.objective.steps]

    def beyond_routine(self, values: Floats) -> Floats:
        """Less the mean of each step's cell."""
        counts = np.maximum(np.bincount(self.cell, self.measured), 1)
        means = np.bincount(self.cell, values * self.measured) / counts
        return (values - means[self.cell]) * self.measured

    def matters(self, share: float, of_signal: float) -> bool:
        """Whether that share of the loss exceeds both `of_signal` and the meter's resolution."""
        unseen = self.problem.least_variance * self.problem.objective.count
        return share * self.loss > max(of_signal * self.signal, unseen)

    def clearly_positive(self, values: Floats) -> bool:
        """A one-sided t-test of their sums by day."""
        sums = self.problem.by_day(values)
        critical = -special.stdtrit(len(sums) - 1, FALSE_ALARM)
        return bool(sums.mean() > critical * sums.std(ddof=1) / math.sqrt(len(sums)))

    def share_removed(self, errors: Floats) -> float:
        """Of the loss, by a rival that leaves `errors`. Zero if that could be chance."""
        gains = self.errors**2 - errors**2
        by_day = self.problem.by_day(gains)
        # Two models may differ on a few days only, which a t-test takes for chance.
        one_sided = by_day.sum() > _ONE_SIDED * np.abs(by_day).sum()
        return float(gains.sum()) / self.loss if one_sided or self.clearly_positive(gains) else 0.0


def fleet_power(problem: Problem, fleet: Fleet, days: Ints) -> Floats:
    model = components_of(fleet, problem.structure)
    return flexible_power(model, planning_days(model, problem.series, days), "native", 1)
