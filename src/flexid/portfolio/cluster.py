"""An existing Dask cluster. Data goes out and models come back over its connections."""

import logging
import pkgutil
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager

from flexid import __version__
from flexid.data.series import Series
from flexid.identify.options import Options
from flexid.portfolio.worker import Answer, fit_meter
from flexid.support.errors import InputError

logger = logging.getLogger(__name__)

_CONNECT_SECONDS = 10


class ClusterPool:
    """A `Pool` on a scheduler, which itself hands a dead worker's meters to another."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError(
                "--scheduler needs Dask, which is not installed: pip install distributed"
            ) from error
        self._address = address
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"no Dask scheduler answers at {address!r} ({error}); give the address that it "
                "printed on starting, such as tcp://HOST:8786"
            ) from error
        self._executor = self._client.get_executor(pure=False)
        try:
            self._check_workers()
        except BaseException:
            self.close()
            raise

    def size(self) -> int:
        with self._connected():
            return max(sum(self._client.nthreads().values()), 1)

    def submit(self, series: Series, options: Options) -> Future[Answer]:
        with self._connected():
            return self._executor.submit(fit_meter, series, options)

    def close(self) -> None:
        self._client.close()

    def _check_workers(self) -> None:
        # A function of the standard library, which a worker without flexid can run too.
        versions = self._client.run(pkgutil.resolve_name, "flexid:__version__", on_error="return")
        if not versions:
            logger.warning("The scheduler at %s has no workers yet; waiting.", self._address)
        for worker, version in versions.items():
            if version != __version__:
                has = f"flexid {version}" if isinstance(version, str) else "no flexid"
                raise InputError(
                    f"the Dask worker {worker} has {has}; install flexid {__version__} on the "
                    "scheduler and on every worker"
                )

    @contextmanager
    def _connected(self) -> Iterator[None]:
        lost = InputError(
            f"lost the Dask scheduler at {self._address!r}; the finished meters are kept, so "
            "run the same command again once it is back"
        )
        if self._client.status != "running":
            raise lost
        try:
            yield
        except OSError as error:
            raise lost from error
