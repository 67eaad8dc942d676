"""Shares the days among threads, and decides which warm starts are worth their memory."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from flexid.dispatch.days import PriceDays
from flexid.dispatch.highs.components import AdjustableChain, Component, StorageChain
from flexid.dispatch.highs.linear import Keep, LinearSolver, stack_size
from flexid.dispatch.highs.planner import Planner
from flexid.dispatch.highs.solver import Effort, on_own_thread
from flexid.model.checks import require
from flexid.model.mechanisms import Dynamic, Mechanism, rolling_steps
from flexid.support.arrays import Floats, Ints
from flexid.support.threads import thread_map

Part = TypeVar("Part", StorageChain, AdjustableChain)

_BATCH_DAYS = 32
#: Bytes allowed for storages, and as many again for adjustable loads.
SOLVER_BUDGET = 96 << 20
BASIS_BUDGET = 32 << 20
#: The bytes that a live solver and a stored basis take, per model and per step in it.
_SOLVER_BYTES = np.array([150_000, 1_500])
_BASIS_BYTES = np.array([1_000, 3])


@dataclass(frozen=True)
class _Batch:
    days: Ints
    #: The models that all batches up to this one make for a component, and the steps in them.
    load: Ints


class HighsEngine:
    """An `Engine` on HiGHS.

    The days of row i of a call restart from their optimum for row i of the call before; with
    `warm=False` they start from nothing. `solves` counts the runs of HiGHS, `iterations` their
    simplex and active-set steps, and `retries` the runs that followed an answer failing its check.
    """

    def __init__(self, days: PriceDays, mechanism: Mechanism, *, warm: bool = True) -> None:
        self._days, self._mechanism, self._warm = days, mechanism, warm
        self._day_starts = np.cumsum(days.lengths) - days.lengths
        self._steps = days.steps
        self._batches = _batches(days, mechanism)
        # A task takes its entry out while it works, so concurrent calls and forks need no lock.
        self._resting: dict[tuple[type, int, int], LinearSolver] = {}
        self.solves = self.iterations = self.retries = 0

    def storage_power(self, rows: Floats, threads: int = 1) -> Floats:
        return self._respond(StorageChain, rows, StorageChain.power, 1, threads)[0]

    def storage_flows(self, rows: Floats, threads: int = 1) -> Floats:
        return self._respond(StorageChain, rows, StorageChain.flows, 3, threads)

    def adjustable_power(self, rows: Floats, threads: int = 1) -> Floats:
        return self._respond(AdjustableChain, rows, AdjustableChain.power, 1, threads)[0]

    def _respond(
        self,
        kind: type[Part],
        rows: Floats,
        read: Callable[[Part, Floats], Floats],
        layers: int,
        threads: int,
    ) -> Floats:
        components = [kind(row, self._days.step_hours) for row in rows]
        overlap = max((component.overlap for component in components), default=0)
        require(
            overlap <= self._days.lead,
            f"a storage overlaps by {overlap} steps, and the prices were laid out for "
            f"{self._days.lead}",
        )
        out = np.empty((layers, len(components), self._steps))
        stop = threading.Event()
        efforts: list[Effort] = []

        def work(task: int) -> Effort:
            position, batch = divmod(task, len(self._batches))
            effort = Effort(stop)
            component = components[position]
            x = self._respond_on(component, position, batch, effort)
            starts = self._day_starts[self._batches[batch].days]
            steps = starts[:, None] + np.arange(x.shape[2])
            out[:, position][:, steps] = read(component, x)
            return effort

        tasks = range(len(components) * len(self._batches))
        on_own_thread(lambda: efforts.extend(thread_map(work, tasks, threads)), stop)
        self.solves += sum(effort.solves for effort in efforts)
        self.iterations += sum(effort.iterations for effort in efforts)
        self.retries += sum(effort.retries for effort in efforts)
        return out

    def _respond_on(
        self, component: Component, position: int, batch: int, effort: Effort
    ) -> Floats:
        key, keep = (type(component), position, batch), self._keep(position, batch)
        linear = self._resting.pop(key, None) or LinearSolver(keep, warm=self._warm)
        days = self._days.select(self._batches[batch].days)
        x = Planner(component, linear, effort).respond(days, self._mechanism)
        if keep is not Keep.NOTHING:
            linear.rest()
            self._resting[key] = linear
        return x

    def _keep(self, position: int, batch: int) -> Keep:
        """The first rows and days get the memory.

        A search visits all days in turn, so evicting the least recently used would keep nothing
        that is needed next.
        """
        load = position * self._batches[-1].load + self._batches[batch].load
        if load @ _SOLVER_BYTES <= SOLVER_BUDGET:
            return Keep.SOLVER
        return Keep.BASIS if load @ _BASIS_BYTES <= BASIS_BUDGET else Keep.NOTHING


def _batches(days: PriceDays, mechanism: Mechanism) -> list[_Batch]:
    """Equally long days, in batches that do not depend on the number of threads."""
    batches: list[_Batch] = []
    load = np.zeros(2, np.int64)
    for length in np.unique(days.lengths).tolist():
        steps, windows = length + 2 * days.lead, 1
        if isinstance(mechanism, Dynamic):
            steps, _, commit = rolling_steps(mechanism, days.step_hours)
            windows = math.ceil((days.lead + length) / commit)
        alike = np.flatnonzero(days.lengths == length)
        for first in range(0, len(alike), _BATCH_DAYS):
            batch = alike[first : first + _BATCH_DAYS]
            models = math.ceil(len(batch) / stack_size(steps))
            load = load + windows * np.array([models, len(batch) * steps])
            batches.append(_Batch(batch, load))
    return batches
