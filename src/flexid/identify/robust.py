"""Weights that keep meter spikes from steering a fit.

A reading within the threshold counts fully. Beyond it the weight is (threshold / error)², so its
pull on the fit fades as it gets wilder.
"""

import numpy as np

from flexid.data.series import Series
from flexid.support.arrays import Floats


def first_weights(series: Series) -> Floats:
    """Before there is any model, only readings far outside the usual range are suspect."""
    error = series.power - np.nanmedian(series.power)
    usual = np.nanquantile(np.abs(error), (0.95, 0.99, 1.0))
    return _weights(error, 3 * next(iter(usual[usual > 0]), 1.0))


def residual_weights(error: Floats) -> Floats:
    # For Gaussian noise this is four standard deviations.
    threshold = 2.4 * np.nanquantile(np.abs(error), 0.9)
    return _weights(error, max(threshold, 1e-6 * np.nanmax(np.abs(error)), 1e-100))


def _weights(error: Floats, threshold: float) -> Floats:
    return (threshold / np.fmax(np.abs(error), threshold)) ** 2
