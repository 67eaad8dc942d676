"""The two engines share no method, so agreement on random models vouches for both."""

import numpy as np
import pytest
import reference

import flexid
from flexid.dispatch.days import PriceDays
from flexid.dispatch.engine import make_engine
from flexid.dispatch.native import NativeEngine
from flexid.dispatch.response import engine_difference, planning_days
from flexid.model.components import ADJUSTABLES, STORAGES, Storage
from flexid.model.mechanisms import Static

#: A seed, the steps in a day, and how many components of each kind to try.
CASES = [
    *((seed, 24, 20) for seed in range(60)),
    *((seed, 96, 5) for seed in range(60, 70)),
    *((seed, 288, 3) for seed in range(70, 74)),
]


def assert_agree(method, kind, parts, days, mechanism):
    rows = kind.rows(parts)
    native, highs = (
        getattr(make_engine(name, days, mechanism), method)(kind, rows)
        for name in ("native", "highs")
    )
    for index, part in enumerate(parts):
        np.testing.assert_allclose(
            native[..., index, :],
            highs[..., index, :],
            rtol=0,
            atol=1e-6 * (max(part.p_max, -part.p_min) or 1),
            err_msg=f"{part}; {mechanism}",
        )


def setting(seed, steps):
    rng = np.random.default_rng(seed)
    mechanism = reference.random_mechanism(rng)
    return rng, reference.random_days(rng, mechanism, 2 if steps == 24 else 1, steps), mechanism


@pytest.mark.parametrize(("seed", "steps", "count"), CASES)
def test_storages(seed, steps, count):
    rng, days, mechanism = setting(seed, steps)
    storages = [reference.random_storage(rng) for _ in range(count)]
    assert_agree("plans", STORAGES, storages, days, mechanism)


@pytest.mark.parametrize(("seed", "steps", "count"), CASES)
def test_adjustable_loads(seed, steps, count):
    rng, days, mechanism = setting(seed, steps)
    loads = [reference.random_adjustable(rng) for _ in range(count)]
    assert_agree("power", ADJUSTABLES, loads, days, mechanism)


def barely_leaking(leak):
    """A leak makes the later of two equal prices the better one, by about the leak itself."""
    model = flexid.Model([Storage(-2, 2, 0, 5, 0, 1 - leak, efficiency=0.86)])
    return model, flexid.read(np.repeat([9.0, 0.01, 12, 30], 12), step_hours=0.5)


@pytest.mark.parametrize("leak", [1e-12, 2.4e-11, 1e-10, 1e-9, 1e-8])
def test_plans_at_the_edge_of_a_tie_cost_the_same_and_count_as_no_difference(leak):
    model, series = barely_leaking(leak)
    native, highs = (model.predict(series, engine=name) for name in ("native", "highs"))
    assert native @ series.price == pytest.approx(highs @ series.price, rel=1e-9)
    assert engine_difference(model, planning_days(model, series), 1)[0] < 1e-6
    if leak == 1e-10:
        assert np.abs(native - highs).max() > 0.1


def test_a_faulty_engine_counts_as_a_difference(monkeypatch):
    model, series = barely_leaking(0)
    right = NativeEngine.power
    monkeypatch.setattr(NativeEngine, "power", lambda *given: 0.9 * right(*given))
    assert engine_difference(model, planning_days(model, series), 1)[1] > 0.03


def test_tied_charging_beside_a_quadratic_discharge_cost():
    """The two steps at -10 share the charge equally."""
    prices = np.array([[-10.0, 50, -10, 20, 40, 10, 40, 30, 10, 0, 30, 10]])
    storage = Storage(-4, 6, 0, 10, 0, discharge_cost_quadratic=17)
    for name in ("native", "highs"):
        engine = make_engine(name, PriceDays(prices, np.array([12]), 0, 1.0), Static())
        charge = engine.plans(STORAGES, STORAGES.rows([storage]))[0, 0]
        np.testing.assert_allclose(charge[:3], [5, 0, 5], atol=1e-9, err_msg=name)


def test_the_first_step_keeps_its_precision_at_low_retention():
    """It sells the 0.3 × 5 that is left, and no more."""
    morning = [20.0, 40, 30, -10, -10, 10, 50, -10, 50, 50, -20]
    prices = np.array([[*morning, -20, 40, -10, 0, 40, 20, 20, 30, 0, 30, -10]])
    for name in ("native", "highs"):
        engine = make_engine(name, PriceDays(prices, np.array([22]), 0, 1.0), Static("free"))
        rows = STORAGES.rows([Storage(-4, 10, 0, 20, 5, 0.3)])
        assert engine.power(STORAGES, rows)[0, 0] == pytest.approx(-1.5, abs=1e-9), name
        assert engine.plans(STORAGES, rows)[1, 0, 0] == pytest.approx(1.5, abs=1e-9), name
