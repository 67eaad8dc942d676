"""`flexid.compare` on loads whose answer to other prices is known, and on measured events."""

import statistics
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import flexid

from ..suite.workloads import DATA

LOADS = {
    "fleet": "Ten batteries",
    "noisy_fleet": "The same, with six times the noise",
    "forecasting_fleet": "A fleet that plans on forecasts",
    "long_storage": "One long store",
    "depot": "A depot of 40 vehicles",
}
WINDOWS = {
    "midday_event": (13, 16),
    "night_event": (2, 5),
    "evening_event": (17, 19),
    "cheap_nights": (0, 6),
}
_TRAINING_DAYS = 84
#: Québec's events are in these hours, and each fit holds out one in so many days.
_PEAKS, _FOLDS = ((6, 10), (17, 21)), 3


class Scenario(NamedTuple):
    #: The RMS error of the change over its own RMS: by `compare`, and by the chosen model alone.
    error: float
    alone: float
    #: Whether the interval holds the true change in the window, and its half-width over that.
    holds: bool
    half_width: float


def table() -> Iterator[list[str]]:
    if not DATA.is_dir():
        return
    by_load = {label: scenarios(name) for name, label in LOADS.items()}
    by_load["**all**"] = [each for found in by_load.values() for each in found]
    yield ["load", "error", "of the chosen model alone", "90 % intervals that hold", "half-width"]
    for label, found in by_load.items():
        errors, alone, holds, widths = zip(*found, strict=True)
        means = (f"{statistics.mean(each):.2f}" for each in (errors, alone))
        yield [label, *means, f"{sum(holds)} of {len(holds)}", f"{statistics.median(widths):.2f}"]


def scenarios(load: str) -> list[Scenario]:
    whole = pd.read_csv(DATA / "what-if" / f"{load}.csv")
    date, hour = whole.timestamp.str[:10], whole.timestamp.str[11:13].astype(int)
    test = date >= date.unique()[_TRAINING_DAYS]
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        model = flexid.fit(whole[["timestamp", "price", "power"]][~test], threads=1).model
    later, found = whole[["timestamp", "price"]][test], []
    for name, (start, end) in WINDOWS.items():
        true = whole[f"change_{name}"][test]
        if not true.fillna(0).any():  # The scenario does not apply to this load.
            continue
        other = later.assign(price=whole[f"price_{name}"])
        result = flexid.compare(model, later, other, (start, end), threads=1)
        alone = model.predict(other, threads=1) - model.predict(later, threads=1)
        errors = (
            float(np.linalg.norm(each - true) / np.linalg.norm(true))
            for each in (result.to_frame().change.to_numpy(), alone)
        )
        (_, low, high), within = result.power_change, true[hour.between(start, end - 1)].mean()
        found.append(Scenario(*errors, low <= within <= high, (high - low) / 2 / abs(within)))
    return found


def events() -> pd.DataFrame:
    """A row for each peak of each held-out day, from the first event on.

    On a day with no event the true change is zero, so what is measured there is the error.
    """
    whole = pd.read_csv(DATA / "field" / "quebec.csv")
    date, hour = whole.timestamp.str[:10], whole.timestamp.str[11:13].astype(int)
    called = whole.price > whole.price.min()
    event_days = date[called].unique().tolist()
    # The last day is cut off.
    ordinary = [day for day in date.unique()[:-1] if day > event_days[0] and day not in event_days]
    readings = whole.power.groupby([date, hour]).mean().unstack()
    rows = []
    for fold in range(_FOLDS):
        held = event_days[fold::_FOLDS] + ordinary[fold::_FOLDS]
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            model = flexid.fit(whole, exclude=held, threads=1).model
        for day, (start, end) in ((day, peak) for day in held for peak in _PEAKS):
            peak = (date == day) & hour.between(start, end - 1)
            if whole.power[peak].isna().all() or called[peak].any() != (day in event_days):
                continue
            # A cent marks an ordinary day as the one to settle. Later readings are not yet known.
            other = whole.price.mask(date == day, whole.price.min())
            known = whole.assign(price=whole.price + 0.01 * peak, power=whole.power[date <= day])
            result = flexid.compare(model, known, other.to_numpy(), (start, end), threads=1)
            plain, adjusted = _ten_of_ten(readings, day, start, end, event_days)
            predicted = result.to_frame().change[peak & whole.power.notna()].mean()
            rows.append(
                {"event": day in event_days, "predicted": predicted}
                | result.measured_power_change._asdict()
                | {"ten_of_ten": plain, "adjusted": adjusted}
            )
    return pd.DataFrame(rows)


def _ten_of_ten(
    readings: pd.DataFrame, day: str, start: int, end: int, event_days: list[str]
) -> tuple[float, float]:
    """The mean of the last ten like days, less the readings; and that at the day's own level."""
    weekend = pd.to_datetime(readings.index).day_of_week >= 5
    alike = weekend == weekend[readings.index.get_loc(day)]
    earlier = readings[alike & (readings.index < day) & ~readings.index.isin(event_days)]
    above = earlier.tail(10).mean().interpolate(limit_direction="both") - readings.loc[day]
    # The hour just before an event is left out, as homes heat ahead in it.
    change, before = above.loc[start : end - 1].mean(), above.loc[start - 4 : start - 2].mean()
    return change, change - np.nan_to_num(before)


def settlement() -> Iterator[list[str]]:
    if not DATA.is_dir():
        return
    found = events()
    called, placebo = found[found.event], found[~found.event]
    yield [
        "counterfactual",
        f"reduction in {len(called)} events",
        f"RMS error in {len(placebo)} placebos",
        "90 % intervals that hold",
    ]
    held = f"{100 * ((placebo.low <= 0) & (placebo.high >= 0)).mean():.0f} %"
    for label, name in (
        ("flexid", "value"),
        ("Ten of ten", "ten_of_ten"),
        ("Ten of ten, shifted to the hours before", "adjusted"),
    ):
        error = np.sqrt(np.mean(placebo[name] ** 2))
        yield [label, f"{called[name].mean():.2f}", f"{error:.2f}", held * (name == "value")]
