"""The fits of a battery behind a connection, and of a load that comes on some days."""

from dataclasses import replace

import numpy as np
import pytest

import flexid
from flexid import Connection, Model, Storage, _core
from flexid.dispatch.baseline import baseline_power
from flexid.dispatch.days import PriceDays
from flexid.dispatch.native import NativeEngine
from flexid.identify.candidates import behind_meter, occasional
from flexid.model.components import STORAGES
from flexid.study.customers import customer
from flexid.study.prices import generate_prices
from flexid.study.sites import site

TRAINING = np.arange(84)
ALTERNATE = TRAINING[TRAINING // 5 % 2 == 0]
SOLAR = Connection(solar_column="solar", export_price_column="export_price")


def battery(series, days, given=None):
    return behind_meter.fit_behind_meter(series, days, given or Connection())


def vehicle(series, days):
    return occasional.fit_occasional(series, days)


def later_error(model, series):
    return np.sqrt(np.mean((model.predict(series) - series.power)[series.day_starts[84] :] ** 2))


@pytest.mark.parametrize("kind", ["solar", "no_export", "import_limit"])
@pytest.mark.parametrize(("seed", "days"), [(20, TRAINING), (21, ALTERNATE)])
def test_a_battery_and_its_connection_are_found(kind, seed, days):
    made = customer(kind, seed)
    model = battery(made.series, days, SOLAR if kind == "solar" else Connection())
    for name in ("p_min", "p_max", "e_max", "efficiency"):
        true = getattr(made.model.storages[0], name)
        assert getattr(model.storages[0], name) == pytest.approx(true, rel=0.1)
    for name in ("import_limit", "export_limit"):
        true = getattr(made.model.connection, name)
        assert getattr(model.connection, name) == pytest.approx(true, abs=2)
    assert model.baseline.terms == pytest.approx(made.model.baseline.terms, abs=0.02)
    assert later_error(model, made.series) < 5


@pytest.mark.parametrize("has_fixed", [False, True])
def test_a_correction_of_the_baseline_agrees_with_dense_reweighted_least_squares(has_fixed):
    rng, steps, cells, span = np.random.default_rng(0), 96, 12, 10.0
    price, terms, fixed = rng.random(steps), rng.random((2, steps)), rng.random(steps) * has_fixed
    cell, weights = np.arange(steps) % cells, 1.0 * (rng.random(steps) < 0.8)
    readings, start = 5 + rng.normal(size=steps), rng.random(cells + 2)
    plan = NativeEngine(PriceDays(price[None], np.array([steps]), 0, 1.0), flexid.Static()).kernels
    site = _core.SiteObjective(
        plan, price, readings, weights, cell, terms, fixed if has_fixed else None, 2, 6, span
    )
    loss, found = site.corrected((1, 1, 3, 0.9, np.inf, np.inf), start)

    def size(errors):
        return np.hypot(errors, _core.SMALL_ERROR * span)

    # With no limits and one price, the battery's plan does not hang on the baseline.
    rows = STORAGES.rows([Storage(-1, 1, 0, 3, 1.5, efficiency=0.9)])
    target = readings - fixed - plan.storage_power(rows)[0]
    design = np.c_[np.eye(cells)[cell] * (not has_fixed), terms.T]
    jumps = np.delete(np.diff(np.eye(cells, cells + 2), axis=0), 5, axis=0)
    errors, stiffness = target - design @ start, 2 / size(jumps @ start) * (not has_fixed)
    roots = np.sqrt(np.r_[weights / size(errors), stiffness])
    system, wanted = np.r_[design, jumps] * roots[:, None], np.r_[errors, -jumps @ start] * roots
    np.testing.assert_allclose(found, start + np.linalg.lstsq(system, wanted)[0], atol=1e-6)
    misfit, roughness = size(target - design @ found) - size(0), size(jumps @ found) - size(0)
    assert loss == pytest.approx(weights @ misfit + 2 * roughness.sum())


def test_other_days_readings_are_not_seen_and_a_given_limit_stays():
    series = customer("import_limit", 0, days=28).series
    days, given = np.arange(28)[np.arange(28) // 7 != 1], Connection(import_limit=130)
    model = battery(series, days, given)
    assert model == battery(series.measured_only_on(days), days, given)
    assert model.connection.import_limit == 130


def test_a_battery_that_only_stores_solar_needs_no_export_price():
    made = customer("solar", 3, days=42)
    truth = replace(made.model, connection=Connection(solar_column="solar", export_price=0))
    series = replace(made.series, power=truth.predict(made.series))
    model = battery(series, np.arange(42), Connection(solar_column="solar"))
    assert model.connection == truth.connection
    assert model.storages[0].e_max == pytest.approx(truth.storages[0].e_max, rel=0.1)


def test_a_midday_dip_is_no_battery():
    made = customer("solar", 4, days=56)
    noise = made.series.power - made.true_power
    series = replace(made.series, power=baseline_power(made.model.baseline, made.series) + noise)
    assert battery(series, np.arange(56), SOLAR).storages == ()
    unexplained = battery(replace(series, columns={}), np.arange(56))
    assert unexplained is None or unexplained.connection is None


@pytest.mark.parametrize("seed", [20, 21])
def test_a_store_of_many_hours_is_found_and_gets_no_connection(seed):
    made = customer("long_storage", seed)
    model = battery(made.series, ALTERNATE)
    assert model.connection is None
    (found,), (true,) = model.storages, made.model.storages
    assert (found.p_max, found.e_max) == pytest.approx((true.p_max, true.e_max), rel=0.1)
    assert later_error(model, made.series) < 5


@pytest.mark.parametrize("seed", [20, 21])
def test_under_a_tariff_no_size_is_above_what_was_used(seed):
    made = customer("tariff_switch", seed)
    (found,), plan = (
        battery(made.series, TRAINING).storages,
        made.model.schedule(made.series),
    )
    assert found.e_max == pytest.approx(made.model.storages[0].e_max, rel=0.2)
    assert found.p_max < 1.2 * max(plan.charge.max(), plan.discharge.max())


@pytest.mark.parametrize("power", [np.zeros(240), np.full(240, np.nan), np.eye(240)[7]])
def test_a_meter_with_nothing_to_show_gives_no_model(power):
    series = flexid.read(generate_prices(10).ravel(), power)
    assert battery(series, np.arange(10)) is None
    assert vehicle(series, np.arange(10)) is None


@pytest.mark.parametrize(("seed", "step"), [(20, 1), (21, 1), (22, 0.25), (23, 2)])
def test_a_vehicle_has_its_size_when_running(seed, step):
    made = customer("one_vehicle", seed, step_hours=step)
    model = vehicle(made.series, TRAINING)
    (found,), (true,) = model.deferrables, made.model.deferrables
    assert found.p_max == pytest.approx(true.p_max, rel=0.05)
    assert found.energy == pytest.approx(true.energy, rel=0.2)
    assert found.probability == pytest.approx(true.probability, abs=0.15)
    assert later_error(model, made.series) < 1.05 * later_error(made.model, made.series)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("on_a_timer", [True, False])
def test_pulses_that_ignore_prices_are_no_response(seed, on_a_timer):
    random = np.random.default_rng(seed)
    power = random.gamma(3, 0.2, (84, 24))
    for day in np.flatnonzero(random.random(84) < 0.4):
        start = 2 if on_a_timer else random.integers(21)
        power[day, start : start + random.integers(2, 4)] += 11
    assert vehicle(flexid.read(generate_prices(84, seed=seed), power), TRAINING) is None


def test_faulty_readings_do_not_hide_a_vehicle():
    series = customer("one_vehicle", 1).series
    series.power[[100, 500, 900, 1300]] = 40, 50, 60, 70
    assert vehicle(series, TRAINING).deferrables[0].p_max == pytest.approx(11, rel=0.05)


def test_batteries_are_not_vehicles():
    for made in (site("clean", 0), customer("no_export", 0), customer("late_battery", 0)):
        assert vehicle(made.series, made.series.measured_days) is None


def test_the_reference_customers(reference_data):
    for name, power, energy in [("solar-2", 66, 211), ("import_limit-1", 84, 203)]:
        given = SOLAR if "solar" in name else Connection()
        path = reference_data / "customers" / f"{name}.csv"
        series = flexid.read(path, columns=Model(connection=given).columns)
        model = battery(series, TRAINING, given)
        (found,) = model.storages
        assert (found.p_max, found.e_max) == pytest.approx((power, energy), rel=0.05)
        assert later_error(model, series) < 5


def test_the_reference_homes(reference_data):
    dutch, finnish = (
        flexid.read(reference_data / "field" / name)
        for name in ("dutch_home.csv", "finnish_home_2022.csv")
    )
    (car,) = vehicle(dutch, dutch.measured_days).deferrables
    assert car.p_max == pytest.approx(11, rel=0.1)
    assert vehicle(finnish, finnish.measured_days) is None
