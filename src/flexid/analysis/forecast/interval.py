"""An interval from the errors of the rehearsals, by adaptive conformal inference.

Errors are divided by their recent size at that time of day, and the interval is a quantile of the
latest such scores. Its level rises after a day with too many misses, and falls after one with too
few (Gibbs and Candès, 2021).
"""

import numpy as np

from flexid.analysis.forecast.record import recent_mean, recent_sum, row_mean
from flexid.support.arrays import Floats, Ints

#: The days whose scores give the quantile.
CALIBRATION_DAYS = 60
#: The days in which an error fades by e from the overall size, and from the shape of the day.
_SIZE_DAYS, _SHAPE_DAYS = 4, 30
#: An even shape counts for so many days, which steadies a time of day that has few errors.
_EVEN_DAYS = 5
#: The share of a day's excess of misses by which the level moves.
_STEP = 0.1
#: The model's own interval counts for so many days of scores.
_BAND_DAYS = 2


def half_widths(missed: Floats, seen: Ints, level: float, band: Floats) -> Floats:
    """For each row, from the absolute errors of the rows up to `seen[row]`.

    `band` is the half-width of the model's own interval, which fades as the errors come in. It is
    NaN if the model has none, and so is the answer until there are errors.
    """
    scale = _scale(missed, seen)
    scores = missed / np.where(scale > 0, scale, np.nan)
    widths, aim, judged = band.copy(), level, 0
    for row, last in enumerate(seen):
        for earlier in range(judged, last + 1):
            known = ~np.isnan(missed[earlier] + widths[earlier])
            excess = np.sum((missed[earlier] > widths[earlier])[known] - (1 - level))
            # Held near the level, so that one wild spell does not unsettle the weeks after it.
            aim = np.clip(aim + _STEP * excess / len(known), level**2, 1 - (1 - level) ** 2)
            judged = earlier + 1
        window = slice(max(last + 1 - CALIBRATION_DAYS, 0), max(last + 1, 0))
        days = np.isfinite(missed[window]).sum() / missed.shape[1]
        if days:
            latest = scores[window][np.isfinite(scores[window])]
            if len(latest):
                own = scale[row] * np.quantile(latest, aim)
            else:  # The first day has no scale, and so no scores.
                own = np.nanquantile(missed[window], aim)
            share = 1 / (1 + (_BAND_DAYS / days) ** 2)
            blend = share * own + (1 - share) * band[row]
            widths[row] = np.where(np.isnan(blend), np.fmax(own, band[row]), blend)
    return widths


def _scale(missed: Floats, seen: Ints) -> Floats:
    daily = row_mean(missed)
    total, count = (
        recent_sum(each, seen, _SIZE_DAYS).sum(axis=1) for each in (missed, missed * 0 + 1)
    )
    size = (total / np.where(count > 0, count, np.nan))[:, None]
    even = _EVEN_DAYS * recent_mean(daily, seen, _SHAPE_DAYS)
    own = recent_sum(missed, seen, _SHAPE_DAYS) + even
    overall = recent_sum(missed * 0 + daily, seen, _SHAPE_DAYS) + even
    return size * own / np.where(overall > 0, overall, np.inf)
