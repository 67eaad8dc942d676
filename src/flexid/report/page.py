"""`write_report`: one page that needs no network and no script."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from flexid import Progress, __version__
from flexid.analysis.backtest import walk
from flexid.analysis.backtest.refitting import options_of
from flexid.analysis.backtest.result import Backtest
from flexid.analysis.identifiability.diagnosis import diagnose
from flexid.analysis.identifiability.result import Diagnosis, cells, described
from flexid.data.series import Series
from flexid.dispatch.model import Model
from flexid.dispatch.reading import as_series
from flexid.dispatch.tables import describe
from flexid.model.checks import require
from flexid.model.wording import amount
from flexid.report import quantities, wording
from flexid.report.accuracy import Comparison, strongest_trial
from flexid.report.events import Events
from flexid.report.pictures import pictures_of
from flexid.report.record import FitRecord
from flexid.support.files import PathLike, check_writable, write_text
from flexid.support.threads import resolve_threads

#: A diagnosis takes higher levels than a comparison of prices does.
_MOST_LEVEL = 0.99


def write_report(
    model: Model,
    data: Any,
    path: PathLike,
    *,
    title: str | None = None,
    backtest: Backtest | bool = False,
    level: float = 0.9,
    seed: int = 0,
    threads: int | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Diagnosis:
    """Diagnose `model` on `data`, write the report to `path`, and return the diagnosis.

    Args:
        model: A fitted model, or one written by hand.
        data: Anything that `flexid.read` takes, with measured power.
        path: The HTML file to write.
        title: The page's heading. By default, the name of the data's file.
        backtest: A result of `flexid.backtest` to show, or True to run one with the options of the
            model's fit.
        level: The share of data sets in which an interval should hold the truth.
        seed: The same seed gives the same diagnosis.
        threads: A limit on the threads. By default, every core.
        progress: Called with a `Progress` as the work goes on.
    """
    require(isinstance(model, Model), f"model must be a flexid.Model, not {type(model).__name__}")
    check_writable(path)
    if isinstance(data, str | os.PathLike):
        same = Path(data).resolve() == Path(path).resolve()
        require(not same, f"writing {path} would replace the data; give another path")
        title = title or Path(data).name
    series = as_series(model, data)
    require(
        isinstance(backtest, Backtest | bool),
        f"backtest must be True, False or a result of flexid.backtest, not {backtest!r}",
    )
    diagnosis = diagnose(model, series, level=level, seed=seed, threads=threads, progress=progress)
    if backtest is True:
        backtest = walk.backtest(
            series, **options_of(model), day_ahead=False, threads=threads, progress=progress
        )

    def tell(stage: str, done: int, total: int) -> None:
        if progress:
            progress(Progress(stage, done, total, diagnosis.score.rmse))

    comparison, events = Comparison.of(model, series, threads), None
    if not wording.why_no_offer(comparison, diagnosis):
        told = partial(tell, "trying price events")
        events = Events.of(model, series, min(level, _MOST_LEVEL), resolve_threads(threads), told)
    tell("drawing", 0, 1)
    page = render(comparison, diagnosis, events, backtest or None, title)
    tell("drawing", 1, 1)
    # A file name need not be valid Unicode.
    write_text(path, page.encode(errors="replace").decode())
    return diagnosis


def render(
    comparison: Comparison,
    diagnosis: Diagnosis,
    events: Events | None,
    backtest: Backtest | None,
    title: str | None,
) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("flexid.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    model, series, units = comparison.model, comparison.series, comparison.units
    environment.filters |= {
        "cells": cells,
        "plain": partial(quantities.plain_name, model=model),
        "words": partial(quantities.in_plain_words, model=model),
        "amount": amount,
        "unit": partial(quantities.unit_of, units=units),
    }
    record = FitRecord.of(model)
    trial = strongest_trial(comparison, record, backtest)
    return environment.get_template("report.html").render(
        title=title or "Price-responsive load",
        period=_period(series),
        found=described(model, diagnosis, units.power),
        has_components=model.component_count > 0,
        form=describe(model),
        units=units,
        answers={
            "How sure?": wording.how_sure(comparison, diagnosis),
            "How much can it cut?": wording.how_much(comparison, diagnosis, events),
            "How well does it predict?": wording.how_well(comparison, diagnosis, trial),
        },
        events=events,
        reductions_caption=wording.reductions_caption(events) if events else "",
        event_rows=list(wording.event_rows(events)) if events else [],
        event_notes=wording.event_notes(events.evening, comparison) if events else [],
        trial=trial,
        trial_in_words=wording.trial_in_words(trial) if trial else "",
        errors=wording.errors_in_words(comparison, diagnosis),
        candidates=record.candidates,
        why_it_won=wording.why_it_won(record),
        trade_offs=[quantities.trade_off(trade, model, units) for trade in diagnosis.trade_offs],
        effective=wording.is_effective(diagnosis),
        meter=wording.meter_in_words(diagnosis, units.power),
        cautions=wording.cautions(comparison, record),
        notes_on_sizes=wording.notes_on_sizes(diagnosis),
        diagnosis=diagnosis,
        backtest=backtest,
        pictures=pictures_of(comparison, diagnosis, record, backtest, events),
        reading=series.notes,
        version=__version__,
    )


def _period(series: Series) -> str:
    text = f"{len(series.measured_days):,} days in {series.step_hours * 60:g}-minute steps"
    if series.dated:
        local = (series.utc + series.offset)[series.measured][[0, -1]].astype("datetime64[s]")
        text = "{} to {}: {}".format(*np.datetime_as_string(local, unit="D"), text)
    return text
