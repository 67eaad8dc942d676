"""Each day's prices with the look-back and look-ahead that its plans read."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from flexid.data.series import Series
from flexid.model.mechanisms import Dynamic, Mechanism, rolling_steps, whole_steps
from flexid.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class PriceDays:
    """Row d holds `lead` earlier prices, then day d's `lengths[d]` prices, then later ones.

    A row is all that its day's problem needs, so days can be picked and reordered freely.
    """

    prices: Floats
    lengths: Ints
    lead: int
    step_hours: float

    @property
    def steps(self) -> int:
        return int(self.lengths.sum())

    def select(self, days: Ints) -> Self:
        return replace(self, prices=self.prices[days], lengths=self.lengths[days])


def price_days(
    series: Series,
    mechanism: Mechanism,
    overlap_hours: float = 0.0,
    price: Floats | None = None,
    days: Ints | None = None,
) -> PriceDays:
    """Lay out `price` (by default the series' own) on `days` (by default all of them).

    `overlap_hours` is the most that any storage will overlap. Beyond the data or in a gap,
    look-ahead takes the price of 24 hours earlier and look-back that of 24 hours later.
    """
    price = series.price if price is None else price
    lead = whole_steps("overlap_hours", overlap_hours, series.step_hours)
    tail = lead
    if isinstance(mechanism, Dynamic):
        _, tail, _ = rolling_steps(mechanism, series.step_hours)
    days = np.arange(series.days) if days is None else days
    first = series.day_starts[days]
    lengths = series.day_starts[days + 1] - first
    step_seconds = round(series.step_hours * 3600)
    slot = (series.utc - series.utc[0]) // step_seconds

    # Filled by columns, from the day's start outward, so a stand-in price is ready when needed.
    columns = np.empty((lead + int(lengths.max()) + tail, len(days)))
    for position in (*range(lead, len(columns)), *range(lead - 1, -1, -1)):
        wanted = slot[first] + position - lead
        index = np.clip(first + position - lead, 0, len(slot) - 1)
        astray = np.flatnonzero(slot[index] != wanted)
        index[astray] = np.minimum(np.searchsorted(slot, wanted[astray]), len(slot) - 1)
        columns[position] = price[index]
        if position >= lead:
            stand_in = max(position - series.steps_per_day, lead)
        else:
            stand_in = min(position + series.steps_per_day, len(columns) - 1)
        absent = astray[slot[index[astray]] != wanted[astray]]
        columns[position, absent] = columns[stand_in, absent]
    return PriceDays(np.ascontiguousarray(columns.T), lengths, lead, series.step_hours)
