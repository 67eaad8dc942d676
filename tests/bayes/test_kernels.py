import numpy as np
import pytest
from gp_reference import Reference, matern, native, sample
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad

from flexid import _core

SHAPES = [(1, 1), (3, 2), (8, 1), (23, 5), (24, 16), (25, 3), (101, 7)]


def central_differences(function, at, step):
    moves = step * np.eye(len(at))
    return np.array([function(at + move) - function(at - move) for move in moves]) / (2 * step)


@pytest.mark.parametrize(("count", "dimensions"), SHAPES)
@pytest.mark.parametrize("shrink", [1, 0.1, 1e-5])
def test_covariance_matches_the_formula(isa, count, dimensions, shrink):
    rows, _, hyperparameters = sample(count, dimensions)
    scales = hyperparameters[:-3] * shrink
    columns = np.vstack([rows, rows + 1e-9, rows + scales, sample(30, dimensions, 1)[0]])
    out = np.full((count, len(columns)), np.nan)
    assert _core.covariance(rows, columns, scales, variance=2.5, out=out) is out
    tolerance = 1e-12 + 1e-15 / shrink
    assert_allclose(out, 2.5 * matern(rows, columns, scales), rtol=0, atol=tolerance)
    assert_allclose(
        np.diag(out[:, count:]), np.diag(2.5 * matern(rows, rows + 1e-9, scales)), 1e-12
    )


def test_the_vector_root_and_exponential_hold_their_relative_accuracy(isa):
    distances = np.append(0, np.geomspace(1e-12, 85, 20_000))[:, None]
    found = _core.covariance(np.zeros((1, 1)), distances, np.ones(1))[0]
    expected = matern([[0]], distances, [1])[0]
    assert np.all(np.abs(found / expected - 1) < 1e-15 * (2 + 2 * distances[:, 0]))


@given(st.integers(0, 60), st.integers(0, 60), st.integers(1, 20), st.floats(-1e6, 1e6))
def test_covariance_holds_for_any_shape_and_origin(height, width, dimensions, origin):
    rows = sample(height, dimensions)[0] + origin
    columns = sample(width, dimensions, 1)[0] + origin
    scales = np.full(dimensions, 0.7)
    assert_allclose(_core.covariance(rows, columns, scales), matern(rows, columns, scales), 1e-11)


@pytest.mark.parametrize(("count", "dimensions"), SHAPES)
def test_posterior_matches_a_dense_solve(isa, count, dimensions):
    data = sample(count, dimensions)
    queries = np.vstack([data[0], sample(131, dimensions, 1)[0]])
    assert_allclose(native(*data).predict(queries), Reference(*data).predict(queries), atol=1e-9)


