"""What a user asks of a fit, checked before any work starts."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from flexid.dispatch.engine import ENGINES
from flexid.identify.limits import UserLimits
from flexid.model.baseline import BASELINE_KINDS
from flexid.model.checks import require, require_known
from flexid.model.mechanisms import Dynamic, Mechanism, Static
from flexid.model.spec import ModelSpec

MOST_COMPONENTS = 500
DEFAULT_EVALUATIONS = 300

Count = int | Literal["auto"]


@dataclass(frozen=True, kw_only=True)
class Options:
    """All that decides a fit's result, besides the data. `flexid.fit` explains each field."""

    storages: Count = "auto"
    adjustables: Count = "auto"
    inner_cost: bool = False
    losses: bool = False
    fix: Mapping[str, float] = field(default_factory=dict)
    bound: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    mechanism: Mechanism | None = None
    baseline: str = "auto"
    baseline_terms: tuple[str, ...] = ()
    forecast_column: str | None = None
    robust: bool = False
    method: str = "auto"
    evaluations: int = DEFAULT_EVALUATIONS
    engine: str = "auto"
    seed: int = 0
    start_from: ModelSpec | None = None

    def __post_init__(self) -> None:
        for name in ("storages", "adjustables"):
            if getattr(self, name) != "auto":
                self._whole(name, 0, MOST_COMPONENTS, '"auto" or ')
        self._whole("evaluations", 1, 10**6)
        self._whole("seed", 0, 2**63 - 1)
        require_known(self.baseline, ("auto", *BASELINE_KINDS), "baseline")
        require_known(self.method, ("auto", "fabo"), "method")
        require_known(self.engine, ENGINES, "engine")
        require(
            self.method != "fabo" or self.start_from is None,
            "the fabo method starts afresh; use the auto method to start from a model",
        )
        self.limits()

    def limits(self) -> UserLimits:
        counts = [None if n == "auto" else n for n in (self.storages, self.adjustables)]
        return UserLimits(self.fix, self.bound, *counts)

    @property
    def columns(self) -> tuple[str, ...]:
        return (*filter(None, [self.forecast_column]), *self.baseline_terms)

    @property
    def effort(self) -> float:
        return self.evaluations / DEFAULT_EVALUATIONS

    def to_json(self) -> dict[str, Any]:
        """With None for an open end, since JSON has no infinity."""
        bound = {
            name: [float(end) if math.isfinite(end) else None for end in ends]
            for name, ends in self.bound.items()
        }
        return vars(self) | {
            "fix": {name: float(value) for name, value in self.fix.items()},
            "bound": bound,
            "mechanism": self.mechanism and str(self.mechanism),
            "baseline_terms": list(self.baseline_terms),
            "start_from": self.start_from is not None,
        }

    def _whole(self, name: str, least: int, most: int, prefix: str = "") -> None:
        value = getattr(self, name)
        require(
            isinstance(value, int | np.integer)
            and not isinstance(value, bool)
            and least <= int(value) <= most,
            f"{name} must be {prefix}a whole number from {least} to {most}, not {value!r}",
        )
        object.__setattr__(self, name, int(value))


def as_mechanism(mechanism: Mechanism | str | None) -> Mechanism | None:
    if mechanism is None or isinstance(mechanism, Mechanism):
        return mechanism
    named = {"auto": None, "static": Static(), "dynamic": Dynamic()}
    require_known(mechanism, named, "mechanism")
    return named[mechanism]
