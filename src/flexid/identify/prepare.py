"""The first step of a fit: what is settled once, for all candidates."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from flexid.data.series import Series
from flexid.data.spare import unused_columns, with_temperature
from flexid.dispatch.baseline import column
from flexid.dispatch.days import planned_price
from flexid.dispatch.model import Model
from flexid.estimation.availability import find_periods, joined, outage_periods, still_days
from flexid.estimation.baseline_basis import BaselineBasis
from flexid.estimation.fleet import Fleet
from flexid.estimation.spaces.context import Features
from flexid.identify.baselines import ample_kind, basis_of, target_of
from flexid.identify.options import Options
from flexid.identify.search import Family, best_family, request_for
from flexid.identify.task import Task
from flexid.model.availability import Availability, Period
from flexid.model.checks import require
from flexid.model.components import ADJUSTABLES, KINDS, STORAGES
from flexid.model.mechanisms import Dynamic, Mechanism, Static
from flexid.model.wording import listed
from flexid.support.arrays import Floats
from flexid.support.errors import InputError
from flexid.support.wording import option

#: A rough fleet only has to rank choices, so it is kept sparse.
_ROUGH_PENALTY = 15.0
#: The plans tried first: daily ones, a short and a long rolling one, and one that commits whole.
_FIRST_MECHANISMS = (Static(), Static("free"), Dynamic(4), Dynamic(12), Dynamic(6, commit_hours=6))
#: The windows that are tried once a rolling plan has won.
_WINDOW_HOURS = (1.0, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0)


def check_data(series: Series, options: Options) -> None:
    days, readings = len(series.measured_days), int(series.measured.sum())
    require(
        readings > 0,
        f"the data has no usable power to fit: give a power column, or {option('power')}",
    )
    require(days >= 2, f"too little data: a fit needs power on 2 days or more, and has {days}")
    each = {
        kind: kind.space_class.parameter_count(request_for(kind, options, Features(options.losses)))
        for kind in KINDS
        if kind is STORAGES or options.count(kind) != 0
    }
    counts = {kind: options.count(kind) for kind in KINDS}
    given = sum(count * each[kind] for kind, count in counts.items() if count not in ("auto", 0))
    parameters = max(given, each[STORAGES])
    require(
        readings > parameters,
        f"too little data: {readings} readings cannot settle {parameters} parameters",
    )
    require(
        options.baseline != "column" or series.fixed is not None,
        "the column baseline needs a `fixed` column, and the data has none",
    )
    require(
        series.dated or not options.holidays,
        "holidays need dates, and bare arrays have none: pass a table with timestamps, or `start`",
    )
    for name in options.columns:
        column(series, name)


def prepare(task: Task) -> Task:
    """Sets aside standstills and spikes, and finds the outages and the mechanism."""
    task = _with_warnings(_with_temperature(task))
    series, options = task.series, task.options
    standstills: tuple[Period, ...] = ()
    if options.wants("availability"):
        days = series.measured_days
        still = still_days(series, planned_price(series, options.forecast_column))
        standstills = outage_periods(series, days, still)
        series = series.measured_only_on(days[~still]) if still.any() else series
    task = replace(
        task,
        series=series,
        weights=_first_weights(series) if options.robust else None,
        mechanism=options.mechanism or Static(),
        availability=Availability(standstills),
        standstills=standstills,
    )
    task = replace(task, baseline=ample_kind(task))
    if options.method == "fabo" or options.updated_model:
        return task
    task = with_periods(task, task.probe)
    if not (options.chooses_mechanism or options.robust):
        return task
    rough = _rough_model(task)
    return reweighed(task.given(mechanism=rough.mechanism), rough)


def _with_temperature(task: Task) -> Task:
    """A fit that chooses its own components uses a column that is plainly the temperature."""
    options, (series, name) = task.options, with_temperature(task.series)
    if not (name and options.is_open) or options.temperature or options.updated_model:
        return task
    terms = options.baseline_terms
    if options.baseline == "auto" and series.fixed is None:
        steps, with_term = np.flatnonzero(series.measured), (*terms, name)
        with suppress(InputError):  # One that only repeats the daily routine is no term.
            BaselineBasis(series, steps, np.ones(len(steps)), ample_kind(task), with_term, False)
            terms = with_term
    chosen = Options.of(
        **options.keywords() | {"temperature_column": name, "baseline_terms": terms}
    )
    note = f"The column {name!r} was used as the outdoor temperature."
    return replace(task, series=series, options=chosen, notes=(*task.notes, note))


def _with_warnings(task: Task) -> Task:
    """Of columns and options that the fit will make no use of."""
    series, options = task.series, task.options
    if unused := unused_columns(series, options.columns):
        warning = (
            f"The fit did not use {listed([repr(name) for name in unused])}. If the load depends "
            f"on such a column, name it with {option('baseline_term')} or an option of its own."
        )
        task = replace(task, warnings=(*task.warnings, warning))
    if options.constrains_storage and not options.allows_only(STORAGES):
        warning = (
            "No plan allows for the export price or the grid limits, because the other options "
            "rule out a battery that plans around them."
        )
        task = replace(task, warnings=(*task.warnings, warning))
    return task


def reweighed(task: Task, model: Model) -> Task:
    """In a robust fit, trusts each reading by how far it is from that model's prediction."""
    if not task.options.robust:
        return task
    error = task.series.power - task.predict(model, np.arange(task.series.days))
    return replace(task, weights=_residual_weights(error))


