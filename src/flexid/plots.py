"""The report's pictures as matplotlib Figures. None touches pyplot or matplotlib's settings.

Each function returns a Figure, as in `flexid.plots.power(model, data).savefig("power.png")`.
`model` is a `flexid.Model`, `data` is anything with prices and power that `flexid.read` takes, and
`diagnosis` is a result of `flexid.diagnose`.
"""

from collections.abc import Mapping
from functools import partial
from numbers import Integral
from typing import Any

from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from flexid.analysis.backtest.result import Backtest
from flexid.analysis.flexibility import envelope as compute_envelope
from flexid.analysis.identifiability.certificate import Certificate
from flexid.analysis.identifiability.result import Diagnosis
from flexid.dispatch.conditions import Conditions
from flexid.dispatch.model import Model
from flexid.model.checks import require
from flexid.report import analysis_plots, backtest_plots
from flexid.report.accuracy import Comparison
from flexid.report.behaviour import TypicalDays, draw_availability, draw_baseline
from flexid.report.record import FitRecord
from flexid.report.style import SMALL, WIDE, compose, stack
from flexid.support.errors import InputError

__all__ = [
    "availability",
    "backtest",
    "baseline",
    "contours",
    "convergence",
    "envelope",
    "errors_by_hour",
    "fleet_size",
    "parts",
    "power",
    "scatter",
    "slices",
]


def power(model: Model, data: Any, *, days: int = 7) -> Figure:
    """Draw measured and predicted power, over the run of `days` days whose error is the median."""
    _check_days(days)
    return compose([partial(Comparison.of(model, data).draw_power, days=days)], WIDE)


def parts(model: Model, data: Any, *, days: int = 7) -> Figure:
    """Draw the price, the power, its split and the state of charge on the days of `power`."""
    _check_days(days)
    return stack(TypicalDays(Comparison.of(model, data), days).drawings())


def baseline(model: Model, data: Any) -> Figure:
    """Draw the load that ignores prices, by time of day."""
    return compose([partial(draw_baseline, Comparison.of(model, data))])


def availability(model: Model, data: Any) -> Figure:
    """Draw how much of the flexible part was in service on each day."""
    return compose([partial(draw_availability, Comparison.of(model, data))])


def scatter(model: Model, data: Any) -> Figure:
    """Draw the readings against their predictions."""
    return compose([Comparison.of(model, data).draw_scatter])


def errors_by_hour(model: Model, data: Any) -> Figure:
    """Draw the mean and the spread of the errors in each hour of the day."""
    return compose([Comparison.of(model, data).draw_errors_by_hour])


def backtest(result: Backtest) -> Figure:
    """Draw each predictor's error in a backtest, and the interval's coverage, by period."""
    drawings = (backtest_plots.draw_errors, backtest_plots.draw_coverage)
    return compose([partial(draw, result) for draw in drawings], WIDE)


def envelope(
    model: Model,
    *,
    step_hours: float = 1.0,
    inputs: Mapping[str, ArrayLike] | None = None,
    **when: Any,
) -> Figure:
    """Draw the power and the energy of `flexid.envelope`, which takes the same arguments."""
    offer = compute_envelope(model, step_hours=step_hours, inputs=inputs, **when)
    unit = Conditions.of_model(model).power_unit
    drawings = [
        partial(draw, offer, unit)
        for draw in (analysis_plots.draw_envelope, analysis_plots.draw_energy)
    ]
    return compose(drawings, columns=2)


def convergence(model: Model) -> Figure:
    """Draw the error after each round of the model's fit."""
    record = FitRecord.of(model)
    require(bool(record.history), "this model has no history to plot: only a fit records one")
    return compose([record.draw_convergence])


def fleet_size(model: Model) -> Figure:
    """Draw the held-out error against the number of storages that the model's fit tried."""
    record = FitRecord.of(model)
    require(
        bool(record.sizes),
        "this model has no other sizes to plot: only a fit that chooses their number records them",
    )
    return compose([record.draw_sizes])


def slices(diagnosis: Diagnosis) -> Figure:
    """Draw the loss and its Gaussian process along each of the 8 most influential parameters."""
    return compose(analysis_plots.slice_drawings(_certificate(diagnosis)), SMALL, columns=4)


def contours(diagnosis: Diagnosis) -> Figure:
    """Draw the loss's Gaussian process over each pair of the 4 most influential parameters."""
    drawings = analysis_plots.contour_drawings(_certificate(diagnosis))
    require(bool(drawings), "contours need two free parameters, and this model has one")
    return compose(drawings, SMALL, columns=3)


def _check_days(days: int) -> None:
    require(
        isinstance(days, Integral) and days >= 1,
        f"days must be a whole number of 1 or more, not {days!r}",
    )


def _certificate(diagnosis: Diagnosis) -> Certificate:
    if diagnosis.certificate is None:
        raise InputError("this model has no free parameters, so there is no loss surface to plot")
    return diagnosis.certificate
