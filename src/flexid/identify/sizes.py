"""Smaller models than the winner, for users who want few storages, by backward elimination."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flexid.dispatch.baseline import baseline_power
from flexid.dispatch.model import Model
from flexid.dispatch.response import flexible_power, planning_days
from flexid.estimation.conversion import to_model
from flexid.estimation.forward_selection import ForwardSelection
from flexid.identify.choose import Entry
from flexid.identify.result import FleetSize
from flexid.identify.scorer import nrmse
from flexid.identify.search import Family
from flexid.identify.task import Task

#: About evenly spaced in their logarithm.
_STORAGES = (25, 12, 5, 3, 2, 1, 0)


def sizes_of(task: Task, winner: Entry, model: Model) -> Iterator[FleetSize]:
    """They come from one fold's model, so that some of its unseen days can score them all."""
    training, unseen = map(task.brief, task.folds[0])
    start, scored = replace(winner.models[0], connection=None), task.steps_in(unseen)
    yield FleetSize(
        len(model.storages), nrmse(task, np.where(scored, winner.unseen, np.nan)), model
    )
    counts = [count for count in _STORAGES if count < min(len(model.storages), len(start.storages))]
    if not counts:
        return
    (family, fleet), planned = Family.around(task, start), planning_days(start, task.series, unseen)
    fitted = task.objective(family.structure, training)
    whole = task.objective(family.structure, task.brief(task.sample))
    for count in counts:
        selection = ForwardSelection(fitted, family.space.with_storages(count), 0.0)
        fleet = selection.eliminate(fleet).fleet
        # A step would cost a dispatch for each draw of a forecast, and gain little.
        if len(fleet) and not any(planning.error for planning in start.needs.plannings):
            fleet = fitted.adapt(fleet).fleet
        smaller = to_model(fitted, fleet)
        prediction = np.where(scored, baseline_power(smaller.baseline, task.sampled), np.nan)
        prediction[scored] += flexible_power(smaller, planned, task.engine, task.threads)
        resized = whole.resize(fleet).fleet if len(fleet) else fleet
        yield FleetSize(fleet.storage_count, nrmse(task, prediction), to_model(whole, resized))
