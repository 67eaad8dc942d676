"""A model's track record, in rows of 24 hours that all begin at the forecast's time of day.

Each earlier row is then a rehearsal of the forecast: it lies as far ahead of the readings before it
as the forecast does. Arrays have the shape (rows, slots), and NaN where the data has no step.
`seen[row]` is the last row whose readings the forecast of that row may use.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from flexid.support.arrays import Bools, Floats, Ints

#: The weight, beside 1 for the latest row, of a prior of 0. A mean fades as its readings age.
_FADING = 0.05
#: An error beyond so many times the 99th percentile, and the model's whole swing, is a meter fault.
_FAULT = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class Record:
    #: The first row to forecast. Every scale comes from the rows before it.
    origin: int
    reading: Floats
    #: The model's power, and the part of it that is flexible.
    physical: Floats
    flexible: Floats
    price: Floats
    hour_of_day: Floats
    weekday: Floats
    #: Whatever else the model reads, such as a temperature.
    columns: tuple[Floats, ...]

    @cached_property
    def measured(self) -> Bools:
        return ~np.isnan(self.reading)

    @property
    def rows(self) -> int:
        return self.reading.shape[0]

    @property
    def slots(self) -> int:
        return self.reading.shape[1]

    def past(self, values: Floats) -> Floats:
        """The values at the readings before the origin, in a flat array."""
        return values[: self.origin][self.measured[: self.origin]]

    def without_faults(self) -> Self:
        """A wild reading is cut back and not dropped, since it may begin a real change."""
        errors = np.abs(self.past(self.reading - self.physical))
        large = _FAULT * np.quantile(errors, 0.99, method="lower")
        bound = max(large, np.ptp(self.past(self.physical)))
        return replace(
            self, reading=self.reading.clip(self.physical - bound, self.physical + bound)
        )


def recent_sum(values: Floats, seen: Ints, days: float) -> Floats:
    """For each row, the sum of the rows up to `seen[row]`, which fade by e in so many days."""
    age = seen[:, None] - np.arange(len(values))
    return np.where(age >= 0, np.exp(-np.abs(age) / days), 0) @ np.nan_to_num(values)


def recent_mean(values: Floats, seen: Ints, days: float) -> Floats:
    return recent_sum(values, seen, days) / (recent_sum(values * 0 + 1, seen, days) + _FADING)


def row_mean(values: Floats) -> Floats:
    """A column with the mean of each row's numbers, or NaN if it has none."""
    count = np.isfinite(values).sum(axis=1, keepdims=True)
    return np.nansum(values, axis=1, keepdims=True) / np.where(count, count, np.nan)


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
