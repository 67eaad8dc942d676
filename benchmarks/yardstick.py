"""Fits every reference load on several seeds, and prints its error, its time and the verdict.

\b
    python -m benchmarks.yardstick -o before.json
    python -m benchmarks.yardstick -o after.json --against before.json
    python -m benchmarks.yardstick --show after.json --against before.json

NAMES are parts of the loads' names, such as `field` or `uq`. The error is the test NRMSE, and the
ratio divides it by that of the better black box. The time is CPU time on one thread.
"""

import inspect
import json
import logging
import statistics
import time
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import flexid

from .suite.workloads import DATA, black_boxes

GROUPS = ("paper", "optnet", "measured", "simulated", "sites", "field", "customers", "what-if")
#: One load of each sort, and none that is slow.
QUICK = (
    "paper/static", "optnet/case1", "measured/be_pumped_hydro_2019",
    "measured/caiso_batteries_2024q1", "measured/uq_battery_2022", "measured/dk1_boilers_2018",
    "simulated/buildings", "simulated/ev_charging", "simulated/ev_ignoring_prices",
    "simulated/steelmaking", "sites/clean-1", "sites/forecast-1", "sites/outages-1",
    "field/quebec", "field/finnish_home_2022", "customers/solar-1", "customers/late_battery-1",
    "customers/one_vehicle-1", "what-if/fleet",
)  # fmt: skip
#: By a column's name, the option that tells a fit of it.
_COLUMN_OPTIONS = {
    "solar": "solar_column",
    "pv": "solar_column",
    "export_price": "export_price_column",
}
#: Seeds agree if their errors are within this share of each other, or else within this amount.
_SEED_SHARE, _SEED_AMOUNT = 0.05, 0.002

#: A row for each fit, as JSON values.
Run = list[dict[str, Any]]


def loads() -> list[str]:
    paths = (path for group in GROUPS for path in sorted((DATA / group).iterdir()))
    return [
        f"{path.parent.name}/{path.stem}"
        for path in paths
        if path.is_dir() or (path.suffix == ".csv" and not path.stem.endswith("_train"))
    ]


def split(load: str, *, tuning: bool = False) -> tuple[pd.DataFrame, np.ndarray]:
    """The table and its test rows. For `tuning`, the training days alone are split again."""
    if (folder := DATA / load).is_dir():
        train, later = (pd.read_csv(folder / f"{part}.csv") for part in ("train", "test"))
        table = pd.concat([train, later], ignore_index=True)
        test = np.arange(len(table)) >= len(train)
        if table.timestamp.duplicated().any():  # Such dates are placeholders.
            hours = pd.date_range(table.timestamp[0], periods=len(table), freq="h")
            table["timestamp"] = hours.map(pd.Timestamp.isoformat)
    else:
        table, test = black_boxes()["prepared"](pd.read_csv(DATA / f"{load}.csv"))
    if tuning:
        table, test = black_boxes()["prepared"](table[~test])
    inputs = table.columns.intersection(["temperature", *_COLUMN_OPTIONS])
    table[inputs] = table[inputs].interpolate(limit_direction="both")
    return table, test


def rivals(table: pd.DataFrame, test: np.ndarray) -> dict[str, float]:
    """Each is spared the fixed load, as flexid is."""
    peers, fixed = black_boxes(), np.asarray(table.get("fixed", 0.0))
    flexible = table.assign(power=table.power - fixed)
    return {
        name: peers["nrmse"](peers[name](flexible, test) + fixed, table, test)
        for name in ("ridge", "boosting")
    }


def contest(table: pd.DataFrame, test: np.ndarray, seed: int = 0) -> dict[str, Any]:
    """Fit the training rows as a user would, and score the rest."""
    known = inspect.signature(flexid.fit).parameters  # An earlier release has fewer options.
    options = {key: name for name, key in _COLUMN_OPTIONS.items() if name in table and key in known}
    terms = list(table.columns.intersection(["temperature"]))
    columns = [*terms, *options.values()]
    plain = table[[*table.columns.intersection(["timestamp", "price", "power", "fixed"]), *columns]]
    past = flexid.read(plain.assign(power=plain.power.mask(test)), columns=columns)

    began = time.process_time()
    result = flexid.fit(past, baseline_terms=terms, seed=seed, threads=1, **options)
    taken, model = time.process_time() - began, result.model

    # Reading fills each day up, so the steps are matched to the table's rows by their time.
    utc = pd.to_datetime(table.timestamp, utc=True).dt.as_unit("s").astype("int64").to_numpy()

    def by_row(values: np.ndarray) -> np.ndarray:
        return pd.Series(values, past.utc).reindex(utc).to_numpy()

    power, scored = by_row(model.predict(past, threads=1)), test & table.power.notna().to_numpy()
    if np.isnan(power[scored]).any():
        raise ValueError("flexid did not predict every test reading")
    lower, upper = map(by_row, model.interval(past, 0.9, threads=1))
    outcome = {
        "error": black_boxes()["nrmse"](power, table, test),
        "coverage": float(table.power.between(lower, upper)[scored].mean()),
        "seconds": taken,
        "verdict": verdict(result),
        "size": size(model),
    }

    misses = []
    for tariff in (name[len("price_") :] for name in table if name.startswith("price_")):
        other = flexid.read(plain.assign(price=table[f"price_{tariff}"]))
        true = table[f"change_{tariff}"][test]
        if not true.fillna(0).any():  # The scenario does not apply to this load.
            continue
        miss = (by_row(model.predict(other, threads=1)) - power)[test] - true
        misses.append(float(np.sqrt((miss**2).mean() / (true**2).mean())))
    return outcome | ({"change": statistics.mean(misses)} if misses else {})


