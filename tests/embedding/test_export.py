from dataclasses import replace

import highspy
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from meter_support import meter_arrays, meter_frame
from scipy import optimize, sparse

import flexid
from flexid.cli import main
from flexid.dispatch.region import region_inputs

MODEL = flexid.Model([flexid.Storage(p_min=-2, p_max=3, e_min=0, e_max=7, e_init=4)])
PRICES, _ = meter_arrays(days=2)
LEAST_COST = PRICES[1] @ MODEL.predict(PRICES[1])


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    MODEL.save("model.json")
    meter_frame(days=2).drop(columns="power").to_csv("prices.csv", index=False)


def export(arguments):
    return CliRunner().invoke(main, f"export model.json {arguments}")


@pytest.mark.parametrize("name", ["region.mps", "region.lp"])
def test_a_solver_finds_the_models_own_cost(name):
    assert export(f"-o {name} --prices prices.csv --day 1").exit_code == 0
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(name)
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(LEAST_COST)


@pytest.mark.parametrize(("flag", "variables"), [("", 48), ("--condensed", 24)])
def test_the_archive_holds_the_whole_problem(flag, variables):
    assert export(f"-o region.npz --prices prices.csv --day 1 {flag}").exit_code == 0
    with np.load("region.npz") as archive:
        region = dict(archive)
    rows = (sparse.load_npz("region.npz"), region["row_lower"], region["row_upper"])
    bounds = (region["column_lower"], region["column_upper"])
    best = optimize.milp(
        region["cost"], bounds=bounds, constraints=optimize.LinearConstraint(*rows)
    )
    parts = tuple(region[f"power_{part}"] for part in ("data", "indices", "indptr"))
    power = sparse.csc_array(parts, shape=region["power_shape"]) @ best.x
    assert PRICES[1] @ power == pytest.approx(LEAST_COST)
    assert len(region["column_names"]) == variables


def test_without_prices_it_is_a_day_of_the_given_steps():
    assert export("-o region.npz --step-hours 0.25").exit_code == 0
    assert sparse.load_npz("region.npz").shape == (96, 192)


def test_the_envelope_and_the_response_curve():
    done = export("--envelope e.csv --response r.csv --prices prices.csv --day 1 --hour 5")
    assert done.exit_code == 0 and "from 05:00 on 2024-03-05" in done.stderr
    limits = pd.read_csv("e.csv", index_col="hours")
    # It would have been discharging at its limit of 2, with room for 4 at the hour's end.
    plan = MODEL.schedule(PRICES[1])
    assert (plan.discharge[0, 5], plan.energy[0, 5]) == pytest.approx((2, 3))
    assert limits.loc[1].tolist() == [4, 0, 2]
    price, change = pd.read_csv("r.csv").iloc[0]
    moved = np.where(np.arange(24) == 5, price, PRICES[1])
    assert change > 0
    assert change == pytest.approx((MODEL.predict(moved) - MODEL.predict(PRICES[1]))[5])


def least_cost_power(region):
    rows = optimize.LinearConstraint(region.matrix, region.row_lower, region.row_upper)
    bounds = (region.column_lower, region.column_upper)
    return region.power @ optimize.milp(region.cost, bounds=bounds, constraints=rows).x


@pytest.mark.parametrize(
    "change",
    [
        {"availability": flexid.Availability([("2024-03-05", "2024-03-05", 0.5)])},
        {"availability": flexid.Availability([("2024-03-05", "2024-03-05", 0)])},
        {"availability": flexid.Availability(by_hour=np.linspace(0, 1, 24).tolist())},
        {"storages": [replace(MODEL.storages[0], planning=flexid.Planning(habit=0.8))]},
        {"connection": flexid.Connection(export_price=0, export_limit=0.5, import_limit=3)},
    ],
    ids=["half size", "outage", "by hour", "habit", "connection"],
)
def test_the_cheapest_point_of_a_days_region_is_that_days_prediction(change):
    model = replace(MODEL, baseline=flexid.Baseline("constant", [[1]]), **change)
    series = flexid.read("prices.csv")
    region = flexid.feasible_region(model, prices=PRICES[1], inputs=region_inputs(model, series, 1))
    expected = model.predict(series)[24:] - 1
    assert not np.allclose(expected, MODEL.predict(PRICES[1]))
    np.testing.assert_allclose(least_cost_power(region), expected, atol=1e-7)


def test_bare_prices_have_the_models_hourly_factors_and_usual_prices():
    planning = flexid.Planning(habit=0.8, smoothing_hours=1)
    model = flexid.Model(
        [replace(MODEL.storages[0], planning=planning)],
        availability=flexid.Availability(by_hour=[0.5] * 12 + [1] * 12),
        usual_prices=PRICES[0, ::-1].tolist(),
    )
    power = least_cost_power(flexid.feasible_region(model, prices=PRICES[1]))
    np.testing.assert_allclose(power, model.predict(PRICES[1]), atol=1e-7)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "nothing to write"),
        ("-o region.txt", ".mps, .lp or .npz"),
        ("--response r.csv", "--response needs --prices"),
        ("-o r.lp --envelope e.csv --hour 24", "from 0 to 23"),
        ("-o r.lp --day 0", "--day needs --prices"),
        ("-o r.lp --timezone UTC", "--timezone needs --prices"),
        ("-o r.lp --prices prices.csv --day 2", "days 0 to 1"),
        ("-o r.lp --prices prices.csv --steps 4", "its own steps"),
        ("-o r.lp --step-hours nan", "nan"),
        ("-o r.lp --envelope r.lp", "the same file"),
        ("--envelope model.json", "replace an input"),
    ],
)
def test_bad_requests_write_nothing(tmp_path, arguments, message):
    done = export(arguments)
    assert done.exit_code == 2
    assert message in done.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["model.json", "prices.csv"]
