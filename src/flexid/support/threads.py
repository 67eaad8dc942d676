"""One thread budget for the kernels, HiGHS and BLAS.

BLAS is held to one thread, and work is spread over our own threads in pieces whose bounds do not
depend on the thread count. Sums then round the same way however many threads there are.
"""

import contextvars
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

from flexid import _core
from flexid.support.errors import InputError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

#: More than any one machine has cores, so a larger number is a slip.
MOST_THREADS = 1024


def resolve_threads(threads: int | None) -> int:
    """Return `threads`, or for None the number of cores that this process may use."""
    if threads is None:
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1
    if not isinstance(threads, Integral) or not 1 <= threads <= MOST_THREADS:
        raise InputError(
            f"threads must be a whole number from 1 to {MOST_THREADS}, not {threads!r}"
        )
    return int(threads)


def thread_map(
    function: Callable[[Item], Outcome],
    items: Sequence[Item],
    threads: int,
    poll: Callable[[], object] = lambda: None,
) -> list[Outcome]:
    """Map in order on this thread and up to `threads - 1` of the kernels' lasting threads.

    Maps and kernels that `function` calls share those threads, and take any that have run out of
    items. This thread takes the first item. It calls `poll` between items, and while it waits.
    """
    if min(threads, len(items)) < 2:
        return [function(item) for item in items]
    outcomes: dict[int, Outcome] = {}
    context = contextvars.copy_context()

    def work(index: int) -> None:
        outcomes[index] = context.copy().run(function, items[index])

    _core.parallel_for(len(items), threads, work, poll)
    return [outcomes[index] for index in range(len(items))]


class _SerialBlas:
    """Holds BLAS to one thread for as long as any caller is inside.

    Where BLAS has one limit per process, the first caller sets it and the last restores it.
    threadpoolctl heeds only the thread that set such a limit, for as long as that thread lives, so
    both steps are taken on a passing thread. Each caller also sets the limit for itself, which
    serves a BLAS with a limit per thread, and a caller that has set a limit of its own.
    """

    def __init__(self) -> None:
        self._limiter: Any = None
        self._forget_callers()
        if hasattr(os, "register_at_fork"):  # Windows does not fork.
            os.register_at_fork(after_in_child=self._forget_callers)

    def _forget_callers(self) -> None:
        self._lock = threading.Lock()
        self._callers = 0

    @contextmanager
    def __call__(self) -> Iterator[None]:
        blas = _blas_libraries()

        def limit() -> None:
            # A child that was forked during a fit still has the limits from before that fit.
            self._limiter = self._limiter or blas.limit(limits=1)

        with self._lock:
            if self._callers == 0:
                _on_passing_thread(limit)
            self._callers += 1
        try:
            with blas.limit(limits=1):
                yield
        finally:
            with self._lock:
                self._callers = max(self._callers - 1, 0)
                if self._callers == 0 and self._limiter:
                    _on_passing_thread(self._limiter.restore_original_limits)
                    self._limiter = None


@cache
def _blas_libraries() -> Any:
    """Found once, since each search reads the list of all that the process has loaded."""
    # scipy brings a BLAS of its own, which must be loaded to be limited.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _on_passing_thread(work: Callable[[], object]) -> None:
    thread = threading.Thread(target=work)
    thread.start()
    thread.join()


serial_blas = _SerialBlas()
