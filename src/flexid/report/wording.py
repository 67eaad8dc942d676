"""The report's answers in plain words: how sure, how much and when, and how well it predicts."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from flexid.analysis.change import Estimate
from flexid.analysis.identifiability.residuals import PERSISTENT
from flexid.analysis.identifiability.result import Diagnosis
from flexid.analysis.identifiability.verdicts import Finding, by_name, figures
from flexid.dispatch import conditions
from flexid.dispatch.description import FLEET_HOURS
from flexid.estimation.meter_bounds import MeterBounds
from flexid.model.wording import amount, energy_unit, listed, rounded_down
from flexid.report.accuracy import Comparison, Trial
from flexid.report.events import Event, Events
from flexid.report.quantities import unit_of
from flexid.report.record import FitRecord

#: A smaller share of misfit is within the doubt of its estimate.
_NO_ROOM = 0.05
#: As shares of a daily routine's RMS error: half of its square, and next to all of it.
_WELL, _NO_BETTER = 0.5**0.5, 0.99
#: The sizes of the opening sentence, for several storages and for one, with the word after each.
_SIZES = (
    {
        "total.charge_power": " in",
        "total.discharge_power": " out",
        f"total.energy_within_{FLEET_HOURS}h": "",
    },
    {"storages[0].p_max": " in", "storages[0].p_min": " out", "storages[0].usable_energy": ""},
)

Tone = Literal["good", "fair", "poor", "plain"]


@dataclass(frozen=True)
class Answer:
    """A card of the first screen."""

    tone: Tone
    value: str
    note: str


def why_no_offer(comparison: Comparison, diagnosis: Diagnosis) -> str:
    """Empty where the model's response to prices may be relied on for a reduction."""
    model = comparison.model
    if not model.component_count and not model.record:
        return "The model has no response to prices."
    if not model.component_count or model.record.get("responsive") is False:
        return "A response to prices is not proven."
    if not _beats_routine(comparison, diagnosis):
        return "On this data the model does no better than a fixed daily routine."
    return ""


def _beats_routine(comparison: Comparison, diagnosis: Diagnosis) -> bool:
    return diagnosis.score.rmse < _NO_BETTER * comparison.routine_rmse


def how_sure(comparison: Comparison, diagnosis: Diagnosis) -> Answer:
    model, record = comparison.model, comparison.model.record
    if not model.component_count and record.get("evidence") == "none":
        note = "A response large enough to matter would have shown on the days of the fit."
        return Answer("plain", "No response", note)
    if not model.component_count and not record:
        return Answer("plain", "Not tested", "A fit would test for a response to prices.")
    if not model.component_count or record.get("responsive") is False:
        note = "No response to prices stands out from chance, and one could still be hidden."
        return Answer("fair", "Cannot tell", note)
    if why_no_offer(comparison, diagnosis):
        return Answer("poor", "Not borne out", "These readings do not confirm the model.")
    # With no days held out, a fit calls any gain on its own days a response.
    proven = record.get("evidence") == "found" and record.get("held_out")
    opening = "The response to prices is proven. " * bool(proven)
    if record.get("named") is False:
        note = "The meter does not show what equipment it is, so sizes describe only that response."
        return Answer("fair", "Equipment unknown", opening + note)
    judged = diagnosis.parameters + diagnosis.derived
    if is_effective(diagnosis) or not judged:
        note = "The sizes reproduce what the load does, and need not be the equipment’s."
        return Answer("fair", "Effective sizes only", opening + note)
    findings = by_name(judged)
    sizes = next((each for each in _SIZES if each.keys() <= findings.keys()), {})
    if any(findings[name].verdict != "identified" for name in sizes or findings):
        return Answer("fair", "Partly open", opening + diagnosis.summary)
    if not sizes:
        return Answer("good", "Pinned down", opening + diagnosis.summary)
    spans = [
        f"{_span(findings[name])} {unit_of(name, comparison.units)}".strip() + word
        for name, word in sizes.items()
    ]
    if not comparison.units.power:
        spans[-1] = f"an energy of {spans[-1]}"
    shown = f"{listed(spans)}, with {100 * diagnosis.level:g}% confidence."
    if any(not _holds(findings[name]) for name in sizes):
        return Answer("fair", "The data differs", f"It shows {shown}")
    return Answer("good", "Sizes pinned down", f"Before rounding, they are {shown}")


