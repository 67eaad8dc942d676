"""A set of components during a search."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from flexid.identify.space import WIDTH, Space
from flexid.identify.storage_space import StorageSpace
from flexid.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Fleet:
    """Component i is `rows[i]`, a point of `spaces[kinds[i]]`."""

    spaces: tuple[Space, ...]
    kinds: Ints
    rows: Floats

    @classmethod
    def empty(cls, spaces: Sequence[Space]) -> Self:
        return cls(tuple(spaces), np.zeros(0, dtype=np.int64), np.zeros((0, WIDTH)))

    def __len__(self) -> int:
        return len(self.kinds)

    def __getitem__(self, chosen: Any) -> "Fleet":
        return Fleet(self.spaces, self.kinds[chosen], self.rows[chosen])

    def __add__(self, other: "Fleet") -> "Fleet":
        kinds = np.concatenate([self.kinds, other.kinds])
        return Fleet(self.spaces, kinds, np.concatenate([self.rows, other.rows]))

    @property
    def is_storage(self) -> Bools:
        return np.array([isinstance(space, StorageSpace) for space in self.spaces], bool)[
            self.kinds
        ]

    @property
    def storage_count(self) -> int:
        return int(self.is_storage.sum())

    def groups(self) -> Iterator[tuple[Space, Ints]]:
        """Each space in use, with the components that lie in it."""
        for kind in sorted(set(self.kinds.tolist())):
            yield self.spaces[kind], (self.kinds == kind).nonzero()[0]

    def gather(self, compute: Callable[[Space, Ints], Any], width: int = WIDTH) -> Floats:
        """Stack `compute(space, members)` over the groups, in the order of the components."""
        groups = list(self.groups())
        if len(groups) == 1:
            return compute(*groups[0])
        values = np.empty((len(self), width))
        for space, members in groups:
            values[members] = compute(space, members)
        return values

    def with_rows(self, rows: Floats) -> "Fleet":
        return Fleet(self.spaces, self.kinds, rows)

    def replacing(self, index: int, other: "Fleet") -> "Fleet":
        return self[:index] + other + self[index + 1 :]

    def sampled(self, kinds: Ints, rng: np.random.Generator) -> "Fleet":
        """New random components of the given kinds."""
        blank = Fleet(self.spaces, kinds, np.zeros((len(kinds), WIDTH)))
        return blank.with_rows(blank.gather(lambda space, who: space.sample(len(who), rng)))

    def perturbed(self, rng: np.random.Generator, finest: float) -> "Fleet":
        return self.with_rows(
            self.gather(lambda space, who: space.perturb(self.rows[who], rng, finest))
        )

    def resized(self, sizes: Floats) -> "Fleet":
        return self.with_rows(
            self.gather(lambda space, who: space.resized(self.rows[who], sizes[who]))
        )

    def size_ranges(self) -> Floats:
        return self.gather(lambda space, who: space.size_range(self.rows[who]), width=2)

    def coordinates(self) -> Floats:
        return self.gather(lambda space, who: space.coordinates(self.rows[who]))

    def at(self, coordinates: Floats) -> "Fleet":
        return self.with_rows(self.gather(lambda space, who: space.rows(coordinates[who])))
