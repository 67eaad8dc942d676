import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
from meter_support import QUICK, meter_arrays

import flexid

pytest.importorskip("sklearn")
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold, cross_val_predict, cross_val_score
from sklearn.utils.estimator_checks import check_estimator

from flexid.estimator import EXPECTED_FAILED_CHECKS, FlexibleLoadRegressor

PRICES, POWER = meter_arrays(days=9)
FOLDS = KFold(3, shuffle=True, random_state=0)


@pytest.fixture(scope="module")
def fitted():
    return FlexibleLoadRegressor(**QUICK).fit(PRICES, POWER)


def test_parameters_are_those_of_fit_and_survive_cloning(fitted):
    defaults = FlexibleLoadRegressor().get_params()
    del defaults["consecutive"]
    of_fit = inspect.signature(flexid.fit).parameters
    assert defaults == {name: of_fit[name].default for name in defaults}
    changed = clone(fitted).set_params(bound={"e_max": (0, 9)}, mechanism=flexid.Dynamic())
    assert clone(changed).get_params() == changed.get_params() != fitted.get_params()
    with pytest.raises(NotFittedError):
        changed.predict(PRICES)


def test_it_is_fit_by_another_name_and_pickles(fitted):
    expected = flexid.fit(PRICES, POWER, **QUICK).model
    assert fitted.model_ == expected
    restored = pickle.loads(pickle.dumps(fitted))
    np.testing.assert_array_equal(restored.predict(PRICES), expected.predict(PRICES))


def test_cross_validation_and_grid_search():
    estimator = FlexibleLoadRegressor(**QUICK)
    assert cross_val_score(estimator, PRICES, POWER, cv=FOLDS).min() > 0.9
    assert np.abs(cross_val_predict(estimator, PRICES, POWER, cv=FOLDS) - POWER).mean() < 0.2
    search = GridSearchCV(
        estimator, {"baseline": ["none", "constant"]}, cv=FOLDS, error_score="raise"
    )
    assert search.fit(pd.DataFrame(PRICES), pd.DataFrame(POWER)).best_params_ == {
        "baseline": "constant"
    }


@pytest.mark.parametrize(("mechanism", "overlap"), [(flexid.Dynamic(), 0), (flexid.Static(), 6)])
def test_rows_are_neighbours_only_if_said_to_be(fitted, mechanism, overlap):
    storage = flexid.Storage(p_min=-2, p_max=2, e_min=0, e_max=9, e_init=4, overlap_hours=overlap)
    estimator = pickle.loads(pickle.dumps(fitted))
    model = estimator.model_ = flexid.Model([storage], mechanism=mechanism)
    prices = PRICES + 30 * (np.arange(9) % 2)[:, None]
    alone = np.array([model.predict(day) for day in prices])
    assert not np.allclose(alone, model.predict(prices))
    np.testing.assert_allclose(estimator.predict(prices), alone, atol=1e-9)
    estimator.set_params(consecutive=True)
    np.testing.assert_array_equal(estimator.predict(prices), model.predict(prices))


def test_the_score_pools_measured_steps(fitted):
    power = POWER + np.random.default_rng(1).normal(size=POWER.shape)
    power[2, 3:9] = np.nan
    squares = np.nansum((power - fitted.predict(PRICES)) ** 2)
    spread = np.nansum((power - np.nanmean(power)) ** 2)
    assert fitted.score(PRICES, power) == pytest.approx(1 - squares / spread)
    first_four = fitted.score(PRICES, power, sample_weight=np.arange(9) < 4)
    assert first_four == pytest.approx(fitted.score(PRICES[:4], power[:4]))
    assert clone(fitted).fit(PRICES, power).result_.score.steps == power.size - 6


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_it_passes_every_check_of_scikit_learn_that_can_apply():
    estimator = FlexibleLoadRegressor(**QUICK | {"evaluations": 10}, threads=1)
    results = check_estimator(estimator, expected_failed_checks=EXPECTED_FAILED_CHECKS)
    failed = {each["check_name"] for each in results if each["status"] == "xfail"}
    assert failed == EXPECTED_FAILED_CHECKS.keys() and len(results) > 40


def test_a_meter_that_is_read_daily_shows_how_the_mean_price_moves_it():
    prices = PRICES + 10 * np.arange(9)[:, None]
    load = flexid.Adjustable(0, 20, inner_cost=5, p_expected=18)
    daily = flexid.Model([], [load]).predict(prices).mean(axis=1, keepdims=True)
    estimator = FlexibleLoadRegressor(engine="native").fit(prices[::2], daily[::2])
    np.testing.assert_allclose(estimator.predict(prices[1::2]), daily[1::2], rtol=0.02)


def test_wrong_shapes_are_refused(fitted):
    with pytest.raises(ValueError, match="12 features"):
        fitted.predict(PRICES[:, :12])
    with pytest.raises(ValueError, match="must be the same"):
        clone(fitted).fit(PRICES, POWER[:, 0])
