"""What the HiGHS engine keeps between calls, and how it shares a process."""

import multiprocessing
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import highspy
import numpy as np
import pytest
import reference

from flexid.data.series import regular_series
from flexid.dispatch.days import price_days
from flexid.dispatch.highs import HighsEngine, engine, linear, precedents, solver
from flexid.model.components import ADJUSTABLES, STORAGES, Adjustable, Storage
from flexid.model.mechanisms import Dynamic, Static


def market(mechanism=Static(), days=40):  # noqa: B008
    prices = np.random.default_rng(0).normal(40, 10, (days, 24)) + 20 * np.sin(np.arange(24) / 2)
    return price_days(regular_series(prices), mechanism)


def candidates(count, least_retention=0.9):
    """Unrelated storages, so each is a large move from the one before."""
    rng = np.random.default_rng(1)
    low, high = [-18, 8, 1, 15, 8, least_retention], [-4, 18, 8, 60, 15, 1]
    return STORAGES.rows([Storage(*rng.uniform(low, high)) for _ in range(count)])


def run_each(highs, rows, kind=STORAGES):
    return np.vstack([highs.power(kind, row[None]) for row in rows])


@pytest.mark.parametrize("mechanism", [Static(), Dynamic()])
@pytest.mark.parametrize("least_retention", [0.9, 0.6])
def test_warm_equals_cold_and_short_moves_take_fewer_iterations(mechanism, least_retention):
    days, far = market(mechanism), candidates(10, least_retention)
    for rows in (far, far[0] + (far - far[0]) / 20):
        warm, cold = HighsEngine(days, mechanism), HighsEngine(days, mechanism, warm=False)
        np.testing.assert_array_equal(run_each(warm, rows), run_each(cold, rows))
        assert warm.solves <= cold.solves and warm.retries == 0
    assert warm.iterations < cold.iterations / 2


@pytest.mark.parametrize("seed", range(20))
def test_warm_equals_cold_with_ties_and_changing_shapes(seed):
    rng = np.random.default_rng(seed)
    mechanism = reference.random_mechanism(rng)
    days = reference.random_days(rng, mechanism, 3)
    rows = STORAGES.rows([reference.random_storage(rng) for _ in range(6)])
    warm = run_each(HighsEngine(days, mechanism), rows)
    cold = run_each(HighsEngine(days, mechanism, warm=False), rows)
    assert (abs(warm - cold).max(axis=1) <= 1e-8 * abs(rows[:, :2]).max(axis=1)).all()


@pytest.mark.parametrize("seed", range(30))
def test_small_moves_of_any_component_give_what_a_cold_start_does(seed):
    """With ties, curved costs and losses, and moves so small that old bounds almost hold."""
    rng = np.random.default_rng(seed)
    mechanism = reference.random_mechanism(rng)
    days = reference.random_days(rng, mechanism, 3)
    storage, load = reference.random_storage(rng), reference.random_adjustable(rng)
    for kind, part, moved in (STORAGES, storage, [0, 1, 8]), (ADJUSTABLES, load, [2, 3, 4]):
        rows = kind.rows([part] * 6)
        rows[1:, moved] *= 1 + rng.random((5, 3)) * np.array([[1e-6, 1e-4, 1e-2, 0.1, 0.3]]).T
        warm, cold = HighsEngine(days, mechanism), HighsEngine(days, mechanism, warm=False)
        np.testing.assert_array_equal(run_each(warm, rows, kind), run_each(cold, rows, kind))


@pytest.mark.parametrize("mechanism", [Static(), Dynamic(6, 12, 6)])
@pytest.mark.parametrize(
    ("kind", "part"),
    [
        (STORAGES, Storage(-5, 4, 0, 17, 6, 0.99)),
        (STORAGES, Storage(-5, 4, 0, 17, 6, efficiency=0.9)),
        (STORAGES, Storage(-5, 4, 0, 17, 6, 0.99, discharge_cost_quadratic=2)),
        (ADJUSTABLES, Adjustable(3, 12, ramp_down=1.1, ramp_up=1.7)),
        (ADJUSTABLES, Adjustable(3, 12, ramp_down=1.1, ramp_up=1.7, inner_cost=4, p_expected=12)),
    ],
)
def test_an_active_set_that_is_still_optimal_spares_the_solver(mechanism, kind, part):
    days = market(mechanism, days=4)
    tied = replace(days, prices=days.prices.round(-1))
    for each in (days, tied):
        highs, rows = HighsEngine(each, mechanism), kind.rows([part])
        first, solves = highs.power(kind, rows), highs.solves
        np.testing.assert_array_equal(highs.power(kind, rows), first)
        # Where prices tie, a curved plan's uncurved variables have no one value to recall.
        spared = each is days or not getattr(part, "discharge_cost_quadratic", 0)
        assert highs.solves == solves > 0 or not spared


def test_wrong_active_sets_cost_only_time():
    highs, rows = HighsEngine(market(), Static()), candidates(2)
    expected = run_each(highs, rows)
    (archive,) = highs._archives.values()
    for (sets,) in archive._known[1]:
        for sides in sets.values():
            sides[:] = np.random.default_rng(0).integers(3, size=sides.shape)
    np.testing.assert_array_equal(run_each(highs, rows), expected)


def test_each_day_restarts_from_the_most_similar_earlier_storage():
    highs, rows = HighsEngine(market(), Static()), candidates(3)
    first, iterations = run_each(highs, rows), highs.iterations
    larger = rows * np.where(np.arange(rows.shape[1]) < 5, 4, 1)
    np.testing.assert_array_equal(highs.power(STORAGES, rows[::-1]), first[::-1])
    np.testing.assert_allclose(run_each(highs, larger), 4 * first, atol=1e-9)
    assert highs.iterations == iterations > 0
    assert highs.solves == 3 * 2


