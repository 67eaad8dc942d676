"""The description of a kind of component, from which every layer learns what to do with it.

This module and those of the kinds import no numpy, as the command line reads them for its flags.
"""

import math
import pkgutil
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

from flexid.model.planning import Planning

if TYPE_CHECKING:
    from flexid.support.arrays import Floats

Component = TypeVar("Component")

#: No plan is longer, or reaches further from its day.
MAX_PLAN_HOURS = 24.0 * 14
#: Inputs that come from the timestamps. Any other input is a column of the data.
CLOCK_INPUTS = ("hour_of_day", "weekday")

#: What else a column that holds an input may be called.
_OTHER_NAMES = {"temperature": r"temp(?!o)|°|celsius|fahrenheit|dry.?bulb|deg.?[cf]\b|\bt2m\b"}

ANY, POSITIVE, NEGATIVE = (-math.inf, math.inf), (0.0, math.inf), (-math.inf, 0.0)
SHARE = (1e-6, 1.0)


@dataclass(frozen=True)
class Needs:
    """What a day's plan reads besides that day's prices."""

    look_back_hours: float = 0.0
    look_ahead_hours: float = 0.0
    inputs: tuple[str, ...] = ()
    plannings: tuple[Planning, ...] = ()

    @classmethod
    def of_all(cls, each: Iterable["Needs"]) -> Self:
        needs = list(each)
        return cls(
            max((need.look_back_hours for need in needs), default=0.0),
            max((need.look_ahead_hours for need in needs), default=0.0),
            tuple(dict.fromkeys(name for need in needs for name in need.inputs)),
            tuple(dict.fromkeys(planning for need in needs for planning in need.plannings)),
        )

    @property
    def column_inputs(self) -> tuple[str, ...]:
        return tuple(name for name in self.inputs if name not in CLOCK_INPUTS)


class Kind(Generic[Component]):
    """A subclass sets the attributes, and its one instance joins `components.KINDS`."""

    #: Its name in model files, options and parameters, such as "storages", and in a sentence.
    key: str
    noun: str
    #: A frozen dataclass that checks its own fields, whose values JSON can hold.
    component: type[Component]
    #: The columns of a row, in order, each with the range in which a user may fix or bound it.
    domains: Mapping[str, tuple[float, float]]
    #: Its subclasses of `dispatch.kinds.base.Dispatch` and `estimation.spaces.base.ComponentSpace`.
    #: Those layers lie below this one, so each is given as "module:name", and loaded on first use.
    dispatch: str
    space: str

    #: The first format of the model file that can hold it.
    format = 2
    #: The most that any component reads. A search lays out the days for this.
    most_needs = Needs()
    #: The most components in a fit that chooses their number.
    most_chosen = 12
    #: Columns that a search cannot move, so that a user can fix them but not bound them.
    discrete: tuple[str, ...] = ()
    #: Fields that a model file states, and that a result's table shows, even at their defaults.
    always_stated: tuple[str, ...] = ()
    always_shown: tuple[str, ...] = ()
    #: Fields that readings show only when the load runs up against them, each with the widest
    #: interval at which words may state it as one number.
    elusive: Mapping[str, float] = MappingProxyType({})

    def __repr__(self) -> str:
        return f"<Kind: {self.key}>"

    @cached_property
    def fields(self) -> tuple[str, ...]:
        return tuple(self.domains)

    @cached_property
    def dispatcher(self) -> Any:
        return pkgutil.resolve_name(self.dispatch)()

    @cached_property
    def space_class(self) -> Any:
        return pkgutil.resolve_name(self.space)

    def row(self, component: Component) -> Sequence[float]:
        """Override this and `from_row` for a field that is not a number."""
        return [getattr(component, name) for name in self.fields]

    def from_row(self, row: Sequence[float]) -> Component:
        return self.component(**dict(zip(self.fields, row, strict=True)))

    def rows(self, components: Sequence[Component]) -> "Floats":
        """The form that engines and searches work on: shape (components, fields)."""
        import numpy as np

        rows = [self.row(component) for component in components]
        return np.array(rows, dtype=float).reshape(-1, len(self.fields))

    def from_rows(self, rows: "Floats") -> tuple[Component, ...]:
        return tuple(map(self.from_row, rows.tolist()))

    def power_limits(self, rows: "Floats") -> tuple["Floats", "Floats"]:
        """The least and most power of each row. Without a field p_min, the least is zero."""
        most = rows[:, self.fields.index("p_max")]
        return rows[:, self.fields.index("p_min")] if "p_min" in self.fields else 0 * most, most

    def needs(self, component: Component) -> Needs:
        return self.most_needs

    def check_step(self, component: Component, step_hours: float) -> None:
        """Raise an InputError if the component cannot run on steps of this length."""

    def traits(self, components: Sequence[Component]) -> list[str]:
        """What a description adds after "3 storages with"."""
        return []

    def in_words(
        self, component: Component, power_unit: str | None, unsure: Collection[str] = ()
    ) -> str | None:
        """As an operator would put it, leaving out the `unsure` fields."""
        return None

    def total_in_words(self, components: Sequence[Component], power_unit: str | None) -> str | None:
        """The same for a fleet so large that its members stand in for one another."""
        return None


def is_named_like(name: str, column: str) -> bool:
    return bool(re.search(_OTHER_NAMES.get(name, re.escape(name)), column, re.IGNORECASE))
