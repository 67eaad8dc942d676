import pickle

import numpy as np
import pytest
from gp_reference import matern, native, sample
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from flexid.bayes import GaussianProcess
from flexid.support.errors import InputError

X, Y, _ = sample(60, 2)
QUERIES = sample(40, 2, 1)[0]


def test_a_fit_recovers_the_process_that_made_the_data():
    random = np.random.default_rng(0)
    x, scales = random.random((400, 2)) * [10, 1000], [1.0, 400.0]
    matrix = 9 * matern(x, x, scales) + 0.1**2 * np.eye(len(x))
    process = GaussianProcess(x, 50 + np.linalg.cholesky(matrix) @ random.normal(size=len(x)))
    assert_allclose(process.length_scales, scales, rtol=0.25)
    assert process.noise == pytest.approx(0.1, rel=0.15)


def test_the_fitted_mean_and_variance_are_stationary():
    process = native(*sample(50, 3))
    process.fit(0)
    assert_allclose(process.log_likelihood()[1][-2:], 0, atol=1e-8)


def test_a_shared_length_scale_is_one_share_of_each_range():
    x = X * [1, 50]
    shares = GaussianProcess(x, Y, shared_length_scale=True).length_scales / np.ptp(x, axis=0)
    assert shares[0] == pytest.approx(shares[1])


def test_predictions_are_right_and_follow_the_units():
    mean, deviation = GaussianProcess(X, Y).predict(QUERIES)
    assert_allclose(mean, np.sin(4 * QUERIES).sum(axis=1), atol=0.05)
    scaled = GaussianProcess(X * 2.0**20, Y * 2.0**-30).predict(QUERIES * 2.0**20)
    assert_allclose(scaled, np.array([mean, deviation]) * 2.0**-30)


def test_expected_improvement_is_the_closed_form():
    process = GaussianProcess(X[:8], 100 * Y[:8])
    mean, deviation = process.predict(QUERIES)
    for best, level in [(None, 100 * Y[:8].min()), (20.0, 20.0)]:
        z = (level - mean) / deviation
        expected = deviation * (norm.pdf(z) + z * norm.cdf(z))
        assert_allclose(process.expected_improvement(QUERIES, best=best), expected, 1e-7, 1e-200)
    assert np.isfinite(process.log_expected_improvement(QUERIES, best=-1e9)).all()


def test_an_added_point_is_learnt_and_survives_pickling():
    process = GaussianProcess(X, Y)
    scales = process.length_scales
    process.add([3, 3], -7)
    assert process.predict([[3, 3]])[0] == pytest.approx(-7, abs=1e-3)
    assert_array_equal(process.length_scales, scales)
    copy = pickle.loads(pickle.dumps(process))
    assert_array_equal(copy.predict(QUERIES), process.predict(QUERIES))
    assert "61 points" in repr(copy)


@pytest.mark.parametrize("x", [X, X[:1], np.ones((5, 2))])
def test_constant_values_predict_the_constant(x):
    assert_allclose(GaussianProcess(x, np.full(len(x), 3.0)).predict(QUERIES)[0], 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: GaussianProcess(X[:, 0], Y), r"x must have shape \(any, any\)"),
        (lambda: GaussianProcess(X, Y[1:]), r"y must have shape \(60,\)"),
        (lambda: GaussianProcess(X[:0], Y[:0]), "at least one point"),
        (lambda: GaussianProcess([[0], [1]], [0, np.nan]), r"y\[1\] is nan"),
        (lambda: GaussianProcess([[0], [1]], [-1e308, 1e308]), "smaller units"),
        (lambda: GaussianProcess(X, Y + 1j), "real numbers"),
        (lambda: GaussianProcess(X, Y).predict([[1e200, 0]]), r"1e\+200"),
        (lambda: GaussianProcess(X, Y).add([0, 0, 0], 1), "shape"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
