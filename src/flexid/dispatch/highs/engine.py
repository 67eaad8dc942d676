"""Shares the components and days among threads."""

import itertools
import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from flexid.dispatch.days import PriceDays
from flexid.dispatch.highs.chains import ComponentChain
from flexid.dispatch.highs.linear import LinearSolver
from flexid.dispatch.highs.planner import Planner, SelfPlanning, Timetable
from flexid.dispatch.highs.precedents import ActiveSets, Archive, Precedents
from flexid.dispatch.highs.quadratic import QuadraticSolver
from flexid.dispatch.highs.solver import Effort, run_apart
from flexid.model.checks import require
from flexid.model.kind import Kind
from flexid.model.mechanisms import Dynamic, Mechanism, rolling_steps
from flexid.support.arrays import Floats, Ints
from flexid.support.threads import thread_map

#: Fewer days pay for each step in Python, and more leave threads without work.
_BATCH_DAYS = 64
#: A call with fewer tasks than this halves each batch that has more days than this.
_FEW_TASKS, _FEW_DAYS = 4, 16
#: With fewer iterations a call is nearly all Python, which a second thread only slows.
_FEW_ITERATIONS = 60
#: A batch of days that read no more prices than this is solved before Ctrl-C seems slow.
_BRIEF_STEPS = 50
#: What stored active sets take, for each window of a batch and for each step of a day in it.
_WINDOW_BYTES, _STEP_BYTES = 400, 3


class _Share(NamedTuple):
    """The days of one task: their batch, their places in it, and their steps in a result."""

    batch: int
    days: Ints
    steps: Ints
    timetable: Timetable


class HighsEngine:
    """An `Engine` on HiGHS.

    Each day first tries the active sets that HiGHS found for similar components in earlier calls.
    If none is still optimal, HiGHS restarts from the best; with `warm=False` it always starts from
    nothing. `solves` counts the runs of HiGHS, `iterations` their simplex and active-set steps, and
    `retries` the runs that followed an answer failing its check.
    """

    def __init__(self, days: PriceDays, mechanism: Mechanism, *, warm: bool = True) -> None:
        self.days, self.mechanism = days, mechanism
        self._steps = days.steps
        self._batches = _batches(days)
        self._batch_bytes = [_stored_bytes(days, batch, mechanism) for batch in self._batches]
        self._shares: dict[bool, list[_Share]] = {}
        self._warm = warm
        self._archives: dict[type, Archive] = {}
        # A task takes solvers out while it works, so concurrent calls and forks need no lock.
        self._idle: list[tuple[LinearSolver, QuadraticSolver]] = []
        self._last_was_light = False
        self.solves = self.iterations = self.retries = 0

    def power(self, kind: Kind[Any], rows: Floats, threads: int = 1) -> Floats:
        return kind.dispatcher.highs(self, rows, threads, detailed=False)[0]

    def plans(self, kind: Kind[Any], rows: Floats, threads: int = 1) -> Floats:
        return kind.dispatcher.highs(self, rows, threads, detailed=True)

    def solve(
        self,
        components: Sequence[ComponentChain | SelfPlanning],
        threads: int,
        layers: int,
    ) -> Floats:
        """Chains of one class: shape (layers, components, steps). A single layer is the power."""
        back = max((component.look_back for component in components), default=0)
        require(
            back <= self.days.lead,
            f"a plan overlaps by {back} steps, and the prices were laid out for {self.days.lead}",
        )
        out = np.empty((layers, len(components), self._steps))
        if not components:
            return out
        if (of := type(components[0])) not in self._archives:
            self._archives[of] = Archive(self._batch_bytes, enabled=self._warm)
        archive, stop = self._archives[of], threading.Event()
        similar = [archive.similar(component.profile) for component in components]
        found: list[list[ActiveSets]] = [[{} for _ in self._batches] for _ in components]
        few = len(components) * len(self._batches) < _FEW_TASKS
        light = few and self._last_was_light
        shares, threads = self._shared(halved=few and not light), 1 if light else threads
        efforts: list[Effort] = []

        def work(task: tuple[int, _Share]) -> Effort:
            position, (batch, days, steps, timetable) = task
            own = found[position][batch] if archive.has_room(position, batch) else {}
            earlier, effort = [each[batch] for each in similar[position]], Effort(stop)
            precedents = Precedents(earlier, own, days, len(self._batches[batch]))
            with self._solvers() as solvers:
                planner = Planner(*solvers, precedents, effort)
                plans = planner.respond(components[position], timetable, layers > 1)
            out[:, position][:, steps] = plans
            return effort

        tasks = list(itertools.product(range(len(components)), shares))
        brief = self.days.prices.shape[1] <= _BRIEF_STEPS
        run_apart(lambda: efforts.extend(thread_map(work, tasks, threads)), stop, brief=brief)
        archive.add([component.profile for component in components], found)
        self.solves += sum(effort.solves for effort in efforts)
        self.iterations += (iterations := sum(effort.iterations for effort in efforts))
        self._last_was_light = iterations < _FEW_ITERATIONS
        self.retries += sum(effort.retries for effort in efforts)
        return out

    def _shared(self, halved: bool) -> list[_Share]:
        """The same on any number of threads, so that each run of HiGHS is the same too."""
        if halved not in self._shares:
            starts, shares = np.cumsum(self.days.lengths) - self.days.lengths, []
            for index, batch in enumerate(self._batches):
                parts = 2 if halved and len(batch) > _FEW_DAYS else 1
                for part in np.array_split(np.arange(len(batch)), parts):
                    timetable = Timetable(self.days.select(batch[part]), self.mechanism)
                    steps = starts[batch[part], None] + np.arange(timetable.length)
                    shares.append(_Share(index, part, steps, timetable))
            self._shares[halved] = shares
        return self._shares[halved]

    @contextmanager
    def _solvers(self) -> Iterator[tuple[LinearSolver, QuadraticSolver]]:
        """Live solvers for each thread at work. A solver for each model would miss the cache."""
        try:
            solvers = self._idle.pop()
        except IndexError:
            solvers = LinearSolver(), QuadraticSolver()
        yield solvers
        self._idle.append(solvers)


def _batches(days: PriceDays) -> list[Ints]:
    """Equally long days, in even batches."""
    groups = (np.flatnonzero(days.lengths == length) for length in np.unique(days.lengths))
    return [
        batch
        for alike in groups
        for batch in np.array_split(alike, math.ceil(len(alike) / _BATCH_DAYS))
    ]


def _stored_bytes(days: PriceDays, batch: Ints, mechanism: Mechanism) -> int:
    length = int(days.lengths[batch[0]])
    steps, windows = length + 2 * days.lead, 1
    if isinstance(mechanism, Dynamic):
        steps, _, commit = rolling_steps(mechanism, days.step_hours)
        windows = math.ceil((days.lead + length) / commit)
    return windows * (_WINDOW_BYTES + len(batch) * steps * _STEP_BYTES)
