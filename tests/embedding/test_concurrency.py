import multiprocessing
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg  # noqa: F401  Loads the second BLAS before any limit is set.
from meter_support import QUICK, meter_arrays, run_python
from threadpoolctl import threadpool_info, threadpool_limits

import flexid

ENGINES = ["native", "highs"]


def fit_and_predict(size, engine):
    prices, power = meter_arrays(size, days=3)
    method = "fabo" if engine == "highs" else "auto"
    options = QUICK | {"engine": engine, "method": method}
    model = flexid.fit(prices, power, threads=2, **options).model
    return model.to_dict(), model.predict(prices, engine=engine, threads=2).tolist()


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture
def two_blas_threads():
    if not blas_threads():
        pytest.skip("this BLAS has no thread limit to set")
    # threadpoolctl would ignore flexid's other threads while the one that set this limit lived.
    with ThreadPoolExecutor(1) as pool:
        limit = pool.submit(threadpool_limits, 2, "blas").result()
    yield
    with ThreadPoolExecutor(1) as pool:
        pool.submit(limit.restore_original_limits).result()


def in_fork(work):
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    child = context.Process(target=lambda: theirs.send(work()))
    child.start()
    theirs.close()
    try:
        assert ours.poll(120), "the child hangs"
        return ours.recv()
    finally:
        child.kill()
        child.join()


def test_fits_at_once_equal_serial_ones(two_blas_threads):
    jobs = [(size, engine) for size in (1, 2) for engine in ENGINES]
    with ThreadPoolExecutor(len(jobs)) as pool:
        together = list(pool.map(lambda job: fit_and_predict(*job), jobs))
    assert together == [fit_and_predict(*job) for job in jobs]
    assert blas_threads() == {2}


@pytest.mark.parametrize("engine", ENGINES)
def test_one_model_serves_several_threads(engine):
    prices, _ = meter_arrays(days=40)
    storage = flexid.Storage(p_min=-2, p_max=2, e_min=0, e_max=7, e_init=1, efficiency=0.9)
    model = flexid.Model([storage], [flexid.Adjustable(p_min=0, p_max=3, ramp_up=1)])

    def predict(shift):
        return model.predict(prices - shift, engine=engine)

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(predict, range(0, 80, 10)))
    np.testing.assert_array_equal(together, list(map(predict, range(0, 80, 10))))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_forked_child_fits_after_its_parent_has(engine):
    expected = fit_and_predict(1, engine)
    assert in_fork(lambda: fit_and_predict(1, engine)) == expected


def test_a_child_forked_during_a_fit_has_its_blas_threads_back(two_blas_threads):
    expected = fit_and_predict(1, "native")
    inside, forked = threading.Event(), threading.Event()

    def pause(_):
        inside.set()
        forked.wait(120)

    with ThreadPoolExecutor(1) as pool:
        fit = pool.submit(flexid.fit, *meter_arrays(), progress=pause, **QUICK)
        try:
            assert inside.wait(120)
            assert in_fork(lambda: (fit_and_predict(1, "native"), blas_threads())) == (
                expected,
                {2},
            )
        finally:
            forked.set()
        fit.result()


def test_blas_is_held_to_one_thread_and_restored_even_after_an_error(two_blas_threads):
    during = []

    def look_and_fail(_):
        during.append(blas_threads())
        raise LookupError

    with pytest.raises(LookupError):
        flexid.fit(*meter_arrays(), threads=1, progress=look_and_fail, **QUICK)
    assert (during, blas_threads()) == ([{1}], {2})


def test_a_fit_that_outlasts_the_first_keeps_the_limit_and_restores_it(two_blas_threads):
    second_began, first_ended, during = threading.Event(), threading.Event(), set()

    def outlast(_):
        second_began.set()
        first_ended.wait(120)
        during.update(blas_threads())

    def fit(progress):
        return flexid.fit(*meter_arrays(), progress=progress, **QUICK)

    def start_second(_):
        if not second_began.is_set():
            second.append(pool.submit(fit, outlast))
            second_began.wait(120)

    second = []
    with ThreadPoolExecutor(1) as pool:
        fit(start_second)
        first_ended.set()
        second[0].result()
    assert (during, blas_threads()) == ({1}, {2})


def test_any_thread_can_set_the_limit_after_a_fit_on_another(two_blas_threads):
    flexid.fit(*meter_arrays(), **QUICK)
    during = set()

    def look(_):
        during.update(blas_threads())

    with ThreadPoolExecutor(1) as pool:
        pool.submit(flexid.fit, *meter_arrays(), progress=look, **QUICK).result()
    assert (during, blas_threads()) == ({1}, {2})


def test_a_limit_of_the_callers_own_is_lowered_and_given_back(two_blas_threads):
    during = set()
    with threadpool_limits(3, "blas"):
        flexid.fit(*meter_arrays(), progress=lambda _: during.update(blas_threads()), **QUICK)
        assert (during, blas_threads()) == ({1}, {3})


COUNT_THREADS = """
    import os, threading, time
    # BLAS must have threads of its own to leave idle, whatever limit this run has set.
    os.environ["OPENBLAS_NUM_THREADS"] = "2"
    import numpy as np, psutil, scipy.linalg, highspy
    blas_pool = {each.id for each in psutil.Process().threads()} - {os.getpid()}
    import flexid
    from meter_support import QUICK, meter_arrays

    def new_threads(work):
        # The threads of an earlier call end once they have been idle for a moment.
        time.sleep(0.4)
        known, counts, done = set(), [0], threading.Event()
        def watch():
            known.update(os.listdir("/proc/self/task"))
            started.set()
            while not done.wait(0.001):
                counts.append(len(set(os.listdir("/proc/self/task")) - known))
        started = threading.Event()
        watcher = threading.Thread(target=watch)
        watcher.start()
        started.wait()
        work()
        done.set()
        watcher.join()
        # A thread that is just ending can be seen beside its successor, but only for a moment.
        return int(np.quantile(counts, 0.8, method="lower"))

    small, large = meter_arrays(days=40), meter_arrays(days=4000)
    model = flexid.fit(*small, **QUICK).model
    model.predict(small[0], engine="highs")
    storage = flexid.Storage(p_min=-2, p_max=2, e_min=0, e_max=7, e_init=1, efficiency=0.9)
    fleet, series = flexid.Model([storage] * 40, mechanism=flexid.Dynamic()), flexid.read(*large)
    works = [
        lambda n: fleet.predict(series, threads=n),
        lambda n: model.predict(series, engine="highs", threads=n),
        lambda n: flexid.fit(series, threads=n, **QUICK),
        lambda n: flexid.fit(*small, threads=n, **QUICK | {"engine": "highs", "method": "fabo"}),
    ]

    def blas_seconds():
        others = [each for each in psutil.Process().threads() if each.id in blas_pool]
        return sum(each.user_time + each.system_time for each in others)

    before = blas_seconds()
    print(*(new_threads(lambda: work(1)) for work in works))
    # Threads that BLAS has woken spin for some hundredths of a second each time.
    assert blas_seconds() - before < 0.05 * len(blas_pool) + 1e-9, "BLAS threads worked"
    print(*(new_threads(lambda: work(3)) for work in works[:2]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")
def test_one_thread_means_one():
    one, three = (
        list(map(int, line.split())) for line in run_python(COUNT_THREADS).stdout.split("\n")[:2]
    )
    assert one == [0, 0, 0, 0]
    assert three[0] > 0 and three[1] > 1
