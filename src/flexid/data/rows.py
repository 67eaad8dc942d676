"""One source's own rows, placed in time."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from typing import Self

import numpy as np

from flexid.data.align.totals import increments
from flexid.data.options import PowerUnit
from flexid.data.series import Units
from flexid.data.time.zones import Clock, clock_text, offset_text
from flexid.support.arrays import Floats, Ints
from flexid.support.errors import InputError

MAX_STEPS = 50_000_000

#: Keys of `Rows.values`. A further column goes by its name behind EXTRA, so that none clashes.
#: Until a meter's registers are added up, each has a key of its own, such as "export:2".
PRICE, POWER, EXPORT, FIXED, EXTRA = "price", "power", "export", "fixed", "column:"
#: Likewise for an outdoor temperature that nobody asked for, which may never spoil a read.
SPARE = "spare:"
#: Begins a note that the user should not overlook.
WARNING = "Warning: "
WATTS = {"W": 1.0, "kW": 1e3, "MW": 1e6, "GW": 1e9}


@dataclass(frozen=True, eq=False, kw_only=True)
class Rows:
    """Sorted, distinct and on a grid of `step` seconds, but with gaps and empty values."""

    name: str
    utc: Ints
    offset: Ints
    step: int
    #: The seconds that each row lasts, where the resolution changes on the way.
    lengths: Ints | None = None
    values: Mapping[str, Floats]
    zone: tzinfo | None = None
    #: True where nothing tells the zone, and clock time stands in for UTC.
    plain_clock: bool = False
    units: Units = field(default_factory=Units)
    #: Whether these are all the rows of the source, in its order.
    in_source_order: bool = True
    #: False for arrays with no start, whose dates are made up.
    dated: bool = True
    #: The headers of the numeric columns that were not asked for.
    unused: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def offsets_at(self, utc: Ints) -> Ints:
        """By the zone if there is one, or else as in the nearest row."""
        if self.zone is not None:
            return Clock(self.zone, utc).offsets(utc)
        changes = np.flatnonzero(np.diff(self.offset))
        halfway = (self.utc[changes] + self.utc[changes + 1]) // 2
        return self.offset[np.append(0, changes + 1)][np.searchsorted(halfway, utc)]

    def split(self, step: int) -> Self:
        """Repeat each row onto steps of `step` seconds."""
        if step == self.step and self.lengths is None:
            return self
        counts = (
            np.full(len(self.utc), self.step) if self.lengths is None else self.lengths
        ) // step
        row, within = spread(counts, self.name)
        return replace(
            self,
            utc=self.utc[row] + within * step,
            offset=self.offset[row],
            step=step,
            lengths=None,
            values={key: values[row] for key, values in self.values.items()},
        )

    def in_power(self, key: str, unit: PowerUnit | None) -> Self:
        """Turn a column of energy per step, or of its running total, into power."""
        if unit in (None, "power") or key not in self.values:
            return self
        energy, notes = self.values[key], self.notes
        lengths = self.step if self.lengths is None else self.lengths
        if unit == "cumulative":
            adjacent = np.append(self.utc[1:], 0) == self.utc + lengths
            changes, faults = increments(energy)
            energy, notes = np.where(adjacent, changes, np.nan), (*notes, *faults_note(faults))
        return replace(self, values={**self.values, key: energy * (3600 / lengths)}, notes=notes)

    def describe(self) -> str:
        return f"From {self.period()} in {step_text(self.step)} steps; {self.describe_clock()}."

    def period(self) -> str:
        return " to ".join(clock_text(self.utc[row] + self.offset[row]) for row in (0, -1))

    def describe_clock(self) -> str:
        if self.zone is not None:
            return f"time zone {self.zone}"
        if self.plain_clock:
            return "plain clock time, as the timezone option is not given"
        if not self.offset.any():
            return "days in UTC, like the stamps (the timezone option gives local days)"
        offsets = " and ".join(offset_text(offset) for offset in np.unique(self.offset))
        return f"local time by the offsets in the stamps ({offsets})"


def spread(counts: Ints, name: str) -> tuple[Ints, Ints]:
    """For runs of these lengths laid end to end, each element's run and its place in it."""
    if (total := int(counts.sum())) > MAX_STEPS:
        raise InputError(
            f"{name} spans {total:,} steps, and the limit is {MAX_STEPS:,}; "
            "use a shorter period or a longer step"
        )
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(total) - (np.cumsum(counts) - counts)[run]


def step_text(seconds: int) -> str:
    return f"{seconds // 60}-minute" if seconds % 60 == 0 else f"{seconds}-second"


def counted(count: int | np.integer, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def role_of_key(key: str) -> str:
    return key.partition(":")[0]


def sentence(note: str) -> str:
    return f"{note[0].upper()}{note[1:].removesuffix('.')}."


def faults_note(count: int) -> list[str]:
    note = f"Left {counted(count, 'step')} empty, where the running total restarts or drops out."
    return [note] if count else []
