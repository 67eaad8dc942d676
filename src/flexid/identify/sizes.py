"""Smaller models than the winner, for users who want few storages, by backward elimination."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flexid.dispatch.availability import availability_factors
from flexid.dispatch.baseline import baseline_power
from flexid.dispatch.model import Model
from flexid.dispatch.response import engine_for, planning_days
from flexid.estimation.conversion import to_model
from flexid.estimation.forward_selection import ForwardSelection
from flexid.identify.choose import Entry
from flexid.identify.result import FleetSize
from flexid.identify.scorer import nrmse
from flexid.identify.search import Family
from flexid.identify.task import Task

#: About evenly spaced in their logarithm.
_STORAGES = (25, 12, 5, 3, 2, 1, 0)


def sizes_of(
    task: Task, winner: Entry, model: Model, smaller: Sequence[FleetSize]
) -> list[FleetSize]:
    """In rising order: those of the `smaller_models` that are smaller than `model`, and itself."""
    scored = task.steps_in(task.brief(task.folds[0].unseen))
    own = FleetSize(
        len(model.storages), nrmse(task, np.where(scored, winner.unseen, np.nan)), model
    )
    by_count = {size.storages: size for size in smaller if size.storages < own.storages}
    return [*(by_count[count] for count in sorted(by_count)), own]


def smaller_models(task: Task, winner: Entry) -> list[FleetSize]:
    """They come from one fold's model, so that some of its unseen days can score them all."""
    training, unseen = map(task.brief, task.folds[0])
    start, scored = replace(winner.models[0], connection=None), task.steps_in(unseen)
    counts, sizes = [count for count in _STORAGES if count < len(start.storages)], []
    if not counts:
        return []
    family, fleet = Family.around(task, start)
    later = engine_for(start, planning_days(start, task.series, unseen), task.engine)
    factors = availability_factors(start.availability, task.sampled)[scored]
    fitted = task.objective(family.structure, training)
    whole = task.objective(family.structure, task.brief(task.sample))
    for count in counts:
        selection = ForwardSelection(fitted, family.space.with_storages(count), 0.0)
        fleet = selection.eliminate(fleet).fleet
        # A step would cost a dispatch for each draw of a forecast, and gain little.
        if len(fleet) and not any(planning.error for planning in start.needs.plannings):
            fleet = fitted.adapt(fleet).fleet
        baseline, offset = fitted.baseline(fleet)
        prediction = np.where(scored, baseline_power(baseline, task.sampled), np.nan)
        prediction[scored] += offset + factors * fleet.power(later, task.threads).sum(axis=0)
        resized = whole.resize(fleet).fleet if len(fleet) else fleet
        error = nrmse(task, prediction)
        sizes.append(FleetSize(fleet.storage_count, error, to_model(whole, resized)))
    return sizes
