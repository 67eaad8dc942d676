"""Finds outages and changes of size, by how strongly each day answers as a fleet would.

Symbols: f is the fleet's power at full size, and y the meter's less the baseline. A day's own
factor is f·y / f·f. Those are cut into runs of one factor by optimal partitioning (Jackson and
others, 2005), and the factors and the baseline are then fitted together.
"""

import itertools
import math
from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flexid.data.series import Series
from flexid.dispatch.baseline import day_number, iso_day, local_date
from flexid.estimation.baseline_basis import BaselineBasis
from flexid.estimation.forward_selection import persistence_factor
from flexid.model.availability import Period
from flexid.support.arrays import Bools, Floats, Ints

#: A change must gain this many times the logarithm of the days: half as much again as Schwarz's
#: criterion asks, since errors are not quite Gaussian.
_PENALTY = 3.0
#: No model of a real load gets a day's factor closer than this, so smaller changes are misfit.
_LEAST_SCATTER = 0.08
#: A day with less than this share of the largest response tells nothing, and so many must tell.
_SILENT, _FEWEST_TELLING = 1e-2, 10
#: A run below this share of the usual factor is an outage.
_OUTAGE = 0.2
#: A load that is "out" more often than this is just fitful, and its mean is the better guess.
_LEAST_IN_SERVICE = 0.5
#: A size lasts so many days for each unit of scatter in a day's factor, or else three weeks.
_DAYS_PER_SCATTER, _SURE_DAYS = 60, 21
#: The baseline first takes up part of any change, and gives it back within a few passes.
_PASSES = 3
#: Partitioning takes quadratic time, so a longer series is cut into this many stretches first.
_MOST_STRETCHES = 750
#: A meter is still if it moves less than this share of a usual day's movement, for so many days.
_STILL, _STILL_DAYS = 0.15, 3
#: Still days are a habit of the load, not outages, unless this share of them comes in such runs.
_STILL_IN_RUNS = 0.8
#: Neighbouring hours are alike, and each is pulled towards 1 by this share of an hour's evidence.
_HOURS_ALIKE, _HOURLY_RIDGE = 1.0, 0.5


def still_days(series: Series, price: Floats) -> Bools:
    """Flags the measured days of runs in which the meter stood still, though prices moved."""
    starts, days = series.day_starts[:-1], series.measured_days
    moved, spread = (
        (np.fmax.reduceat(values, starts) - np.fmin.reduceat(values, starts))[days]
        for values in (series.power, price)
    )
    still, found = moved < _STILL * np.quantile(moved, 0.75), np.zeros(len(days), dtype=bool)
    for run in _runs(still):
        tempted = np.median(spread[run]) > np.median(spread) / 2
        found[run] = tempted and run.stop - run.start >= _STILL_DAYS
    return found & (found.sum() >= _STILL_IN_RUNS * still.sum())


def outage_periods(series: Series, days: Ints, out: Bools) -> tuple[Period, ...]:
    """`out` flags some of `days`. A run of those spans any days that are missing between."""
    dates = local_date(series)[series.day_starts[days]]
    return tuple(
        Period(iso_day(dates[run.start]), iso_day(dates[run.stop - 1]), 0.0) for run in _runs(out)
    )


def joined(periods: Iterable[Period]) -> tuple[Period, ...]:
    """The changes of size, and after them the outages, with those that touch made one."""
    sizes, outages = [], list[Period]()
    for period in sorted(periods):
        if period.factor:
            sizes.append(period)
        elif outages and day_number(period.first) <= day_number(outages[-1].last) + 1:
            outages[-1] = outages[-1]._replace(last=max(period.last, outages[-1].last))
        else:
            outages.append(period)
    return (*sizes, *outages)


def hourly_factors(
    series: Series, flexible: Floats, target: Floats, basis: BaselineBasis
) -> tuple[float, ...]:
    """For `Availability.by_hour`, from the same arguments as `find_periods`."""
    hour, left = series.hour_of_day.astype(int), basis.removed_from(target - flexible)
    varying = basis.removed_from(flexible)
    apart = np.abs((np.arange(24)[:, None] - np.arange(24) + 12) % 24 - 12)
    window = np.exp(-((apart / _HOURS_ALIKE) ** 2) / 2)
    products, squares = (window @ np.bincount(hour, varying * by, 24) for by in (left, varying))
    rounding = 1e-6 * (flexible @ flexible) + 1e-100
    factors = 1 + products / (squares + _HOURLY_RIDGE * squares.mean() + rounding)
    return tuple(np.maximum(factors, 0).round(3).tolist())


