"""How much of the loss is noise, the tr(Σ) of the paper's Theorem 1, and how much is misfit.

Noise is what no function of the prices can predict. Days with the same prices measure it directly.
Otherwise it is bounded from above by the loss of the best predictor that can be found.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flexid.analysis.identifiability.jacobian import Jacobian
from flexid.analysis.identifiability.residuals import FEWEST_DAYS, Misfit, Residuals, fleet_power
from flexid.analysis.problem import Problem
from flexid.analysis.spaces import guesses, is_mixture
from flexid.dispatch.baseline import baseline_power
from flexid.dispatch.response import planning_days
from flexid.estimation.fleet import Fleet, Scored
from flexid.estimation.forward_selection import ForwardSelection, complexity_penalty
from flexid.estimation.objective import Objective
from flexid.estimation.search_space import Quota, SearchSpace
from flexid.estimation.spaces.adjustable import AdjustableSpace
from flexid.estimation.spaces.storage import StorageSpace
from flexid.model.planning import TRUE_PRICES
from flexid.support.arrays import Floats, Ints
from flexid.support.threads import thread_map

_FOLDS, _ROUNDS = 4, 9
_FEWEST_REPEATS = 5


@dataclass(frozen=True, kw_only=True)
class Noise:
    """Parts of the loss, in its unit: squared power, summed over a day."""

    #: Of the model as given. It is `floor` plus `misfit`.
    loss: float
    #: The estimate of tr(Σ), and where it came from.
    floor: float
    source: str
    misfit: float
    #: The floor if errors that persist from step to step are all misfit too.
    white_floor: float
    #: The floor as the standard deviation of one reading.
    deviation: float
    #: The correlation of what is left with itself one step later.
    persistence: float
    #: The share of the floor that is the load's own moves on a wrong forecast.
    guessing: float = 0.0

    @property
    def misfit_share(self) -> float:
        return self.misfit / self.loss if self.loss else 0.0

    def __str__(self) -> str:
        if not self.loss:
            return "The model reproduces the data exactly: there is neither noise nor misfit."
        text = (
            f"Of the squared error, {1 - self.misfit_share:.0%} looks like noise and "
            f"{self.misfit_share:.0%} is misfit, judging by {self.source}. The noise, which no "
            f"model could predict, is about {self.deviation:.3g} a reading."
        )
        if self.guessing:
            text += (
                f" About {self.guessing:.0%} of that is not the meter's noise, but the "
                "load's own moves on a wrong forecast."
            )
        if self.floor - self.white_floor > 0.15 * self.loss:
            text += (
                " If what persists from step to step "
                f"is misfit too, only {self.white_floor / self.loss:.0%} is noise."
            )
        return text


def split_loss(jacobian: Jacobian, richer: Floats | None, misfits: Sequence[Misfit] = ()) -> Noise:
    """`richer` is from `richer_errors`."""
    problem = jacobian.problem
    objective, days = problem.objective, len(problem.days)
    measured = problem.series.measured[objective.steps]
    given = _errors(problem, problem.fleet, problem.days)
    loss = float(given @ given) / days
    if loss * days <= objective.negligible:
        loss = 0.0

    left = jacobian.residual * np.sqrt(objective.count / jacobian.spare_readings)
    source = "a refit alone, as the days are too few to test a richer model"
    if richer is not None:
        source = "what a larger model can still predict on held-out days"
        left = min(left, richer, key=lambda e: e @ e)
    floor = float(left @ left) / days
    if (repeated := _variance_among_repeats(problem, jacobian.residual)) is not None:
        floor, source = repeated * objective.count / days, "days that repeat the same prices"
    patterned = max((misfit.share for misfit in misfits), default=0.0)
    if patterned and (rest := (1 - patterned) * jacobian.variance * objective.count / days) < floor:
        floor, source = rest, "the patterns in the errors"
    floor = min(floor, loss)

    adjacent = measured[1:] & measured[:-1] & (np.diff(problem.day_of_step) == 0)
    before, after = left[:-1][adjacent], left[1:][adjacent]
    persistence = float(2 * before @ after / (before @ before + after @ after or 1.0))
    expected = guesses(problem.model) and not is_mixture(problem.model)
    return Noise(
        loss=loss,
        floor=floor,
        source=source,
        misfit=loss - floor,
        white_floor=min(float(left @ left) / days * (1 - max(persistence, 0)), floor),
        deviation=float(np.sqrt(floor * days / objective.count)),
        persistence=persistence,
        guessing=Residuals.of(problem, jacobian.fleet).cancelling if expected else 0.0,
    )


def _errors(problem: Problem, fleet: Fleet, days: Ints, baseline: Floats | float = 0.0) -> Floats:
    """Zero where there is no reading."""
    series, power = problem.series, fleet_power(problem, fleet, days)
    return np.nan_to_num((series.power - baseline)[series.steps_of(days)] - power)


def richer_errors(problem: Problem, fleet: Fleet, rng: np.random.Generator) -> Floats | None:
    """Each day's errors under a larger fleet and a daily profile, grown on the other days."""
    if len(problem.days) < FEWEST_DAYS:
        return None
    if guesses(problem.model) or is_mixture(problem.model):
        # These are dear to refit, so the further components take up only what they leave.
        power = problem.series.power - fleet_power(problem, fleet, np.arange(problem.series.days))
        plain = replace(problem.structure.needs, plannings=(TRUE_PRICES,))
        structure, fleet = (
            replace(problem.structure, needs=plain),
            Fleet.blank(()),
        )
        problem = replace(problem, series=replace(problem.series, power=power), structure=structure)
    scales, series = problem.scales, problem.series
    further = (
        StorageSpace(scales, {}),
        StorageSpace(scales, {}, losses=True),
        AdjustableSpace(scales, {}, inner_cost=True),
    )
    search_space = SearchSpace(Quota((*fleet.spaces, *further), len(fleet) + 60))
    start = Fleet.of(search_space.spaces, fleet.space_of, fleet.rows)
    structure = problem.structure
    if structure.baseline in ("none", "constant"):
        structure = replace(structure, baseline="profile")
    # The model's own terms and seasons stay, since a fold may be too short to settle them.
    structure = structure.plainer()
    fold_of_day, streams = np.arange(len(problem.days)) % _FOLDS, rng.spawn(_FOLDS)

    def errors_on(fold: int) -> Floats:
        objective = Objective(series, structure, problem.days[fold_of_day != fold])
        selection = ForwardSelection(
            objective, search_space, complexity_penalty(objective, start, 6.0), 0.6
        )
        scored = selection.eliminate(start) if len(start) else Scored(start, objective.empty_loss)
        for index in range(_ROUNDS):
            scored = selection.regrow(scored.fleet, index, streams[fold])
        baseline = baseline_power(objective.baseline(scored.fleet)[0], series)
        return _errors(problem, scored.fleet, problem.days[fold_of_day == fold], baseline)

    errors = np.empty(len(problem.day_of_step))
    for fold, part in enumerate(thread_map(errors_on, range(_FOLDS), problem.threads)):
        errors[fold_of_day[problem.day_of_step] == fold] = part
    return errors


def _variance_among_repeats(problem: Problem, residual: Floats) -> float | None:
    """Days with the same prices have the same misfit, so they differ by noise alone."""
    priced = planning_days(problem.model, problem.series, problem.days)
    rows = np.column_stack([priced.lengths, priced.prices, *priced.inputs.values()])
    pattern = np.unique(np.nan_to_num(rows), axis=0, return_inverse=True)[1].ravel()
    day = problem.day_of_step
    position = np.arange(len(day)) - np.searchsorted(day, day)
    measured = problem.series.measured[problem.objective.steps]
    cell = (pattern[day] * priced.lengths.max() + position)[measured]
    _, cell, counts = np.unique(cell, return_inverse=True, return_counts=True)
    freedom = len(cell) - len(counts)
    if freedom < _FEWEST_REPEATS * problem.series.steps_per_day:
        return None
    scatter = residual[measured] - (np.bincount(cell, residual[measured]) / counts)[cell]
    return float(scatter @ scatter) / freedom
