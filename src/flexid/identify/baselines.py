"""The baseline beside a given response: its kind, a blend of kinds, and its drift.

A baseline is linear and quick to fit, so it is cross-validated over five folds of whole runs of
days (Roberts and others, 2017). Every array here runs over the steps of the task's sample.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from flexid.data.series import SECONDS_PER_DAY, Series
from flexid.dispatch.baseline import baseline_power, iso_day, local_date, slot_of_day
from flexid.dispatch.model import Model
from flexid.estimation.baseline_basis import BaselineBasis
from flexid.estimation.ridge import non_negative_solution
from flexid.estimation.structure import Structure
from flexid.identify.scorer import BASELINE_MARGIN, day_losses
from flexid.identify.task import Task
from flexid.model.baseline import Baseline
from flexid.support.arrays import Bools, Floats, Ints
from flexid.support.threads import thread_map

_FOLDS = 5
#: The days that a kind needs: about four of each weekday, and a year seen all round.
_WEEKLY_DAYS, _SEASONAL_DAYS, _SEASONAL_SPAN_DAYS = 26, 125, 330
#: A day's weight halves in so many days, down to this share, which keeps all seasons in view.
_RECENT_DAYS, _OLD_WEIGHT = 30.0, 0.2
#: A routine changes over weeks, so a drift's kernel halves in one, and it is stated every two.
_DRIFT_DAYS = 7
#: So many imagined days with no drift keep a few odd ones from setting it.
_PRIOR_DAYS = 5.0
#: Finer than half-hours a drift is noise, and beyond two years it is of no use to a prediction.
_MOST_SLOTS, _MOST_KNOTS = 48, 53

#: Takes root weights, which are zero on the steps that it may not see. Returns a prediction of all
#: steps, or a row for each of several.
Fit = Callable[[Floats], Floats]


def supported_kinds(task: Task) -> list[str]:
    """Those that the options allow and the days can support, simplest first."""
    series, days, earlier = task.sampled, len(task.sample), task.options.updated_model
    if task.options.baseline != "auto":
        return [task.options.baseline]
    months = np.unique(series.utc.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12)
    whole_year = len(months) == 12 and np.ptp(series.utc) > _SEASONAL_SPAN_DAYS * SECONDS_PER_DAY
    supported = {
        "constant": True,
        "profile": task.has_holdout,
        "weekly": series.dated and days >= _WEEKLY_DAYS,
        "seasonal": series.dated and days >= _SEASONAL_DAYS and whole_year,
    }
    if earlier:
        kind = earlier.baseline.kind
        return ["weekly" if kind == "seasonal" and not supported[kind] else kind]
    if series.fixed is not None:
        return ["column"]
    return [kind for kind, possible in supported.items() if possible]


def ample_kind(task: Task) -> str:
    """One that takes up any routine, so that no component has to."""
    *simpler, richest = supported_kinds(task)
    return simpler[-1] if simpler and richest == "seasonal" else richest


def basis_of(task: Task, structure: Structure, root_weight: Floats) -> BaselineBasis:
    return structure.settled_basis(task.sampled, np.arange(len(task.sampled)), root_weight)


def target_of(task: Task, structure: Structure) -> Floats:
    return np.nan_to_num(structure.target(task.sampled))


def baseline_beside(
    task: Task, structure: Structure, response: Floats | float, root_weight: Floats
) -> tuple[Baseline, float]:
    """The best baseline and offset."""
    basis = basis_of(task, structure, root_weight)
    return basis.solve(basis.project((target_of(task, structure) - response) * root_weight))


def beside(task: Task, structure: Structure, response: Floats | float) -> Fit:
    """The fit that adds the best baseline to that response."""

    def fit(root_weight: Floats) -> Floats:
        baseline, offset = baseline_beside(task, structure, response, root_weight)
        return baseline_power(baseline, task.sampled) + offset + response

    return fit


def with_new_baseline(task: Task, days: Ints, model: Model) -> Model:
    """Its components as they are, beside the baseline that fits those days."""
    response = task.response(model, task.sample)
    baseline, _ = baseline_beside(task, task.structure, response, weights_on(task, days))
    return replace(model, baseline=baseline, record={})


def weights_on(task: Task, days: Ints) -> Floats:
    """Root weights that see only those days."""
    return task.root_weight * task.steps_in(days)


def recent(task: Task, root_weight: Floats) -> Floats:
    """With more weight on the latest days, since a prediction is of those that follow them."""
    dates = local_date(task.sampled)
    age = np.maximum(dates[root_weight > 0].max() - dates, 0)
    return root_weight * np.sqrt(_OLD_WEIGHT + 0.5 ** (age / _RECENT_DAYS))


def across_folds(task: Task, fit: Fit) -> Floats:
    """Each fold predicted from the others."""
    fold = (task.runs % _FOLDS)[task.sampled.day_of_step]
    return _pieced(task, fit, [(fold != each, fold == each) for each in np.unique(fold)])


def on_later_days(task: Task, fit: Fit, threads: int = 1) -> Floats:
    """The third and the last quarter of the days, each predicted from all the days before it."""
    quarter = 4 * task.sampled.day_of_step // task.sampled.days
    return _pieced(task, fit, [(quarter < each, quarter == each) for each in (2, 3)], threads)


def _pieced(task: Task, fit: Fit, pairs: Sequence[tuple[Bools, Bools]], threads: int = 1) -> Floats:
    def predict(pair: tuple[Bools, Bools]) -> Floats:
        seen, unseen = pair
        return np.where(unseen, fit(task.root_weight * seen), np.nan)

    return np.fmax.reduce(thread_map(predict, pairs, threads))


def may_drift(task: Task) -> bool:
    options, series = task.options, task.series
    fitted = options.baseline == "auto" and series.fixed is None
    return options.wants("availability") and fitted and series.dated and task.has_holdout


def with_drift(task: Task, model: Model, days: Ints) -> Model:
    """With the slow change in what it leaves on those days, if the options allow a drift."""
    if not may_drift(task) or model.connection:
        return model
    weights = weights_on(task, days) ** 2
    left = task.sampled.power.copy()
    left[task.steps_in(days)] -= task.predict(model, days)
    drift = _drift(task.sampled, left, weights)
    return replace(model, baseline=replace(model.baseline, drift=drift))


def with_best_baseline(task: Task, model: Model) -> Model:
    """The model's own baseline, unless a blend of kinds with a drift predicts better.

    A rich baseline is mostly noise, and a simple one misses the routine. Weights that are fitted
    to their predictions of unseen days keep the part of each that holds up (Breiman, 1996).
    """
    # A battery behind a connection plans against its baseline, which was fitted with it.
    if not may_drift(task) or model.connection:
        return model
    series, own = task.sampled, replace(task.structure, baseline=model.baseline.kind)
    response = task.response(model, task.sample)

    def members(root_weight: Floats) -> list[Baseline]:
        weights = recent(task, root_weight)
        kinds = (replace(own, baseline=kind) for kind in supported_kinds(task))
        plain = [baseline_beside(task, kind, response, weights)[0] for kind in kinds]
        return [each for baseline in plain for each in (_smoothed(baseline), baseline)]

    def powers(root_weight: Floats) -> Floats:
        return response + np.array([baseline_power(each, series) for each in members(root_weight)])

    def drifting(unseen: Floats) -> Floats:
        def drift(root_weight: Floats) -> Floats:
            found = _drift(series, series.power - unseen, root_weight**2)
            return baseline_power(Baseline("none", drift=found), series)

        return unseen + across_folds(task, drift)

    unseen = across_folds(task, powers)
    shares = _stacking_weights(np.nan_to_num(series.power - unseen) * task.root_weight)
    rivals = across_folds(task, beside(task, own, response)), drifting(shares @ unseen)
    plain, rich = (day_losses(task, each).sum() for each in rivals)
    if rich >= (1 - BASELINE_MARGIN) * plain - task.resolution:
        return model
    blend = _blended(members(task.root_weight), shares)
    left = series.power - response - baseline_power(blend, series)
    return replace(model, baseline=replace(blend, drift=_drift(series, left, task.root_weight**2)))


def _smoothed(baseline: Baseline) -> Baseline:
    """By a Gaussian window of an hour."""
    hours = np.linspace(0, 24, len(baseline.profiles[0]), endpoint=False)
    window = np.exp(-(((hours[:, None] - hours + 12) % 24 - 12) ** 2) / 2)
    return replace(baseline, profiles=(baseline.profiles @ window / window.sum(axis=0)).tolist())


def _stacking_weights(errors: Floats) -> Floats:
    """Non-negative and summing to one, with the least squared mix of the rows of `errors`."""
    # The penalty holds the sum at one, and the ridge shares it between rows that are alike.
    gram, penalty = errors @ errors.T, 1e4
    gram = gram / (gram.diagonal().min() + 1e-100) + 1e-3 * np.eye(len(gram)) + penalty
    weights = non_negative_solution(gram, np.full(len(gram), penalty), penalty)
    return weights / weights.sum()


def _blended(baselines: Sequence[Baseline], weights: Floats) -> Baseline:
    """`baselines` rise in richness, and have the same terms."""
    used = [(each, weight) for each, weight in zip(baselines, weights, strict=True) if weight > 0]
    richest = used[-1][0]
    profiles = np.zeros(np.shape(richest.profiles))
    for each, weight in used:
        # One profile stands for all seven days, and a seasonal baseline has further rows.
        profiles[: max(len(each.profiles), 7)] += weight * np.array(each.profiles)
    terms = {
        name: sum(weight * each.terms.get(name, 0.0) for each, weight in used)
        for name in richest.terms
    }
    return Baseline(richest.kind, tuple(map(tuple, profiles.tolist())), terms)


def _drift(series: Series, error: Floats, weight: Floats) -> dict[str, tuple[float, ...]]:
    """Kernel smoothing at each time of day. The last date is the last with any weight."""
    slots = math.gcd(series.steps_per_day, _MOST_SLOTS)
    per_slot = series.steps_per_day // slots
    cell = series.day_of_step * slots + slot_of_day(series) // per_slot
    mass, total = (
        np.bincount(cell, values, series.days * slots).reshape(-1, slots) / per_slot
        for values in (weight, weight * np.nan_to_num(error))
    )
    dates = local_date(series)[series.day_starts[:-1]]
    seen = dates[mass.any(axis=1)]
    knots = np.arange(seen[-1], seen[0] - 2 * _DRIFT_DAYS, -2 * _DRIFT_DAYS)[:_MOST_KNOTS]
    kernel = 0.5 ** (np.abs(knots[:, None] - dates) / _DRIFT_DAYS)
    profiles = kernel @ total / (kernel @ mass + _PRIOR_DAYS)
    if knots[-1] > seen[0]:
        profiles[-1] = 0
    # Four significant digits of the largest keep the model's file short.
    profiles = profiles.round(3 - math.floor(math.log10(np.abs(profiles).max() or 1.0)))
    return dict(zip(map(iso_day, knots), map(tuple, profiles.tolist()), strict=True))
