"""The pictures that a page has for its model, as data URIs by name."""

from functools import partial
from typing import Any

import numpy as np

from flexid.analysis.backtest.result import Backtest
from flexid.analysis.counterfactual import Counterfactual
from flexid.analysis.flexibility import Envelope, envelope_hours, envelope_of
from flexid.analysis.identifiability.result import Diagnosis
from flexid.data.series import Series
from flexid.dispatch.availability import availability_factors
from flexid.dispatch.baseline import baseline_power, slot_of_day
from flexid.dispatch.model import Model
from flexid.model.availability import Availability
from flexid.report import analysis_plots, backtest_plots, behaviour
from flexid.report.accuracy import Comparison
from flexid.report.record import FitRecord
from flexid.report.style import PANEL, SMALL, WIDE, Drawing, compose, data_uri, stack

_WEEK, _ON_A_PHONE = 7, 3
#: The length of a usual demand-response event.
_EVENT_HOURS = 2.0


def pictures_of(
    comparison: Comparison, diagnosis: Diagnosis, record: FitRecord, backtest: Backtest | None
) -> dict[str, Any]:
    model, series, unit = comparison.model, comparison.series, comparison.units.power
    offer = _best_offer(model, series)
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
        "envelope": (model.component_count, partial(analysis_plots.draw_envelope, offer, unit)),
        "energy": (model.storages, partial(analysis_plots.draw_energy, offer, unit)),
        "convergence": (record.history, record.draw_convergence),
        "sizes": (len(record.sizes) > 1, record.draw_sizes),
    }
    if backtest:
        panels["backtest"] = (True, partial(backtest_plots.draw_errors, backtest, columns=2))
        panels["coverage"] = (
            backtest.overall.coverage >= 0,
            partial(backtest_plots.draw_coverage, backtest),
        )
    pictures: dict[str, Any] = {
        name: _picture(draw) for name, (wanted, draw) in panels.items() if wanted
    }
    pictures["envelope_basis"] = offer.basis
    for name, days, size in (("week", _WEEK, WIDE), ("days", _ON_A_PHONE, PANEL)):
        pictures[name] = data_uri(
            stack(behaviour.TypicalDays(comparison, days).drawings(), size[0])
        )
    if certificate := diagnosis.certificate:
        small = partial(_picture, size=SMALL)
        pictures["slices"] = list(map(small, analysis_plots.slice_drawings(certificate)))
        pictures["contours"] = list(map(small, analysis_plots.contour_drawings(certificate)))
    return pictures


def _best_offer(model: Model, series: Series) -> Envelope:
    """On the most usual of the days in full service, from the hour that offers most."""
    slot = slot_of_day(series)
    usual = np.bincount(slot, series.price) / np.bincount(slot).clip(1)
    unusual = np.bincount(series.day_of_step, abs(series.price - usual[slot]))
    sizes = availability_factors(Availability(model.availability.periods), series)
    day = int(np.lexsort((unusual, abs(sizes[series.day_starts[:-1]] - 1)))[0])
    plan, event = Counterfactual.on_day(model, series, day), np.array([_EVENT_HOURS])

    def worth(hour: int) -> tuple[float, float]:
        offer = envelope_of(plan, hour, event)
        return offer.reduction[0], offer.increase[0]

    return envelope_of(plan, max(range(24), key=worth), envelope_hours(series.step_hours))


def _picture(draw: Drawing, size: tuple[float, float] = PANEL) -> str:
    return data_uri(compose([draw], size))
