"""The job that a worker does for one meter, and the main loop of a local worker process."""

import os
import threading
from concurrent.futures import Future
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Protocol

from flexid.data.series import Series
from flexid.dispatch.model import Model
from flexid.identify.driver import fit
from flexid.identify.options import Options
from flexid.support.errors import InputError, SolverError

#: The model, or the reason why there is none.
Answer = Model | str


class Pool(Protocol):
    """Somewhere to run `fit_meter`."""

    def size(self) -> int:
        """How many meters it fits at a time."""

    def submit(self, series: Series, options: Options) -> Future[Answer]: ...

    def close(self) -> None:
        """Abandon the fits that are still running."""


def fit_meter(series: Series, options: Options) -> Answer:
    try:
        return fit(series, **vars(options), threads=1).model
    except Exception as error:
        return reason_for(error)


def reason_for(error: BaseException) -> str:
    is_plain = isinstance(error, InputError | SolverError)
    return str(error) if is_plain else f"{type(error).__name__}: {error}"


def serve(descriptor: int) -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError), Connection(descriptor) as parent:
        while True:
            parent.send(fit_meter(*parent.recv()))


def _exit_with_parent() -> None:
    """The parent holds our standard input open and never writes, so this read ends when it does."""
    os.read(0, 1)
    os._exit(0)
