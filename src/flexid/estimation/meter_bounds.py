"""What the meter plainly shows: the least power and energy that could have drawn its readings.

No prices enter, so these bounds hold however well or badly a storage is run.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
from scipy import special

from flexid.data.series import Series
from flexid.dispatch.availability import availability_factors
from flexid.dispatch.baseline import baseline_power, slot_of_day
from flexid.dispatch.response import flexible_power, planning_days, seen_by
from flexid.model.availability import Availability
from flexid.model.components import KINDS
from flexid.model.spec import ModelSpec
from flexid.model.wording import energy_unit, rounded_down
from flexid.support.arrays import Floats, Ints

#: A bound must be reached on this share of the days, and on so many, so that spikes set none.
_SHARE_OF_DAYS, _FEWEST_DAYS = 0.04, 3
#: Each reading gives up this many standard deviations of noise.
_DEVIATIONS = 2.5
#: Noise is judged in blocks of so many hours, by the tightest cluster of this share of readings.
_BLOCK_HOURS, _CLUSTER = 6, 0.12
#: Fewer readings than this cluster by chance.
_FEWEST_CLUSTERED = 16
#: A level within this share of the peaks from the median is the median.
_AT_REST = 0.05
#: A storage gives back what it takes. A day that keeps more than this share of the energy that it
#: moves shows some other load, such as one that follows the weather.
_MOST_KEPT = 0.35
#: A meter may read this much too high.
_ACCURACY = 0.01
#: Days on which the load was larger than it is now by this factor do not show its present size.
_LARGER = 1.05
#: In hours.
DURATIONS = (1, 2, 4, 8)


@dataclass(frozen=True, kw_only=True)
class MeterBounds:
    """Lower bounds on whatever moves beside the baseline. Zero where the meter shows nothing."""

    OPENING: ClassVar[str] = "Beside its baseline, the meter shows at least"

    charge_power: float = 0.0
    discharge_power: float = 0.0
    #: Given up within one day. What is taken in would count the losses too.
    usable_energy: float = 0.0
    #: The same within each of `DURATIONS`.
    energy_within: Mapping[int, float] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.charge_power and self.discharge_power)

    def __str__(self) -> str:
        return self.in_words()

    def in_words(self, unit: str | None = None) -> str:
        """`unit` is that of power."""
        return (
            f"{self.OPENING} {rounded_down(self.charge_power, unit)} of charge power, "
            f"{rounded_down(self.discharge_power, unit)} of discharge power and "
            f"{rounded_down(self.usable_energy, energy_unit(unit))} of usable energy."
        )


def shown_by_meter(model: ModelSpec, series: Series) -> MeterBounds:
    """What the meter shows of the model's storages, beside its baseline and other components."""
    if not model.storages:
        return MeterBounds()
    series, others = seen_by(model, series), replace(model, storages=(), connection=None)
    rest = baseline_power(model.baseline, series)
    rest += flexible_power(others, planning_days(others, series), "native", 1)
    size = availability_factors(Availability(model.availability.periods), series)
    shown = meter_bounds(
        replace(series, power=np.where(size <= _LARGER, series.power, np.nan)), rest
    )
    # The other components may stray from their prediction by all of their range.
    stray = sum(
        float(np.ptp(kind.power_limits(kind.rows(others.parts(kind))), axis=0).sum())
        for kind in KINDS
    )
    if not stray:
        return shown
    within = {hours: max(each - stray * hours, 0.0) for hours, each in shown.energy_within.items()}
    return MeterBounds(
        charge_power=max(shown.charge_power - stray, 0.0),
        discharge_power=max(shown.discharge_power - stray, 0.0),
        usable_energy=max(within.values(), default=0.0),
        energy_within=within,
    )


