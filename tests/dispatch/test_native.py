from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
import reference

import flexid
from flexid import Adjustable, Baseline, Dynamic, Model, Static, Storage, _core
from flexid.data.series import regular_series
from flexid.dispatch.days import PriceDays, price_days
from flexid.dispatch.engine import make_engine
from flexid.dispatch.native import NativeEngine
from flexid.model.components import ADJUSTABLES, STORAGES
from flexid.model.kind import Needs


def test_the_forward_references(reference_data, isa):
    cases = sorted((reference_data / "forward").iterdir())
    assert cases
    for case in cases:
        series = flexid.read(case / "expected.csv")
        power = Model.load(case / "model.json").predict(series, engine="native")
        np.testing.assert_allclose(power, series.power, atol=1e-3, err_msg=case.name)


@pytest.mark.parametrize("seed", range(40))
def test_against_the_slow_reference(seed):
    rng = np.random.default_rng(seed)
    mechanism = reference.random_mechanism(rng)
    days = reference.random_days(rng, mechanism, days=1)
    storage, load = reference.random_storage(rng), reference.random_adjustable(rng)
    engine = NativeEngine(days, mechanism)
    np.testing.assert_allclose(
        engine.plans(STORAGES, STORAGES.rows([storage]))[:2, 0],
        reference.storage_flows(storage, days, mechanism)[:2],
        atol=1e-4 * (storage.p_max - storage.p_min) + 1e-12,
    )
    np.testing.assert_allclose(
        engine.power(ADJUSTABLES, ADJUSTABLES.rows([load]))[0],
        reference.adjustable_power(load, days, mechanism),
        atol=1e-4 * max(abs(load.p_min), abs(load.p_max)) + 1e-12,
    )


@cache
def block_with_reference(seed):
    """Enough days for the vector paths, a storage with a quadratic cost and a ramping load."""
    rng = np.random.default_rng(seed)
    mechanism = [Static(), Static("free"), Dynamic()][seed % 3]
    prices = rng.integers(-2, 7, (4, 24)) * 10.0
    days = price_days(regular_series(prices), mechanism)
    storage = Storage(-3, 2, 0, 7, 2, [1, 0.95][seed % 2], efficiency=0.9)
    storage = replace(storage, discharge_cost_quadratic=rng.uniform(0.5, 8))
    load = Adjustable(seed % 3 - 2, 6, ramp_down=1.5, ramp_up=2.5)
    load = replace(load, inner_cost=3, p_expected=5) if seed % 2 else load
    charge, discharge = reference.storage_flows(storage, days, mechanism)[:2]
    expected = charge - discharge, reference.adjustable_power(load, days, mechanism)
    return NativeEngine(days, mechanism), storage, load, expected


@pytest.mark.parametrize("seed", range(6))
def test_the_vector_paths_against_the_slow_reference(seed, isa):
    engine, storage, load, expected = block_with_reference(seed)
    power = (
        engine.power(STORAGES, STORAGES.rows([storage]))[0],
        engine.power(ADJUSTABLES, ADJUSTABLES.rows([load]))[0],
    )
    np.testing.assert_allclose(power, expected, atol=5e-4)


@pytest.mark.parametrize("seed", range(12))
def test_days_abreast_equal_days_one_by_one_on_any_threads(seed, isa):
    rng = np.random.default_rng(seed)
    mechanism = reference.random_mechanism(rng)
    days = reference.random_days(rng, mechanism, days=21, steps=rng.choice([24, 48, 96]))
    rows = STORAGES.rows([reference.random_storage(rng) for _ in range(120)])
    engine = NativeEngine(days, mechanism)
    power = engine.power(STORAGES, rows)
    charge, discharge, _ = engine.plans(STORAGES, rows)
    scale = np.abs(rows[:, :5]).max(axis=1, keepdims=True) + 1e-300
    np.testing.assert_allclose((power - charge + discharge) / scale, 0, atol=1e-8)
    np.testing.assert_array_equal(engine.power(STORAGES, rows, threads=3), power)


