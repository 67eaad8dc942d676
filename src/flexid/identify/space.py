"""Where a search may put one component.

A component is a row of its model fields, padded to WIDTH. Searches move it in coordinates that
are easier to walk in, and `repair` makes whatever they propose a valid component within bounds.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from flexid.dispatch.engine import Engine
from flexid.model.components import STORAGE_FIELDS
from flexid.model.mechanisms import Dynamic, Mechanism, rolling_steps
from flexid.support.arrays import Bools, Floats

WIDTH = len(STORAGE_FIELDS)

Limits = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Scales:
    """What the data says about the size of things."""

    #: The range of the power that is to be explained.
    power: float
    #: A typical day's dearest price less its cheapest.
    price_spread: float
    #: Evenly spaced quantiles of the price, from its least to its greatest.
    price_quantiles: tuple[float, ...]
    step_hours: float

    def plan_shape(self, mechanism: Mechanism, overlap_hours: float = 0.0) -> tuple[float, float]:
        """The steps in one plan, and the steps planned for each step of the day."""
        if isinstance(mechanism, Dynamic):
            window, _, commit = rolling_steps(mechanism, self.step_hours)
            return window, window / commit * (1 + overlap_hours / 24)
        return (24 + 2 * overlap_hours) / self.step_hours, 1 + overlap_hours / 12


def clamp(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    """np.clip, at a third of its overhead."""
    return np.minimum(np.maximum(values, low), high)


class Space(ABC):
    fields: ClassVar[tuple[str, ...]]
    #: The power of the size with which each field grows when the whole component is scaled.
    size_exponents: ClassVar[Floats]
    #: Coordinates in which the response jumps, so that a local slope says little.
    jumps: ClassVar[Bools]
    #: Coordinates that barely show, and that a large fleet's steps can do without.
    faint: ClassVar[Bools] = np.zeros(WIDTH, dtype=bool)
    #: The entry of a unit point that sets only the size.
    size_entry: ClassVar[int] = 1

    def __init__(self, scales: Scales, defaults: Limits, limits: Limits) -> None:
        """`limits` are the user's, and replace `defaults`. Equal ends fix a field."""
        self.scales = scales
        self.limits = dict(limits)
        self.low, self.high = np.zeros((2, WIDTH))
        for index, name in enumerate(self.fields):
            self.low[index], self.high[index] = limits.get(name, defaults[name])
        self.free: Bools = self.low < self.high
        self._limited = np.isin(np.arange(WIDTH), [self.fields.index(name) for name in limits])
        #: The coordinates worth moving.
        self.moving: Bools = self.free.copy()
        # (field, limit, 1 if it caps the size or 0 if it props it up). The defaults are loose
        # enough to be left to `repair`.
        self._size_limits = [
            (field, end, int(outward * end * self.size_exponents[field] > 0))
            for field in np.flatnonzero(self._limited & (self.size_exponents != 0))
            for outward, end in ((-1, self.low[field]), (1, self.high[field]))
            if 0 < abs(end) < np.inf
        ]

    @abstractmethod
    def power(self, engine: Engine, rows: Floats, threads: int) -> Floats: ...

    @abstractmethod
    def nanoseconds_per_step(self, mechanism: Mechanism) -> float:
        """A rough cost of one response. It shares out effort, so it must not be a measurement."""

    @abstractmethod
    def coordinates(self, rows: Floats) -> Floats: ...

    @abstractmethod
    def strides(self, coordinates: Floats) -> Floats:
        """How far each coordinate must move to change the component markedly."""

    @abstractmethod
    def repair(self, rows: Floats) -> Floats: ...

    @abstractmethod
    def _unrepaired_rows(self, coordinates: Floats) -> Floats: ...

    @abstractmethod
    def _typical_coordinates(self, unit: Floats) -> Floats:
        """Spread points of the unit cube over the components that the data makes plausible."""

    def rows(self, coordinates: Floats) -> Floats:
        return self.repair(self._unrepaired_rows(coordinates))

    def from_unit(self, unit: Floats) -> Floats:
        """A valid row for each point of the unit cube. Only the `free` entries matter."""
        rows = self._unrepaired_rows(self._typical_coordinates(np.where(self.free, unit, 0.5)))
        spans = self._limited & np.isfinite(self.low) & np.isfinite(self.high)
        rows[:, spans] = self.low[spans] + unit[:, spans] * (self.high[spans] - self.low[spans])
        return self.repair(rows)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        # Real components often sit on a face of the cube: no leak, no loss, no ramp limit.
        unit = np.clip(rng.uniform(-0.1, 1.1, (count, WIDTH)), 0, 1)
        unit[:, self.size_entry] = rng.uniform(0.1, 1, count)
        return self.from_unit(unit)

    def perturb(self, rows: Floats, rng: np.random.Generator, finest: float) -> Floats:
        """Move a few coordinates of each row, by anything from `finest` to one whole stride."""
        coordinates = self.coordinates(rows)
        draw = np.where(self.moving, rng.random(rows.shape), 2.0)
        chosen = (draw < 0.3) | (draw == draw.min(axis=1, keepdims=True))
        reach = finest ** rng.random((len(rows), 1))
        step = chosen * reach * rng.standard_normal(rows.shape) * self.strides(coordinates)
        return self.rows(coordinates + step)

    def resized(self, rows: Floats, sizes: Floats) -> Floats:
        """The components whose responses are `sizes` times those of `rows`, bounds allowing."""
        return self.repair(rows * np.maximum(sizes, 1e-12)[:, None] ** self.size_exponents)

    def size_range(self, rows: Floats) -> Floats:
        """For each row, the least and greatest size that keep it within bounds."""
        ranges = np.empty((len(rows), 2))
        ranges[:] = 0, np.inf
        for field, end, side in self._size_limits:
            # Only a value of the limit's own sign can be scaled onto it.
            ratio = rows[:, field] / end
            size = np.divide(1, ratio, where=ratio > 0, out=np.full(len(rows), np.nan))
            size **= self.size_exponents[field]
            (np.fmin if side else np.fmax)(ranges[:, side], size, out=ranges[:, side])
        np.minimum(ranges[:, 0], 1, out=ranges[:, 0])
        np.maximum(ranges[:, 1], 1, out=ranges[:, 1])
        return ranges
