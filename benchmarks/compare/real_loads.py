"""Forecasts of the last quarter of each reference load, beside ridge regression and boosting."""

import json
import math
import statistics
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from .. import yardstick
from ..suite.workloads import DATA

MEASURED = {
    "be_pumped_hydro_2019": "Belgian pumped storage, 2019",
    "be_pumped_hydro_2021": "Belgian pumped storage, 2021",
    "de_pumped_hydro_2024": "German pumped storage, 2024",
    "de_pumped_hydro_2025": "German pumped storage, 2025",
    "gb_pumped_hydro_2021": "British pumped storage, 2021",
    "caiso_batteries_2024q1": "CAISO batteries, early 2024",
    "caiso_batteries_2024q4": "CAISO batteries, late 2024",
    "ercot_batteries_2024": "ERCOT batteries, 2024",
    "uq_battery_2022": "University of Queensland battery",
    "dk1_boilers_2018": "Danish electric boilers, 2018",
}
SIMULATED = {
    "buildings": "100 cooled buildings",
    "ev_charging": "100 EVs that charge",
    "ev_to_grid": "100 EVs that also discharge",
    "ev_ignoring_prices": "100 EVs that ignore prices",
    "cement": "a cement works",
    "steelmaking": "a steelworks",
}
FIELD = {
    "quebec": "Heated homes in Québec, with rare peak events",
    "dutch_home": "A Dutch home with solar and a car",
    "finnish_home_2022": "A Finnish home that ignores prices",
    "ucsd_battery": "A campus battery on a fixed tariff",
    "trade_street": "A battery that follows solar",
    "kyushu_batteries": "Grid batteries in Kyushu",
    "shikoku_pumped": "Pumped storage in Shikoku",
    "hokkaido_pumped": "Pumped storage in Hokkaido",
}


def measured() -> Iterator[list[str]]:
    return _table("measured", MEASURED)


def field() -> Iterator[list[str]]:
    return _table("field", FIELD)


def simulated() -> Iterator[list[str]]:
    return _table("simulated", SIMULATED)


def customers() -> Iterator[list[str]]:
    if not DATA.is_dir():
        return
    yield ["site", "true kW, kWh", "found: kW in/out/kWh", "test RMSE, kW", "ratio"]
    for name, truth in json.loads((DATA / "customers" / "truth.json").read_text()).items():
        row = contest(f"customers/{name}")
        known = ", ".join(f"{truth[key] or math.nan:g}" for key in ("power", "energy"))
        found = "not named" if row["verdict"] == "unnamed" else row["size"]
        scores = f"{row['error'] * row['range']:.1f}", f"{yardstick.ratio([row]):.2f}"
        yield [name, known.replace("nan", "any"), found, *scores]


def contest(load: str) -> dict[str, Any]:
    table, test = yardstick.split(load)
    with warnings.catch_warnings(action="ignore"):
        outcome = yardstick.contest(table, test)
    spread = table.power[test].max() - table.power[test].min()
    return outcome | {"rivals": yardstick.rivals(table, test), "range": spread}


def _table(group: str, labels: Mapping[str, str]) -> Iterator[list[str]]:
    if not DATA.is_dir():
        return
    yield ["load", "flexid", "ridge", "boosting", "ratio", "90 % interval"]
    ratios = []
    for name, label in labels.items():
        row = contest(f"{group}/{name}")
        ratios.append(yardstick.ratio([row]))
        errors = (f"{error:.4f}" for error in (row["error"], *row["rivals"].values()))
        yield [label, *errors, f"{ratios[-1]:.2f}", f"{100 * row['coverage']:.0f} %"]
    yield ["**geometric mean**", "", "", "", f"**{statistics.geometric_mean(ratios):.2f}**", ""]
