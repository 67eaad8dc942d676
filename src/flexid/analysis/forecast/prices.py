"""A guess at the prices after the last known day, which a plan that crosses midnight reads.

A prediction takes the last day's prices over again. That is far off around a weekend, when a
large storage fills or empties itself for the days to come.
"""

from dataclasses import replace

import numpy as np

from flexid.data.series import SECONDS_PER_DAY, Series
from flexid.support.arrays import Floats

#: The days that are added, and the weeks whose same weekdays they are guessed from.
_DAYS, _WEEKS = 2, 6
#: The last week's departure from the usual prices stays. This share of the last day's further one
#: lasts another day, which did best on the training days of pumped storage.
_LASTING = 0.3


def with_days_after(series: Series, forecast_column: str | None) -> Series:
    """With more days, which are not priced. Other columns repeat their last 24 hours."""
    day = series.steps_per_day
    if len(series) < 2 * 7 * day:
        return series
    utc = series.utc[-1] + np.arange(1, _DAYS * day + 1) * SECONDS_PER_DAY // day
    clock = np.maximum.accumulate(series.utc + series.offset)
    # The last week and the added days, and the same times of earlier weeks.
    times = np.append(clock[-7 * day :], utc + series.offset[-1])
    earlier = times - 7 * SECONDS_PER_DAY * np.arange(1, _WEEKS + 1)[:, None]
    earlier = earlier[: len(series) // (7 * day) - 1]

    def guessed(values: Floats) -> Floats:
        usual = np.median(np.interp(earlier, clock, values), axis=0).reshape(-1, day)
        departures = values[-7 * day :].reshape(7, day) - usual[:7]
        trend = np.median(departures, axis=0)
        lasting = _LASTING ** np.arange(1, _DAYS + 1)[:, None] * (departures[-1] - trend)
        return np.append(values, usual[7:] + trend + lasting)

    def repeated(values: Floats) -> Floats:
        return np.append(values, np.tile(values[-day:], _DAYS))

    return replace(
        series,
        utc=np.append(series.utc, utc),
        offset=np.append(series.offset, np.full(len(utc), series.offset[-1])),
        day_starts=np.append(series.day_starts, len(series) + day * np.arange(1, _DAYS + 1)),
        price=guessed(series.price),
        priced=np.append(series.priced, np.zeros(len(utc), dtype=bool)),
        power=np.append(series.power, np.full(len(utc), np.nan)),
        fixed=None if series.fixed is None else repeated(series.fixed),
        columns={
            name: (guessed if name == forecast_column else repeated)(values)
            for name, values in series.columns.items()
        },
    )
