from dataclasses import replace

import numpy as np
import pytest
import reference
import reference_loads as loads

from flexid import Deferrable, Static, _core
from flexid.dispatch.engine import make_engine
from flexid.model.components import DEFERRABLES, THERMALS


def native(days):
    return make_engine("native", days, Static())


@pytest.mark.parametrize("seed", range(20))
def test_a_deferrable_load_against_the_slow_reference(seed, isa):
    rng = np.random.default_rng(seed)
    days, load = loads.random_days(rng, steps=rng.choice([8, 24, 48])), loads.random_deferrable(rng)
    right, mechanism = loads.deferrable_power(load, days), reference.random_mechanism(rng)
    mechanism = mechanism if days.step_hours <= 1 else Static()
    for name in ("native", "highs") if isa == _core.Isa.portable else ("native",):
        power = make_engine(name, days, mechanism).power(DEFERRABLES, DEFERRABLES.rows([load]))
        np.testing.assert_allclose(power[0], right, atol=1e-6 * (load.p_max - load.p_min) + 1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_long_stays_and_vehicles_to_grid_against_highs(seed):
    rng = np.random.default_rng(seed)
    days = loads.random_days(rng, days=2, steps=[96, 288][seed % 2])
    parts = [loads.random_deferrable(rng) for _ in range(3)]
    vehicle = Deferrable(20, 7, 18, 7.1, p_min=-5, e_min=-10, e_max=25, efficiency=0.9)
    parts.append(replace(vehicle, quadratic_cost=seed // 2 / 4))
    rows = DEFERRABLES.rows(parts)
    gap = native(days).power(DEFERRABLES, rows)
    gap -= make_engine("highs", days, Static()).power(DEFERRABLES, rows)
    least, most = DEFERRABLES.power_limits(rows)
    assert (np.abs(gap).max(axis=1) <= 1e-6 * (most - least)).all()


@pytest.mark.parametrize("seed", range(20))
def test_a_thermal_load_against_the_slow_reference(seed):
    rng = np.random.default_rng(seed)
    days, load = loads.random_days(rng, steps=rng.choice([8, 24, 48])), loads.random_thermal(rng)
    right_power, right_indoor = loads.thermal_states(load, days)
    for name in ("native", "highs"):
        plans = make_engine(name, days, Static()).plans(THERMALS, THERMALS.rows([load]))
        np.testing.assert_allclose(plans[0, 0], right_power, atol=1e-6 * load.p_max)
        np.testing.assert_allclose(plans[1, 0], right_indoor, atol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_the_thermal_vector_path_equals_the_chain_on_any_threads(seed, isa):
    rng = np.random.default_rng(seed)
    engine = native(loads.random_days(rng, days=21, steps=rng.choice([24, 48])))
    rows = THERMALS.rows([loads.random_thermal(rng) for _ in range(60)])
    power, scale = engine.power(THERMALS, rows), rows[:, :1] + 1e-300
    np.testing.assert_allclose((power - engine.plans(THERMALS, rows)[0]) / scale, 0, atol=1e-7)
    np.testing.assert_array_equal(engine.power(THERMALS, rows, threads=3), power)


@pytest.mark.parametrize(
    ("kind", "draw", "exponents"),
    [
        (DEFERRABLES, loads.random_deferrable, [1, 1, 0, 0, -1, 1, 1, 1, 0, 0, 0]),
        (THERMALS, loads.random_thermal, [1, -1, 0, 0, 0, 1, 0]),
    ],
)
def test_a_response_is_proportional_to_the_size(kind, draw, exponents):
    rng = np.random.default_rng(0)
    engine, rows = native(loads.random_days(rng, days=5)), kind.rows([draw(rng) for _ in range(99)])
    gap = engine.power(kind, rows * 3.7 ** np.array(exponents)) - 3.7 * engine.power(kind, rows)
    least, most = kind.power_limits(rows)
    assert (np.abs(gap).max(axis=1) <= 1e-7 * (most - least)).all()


@pytest.mark.parametrize("moved", ["start_hour", "end_hour"])
def test_a_response_is_continuous_in_the_ends_of_the_stay(moved):
    rng = np.random.default_rng(1)
    engine = native(loads.random_days(rng, days=12))
    hours = np.arange(-400, 400) / 100 % 24
    for _ in range(6):
        load = replace(loads.random_deferrable(rng), start_hour=12, end_hour=12, weekdays=None)
        rows = DEFERRABLES.rows([load] * len(hours))
        rows[:, DEFERRABLES.fields.index(moved)] = hours
        jumps = np.abs(np.diff(engine.power(DEFERRABLES, rows), axis=0))
        # The hour that repeats when the clocks go back counts twice.
        assert jumps.max() <= 0.0201 * (load.p_max - load.p_min) / load.efficiency**2


def test_the_kernels_ask_for_the_inputs_that_a_load_needs():
    bare = _core.Dispatcher(np.ones((1, 24)), np.intc([24]), 0, 1.0, _core.PlanKind.cyclic)
    by_day = [6, 1, 8, 20, 0, 0, -np.inf, np.inf, 1, 0, 127]
    np.testing.assert_allclose(bare.deferrable_power(np.array([by_day]))[0, 8:20], 0.5)
    for field, value, message in ((3, 7, "beyond the prices"), (10, 31, "weekdays")):
        with pytest.raises(ValueError, match=message):
            bare.deferrable_power(np.array([[*by_day[:field], value, *by_day[field + 1 :]]]))
    with pytest.raises(ValueError, match="outdoor temperature"):
        bare.thermal_power(np.array([[1.0, 20, 10, 19, 22, 5, 0]]))
