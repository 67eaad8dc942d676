"""The candidates of a fit, in the order in which they win a tie."""

from flexid.estimation.spaces.context import Features
from flexid.identify.candidates.base import Candidate
from flexid.identify.candidates.behind_meter import BehindMeter
from flexid.identify.candidates.exactly import Exactly, OneStorage
from flexid.identify.candidates.fabo import Fabo
from flexid.identify.candidates.fleet import AnyNumber
from flexid.identify.candidates.forecaster import Forecaster
from flexid.identify.candidates.occasional import Occasional
from flexid.identify.candidates.pool import Pool
from flexid.identify.candidates.routine import Routine
from flexid.identify.candidates.update import Update
from flexid.identify.task import Task
from flexid.model.components import ADJUSTABLES, DEFERRABLES, KINDS, STORAGES, THERMALS

_PAPERS_KINDS = (STORAGES, ADJUSTABLES)


def candidates_for(task: Task) -> list[Candidate]:
    """Those that claim least come first.

    The pool names no equipment, so the rest must beat it to be named. An occasional load and a
    forecaster enter only on evidence of their own, which a mean squared error cannot see.
    """
    for only in (Fabo(), Update()):
        if only.applies(task):
            return [only]
    storages = AnyNumber("storages", _PAPERS_KINDS)
    if not task.has_holdout:
        return [storages if storages.applies(task) else Exactly()]
    every = [
        Occasional(),
        Routine(),
        Forecaster(),
        AnyNumber("thermal loads", (THERMALS,)),
        Pool(),
        AnyNumber("deferrable loads", (DEFERRABLES,), Features(discharge=False)),
        BehindMeter(task),
        OneStorage(),
        Exactly(),
        storages,
        AnyNumber("storages with losses", _PAPERS_KINDS, Features(losses=True, overlap_hours=24)),
        AnyNumber("deferrable loads that discharge", (DEFERRABLES,)),
        AnyNumber("several kinds", tuple(KINDS)),
    ]
    return [candidate for candidate in every if candidate.applies(task)]
