"""The work that asv, pytest-benchmark and the comparison all measure.

Each function sets up one problem and returns the call to time.
"""

import itertools
import runpy
import subprocess
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import flexid
from flexid import _core
from flexid.bayes import minimize
from flexid.data.series import regular_series
from flexid.data.writing import write_table
from flexid.dispatch.days import PriceDays, price_days
from flexid.dispatch.engine import make_engine
from flexid.dispatch.highs import HighsEngine
from flexid.model.components import ADJUSTABLES, STORAGES
from flexid.model.mechanisms import Mechanism
from flexid.study.customers import customer
from flexid.study.fleet import paper_fleet
from flexid.study.prices import generate_prices
from flexid.study.sites import SITE_KINDS, site
from flexid.support.arrays import Floats

Work = Callable[[], object]

#: Third-party reference data, where a copy lies beside the checkout.
DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
DIMENSIONS = 16
LENGTH_SCALE = 1.5
NOISE = 1e-6
CANDIDATES = 2048
DAYS = 56
MECHANISMS: dict[str, Mechanism] = {"static": flexid.Static(), "dynamic": flexid.Dynamic()}


def cube(count: int, seed: int = 0) -> Floats:
    return np.random.default_rng(seed).random((count, DIMENSIONS))


def bowl(points: Floats) -> Floats:
    return np.sum((points - 0.4) ** 2, axis=-1) + 0.1 * np.sin(9 * points).sum(axis=-1)


def process(count: int, room: int = 0) -> _core.GaussianProcess:
    fitted = _core.GaussianProcess(DIMENSIONS)
    fitted.reserve(count + room)
    fitted.set_hyperparameters(np.array([*[LENGTH_SCALE] * DIMENSIONS, NOISE, 1.0, 0.0]))
    fitted.add(cube(count), bowl(cube(count)))
    return fitted


def covariance(threads: int = 1) -> Work:
    rows, columns, out = cube(1000), cube(CANDIDATES, 1), np.empty((1000, CANDIDATES))
    scales = np.full(DIMENSIONS, LENGTH_SCALE)
    return lambda: _core.covariance(rows, columns, scales, out=out, threads=threads)


def add_point() -> Work:
    """Each call makes the process one point larger, so time only a few dozen."""
    fitted, seeds = process(2000, room=200), itertools.count(1)
    return lambda: fitted.add(cube(1, next(seeds)), np.ones(1))


def expected_improvement(threads: int = 1) -> Work:
    fitted, candidates = process(1000), cube(CANDIDATES, 1)
    return lambda: fitted.log_expected_improvement(candidates, 0.0, threads=threads)


def optimisation(evaluations: int = 200) -> Work:
    return lambda: minimize(lambda x: float(bowl(x)), [(0, 1)] * DIMENSIONS, evaluations)


def market_days(mechanism: Mechanism, days: int = DAYS) -> PriceDays:
    return price_days(regular_series(generate_prices(days)), mechanism)


def storages(count: int) -> Floats:
    """Independent draws from the paper's ranges: each is a large move from the one before."""
    return STORAGES.rows(paper_fleet(storages=count, adjustables=0).storages)


def native_storages(
    mechanism: str = "static", kind: str = "lossless", count: int = 256, threads: int = 1
) -> Work:
    engine = make_engine("native", market_days(MECHANISMS[mechanism]), MECHANISMS[mechanism])
    rows = storages(count)
    rows[:, 6:9] = {"lossless": (1, 0, 0), "lossy": (0.95, 2, 0), "quadratic": (0.95, 2, 0.5)}[kind]
    rows[:, 1] /= rows[:, 6]
    return lambda: engine.power(STORAGES, rows, threads)


def native_adjustables(mechanism: str = "static") -> Work:
    engine = make_engine("native", market_days(MECHANISMS[mechanism]), MECHANISMS[mechanism])
    rows = ADJUSTABLES.rows(paper_fleet(adjustables=64, inner_cost=True).adjustables)
    return lambda: engine.power(ADJUSTABLES, rows)


def highs_search(
    rows: Floats,
    mechanism: str = "static",
    threads: int = 1,
    days: int = DAYS,
    *,
    warm: bool = True,
) -> Work:
    """One candidate after another, as a search asks for them, on an engine that has seen none."""
    priced = market_days(MECHANISMS[mechanism], days)

    def work() -> object:
        engine = HighsEngine(priced, MECHANISMS[mechanism], warm=warm)
        return [engine.power(STORAGES, row, threads) for row in rows[:, None]]

    HighsEngine(priced, MECHANISMS[mechanism]).power(STORAGES, rows[:1])  # Loads numba's kernels.
    return work


