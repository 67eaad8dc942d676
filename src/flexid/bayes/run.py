"""One run of Bayesian optimisation in the unit cube: the paper's Algorithm 1 (FABO)."""

import hashlib
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flexid.bayes.surrogate import Surrogate
from flexid.support.arrays import Floats

_REFIT_GROWTH = 1.1
# Proposals take these half-widths around the best point in turn; 1 is the whole box.
REACHES = (1.0, 0.2, 1.0, 0.05)


class Rules(NamedTuple):
    refit_until: int
    shared_length_scale: bool
    threads: int


class Seen(NamedTuple):
    """What a run has been told, in order."""

    points: list[Floats]
    values: list[float]

    def best(self, before: int | None = None) -> Floats:
        return self.points[self.values.index(min(self.values[:before]))]


@dataclass(eq=False)
class Run:
    """The `key` and the count of `asks` are its whole random state."""

    key: int
    design: Floats
    asks: int = 0
    fitted_at: int = 0
    surrogate: Surrogate | None = None

    def seed(self, purpose: str, count: int) -> int:
        digest = hashlib.blake2b(f"{self.key} {purpose} {count}".encode(), digest_size=8)
        return int.from_bytes(digest.digest(), "little")

    def ask(self, seen: Seen, pending: Floats, rules: Rules) -> Floats:
        point = self._next(seen, pending, rules)
        self.asks += 1
        return point

    def _next(self, seen: Seen, pending: Floats, rules: Rules) -> Floats:
        if max(self.asks, len(seen.values) + len(pending)) < len(self.design):
            planned = self.design[self.asks]
            # A caller may have told the points of an earlier run with the same seed.
            if not any(np.abs(planned - told).max(initial=0) < 1e-9 for told in seen.points):
                return planned
        elif self._refit_is_due(seen.values, rules):
            self._refit(seen, rules)
        seed = self.seed("ask", self.asks)
        if self.surrogate is None:
            return np.random.default_rng(seed).random(int(self.design.shape[1]))
        self.surrogate.observe(*seen)
        reach = REACHES[self.asks % len(REACHES)]
        return self.surrogate.propose(seed, reach, pending, rules.threads)

    def _refit_is_due(self, values: list[float], rules: Rules) -> bool:
        if self.surrogate is None:
            # Equal values say nothing about length scales.
            return self.design.shape[1] > 0 and len(set(values)) > 1
        due = min(math.ceil(self.fitted_at * _REFIT_GROWTH), rules.refit_until)
        return self.fitted_at < due <= len(values)

    def _refit(self, seen: Seen, rules: Rules) -> None:
        """Fit on a copy, so that an interruption leaves the run as it was."""
        count, dimensions = len(seen.values), self.design.shape[1]
        seed = self.seed("pool", count)
        trial = Surrogate(dimensions, seed, self.surrogate.settings if self.surrogate else None)
        trial.observe(*seen)
        settings = trial.fitted_settings(seen.values, rules.shared_length_scale, rules.threads)
        self.surrogate, self.fitted_at = Surrogate(dimensions, seed, settings), count
