"""`fit_portfolio`: read each meter, skip it if it is finished, and hand it to a worker if not."""

import logging
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from flexid.analysis.window import Hours
from flexid.data.options import ReadOptions, check_options, layout_of
from flexid.data.series import Series
from flexid.dispatch.model import Model
from flexid.identify.options import Options, declarations
from flexid.model.checks import require
from flexid.portfolio.cluster import ClusterPool
from flexid.portfolio.local import LocalPool
from flexid.portfolio.meters import Readers, find_meters, paths_in
from flexid.portfolio.names import file_names
from flexid.portfolio.offers import Offers
from flexid.portfolio.outcome import MeterOutcome, write_summary
from flexid.portfolio.store import SUMMARY, TOTAL, Store, fingerprint
from flexid.portfolio.worker import Job, Pool, reason_for
from flexid.support.errors import InputError
from flexid.support.paths import PathLike, expanded, protecting
from flexid.support.threads import resolve_threads
from flexid.support.wording import on_command_line, option

logger = logging.getLogger(__name__)

Report = Callable[[MeterOutcome, int, int], object]

#: Meters held in memory for each worker: one being fitted, and one ready to follow it.
_AHEAD = 2


def fit_portfolio(
    source: Any,
    folder: PathLike,
    *,
    power: Any = None,
    meter_column: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Report | None = None,
    hours: Hours | None = None,
    level: float = 0.9,
    **options: Any,
) -> list[MeterOutcome]:
    """Fit each meter to a model file in `folder`, and list the outcomes in its summary.csv.

    A meter that fails does not stop the others. A rerun fits only those that are not finished.

    Args:
        source: A folder with a file for each meter, or a long table as a file or a DataFrame.
            With `power`, the prices that all meters share.
        folder: Where the models and the summary are written.
        power: The folder or the long table, if the meters have no prices of their own.
        meter_column: The long table's column of meter names; "meter" by default.
        workers: How many local processes. By default, one for each core.
        scheduler: The address of a Dask scheduler to use instead of local processes.
        progress: Called with each outcome, the number of meters done and the number in all.
        hours: A window such as "17-19". The summary then ranks the meters by the reduction that
            each can offer in it, and total.csv has their total.
        level: The probability with which a firm reduction is reached.
        **options: The table options of `flexid.read`, and those of `flexid.fit` from `storages`
            to `seed`.

    Returns:
        The outcome of each meter.

    Raises:
        InputError: The source as a whole, an option, the folder or the scheduler cannot be used.
    """
    reading, fitting = _split(options)
    offers = None if hours is None else Offers(hours, level)
    require(
        scheduler is None or workers is None,
        f"{option('workers')} counts local processes, and a cluster has its own; give it or "
        f"{option('scheduler')}",
    )
    folder, inputs = expanded(folder), paths_in(source, power)
    written = ["", SUMMARY, *([TOTAL] if offers else [])]
    for given in inputs:
        require(
            given not in (Path(folder, name).resolve() for name in written),
            f"writing to {folder} would mix results with the input {given}; give another folder",
        )
    pool = LocalPool(resolve_threads(workers)) if scheduler is None else ClusterPool(scheduler)
    with closing(pool), protecting(inputs):
        readers = find_meters(source, power, meter_column, fitting.columns, reading)
        return _Run(readers, fitting, Store(folder), pool, progress, offers).complete()


def _split(given: Mapping[str, Any]) -> tuple[ReadOptions, Options]:
    """Check the options now, so that a bad one is not reported as every meter's failure."""
    reading = {name: value for name, value in given.items() if name in ReadOptions.__annotations__}
    fitting = {name: value for name, value in given.items() if name not in reading}
    for name in fitting:
        if name == "start_from" or name not in declarations():
            raise TypeError(f"fit_portfolio() got an unexpected keyword argument {name!r}")
    check_options(reading)
    layout_of(reading)
    layout_of(reading, is_power_source=True)
    return cast(ReadOptions, reading), Options.of(**fitting)


class _Run:
    def __init__(
        self,
        readers: Readers,
        options: Options,
        store: Store,
        pool: Pool,
        progress: Report | None,
        offers: Offers | None,
    ) -> None:
        self._readers, self._options, self._store = readers, options, store
        self._pool, self._progress, self._offers = pool, progress, offers
        self._files = file_names(readers)
        store.check_files(self._files.values())
        self._outcomes = {meter: MeterOutcome(meter=meter, status="pending") for meter in readers}
        self._running: dict[str, tuple[MeterOutcome, bytes, Series]] = {}
        self._done = 0

    def complete(self) -> list[MeterOutcome]:
        try:
            for meter, read in self._readers.items():
                self._start(self._outcomes[meter], read)
                self._collect()
                while len(self._running) >= _AHEAD * self._pool.size():
                    self._collect(patience=1)
            while self._running:
                self._collect(patience=1)
            self._summarise()
        except BaseException as error:
            # A fault on the way out must not hide what ended the run.
            if isinstance(error, KeyboardInterrupt):
                with suppress(InputError):
                    self._collect()
            with suppress(InputError):
                self._summarise()
            raise
        return list(self._outcomes.values())

    def _summarise(self) -> None:
        if self._offers:
            for meter, rank in self._offers.ranks().items():
                self._outcomes[meter] = replace(self._outcomes[meter], rank=rank)
            self._offers.write_total(self._store.total)
        write_summary(self._store.summary, self._outcomes.values())

    def _start(self, outcome: MeterOutcome, read: Callable[[], Series]) -> None:
        try:
            series = read()
        except Exception as error:
            self._record(outcome.failed(reason_for(error)))
            return
        outcome = replace(outcome, notes=" ".join(series.notes))
        file, inputs = self._files[outcome.meter], fingerprint(series, self._options)
        if model := self._store.finished(file, inputs):
            self._record(replace(self._fitted(outcome, model, series), reused=True))
        else:
            self._running[outcome.meter] = outcome, inputs, series
            self._pool.submit(outcome.meter, Job(series, self._options, on_command_line()))

    def _collect(self, patience: float = 0) -> None:
        """Save what has finished, waiting up to `patience` seconds if nothing has."""
        for meter, answer in self._pool.finished(patience):
            if meter not in self._running:
                continue
            outcome, inputs, series = self._running[meter]
            if isinstance(answer, str):
                self._record(outcome.failed(answer))
            else:
                self._store.save(self._files[meter], inputs, answer)
                self._record(self._fitted(outcome, answer, series))

    def _fitted(self, outcome: MeterOutcome, model: Model, series: Series) -> MeterOutcome:
        outcome = outcome.fitted(model, self._files[outcome.meter])
        return self._offers.added(outcome, model, series) if self._offers else outcome

    def _record(self, outcome: MeterOutcome) -> None:
        self._outcomes[outcome.meter] = outcome
        self._running.pop(outcome.meter, None)
        self._done += 1
        logger.info("meter %r %s %s", outcome.meter, outcome.status, outcome.reason)
        if self._progress:
            self._progress(outcome, self._done, len(self._outcomes))
