"""Verdicts where the intervals cannot be taken at their word: effective sizes, and "at least"."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flexid.analysis.identifiability.meter import agrees, at_least, floors_of, magnitudes, spanning
from flexid.analysis.identifiability.residuals import Residuals
from flexid.analysis.identifiability.verdicts import Finding, figures
from flexid.analysis.quantities import Quantity
from flexid.analysis.spaces import is_large, stays_as_given
from flexid.estimation.meter_bounds import MeterBounds


def as_effective(
    left: Residuals, meter: MeterBounds, judged: Sequence[Quantity], findings: Sequence[Finding]
) -> list[Finding]:
    """Nothing is identified, and each size gets a range that allows for the misfit."""
    floors, fleet, model = floors_of(left, meter), left.fleet, left.problem.model
    doubt, ceiling = _doubts(left)
    outgrown = not agrees(left, meter, findings)
    pairs = [(each.resized(np.full(len(each), 0.5)), each) for each in (fleet, left.problem.fleet)]

    def revised(quantity: Quantity, finding: Finding) -> Finding:
        floor, (low, high) = floors.get(finding.name, 0.0), magnitudes(finding)
        is_size = any(abs(quantity.of(half)) < abs(quantity.of(whole)) for half, whole in pairs)
        if floor and (outgrown or (math.isinf(high) and not finding.partners)):
            return at_least(finding, floor)
        if not is_size or low < 0 or math.isinf(high):
            if finding.verdict != "identified":
                return spanning(finding, max(low, floor), high) if floor else finding
            reason = "This value suits the model best, and need not be the equipment's."
            margin = (doubt - 1) * quantity.scale
            low = max(finding.low - margin, quantity.low)
            high = min(finding.high + margin, quantity.high)
            return replace(finding, low=low, high=high, verdict="effective", reason=reason)
        # Members that stand in for one another can add up to too much, and only the meter is sure.
        unsure = stays_as_given(model) or (floor and is_large(model))
        low = floor if unsure else max(min(low, abs(finding.value)) / doubt, floor)
        high = max(high, abs(finding.value)) * ceiling if high and not outgrown else math.inf
        finding = spanning(finding, low, high)
        low, high = max(finding.low, quantity.low), min(finding.high, quantity.high)
        value, least, most = (figures(each, high - low) for each in (finding.value, low, high))
        own = f"may be anything from {least} to {most}"
        if math.isinf(high - low):
            nearest = magnitudes(finding)[0]
            own = f"is {figures(nearest)} or more in size" if nearest else "does not show"
        reason = f"The model answers prices as if it were {value}. The equipment's own {own}."
        return replace(finding, low=low, high=high, verdict="effective", reason=reason, partners=())

    return [revised(*each) for each in zip(judged, findings, strict=True)]


def _doubts(left: Residuals) -> tuple[float, float]:
    """The factors by which the response would grow if the errors were its own, and the routine too.

    A storage that does much the same each day cannot be told from a fitted baseline.
    """
    if not left.signal:
        return math.inf, math.inf
    problem = left.problem
    baseline = problem.baseline[problem.objective.steps][left.measured]
    routine = float(baseline.var()) * len(baseline) if problem.model.baseline.profiles else 0.0
    doubt, ceiling = (math.sqrt(1 + (left.loss + each) / left.signal) for each in (0, routine))
    return doubt, math.inf if stays_as_given(problem.model) else ceiling