def with_periods(task: Task, model: Model) -> Task:
    """With the outages and changes of size that show in how the days follow that model."""
    if not (task.options.wants("availability") and task.has_holdout and model.component_count):
        return task
    return task.given(availability=Availability(periods_of(task, model)))


def periods_of(task: Task, model: Model, *, sized: bool = False) -> tuple[Period, ...]:
    """With `sized`, the model is known to have the load's size in service."""
    always = replace(model, availability=replace(model.availability, periods=()))
    structure, root = task.structure, task.root_weight
    response, target = task.response(always, task.sample) * root, target_of(task, structure) * root
    found = find_periods(task.sampled, response, target, basis_of(task, structure, root), sized)
    return joined(found + task.standstills)


def _rough_model(task: Task) -> Model:
    """Free of the user's counts and limits, since it asks what the data could support."""
    asked, step = task.options, task.series.step_hours
    counts = {kind.key: "auto" if asked.count(kind) != 0 else 0 for kind in KINDS}
    if not any(counts[kind.key] for kind in KINDS if kind not in (STORAGES, ADJUSTABLES)):
        counts[STORAGES.key] = "auto"
    free = task.given(options=Options.of(**asked.keywords() | counts | {"fix": {}, "bound": {}}))
    family, days = Family.of(free, Features(asked.losses)), task.brief(task.sample)

    def best_of(name: str, mechanisms: list[Mechanism]) -> tuple[Family, Fleet]:
        families = [
            family.planning_by(each)
            for each in dict.fromkeys(mechanisms)
            if each == asked.mechanism or _suits(each, step)
        ]
        selections = [each.selection(task, days, _ROUGH_PENALTY, 0.35) for each in families]
        best, fleet = best_family(task, name, selections, task.runner.seed_model, grow=True)
        return families[best], fleet

    chosen, fleet = best_of(
        "choosing: mechanism", [asked.mechanism] if asked.mechanism else [*_FIRST_MECHANISMS]
    )
    if isinstance(chosen.structure.mechanism, Dynamic) and not asked.mechanism:
        rolling = (
            Dynamic(hours, commit_hours=None if commit == step else commit)
            for hours in _WINDOW_HOURS
            for commit in (step, max(step, 1.0), hours)
            if commit <= hours
        )
        chosen, fleet = best_of("choosing: window", [chosen.structure.mechanism, *rolling])
    return chosen.model(task, days, fleet)


def _suits(mechanism: Mechanism, step_hours: float) -> bool:
    if isinstance(mechanism, Static):
        return True
    hours = mechanism.window_hours, mechanism.commit_hours or step_hours
    return all(abs(each / step_hours - round(each / step_hours)) < 1e-9 for each in hours)


def _first_weights(series: Series) -> Floats:
    """Before there is any model, only readings far outside the usual range are suspect."""
    error = series.power - np.nanmedian(series.power)
    usual = np.nanquantile(np.abs(error), (0.95, 0.99, 1.0))
    return _weights(error, 3 * next(iter(usual[usual > 0]), 1.0))


def _residual_weights(error: Floats) -> Floats:
    # For Gaussian noise this is four standard deviations.
    threshold = 2.4 * np.nanquantile(np.abs(error), 0.9)
    return _weights(error, max(threshold, 1e-6 * np.nanmax(np.abs(error)), 1e-100))


def _weights(error: Floats, threshold: float) -> Floats:
    """A reading within the threshold counts fully. Beyond it, the wilder one pulls the less."""
    return (threshold / np.fmax(np.abs(error), threshold)) ** 2
