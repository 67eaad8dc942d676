import io
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.spatial.distance import pdist

from flexid.bayes import Optimizer, minimize
from flexid.support.errors import InputError

BOX = [(-5, 10), (0, 15)]


def branin(x):
    """Shifted so that its minimum is 0."""
    valley = x[1] - 5.1 * (x[0] / (2 * np.pi)) ** 2 + 5 * x[0] / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * (np.cos(x[0]) + 1)


def bowl(x):
    return np.square(x - 0.3).sum()


def advance(optimizer, steps, function=branin):
    for _ in range(steps):
        point = optimizer.ask()
        optimizer.tell(point, function(point))
    return optimizer


def through_a_file(state):
    file = io.BytesIO()
    np.savez(file, **state)
    file.seek(0)
    return np.load(file, allow_pickle=False)


@pytest.mark.parametrize(
    ("function", "bounds", "evaluations", "target"),
    [
        (branin, BOX, 60, 1e-3),
        (bowl, [(0, 1)] * 16, 120, 1e-2),
        (lambda x: np.expm1(30 * np.abs(x - 0.3).sum()), [(0, 1)] * 4, 100, 1.0),
        (lambda x: 1e12 if x[:2].sum() > 0.8 else bowl(x), [(0, 1)] * 4, 150, 1e-2),
    ],
    ids=["branin", "sixteen dimensions", "heavy tail with kinks", "mostly a penalty"],
)
def test_known_minima_are_found(function, bounds, evaluations, target):
    found = [minimize(function, bounds, evaluations, seed=seed).value for seed in range(5)]
    assert np.median(found) < target


@pytest.mark.parametrize("shared", [False, True])
def test_the_search_goes_on_improving_under_frozen_hyperparameters(shared):
    optimizer = advance(
        Optimizer(BOX, refit_until=20, shared_length_scale=shared, restarts=False), 21
    )
    frozen = optimizer.state()["settings"]
    assert advance(optimizer, 130).best[1] < 1e-3
    assert_array_equal(optimizer.state()["settings"], frozen)
    assert (frozen[0] == frozen[1]) == shared


def two_basins(x):
    """A broad one at -1, in which only two axes matter much, and a narrower one at -1.5."""
    broad = np.exp(-np.square(x - 0.25) @ [12, 12, 0.3, 0.3])
    return -max(broad, 1.5 * np.exp(-14 * np.square(x - 0.75).sum()))


def test_restarts_leave_a_basin_that_a_plain_run_stays_in():
    plain, restarted = (
        [minimize(two_basins, [(0, 1)] * 4, 200, seed=seed, restarts=on) for seed in range(8)]
        for on in (False, True)
    )
    stuck = [sum(found.value > -1.4 for found in runs) for runs in (plain, restarted)]
    assert stuck[0] >= 4 and stuck[1] <= stuck[0] / 2
    for one, other in zip(plain, restarted, strict=True):
        # Until the first of them, the search is the paper's, and it has converged by then.
        first = np.flatnonzero((one.points != other.points).any(axis=1))[0]
        assert one.values[:first].min() - one.values[: first + 10].min() < 1e-3


def test_restarts_resume_bit_for_bit_with_points_in_flight():
    optimizer, asked, leads = Optimizer([(0, 1)] * 4, seed=1), [], set()
    for step in range(300):
        resumed = Optimizer.from_state(through_a_file(optimizer.state())) if step % 3 else None
        asked.append(optimizer.ask())
        if resumed:
            assert_array_equal(resumed.ask(), asked[-1])
        while len(asked) > step % 2:
            point = asked.pop(0)
            optimizer.tell(point, two_basins(point))
        leads.add(int(optimizer.state()["counters"][0]))
    assert len(leads) > 1 and len(set(optimizer.state()["owners"])) > 2


def test_the_initial_design_fills_every_slice():
    points = minimize(bowl, [(0, 12)] * 3, 12, initial=12).points
    assert_array_equal(np.sort(points.astype(int), axis=0).T, [np.arange(12)] * 3)


def test_the_seed_decides_the_run_and_threads_do_not():
    first = minimize(branin, BOX, 150, seed=4).points
    assert_array_equal(minimize(branin, BOX, 150, seed=4, threads=3).points, first)
    assert not np.array_equal(minimize(branin, BOX, 5, seed=5).points, first[:5])


def test_a_state_from_any_step_continues_bit_for_bit(isa):
    options = {"seed": 2, "initial": 5, "refit_until": 30}
    expected = advance(Optimizer(BOX, **options), 56).points
    watched = Optimizer(BOX, **options)
    for step in range(50):
        resumed = Optimizer.from_state(through_a_file(watched.state()), threads=2)
        assert_array_equal(advance(resumed, 6).points, expected[: step + 6])
        point = watched.ask()
        in_flight = pickle.loads(pickle.dumps(watched))
        for optimizer in (watched, in_flight):
            optimizer.tell(point, branin(point))
        assert_array_equal(in_flight.ask(), expected[step + 1])
    assert_array_equal(watched.points, expected[:50])