@pytest.mark.parametrize(("count", "dimensions"), SHAPES)
def test_likelihood_and_its_gradient(isa, count, dimensions):
    points, values, hyperparameters = sample(count, dimensions)

    def expected(logs):
        return Reference(points, values, np.append(np.exp(logs[:-1]), logs[-1])).log_likelihood()

    logs = np.append(np.log(hyperparameters[:-1]), hyperparameters[-1])
    value, gradient = native(points, values, hyperparameters).log_likelihood()
    assert value == pytest.approx(expected(logs), rel=1e-8)
    assert_allclose(gradient, central_differences(expected, logs, 1e-4), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("z", [30, 2, 0, -1, -8, -14.99, -15.01, -40, -1e3, -1e7])
def test_log_improvement_matches_its_integral_far_into_the_tail(z):
    process, query = native(*sample(10, 2)), np.array([[0.3, 0.9]])
    (mean,), (deviation,) = process.predict(query)
    # EI / deviation is the integral of t pdf(t - z) over t > 0. Below zero, pdf(z) is taken out.
    unit, taken = 1 / max(-z, 1), min(z, 0) ** 2 / 2
    rest = max(z, 0) ** 2 / 2
    integral, _ = quad(lambda u: u * np.exp(z * u * unit - (u * unit) ** 2 / 2 - rest), 0, 60)
    expected = np.log(deviation * integral * unit**2 / np.sqrt(2 * np.pi)) - taken
    found = process.log_expected_improvement(query, mean + z * deviation)
    assert found[0] == pytest.approx(expected, rel=1e-11, abs=1e-9)


@pytest.mark.parametrize(("count", "dimensions"), SHAPES)
@pytest.mark.parametrize("best", [1.0, -50.0])
def test_log_improvement_gradient(isa, count, dimensions, best):
    process, queries = native(*sample(count, dimensions)), sample(3, dimensions, 1)[0]
    gradients = np.empty_like(queries)
    logs = process.log_expected_improvement(queries, best, gradients=gradients)
    assert_allclose(logs, process.log_expected_improvement(queries, best), rtol=1e-9)
    for query, gradient in zip(queries, gradients, strict=True):
        expected = central_differences(
            lambda x: process.log_expected_improvement(x[None], best)[0], query, 1e-5
        )
        assert_allclose(gradient, expected, atol=1e-4 * np.abs(expected).max())


def awkward_points(count, dimensions):
    """Scattered points, tight clusters and exact repeats, shuffled."""
    random = np.random.default_rng(3)
    scattered = random.random((count // 2, dimensions))
    spreads = 10.0 ** random.uniform(-10, -2, (count // 4, 1))
    clustered = scattered[random.integers(5, size=count // 4)]
    clustered += spreads * random.normal(size=clustered.shape)
    repeated = scattered[random.integers(20, size=count // 4)]
    return random.permutation(np.vstack([scattered, clustered, repeated]))


@pytest.mark.parametrize(("dimensions", "noise"), [(16, 1e-6), (2, 0.0)])
def test_two_thousand_updates_agree_with_a_fresh_factorisation(isa, dimensions, noise):
    points = awkward_points(2000, dimensions)
    values = np.sin(4 * points).sum(axis=1)
    hyperparameters = np.array([0.4 * np.sqrt(dimensions)] * dimensions + [noise, 1, 0])
    process = native(points[:0], values[:0], hyperparameters)
    for index in range(len(points)):
        process.add(points[index : index + 1], values[index : index + 1])
    queries = np.vstack([points[:50], sample(50, dimensions)[0]])
    expected = Reference(points, values, hyperparameters, process.jitter()).predict(queries)
    assert process.jitter() <= 1e-9
    mean, deviation = process.predict(queries)
    assert_allclose(mean, expected[0], rtol=0, atol=1e-6)
    # Either factorisation may be off by epsilon times the condition number.
    condition = len(points) / (noise + process.jitter())
    assert_allclose(
        deviation**2, expected[1] ** 2, rtol=np.finfo(float).eps * condition, atol=1e-11
    )


def test_jitter_rises_until_a_singular_matrix_factorises(isa):
    points = np.linspace(0, 1, 600)[:, None]
    process = native(points, points[:, 0], np.array([100.0, 0, 1, 0]))
    assert _core.GaussianProcess(1).jitter() < process.jitter() < 1e-8
    assert_allclose(process.predict(points)[0], points[:, 0], atol=1e-4)


def test_points_one_by_one_or_together_give_the_same_bits(isa):
    points, values, hyperparameters = sample(90, 5)
    grown = native(points[:0], values[:0], hyperparameters)
    search, nothing = _core.Search(grown, 7), points[:0]
    for start, stop in [(0, 1), (1, 14), *((i, i + 1) for i in range(14, 90))]:
        grown.add(points[start:stop], values[start:stop])
        whole = native(points[:stop], values[:stop], hyperparameters)
        assert_array_equal(grown.predict(points), whole.predict(points))
        # The first search has kept its pool up to date, and the second works it out afresh.
        assert_array_equal(
            search.propose(stop, 1, nothing), _core.Search(whole, 7).propose(stop, 1, nothing)
        )


def test_no_result_depends_on_the_thread_count(isa):
    data, queries = sample(330, 4), sample(500, 4, 1)[0]

    def results(threads):
        process = native(*data)
        yield _core.covariance(data[0], queries, np.ones(4), threads=threads)
        yield process.predict(queries, threads=threads)
        gradients = np.empty_like(queries)
        process.log_expected_improvement(queries, 0, gradients=gradients, threads=threads)
        yield gradients
        yield process.log_likelihood(threads=threads)[1]
        yield process.fit(3, threads=threads)
        yield _core.Search(process, 0).propose(0, 1, queries[:0], threads=threads)

    for one, three in zip(results(1), results(3), strict=True):
        assert_array_equal(one, three)


@pytest.mark.parametrize("seed", range(5))
def test_a_proposal_is_as_good_as_the_best_of_a_fine_grid(seed):
    points, values, hyperparameters = sample(12, 2, seed)
    process = native(points, values, hyperparameters)
    grid = np.dstack(np.meshgrid(*[np.linspace(0, 1, 200)] * 2)).reshape(-1, 2)
    proposal = _core.Search(process, seed).propose(seed, 1, points[:0])
    scores = process.log_expected_improvement(np.vstack([proposal, grid]), values.min())
    assert scores[0] > scores[1:].max() - 0.01
