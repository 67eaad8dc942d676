"""The report's verdict: what to rely on, in plain words."""

import math
from dataclasses import dataclass
from typing import Literal

from flexid.analysis.identifiability.residuals import PERSISTENT
from flexid.analysis.identifiability.result import Diagnosis
from flexid.analysis.identifiability.verdicts import Finding, by_name
from flexid.data.series import Units
from flexid.dispatch.description import FLEET_HOURS, rounded_down
from flexid.estimation.meter_bounds import MeterBounds
from flexid.model.wording import amount, energy_unit
from flexid.report.accuracy import Comparison
from flexid.report.quantities import unit_of
from flexid.report.record import FitRecord

# Misfit matters if it is this share of the loss, and this share of what a daily routine leaves.
_MUCH_OF_THE_LOSS, _MUCH_OF_THE_RESPONSE = 0.25, 0.01
#: A smaller share of misfit is within the doubt of its estimate.
_NO_ROOM = 0.05


@dataclass(frozen=True)
class Headline:
    tone: Literal["good", "fair", "poor"]
    title: str
    text: str


@dataclass(frozen=True)
class Tile:
    name: str
    value: str
    note: str


def headline(comparison: Comparison, diagnosis: Diagnosis) -> Headline:
    model, routine_rmse, unit = comparison.model, comparison.routine_rmse, comparison.units.power
    rmse, noise = diagnosis.score.rmse, diagnosis.noise
    text = (
        f"It typically misses a reading by {amount(rmse, unit)}, where the same routine every day "
        f"would miss by {amount(routine_rmse, unit)}. {diagnosis.summary}"
    )
    if not model.component_count:
        return Headline("poor", "This model has no response to prices", text)
    if model.record.get("responsive") is False:
        return Headline("poor", "The data does not prove this model’s response to prices", text)
    if rmse >= 0.99 * routine_rmse:
        return Headline("poor", "This model predicts no better than a daily routine", text)
    left = (rmse / routine_rmse) ** 2
    if noise.misfit_share > max(_MUCH_OF_THE_LOSS, _MUCH_OF_THE_RESPONSE / left):
        return Headline("fair", "This model captures the response only in part", text)
    if left > 0.5:
        return Headline("fair", "Prices explain only part of what this load does", text)
    if is_effective(diagnosis):
        return Headline("fair", "This model predicts well, but its sizes are only effective", text)
    judged = diagnosis.parameters or diagnosis.derived
    if any(finding.verdict != "identified" for finding in judged):
        return Headline("fair", "This model predicts well, but some of its numbers are open", text)
    pinned = "parameters" if diagnosis.parameters else "totals"
    pinned = f", and its {pinned} are pinned down" if judged else ""
    return Headline("good", f"This model predicts well{pinned}", text)


def is_effective(diagnosis: Diagnosis) -> bool:
    findings = diagnosis.parameters + diagnosis.derived
    return bool(diagnosis.misfits) or any(finding.verdict == "effective" for finding in findings)


def meter_in_words(diagnosis: Diagnosis, unit: str | None) -> str:
    """Where the sizes are only effective, this is the firmest fact about the equipment."""
    meter = diagnosis.meter
    if not meter or str(meter) not in diagnosis.notes:
        return ""
    taken, given = rounded_down(meter.charge_power, unit), rounded_down(meter.discharge_power, unit)
    energy = "an energy of " * (not unit) + rounded_down(meter.usable_energy, energy_unit(unit))
    return (
        f"Beside the baseline, the meter itself shows at least {taken} in, "
        f"{given} out and {energy}."
    )


def cautions(diagnosis: Diagnosis, record: FitRecord) -> list[str]:
    """Without bounds from the meter, which `meter_in_words` states for this page's own data."""
    return [
        each for each in (*diagnosis.notes, *record.warnings) if MeterBounds.OPENING not in each
    ]


def noise_in_words(diagnosis: Diagnosis, unit: str | None) -> str:
    noise = diagnosis.noise
    if not noise.loss:
        return "The model reproduces the readings exactly."
    text = f"About {amount(noise.deviation, unit)} of a typical error looks random."
    if noise.misfit_share < _NO_ROOM:
        text += " That is nearly all of it."
    else:
        text += f" Patterns that the model lacks are {noise.misfit_share:.0%} of the squared error."
    has_said_so = any(misfit.kind == "persistence" for misfit in diagnosis.misfits)
    if noise.guessing:
        text += f" Of the random part, {noise.guessing:.0%} is the load acting on wrong forecasts."
    elif noise.persistence > PERSISTENT and not has_said_so:
        text += " Errors come in runs, so something besides prices may drive the load."
    return text


def tiles(diagnosis: Diagnosis, record: FitRecord, units: Units) -> list[Tile]:
    found, score = [], diagnosis.score
    if math.isfinite(score.nrmse):
        note = f"root mean square, or {_percent(score.nrmse)} of the readings' range"
        if record.held_out:
            note += f"; {_percent(record.held_out['nrmse'])} on days held out of the fit"
        found.append(Tile("Typical error", amount(score.rmse, units.power), note))
    if diagnosis.noise.loss:
        share = diagnosis.noise.misfit_share
        room = ("Little", "what the model misses looks random")
        if share >= _NO_ROOM:
            room = (f"{share:.0%}", "of the squared error has patterns that the model lacks")
        found.append(Tile("Systematic error", *room))
    findings = by_name(diagnosis.parameters + diagnosis.derived)
    totals = {
        "total.charge_power": "Charging power",
        f"total.energy_within_{FLEET_HOURS}h": f"Energy in {FLEET_HOURS} hours",
    }
    single = {"storages[0].p_max": "Charging power", "storages[0].usable_energy": "Usable energy"}
    for name, title in (totals if totals.keys() <= findings.keys() else single).items():
        if finding := findings.get(name):
            found.append(_size_tile(title, finding, unit_of(name, units), diagnosis.level))
    return found


def _size_tile(title: str, finding: Finding, unit: str, level: float) -> Tile:
    """Its figure is the opening sentence's."""
    low, high, value = (
        amount(each, None, 3) for each in (finding.low, finding.high, finding.value)
    )
    if finding.verdict == "identified":
        note = f"the data shows {low} to {high}, with {100 * level:g}% confidence"
        return Tile(title, f"{value} {unit}", note)
    if finding.verdict == "at least":
        return Tile(title, f"≥ {rounded_down(finding.low, unit)}", "as the meter itself shows")
    if finding.verdict == "effective":
        span = f"{low} to {high}" if math.isfinite(finding.high) else f"{low} or more"
        note = f"effective; the equipment’s own may be {span}"
        return Tile(title, amount(finding.value, unit), note)
    return Tile(title, "Open", finding.verdict)


def _percent(share: float) -> str:
    return f"{amount(100 * share, None)}%"
