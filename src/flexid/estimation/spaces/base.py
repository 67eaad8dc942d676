"""Where a search may put one component.

A component is a row of its kind's fields, and every method takes a batch of rows. Searches move
it in coordinates that are easier to walk in, and `repair` makes whatever they propose a valid
component within bounds. cpp/estimate holds that geometry, and this class what a fit asks besides.
"""

import copy
from collections.abc import Callable
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np

from flexid import _core
from flexid.estimation.limits import Limits, UserLimits
from flexid.estimation.spaces.context import Features, Request, Scales
from flexid.model.kind import Kind, Needs
from flexid.model.planning import TRUE_PRICES, Planning
from flexid.support.arrays import Bools, Floats
from flexid.support.errors import InputError

#: A component is measured against this share of the range of power, however small it is.
LEAST_SIZE = 0.02


def kernel_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**63))


@lru_cache(maxsize=256)
def planning_name(planning: Planning) -> str:
    return "" if planning == TRUE_PRICES else repr(planning)


class ComponentSpace:
    """A subclass is built from `scales` and the user's `limits`, and passes on its geometry."""

    kind: ClassVar[Kind[Any]]
    #: Fields that `repair` may move along with another, at no change to the response.
    following: ClassVar[tuple[int, ...]] = ()

    def __init__(self, scales: Scales, limits: Limits, core: _core.ComponentSpace) -> None:
        self.scales, self.limits, self.planning = scales, dict(limits), TRUE_PRICES
        self.fields, self.width = self.kind.fields, len(self.kind.fields)
        self.follows = np.isin(np.arange(self.width), self.following)
        self._take(core)

    def _take(self, core: _core.ComponentSpace) -> None:
        self.core = core
        self.low, self.high, jumps = core.axes()
        #: Equal ends fix a field.
        self.free: Bools = self.low < self.high
        #: Coordinates in which the response jumps, so that a local slope says little.
        self.jumps: Bools = jumps > 0

    @classmethod
    def offered(cls, scales: Scales, limits: Limits, request: Request) -> list[Self]:
        """The spaces that a fit may draw on. An exact number of components starts in the first."""
        return [cls._of(scales, limits)]

    @classmethod
    def needs(cls, request: Request, limits: UserLimits, step_hours: float) -> Needs:
        """The most that a component of those spaces reads."""
        return cls.kind.most_needs

    @classmethod
    def parameter_count(cls, request: Request) -> int:
        return len(cls.kind.fields)

    @classmethod
    def around(cls, component: Any, scales: Scales, limits: Limits, features: Features) -> Self:
        """For a diagnosis: a space that holds `component`, as free as it was in its fit."""
        return cls._holding(component, lambda given: cls._of(scales, given), limits)

    def adopted(self, rows: Floats) -> Floats:
        """The nearest that the space has to components from elsewhere."""
        return self.repair(rows)

    def plainer(self, row: Floats, peak: Callable[[], float]) -> Floats:
        """The component without what it may never use. `peak` gives its greatest power."""
        return row

    def field_scales(self, row: Floats) -> list[float]:
        """For each field, a change that would make it a different component."""
        return self.core.strides(self.coordinates(row[None]))[0].tolist()

    def repair(self, rows: Floats) -> Floats:
        return self.core.repair(rows)

    def coordinates(self, rows: Floats) -> Floats:
        return self.core.coordinates(rows)

    def rows(self, coordinates: Floats) -> Floats:
        return self.core.rows(coordinates)

    def engine_rows(self, rows: Floats) -> Floats:
        """As the kind states them, where the search holds them in another form."""
        return self.core.engine_rows(rows)

    def from_unit(self, unit: Floats) -> Floats:
        """A valid row for each point of the unit cube. Only the `free` entries matter."""
        return self.core.from_unit(unit)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return self.core.sample(np.empty((count, self.width)), kernel_seed(rng))

    def perturb(self, rows: Floats, rng: np.random.Generator, finest: float) -> Floats:
        """Move a few coordinates of each row, by anything from `finest` to one whole stride."""
        return self.core.perturb(rows, finest, kernel_seed(rng))

    def resized(self, rows: Floats, sizes: Floats) -> Floats:
        """The components whose responses are `sizes` times those of `rows`, bounds allowing."""
        return self.core.resized(rows, sizes)

    def check_not_empty(self) -> None:
        try:
            self.kind.from_rows(self.engine_rows(self.from_unit(np.full((1, self.width), 0.5))))
        except InputError as error:
            message = f"no {self.kind.noun} meets the fixed values and bounds: {error}"
            raise InputError(message) from None

    def planning_on(self, planning: Planning) -> Self:
        return self._varied(self.low, self.high, planning)

    def confined(self, columns: list[int], most: float) -> Self:
        """With those fields within ±`most`."""
        reach = np.where(np.isin(np.arange(self.width), columns), most, np.inf)
        return self._varied(self.low.clip(-reach), self.high.clip(None, reach), self.planning)

    def _varied(self, low: Floats, high: Floats, planning: Planning) -> Self:
        other = copy.copy(self)
        other.planning = planning
        other._take(self.core.varied(low.tolist(), high.tolist(), planning_name(planning)))
        return other

    @classmethod
    def _of(cls, *arguments: Any) -> Self:
        return cls(*arguments)

    @classmethod
    def _holding(cls, component: Any, build: Callable[[Limits], Self], limits: Limits) -> Self:
        """What `build` makes of `limits`, once they are wide enough for the component."""
        space, wider = build(limits), dict(limits)
        ranges = zip(space.fields, cls.kind.row(component), space.low, space.high, strict=True)
        for name, value, low, high in ranges:
            if getattr(component, name, value) is not None and not low <= value <= high:
                wider[name] = (
                    (value, value) if low == high else cls._widened(name, value, low, high)
                )
        return build(wider)

    @classmethod
    def _widened(cls, name: str, value: float, low: float, high: float) -> tuple[float, float]:
        least, most = cls.kind.domains[name]
        if value < low:
            return max(value - abs(value), least), high
        return low, min(value + abs(value), most)
