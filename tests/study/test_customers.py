"""Customers' sites, against one linear programme over all their days."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import sparse
from scipy.optimize import linprog

import flexid
from flexid.cli import main
from flexid.dispatch.baseline import baseline_power
from flexid.study import CUSTOMER_KINDS
from flexid.study.customers import customer


def planned_at_once(made):
    """The meter. x is the charge, the discharge, the energy, the import and the export."""
    series, (battery,), n = made.series, made.model.storages, len(made.series)
    connection = made.model.connection or flexid.Connection()
    same, eta = sparse.eye_array(n), battery.efficiency
    balance = [-eta * same, same / eta, same - sparse.eye_array(n, k=-1), None, None]
    rows = sparse.block_array([balance, [-same, same, None, same, -same]])
    targets = np.r_[np.zeros(n), baseline_power(made.model.baseline, series)]
    cost = np.r_[np.zeros(3 * n), series.price, -series.columns.get("export_price", series.price)]
    tops = [battery.p_max] * 2 + [battery.e_max, connection.import_limit, connection.export_limit]
    bounds = [(0, top) for top in tops for _ in range(n)]
    x = linprog(cost, A_eq=rows, b_eq=targets, bounds=bounds).x.reshape(5, n)
    return x[3] - x[4]


@pytest.mark.parametrize("engine", ["native", "highs"])
@pytest.mark.parametrize("kind", ["solar", "no_export", "import_limit", "long_storage"])
def test_overlapping_plans_make_up_the_plan_of_all_days(kind, engine):
    made = customer(kind, 1, days=35)
    inner = slice(10 * 24, -10 * 24)
    apart = np.abs(made.model.predict(made.series, engine=engine) - planned_at_once(made))[inner]
    # The programme breaks ties between equal prices in its own way.
    assert np.mean(apart > 1e-5) < 0.02


@pytest.mark.parametrize(("kind", "first"), [("tariff_switch", 54), ("late_battery", 74)])
def test_a_battery_that_starts_late_is_still_until_then(kind, first):
    """It sees a new tariff coming two days ahead, and fills up."""
    made = customer(kind, 0)
    battery = made.true_power - baseline_power(made.model.baseline, made.series)
    moving = np.flatnonzero(np.abs(battery.reshape(-1, 24)).max(axis=1) > 1e-6)
    assert moving[0] == first and moving[-1] == 111


def test_a_history_on_forecasts_keeps_the_connections_limit():
    model = customer("import_limit", 0, days=8).model
    history = flexid.simulate(model, days=20, planning_error=0.5).true_power
    assert history.max() == pytest.approx(model.connection.import_limit)


def test_a_vehicle_that_comes_on_some_nights_averages_to_its_model():
    made = customer("one_vehicle", 0, days=2000)
    assert made.true_power.max() > 11
    expected = made.model.predict(made.series)
    np.testing.assert_allclose(made.series.power.mean(), expected.mean(), rtol=0.05)


@pytest.mark.parametrize("kind", CUSTOMER_KINDS)
def test_the_command_writes_a_site_with_its_truth(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    line = f"simulate --site {kind} --days 20 --step-hours 0.5 --truth m.json -o d.csv"
    assert CliRunner().invoke(main, line).exit_code == 0
    score = json.loads(CliRunner().invoke(main, "score m.json d.csv --json").stdout)
    assert score["steps"] == 960 and score["rmse"] < 2.5
    refused = CliRunner().invoke(main, f"{line} --noise 0.1")
    assert refused.exit_code == 2 and "leave out --noise" in refused.stderr
