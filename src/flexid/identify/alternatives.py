"""The models that fit about as well as the winner, taken from the race at no further cost.

Many fleets explain one meter, and they part ways at other prices. The finalists are weighted by
stacking (Breiman, 1996): the mixture of their predictions that does best on unseen days. Each has a
model of either half of the days, so the set holds doubt about both the kind of load and its sizes.
A candidate that ties with the winner cannot be ruled out, so it keeps a small weight regardless.
"""

from itertools import compress
from typing import Any

import numpy as np

from flexid.dispatch.ensemble import ensemble_entry
from flexid.dispatch.model import Model
from flexid.estimation.ridge import non_negative_solution
from flexid.identify.choose import Choice, Entry
from flexid.identify.evidence import Evidence
from flexid.identify.scorer import clearly_better
from flexid.identify.task import Task
from flexid.support.arrays import Floats

#: A beaten candidate with less weight is not worth its room in the file.
_LEAST_WEIGHT = 0.1
#: The least for the winner, and for a candidate that the data cannot tell from it.
_WINNERS_WEIGHT, _TIED_WEIGHT = 0.2, 0.05


def ensemble_of(task: Task, choice: Choice, model: Model, evidence: Evidence) -> dict[str, Any]:
    """For the record of `model`, which is the winner fitted to all days."""
    alternatives = []
    if choice.winner.models and model.component_count:
        entries = [choice.winner, *_others(choice, model)]
        finalists = [
            each is choice.winner or len(each.models) == len(task.folds) for each in entries
        ]
        tied = [not clearly_better(task, choice.winner.losses, each.losses) for each in entries]
        weights = np.zeros(len(entries))
        weights[finalists] = _stacked(task, list(compress(entries, finalists)))
        weights = np.where(weights < _LEAST_WEIGHT, np.multiply(tied, _TIED_WEIGHT), weights)
        weights[0] = max(weights[0], _WINNERS_WEIGHT)
        weights /= weights.sum()
        # The model of all days has seen as much as its two halves together.
        weights[0] /= 2
        alternatives = [
            (entry.candidate.name, weight / len(entry.models), half)
            for entry, weight in zip(entries, weights.tolist(), strict=True)
            for half in entry.models.values()
            if weight
        ]
    return ensemble_entry(model, alternatives, evidence.hidden_power)


def _others(choice: Choice, model: Model) -> list[Entry]:
    """Those that respond to prices, and need no column that the model does without."""
    if choice.winner.candidate.proves != "nothing":
        return []  # It won on evidence that a squared error cannot see.
    return [
        entry
        for entry in choice.entries
        if entry.models
        and not (entry is choice.winner or entry.objection)
        and all(
            half.component_count and set(half.columns) <= set(model.columns)
            for half in entry.models.values()
        )
    ]


def _stacked(task: Task, entries: list[Entry]) -> Floats:
    """Least squares on the simplex: a row of ones fixes the sum, and any scale keeps the ratios."""
    if len(entries) == 1:
        return np.ones(1)
    errors = [
        np.nan_to_num(each.unseen - task.sampled.power) * task.root_weight for each in entries
    ]
    scaled = np.transpose(errors) / (np.linalg.norm(errors[0]) or 1.0)
    weights = non_negative_solution(scaled.T @ scaled + 1, np.ones(len(entries)), 1.0)
    return weights / weights.sum()
