"""Worker processes on this machine.

multiprocessing would either fork a caller that has threads or run the caller's script again, and
concurrent.futures gives up every job when one process dies. So each worker is a plain subprocess,
tended by a thread that knows which meter it held.
"""

import os
import subprocess
import sys
import threading
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from multiprocessing import Pipe

from flexid.data.series import Series
from flexid.identify.options import Options
from flexid.portfolio.worker import Answer

_ATTEMPTS = 3
_SERVE = "import sys; from flexid.portfolio.worker import serve; serve(int(sys.argv[1]))"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class _Worker:
    def __init__(self) -> None:
        self.connection, theirs = Pipe()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", _SERVE, str(theirs.fileno())],
                stdin=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                env={**os.environ, **_ONE_THREAD, "PYTHONPATH": os.pathsep.join(sys.path)},
                # Ctrl-C is for the parent alone, which then ends its workers.
                process_group=0,
            )

    def stop(self) -> int:
        with self.process, self.connection:
            self.process.kill()
        return self.process.returncode


class LocalPool:
    """A `Pool` that starts its processes as they are needed."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._tenders = ThreadPoolExecutor(size)
        self._workers: dict[int, _Worker] = {}
        self._lock = threading.Lock()
        self._is_closed = False

    def size(self) -> int:
        return self._size

    def submit(self, series: Series, options: Options) -> Future[Answer]:
        return self._tenders.submit(self._fit, series, options)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for worker in self._workers.values():
                worker.process.kill()
        self._tenders.shutdown(cancel_futures=True)
        for worker in self._workers.values():
            worker.stop()

    def _fit(self, series: Series, options: Options) -> Answer:
        tender = threading.get_ident()
        for _ in range(_ATTEMPTS):
            with self._lock:
                if self._is_closed:
                    raise CancelledError
                if tender not in self._workers:
                    self._workers[tender] = _Worker()
                connection = self._workers[tender].connection
            try:
                connection.send((series, options))
                return connection.recv()
            except (EOFError, OSError):
                with self._lock:
                    code = self._workers.pop(tender).stop()
        cause = f"signal {-code}" if code < 0 else f"exit code {code}"
        return f"its worker died {_ATTEMPTS} times ({cause}); if memory ran out, use fewer workers"