def test_a_long_run_resumes_bit_for_bit():
    optimizer = advance(Optimizer(BOX, refit_until=60), 600)
    resumed = Optimizer.from_state(optimizer.state())
    assert_array_equal(advance(resumed, 10).points, advance(optimizer, 10).points)


@pytest.mark.parametrize("told", [0, 5, 40])
def test_asking_without_telling_gives_different_points(told):
    optimizer = advance(Optimizer(BOX), told)
    assert pdist([optimizer.ask() for _ in range(25)]).min() > 1e-3


@pytest.mark.parametrize("function", [lambda x: x.sum(), lambda _: 7.0], ids=["corner", "constant"])
def test_no_point_is_proposed_twice(function):
    points = minimize(function, [(0.1, 0.3)] * 2, 80).points
    assert len(np.unique(points, axis=0)) == 80
    assert points.min() >= 0.1 and points.max() <= 0.3


def test_unasked_and_repeated_points_are_used():
    optimizer = Optimizer([(0, 1)] * 2)
    for point in np.random.default_rng(0).random((30, 2)).repeat(3, axis=0):
        optimizer.tell(point, bowl(point))
    assert bowl(optimizer.ask()) < 1e-3


def test_points_from_an_earlier_run_are_not_asked_for_again():
    earlier, optimizer = minimize(branin, BOX, 4), Optimizer(BOX)
    for point, value in zip(earlier.points, earlier.values, strict=True):
        optimizer.tell(point, value)
    assert pdist(advance(optimizer, 8).points).min() > 1e-3


def test_equal_bounds_fix_a_parameter():
    found = minimize(bowl, [(0, 1), (2, 2), (0, 1)], 40)
    assert set(found.points[:, 1]) == {2}
    assert found.x == pytest.approx([0.3, 2, 0.3], abs=0.01)
    fixed = advance(Optimizer([(1, 1)]), 15, bowl)
    assert_array_equal(Optimizer.from_state(fixed.state()).ask(), [1])


@pytest.mark.parametrize("scale", [1e-290, 1e300])
def test_the_units_of_the_values_do_not_matter(scale):
    assert minimize(lambda x: scale * bowl(x), [(0, 1)] * 2, 40).value < 1e-4 * scale


def test_threads_can_share_one_optimizer():
    optimizer = Optimizer(BOX)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: advance(optimizer, 20), range(4)))
    assert_array_equal(optimizer.values, [branin(point) for point in optimizer.points])
    assert len(optimizer.values) == 80


def test_results_read_well():
    assert repr(minimize(lambda _: 2.5, [(1, 1)], 3)) == "<Minimum: 2.5 at [1.], evaluation 1 of 3>"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Optimizer([0, 1]), r"bounds must have shape \(any, 2\)"),
        (lambda: Optimizer([(0, 1), (3, 2)]), r"bounds\[1\] is \(3.0, 2.0\)"),
        (lambda: Optimizer([(0, np.inf)]), r"bounds\[0, 1\] is inf"),
        (lambda: Optimizer(BOX, seed=-1), "seed"),
        (lambda: Optimizer(BOX, initial=0), "initial"),
        (lambda: Optimizer(BOX, refit_until=2.5), "refit_until"),
        (lambda: Optimizer(BOX).best, "tell a value first"),
        (lambda: Optimizer(BOX).tell([0, 0], np.nan), "value is nan"),
        (lambda: Optimizer(BOX).tell([0, 0], -np.inf), "value is -inf"),
        (lambda: Optimizer(BOX).tell([0, 0], None), "real numbers, not None"),
        (lambda: Optimizer(BOX).tell([0, 0], [1, 2]), "one number"),
        (lambda: Optimizer(BOX).tell([0, 16], 1), r"x\[1\] is 16.0"),
        (lambda: minimize(bowl, BOX, 0), "evaluations"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("restarts", [False, True])
def test_a_damaged_state_is_refused(restarts):
    optimizer = advance(Optimizer(BOX, restarts=restarts), 15)
    while restarts and not optimizer.state()["scout_settings"].size:
        advance(optimizer, 1)
    state = optimizer.state()
    for name, array in state.items():
        others = {key: value for key, value in state.items() if key != name}
        for damaged in ({}, {name: array.ravel()[:-1]}, {name: np.full((1, 2), np.nan)}):
            with pytest.raises(InputError, match="state"):
                Optimizer.from_state(others | damaged)
    with pytest.raises(InputError, match="knee"):
        Optimizer.from_state(state | {"settings": np.append(state["settings"][:-1], 0)})
