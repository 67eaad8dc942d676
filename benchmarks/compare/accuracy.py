"""Accuracy on the reference data, where a copy lies beside the checkout."""

import statistics
from collections.abc import Iterator
from datetime import date

import flexid
from flexid.study.case import Case
from flexid.study.markets import Markets
from flexid.study.reproduction import EXPERIMENTS, beside_the_paper

from ..suite.workloads import DATA

CASES = ("reduced", "static", "static-extended", "dynamic", "dynamic-extended")
SEEDS = 5


def paper() -> Iterator[list[str]]:
    """The last table of `flexid reproduce`, on the paper's prices."""
    if not DATA.is_dir():
        return
    case = Case(Markets.read(DATA / "prices/isone_nema_2022_hourly.csv", start=date(2022, 4, 1)))
    table = beside_the_paper(case, [run(case) for run in EXPERIMENTS.values()])
    for row in (table.columns, *table.rows):
        yield [str(cell) for cell in row]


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
            cells.append(f"{statistics.median(errors):.4f} ({max(errors):.4f})")
        yield [case, *cells]


def single_batteries() -> Iterator[list[str]]:
    if not DATA.is_dir():
        return
    yield ["case", "test MSE"]
    yield from map(_one_battery, range(1, 6))


def _one_battery(case: int) -> list[str]:
    folder = DATA / "optnet" / f"case{case}"
    options = {"adjustables": 0, "losses": True, "baseline": "none", "fix": {"retention": 1}}
    result = flexid.fit(
        folder / "train.csv", storages=1, mechanism=flexid.Static("free"), **options
    )
    error = f"{result.model.score(folder / 'test.csv').mse:.1e}"
    return [str(case), error]
