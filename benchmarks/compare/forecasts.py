"""`flexid.forecast` at each midnight of the last quarter, beside rivals that see the same readings.

The rivals and the split come with the reference data, so that flexid does not set its own bar.
"""

import runpy
import statistics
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

from ..suite.workloads import DATA
from ..yardstick import split
from .real_loads import MEASURED


class Contest(NamedTuple):
    """Each but the coverage is a test NRMSE."""

    physical: float
    forecast: float
    ridge: float
    boosting: float
    coverage: float

    @property
    def ratio(self) -> float:
        return self.forecast / min(self.ridge, self.boosting)


def table() -> Iterator[list[str]]:
    if not DATA.is_dir():
        return
    contests = {label: contest(f"measured/{name}") for name, label in MEASURED.items()}
    yield ["load", "model alone", "forecast", "ridge", "boosting", "ratio", "90 % interval"]
    for label, each in contests.items():
        errors = (f"{error:.4f}" for error in each[:-1])
        yield [label, *errors, f"{each.ratio:.2f}", f"{100 * each.coverage:.0f} %"]
    mean = statistics.geometric_mean(each.ratio for each in contests.values())
    yield ["**geometric mean**", "", "", "", "", f"**{mean:.2f}**", ""]


def contest(load: str) -> Contest:
    whole, test = split(load)
    terms = list(whole.columns.intersection(["temperature"]))
    plain = whole[["timestamp", "price", "power", *terms]]
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        model = flexid.fit(plain[~test], baseline_terms=terms, threads=1).model
        ours = day_ahead(model, plain, test)
        theirs = (_rivals()[name](whole, test) for name in ("ridge", "boosting"))
        guesses = [ours.physical.to_numpy(), ours.power.to_numpy(), *theirs]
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


@cache
def _rivals() -> dict[str, Any]:
    # The script imports its neighbour.
    with mock.patch.object(sys, "path", [str(DATA.parent), *sys.path]):
        return runpy.run_path(str(DATA.parent / "day_ahead.py"))