def test_large_moves_get_cheaper_as_precedents_gather():
    days, rows = market(days=8), candidates(150)
    warm, cold = HighsEngine(days, Static()), HighsEngine(days, Static(), warm=False)
    np.testing.assert_array_equal(run_each(warm, rows), run_each(cold, rows))
    assert warm.iterations < cold.iterations / 2


def test_one_solver_serves_every_candidate(monkeypatch):
    highs, rows = HighsEngine(market(), Static()), candidates(8)
    run_each(highs, rows[:1])
    monkeypatch.setattr(linear, "new_highs", lambda *_: pytest.fail("another solver was made"))
    run_each(highs, rows[1:])


@pytest.mark.parametrize("days", [32, 320, 960])
def test_the_stored_bases_keep_to_their_budget(monkeypatch, days):
    monkeypatch.setattr(precedents, "BUDGET", 20_000)
    highs, rows = HighsEngine(market(days=days), Static()), candidates(8)
    power = np.vstack([run_each(highs, rows[:2]), highs.power(STORAGES, rows[2:])])
    (archive,) = highs._archives.values()
    kept = [sides for each in archive._known[1] for sets in each for sides in sets.values()]
    assert 8_000 < sum(sides.nbytes for sides in kept) <= 20_000
    cold = HighsEngine(market(days=days), Static(), warm=False)
    np.testing.assert_array_equal(power, cold.power(STORAGES, rows))


def test_threads_change_no_bit():
    rng = np.random.default_rng(5)
    days = reference.random_days(rng, Static(), 70)
    rows = STORAGES.rows([reference.random_storage(rng) for _ in range(4)])
    one, three = (HighsEngine(days, Static()).plans(STORAGES, rows, threads) for threads in (1, 3))
    np.testing.assert_array_equal(one, three)


def test_a_search_of_small_and_large_moves_does_the_same_work_on_any_threads():
    rows = candidates(3).repeat(4, axis=0)
    rows[:, 1] *= 1 + 1e-3 * np.arange(len(rows))
    engines = [HighsEngine(market(), Static()) for _ in range(2)]
    one, two = (
        [highs.power(STORAGES, row[None], threads) for row in rows]
        for threads, highs in enumerate(engines, 1)
    )
    np.testing.assert_array_equal(one, two)
    assert len({(highs.solves, highs.iterations) for highs in engines}) == 1


def test_one_engine_serves_several_threads():
    highs, rows = HighsEngine(market(), Static()), candidates(24)
    with ThreadPoolExecutor(4) as pool:
        together = np.vstack(list(pool.map(lambda row: highs.power(STORAGES, row[None], 2), rows)))
    np.testing.assert_array_equal(together, run_each(HighsEngine(market(), Static()), rows))


def solve_as_another_user(threads):
    other = highspy.Highs()
    other.silent()
    other.setOptionValue("threads", threads)
    other.addVariable(1, 2, 1)
    assert other.run() == highspy.HighsStatus.kOk


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_beside_another_user_of_highspy_and_after_a_fork():
    highs, rows = HighsEngine(market(), Static(), warm=False), candidates(2)

    def check():
        np.testing.assert_array_equal(highs.power(STORAGES, rows), expected)

    def share_a_thread():
        check()
        solve_as_another_user(threads=3)
        check()
        solve_as_another_user(threads=3)
        child = multiprocessing.get_context("fork").Process(target=check, daemon=True)
        child.start()
        child.join(20)
        exit_codes.append(child.exitcode)

    expected, exit_codes = highs.power(STORAGES, rows), []
    # A new thread has no scheduler yet, whatever earlier tests did.
    user = threading.Thread(target=share_a_thread)
    user.start()
    user.join()
    assert exit_codes == [0]


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_does_not_wait_for_a_long_solve(monkeypatch, threads):
    monkeypatch.setattr(engine, "_BRIEF_STEPS", 0)
    highs, rows = HighsEngine(market(), Static()), candidates(10)
    expected, calls = HighsEngine(market(), Static()).power(STORAGES, rows), []
    first, before = threading.Lock(), set(threading.enumerate())

    def interrupted(model, values, duals, effort):
        if first.acquire(blocking=False):
            os.kill(os.getpid(), signal.SIGINT)
        calls.append(effort.stop.wait(10))
        solver.run(model, values, duals, effort)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(linear, "run", interrupted)
        highs.power(STORAGES, rows, threads)
    for thread in set(threading.enumerate()) - before:
        thread.join()
    assert all(calls) and 0 < len(calls) <= 20  # At most one attempt for each task.
    np.testing.assert_array_equal(highs.power(STORAGES, rows), expected)


def test_ctrl_c_between_brief_solves_leaves_no_scheduler(monkeypatch):
    highs, rows = HighsEngine(market(), Static()), candidates(4)
    expected = HighsEngine(market(), Static()).power(STORAGES, rows)

    def interrupted(*arguments):
        solver.run(*arguments)
        raise KeyboardInterrupt

    def interrupt():
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(linear, "run", interrupted)
            highs.power(STORAGES, rows)
        return highspy.Highs.getThreadSchedulerNumThreads()

    with ThreadPoolExecutor(1) as fresh:
        assert fresh.submit(interrupt).result() == 0
    np.testing.assert_array_equal(highs.power(STORAGES, rows), expected)
