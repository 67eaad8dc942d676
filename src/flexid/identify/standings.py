"""What the race says beside its winner: each score, the ties, and whether to name equipment."""

from collections.abc import Iterator

import numpy as np

from flexid.identify.choose import FAR_BEHIND, Choice, Entry
from flexid.identify.result import CandidateScore
from flexid.identify.scorer import clearly_better, nrmse
from flexid.identify.task import Task
from flexid.model.components import ADJUSTABLES, DEFERRABLES, STORAGES


def scores(task: Task, choice: Choice) -> Iterator[CandidateScore]:
    winner, ties = choice.winner, _ties(task, choice)
    for entry in choice.entries if winner.models else ():
        name, scored = entry.candidate.name, ~np.isnan(entry.losses)
        outcome = entry.objection or ("tied" if entry in ties else "beaten")
        outcome = "chosen" if entry is winner else outcome
        if not scored.any():
            yield CandidateScore(name, 0, None, None, outcome)
            continue
        ratio = _ratio(task, entry, winner)
        yield CandidateScore(name, int(scored.sum()), nrmse(task, entry.unseen), ratio, outcome)


def rivals(task: Task, choice: Choice) -> list[str]:
    """The candidates that predict as well as the winner, with other equipment than it has."""
    if choice.winner.candidate.proves != "nothing":
        return []
    own, ties = _equipment(choice.winner), _ties(task, choice)
    return [each.candidate.name for each in ties if (other := _equipment(each)) and own - other]


def _ratio(task: Task, entry: Entry, winner: Entry) -> float:
    """Of their RMS errors, on the days that both were scored on."""
    scored = ~np.isnan(entry.losses)
    own, best = (each.losses[scored].sum() + task.resolution for each in (entry, winner))
    return float(np.sqrt(own / best)) if best else 1.0


def _ties(task: Task, choice: Choice) -> list[Entry]:
    return [
        entry
        for entry in choice.entries
        if entry.models
        and not (entry is choice.winner or entry.objection)
        and not clearly_better(task, choice.winner.losses, entry.losses)
        and _ratio(task, entry, choice.winner) ** 2 < FAR_BEHIND
    ]


def _equipment(entry: Entry) -> set[str]:
    """Adjustable loads only fill in beside other kinds, and what discharges is a storage too."""
    models = entry.models.values() if entry.candidate.names_equipment else ()
    parts = [(kind, part) for model in models for _, kind, part in model.named_parts()]
    kinds = {kind.key for kind, _ in parts if kind is not ADJUSTABLES}
    return kinds | {STORAGES.key for kind, part in parts if kind is DEFERRABLES and part.p_min < 0}
