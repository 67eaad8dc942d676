"""Whole fits and commands: LightGBM, threads, start-up, and growth with the number of days."""

import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import flexid
from flexid.data.writing import write_table
from flexid.study.customers import customer
from flexid.study.fleet import paper_fleet

from ..suite import workloads
from .timing import duration, number, race, seconds

#: Every reference load with about a year of readings, and two that are shorter.
_BESIDE_LIGHTGBM = (
    "measured/be_pumped_hydro_2021", "measured/de_pumped_hydro_2024", "measured/dk1_boilers_2018",
    "measured/ercot_batteries_2024", "measured/gb_pumped_hydro_2021", "field/hokkaido_pumped",
    "field/shikoku_pumped", "field/ucsd_battery", "field/dutch_home", "field/finnish_home_2022",
    "measured/caiso_batteries_2024q4", "measured/uq_battery_2022",
)  # fmt: skip


def lightgbm() -> Iterator[list[str]]:
    if not workloads.DATA.is_dir():
        return
    yield ["load", "step", "training days", "flexid", "LightGBM", "ratio"]
    tables = {name.split("/")[1]: workloads.reference_table(name) for name in _BESIDE_LIGHTGBM}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "home.csv")
        customer("one_vehicle", 0, days=365, step_hours=0.25).save(path)
        tables["a simulated home with a car"] = pd.read_csv(path)
    for name, table in tables.items():
        kept, test = workloads.black_boxes()["prepared"](table)
        series = flexid.read(kept[~test])
        ours, theirs = race(*workloads.beside_lightgbm(table), turns=1, calls=3)
        shape = f"{series.step_hours * 60:.0f} min", str(len(series.measured_days))
        yield [name, *shape, duration(ours), duration(theirs), f"{ours / theirs:.2f}"]


def threads() -> Iterator[list[str]]:
    yield ["work", "one thread", "two threads", "speed-up"]
    for name, turns, make in (
        ("covariance", 31, workloads.covariance),
        ("expected improvement", 15, workloads.expected_improvement),
        ("native engine", 15, lambda n: workloads.native_storages(count=2048, threads=n)),
        ("HiGHS engine, 56 days", 15, lambda n: workloads.highs_storages(threads=n)),
        ("HiGHS engine, a year", 5, lambda n: workloads.highs_storages(threads=n, days=365)),
        ("default fit, the paper's fleet", 9, lambda n: workloads.fit("auto", threads=n)),
        ("FABO on HiGHS", 5, lambda n: workloads.fit(1, method="fabo", engine="highs", threads=n)),
        ("default fit on HiGHS", 1, lambda n: workloads.fit("auto", engine="highs", threads=n)),
        *[("default fit, a measured year", 9, workloads.measured_year)] * workloads.DATA.is_dir(),
    ):
        one, two = race(make(1), make(2), turns=turns)
        yield [name, duration(one), duration(two), f"{number(one / two)}×"]


def commands() -> Iterator[list[str]]:
    yield ["command", "time"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        data, model = folder / "data.csv", folder / "two.json"
        fleet = paper_fleet(storages=2, adjustables=0)
        history = flexid.simulate(fleet, days=55, noise=0.005)
        history.save(data)
        event, today = folder / "event.csv", folder / "today.csv"
        write_table(event, history.series, {"price": workloads.with_an_event(history.series).price})
        known = history.series.measured_only_on(np.arange(54))
        write_table(today, known, {"price": known.price, "power": known.power})
        works = {
            "`flexid --help`": workloads.command("--help"),
            "`flexid predict`, 60 components, a month": workloads.predict_a_month(folder),
            "`flexid fit --storages 2`, 55 days": workloads.command(
                "fit", data, "--storages", 2, "-o", model
            ),
            "`flexid forecast`, that model": workloads.command(
                "forecast", model, today, "-o", folder / "forecast.csv"
            ),
            "`flexid compare`, that model": workloads.command(
                "compare", model, data, "--prices", event
            ),
            "`flexid diagnose`, that model": workloads.command("diagnose", model, data),
            "`flexid report`, that model": workloads.command(
                "report", model, data, "-o", folder / "report.html"
            ),
        }
        for label, work in works.items():
            yield [label, duration(*race(work, turns=1))]
        taken = seconds(workloads.portfolio(folder))
        yield ["`fit_portfolio`, 200 meters of 60 days", duration(taken)]


def scaling() -> Iterator[list[str]]:
    yield ["storages", "days", "step", "time", "peak memory"]
    runs = [(3, days, 1.0) for days in (100, 1_000, 10_000, 100_000)]
    runs += [("auto", 1_000, 1.0), ("auto", 10_000, 1.0), (3, 365, 1 / 12), ("auto", 365, 1 / 12)]
    for storages, days, step_hours in runs:
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            taken, megabytes = fresh.submit(_fit, storages, days, step_hours).result()
        step = f"{step_hours * 60:.0f} min"
        yield [str(storages), f"{days:,}", step, duration(taken), f"{megabytes:,.0f} MB"]


def _fit(storages: int | str, days: int, step_hours: float) -> tuple[float, float]:
    taken = seconds(workloads.fit(storages, days, step_hours))
    # The high-water mark of this program alone: ru_maxrss would inherit the parent's.
    status = Path("/proc/self/status").read_text()
    return taken, int(status.split("VmHWM:")[1].split()[0]) / 1024
