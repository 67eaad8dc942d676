"""What a load was seen to do, for words that do not rest on the sizes of its components."""

from typing import Any

import numpy as np

from flexid.data.series import Series
from flexid.dispatch.baseline import baseline_power
from flexid.dispatch.days import planned_price
from flexid.dispatch.response import flexible_power, planning_days, seen_by
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Floats

#: The top of the readings is this quantile, which a few faulty ones do not move.
_TOP = 0.998
#: Units that run flat out put this share of the readings within this share of the top. That is
#: over twice what a Gaussian's tail puts there.
_PLATEAU, _NEAR = 0.008, 0.05
#: A meter that gives back this share of what it takes has nothing but a storage behind it.
_OWN_METER = 0.5


def observed_sizes(
    model: ModelSpec, series: Series, response: Floats | None = None
) -> dict[str, Any]:
    """Entries for the record of a model that has components, and that `response` if it is known.

    "moved_energy" is what they take beyond their daily mean on a usual day in service whose prices
    are not flat.
    "reached_power" is the power in and out that the meter shows at full stretch. It is None for a
    direction in which the readings show no such plateau.
    """
    if not model.component_count:
        return {}
    series = seen_by(model, series)
    if response is None:
        response = flexible_power(model, planning_days(model, series), "native", 1)
    day, lengths = series.day_of_step, np.diff(series.day_starts)
    above = np.maximum(response - (np.bincount(day, response) / lengths)[day], 0)
    price, starts = planned_price(series, model.forecast_column), series.day_starts[:-1]
    has_dear_hours = np.maximum.reduceat(price, starts) > np.minimum.reduceat(price, starts)
    moved = np.bincount(day, above)[has_dear_hours] * series.step_hours
    swing = readings = series.power[series.measured]
    # On a plant's own meter the baseline is only its routine, and no other load.
    if (
        model.connection
        or -readings[readings < 0].sum() < _OWN_METER * readings[readings > 0].sum()
    ):
        swing = readings - baseline_power(model.baseline, series)[series.measured]
    return {
        "moved_energy": float(f"{moved.sum() / max(np.count_nonzero(moved), 1):.4g}"),
        "reached_power": [_plateau(swing), _plateau(-swing)],
    }


def _plateau(power: Floats) -> float | None:
    top = np.quantile(power, _TOP) if len(power) else 0
    near = power[np.abs(power - top) < _NEAR * top]
    return float(f"{np.median(near):.4g}") if len(near) > _PLATEAU * len(power) else None
