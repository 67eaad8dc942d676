"""Holds a diagnosis to what the meter plainly shows: no interval may contradict that."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from flexid.analysis.identifiability.residuals import Misfit, Residuals
from flexid.analysis.identifiability.verdicts import Finding, figures
from flexid.estimation.meter_bounds import MeterBounds

#: A model that misses the median reading by less than this share of its response has the storage
#: right. Readings beyond its limits are then other loads' spikes.
_CLOSE = 0.1


def contradiction(
    left: Residuals, meter: MeterBounds, findings: Sequence[Finding]
) -> Iterator[Misfit]:
    """The meter goes beyond some interval, and not just in spikes."""
    typical = np.median(np.abs(left.errors[left.measured]))
    close = typical <= _CLOSE * math.sqrt(left.signal / left.measured.sum())
    if not (close or agrees(left, meter, findings)):
        least, most = left.fleet.power_limits().sum(axis=1)
        shown = np.clip(left.errors + left.response, -meter.discharge_power, meter.charge_power)
        excess = shown - np.clip(shown, least, most)
        yield Misfit(
            kind="meter",
            share=min(float(excess @ excess) / left.loss, 1.0),
            text="The meter swings further than these storages could: the equipment is larger "
            "than the part of it that follows these prices.",
        )


def within_meter(left: Residuals, meter: MeterBounds, findings: list[Finding]) -> list[Finding]:
    """Cut off the part of each interval that the meter rules out."""
    floors = floors_of(left, meter)

    def cut(finding: Finding) -> Finding:
        floor, (low, high) = floors.get(finding.name, 0.0), magnitudes(finding)
        if not floor or not low < floor <= high:
            return finding
        if finding.partners:
            return spanning(finding, floor, high)
        if math.isinf(high):
            return at_least(finding, floor)
        reason = f"{finding.reason} The meter itself shows {figures(floor, high - floor)}."
        return spanning(replace(finding, reason=reason), floor, high)

    return list(map(cut, findings))


def agrees(left: Residuals, meter: MeterBounds, findings: Sequence[Finding]) -> bool:
    floors = floors_of(left, meter)
    return all(floors[f.name] <= magnitudes(f)[1] for f in findings if floors.get(f.name))


def floors_of(left: Residuals, meter: MeterBounds) -> dict[str, float]:
    """The least magnitude of each quantity that the meter bounds."""
    floors = {
        "total.charge_power": meter.charge_power,
        "total.discharge_power": meter.discharge_power,
        **{f"total.energy_within_{hours}h": each for hours, each in meter.energy_within.items()},
    }
    if left.fleet.storage_count == 1:
        floors["storages[0].p_max"] = meter.charge_power
        floors["storages[0].p_min"] = meter.discharge_power
        floors["storages[0].usable_energy"] = meter.usable_energy
        if left.problem.model.storages[0].e_min >= 0:
            floors["storages[0].e_max"] = meter.usable_energy
    return floors


def _is_negative(finding: Finding) -> bool:
    return finding.high <= 0 and finding.low < 0


def magnitudes(finding: Finding) -> tuple[float, float]:
    return (-finding.high, -finding.low) if _is_negative(finding) else (finding.low, finding.high)


def spanning(finding: Finding, least: float, most: float) -> Finding:
    low, high = (-most, -least) if _is_negative(finding) else (least, most)
    return replace(finding, low=low, high=high)


def at_least(finding: Finding, floor: float) -> Finding:
    reason = f"The meter itself shows at least {figures(floor)}, and the data sets no upper end."
    finding = replace(finding, verdict="at least", reason=reason, partners=())
    return spanning(finding, floor, math.inf)
