"""The last step of a fit: the winner on all days, and the result that reports it.

The model exists before any judgement of it, and a judgement that fails costs only a warning.
"""

import json
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import asdict, replace
from datetime import date, timedelta
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np

from flexid.data.series import holidays_of
from flexid.dispatch.baseline import iso_day, local_date
from flexid.dispatch.conditions import Conditions
from flexid.dispatch.description import in_words
from flexid.dispatch.model import Model
from flexid.dispatch.observed import observed_sizes
from flexid.dispatch.response import model_power
from flexid.dispatch.score import score
from flexid.dispatch.weather import usual_temperature
from flexid.identify import diagnostics, standings
from flexid.identify.alternatives import ensemble_of
from flexid.identify.baselines import across_folds, beside, on_later_days, with_best_baseline
from flexid.identify.candidates.base import Budget
from flexid.identify.choose import Choice, Entry
from flexid.identify.evidence import evidence_in_sample
from flexid.identify.prepare import reweighed, with_periods
from flexid.identify.result import EngineCheck, FitResult, FleetSize, HeldOut
from flexid.identify.scorer import nrmse
from flexid.identify.sizes import sizes_of, smaller_models
from flexid.identify.task import Task
from flexid.model.baseline import Baseline
from flexid.model.mechanisms import Static
from flexid.model.spec import ModelSpec
from flexid.model.wording import listed
from flexid.support.arrays import Floats
from flexid.support.errors import SolverError
from flexid.support.threads import thread_map

logger = logging.getLogger(__name__)

Outcome = TypeVar("Outcome")

#: The engines agree far more closely than this share of the range, unless one is at fault.
_ENGINES_DIFFER = 1e-3
#: So few components fit next to none of the noise, and half of the days leave them vaguer.
_FEW = 3


def finish(task: Task, choice: Choice) -> FitResult:
    task = _informed_by(choice.winner, task)
    smaller = cache(partial(_smaller_models, task, choice.winner))
    model = _ahead_of(smaller, partial(_refitted, task, choice.winner), task.threads)
    check = cache(partial(_engine_check, task, model))
    result, facts = _ahead_of(check, partial(_reviewed, task, choice, model, smaller), task.threads)
    checked = partial(_with_engine_check, result, check)
    result = _judged(task, result, facts, checked, "HiGHS could not check the model")
    return _recorded(task, _warned(result, *task.runner.warnings), facts)


def _ahead_of(later: Callable[[], object], work: Callable[[], Outcome], threads: int) -> Outcome:
    """Does the work, while any other thread fills the cache of `later`."""

    def prepare() -> None:
        with suppress(Exception):  # It is raised again where it is needed.
            later()

    jobs: list[Callable[[], Any]] = [work, prepare] if threads > 1 else [work]
    return thread_map(lambda job: job(), jobs, threads)[0]


def _reviewed(
    task: Task, choice: Choice, model: Model, smaller: Callable[[], list[FleetSize]]
) -> tuple[FitResult, dict[str, Any]]:
    """The result, and further facts for its model's record."""
    fitted = _fitted(task, task.bounded(model))
    on_sample = fitted[task.series.steps_of(task.sample)]
    evidence = choice.evidence or evidence_in_sample(task, model, on_sample)
    rivals, earlier = standings.rivals(task, choice), task.options.updated_model
    named = (
        earlier.record.get("named", True) if earlier else choice.winner.candidate.names_equipment
    )
    facts: dict[str, Any] = {"evidence": evidence.response, "named": bool(named and not rivals)}
    facts |= observed_sizes(model, task.sampled, task.response(model, task.sample))
    facts["ensemble"] = ensemble_of(task, choice, model, evidence)
    result = FitResult(
        model=_whole(task, model),
        score=score(task.series, fitted),
        held_out=None,
        responsive=evidence.response == "found",
        sizes=(),
        at_bounds=tuple(model.record.get("at_bounds", ())),
        warnings=(*task.warnings, *evidence.warnings),
        engine_check=None,
        history={name: tuple(errors) for name, errors in task.runner.history.items()},
        timings=task.runner.timings,
        candidates=tuple(standings.scores(task, choice)),
        notes=(*task.notes, *_notes(task, model, choice, rivals)),
    )
    held_out = partial(_with_held_out, task, result, choice.winner, model, on_sample, smaller)
    scored = _judged(task, result, facts, held_out, "The held-out days could not be scored")

    def warned() -> FitResult:
        return _warned(scored, *diagnostics.warnings_about(task, model))

    return _judged(task, scored, facts, warned, "The model could not be reviewed"), facts


