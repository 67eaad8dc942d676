"""A window of local hours, such as 17-19."""

import re
from typing import NamedTuple, Self

import numpy as np

from flexid.data.series import Series
from flexid.dispatch.days import INSTANT
from flexid.model.checks import require
from flexid.model.wording import clock_time
from flexid.support.arrays import Bools
from flexid.support.wording import option

#: As a user gives it: "17-19", "22:30-6" or (17, 19).
Hours = str | tuple[float, float]

_TIME = r"\s*(\d{1,2}(?:\.\d+)?)(?::([0-5]\d))?\s*"


class Window(NamedTuple):
    start: float
    #: It is not part of the window, and is on the next day unless it is the later one.
    end: float

    @classmethod
    def of(cls, hours: Hours) -> Self:
        ends = [np.nan, np.nan]
        if isinstance(hours, str):
            if found := re.fullmatch(f"{_TIME}[-\N{EN DASH}]{_TIME}", hours):
                ends = [float(found[i]) + float(found[i + 1] or 0) / 60 for i in (1, 3)]
        elif np.shape(hours) == (2,) and np.asarray(hours).dtype.kind in "iuf":
            ends = [float(each) for each in hours]
        start, end = ends
        require(
            0 <= start < 24 and 0 <= end <= 24 and start != end,
            f"{hours!r} is no window: give two different local times from 0 to 24, as in "
            f"{option('hours', '17-19')} or {option('hours', '22:30-6')}",
        )
        return cls(start, end)

    def __str__(self) -> str:
        return f"from {clock_time(self.start)} to {clock_time(self.end)}"

    @property
    def hours(self) -> float:
        return (self.end - self.start) % 24 or 24.0

    def steps(self, series: Series) -> Bools:
        """The priced steps that start within it."""
        within = ((series.hour_of_day - self.start + INSTANT) % 24 < self.hours) & series.priced
        require(bool(within.any()), f"the data has no priced step that starts {self}")
        return within
