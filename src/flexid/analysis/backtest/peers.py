"""The simpler predictors that a model has to beat.

Each takes the series with all later power blanked, and predicts the steps of some days. They learn
the power less any known fixed load, which they are given just as the model is. The day-ahead peers
also see the readings up to each day's midnight, as the forecast does.
"""

from collections.abc import Callable, Sequence
from functools import partial
from importlib.util import find_spec

import numpy as np

from flexid.data.series import Series
from flexid.dispatch.baseline import column, local_date, slot_of_day
from flexid.support.arrays import Floats, Ints

Peer = Callable[[Series, Ints], Floats]

_LIKE_DAYS = 10
_SATURDAY = 5
#: Boosting sees the price against that of so many hours before and after.
_NEIGHBOUR_HOURS = (1, 2, 4, 8)
#: On two measured years these came within 0.3% of 100 slower trees, in half the time.
_TREES = {"max_iter": 50, "learning_rate": 0.15, "max_bins": 63}
#: The trees learn from so many readings at most, so that each period costs the same. On four
#: measured loads that moved their error by 5 % at most, either way.
_MOST_READINGS = 180 * 24
#: Day-ahead boosting sees the readings of so many days before, and their means over so many days.
_LAGS, _SPANS = (1, 7), (3, 14)


def peers_for(series: Series, columns: Sequence[str], boosting: bool) -> dict[str, Peer]:
    peers: dict[str, Peer] = {"profile": daily_profile, "like_days": like_days}
    if boosting and find_spec("sklearn"):
        peers["boosting"] = Boosting(series, columns)
    return peers


def day_ahead_peers_for(series: Series, columns: Sequence[str], boosting: bool) -> dict[str, Peer]:
    simple = {"yesterday": yesterday, "like_days": like_days}
    peers: dict[str, Peer] = {name: partial(_daily, peer, series) for name, peer in simple.items()}
    if boosting and find_spec("sklearn"):
        peers["boosting"] = Boosting(series, columns, _earlier_days(series))
    return peers


def _daily(peer: Peer, series: Series, _: Series, days: Ints) -> Floats:
    pasts = (series.measured_only_on(np.arange(day)) for day in days)
    return np.concatenate([peer(past, day) for past, day in zip(pasts, days[:, None], strict=True)])


def yesterday(past: Series, days: Ints) -> Floats:
    """The latest day that has readings, over again."""
    return _mean_of(past, past.measured_days[-1:], past.steps_of(days))


def daily_profile(past: Series, days: Ints) -> Floats:
    """The mean of all earlier readings at each time of day."""
    return _mean_of(past, past.measured_days, past.steps_of(days))


def like_days(past: Series, days: Ints) -> Floats:
    """The mean of the last ten working days, or of the last ten weekend days.

    This is demand response's "10 in 10" baseline, with no holidays and no same-day adjustment.
    """
    weekend = (past.weekday[past.day_starts[:-1]] >= _SATURDAY) & past.dated
    known, steps = past.measured_days, past.steps_of(days)
    working, resting = (
        _mean_of(past, known[weekend[known] == kind][-_LIKE_DAYS:], steps) for kind in (False, True)
    )
    return np.where(weekend[past.day_of_step[steps]], resting, working)


class Boosting:
    """Gradient-boosted trees on the clock, the prices around each step and the fit's columns."""

    def __init__(self, series: Series, columns: Sequence[str], more: Sequence[Floats] = ()) -> None:
        features = [series.hour_of_day, *_shape_of(series, series.price), *more]
        if series.dated:
            features.append(series.weekday.astype(float))
        for name in columns:
            features += _shape_of(series, column(series, name))
        self._features = np.column_stack(features)

    def __call__(self, past: Series, days: Ints) -> Floats:
        from sklearn.ensemble import HistGradientBoostingRegressor
        from threadpoolctl import threadpool_limits

        steps, known, fixed = past.steps_of(days), _lessons(past), _fixed(past)
        # A short past has nothing of a week before.
        features = self._features[:, np.isfinite(self._features[known]).any(axis=0)]
        trees = HistGradientBoostingRegressor(**_TREES, early_stopping=False, random_state=0)
        # Trees this small gain nothing from OpenMP, and its threads spin on a busy machine.
        with threadpool_limits(1, user_api="openmp"):
            trees.fit(features[known], (past.power - fixed)[known])
            return fixed[steps] + trees.predict(features[steps])


def _lessons(past: Series) -> Ints:
    """The measured steps. Of too many, half are the latest and half a sample of the rest."""
    known, half = np.flatnonzero(past.measured), _MOST_READINGS // 2
    if len(known) <= _MOST_READINGS:
        return known
    earlier = np.random.default_rng(0).choice(known[:-half], half, replace=False)
    return np.append(earlier, known[-half:])


def _shape_of(series: Series, values: Floats) -> list[Floats]:
    """Each value, how it stands within its day, and how it stands against its neighbours."""
    day, starts, lengths = series.day_of_step, series.day_starts[:-1], np.diff(series.day_starts)
    mean = (np.add.reduceat(values, starts) / lengths)[day]
    low, high = (extreme.reduceat(values, starts)[day] for extreme in (np.minimum, np.maximum))
    rank = (np.argsort(np.lexsort((values, day))) - starts[day]) / lengths[day]
    neighbours = (
        np.interp(series.utc + side * hours * 3600, series.utc, values)
        for hours in _NEIGHBOUR_HOURS
        for side in (-1, 1)
    )
    within = [values - mean, values - low, high - values, high - low, rank]
    return [values, mean, *within, *(values - each for each in neighbours)]


def _earlier_days(series: Series) -> list[Floats]:
    """At each step, the readings of earlier days, and how its price differs from theirs."""
    import pandas as pd

    date, slot = local_date(series) - local_date(series)[0], slot_of_day(series)

    def by_day(values: Floats) -> pd.DataFrame:
        cells = pd.DataFrame({"date": date, "slot": slot, "value": values})
        table = cells.pivot_table("value", "date", "slot")
        return table.reindex(index=range(date.max() + 1), columns=range(series.steps_per_day))

    def lagged(table: pd.DataFrame) -> list[Floats]:
        means = (table.shift().rolling(days, min_periods=1).mean() for days in _SPANS)
        return [each.to_numpy()[date, slot] for each in (*map(table.shift, _LAGS), *means)]

    power = by_day(series.power - _fixed(series))
    level, last = (
        each.shift().to_numpy()[date] for each in (power.mean(axis=1), power.iloc[:, -1])
    )
    moves = [series.price - each for each in lagged(by_day(series.price))]
    return [*lagged(power), level, last, *moves]


def _fixed(series: Series) -> Floats:
    return np.zeros(len(series)) if series.fixed is None else series.fixed


def _mean_of(past: Series, days: Ints, steps: Ints) -> Floats:
    """A time of day that `days` never measured takes the mean of all days, or of all readings."""
    slot, fixed = slot_of_day(past), _fixed(past)
    rest = past.power - fixed
    profile = np.full(past.steps_per_day, np.nanmean(rest))
    for known in (past.measured, past.measured & np.isin(past.day_of_step, days)):
        count = np.bincount(slot[known], minlength=len(profile))
        total = np.bincount(slot[known], rest[known], len(profile))
        profile = np.where(count > 0, total / np.maximum(count, 1), profile)
    return fixed[steps] + profile[slot[steps]]
