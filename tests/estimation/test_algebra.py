"""The searches' shortcuts against dense least squares."""

from dataclasses import replace

import numpy as np
import pytest
from loads import one_battery
from scipy.optimize import lsq_linear

from flexid import Model, Static, _core
from flexid.dispatch.baseline import baseline_power
from flexid.estimation.conversion import to_model
from flexid.estimation.forward_selection import ForwardSelection
from flexid.estimation.objective import Objective
from flexid.estimation.search_space import Quota, SearchSpace
from flexid.estimation.spaces.context import Scales
from flexid.estimation.spaces.storage import StorageSpace
from flexid.estimation.structure import Structure
from flexid.model.components import STORAGES

SCALES = Scales(20.0, 40.0, (10.0, 40.0, 90.0), 1.0)
SEARCH_SPACE = SearchSpace(Quota((StorageSpace(SCALES, {}),), 100))


def random_fleet(count, seed):
    return SEARCH_SPACE.empty().sampled(np.zeros(count, dtype=int), np.random.default_rng(seed))


def responses(fleet, series):
    return np.array([Model([each]).predict(series) for each in STORAGES.from_rows(fleet.rows)])


def least_squares_loss(columns, target):
    return np.sum((target - columns.T @ np.linalg.lstsq(columns.T, target)[0]) ** 2)


@pytest.mark.parametrize("block_steps", [100, 10_000])
def test_the_loss_solves_away_a_weekly_baseline_with_a_term(monkeypatch, block_steps):
    monkeypatch.setattr(_core, "BLOCK_STEPS", block_steps)
    rng = np.random.default_rng(0)
    series = one_battery(days=28, noise=1.0)
    heat, weights = rng.normal(10, 5, len(series)), rng.uniform(0.2, 1, len(series))
    power = np.where(rng.random(len(series)) < 0.05, np.nan, series.power + 1e4 + 2 * heat)
    series = replace(series, power=power, columns={"heat": heat})
    fleet, seen = random_fleet(3, 1), series.measured

    group = np.maximum(series.weekday - 4, 0) * 24 + series.hour_of_day
    columns = np.vstack([group == np.arange(72)[:, None], heat]) * np.sqrt(weights)
    rest = (power - responses(fleet, series).sum(axis=0)) * np.sqrt(weights)
    expected = least_squares_loss(columns[:, seen], rest[seen])

    structure = Structure(Static(), "weekly", terms=("heat",))
    objective = Objective(series, structure, np.arange(28), weights=weights, threads=2)
    assert objective.loss(fleet) == pytest.approx(expected)
    error = power - to_model(objective, fleet).predict(series)
    assert np.nansum(weights * error**2) == pytest.approx(expected)


def test_a_seasonal_baseline_is_stored_as_it_was_fitted():
    series = one_battery(days=400, noise=3.0)
    objective = Objective(series, Structure(Static(), "seasonal"), np.arange(400))
    baseline, _ = objective.baseline(SEARCH_SPACE.empty())
    np.testing.assert_allclose(
        series.power - baseline_power(baseline, series),
        objective.residual(SEARCH_SPACE.empty()),
        atol=1e-8,
    )


@pytest.mark.parametrize(("single", "tolerance"), [(False, 1e-12), (True, 1e-6)])
def test_screening_gives_the_plain_products(monkeypatch, isa, single, tolerance):
    monkeypatch.setattr(_core, "BLOCK_STEPS", 300)
    series = one_battery(noise=0.5)
    fleet, candidates = random_fleet(7, 2), random_fleet(37, 3)
    objective = Objective(series, Structure(Static(), "profile"), np.arange(series.days))
    normal, cross, squares = objective.core.screen(fleet.packed(), candidates.packed(), single)

    def centred(rows):
        by_day = rows.reshape(len(rows), -1, 24)
        return (by_day - by_day.mean(axis=1, keepdims=True)).reshape(len(rows), -1)

    used, tried = responses(fleet, series), centred(responses(candidates, series))
    known = centred(np.vstack([used, series.power - used.sum(axis=0)]))
    np.testing.assert_allclose(normal, known @ known.T, atol=1e-12 * normal.max())
    np.testing.assert_allclose(cross, tried @ known.T, atol=tolerance * normal.max())
    np.testing.assert_allclose(squares, np.sum(tried**2, axis=1), atol=1e-12 * normal.max())