def verdict(result: flexid.FitResult) -> str:
    model = result.model
    if not result.responsive:
        return "none" if any("No price response" in each for each in result.warnings) else "unsure"
    # Adjustable loads only fill in beside the others.
    kinds = [kind for kind in ("storages", "deferrables", "thermals") if getattr(model, kind)]
    return "unnamed" if model.record.get("named") is False else "+".join(kinds) or "adjustables"


def size(model: flexid.Model) -> str:
    if model.component_count == len(model.storages) == 1:
        (only,) = model.storages
        return f"{only.p_max:.3g}/{-only.p_min:.3g}/{only.e_max - only.e_min:.4g}"
    if model.component_count == len(model.deferrables) == 1:
        return f"{model.deferrables[0].p_max:.3g}/{model.deferrables[0].energy:.3g}"
    return f"{model.component_count} parts"


def measure(names: Iterable[str], seeds: int, tuning: bool, earlier: Run) -> Iterator[Run]:
    """The rows of one load after another. The black boxes are slow, so `earlier` lends theirs."""
    lent = {row["load"]: row["rivals"] for row in earlier if row["tuning"] == tuning}
    for load in names:
        table, test = split(load, tuning=tuning)
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            shared = {
                "load": load,
                "tuning": tuning,
                "rivals": lent.get(load) or rivals(table, test),
            }
            rows = [shared | {"seed": seed} | contest(table, test, seed) for seed in range(seeds)]
        yield rows


def by_load(run: Run) -> dict[str, Run]:
    grouped = defaultdict(list)
    for row in run:
        grouped[row["load"]].append(row)
    return grouped


def mean(rows: Run, key: str) -> float:
    return statistics.mean(row[key] for row in rows)


def ratio(rows: Run) -> float:
    return mean(rows, "error") / min(rows[0]["rivals"].values())


def change_since(before: Run, rows: Run) -> float:
    """The ratio of the errors, where errors that are next to nothing count as equal."""
    return (mean(rows, "error") + _SEED_AMOUNT / 2) / (mean(before, "error") + _SEED_AMOUNT / 2)


def seeds_agree(rows: Run) -> bool:
    errors = [row["error"] for row in rows]
    close = max(errors) - min(errors) <= max(_SEED_SHARE * min(errors), _SEED_AMOUNT)
    return close and len({row["verdict"] for row in rows}) == 1


def line(rows: Run, before: Run | None) -> str:
    errors = " ".join(f"{row['error']:.4f}" for row in rows)
    verdicts = ", ".join(dict.fromkeys(row["verdict"] for row in rows))
    cells = [f"{rows[0]['load']:<34}{errors}{' ' if seeds_agree(rows) else '!'}"]
    cells += [f"{ratio(rows):5.2f}", f"{mean(rows, 'seconds'):5.1f} s"]
    if before:
        cells.append(f"was {mean(before, 'error'):.4f} {change_since(before, rows) - 1:+5.0%}")
        cells.append(f"{mean(before, 'seconds'):5.1f} s")
    cells += [verdicts, rows[0]["size"]]
    if "change" in rows[0]:
        cells.append(f"error of a change {mean(rows, 'change'):.2f}")
    return "  ".join(cells)


def summary(run: Run, earlier: Run) -> Iterator[str]:
    now, then = by_load(run), by_load(earlier)
    for group in GROUPS:
        if ratios := [ratio(rows) for load, rows in now.items() if load.startswith(group)]:
            typical = statistics.geometric_mean(ratios)
            yield f"{group}: ratio {typical:.3f} as a geometric mean, and {max(ratios):.2f} at most"
    unsteady = sum(not seeds_agree(rows) for rows in now.values())
    yield f"The seeds disagree (!) on {unsteady} of {len(now)} loads."
    if both := [load for load in now if load in then]:
        error = statistics.geometric_mean(change_since(then[load], now[load]) for load in both)
        new, old = (sum(mean(each[load], "seconds") for load in both) for each in (now, then))
        yield f"On {len(both)} loads, error {error - 1:+.1%}; {new:.0f} s, and was {old:.0f} s."


@click.command(help=__doc__)
@click.argument("names", nargs=-1)
@click.option("--quick", is_flag=True, help="A subset that takes a few minutes.")
@click.option("--seeds", default=3, show_default=True)
@click.option("--tuning", is_flag=True, help="Never see the test days: for choosing settings.")
@click.option("--against", type=Path, help="Compare with this earlier run.")
@click.option("--show", type=Path, help="Print this run instead of fitting.")
@click.option("-o", "--output", type=Path, help="Keep the run here.")
def main(
    names: tuple[str, ...],
    quick: bool,
    seeds: int,
    tuning: bool,
    against: Path | None,
    show: Path | None,
    output: Path | None,
) -> None:
    if not (show or DATA.is_dir()):
        raise click.ClickException("the yardstick needs the reference data in ../shared/data")
    logging.getLogger("flexid").setLevel(logging.ERROR)
    earlier: Run = json.loads(against.read_text()) if against else []
    shown = by_load(json.loads(show.read_text())) if show else {}
    offered = shown or (QUICK if quick else loads())
    chosen = [load for load in offered if any(name in load for name in names or [""])]
    run: Run = []
    for rows in map(shown.get, chosen) if show else measure(chosen, seeds, tuning, earlier):
        click.echo(line(rows, by_load(earlier).get(rows[0]["load"])))
        run += rows
        if output:
            output.write_text(json.dumps(run, indent=1))
    click.echo("\n".join(["", *summary(run, earlier)]))


if __name__ == "__main__":
    main()
