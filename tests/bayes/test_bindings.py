import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gp_reference import Reference, native, sample
from numpy.testing import assert_allclose

from flexid import _core

POINTS, VALUES, HYPERPARAMETERS = sample(6, 2)
SCALES = np.ones(2)

TAKERS_OF_POINTS = {
    "rows": lambda _, x: _core.covariance(x, POINTS, SCALES),
    "columns": lambda _, x: _core.covariance(POINTS, x, SCALES),
    "add": lambda process, x: process.add(x, VALUES),
    "predict": lambda process, x: process.predict(x),
    "improvement": lambda process, x: process.log_expected_improvement(x, 0),
    "pending": lambda process, x: _core.Search(process, 0).propose(0, 1, x),
}
BAD_POINTS = {
    "float32": (POINTS.astype(np.float32), TypeError),
    "strided": (np.ones((6, 4))[:, ::2], TypeError),
    "fortran": (np.asfortranarray(POINTS), TypeError),
    "none": (None, TypeError),
    "flat": (np.ones(6), ValueError),
    "wide": (np.ones((6, 3)), ValueError),
    "unaligned": (np.zeros(97, np.uint8)[1:].view(float).reshape(6, 2), ValueError),
    "nan": (POINTS * [1, np.nan], ValueError),
    "infinite": (POINTS * [np.inf, 1], ValueError),
}


@pytest.mark.parametrize("call", TAKERS_OF_POINTS)
@pytest.mark.parametrize("fault", BAD_POINTS)
def test_bad_points_raise_and_change_nothing(call, fault):
    process, (points, error) = native(POINTS, VALUES, HYPERPARAMETERS), BAD_POINTS[fault]
    with pytest.raises(error):
        TAKERS_OF_POINTS[call](process, points)
    assert len(process) == len(POINTS)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: _core.GaussianProcess(0), "dimensions"),
        (lambda _: _core.GaussianProcess(2).fit(5), "observations"),
        (lambda _: _core.Search(_core.GaussianProcess(2), 0).propose(0, 1, POINTS), "observations"),
        (lambda _: _core.covariance(POINTS, POINTS, np.array([1, 0.0])), "length scale"),
        (lambda _: _core.covariance(POINTS, POINTS, SCALES, variance=np.nan), "variance"),
        (lambda _: _core.covariance(POINTS, POINTS, SCALES, out=np.ones((6, 5))), "shape"),
        (lambda p: p.add(POINTS, VALUES[:5]), "shape"),
        (lambda p: p.add(POINTS, VALUES * np.inf), "finite"),
        (lambda p: p.set_values(VALUES[:5]), "5 values"),
        (lambda p: p.set_hyperparameters(np.ones(4)), "shape"),
        (lambda p: p.set_hyperparameters(np.array([1, 1, -1.0, 1, 0])), "noise"),
        (lambda p: p.reserve(2**63), "million"),
        (lambda p: p.predict(POINTS, threads=0), "threads"),
        (lambda p: p.log_expected_improvement(POINTS, np.nan), "best"),
        (lambda p: p.log_expected_improvement(POINTS, 0, gradients=np.ones((5, 2))), "shape"),
        (lambda p: _core.Search(p, 0).propose(0, np.nan, POINTS), "reach"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(native(POINTS, VALUES, HYPERPARAMETERS))


def test_an_empty_process_predicts_its_prior():
    mean, deviation = native(POINTS[:0], VALUES[:0], HYPERPARAMETERS).predict(POINTS)
    assert_allclose(mean, HYPERPARAMETERS[-1])
    assert_allclose(deviation**2, HYPERPARAMETERS[-2])


def test_threads_can_share_one_process():
    points, values, hyperparameters = sample(300, 3)
    process = native(points[:1], values[:1], hyperparameters)
    search = _core.Search(process, 0)

    def work(index):
        process.add(points[index : index + 1], values[index : index + 1])
        process.predict(points[:30])
        search.propose(index, 1, points[:0])

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(1, 300)))
    expected = Reference(points, values, hyperparameters).predict(points)
    assert_allclose(process.predict(points), expected, atol=1e-8)


def test_a_signal_stops_a_fit_and_leaves_the_process_usable():
    points, values, hyperparameters = sample(1500, 8)
    process = native(points, values, hyperparameters)
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.02)
            process.fit(100)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
    reached = process.hyperparameters()
    # A finished fit of these exact values has far less noise.
    assert reached[-3] > 1e-5
    expected = Reference(points, values, reached).predict(points[:5])
    assert_allclose(process.predict(points[:5]), expected, atol=1e-6)