def _span(finding: Finding) -> str:
    """Its magnitude, with the digits of its row in the table."""
    ends = sorted(map(abs, (finding.low, finding.high)))
    return " to ".join(figures(end, finding.high - finding.low) for end in ends)


def _holds(finding: Finding) -> bool:
    """Whether the interval holds the model's own value, to the figures of the opening sentence."""
    low, value, high = (float(f"{x:.2g}") for x in (finding.low, finding.value, finding.high))
    return low <= value <= high


def how_much(comparison: Comparison, diagnosis: Diagnosis, events: Events | None) -> Answer:
    if reason := why_no_offer(comparison, diagnosis):
        return Answer("plain", "Nothing to offer", reason)
    if events is None:
        note = "That takes prices that vary, in steps of an hour or less."
        return Answer("plain", "Not worked out", note)
    unit = comparison.units.power
    rise = f"if the price rose by {amount(events.premium, comparison.units.price)}"
    if (best := events.best) is None:
        return Answer("plain", "Nothing to offer", f"The load would not cut back {rise}.")
    (value, low, high), beyond = best.reduction, best.result.extrapolates
    note = f"At its best time, {best.window}, {rise} in those hours."
    if high > low:
        note += f" The {100 * best.result.interval:g}% interval is {_from_to(best.reduction)}"
        note += ", so it may be nothing." if low <= 0 else "."
    elif not comparison.model.record:
        note += " The model is taken as exact."
    if unknown := _may_extrapolate(best, comparison):
        note += " It may extrapolate."
    elif beyond:
        note += " Extrapolated: the fit saw no such prices."
    tone: Tone = "fair" if low <= 0 or beyond or unknown else "good"
    return Answer(tone, "A power of " * (not unit) + amount(value, unit, 3), note)


def how_well(comparison: Comparison, diagnosis: Diagnosis, trial: Trial | None) -> Answer:
    """A good score from the fit counts for nothing where these readings belie it."""
    answer = _in_trial(trial)
    claims_more = comparison.model.component_count or answer.tone in ("good", "fair")
    if not claims_more or _beats_routine(comparison, diagnosis):
        return answer
    own, routine = (
        amount(each, comparison.units.power, 3)
        for each in (diagnosis.score.rmse, comparison.routine_rmse)
    )
    note = f"It typically misses these readings by {own}, and a fixed daily routine by {routine}."
    return Answer("poor", "No gain here", note)


def _in_trial(trial: Trial | None) -> Answer:
    if trial is None:
        note = "No days are known to have been kept from the model. A backtest would test it."
        return Answer("plain", "Not tested", note)
    value, note = f"{percent(trial.error)} error", f"Of the meter’s range, on {trial.days}."
    if trial.routine is None:
        return Answer("plain", value, note)
    note += f" A fixed daily routine has {percent(trial.routine)}."
    if trial.error >= _NO_BETTER * trial.routine:
        return Answer("poor", value, note)
    return Answer("good" if trial.error <= _WELL * trial.routine else "fair", value, note)


def trial_in_words(trial: Trial) -> str:
    return f"On {trial.days}, its typical error was {percent(trial.error)} of the meter’s range."


def reductions_caption(events: Events) -> str:
    every = events.by_start.values()
    text = (
        "What the load would have cut in a two-hour event at each time of day, if told in advance, "
        f"on {events.when}."
    )
    if any(each.reduction.high > each.reduction.low for each in every):
        text += f" Lines are {100 * events.evening.result.interval:g}% intervals."
    if any(each.result.extrapolates for each in every):
        text += " Pale bars rest on prices unlike any that the fit saw at that time."
    return text


def event_rows(events: Events) -> Iterator[tuple[str, str, str]]:
    """For the evening's: a label, the change, and its interval."""
    result = events.evening.result
    for name, quantity, estimate in (
        ("Power during the event", "power", result.power_change),
        ("Energy at other times (the rebound)", "energy", events.per_event(result.rebound)),
        ("Energy in all", "energy", events.per_event(result.energy_change)),
    ):
        value, low, high = (x if abs(x) > events.least else 0 for x in estimate)
        change = "+" * (value > 0) + amount(value, result.units[quantity], 3)
        yield name, change, _from_to(Estimate(value, low, high)) * (high > low)