@pytest.mark.parametrize("seed", range(5))
def test_each_move_reports_its_true_loss_and_does_no_harm(seed):
    series, rng = one_battery(noise=0.5), np.random.default_rng(seed)
    objective = Objective(series, Structure(Static(), "none"), np.arange(series.days))
    selection = ForwardSelection(objective, SEARCH_SPACE, 0.0, 0.2)
    start = objective.resize(random_fleet(3, seed))
    for moved in (
        selection.swap(start.fleet, rng),
        selection.forward(start.fleet, rng),
        objective.levenberg_marquardt(start.fleet, 2),
        objective.coarse_step(start.fleet),
    ):
        error = series.power - to_model(objective, moved.fleet).predict(series)
        assert moved.loss == pytest.approx(error @ error)
        assert moved.loss < start.loss


@pytest.mark.parametrize("single", [False, True])
def test_threads_within_one_block_change_no_bit_of_the_products(isa, single):
    series, packed = one_battery(noise=0.5), (random_fleet(n, n).packed() for n in (61, 99))
    given = series, Structure(Static(), "profile"), np.arange(series.days)
    fleet, candidates = packed
    one, three = (
        Objective(*given, threads=threads).core.screen(fleet, candidates, single)
        for threads in (1, 3)
    )
    for each in zip(one, three, strict=True):
        np.testing.assert_array_equal(*each)


def normal_equations(columns, target):
    rows = np.vstack([columns, target - columns.sum(axis=0)])
    return rows @ rows.T


@pytest.mark.parametrize("seed", range(30))
def test_sizes_match_bounded_least_squares(seed, isa):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 60)
    columns = (rng.normal(size=(count, 50)) + 3) * 10.0 ** rng.uniform(-2, 2, (count, 1))
    columns[-1] = columns[0] * rng.integers(2)
    target = rng.normal(0.3, 1, count) @ columns + rng.normal(size=50)
    ranges = np.stack([rng.choice([0, 0.3], count), rng.choice([0.8, np.inf], count)], axis=1)
    expected = lsq_linear(columns.T, target, ranges.T, method="bvls", tol=1e-14).x
    sizes = _core.best_sizes(normal_equations(columns, target), ranges)
    assert np.all((ranges[:, 0] <= sizes) & (sizes <= ranges[:, 1]))
    np.testing.assert_allclose(
        sizes @ columns, expected @ columns, atol=1e-6 * np.abs(target).max()
    )


@pytest.mark.parametrize("seed", range(10))
def test_backward_elimination_matches_fresh_regressions(seed):
    rng = np.random.default_rng(seed)
    columns = rng.normal(size=(14, 80))
    target = rng.uniform(0.5, 3, 14) @ columns + rng.normal(size=80)
    kept = list(range(14))
    while len(kept) > 5:
        kept.remove(
            min(kept, key=lambda i: least_squares_loss(columns[np.setdiff1d(kept, i)], target))
        )
    normal, ranges = normal_equations(columns, target), np.tile([0, np.inf], (14, 1))
    sizes = _core.best_sizes(normal, ranges, most=5)
    assert np.flatnonzero(sizes).tolist() == kept
    np.testing.assert_allclose(sizes[kept], np.linalg.lstsq(columns[kept].T, target)[0])
    with pytest.raises(ValueError, match="normal has shape"):
        _core.best_sizes(normal[1:], ranges)


@pytest.mark.parametrize(("count", "steps"), [(1, 5), (2, 1), (12, 37)])
def test_the_crps_kernel_agrees_with_the_formula_for_sorted_draws(count, steps):
    readings, *draws = np.random.default_rng(count).normal(size=(count + 1, steps))
    pairs = (2 * np.arange(count) - count + 1) @ np.sort(draws, axis=0)
    expected = np.abs(draws - readings).mean() - pairs.mean() / max(count * (count - 1), 1)
    assert _core.crps(readings, np.array(draws)) == pytest.approx(expected, rel=1e-12)