def meter_bounds(series: Series, baseline: Floats) -> MeterBounds:
    """`baseline` is the power of all but the storages, on each step."""
    rank = max(math.ceil(_SHARE_OF_DAYS * len(series.measured_days)), _FEWEST_DAYS)
    if len(series.measured_days) < 2 * rank:
        return MeterBounds()
    flat, fitted = series.power - np.nanmedian(series.power), series.power - baseline
    weekend = series.weekday >= 5
    block = (series.hour_of_day // _BLOCK_HOURS).astype(np.int64) * 2 + weekend
    (resting, flat_noise), (_, fitted_noise) = _clusters(flat, block), _clusters(fitted, block)
    allowance = _DEVIATIONS * np.minimum(flat_noise, fitted_noise)
    starts, hours = series.day_starts[:-1], series.step_hours

    def shown(view: Floats, spread: float = math.inf, most_kept: float = _MOST_KEPT) -> Floats:
        kept, moved = (np.add.reduceat(np.nan_to_num(each), starts) for each in (view, abs(view)))
        counted = np.abs(kept) <= most_kept * moved

        def reached(by_day: Floats) -> float:
            return max(float(np.sort(np.nan_to_num(by_day) * counted)[-rank]), 0.0)

        peaks = [reached(np.fmax.reduceat(sign * view - allowance, starts)) for sign in (1, -1)]
        # What exceeds the spread is the baseline's error, which may lie all on one side.
        astray = max(sum(peaks) - spread, 0.0)
        swings = _swings(series, (-view - allowance - astray) * hours)
        spans = [len(swings) - 1, *(min(int(h / hours + 1e-6), len(swings) - 1) for h in DURATIONS)]
        return np.array([*np.subtract(peaks, astray), *(reached(swings[span]) for span in spans)])

    # A fitted baseline takes up a storage's habits. A meter that rests at one level at all hours
    # has no other baseline; on any other, a bound must hold beside both.
    found = shown(flat)
    at_rest = _AT_REST * found[:2].min()
    needless = np.ptp(baseline) <= at_rest or flat_noise.mean() < fitted_noise.mean() / 2
    if not (needless and np.abs(resting).max() <= at_rest):
        cell = slot_of_day(series) * 2 + weekend
        spread = min(_widest_spread(view, allowance, cell) for view in (flat, fitted))
        found = np.minimum(shown(flat, most_kept=1.0), shown(fitted, spread))
    charge, discharge, energy, *within = np.maximum(found * (1 - _ACCURACY), 0).tolist()
    return MeterBounds(
        charge_power=charge,
        discharge_power=discharge,
        usable_energy=energy,
        energy_within=dict(zip(DURATIONS, within, strict=True)),
    )


def _clusters(values: Floats, block: Ints) -> tuple[Floats, Floats]:
    """Where each step's block clusters most tightly, and the Gaussian noise that would do so.

    A storage rests or runs at a limit for much of the time, and only noise blurs those levels.
    Whatever else it does widens the cluster, which errs on the safe side.
    """
    level, deviation = np.zeros(len(values)), np.zeros(len(values))
    for each in np.unique(block[~np.isnan(values)]):
        own = np.sort(values[(block == each) & ~np.isnan(values)])
        span = min(max(round(_CLUSTER * len(own)), _FEWEST_CLUSTERED), len(own) - 1)
        widths = own[span:] - own[: len(own) - span]
        standard_width = 2 * special.ndtri(0.5 + max(span, 0.5) / len(own) / 2)
        level[block == each] = own[widths.argmin() + span // 2]
        deviation[block == each] = widths.min() / standard_width
    return level, deviation


def _widest_spread(values: Floats, allowance: Floats, cell: Ints) -> float:
    """Readings at one time of day share a baseline, so their spread is free of its errors."""
    highest, lowest = np.full((2, cell.max() + 1), np.nan)
    np.fmax.at(highest, cell, values - allowance)
    np.fmin.at(lowest, cell, values + allowance)
    return float(np.nanmax(highest - lowest))


def _swings(series: Series, energy: Floats) -> Floats:
    """Row n has each day's largest sum over n steps or fewer, none of them missing."""
    place = np.arange(len(series)) - series.day_starts[series.day_of_step]
    table = np.full((place.max() + 1, series.days), -np.inf)
    table[place, series.day_of_step] = np.where(series.measured, energy, -np.inf)
    sums, most = np.zeros_like(table), np.zeros((len(table) + 1, series.days))
    for span in range(len(table)):
        sums = sums[: len(table) - span] + table[span:]
        most[span + 1] = np.maximum(most[span], sums.max(axis=0))
    return most
