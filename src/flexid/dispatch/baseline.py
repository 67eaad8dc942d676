"""A model's baseline, laid over the steps of a series."""

import numpy as np

from flexid.data.series import SECONDS_PER_DAY, Series, calendar_of
from flexid.model.baseline import Baseline
from flexid.support.arrays import Floats, Ints
from flexid.support.errors import InputError

_SECONDS_PER_YEAR = 365.2425 * SECONDS_PER_DAY


def baseline_power(baseline: Baseline, series: Series) -> Floats:
    power = np.zeros(len(series))
    if baseline.kind == "column" and series.fixed is not None:
        power += series.fixed
    if baseline.profiles:
        profiles = resampled(np.array(baseline.profiles), series.steps_per_day)
        slot = slot_of_day(series)
        power += profiles[weekday(series) if len(profiles) > 1 else 0, slot]
        if baseline.kind == "seasonal":
            for profile, wave in zip(profiles[7:], annual_waves(series.utc), strict=True):
                power += profile[slot] * wave
    if baseline.drift:
        power += _drift(baseline, series)
    for name, gain in baseline.terms.items():
        power += gain * column(series, name)
    return power


def slot_of_day(series: Series) -> Ints:
    """Each step's place in a day without a clock change."""
    return calendar_of(series).slot


def local_date(series: Series) -> Ints:
    """Of each step, in days since the first of 1970."""
    return calendar_of(series).date


def day_number(iso: str) -> int:
    return int(np.datetime64(iso, "D").astype(int))


def iso_day(number: int) -> str:
    return str(np.datetime64(int(number), "D"))


def annual_waves(utc: Ints) -> Floats:
    angle = utc * (2 * np.pi / _SECONDS_PER_YEAR)
    return np.array([wave(turns * angle) for turns in (1, 2) for wave in (np.cos, np.sin)])


def weekday(series: Series) -> Ints:
    if not series.dated:
        raise InputError(
            "a weekly or seasonal baseline needs dates, and bare arrays have none: pass a "
            "table with timestamps, or flexid.read(prices, start='2025-01-06')"
        )
    return calendar_of(series).weekday


def column(series: Series, name: str) -> Floats:
    if name not in series.columns:
        raise InputError(f"the model reads the column {name!r}, and the data was read without it")
    return series.columns[name]


def resampled(profiles: Floats, slots: int) -> Floats:
    """Average profiles onto another number of slots a day, keeping their energy."""
    if profiles.shape[1] == slots:
        return profiles
    fine = np.repeat(profiles, np.lcm(profiles.shape[1], slots) // profiles.shape[1], axis=1)
    return fine.reshape(len(profiles), slots, -1).mean(axis=2)


def _drift(baseline: Baseline, series: Series) -> Floats:
    profiles = resampled(np.array(list(baseline.drift.values())), series.steps_per_day)
    dates = local_date(series) if series.dated else np.full(len(series), np.inf)
    place = np.interp(dates, list(map(day_number, baseline.drift)), np.arange(len(profiles)))
    slot = slot_of_day(series)
    before, after = (profiles[nearest(place).astype(int), slot] for nearest in (np.floor, np.ceil))
    return before + place % 1 * (after - before)
