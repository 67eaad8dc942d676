"""A rising map of the objective's values that tames a heavy upper tail."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flexid.support.arrays import Floats

# Each knee is a quantile of the heights above the lowest value, and a multiple of that height.
# The first suits values that span many orders of magnitude; the last is all but linear.
_KNEES = ((0.1, 1), (0.5, 0.1), (0.5, 0.5), (0.5, 3), (0.5, 1000))
_LARGEST = 1e300


class Warp(NamedTuple):
    """Linear within `knee` of `floor`, and logarithmic further away on either side."""

    floor: float
    knee: float

    def apply(self, values: Sequence[float]) -> Floats:
        # Scalar arithmetic rounds a value alike whether it comes alone or among others.
        heights = [(value - self.floor) / self.knee for value in values]
        return np.array([math.copysign(math.log1p(min(abs(h), _LARGEST)), h) for h in heights])

    def log_slope(self, warped: Floats) -> float:
        """Return the log Jacobian, which makes likelihoods under different warps comparable."""
        return -float(np.abs(warped).sum()) - len(warped) * math.log(self.knee)


def candidate_warps(values: Sequence[float]) -> list[Warp]:
    """Return warps from strong to slight, for values that are not all equal."""
    floor = min(values)
    heights = sorted(value - floor for value in values if value > floor)
    knees = (multiple * heights[int(quantile * len(heights))] for quantile, multiple in _KNEES)
    return [Warp(floor, min(max(knee, 1 / _LARGEST), _LARGEST)) for knee in knees]
