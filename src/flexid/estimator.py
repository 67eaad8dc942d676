"""`flexid.fit` as a scikit-learn regressor."""

import math
from dataclasses import replace
from inspect import Parameter, Signature
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from flexid.data.arrays import shaped_like
from flexid.data.reading import read
from flexid.data.rows import POWER
from flexid.data.series import SECONDS_PER_DAY, Series
from flexid.identify.driver import fit
from flexid.identify.options import declarations
from flexid.model.checks import require
from flexid.model.kind import MAX_PLAN_HOURS
from flexid.support.arrays import Floats

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.metrics import r2_score
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "flexid.estimator needs scikit-learn 1.6 or later: pip install scikit-learn"
    ) from error

#: Further than any plan looks ahead or back.
_GAP_SECONDS = (math.ceil(MAX_PLAN_HOURS / 24) + 1) * SECONDS_PER_DAY

#: For `check_estimator`: the checks of scikit-learn that cannot apply, each with its reason.
EXPECTED_FAILED_CHECKS = {
    "check_regressor_multioutput": (
        "It gives 5 outputs for 10 prices. A day's power has a value for each price, or just one."
    ),
}

_DEFAULTS = {name: each.default for name, each in declarations().items() if not each.names_data}
_SIGNATURE = Signature(
    [Parameter("self", Parameter.POSITIONAL_OR_KEYWORD)]
    + [
        Parameter(name, Parameter.KEYWORD_ONLY, default=default)
        for name, default in (_DEFAULTS | {"threads": None, "consecutive": False}).items()
    ]
)


class FlexibleLoadRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """`flexid.fit` as a scikit-learn regressor, in which each sample is a day.

    Cross-validation shuffles and drops rows, so by default each stands alone: a plan that looks
    past midnight sees the day's own prices again. Set `consecutive` if every row is the day after
    the one above it. The other parameters are those of `flexid.fit`.

    A meter that is read once a day gives `y` one column, of each day's mean power. The model then
    sees each day's mean price alone, and predicts that one column.

    After `fit`, `result_` is the `FitResult` and `model_` is its model.
    """

    #: Whether `y` had a single column.
    _daily = False

    def __init__(self, **parameters: Any) -> None:
        given = _SIGNATURE.bind(self, **parameters)
        given.apply_defaults()
        for name, value in given.kwargs.items():
            setattr(self, name, value)

    # scikit-learn and help() read an estimator's parameters from here.
    __init__.__signature__ = _SIGNATURE  # type: ignore[attr-defined]

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit a model, and return the estimator.

        Args:
            X: The prices, with a row for each day and a column for each step.
            y: The power in the same shape, or a column of daily means. NaN is unknown.
        """
        require(y is not None, "a fit requires y to be passed, but the target y is None")
        options = self.get_params(deep=False)
        del options["consecutive"]
        prices, power = validate_data(self, X), np.asanyarray(y)
        require(len(prices) > 1, "too little data: a fit needs 2 days or more, and X has 1 sample")
        self._daily = power.shape == (len(prices), 1)
        self.result_ = fit(self._series(prices, power), **options)
        self.model_ = self.result_.model
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """Return the power for the prices `X`, with a row for each day."""
        check_is_fitted(self, "model_")
        prices = validate_data(self, X, reset=False)
        power = self.model_.predict(self._series(prices), engine=self.engine, threads=self.threads)
        by_day = power.reshape(len(prices), -1)
        return by_day.mean(axis=1, keepdims=True) if self._daily else by_day

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return R² of the prediction for `X` against `y`, with a `sample_weight` for each day.

        It is taken over all measured steps together. The usual mean of each column's R² would be
        swamped by hours in which the load hardly moves.
        """
        predicted = self.predict(X)
        power = shaped_like(predicted.shape, np.asanyarray(y), POWER)
        known, weights = ~np.isnan(power), None
        if sample_weight is not None:
            weights = np.repeat(sample_weight, predicted.shape[1])[known]
        return r2_score(power[known], predicted.ravel()[known], sample_weight=weights)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output, tags.target_tags.single_output = True, False
        # scikit-learn's test problem is linear in columns that are no prices.
        tags.regressor_tags.poor_score = True
        return tags

    def _series(self, prices: Floats, power: Floats | None = None) -> Series:
        if self._daily:
            # A series has two steps a day at least.
            prices = np.repeat(prices.mean(axis=1, keepdims=True, dtype=float), 2, axis=1)
            power = None if power is None else np.repeat(power, 2, axis=1)
        series = read(prices, power)
        if self.consecutive:
            return series
        return replace(series, utc=series.utc + series.day_of_step * _GAP_SECONDS)
