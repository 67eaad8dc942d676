"""Shares the components and days among threads."""

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import highspy
import numpy as np

from flexid.dispatch.days import PriceDays
from flexid.dispatch.highs.chains import ComponentChain
from flexid.dispatch.highs.linear import Bases, BasisCache, LinearSolver, new_simplex, stack_size
from flexid.dispatch.highs.planner import Planner, SelfPlanning
from flexid.dispatch.highs.solver import Effort, run_apart
from flexid.model.checks import require
from flexid.model.kind import Kind
from flexid.model.mechanisms import Dynamic, Mechanism, rolling_steps
from flexid.support.arrays import Floats, Ints
from flexid.support.threads import thread_map

_BATCH_DAYS = 32
#: A batch of days that read no more prices than this is solved before Ctrl-C seems slow.
_BRIEF_STEPS = 50
#: What a stored basis takes, for each model and for each step in it.
_MODEL_BYTES, _STEP_BYTES = 400, 3


class HighsEngine:
    """An `Engine` on HiGHS.

    Each day restarts from its own optimum for the most similar component of earlier calls; with
    `warm=False` it starts from nothing. `solves` counts the runs of HiGHS, `iterations` their
    simplex and active-set steps, and `retries` the runs that followed an answer failing its check.
    """

    def __init__(self, days: PriceDays, mechanism: Mechanism, *, warm: bool = True) -> None:
        self.days, self.mechanism = days, mechanism
        self._steps = days.steps
        self._day_starts = np.cumsum(days.lengths) - days.lengths
        self._batches = _batches(days)
        self._batch_bytes = [_basis_bytes(days, batch, mechanism) for batch in self._batches]
        self._warm = warm
        self._caches: dict[type, BasisCache] = {}
        # A task takes a solver out while it works, so concurrent calls and forks need no lock.
        self._idle: list[highspy.Highs] = []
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
        if (of := type(components[0])) not in self._caches:
            self._caches[of] = BasisCache(self._batch_bytes, enabled=self._warm)
        basis_cache, stop = self._caches[of], threading.Event()
        starts = [basis_cache.nearest(component.profile) for component in components]
        ends: list[Bases] = [{} for _ in components]
        efforts: list[Effort] = []

        def work(task: int) -> Effort:
            position, batch = divmod(task, len(self._batches))
            component, days, effort = components[position], self._batches[batch], Effort(stop)
            kept = ends[position] if basis_cache.has_room(position, batch) else {}
            with self._solver() as highs:
                planner = Planner(LinearSolver(highs, batch, starts[position], kept), effort)
                plans = planner.respond(
                    component, self.days.select(days), self.mechanism, layers > 1
                )
            steps = self._day_starts[days, None] + np.arange(plans.shape[2])
            out[:, position][:, steps] = plans
            return effort

        tasks = range(len(components) * len(self._batches))
        brief = self.days.prices.shape[1] <= _BRIEF_STEPS
        run_apart(lambda: efforts.extend(thread_map(work, tasks, threads)), stop, brief=brief)
        basis_cache.add([component.profile for component in components], ends)
        self.solves += sum(effort.solves for effort in efforts)
        self.iterations += sum(effort.iterations for effort in efforts)
        self.retries += sum(effort.retries for effort in efforts)
        return out

    @contextmanager
    def _solver(self) -> Iterator[highspy.Highs]:
        """One live solver for each thread at work. A solver for each model would miss the cache."""
        try:
            highs = self._idle.pop()
        except IndexError:
            highs = new_simplex()
        yield highs
        self._idle.append(highs)


def _batches(days: PriceDays) -> list[Ints]:
    """Equally long days, in batches that do not depend on the number of threads."""
    groups = (np.flatnonzero(days.lengths == length) for length in np.unique(days.lengths))
    return [
        alike[first : first + _BATCH_DAYS]
        for alike in groups
        for first in range(0, len(alike), _BATCH_DAYS)
    ]


def _basis_bytes(days: PriceDays, batch: Ints, mechanism: Mechanism) -> int:
    length = int(days.lengths[batch[0]])
    steps, windows = length + 2 * days.lead, 1
    if isinstance(mechanism, Dynamic):
        steps, _, commit = rolling_steps(mechanism, days.step_hours)
        windows = math.ceil((days.lead + length) / commit)
    models = math.ceil(len(batch) / stack_size(steps))
    return windows * (models * _MODEL_BYTES + len(batch) * steps * _STEP_BYTES)
