"""The pictures that a page has for its model, as data URIs by name."""

from functools import partial
from typing import Any

import numpy as np

from flexid.analysis.backtest.result import Backtest
from flexid.analysis.counterfactual import Counterfactual
from flexid.analysis.flexibility import Envelope, envelope_hours, envelope_of
from flexid.analysis.identifiability.result import Diagnosis
from flexid.data.series import Series
from flexid.dispatch.baseline import baseline_power, slot_of_day
from flexid.dispatch.model import Model
from flexid.report import analysis_plots, backtest_plots, behaviour
from flexid.report.accuracy import Comparison
from flexid.report.events import Event, Events
from flexid.report.record import FitRecord
from flexid.report.style import PANEL, SMALL, WIDE, Drawing, compose, data_uri, stack

_WEEK, _ON_A_PHONE = 7, 3
#: Inches. The first screen's chart is the smallest, so that its labels are the largest.
_FIRST = (3.9, 2.5)


def pictures_of(
    comparison: Comparison,
    diagnosis: Diagnosis,
    record: FitRecord,
    backtest: Backtest | None,
    events: Events | None,
) -> dict[str, Any]:
    model, series, unit = comparison.model, comparison.series, comparison.units.power
    panels: dict[str, tuple[object, Drawing]] = {
        "scatter": (True, comparison.draw_scatter),
        "hours": (True, comparison.draw_errors_by_hour),
        "baseline": (
            np.ptp(baseline_power(model.baseline, series)),
            partial(behaviour.draw_baseline, comparison),
        ),
        "availability": (
            model.availability.periods,
            partial(behaviour.draw_availability, comparison),
        ),
        "convergence": (record.history, record.draw_convergence),
        "sizes": (len(record.sizes) > 1, record.draw_sizes),
    }
    pictures: dict[str, Any] = {}
    if events:
        limits = _limits(model, series, events, events.best or events.evening)
        panels["evening"] = (events.best, events.draw_evening)
        panels["envelope"] = (True, partial(analysis_plots.draw_envelope, limits, unit))
        panels["energy"] = (model.storages, partial(analysis_plots.draw_energy, limits, unit))
        pictures["envelope_basis"] = limits.basis
    if events and events.best:
        pictures["reductions"] = _picture(events.draw_reductions, _FIRST)
    else:
        pictures["power"] = _picture(partial(comparison.draw_power, days=_ON_A_PHONE), _FIRST)
    if backtest:
        panels["backtest"] = (True, partial(backtest_plots.draw_errors, backtest, columns=2))
        panels["coverage"] = (
            backtest.overall.coverage >= 0,
            partial(backtest_plots.draw_coverage, backtest),
        )
    pictures |= {name: _picture(draw) for name, (wanted, draw) in panels.items() if wanted}
    for name, days, size in (("week", _WEEK, WIDE), ("days", _ON_A_PHONE, PANEL)):
        pictures[name] = data_uri(
            stack(behaviour.TypicalDays(comparison, days).drawings(), size[0])
        )
    if certificate := diagnosis.certificate:
        small = partial(_picture, size=SMALL)
        pictures["slices"] = list(map(small, analysis_plots.slice_drawings(certificate)))
        pictures["contours"] = list(map(small, analysis_plots.contour_drawings(certificate)))
    return pictures


def _limits(model: Model, series: Series, events: Events, event: Event) -> Envelope:
    """From the start of that event, on the one of its days whose prices are the most usual."""
    slot = slot_of_day(events.series)
    usual = np.bincount(slot, events.series.price) / np.bincount(slot).clip(1)
    unusual = np.bincount(events.series.day_of_step, abs(events.series.price - usual[slot]))
    start = events.series.utc[events.series.day_starts[min(events.days, key=unusual.item)]]
    plan = Counterfactual.on_day(model, series, series.day_of_step[series.utc == start][0])
    return envelope_of(plan, event.window.start, envelope_hours(series.step_hours))


def _picture(draw: Drawing, size: tuple[float, float] = PANEL) -> str:
    return data_uri(compose([draw], size))
