"""How far predictions missed on days that the fit did not see."""

from dataclasses import dataclass

import numpy as np

from flexid.model.checks import finite_numbers, require
from flexid.support.arrays import Floats


@dataclass(frozen=True)
class ErrorBand:
    """A share `levels[i]` of errors was within `widths[i]` times the hour's `hourly_scale`."""

    hourly_scale: tuple[float, ...]
    levels: tuple[float, ...]
    widths: tuple[float, ...]

    def __post_init__(self) -> None:
        for name in ("hourly_scale", "levels", "widths"):
            values = finite_numbers(name, getattr(self, name))
            require(len(values) > 0 and min(values) >= 0, f"{name} must hold numbers of 0 or more")
            object.__setattr__(self, name, values)
        require(len(self.hourly_scale) == 24, "hourly_scale must have 24 values")
        require(len(self.levels) == len(self.widths), "levels and widths differ in length")
        require(sorted(self.levels) == list(self.levels), "levels must rise")

    def half_width(self, level: float, hour_of_day: Floats) -> Floats:
        require(
            self.levels[0] <= level <= self.levels[-1],
            f"the interval's level must lie from {self.levels[0]} to {self.levels[-1]}, "
            f"not {level}",
        )
        scale = np.array(self.hourly_scale)[hour_of_day.astype(int)]
        return np.interp(level, self.levels, self.widths) * scale
