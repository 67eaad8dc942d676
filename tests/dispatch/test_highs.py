"""The HiGHS engine's answers, and what it does when HiGHS goes wrong."""

from dataclasses import replace

import numpy as np
import pytest
import reference

from flexid.data.reading import read
from flexid.dispatch.days import PriceDays
from flexid.dispatch.highs import HighsEngine, linear, quadratic, solver
from flexid.dispatch.model import Model
from flexid.model.components import ADJUSTABLES, STORAGES, Adjustable, Storage
from flexid.model.mechanisms import Dynamic, Static
from flexid.support.errors import InputError, SolverError

STORAGE = Storage(-12, 10, 4, 36, 15, 0.98)
LOAD = Adjustable(3, 12, ramp_down=1, ramp_up=1.5, inner_cost=4, p_expected=12)


def assert_matches_reference(days, mechanism, storage=None, load=None):
    engine = HighsEngine(days, mechanism)
    if storage:
        unit = max(storage.p_max, -storage.p_min) or 1
        tolerance = 1e-5 if storage.discharge_cost_quadratic else 1e-7
        flows = engine.plans(STORAGES, STORAGES.rows([storage]))[:, 0]
        expected = reference.storage_flows(storage, days, mechanism)
        np.testing.assert_allclose(flows, expected, atol=tolerance * unit, rtol=0)
        power = engine.power(STORAGES, STORAGES.rows([storage]))[0]
        np.testing.assert_allclose(power, flows[0] - flows[1], atol=1e-9 * unit, rtol=0)
    if load:
        unit = max(load.p_max, -load.p_min) or 1
        power = engine.power(ADJUSTABLES, ADJUSTABLES.rows([load]))[0]
        expected = reference.adjustable_power(load, days, mechanism)
        np.testing.assert_allclose(power, expected, atol=1e-7 * unit, rtol=0)
    return engine


def test_every_forward_case(reference_data):
    cases = sorted((reference_data / "forward").iterdir())
    assert cases
    for case in cases:
        series = read(case / "expected.csv")
        power = Model.load(case / "model.json").predict(series, engine="highs")
        np.testing.assert_allclose(power, series.power, atol=1e-3, rtol=0, err_msg=case.name)


@pytest.mark.parametrize("seed", range(60))
def test_random_models_match_the_reference(seed):
    rng = np.random.default_rng(seed)
    mechanism = reference.random_mechanism(rng)
    days = reference.random_days(rng, mechanism, 1, 48 if seed % 10 == 0 else 24)
    parts = reference.random_storage(rng), reference.random_adjustable(rng)
    assert_matches_reference(days, mechanism, *parts)


@pytest.mark.parametrize("mechanism", [Static(), Dynamic(6, 24, 5)])
def test_days_of_mixed_lengths(mechanism):
    days = reference.random_days(np.random.default_rng(1), Dynamic(6, 30), 4)
    days = replace(days, lengths=np.array([24, 25, 23, 24]))
    assert_matches_reference(days, mechanism, replace(STORAGE, overlap_hours=2), LOAD)


@pytest.mark.parametrize("price_scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize(("gap", "charge"), [(1e-13, [0.5, 0.5]), (1e-9, [1, 0])])
def test_only_prices_within_rounding_are_tied(gap, charge, price_scale):
    days = PriceDays(np.array([[1, 1 + gap, 2]]) * price_scale, np.array([3]), 0, 1.0)
    power = HighsEngine(days, Static()).power(STORAGES, STORAGES.rows([Storage(-1, 1, 0, 1, 0)]))
    np.testing.assert_allclose(power[0], [*charge, -1], atol=1e-9)


@pytest.mark.parametrize(
    ("huge", "ample"),
    [
        (Storage(-1e15, 1e15, 0, 9, 4, 0.9), Storage(-50, 50, 0, 9, 4, 0.9)),
        (Storage(-2, 3, -1e18, 1e18, 4, 0.9), Storage(-2, 3, -99, 99, 4, 0.9)),
    ],
)
def test_a_huge_limit_is_no_limit(huge, ample):
    engine = HighsEngine(reference.random_days(np.random.default_rng(2), Static(), 8), Static())
    np.testing.assert_allclose(*engine.power(STORAGES, STORAGES.rows([huge, ample])), atol=1e-9)


def test_no_components_and_too_much_overlap():
    engine = HighsEngine(PriceDays(np.ones((2, 24)), np.array([24, 24]), 0, 1.0), Static())
    assert engine.plans(STORAGES, STORAGES.rows([])).shape == (3, 0, 48)
    with pytest.raises(InputError, match="overlaps by 3 steps"):
        engine.power(STORAGES, STORAGES.rows([replace(STORAGE, overlap_hours=3)]))


def spoil(monkeypatch, module, fault, first_calls=np.inf, quadratic_only=False):
    calls = []

    def run(highs, values, duals, effort):
        solver.run(highs, values, duals, effort)
        calls.append(None)
        if len(calls) <= first_calls and (highs.getHessianNumNz() or not quadratic_only):
            values[:] = fault(values)

    monkeypatch.setattr(module, "run", run)


FAULTS = [lambda x: x * np.nan, lambda x: x * (1 - 1e-5), lambda x: x * (1 + 1e-5), np.zeros_like]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_wrong_linear_answer_is_solved_again(monkeypatch, fault):
    spoil(monkeypatch, linear, fault, first_calls=2)
    days = reference.random_days(np.random.default_rng(0), Static())
    assert assert_matches_reference(days, Static(), STORAGE).retries >= 2


@pytest.mark.parametrize(("seed", "fault"), list(enumerate(FAULTS)))
def test_the_simplex_method_stands_in_for_the_quadratic_solver(monkeypatch, seed, fault):
    spoil(monkeypatch, quadratic, fault, quadratic_only=True)
    days = reference.random_days(np.random.default_rng(seed), Static())
    for quadratic_cost in (0, 2):
        storage = replace(STORAGE, retention=1, discharge_cost_quadratic=quadratic_cost)
        engine = assert_matches_reference(days, Static(), storage, LOAD)
    assert engine.retries > 0


def test_an_answer_that_is_never_proven_raises(monkeypatch):
    for module in (linear, quadratic):
        spoil(monkeypatch, module, FAULTS[0])
    engine = HighsEngine(reference.random_days(np.random.default_rng(0), Static()), Static())
    with pytest.raises(SolverError, match="linear plan"):
        engine.power(STORAGES, STORAGES.rows([STORAGE]))
    with pytest.raises(SolverError, match="quadratic plan"):
        engine.power(ADJUSTABLES, ADJUSTABLES.rows([LOAD]))


def test_quadratic_costs_at_low_retention():
    """The active-set solver finds no starting point on this day."""
    days = reference.random_days(np.random.default_rng(88), Static(), 1)
    storage = Storage(-6.5, 23, 0, 38, 19, 0.25, discharge_cost_quadratic=0.1, overlap_hours=6)
    assert_matches_reference(days, Static(), storage)


@pytest.mark.parametrize("efficiency", [0.3, 0.01])
def test_ties_at_low_efficiency(efficiency):
    """The tie rule then weighs stored and released energy very differently."""
    days = reference.random_days(np.random.default_rng(4), Static(), 12)
    assert_matches_reference(days, Static(), Storage(-5, 8, 0, 20, 9, efficiency=efficiency))
