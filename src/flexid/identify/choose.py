"""The choice of a model: a race in which every candidate is scored on days that it has not seen.

Losers are dropped after a small budget, as in successive halving (Karnin and others, 2013).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from flexid.dispatch.model import Model
from flexid.identify.baselines import with_drift
from flexid.identify.candidates.base import Budget, Candidate
from flexid.identify.candidates.routine import Routine
from flexid.identify.evidence import Evidence, weigh_evidence
from flexid.identify.runtime.runner import Job
from flexid.identify.scorer import clearly_better, day_losses, predicted, simplest_good
from flexid.identify.task import Task
from flexid.support.arrays import Floats


class _Heat(NamedTuple):
    #: The runners get a trial on this fold, and so many of them may go on.
    fold: int
    places: int
    #: One that is richer than the leader must then have at most so many times its loss.
    within: float


#: No larger budget makes up for so many times the leader's loss.
FAR_BEHIND = 4
#: A full fit is dear, so a richer runner must be halfway to winning by then.
_HEATS = (_Heat(0, places=4, within=FAR_BEHIND), _Heat(1, places=2, within=0.98))


@dataclass(eq=False)
class Entry:
    """A candidate in the race."""

    candidate: Candidate
    #: By fold, the model that it made of the training days.
    models: dict[int, Model] = field(default_factory=dict)
    #: Their predictions of the unseen days, and the `day_losses` of those.
    unseen: Floats = field(default_factory=lambda: np.full(1, np.nan))
    losses: Floats = field(default_factory=lambda: np.full(1, np.nan))
    #: Why it cannot win, other than its score.
    objection: str | None = None


@dataclass(frozen=True)
class Choice:
    winner: Entry
    entries: Sequence[Entry]
    #: None where no days were held out.
    evidence: Evidence | None = None


def choose(task: Task, candidates: Sequence[Candidate]) -> Choice:
    """The simplest that no other clearly beats. They come simplest first."""
    entries = running = [Entry(candidate) for candidate in candidates]
    if not (task.has_holdout and candidates[0].holds_out):
        return Choice(entries[0], entries)
    for heat in _HEATS if len(entries) > 1 else ():
        _race(task, running, [heat.fold], Budget.TRIAL)
        running = _promising(task, [entry for entry in running if not entry.objection], heat)
    _race(task, running, range(len(task.folds)), Budget.FULL)
    finished = [each for each in entries if len(each.models) == len(task.folds)]
    winner = _leader(task, [each for each in finished if not each.objection])

    # A response that is not proven is left out, unless the user asked for its components.
    routine = next((each for each in entries if isinstance(each.candidate, Routine)), None)
    winner = winner or _run_in_full(task, routine or entries[0])
    evidence = weigh_evidence(
        task, winner.models, winner.unseen, winner.candidate.proves == "response"
    )
    if routine and evidence.response != "found" and winner.candidate.proves == "nothing":
        winner.objection = "not proven"
        winner = _run_in_full(task, routine)
    return Choice(winner, entries, evidence)


def _leader(task: Task, entries: list[Entry]) -> Entry | None:
    if not entries:
        return None
    leader = entries[simplest_good(task, [entry.losses for entry in entries])]
    task.runner.lead(leader.models[0])
    return leader


def _promising(task: Task, entries: list[Entry], heat: _Heat) -> list[Entry]:
    """The leader, the simpler ones that tie with it, and the best few that might yet win."""
    if (leader := _leader(task, entries)) is None:
        return []
    simpler, to_beat = entries[: entries.index(leader)], np.nansum(leader.losses)
    hopeful = [
        each
        for each in sorted(entries, key=lambda each: np.nansum(each.losses))
        if np.nansum(each.losses) <= to_beat * (FAR_BEHIND if each in simpler else heat.within)
    ]
    tied = [each for each in simpler if not clearly_better(task, leader.losses, each.losses)]
    return [each for each in entries if each in (leader, *tied, *hopeful[: heat.places])]


def _run_in_full(task: Task, entry: Entry) -> Entry:
    _race(task, [entry], range(len(task.folds)), Budget.FULL)
    return entry


def _race(task: Task, entries: Sequence[Entry], folds: Sequence[int], budget: Budget) -> None:
    """Runs each on each of the folds, side by side, and enters the results."""
    pairs = [(entry, fold) for entry in entries for fold in folds]
    jobs = [
        Job(entry.candidate.name, f"{budget.name} {fold}", partial(_run, task, entry, fold, budget))
        for entry, fold in pairs
    ]
    for (entry, fold), run in zip(pairs, task.runner.side_by_side(jobs, task.threads), strict=True):
        if run is None:
            entry.objection = "no sign of it"
            continue
        entry.models[fold], entry.objection = run.model, entry.objection or run.objection
        entry.unseen = np.where(np.isnan(run.unseen), entry.unseen, run.unseen)
        entry.losses = day_losses(task, entry.unseen)


class _Run(NamedTuple):
    model: Model
    objection: str | None
    unseen: Floats


def _run(task: Task, entry: Entry, fold: int, budget: Budget) -> _Run | None:
    """Fits it to the fold's training days, and predicts the rest."""
    candidate, (training, unseen) = entry.candidate, task.folds[fold]
    start = entry.models.get(fold) or task.runner.seed_model
    if (model := candidate.fit(task, training, budget, [start] if start else [])) is None:
        return None
    objection = entry.objection or candidate.objection(task, model)
    # Each gets a drift, or a fleet would be praised for mimicking one.
    drifting = task.bounded(with_drift(task, model, training))
    return _Run(model, objection, predicted(task, drifting, unseen))
