"""Judges a finished model: its prediction interval, its warnings, and the check with HiGHS."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from flexid.dispatch.availability import availability_factors
from flexid.dispatch.baseline import day_number, local_date
from flexid.dispatch.model import Model
from flexid.dispatch.response import burning_steps, engine_difference, planning_days
from flexid.estimation.meter_bounds import shown_by_meter
from flexid.identify.result import EngineCheck
from flexid.identify.task import Task
from flexid.model.availability import Availability
from flexid.model.components import KINDS
from flexid.model.errorband import ErrorBand
from flexid.model.mechanisms import Dynamic, rolling_steps
from flexid.model.planning import TRUE_PRICES, planning_of
from flexid.support.arrays import Floats

_LEVELS = (0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.975, 0.99)
#: HiGHS solves as many days again as fit in this many planned steps, and always at least one.
_CHECKED_STEPS = 3_000
#: A meter that swings so many times as far as the storages could is more than noise about them.
_PLAINLY_LARGER = 1.25


def calibrate(task: Task, model: Model, fitted: Floats, unseen: Floats) -> ErrorBand:
    """Split conformal: the fitted days give each hour's scale, and unseen days the widths."""
    series = task.sampled
    # A prediction is of days in service.
    size = availability_factors(Availability(model.availability.periods), series)
    serving = size > 0
    hours, known = series.hour_of_day.astype(int), series.measured & serving
    misses = np.abs(series.power - fitted)[known]
    # Ten imagined readings of the overall mean steady the hours that have few.
    overall = misses.mean() or 1.0
    counts = np.bincount(hours[known], minlength=24)
    scale = (np.bincount(hours[known], misses, 24) + 10 * overall) / (counts + 10)
    # A fleet that has grown misses by more, though not in proportion: the rest of the load has not.
    growth = np.sqrt(np.where(serving, size, 1).clip(0, 1))
    scaled = np.abs(series.power - unseen) / scale[hours] / growth
    scaled = scaled[~np.isnan(scaled) & (serving | ~(serving & ~np.isnan(scaled)).any())]
    levels = np.minimum(np.array(_LEVELS) * (1 + 1 / len(scaled)), 1)
    widths = np.quantile(scaled, levels, method="higher")
    return ErrorBand(tuple(scale.tolist()), _LEVELS, tuple(widths.tolist()))


def warnings_about(task: Task, model: Model) -> Iterator[str]:
    series, periods = task.sampled, model.availability.periods
    if not series.dated and (phrases := model.availability.phrases(dated=False)):
        yield (
            f"The load was {' and '.join(phrases)}. Bare arrays have no dates, so the model "
            "describes the latest days alone."
        )
    reach = [storage.p_max - storage.p_min for storage in model.storages]
    shown = shown_by_meter(model, task.series)
    if shown and shown.charge_power + shown.discharge_power > _PLAINLY_LARGER * sum(reach):
        yield (
            f"{shown.in_words(series.units.power)} So the equipment is larger than the model, "
            "which holds only the part that follows these prices."
        )
    if any(not p.factor and day_number(p.last) >= local_date(series)[-1] for p in periods):
        yield (
            "The load was still out of service on the last measured day. Predictions for later "
            "days assume that it is back."
        )
    if not task.has_holdout and task.options.method != "fabo":
        yield (
            f"With only {series.days} days none were held out, so nothing checks the fit and it "
            "has no prediction interval."
        )
    if idle := sum(size <= 1e-6 * max(reach) for size in reach):
        yield f"{idle} of the {len(reach)} storages came out with no size: the data needs fewer."
    if set(model.needs.plannings) <= {TRUE_PRICES} and (
        burning := burning_steps(model, task.series)
    ):
        yield (
            f"In {burning} steps a negative price pays a storage with losses to charge and "
            "discharge simultaneously, as a fleet of units can."
        )


def check_with_highs(task: Task, model: Model) -> EngineCheck:
    # A forecast error only changes the prices, so solving each draw would check nothing more.
    parts: dict[str, Any] = {kind.key: tuple(map(_knowing, model.parts(kind))) for kind in KINDS}
    model, series, replans = replace(model, **parts, availability=Availability()), task.series, 1.0
    if isinstance(model.mechanism, Dynamic):
        window, _, commit = rolling_steps(model.mechanism, series.step_hours)
        replans = window / commit
    needs = [kind.needs(part) for _, kind, part in model.named_parts()]
    spans = sum((1 + (each.look_back_hours + each.look_ahead_hours) / 24) ** 2 for each in needs)
    count = int(np.clip(_CHECKED_STEPS // (series.steps_per_day * replans * spans), 1, series.days))
    days = planning_days(model, series, (np.arange(count) * 2 + 1) * series.days // (2 * count))
    difference, relative = engine_difference(model, days, task.threads)
    return EngineCheck(count, series.days, float(f"{difference:.2g}"), float(f"{relative:.2g}"))


def _knowing(part: Any) -> Any:
    return part if planning_of(part) == TRUE_PRICES else replace(part, planning=None)