@pytest.mark.parametrize("seed", range(8))
def test_one_plan_of_many_days_against_highs(seed, isa):
    """A tariff with a negative period, or else a market's hourly prices on a finer meter."""
    rng = np.random.default_rng(seed)
    hourly = np.tile(np.repeat([20.0, -5, 60, 20], 6), 5) if seed % 2 else rng.integers(-9, 60, 120)
    prices = np.repeat(hourly, 2)[: 240 - seed].astype(float)
    days = PriceDays(prices[None], np.array([len(prices)]), 0, 0.5)
    mechanism, efficiency = Static("free" if seed % 3 else "cyclic"), [1, 0.9][seed // 4]
    energies = rng.uniform(1, 60, 2).round().tolist()
    rows = STORAGES.rows([Storage(-3, 2, 0, e, e / 2, efficiency=efficiency) for e in energies])
    right = make_engine("highs", days, mechanism).power(STORAGES, rows)
    np.testing.assert_allclose(
        NativeEngine(days, mechanism).power(STORAGES, rows), right, atol=1e-6
    )


def test_threads_may_share_an_engine():
    rng = np.random.default_rng(0)
    engine = NativeEngine(reference.random_days(rng, Static(), days=3, steps=288), Static())
    batches = [STORAGES.rows([reference.random_storage(rng) for _ in range(8)]) for _ in range(24)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(partial(engine.power, STORAGES), batches))
    np.testing.assert_array_equal(found, [engine.power(STORAGES, rows) for rows in batches])


@pytest.mark.parametrize("retention", [0.5, 1e-3, 1e-20, 1e-300])
@pytest.mark.parametrize("quadratic", [0, 0.7])
def test_low_retention_on_five_minute_days_stays_feasible(retention, quadratic):
    prices = np.random.default_rng(0).normal(20, 40, (9, 288))
    storage = Storage(-5, 4, 0, 6, 0, retention, discharge_cost_quadratic=quadratic)
    power = Model([storage]).predict(prices)
    energy = np.zeros(len(prices))
    for step in power.T:
        energy = energy * retention ** (1 / 12) + step / 12
        assert energy.min() > -1e-6 and energy.max() < 6 + 1e-6
    np.testing.assert_allclose(energy, 0, atol=1e-6)
    # Nearly all that is bought leaks away, so negative prices are there for the taking.
    assert (prices * power).sum() < 0.5 * 4 * prices[prices < 0].sum()


@pytest.mark.parametrize("mechanism", [Static(), Dynamic()])
def test_a_flat_price_leaves_a_lossless_storage_idle(mechanism):
    power = Model([Storage(-3, 5, 1, 9, 4)], (), mechanism).predict(np.full((9, 24), 50.1))
    np.testing.assert_allclose(power, 0, atol=1e-12)


def test_a_limit_written_as_a_huge_number_acts_as_none():
    prices = np.random.default_rng(1).normal(40, 15, (8, 24)).round()
    huge, ample = (Model([Storage(-3, 5, -e, e, 0)], (), Static("free")) for e in (1e30, 1e3))
    np.testing.assert_allclose(huge.predict(prices), ample.predict(prices), atol=1e-9)


def test_a_negative_price_burns_energy_and_the_schedule_says_so():
    prices = np.where(np.arange(24) == 12, -80.0, 40.0)
    storage = Storage(-2, 2, 0, 0, 0, efficiency=0.5)
    schedule = Model([storage]).schedule(prices)
    np.testing.assert_array_equal(schedule.simultaneous[0], prices < 0)
    assert (schedule.charge[0, 12], schedule.discharge[0, 12]) == pytest.approx((2, 0.5))


def test_an_overlapping_storage_carries_energy_across_midnight():
    prices = np.repeat([[10.0], [90.0]], 24, axis=1) + np.arange(24) * 1e-3
    storage = Storage(-1, 1, 0, 10, 0, efficiency=0.9)
    assert np.abs(Model([storage]).predict(prices)).max() < 1e-12
    bought, sold = Model([replace(storage, overlap_hours=6)]).predict(prices).sum(axis=1)
    assert bought > 5 and sold < -4


def test_look_ahead_in_a_gap_takes_the_day_before():
    prices = np.arange(72.0).reshape(3, 24)
    series = regular_series(prices)
    series = replace(series, utc=series.utc + 86_400 * (series.day_of_step == 2))
    rows = price_days(series, Dynamic(), Needs(2, 2)).prices
    np.testing.assert_array_equal(rows[0], np.r_[22, 23, 0:48])
    np.testing.assert_array_equal(rows[1], np.r_[22:48, 24:48])
    np.testing.assert_array_equal(rows[2], np.r_[70, 71, 48:72, 48:72])


def test_the_clock_runs_on_beyond_the_data_and_through_a_clock_change():
    index = pd.date_range("2025-03-30", periods=47, freq="h", tz="Europe/Berlin")
    series = flexid.read(pd.Series(np.arange(47.0), index, name="price"))
    needs = Needs(2, 24, ("hour_of_day", "weekday"))
    days = price_days(series, Static(), needs)
    for row, first in enumerate(index[[0, 23]]):
        wanted = pd.date_range(first - pd.Timedelta(hours=2), periods=50, freq="h")
        np.testing.assert_array_equal(days.inputs["hour_of_day"][row], wanted.hour)
        np.testing.assert_array_equal(days.inputs["weekday"][row], wanted.day_of_week)
    undated = price_days(regular_series(np.ones((2, 24))), Static(), needs)
    assert np.isnan(undated.inputs["weekday"]).all()


def test_a_baseline_keeps_its_energy_on_another_step():
    profile = np.arange(48.0)
    model = Model(adjustables=[Adjustable(1, 1)], baseline=Baseline("profile", [profile.tolist()]))
    np.testing.assert_allclose(model.predict(np.ones(24)), 1 + profile.reshape(24, 2).mean(axis=1))
    np.testing.assert_allclose(model.predict(np.ones((1, 96)))[0], 1 + profile.repeat(2))


PRICES, LENGTHS = np.ones((2, 24)), np.array([24, 24], dtype=np.intc)
ROWS = STORAGES.rows([Storage(-1, 1, 0, 2, 1)] * 2)


def dispatcher(prices=PRICES, lengths=LENGTHS, lead=0, kind=_core.PlanKind.cyclic, *steps):
    return _core.Dispatcher(prices, lengths, lead, 1.0, kind, *steps)


@pytest.mark.parametrize(
    "call",
    [
        lambda: dispatcher(PRICES.astype(np.float32)),
        lambda: dispatcher(np.ones((2, 48))[:, ::2]),
        lambda: dispatcher(PRICES[:1]),
        lambda: dispatcher(PRICES * np.nan),
        lambda: dispatcher(lengths=LENGTHS + 1),
        lambda: dispatcher(lengths=-LENGTHS),
        lambda: dispatcher(lead=-1),
        lambda: dispatcher(PRICES, LENGTHS, 0, _core.PlanKind.rolling, 4, 24, 1),
        lambda: dispatcher(PRICES, LENGTHS, 0, _core.PlanKind.rolling, 0, 0, 0),
        lambda: dispatcher().storage_power(ROWS[:, :9].copy()),
        lambda: dispatcher().storage_power(np.asfortranarray(ROWS)),
        lambda: dispatcher().storage_power(ROWS * np.nan),
        lambda: dispatcher().storage_power(ROWS + np.eye(10)[9]),
        lambda: dispatcher().storage_flows(ROWS, threads=0),
        lambda: dispatcher().adjustable_power(ROWS),
    ],
)
def test_the_binding_refuses_bad_arrays(call):
    with pytest.raises((TypeError, ValueError)):
        call()