def find_periods(
    series: Series, flexible: Floats, target: Floats, basis: BaselineBasis, sized: bool = False
) -> tuple[Period, ...]:
    """`flexible` and `target` are weighted as `basis` is, and all of the days have readings.

    With `sized`, `flexible` is known to have the size of the load in service, so that even all of
    the days may be found to be out.
    """
    day, days = series.day_of_step, np.arange(series.days)
    stretch = day * min(_MOST_STRETCHES, len(days)) // len(days)
    squares = np.bincount(stretch, flexible**2).astype(float)
    # Under rare events, most days say nothing, and a few cannot show how much a factor scatters.
    if np.sum(squares > _SILENT * squares.max()) < (1 if sized else _FEWEST_TELLING):
        return ()
    squares += 1e-6 * squares.mean()
    # The factor of all days together, pulled to what is known where a baseline could stand in.
    varying, pull = basis.removed_from(flexible), 1e-3 * squares.sum()
    factors = np.full(len(squares), (varying @ target + pull * sized) / (varying @ varying + pull))
    for _ in range(_PASSES):
        left = basis.removed_from(target - factors[stretch] * flexible)
        own = factors + np.bincount(stretch, flexible * left) / squares
        unexplained = left - (own - factors)[stretch] * flexible
        # The fleet's own power turns within hours, so only so much persistence counts.
        persistence = min(map(persistence_factor, (unexplained, flexible)))
        run = _runs_of_one_factor(own, squares, float(np.mean(unexplained**2)) * persistence, sized)
        if run.max() < 0 or not run.any():
            return outage_periods(series, days, np.full(len(days), run.max() < 0))
        # Run -1 is out of service, and its last row of `parts` is left at zero.
        parts = flexible * (run[stretch] == np.arange(run.max() + 1)[:, None])
        sizes = np.linalg.lstsq(basis.removed_from(parts).T, basis.removed_from(target))[0]
        factors = np.append(np.maximum(sizes, 0), 0.0)[run]

    by_day = factors[stretch[np.searchsorted(day, np.arange(len(days)))]]
    serving = np.flatnonzero(by_day)
    if not len(serving):
        return ()
    dates, sizes = local_date(series)[series.day_starts[days[serving]]], by_day[serving]
    changes = [0, *np.flatnonzero(np.diff(sizes)) + 1]
    earlier = tuple(
        Period(iso_day(dates[a]), iso_day(dates[b] - 1), float(f"{sizes[a] / sizes[-1]:.4g}"))
        for a, b in itertools.pairwise(changes)
    )
    return earlier + outage_periods(series, days, by_day == 0)


def _runs_of_one_factor(own: Floats, squares: Floats, variance: float, sized: bool) -> Ints:
    """Each day's run, counted from 0, or -1 where it is out of service."""
    # Neighbours mostly share a factor, so their differences show the noise. Where that comes in
    # bursts, the `variance` of what no factor explains shows more of it.
    telling = squares > _SILENT * squares.max()
    jitter = np.diff(own[telling]) / np.sqrt(1 / squares[telling][1:] + 1 / squares[telling][:-1])
    variance = max(variance, float(np.quantile(np.append(np.abs(jitter), 0), 0.8) / 1.28) ** 2)
    usual = max(float(np.quantile(own, 0.75, weights=squares, method="inverted_cdf")), 1e-9)
    # A load that came lately, or left early, is in service on too few days to be the usual.
    best_week = float(np.median(sliding_window_view(own, min(7, len(own))), axis=1).max())
    full = max(best_week, 1.0 * sized)
    usual = full if usual < _OUTAGE * full else usual
    precision = 1 / (variance / squares + (_LEAST_SCATTER * usual) ** 2)
    penalty = _PENALTY * math.log(len(own))

    run = _partition(own, precision, penalty)
    level = (np.bincount(run, precision * own) / np.bincount(run, precision))[run]
    serving = level >= min(_OUTAGE * usual, math.inf if sized else level.max())
    if not serving.any():
        return np.full(len(own), -1)
    first, last = np.flatnonzero(serving)[[0, -1]]
    serving |= serving[first : last + 1].mean() < _LEAST_IN_SERVICE
    # The noisier the days, the longer a size must last to be more than a spell of weather.
    shortest = _DAYS_PER_SCATTER * float(np.median(precision)) ** -0.5 / usual
    run[:] = -1
    run[serving] = _partition(
        own[serving], precision[serving], penalty, round(min(shortest, _SURE_DAYS))
    )
    return run


def _partition(values: Floats, precision: Floats, penalty: float, shortest: int = 1) -> Ints:
    """The runs of one mean that leave the least weighted squares, at `penalty` for each."""
    mass, moment = (np.append(0, np.cumsum(each)) for each in (precision, precision * values))
    cost, start = np.zeros(len(mass)), np.zeros(len(mass), dtype=np.int64)
    cost[1:shortest] = np.inf
    for end in range(max(shortest, 1), len(mass)):
        early = slice(end - max(shortest, 1) + 1)
        costs = cost[early] - (moment[end] - moment[early]) ** 2 / (mass[end] - mass[early])
        start[end] = costs.argmin()
        cost[end] = costs[start[end]] + penalty
    begins, end = np.zeros(len(values), dtype=np.int64), len(values)
    while end := start[end]:
        begins[end] = 1
    return np.cumsum(begins)


def _runs(flags: Bools) -> list[slice]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [slice(begin, end) for begin, end in edges.reshape(-1, 2)]
