import threading
import time

import numpy as np
import pytest

from flexid.support.threads import thread_map


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_nested_maps_keep_their_order_and_share_the_threads(threads):
    at_work, most = set(), []

    def square(number):
        at_work.add(threading.get_ident())
        time.sleep(1e-4)
        most.append(len(at_work))
        at_work.remove(threading.get_ident())
        return number**2

    rows = thread_map(lambda count: thread_map(square, range(count), threads), range(12), threads)
    assert rows == [[number**2 for number in range(count)] for count in range(12)]
    assert max(most) <= threads


def test_another_thread_has_the_callers_context_and_its_error_comes_back():
    caller, together = threading.get_ident(), threading.Barrier(2)

    def divide(_):
        together.wait(60)
        return np.ones(1) / (threading.get_ident() == caller)

    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        thread_map(divide, range(2), 2)