def highs_storages(
    mechanism: str = "static", count: int = 32, threads: int = 1, days: int = DAYS
) -> Work:
    return highs_search(storages(count), mechanism, threads, days)


def case_study(days: int = 55, step_hours: float = 1.0) -> flexid.Series:
    return flexid.simulate(days=days, step_hours=step_hours, noise=0.005).series


def fit(storages: int | str, days: int = 55, step_hours: float = 1.0, **options: object) -> Work:
    series = case_study(days, step_hours)
    return lambda: flexid.fit(series, storages=storages, **options)


def measured_year(threads: int = 1) -> Work:
    _require_data()
    series = flexid.read(DATA / "measured" / "de_pumped_hydro_2024.csv")
    return lambda: flexid.fit(series, threads=threads)


def _require_data() -> None:
    if not DATA.is_dir():
        raise NotImplementedError("asv skips this without the reference data")


@cache
def black_boxes() -> dict[str, Any]:
    """They and the split come with the reference data, so that flexid does not set its own bar."""
    _require_data()
    return runpy.run_path(str(DATA.parent / "black_boxes.py"))


def beside_lightgbm(table: pd.DataFrame) -> tuple[Work, Work]:
    """The default fit and LightGBM's, on the training days and one thread each.

    flexid's series is read beforehand, and LightGBM's features are made beforehand.
    """
    if not find_spec("lightgbm"):
        raise NotImplementedError("asv skips this without LightGBM")
    from lightgbm import LGBMRegressor

    table, test = black_boxes()["prepared"](table)
    series, known = flexid.read(table[~test]), ~test & table.power.notna()
    features, power = black_boxes()["features"](table)[known], table.power[known]
    trees = LGBMRegressor(n_estimators=400, learning_rate=0.04, n_jobs=1, verbose=-1)
    return lambda: flexid.fit(series, threads=1), lambda: trees.fit(features, power)


def reference_table(name: str) -> pd.DataFrame:
    _require_data()
    return pd.read_csv(DATA / f"{name}.csv")


def customers_fit(kind: str) -> Work:
    made = customer(kind, 0)
    connection = made.model.connection or flexid.Connection()
    columns = {name: getattr(connection, name) for name in ("solar_column", "export_price_column")}
    return lambda: flexid.fit(made.series, threads=1, **columns)


def with_an_event(series: flexid.Series) -> flexid.Series:
    """Its prices alone, and trebled from 17:00 to 19:00."""
    factor = np.where((series.hour_of_day >= 17) & (series.hour_of_day < 19), 3, 1)
    return replace(series, price=series.price * factor, power=np.full(len(series), np.nan))


def comparison() -> Work:
    """The case study's fitted fleet and its alternatives, under an event on every day."""
    series = case_study()
    model, event = flexid.fit(series).model, with_an_event(series)
    return lambda: flexid.compare(model, series, event, threads=1).power_change.value


def backtest() -> Work:
    series = site("outages", 0, days=112).series
    return lambda: flexid.backtest(series, threads=1)


def forecast(step_hours: float = 1.0) -> Work:
    """One day, after a year of readings."""
    truth = flexid.simulate(days=366, step_hours=step_hours, noise=0.05)
    series = truth.series.measured_only_on(np.arange(365))
    return lambda: flexid.forecast(truth.model, series, threads=1).power.to_numpy()


def portfolio(folder: Path, meters: int = 200) -> Work:
    """Sixty days of offices with a battery, run in each of the ways that real ones are."""
    (folder / "meters").mkdir()
    for seed, kind in zip(range(meters), itertools.cycle(SITE_KINDS)):
        site(kind, seed, days=60).save(folder / "meters" / f"{seed}.csv")
    runs = itertools.count()
    return lambda: flexid.fit_portfolio(folder / "meters", folder / f"models-{next(runs)}")


def command(*words: object) -> Work:
    line = [sys.executable, "-m", "flexid", *map(str, words)]
    return lambda: subprocess.run(line, check=True, capture_output=True)


def predict_a_month(folder: Path) -> Work:
    month = case_study(30)
    write_table(folder / "month.csv", month, {"price": month.price})
    paper_fleet().save(folder / "model.json")
    return command("predict", folder / "model.json", folder / "month.csv", "-o", folder / "out.csv")
