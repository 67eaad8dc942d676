"""Accuracy and time on the reference data, where a copy lies beside the checkout."""

import statistics
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import flexid
from flexid.study.fleet import paper_fleet

from .timing import duration

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
CASES = ("reduced", "static", "static-extended", "dynamic", "dynamic-extended")
SEEDS = 5


def case_study() -> Iterator[list[str]]:
    if not DATA.is_dir():
        return
    yield ["case", "1 storage", "3 storages", "default fit"]
    for case in CASES:
        train, test = (flexid.read(DATA / "paper" / case / f"{n}.csv") for n in ("train", "test"))
        cells = []
        for storages in (1, 3, "auto"):
            results = [flexid.fit(train, storages=storages, seed=seed) for seed in range(SEEDS)]
            errors = [result.model.score(test).nrmse for result in results]
            taken = statistics.median(result.timings["total"] for result in results)
            cells.append(f"{statistics.median(errors):.4f} ({max(errors):.4f}), {taken:.1f} s")
        yield [case, *cells]


def measured() -> Iterator[list[str]]:
    if not DATA.is_dir():
        return
    yield ["data", "tested on", "flexid", "daily profile", "storages", "time"]
    whole = flexid.read(DATA / "measured" / "de_pumped_hydro_2024.csv")
    training = flexid.read(DATA / "measured" / "de_pumped_hydro_2024_train.csv")
    yield _row("German pumped storage, 2024", "every fourth week", whole, training)

    batteries = flexid.read(DATA / "measured" / "caiso_batteries_2024q4.csv")
    yield _row("CAISO batteries, 15-minute, with gaps", "every fourth week", batteries)

    tariff = flexid.simulate(paper_fleet(), "tariff", days=365, step_hours=0.5, noise=0.005)
    yield _row("simulated fleet, half-hourly tariff, a year", "every fourth week", tariff.series)

    yield from map(_one_battery, range(1, 6))


def _row(
    name: str, split: str, whole: flexid.Series, training: flexid.Series | None = None
) -> list[str]:
    days = whole.measured_days
    training = training or whole.measured_only_on(days[days // 7 % 4 != 3])
    test = whole.measured_only_on(np.setdiff1d(days, training.measured_days))
    result = flexid.fit(training)
    profile = flexid.fit(
        training, storages=0, adjustables=0, baseline="profile", mechanism="static"
    )
    errors = [f"NRMSE {fitted.model.score(test).nrmse:.4f}" for fitted in (result, profile)]
    return [
        name,
        split,
        *errors,
        str(len(result.model.storages)),
        duration(result.timings["total"]),
    ]


def _one_battery(case: int) -> list[str]:
    folder = DATA / "optnet" / f"case{case}"
    options = {"adjustables": 0, "losses": True, "baseline": "none", "fix": {"retention": 1}}
    result = flexid.fit(
        folder / "train.csv", storages=1, mechanism=flexid.Static("free"), **options
    )
    error = f"MSE {result.model.score(folder / 'test.csv').mse:.1e}"
    taken = duration(result.timings["total"])
    return [f"one lossy battery, case {case}", "10 other days", error, "", "1", taken]
