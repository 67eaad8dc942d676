"""Runs a fit's stages round by round, so that it can report progress, stop and resume.

A round is a pure function of its stage's state and of random streams made from the seed, the
stage's key and the round. The saved states and round counts are therefore the whole random state,
and a resumed fit ends exactly where an unbroken one would.
"""

import logging
import time
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from flexid.dispatch.model import Model
from flexid.identify.runtime import checkpoint
from flexid.identify.runtime.checkpoint import Identity
from flexid.support.arrays import Arrays
from flexid.support.errors import InputError
from flexid.support.files import PathLike, check_writable

logger = logging.getLogger(__name__)

State = TypeVar("State")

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
        self._candidate = self._attempt = ""
        self._runs = Counter[str]()
        self._best: Callable[[], Model] | None = None
        self._has_leader = False
        #: The RMS error after each round, and the seconds taken, by stage.
        self.history: dict[str, list[float]] = {}
        self.timings: dict[str, float] = {}
        self.warnings: list[str] = []

    def rng(self, name: str, *numbers: int) -> np.random.Generator:
        key = f"{self._candidate}{self._attempt}{name}"
        return np.random.default_rng([self._seed, zlib.crc32(key.encode()), *numbers])

    @contextmanager
    def scope(self, candidate: str, attempt: str) -> Iterator[None]:
        """Stages within this are shown under that candidate, and seeded and saved by attempt."""
        self._candidate, self._attempt = f"{candidate}: ", f"{attempt}: "
        try:
            yield
        finally:
            self._candidate = self._attempt = ""

    def offer(self, model: Callable[[], Model]) -> None:
        """A stage's best model so far. One from the race displaces no leader of that race."""
        if not (self._candidate and self._has_leader):
            self._best = model

    def lead(self, model: Model) -> None:
        self._best, self._has_leader = lambda: model, True

    def best_so_far(self) -> Model | None:
        return self._best and self._best()

    def run(self, stage: Stage[State]) -> State:
        began, label = time.perf_counter(), self._candidate + stage.name
        key = self._candidate + self._attempt + stage.name
        self._runs[key] += 1
        key += "+" * (self._runs[key] - 1)
        saved = dict(self._stages.get(key, {}))
        errors: list[float] = saved.pop("errors").tolist() if saved else []
        state = stage.decode(saved) if errors else stage.start()
        self.history[label] = errors
        ended = len(errors) >= stage.rounds or (bool(errors) and stage.done(errors))
        while not ended:
            state, error = stage.advance(state, len(errors))
            errors.append(error)
            ended = len(errors) == stage.rounds or stage.done(errors)
            due = time.monotonic() - self._saved_at > _SAVE_SECONDS
            if self._saving and (due or ended):
                self._stages[key] = stage.encode(state) | {"errors": np.array(errors)}
                if due:
                    self.save()
            if self._progress:
                total = len(errors) if ended else stage.rounds
                self._progress(Progress(label, len(errors), total, error))
        self.timings[label] = self.timings.get(label, 0.0) + time.perf_counter() - began
        return state

    def save(self) -> None:
        """A disk that fills must not end the fit that its checkpoint was meant to protect."""
        if not self._saving:
            return
        try:
            checkpoint.save(*self._saving, self._stages)
            self.warnings = []
        except InputError as error:
            if not self.warnings:
                logger.warning("The fit goes on without its checkpoint: %s", error)
            self.warnings = [f"The checkpoint is out of date: {error}"]
        self._saved_at = time.monotonic()
