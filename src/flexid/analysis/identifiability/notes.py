"""What a reader should know before relying on a diagnosis."""

import math
from collections.abc import Sequence

from flexid.analysis.identifiability.profile import Profiler
from flexid.analysis.identifiability.residuals import Misfit
from flexid.analysis.identifiability.verdicts import Finding
from flexid.analysis.spaces import guesses, is_large, is_mixture
from flexid.estimation.meter_bounds import MeterBounds

_FEW_DAYS = 10


def notes(
    profiler: Profiler, findings: Sequence[Finding], misfits: Sequence[Misfit], meter: MeterBounds
) -> tuple[str, ...]:
    problem = profiler.jacobian.problem
    days, measured = len(problem.days), len(problem.series.measured_days)
    outside = [
        finding.name
        for finding in findings
        if finding.verdict not in ("effective", "at least")
        and max(finding.low - finding.value, finding.value - finding.high)
        > (finding.high - finding.low) / 2 + 1e-9 * abs(finding.estimate)
    ]
    found = [misfit.text for misfit in misfits]
    if cause := _why_effective(profiler, misfits):
        found.append(
            f"{cause}, so its sizes are effective ones: they describe the response to prices, and "
            "need not be the equipment's."
        )
        found += [meter.in_words(problem.series.units.power)] * bool(meter)
    if days < measured:
        found.append(f"This rests on {days} of the {measured} days, spread evenly through them.")
    if days < _FEW_DAYS:
        found.append(f"With only {days} days, the intervals are rough.")
    if is_large(problem.model) and not is_mixture(problem.model):
        found.append(
            f"The {len(problem.fleet)} components can stand in for one another, so only what they "
            "do together means anything."
        )
    if not cause and _level_hides_in_baseline(profiler, findings):
        found.append(
            "The storage slowly loses what it holds. The loss from any reserve that it never uses "
            "acts as a constant load, so the meter cannot show that reserve. The intervals of "
            "power allow for one as large as the usable energy. If you know the reserve, fix "
            "e_min to it in the fit."
        )
    if outside:
        found.append(
            f"The model's own values lie well outside {len(outside)} of the intervals, such as "
            f"that of {outside[0]}: a refit suits this data better."
        )
    return tuple(found)


def _why_effective(profiler: Profiler, misfits: Sequence[Misfit]) -> str:
    model = profiler.jacobian.problem.model
    if is_mixture(model):
        return f"The model imitates the load with a mixture of {model.component_count} components"
    if model.connection:
        return "The storage plans around the site's own load, which a diagnosis cannot test"
    if guesses(model):
        return "The model plans on a forecast whose errors no one can know"
    return "The model does not fit in full" if misfits and model.component_count else ""


def _level_hides_in_baseline(profiler: Profiler, findings: Sequence[Finding]) -> bool:
    problem = profiler.jacobian.problem
    open_above = {finding.name for finding in findings if math.isinf(finding.high)}
    return bool(problem.objective.basis.rank or problem.model.adjustables) and any(
        storage.retention < 1 and f"storages[{index}].e_init" in open_above
        for index, storage in enumerate(problem.model.storages)
    )
