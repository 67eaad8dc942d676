"""`fit`: prepare, candidates, choose, finish."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from flexid.data.options import check_options
from flexid.data.reading import read
from flexid.data.rows import WARNING
from flexid.data.series import Series, with_holidays
from flexid.dispatch.model import Model
from flexid.dispatch.reading import read_for, refuse_rereading
from flexid.identify.candidates.lineup import candidates_for
from flexid.identify.choose import choose
from flexid.identify.finish import finish, remembering
from flexid.identify.options import DEFAULT_EVALUATIONS, Count, Options, declarations
from flexid.identify.prepare import check_data, prepare
from flexid.identify.result import FitResult
from flexid.identify.runtime.checkpoint import identity_of
from flexid.identify.runtime.runner import Progress, StageRunner
from flexid.identify.task import Task
from flexid.model.mechanisms import Mechanism
from flexid.support.files import PathLike
from flexid.support.threads import resolve_threads, serial_blas

logger = logging.getLogger(__name__)


class FitInterrupted(KeyboardInterrupt):
    """Ctrl-C stopped a fit. `model` is the best so far, or None if there was none yet.

    Unless the search had ended, the model's record says `partial`, and it warns when it is used.
    """

    def __init__(self, model: Model | None) -> None:
        super().__init__(model)
        self.model = model


def fit(
    data: Any,
    power: Any = None,
    *,
    fixed: Any = None,
    step_hours: float | None = None,
    storages: Count = "auto",
    adjustables: Count = "auto",
    deferrables: Count | None = None,
    thermals: Count | None = None,
    inner_cost: bool = False,
    losses: bool = False,
    fix: Mapping[str, float] | None = None,
    bound: Mapping[str, tuple[float, float]] | None = None,
    mechanism: Mechanism | str | None = None,
    baseline: str = "auto",
    baseline_terms: Sequence[str] = (),
    forecast_column: str | None = None,
    solar_column: str | None = None,
    export_price_column: str | None = None,
    import_limit: float | None = None,
    export_limit: float | None = None,
    holidays: str | None = None,
    exclude: Any = None,
    planning: str = "auto",
    availability: str = "auto",
    robust: bool = False,
    method: str = "auto",
    evaluations: int = DEFAULT_EVALUATIONS,
    engine: str = "auto",
    seed: int = 0,
    start_from: Model | PathLike | None = None,
    threads: int | None = None,
    checkpoint: PathLike | None = None,
    progress: Callable[[Progress], object] | None = None,
    start: Any = None,
    **keywords: Any,
) -> FitResult:
    """Identify the load that answered these prices with this power.

    This is inverse optimisation: it finds components whose cheapest plans add up to the meter.
    It extends Chen et al. (arXiv 2503.03177), and docs/algorithm.md describes the search.

    Args:
        data: The prices, and the power if it is in the same table: all that `flexid.read` takes.
        power: The meter, if `data` lacks it.
        fixed: The known fixed load, as an array with a value for each reading.
        step_hours: The step of 1-D arrays; an hour by default.
        start: The time of an array's first price. Without it the days have no dates.
        storages: Exactly so many storages, or "auto" to choose on held-out days.
        adjustables: The same for adjustable loads.
        deferrables: The same for deferrable loads. By default they are tried if `storages` is auto.
        thermals: As for `deferrables`. A thermal load needs a column of outdoor temperatures.
        inner_cost: Give adjustable loads an inner cost. With "auto" loads the fit tries it anyway.
        losses: Fit efficiency and discharge costs. With "auto" storages the fit tries it anyway.
        fix: Values to hold, by parameter: "retention", "adjustables.p_max" or "storages[0].e_max".
        bound: A (low, high) pair to stay within, by parameter.
        mechanism: `Static(...)`, `Dynamic(...)`, "static", "dynamic", or None to choose.
        baseline: "auto", "column", "none", "constant", "profile", "weekly" or "seasonal".
        baseline_terms: Columns, such as a temperature, that enter the baseline linearly.
        forecast_column: The prices that the load planned on, where those are not `price`.
        solar_column: The site's solar generation, against which a battery may plan.
        export_price_column: The price that exports earn, where that is not `price`.
        import_limit: The most power that the connection may take. By default it is learned.
        export_limit: The most that it may feed in. By default it is learned.
        holidays: A country such as "DE" or "DE-BY", whose public holidays count as Sundays.
        exclude: Days or periods to leave out: a file, a table, or a list of dates or pairs.
        planning: "on" lets components plan on forecasts and habits, and "off" forbids it. "auto"
            allows it when the fit chooses the number of storages.
        availability: The same for outages, changes of size and a drifting baseline.
        robust: Discount meter spikes.
        method: "auto", or "fabo" for the paper's plain algorithm.
        evaluations: FABO's budget. The auto method scales its stages in proportion.
        engine: "native", "highs", or "auto": search natively and check the result with HiGHS.
        seed: The same seed, data and options give the same model on any number of threads.
        start_from: An earlier model, or its file, to update instead of searching afresh.
        threads: A limit for the kernels, HiGHS and BLAS together. By default, every core.
        checkpoint: A file to save to as the fit goes, and to resume from if it exists.
        progress: Called with a `Progress` after each round.
        **keywords: `deferrables` and `thermals` are numbers like `storages`, and
            `temperature_column` names the outdoor temperature. With "auto" storages, the fit uses
            a column that is plainly one, and tries deferrable and thermal loads anyway. The other
            keywords are the table options of `flexid.read`, such as `timezone`, and any further
            option of `flexid fit`.

    Returns:
        The model, with its errors on the fitted and the held-out days, and any warnings.

    Raises:
        InputError: The data, an option or the checkpoint cannot be used.
        FitInterrupted: On Ctrl-C, with the best model so far.
    """
    arguments = {**locals(), **keywords}
    began, declared = time.perf_counter(), declarations()
    reading = {name: value for name, value in keywords.items() if name not in declared}
    check_options(reading)
    earlier = start_from if isinstance(start_from, Model | None) else Model.load(start_from)
    given = {name: arguments[name] for name in declared if name in arguments}
    options = Options.of(**given | {"start_from": earlier})

    arrays = {"power": power, "fixed": fixed, "step_hours": step_hours, "columns": options.columns}
    series = _read(data, arrays, {**reading, "start": start}, earlier)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    if exclude is not None:
        from flexid.data.exclusion import without_periods

        series = without_periods(series, exclude, reading.get("date_order"))
        if (note := series.notes[-1]).startswith(WARNING):
            warnings = (f"No reading was left out: {note.removeprefix(WARNING)}",)
        else:
            notes = (note,)
    series = with_holidays(series, options.holidays or (earlier.holidays if earlier else None))
    check_data(series, options)

    saving = None if checkpoint is None else (checkpoint, identity_of(series, options))
    runner = StageRunner(options.seed, progress, saving)
    task = Task(series, options, runner, resolve_threads(threads), notes=notes, warnings=warnings)
    with serial_blas():
        try:
            task = prepare(task)
            result = finish(task, choose(task, candidates_for(task)))
        except KeyboardInterrupt:
            best = runner.best_so_far()
            if best and "score" not in best.record:
                best = remembering(task, best, partial=True)
            raise FitInterrupted(best) from None
    for warning in result.warnings:
        logger.warning(warning)
    return replace(result, timings={**result.timings, "total": time.perf_counter() - began})


def _read(
    data: Any, arrays: dict[str, Any], reading: dict[str, Any], earlier: Model | None
) -> Series:
    if isinstance(data, Series):
        refuse_rereading(reading)
    elif earlier:
        return read_for(earlier, data, arrays | reading)
    return read(data, **arrays, **reading)
