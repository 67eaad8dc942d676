"""The baseline as a linear model, in a basis that makes it cheap to solve away.

Each step belongs to one group (a time of day, on a type of day), and each group has a level. The
groups' indicators are orthogonal already. Named columns and seasonal waves are made orthogonal
to them and to each other.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from flexid.data.series import Series
from flexid.dispatch.baseline import annual_waves, column, slot_of_day, weekday
from flexid.model.baseline import Baseline
from flexid.support.arrays import Floats, Ints
from flexid.support.errors import InputError

# Monday to Friday share a profile; Saturday and Sunday each have their own.
DAY_TYPES = np.array([0, 0, 0, 0, 0, 1, 2])
# The seasons change the profile smoothly: by waves of up to this many cycles a day.
_DAILY_HARMONICS = 4


class BaselineBasis:
    """Orthonormal over `steps`, for signals that are multiplied by `root_weight`.

    `kind` is one of Baseline's. With `offset`, "column" and "none" get a constant too, which
    stands for the level of the adjustable loads.
    """

    def __init__(
        self,
        series: Series,
        steps: Ints,
        root_weight: Floats,
        kind: str,
        terms: Sequence[str],
        offset: bool,
    ) -> None:
        self._kind, self._terms = kind, tuple(terms)
        by_day = kind in ("weekly", "seasonal")
        slots = series.steps_per_day if by_day or kind == "profile" else 1
        self._shape = (DAY_TYPES.max() + 1 if by_day else 1, slots)
        slot = slot_of_day(series)[steps] if slots > 1 else np.zeros(len(steps), dtype=np.int64)
        group = slot + (DAY_TYPES[weekday(series)[steps]] * slots if by_day else 0)

        count = self._shape[0] * slots if offset or kind not in ("column", "none") else 0
        self._mass = np.bincount(group, root_weight**2, count)[:count]
        self._per_norm = np.where(self._mass > 0, np.maximum(self._mass, 1e-300) ** -0.5, 0.0)
        self._group, self._level = group.astype(np.intc), np.zeros(len(steps))
        if count:
            self._level = root_weight * self._per_norm[group]

        signals = [column(series, name)[steps] for name in terms]
        if kind == "seasonal":
            daily = _daily_waves(slots)[:, slot]
            signals += [year * day for year in annual_waves(series.utc[steps]) for day in daily]
        raw = np.array(signals).reshape(-1, len(steps)) * root_weight
        self._overlap = self._on_levels(raw).T
        self._dense, self._triangle = raw, np.zeros((0, 0))
        self.rank = int(np.count_nonzero(self._mass)) + len(signals)
        if signals:
            dense, self._triangle = np.linalg.qr((raw - self._of_levels(self._overlap.T)).T)
            self._dense = np.ascontiguousarray(dense.T)
            self._check_independent(raw.T)

    def part(self, steps: slice) -> tuple[int, NDArray[np.intc], Floats, Floats]:
        """As the kernels take it: the number of groups, and by step the group, level and rest."""
        return len(self._mass), self._group[steps], self._level[steps], self._dense[:, steps]

    def project(self, values: Floats) -> Floats:
        """The products with the basis, of one signal or of a row for each."""
        return np.concatenate([self._on_levels(values), values @ self._dense.T], axis=-1)

    def project_columns(self, signals: NDArray[np.float32], gain: NDArray[np.float32]) -> Floats:
        """The same for a column for each signal, which is yet to be multiplied by `gain`."""
        on_dense = (self._dense * gain).astype(np.float32) @ signals
        if not len(self._mass):
            return on_dense.astype(float)
        on_levels = self._indicators((self._level * gain).astype(np.float32)) @ signals
        return np.vstack([on_levels, on_dense], dtype=float)

    def signal(self, projection: Floats) -> Floats:
        groups = len(self._mass)
        levels = self._of_levels(projection[..., :groups])
        if groups and not len(self._dense):
            return levels  # type: ignore[return-value]
        return levels + projection[..., groups:] @ self._dense

    def removed_from(self, values: Floats) -> Floats:
        return values - self.signal(self.project(values))

    def _on_levels(self, values: Floats) -> Floats:
        groups = len(self._mass)
        if not groups or not values.size:
            return np.zeros((*values.shape[:-1], groups))
        if values.ndim == 1:
            return np.bincount(self._group, values * self._level, groups).astype(float)
        return (self._sparse_levels @ values.T).T

    @cached_property
    def _sparse_levels(self) -> sparse.csc_array:
        return self._indicators(self._level)

    def _indicators(self, values: NDArray[np.floating]) -> sparse.csc_array:
        """A row for each group, with those values on its steps."""
        entries = values, self._group, np.arange(len(values) + 1, dtype=np.intc)
        return sparse.csc_array(entries, shape=(len(self._mass), len(values)))

    def _of_levels(self, on_levels: Floats) -> Floats | float:
        return on_levels.take(self._group, axis=-1) * self._level if len(self._mass) else 0.0

    def solve(self, projection: Floats) -> tuple[Baseline, float]:
        """The baseline and the offset that make up `signal(projection)`."""
        on_levels, on_dense = np.split(projection, [len(self._mass)])
        gains = np.linalg.solve(self._triangle, on_dense)
        levels = (on_levels - self._overlap @ gains) * self._per_norm
        terms = dict(zip(self._terms, gains.tolist(), strict=False))
        if self._kind in ("column", "none"):
            return Baseline(self._kind, terms=terms), float(levels.sum())
        profiles = self._filled(levels.reshape(self._shape))
        if len(profiles) > 1:
            profiles = profiles[DAY_TYPES]
        if self._kind == "seasonal":
            seasons = gains[len(terms) :].reshape(4, -1) @ _daily_waves(self._shape[1])
            profiles = np.vstack([profiles, seasons])
        return Baseline(self._kind, tuple(map(tuple, profiles.tolist())), terms), 0.0

    def _filled(self, levels: Floats) -> Floats:
        """A group that was never measured takes its time of day's mean, or the overall mean."""
        if self._mass.all():
            return levels
        mass = self._mass.reshape(self._shape)
        weights = mass + 1e-300
        by_slot = np.where(
            mass.any(axis=0),
            np.average(levels, axis=0, weights=weights),
            np.average(levels, weights=weights),
        )
        return np.where(mass > 0, levels, by_slot)

    def _check_independent(self, raw: Floats) -> None:
        pivots = np.zeros(raw.shape[1])
        pivots[: min(raw.shape)] = np.abs(self._triangle.diagonal())
        for index in np.flatnonzero(pivots <= 1e-9 * np.linalg.norm(raw, axis=0)):
            if index >= len(self._terms):
                raise InputError("the data is too short for a seasonal baseline")
            raise InputError(
                f"the column {self._terms[index]!r} is constant, or repeats the {self._kind} "
                "baseline or another column, so its effect cannot be told apart"
            )


def _daily_waves(slots: int) -> Floats:
    angle = 2 * np.pi * np.arange(slots) / slots
    cycles = range(1, min(_DAILY_HARMONICS, (slots - 1) // 2) + 1)
    return np.array([np.ones(slots), *(f(n * angle) for n in cycles for f in (np.cos, np.sin))])
