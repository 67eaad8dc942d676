import numpy as np
import pytest

import flexid
from flexid.study.fleet import paper_fleet
from flexid.study.newton import jacobian, newton_fit, to_model
from flexid.study.prices import PRICE_KINDS, generate_prices


def random_limits(seed):
    return np.random.default_rng(seed).uniform([3, 3, 2, 2, -5], [12, 12, 40, 40, 5])


@pytest.mark.parametrize("kind", PRICE_KINDS)
@pytest.mark.parametrize("step_hours", [1, 0.25])
@pytest.mark.parametrize("seed", range(3))
def test_active_set_derivatives_match_finite_differences(kind, step_hours, seed):
    prices = generate_prices(6, step_hours=step_hours, kind=kind, seed=seed).ravel()
    # These days hold a clock change.
    series = flexid.read(prices, step_hours=step_hours, start="2025-03-28", timezone="CET")
    theta, nudge = random_limits(seed), 1e-5
    differences = [
        (to_model(theta + step).predict(series) - to_model(theta - step).predict(series)) / nudge
        for step in np.eye(5) * nudge / 2
    ]
    np.testing.assert_allclose(jacobian(series, theta), np.transpose(differences), atol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_one_storage_is_recovered(seed):
    truth = to_model(random_limits(seed))
    series = flexid.simulate(truth, days=30, seed=seed, add_fixed=True).series
    fitted = newton_fit(series.measured_only_on(np.arange(20)))
    assert fitted.model.score(series).nrmse < 1e-9
    assert fitted.model.storages[0].p_max == pytest.approx(truth.storages[0].p_max)


def test_it_is_no_straw_man():
    series = flexid.simulate(paper_fleet(leakage=False), days=20).series
    fitted = newton_fit(series)
    assert np.all(np.diff(fitted.history) < 0)
    fabo = flexid.fit(series, storages=1, fix={"retention": 1}, method="fabo", engine="native")
    assert fitted.model.score(series).rmse <= 1.01 * fabo.score.rmse
