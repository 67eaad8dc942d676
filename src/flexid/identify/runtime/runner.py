"""Runs a fit's stages round by round, so that it can report progress, stop and resume.

A round is a pure function of its stage's state and of random streams made from the seed, the
stage's key and the round. The saved states and round counts are therefore the whole random state,
and a resumed fit ends exactly where an unbroken one would.
"""

import logging
import threading
import time
import zlib
from collections import Counter, deque
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from flexid.dispatch.model import Model
from flexid.identify.runtime import checkpoint
from flexid.identify.runtime.checkpoint import Identity
from flexid.support.arrays import Arrays
from flexid.support.errors import InputError
from flexid.support.files import PathLike, check_writable
from flexid.support.threads import thread_map

logger = logging.getLogger(__name__)

State = TypeVar("State")
Outcome = TypeVar("Outcome")

_SAVE_SECONDS = 1.0


@dataclass(frozen=True)
class Progress:
    """What a fit passes to its `progress` callback after each round.

    Attributes:
        stage: The name of the stage that is running. A candidate runs it once for each fold.
        done: The rounds of that stage that are done.
        total: The rounds that it may take.
        rmse: The RMS error that this stage has reached on the days that it fits.
    """

    stage: str
    done: int
    total: int
    rmse: float


@dataclass(frozen=True)
class Stage(Generic[State]):
    name: str
    rounds: int
    start: Callable[[], State]
    #: Takes the state and the round's number; returns the next state and its RMS error.
    advance: Callable[[State, int], tuple[State, float]]
    encode: Callable[[State], Arrays]
    decode: Callable[[Arrays], State]
    #: Whether the errors so far show that further rounds would be wasted.
    done: Callable[[Sequence[float]], bool] = lambda _: False


@dataclass(frozen=True)
class Job(Generic[Outcome]):
    """Its stages are shown under the candidate, and seeded and saved by the attempt too."""

    candidate: str
    attempt: str
    work: Callable[[], Outcome]


@dataclass(frozen=True)
class _Scope:
    #: What goes before the names of its stages, as they are shown and as they are saved.
    label: str = ""
    key: str = ""
    history: dict[str, list[float]] = field(default_factory=dict)


class StageRunner:
    def __init__(
        self,
        seed: int,
        progress: Callable[[Progress], object] | None = None,
        saving: tuple[PathLike, Identity] | None = None,
    ) -> None:
        self._seed, self._progress, self._saving = seed, progress, saving
        self._stages: dict[str, Arrays] = {}
        if saving:
            check_writable(saving[0])
            self._stages = checkpoint.load(*saving)
        if self._stages:
            logger.info("Resuming from the checkpoint.")
        #: The best fleet of a checkpoint whose search is no longer this one.
        self.seed_model = checkpoint.seed_model(self._stages)
        self._saved_at = -np.inf
        self._caller, self._saving_lock = threading.get_ident(), threading.Lock()
        self._unreported = deque[list[Progress]]()
        self._runs = Counter[str]()
        self._best: Callable[[], Model] | None = None
        self._has_leader = False
        #: The RMS error after each round, and the seconds taken, by stage.
        self.history: dict[str, list[float]] = {}
        self.timings: dict[str, float] = {}
        self.warnings: list[str] = []
        self._scope = ContextVar("scope", default=_Scope(history=self.history))  # noqa: B039

    def rng(self, name: str, *numbers: int) -> np.random.Generator:
        key = self._scope.get().key + name
        return np.random.default_rng([self._seed, zlib.crc32(key.encode()), *numbers])

    def side_by_side(self, jobs: Sequence[Job[Outcome]], threads: int) -> list[Outcome]:
        """The outcomes and the history are those of running one job after another."""

        def run(job: Job[Outcome]) -> tuple[Outcome, _Scope]:
            scope = _Scope(f"{job.candidate}: ", f"{job.candidate}: {job.attempt}: ")
            outer = self._scope.set(scope)
            try:
                return job.work(), scope
            finally:
                self._scope.reset(outer)

        done = thread_map(run, jobs, threads, self._catch_up)
        self._catch_up()
        for _, scope in done:
            self.history |= scope.history
        return [outcome for outcome, _ in done]

    def offer(self, model: Callable[[], Model]) -> None:
        """A stage's best model so far. One from the race displaces no leader of that race."""
        if not (self._scope.get().label and self._has_leader):
            self._best = model

    def lead(self, model: Model) -> None:
        self._best, self._has_leader = lambda: model, True

    def best_so_far(self) -> Model | None:
        return self._best and self._best()

    def run(self, stage: Stage[State]) -> State:
        began, scope = time.perf_counter(), self._scope.get()
        label, key = scope.label + stage.name, scope.key + stage.name
        self._runs[key] += 1
        key += "+" * (self._runs[key] - 1)
        saved = dict(self._stages.get(key, {}))
        errors: list[float] = saved.pop("errors").tolist() if saved else []
        state = stage.decode(saved) if errors else stage.start()
        scope.history[label] = errors
        # The callback hears of one stage at a time, and only on the thread that began the fit.
        held_back: list[Progress] = []
        report = self._progress if self._catch_up() else held_back.append
        ended = len(errors) >= stage.rounds or (bool(errors) and stage.done(errors))
        while not ended:
            state, error = stage.advance(state, len(errors))
            errors.append(error)
            ended = len(errors) == stage.rounds or stage.done(errors)
            due = time.monotonic() - self._saved_at > _SAVE_SECONDS
            if self._saving and (due or ended):
                with self._saving_lock:
                    self._stages[key] = stage.encode(state) | {"errors": np.array(errors)}
                if due:
                    self.save()
            if report:
                report(Progress(label, len(errors), len(errors) if ended else stage.rounds, error))
        self._unreported.append(held_back)
        self.timings[label] = self.timings.get(label, 0.0) + time.perf_counter() - began
        return state

    def _catch_up(self) -> bool:
        """Reports the stages that other threads have ended. False on one of those threads."""
        if threading.get_ident() != self._caller:
            return False
        while self._unreported:
            for progress in self._unreported.popleft():
                if self._progress:
                    self._progress(progress)
        return True

    def save(self) -> None:
        """A disk that fills must not end the fit that its checkpoint was meant to protect."""
        if not self._saving:
            return
        try:
            with self._saving_lock:
                checkpoint.save(*self._saving, self._stages)
            self.warnings = []
        except InputError as error:
            if not self.warnings:
                logger.warning("The fit goes on without its checkpoint: %s", error)
            self.warnings = [f"The checkpoint is out of date: {error}"]
        self._saved_at = time.monotonic()
