"""`backtest`: rolling-origin evaluation (Tashman, 2000).

Every predictor learns from the series with all power from the period's start blanked. The day-ahead
ones then also see the readings up to each midnight. Prices and further columns count as known in
advance.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from flexid.analysis.backtest.peers import Peer, day_ahead_peers_for, peers_for
from flexid.analysis.backtest.refitting import next_model
from flexid.analysis.backtest.result import Backtest, Period
from flexid.analysis.backtest.schedule import Fold, Schedule, usual_first_days
from flexid.analysis.forecast.rolling import check_level, day_by_day
from flexid.data.series import Series
from flexid.dispatch.baseline import iso_day, local_date
from flexid.dispatch.reading import read_for
from flexid.dispatch.response import model_power, within_bounds
from flexid.identify.options import Options, declarations
from flexid.identify.prepare import check_data
from flexid.identify.runtime.runner import Progress
from flexid.model.checks import require
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Floats, Ints
from flexid.support.threads import resolve_threads, thread_map

#: A pass of the forecast takes memory in the square of its days.
_DAYS_IN_A_PASS = 60
#: The day-ahead peers follow the load through their inputs, so they need training less often.
_RETRAINING_DAYS = 14


def backtest(
    data: Any,
    power: Any = None,
    *,
    first_days: int | None = None,
    period_days: int = 7,
    refit_days: int = 180,
    recent_days: int = 56,
    level: float = 0.9,
    boosting: bool = True,
    day_ahead: bool = True,
    threads: int | None = None,
    progress: Callable[[Progress], object] | None = None,
    **keywords: Any,
) -> Backtest:
    """Find out whether a model would have predicted this load.

    It walks forward through the data. Before each period it fits or updates a model on earlier
    readings alone, and predicts the period from its prices. So do the mean daily profile, the mean
    of the last ten like days, and gradient boosting. This is rolling-origin evaluation
    (Tashman, 2000). The result's `day_ahead` does the same for `flexid.forecast`, which also sees
    the readings up to each midnight.

    Args:
        data: The prices, and the power if it is in the same table: all that `flexid.read` takes.
        power: The meter, if `data` lacks it.
        first_days: The measured days of the first fit: 28, or two thirds of a short series.
        period_days: The days that each model predicts before it is updated.
        refit_days: Search afresh, on all the past, after so many more measured days, or sooner if
            the past has trebled.
        recent_days: In between, update the model on so many of the latest measured days.
        level: The share of readings that the interval is meant to hold, from 0.1 to 0.99.
        boosting: Compare with gradient boosting too, if scikit-learn is installed.
        day_ahead: Score the forecast too.
        threads: A limit on the threads. By default, every core.
        progress: Called with a `Progress` after each period, with the RMS error so far.
        **keywords: The options of `flexid.fit` and `flexid.read`, but for `start_from` and
            `checkpoint`.

    Returns:
        The errors and the interval's coverage, by period and overall, and every prediction.

    Raises:
        InputError: The data or an option cannot be used.
    """
    for name in ("start_from", "checkpoint"):
        require(keywords.pop(name, None) is None, f"a backtest fits by itself, and takes no {name}")
    check_level(level)
    options = Options.of(**{name: keywords.pop(name) for name in keywords.keys() & declarations()})
    reading = keywords | {"power": power}
    if not isinstance(data, Series):
        reading = {"columns": options.columns} | reading
    series = read_for(ModelSpec(), data, reading)
    check_data(series, options)
    schedule = Schedule(
        first_days=usual_first_days(series) if first_days is None else first_days,
        period_days=period_days,
        refit_days=refit_days,
        recent_days=recent_days,
    )
    folds, threads = list(schedule.folds(series)), resolve_threads(threads)
    if options.engine == "auto":
        options = replace(options, engine="native")  # Spares each fit its check with HiGHS.

    # Each holds the power, and the lower and upper bound.
    plain, corrected = np.full((2, 3, len(series)), np.nan)
    model = None
    for done, fold in enumerate(folds, 1):
        model = next_model(series, fold, model, options, recent_days, threads)
        steps = series.steps_of(fold.tested)
        plain[0, steps] = own = model_power(model, series, options.engine, threads, fold.tested)
        if model.error_band:
            half_width = model.error_band.half_width(level, series.hour_of_day[steps])
            plain[1:, steps] = within_bounds(model, series, own + np.outer([-1, 1], half_width))
        if day_ahead:
            for days in np.array_split(fold.tested, math.ceil(len(fold.tested) / _DAYS_IN_A_PASS)):
                outlook = day_by_day(model, series, days, level, options.engine, threads)
                corrected = np.fmax(corrected, [outlook.power, outlook.lower, outlook.upper])
        if progress:
            progress(Progress("Backtest", done, len(folds), _rms(plain[0] - series.power)))

    peers = peers_for(series, options.columns, boosting)
    result = _scored(series, folds, level, plain, _predictions(peers, series, folds, threads))
    if not day_ahead:
        return result
    peers = day_ahead_peers_for(series, options.columns, boosting)
    longer = list(replace(schedule, period_days=_RETRAINING_DAYS).folds(series))
    theirs = _predictions(peers, series, longer, threads)
    return replace(result, day_ahead=_scored(series, folds, level, corrected, theirs))


def _predictions(
    peers: Mapping[str, Peer], series: Series, folds: list[Fold], threads: int
) -> dict[str, Floats]:
    predicted = {name: np.full(len(series), np.nan) for name in peers}

    def predict(fold: Fold) -> None:
        past = series.measured_only_on(fold.past)
        for name, peer in peers.items():
            predicted[name][series.steps_of(fold.tested)] = peer(past, fold.tested)

    thread_map(predict, folds, threads)
    return predicted


def _scored(
    series: Series, folds: list[Fold], level: float, ours: Floats, peers: Mapping[str, Floats]
) -> Backtest:
    own, lower, upper = ours
    predicted = {"flexid": own, **peers}
    tested = np.concatenate([fold.tested for fold in folds])
    readings = series.power[series.steps_of(tested)]
    spread = float(np.nanmax(readings) - np.nanmin(readings)) or math.nan
    room = np.minimum(series.power - lower, upper - series.power)

    def scored(days: Ints, refitted: bool) -> Period:
        return _period(series, days, predicted, room, spread, refitted)

    return Backtest(
        periods=tuple(scored(fold.tested, fold.afresh) for fold in folds),
        overall=scored(tested, True),
        level=level,
        series=series,
        predicted=predicted,
        lower=lower,
        upper=upper,
    )


def _period(
    series: Series,
    days: Ints,
    predicted: Mapping[str, Floats],
    room: Floats,
    spread: float,
    refitted: bool,
) -> Period:
    """`room` is how far each reading lies inside its interval."""
    steps = series.steps_of(days)
    errors = {name: (values - series.power)[steps] for name, values in predicted.items()}
    rmse = {name: _rms(error) for name, error in errors.items()}
    room = room[steps][~np.isnan(room[steps])]
    first, last = (
        iso_day(date) if series.dated else f"day {date + 1}"
        for date in local_date(series)[steps[[0, -1]]]
    )
    return Period(
        first=first,
        last=last,
        days=len(days),
        refitted=refitted,
        rmse=rmse,
        nrmse={name: error / spread for name, error in rmse.items()},
        coverage=float(np.mean(room >= 0)) if len(room) else math.nan,
    )


def _rms(errors: Floats) -> float:
    return math.sqrt(np.nanmean(errors**2))