def event_notes(event: Event, comparison: Comparison) -> list[str]:
    unknown = "The model does not record the prices that it saw by hour, so this may extrapolate."
    covered, *beyond = event.result.notes
    notes = [covered, *(f"This extrapolates. {' '.join(beyond)}",) * bool(beyond)]
    return notes + [unknown] * _may_extrapolate(event, comparison)


def _may_extrapolate(event: Event, comparison: Comparison) -> bool:
    """Whether the record of the model's fit is too old to tell."""
    known = conditions.Conditions.of_model(comparison.model).least_above_day
    return bool(comparison.model.record) and not (known or event.result.extrapolates)


def _from_to(estimate: Estimate) -> str:
    return f"{amount(estimate.low, None, 3)} to {amount(estimate.high, None, 3)}"


def is_effective(diagnosis: Diagnosis) -> bool:
    findings = diagnosis.parameters + diagnosis.derived
    return bool(diagnosis.misfits) or any(finding.verdict == "effective" for finding in findings)


def meter_in_words(diagnosis: Diagnosis, unit: str | None) -> str:
    """Where the sizes are only effective, this is the firmest fact about the equipment."""
    meter = diagnosis.meter
    if not (meter and any(MeterBounds.OPENING in note for note in diagnosis.notes)):
        return ""
    taken, given = rounded_down(meter.charge_power, unit), rounded_down(meter.discharge_power, unit)
    energy = "an energy of " * (not unit) + rounded_down(meter.usable_energy, energy_unit(unit))
    is_larger = any(each.verdict == "at least" for each in diagnosis.parameters + diagnosis.derived)
    return (
        f"Beside its routine load, the meter itself shows at least {taken} in, {given} out and "
        f"{energy}."
    ) + " The model holds only the part that follows prices." * is_larger


def cautions(comparison: Comparison, record: FitRecord) -> list[str]:
    mismatches = conditions.cautions(comparison.model, comparison.series)
    return _without_bounds([*mismatches, *record.warnings, *record.notes])


def notes_on_sizes(diagnosis: Diagnosis) -> list[str]:
    """Its other notes are the misfits, which are told with the errors."""
    misfits = [misfit.text for misfit in diagnosis.misfits]
    return _without_bounds([note for note in diagnosis.notes if note not in misfits])


def _without_bounds(notes: list[str]) -> list[str]:
    """Those from the meter are stated once, by `meter_in_words`, and for this page's own data."""
    return [note for note in notes if MeterBounds.OPENING not in note]


def errors_in_words(comparison: Comparison, diagnosis: Diagnosis) -> str:
    score, noise, unit = diagnosis.score, diagnosis.noise, comparison.units.power
    if not noise.loss:
        return "The model reproduces the readings exactly."
    text = (
        f"Over all {score.days:,} days of this page, with any that the model was fitted on, it "
        f"typically misses a reading by {amount(score.rmse, unit, 3)} (root mean square). "
    )
    if noise.misfit_share < _NO_ROOM:
        text += "Nearly all of that looks random."
    else:
        text += f"Patterns that the model lacks are {noise.misfit_share:.0%} of the squared error."
    has_said_so = any(misfit.kind == "persistence" for misfit in diagnosis.misfits)
    if noise.guessing:
        text += f" Of the random part, {noise.guessing:.0%} is the load acting on wrong forecasts."
    elif noise.persistence > PERSISTENT and not has_said_so:
        text += " Errors come in runs, so something besides prices may drive the load."
    return text


def why_it_won(record: FitRecord) -> str:
    """From the outcomes that the fit stored."""
    names = {
        outcome: [f"“{each.name}”" for each in record.candidates if each.outcome == outcome]
        for outcome in ("chosen", "tied", "not proven")
    }
    winner, tied = "".join(names["chosen"]), len(names["tied"])
    if names["not proven"]:
        return (
            f"The fit chose {winner}. It would have chosen {listed(names['not proven'])}, but "
            "that model’s response to prices could not be told from chance."
        )
    if tied:
        aside = " The response to prices was proven by a test of its own, and not by these errors."
        return (
            f"The fit chose {winner}. {'One other' if tied == 1 else f'{tied} others'} predicted "
            "about as well. A tie goes to the explanation that claims least."
        ) + aside * ("“no response”" in names["tied"])
    return f"The fit chose {winner}, which clearly beat every other that was not ruled out."


def percent(share: float) -> str:
    return f"{amount(100 * share, None, 3)}%"
