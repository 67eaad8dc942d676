"""`flexid.forecast` at each midnight of the last quarter, beside rivals that see the same readings.

The rivals and the split come with the reference data, so that flexid does not set its own bar.
"""

import runpy
import sys
import warnings
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import flexid
from flexid.analysis.forecast.rolling import day_by_day

from ..suite.workloads import DATA
from ..yardstick import split
from .real_loads import MEASURED


class Contest(NamedTuple):
    """Each but the coverage is a test NRMSE."""

    physical: float
    forecast: float
    #: With the prices of later days, which the rivals read too.
    informed: float
    ridge: float
    boosting: float
    coverage: float

    @property
    def ratios(self) -> list[float]:
        return [own / min(self.ridge, self.boosting) for own in (self.forecast, self.informed)]


def table() -> Iterator[list[str]]:
    if not DATA.is_dir():
        return
    contests = {label: contest(f"measured/{name}") for name, label in MEASURED.items()}
    errors = ["model alone", "forecast", "ridge", "boosting"]
    yield ["load", *errors, "ratio", "with later prices", "90 % interval"]
    for label, each in contests.items():
        errors = [f"{e:.4f}" for e in (each.physical, each.forecast, each.ridge, each.boosting)]
        ratios = (f"{ratio:.2f}" for ratio in each.ratios)
        yield [label, *errors, *ratios, f"{100 * each.coverage:.0f} %"]
    means = np.exp(np.log([each.ratios for each in contests.values()]).mean(axis=0))
    yield ["**geometric mean**", "", "", "", "", *(f"**{mean:.2f}**" for mean in means), ""]


def contest(load: str) -> Contest:
    whole, test = split(load)
    terms = list(whole.columns.intersection(["temperature"]))
    plain = whole[["timestamp", "price", "power", *terms]]
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        model = flexid.fit(plain[~test], baseline_terms=terms, threads=1).model
        ours = day_ahead(model, plain, test)
        informed = with_later_prices(model, plain, test)
        theirs = (_rivals()[name](whole, test) for name in ("ridge", "boosting"))
        guesses = [ours.physical.to_numpy(), ours.power.to_numpy(), informed, *theirs]
    scored = test & whole.power.notna().to_numpy()
    if ours[scored].isna().any(axis=None):
        raise ValueError(f"flexid did not forecast every test reading of {load}")
    coverage = float(whole.power.between(ours.lower, ours.upper)[scored].mean())
    return Contest(*(_rivals()["nrmse"](guess, whole, test) for guess in guesses), coverage)


def day_ahead(model: flexid.Model, whole: pd.DataFrame, test: np.ndarray) -> pd.DataFrame:
    """Each test day is forecast from a table that ends with that day's prices."""
    date, utc = whole.timestamp.str[:10], pd.to_datetime(whole.timestamp, utc=True)
    days = []
    for today in date[test].unique():
        known = whole.assign(power=whole.power.where(date < today))[date <= today]
        ahead = flexid.forecast(model, known, threads=1)
        ahead.index = pd.to_datetime(ahead.pop("timestamp"), utc=True)
        days.append(ahead.reindex(utc[date == today]).set_axis(whole.index[date == today]))
    return pd.concat(days).reindex(whole.index)


def with_later_prices(model: flexid.Model, whole: pd.DataFrame, test: np.ndarray) -> np.ndarray:
    """A week in each pass, as a backtest does it."""
    series = flexid.read(whole, columns=model.columns)
    utc = pd.to_datetime(whole.timestamp, utc=True).dt.as_unit("s").astype("int64").to_numpy()
    days = np.unique(series.day_of_step[np.isin(series.utc, utc[test])])
    weeks = np.split(days, range(7, len(days), 7))
    power = np.fmax.reduce(
        [day_by_day(model, series, week, 0.9, "auto", 1).power for week in weeks]
    )
    return pd.Series(power, series.utc).reindex(utc).to_numpy()


@cache
def _rivals() -> dict[str, Any]:
    # The script imports its neighbour.
    with mock.patch.object(sys, "path", [str(DATA.parent), *sys.path]):
        return runpy.run_path(str(DATA.parent / "day_ahead.py"))