def _judged(
    task: Task,
    result: FitResult,
    facts: dict[str, Any],
    judged: Callable[[], FitResult],
    failure: str,
) -> FitResult:
    """What `judged` makes of the result, which outlives a failure or an interruption."""
    unchecked = "The fit was interrupted after its search, while it checked the model."
    task.runner.offer(lambda: _recorded(task, _warned(result, unchecked), facts).model)
    try:
        return judged()
    except Exception as error:
        logger.debug(failure, exc_info=True)
        cause = "" if isinstance(error, SolverError) else f"{type(error).__name__}: "
        return _warned(result, f"{failure}: {cause}{error}")


def _informed_by(winner: Entry, task: Task) -> Task:
    if not winner.models:
        return task
    half = winner.models[0]
    task = reweighed(task.given(mechanism=half.mechanism), half)
    # The winner dates a change better than the probe did. Alone, it would find some in noise.
    return with_periods(task, half) if task.availability else task


def _refitted(task: Task, winner: Entry) -> Model:
    seeds: list[ModelSpec] = [task.runner.seed_model] if task.runner.seed_model else []
    model = winner.candidate.fit(
        task, task.sample, Budget.FINAL, [*winner.models.values()] or seeds
    )
    if winner.models:
        # One that shows on each half of the days, and not on all, is taken from a half.
        model = with_best_baseline(task, model or winner.models[0])
    assert model is not None
    task.runner.offer(lambda: model)
    task.runner.save()
    return model


def _smaller_models(task: Task, winner: Entry) -> list[FleetSize]:
    return smaller_models(task, winner) if winner.models and task.options.storages == "auto" else []


def _whole(task: Task, model: Model) -> Model:
    """With all that it needs to predict other days."""
    series, earlier, temperature = task.series, task.options.start_from, task.options.temperature
    if not series.dated:
        # Made-up dates would match those of any other arrays.
        model = replace(model, availability=replace(model.availability, periods=()))
    if not (model.storages or model.adjustables or task.options.mechanism):
        model = replace(model, mechanism=Static())
    if temperature and temperature in model.columns:
        model = replace(model, usual_temperature=usual_temperature(series, temperature))
    band = earlier.error_band if earlier else None
    return replace(task.bounded(model), error_band=band, holidays=holidays_of(series))


def _fitted(task: Task, model: Model) -> Floats:
    """On the steps of the series, with zero on the days that have no reading."""
    days, fitted = task.series.measured_days, np.zeros(len(task.series))
    steps = task.series.steps_of(days)
    try:
        fitted[steps] = model_power(model, task.series, task.engine, task.threads, days)
    except SolverError:
        # The search may not have met the day that HiGHS fails on.
        fitted[steps] = model_power(model, task.series, "native", task.threads, days)
    return fitted


def _notes(task: Task, model: Model, choice: Choice, rivals: list[str]) -> Iterator[str]:
    winner = choice.winner
    for entry in choice.entries:
        # Its own evidence stands, though another predicts the mean better.
        if entry.candidate.proves == "response" and entry is not winner and not entry.objection:
            seen = Model(
                deferrables=entry.models[0].deferrables,
                baseline=Baseline("none"),
                record={"responsive": True},
            )
            sentence = in_words(seen, task.series.units.power).sentence
            yield f"The meter also shows {sentence[0].lower()}{sentence[1:]}"
    if rivals:
        others = listed([f'"{name}"' for name in rivals])
        yield f"The winner ties with {others} on held-out days, so no equipment is named."
    first_day, last_day = map(iso_day, local_date(task.sampled)[[0, -1]])
    for first, last, factor in model.availability.periods if task.series.dated else ():
        if not factor and first == first_day and last < last_day:
            day = date.fromisoformat(last) + timedelta(1)
            yield f"The flexible part came into service on {day.day} {day:%B %Y}."


