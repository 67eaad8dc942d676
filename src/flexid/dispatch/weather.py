"""The usual outdoor temperature, which stands in where data has none."""

from dataclasses import replace

import numpy as np

from flexid.data.series import Series
from flexid.dispatch.baseline import column, day_number, iso_day, local_date, resampled, slot_of_day
from flexid.model.baseline import UsualTemperature
from flexid.support.arrays import Floats

_DAYS_PER_YEAR = 365.2425


def usual_temperature(series: Series, name: str) -> UsualTemperature:
    """The mean day of each calendar month, dated at the middle of its latest days in the series."""
    values, hour, date = column(series, name), series.hour_of_day.astype(int), local_date(series)
    month = date.astype("datetime64[D]").astype("datetime64[M]").astype(int) * series.dated
    days = {}
    for of_year in np.unique(month % 12):
        steps = month % 12 == of_year
        counts = np.bincount(hour[steps])
        seen = np.flatnonzero(counts)
        means = np.bincount(hour[steps], values[steps])[seen] / counts[seen]
        # Steps of several hours, and the hour that a clock change skips, leave hours unseen.
        profile = means[np.searchsorted(seen, np.arange(24), side="right") - 1]
        middle = date[month == month[steps].max()].mean()
        days[iso_day(round(middle))] = tuple(profile.round(2).tolist())
    return UsualTemperature(name, days)


def with_usual_temperature(usual: UsualTemperature, series: Series) -> Series:
    return replace(series, columns={**series.columns, usual.column: _on_steps(usual, series)})


def _on_steps(usual: UsualTemperature, series: Series) -> Floats:
    profiles = resampled(np.array(list(usual.days.values())), series.steps_per_day)
    if not series.dated:
        return profiles[-1, slot_of_day(series)]
    dates, knots = local_date(series)[series.day_starts[:-1]], list(map(day_number, usual.days))
    by_slot = np.array(
        [np.interp(dates, knots, each, period=_DAYS_PER_YEAR) for each in profiles.T]
    )
    return by_slot[slot_of_day(series), series.day_of_step]
