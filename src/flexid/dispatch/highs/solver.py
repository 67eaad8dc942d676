"""One HiGHS instance, and the threads that it may run on."""

import struct
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from dataclasses import dataclass, field

import highspy
import numpy as np
from scipy import sparse

from flexid.dispatch.matrices import Columns
from flexid.support.arrays import Floats
from flexid.support.errors import SolverError

Options = Mapping[str, bool | int | float | str]

_COMMON: Options = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
_BY_COLUMNS = int(highspy.MatrixFormat.kColwise)
_TRIANGULAR = int(highspy.HessianFormat.kTriangular)
_MINIMISE = int(highspy.ObjSense.kMinimize)
_NO_HESSIAN: Columns = (np.zeros(1, np.int32), np.zeros(0, np.int32), np.zeros(0))


@dataclass
class Effort:
    """The work done on one task, and the signal to give it up."""

    stop: threading.Event = field(default_factory=threading.Event)
    solves: int = 0
    iterations: int = 0
    retries: int = 0


def new_highs(options: Options) -> highspy.Highs:
    # The bare class has no callbacks, whose reference cycles would keep dead solvers in memory.
    highs = highspy._core._Highs()
    set_options(highs, {**_COMMON, **options})
    return highs


def set_options(highs: highspy.Highs, options: Options) -> None:
    """A limit or tolerance that HiGHS ignored could mean an endless or a loose solve."""
    for name, value in options.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise SolverError(f"HiGHS {highs.version()} rejects the option {name}={value!r}")


def compressed(matrix: sparse.csc_array) -> Columns:
    return matrix.indptr, matrix.indices, matrix.data


def load(
    highs: highspy.Highs,
    columns: Floats,
    rows: Floats,
    matrix: Columns,
    hessian: Columns = _NO_HESSIAN,
) -> bool:
    """`columns` holds the costs and both bounds, and `rows` both bounds. True if accepted."""
    width = columns.shape[1]
    sizes = (width, rows.shape[1], len(matrix[2]), len(hessian[2]))
    forms = (_BY_COLUMNS, _TRIANGULAR, _MINIMISE, 0.0)
    continuous = np.zeros(width, np.int32)
    status = highs.passModel(*sizes, *forms, *columns, *rows, *matrix, *hessian, continuous)
    return status != highspy.HighsStatus.kError


def run(highs: highspy.Highs, values: Floats, duals: Floats, effort: Effort) -> None:
    """Solve into `values` and `duals`, or fill them with NaN. The caller checks the answer."""
    if effort.stop.is_set():
        raise CancelledError
    highs.run()
    effort.solves += 1
    for counter in ("simplex_iteration_count", "qp_iteration_count"):
        effort.iterations += max(int(highs.getInfoValue(counter)[1]), 0)
    solution = highs.getSolution()
    if solution.value_valid and solution.dual_valid:
        # These are lists, which struct copies three times as fast as numpy does.
        struct.pack_into(f"{len(values)}d", values.data, 0, *solution.col_value)
        struct.pack_into(f"{len(duals)}d", duals.data, 0, *solution.row_dual)
    else:
        values[:], duals[:] = np.nan, np.nan


def run_apart(work: Callable[[], object], stop: threading.Event, *, brief: bool) -> None:
    """Run `work` so that it neither meets another user's HiGHS scheduler nor leaves one behind.

    HiGHS keeps a scheduler for each calling thread, refuses to run with any other thread count
    than that scheduler's, and loses its workers in a fork. A new thread avoids all that, and lets
    the main one answer Ctrl-C during a solve, but adds a fifth to the time of `brief` solves.
    """
    scheduled = highspy.Highs.getThreadSchedulerNumThreads()
    if scheduled > 1 or (not brief and threading.current_thread() is threading.main_thread()):
        _on_own_thread(work, stop)
        return
    try:
        work()
    finally:
        if scheduled < 1:
            highspy.Highs.resetThreadScheduler(True)


def _on_own_thread(work: Callable[[], object], stop: threading.Event) -> None:
    pool = ThreadPoolExecutor(1)
    try:
        future = pool.submit(work)
        # A signal that reaches another thread does not end a wait, so each wait is short.
        while not wait([future], timeout=0.1).done:
            pass
    except BaseException:
        # The work ends by itself before its next solve, which a long plan might be slow to reach.
        stop.set()
        pool.shutdown(wait=False)
        raise
    pool.shutdown()
    future.result()