def _with_held_out(
    task: Task,
    result: FitResult,
    winner: Entry,
    model: Model,
    fitted: Floats,
    smaller: Callable[[], list[FleetSize]],
) -> FitResult:
    """The interval is for later days, so it takes an unseen response with an earlier baseline."""
    if not winner.models:
        return result
    structure = replace(task.structure, baseline=model.baseline.kind, offset=True)
    response = np.zeros(len(task.sampled))
    for fold, each in winner.models.items():
        days = task.folds[fold].unseen
        periods = replace(each.availability, periods=model.availability.periods)
        each = model if model.component_count <= _FEW else replace(each, availability=periods)
        response[task.steps_in(days)] = task.response(each, days)
    later = on_later_days(task, beside(task, structure, response))
    model = replace(result.model, error_band=diagnostics.calibrate(task, model, fitted, later))
    profile, alone = (
        nrmse(task, across_folds(task, beside(task, each, 0.0)))
        for each in (replace(structure, baseline="profile", terms=()), structure)
    )
    held_out = HeldOut(len(task.sample), nrmse(task, winner.unseen), profile, alone)
    sizes = sizes_of(task, winner, model, smaller()) if task.options.storages == "auto" else []
    # They all plan on the same prices, so one record of the data serves.
    record = remembering(task, model).record
    wholes = (model if size.model is model else _whole(task, size.model) for size in sizes)
    rising = tuple(
        replace(size, model=replace(whole, record=deepcopy(record)))
        for size, whole in zip(sizes, wholes, strict=True)
    )
    return replace(result, model=model, held_out=held_out, sizes=rising)


def _engine_check(task: Task, model: Model) -> EngineCheck | None:
    if task.options.engine != "auto" or not model.component_count:
        return None
    began, check = time.perf_counter(), diagnostics.check_with_highs(task, _whole(task, model))
    task.runner.timings["HiGHS check"] = time.perf_counter() - began
    return check


def _with_engine_check(result: FitResult, checked: Callable[[], EngineCheck | None]) -> FitResult:
    if (check := checked()) is None:
        return result
    if check.relative_difference > _ENGINES_DIFFER:
        result = _warned(
            result, f"HiGHS and the native engine differ by {check.largest_difference:g}."
        )
    return replace(result, engine_check=check)


def _warned(result: FitResult, *warnings: str) -> FitResult:
    return replace(result, warnings=(*result.warnings, *warnings))


def _recorded(task: Task, result: FitResult, facts: dict[str, Any]) -> FitResult:
    """Put the result in its model, but for the timings: equal fits give equal files."""
    model = remembering(
        task,
        result.model,
        score=asdict(result.score),
        held_out=result.held_out and asdict(result.held_out),
        responsive=result.responsive,
        **facts,
        candidates=[asdict(each) for each in result.candidates],
        sizes=[{"storages": s.storages, "held_out_nrmse": s.held_out_nrmse} for s in result.sizes],
        at_bounds=result.at_bounds,
        notes=result.notes,
        warnings=result.warnings,
        engine_check=result.engine_check and asdict(result.engine_check),
        history={
            name: [float(f"{e:.5g}") for e in errors] for name, errors in result.history.items()
        },
    )
    return replace(result, model=model)


def remembering(task: Task, model: Model, **entries: Any) -> Model:
    data = Conditions.of_series(model, task.series).to_json()
    record = {"options": task.options.to_json(), "data": data, **entries}
    # JSON has no NaN, which is the NRMSE of a power that never changes.
    return replace(model, record=json.loads(json.dumps(record), parse_constant=lambda _: None))
