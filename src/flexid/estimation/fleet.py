"""A set of components during a search."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from flexid import _core
from flexid.dispatch.responder import Responder
from flexid.estimation.spaces.base import ComponentSpace
from flexid.model.components import STORAGES
from flexid.model.kind import Kind
from flexid.support.arrays import Bools, Floats, Ints

#: Takes a space, its components' rows, and their places in the fleet.
PerSpace = Callable[[ComponentSpace, Floats, Ints], Floats]


@dataclass(frozen=True, eq=False)
class Fleet:
    """Component i is `rows[i]`, a point of `spaces[space_of[i]]`.

    `rows` is as wide as the widest space. A space only ever sees its own columns; the rest are 0.
    """

    spaces: tuple[ComponentSpace, ...]
    space_of: Ints
    rows: Floats

    @classmethod
    def of(cls, spaces: Sequence[ComponentSpace], space_of: Ints, rows: Floats) -> Self:
        """From rows of any width that holds their own columns."""
        width = max((space.width for space in spaces), default=0)
        return cls(tuple(spaces), space_of, to_width(rows, width))

    @classmethod
    def blank(cls, spaces: Sequence[ComponentSpace], space_of: Ints | None = None) -> Self:
        """With rows yet to be filled in, or with no components."""
        space_of = np.zeros(0, dtype=np.int64) if space_of is None else space_of
        return cls.of(spaces, space_of, np.zeros((len(space_of), 0)))

    def __len__(self) -> int:
        return len(self.space_of)

    def __getitem__(self, chosen: Any) -> "Fleet":
        return Fleet(self.spaces, self.space_of[chosen], self.rows[chosen])

    def __add__(self, other: "Fleet") -> "Fleet":
        space_of = np.concatenate([self.space_of, other.space_of])
        return Fleet(self.spaces, space_of, np.concatenate([self.rows, other.rows]))

    def is_of(self, kind: Kind[Any]) -> Bools:
        return np.array([space.kind is kind for space in self.spaces], bool)[self.space_of]

    def rows_of(self, kind: Kind[Any]) -> Floats:
        return to_width(self.rows[self.is_of(kind)], len(kind.fields))

    @property
    def storage_count(self) -> int:
        return int(self.is_of(STORAGES).sum())

    def names(self) -> list[str]:
        """Such as "storages[0]", counting each kind in the fleet's own order."""
        keys = [self.spaces[index].kind.key for index in self.space_of]
        return [f"{key}[{keys[:place].count(key)}]" for place, key in enumerate(keys)]

    def groups(self) -> Iterator[tuple[ComponentSpace, Ints]]:
        """Each space in use, with the components that lie in it."""
        for index in sorted(set(self.space_of.tolist())):
            yield self.spaces[index], (self.space_of == index).nonzero()[0]

    def per_space(
        self, compute: PerSpace, values: Floats | None = None, width: int | None = None
    ) -> Floats:
        """Stack what `compute` makes of each space's rows, or of its share of `values`."""
        values = self.rows if values is None else values
        width = self.rows.shape[1] if width is None else width
        stacked = None
        for space, members in self.groups():
            part = compute(space, values[members, : space.width], members)
            if len(members) == len(self):
                return to_width(part, width)
            stacked = np.zeros((len(self), width)) if stacked is None else stacked
            stacked[members, : part.shape[1]] = part
        return np.zeros((0, width)) if stacked is None else stacked

    def flags(self, of: Callable[[ComponentSpace], Bools]) -> Bools:
        """A space's flags for its columns, for each component."""
        table = np.zeros((len(self.spaces), self.rows.shape[1]), dtype=bool)
        for row, space in zip(table, self.spaces, strict=True):
            row[: space.width] = of(space)
        return table[self.space_of]

    def with_rows(self, rows: Floats) -> "Fleet":
        return Fleet(self.spaces, self.space_of, rows)

    def mapped(self, compute: PerSpace, values: Floats | None = None) -> "Fleet":
        return self.with_rows(self.per_space(compute, values))

    def replacing(self, index: int, other: "Fleet") -> "Fleet":
        return self[:index] + other + self[index + 1 :]

    def sampled(self, space_of: Ints, rng: np.random.Generator) -> "Fleet":
        """New random components in the given spaces."""
        blank = Fleet.blank(self.spaces, space_of)
        return blank.mapped(lambda space, rows, _: space.sample(len(rows), rng))

    def perturbed(self, rng: np.random.Generator, finest: float) -> "Fleet":
        return self.mapped(lambda space, rows, _: space.perturb(rows, rng, finest))

    def repaired(self) -> "Fleet":
        return self.mapped(lambda space, rows, _: space.repair(rows))

    def resized(self, sizes: Floats) -> "Fleet":
        return self.mapped(lambda space, rows, who: space.resized(rows, sizes[who]))

    def power_limits(self) -> Floats:
        """The least and the most power of each component: shape (2, components)."""
        return self.per_space(
            lambda space, rows, _: np.column_stack(space.kind.power_limits(rows)), width=2
        ).T

    def coordinates(self) -> Floats:
        return self.per_space(lambda space, rows, _: space.coordinates(rows))

    def at(self, coordinates: Floats) -> "Fleet":
        return self.mapped(lambda space, points, _: space.rows(points), coordinates)

    def engine_rows(self) -> Floats:
        return self.per_space(lambda space, rows, _: space.engine_rows(rows))

    def power(self, engine: Responder, threads: int = 1) -> Floats:
        """The responses at full size, a row per component."""
        return self.per_space(
            lambda space, rows, _: engine.power(
                space.kind, space.engine_rows(rows), space.planning, threads
            ),
            width=engine.days.steps,
        )

    def packed(self) -> "_core.PackedFleet":
        return [space.core for space in self.spaces], self.space_of, self.rows

    def scored(self, outcome: "_core.PackedOutcome") -> "Scored":
        """What a kernel made of this fleet."""
        space_of, rows, loss = outcome
        return Scored(Fleet(self.spaces, space_of, rows), loss)


class Scored(NamedTuple):
    fleet: Fleet
    loss: float


def to_width(rows: Floats, width: int) -> Floats:
    """Cut, or padded with zeros."""
    if rows.shape[1] >= width:
        return rows if rows.shape[1] == width else rows[:, :width]
    padded = np.zeros((len(rows), width))
    padded[:, : rows.shape[1]] = rows
    return padded
