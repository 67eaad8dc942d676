"""The search box, and the unit cube that the kernels see in its place."""

import numpy as np
from numpy.typing import ArrayLike

from flexid.bayes.checks import finite_array
from flexid.support.arrays import Floats
from flexid.support.errors import InputError


class Box:
    """The cube has one axis for each parameter whose bounds differ."""

    def __init__(self, bounds: ArrayLike) -> None:
        self.bounds = finite_array(bounds, "bounds", (None, 2))
        if not len(self.bounds):
            raise InputError("bounds is empty; give a (low, high) pair for each parameter")
        for axis, (low, high) in enumerate(self.bounds.tolist()):
            if not 0 <= high - low < np.inf:
                raise InputError(
                    f"bounds[{axis}] is ({low}, {high}); give low <= high, a finite width apart"
                )
        self._low, self._high = self.bounds.T
        self._free = np.flatnonzero(self._low < self._high)
        self._origin = self._low[self._free]
        self._width = self._high[self._free] - self._origin
        self.free_count = len(self._free)

    def checked(self, x: ArrayLike) -> Floats:
        point = finite_array(x, "x", self._low.shape)
        outside = (point < self._low) | (point > self._high)
        if outside.any():
            axis = outside.argmax()
            raise InputError(
                f"x[{axis}] is {point[axis]}; it must lie within its bounds, "
                f"{self._low[axis]} to {self._high[axis]}"
            )
        return point

    def to_cube(self, points: Floats) -> Floats:
        return (points.take(self._free, axis=-1) - self._origin) / self._width

    def from_cube(self, unit: Floats) -> Floats:
        point = self._low.copy()
        point[self._free] += unit * self._width
        return np.minimum(point, self._high)


def latin_hypercube(count: int, dimensions: int, random: np.random.Generator) -> Floats:
    """Return `count` points of the unit cube, one in each of `count` slices of every axis."""
    slices = random.random((count, dimensions)).argsort(axis=0)
    return (slices + random.random((count, dimensions))) / count
