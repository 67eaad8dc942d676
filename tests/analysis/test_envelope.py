import numpy as np
import pytest
from reference import random_prices, random_storage
from scipy.optimize import linprog

import flexid
from flexid import Adjustable, Dynamic, InputError, Model, Static, Storage


def most_by_lp(storages, steps, dt, sign):
    """The greatest sign·P that the storages can sum to at every step, each free to vary."""
    count = len(storages) * steps
    rows, limits = [], []
    for index, storage in enumerate(storages):
        kept = storage.retention**dt
        lag = np.subtract.outer(np.arange(steps), np.arange(steps))
        energy = np.zeros((steps, count + 1))
        energy[:, index * steps : (index + 1) * steps] = np.tril(kept ** np.abs(lag)) * dt
        idle = storage.e_init * kept ** np.arange(1, steps + 1)
        rows += [energy, -energy]
        limits += [storage.e_max - idle, idle - storage.e_min]
    total = np.hstack([np.tile(np.eye(steps), len(storages)), -np.ones((steps, 1))])
    bounds = [(s.p_min, s.p_max) for s in storages for _ in range(steps)] + [(None, None)]
    cost = np.append(np.zeros(count), -sign)
    answer = linprog(cost, np.vstack(rows), np.hstack(limits), total, np.zeros(steps), bounds)
    return -answer.fun


@pytest.mark.parametrize("dt", [1.0, 0.5])
@pytest.mark.parametrize(
    "storages",
    [
        [Storage(-12, 10, 4, 36, 15, 0.9)],
        [Storage(-12, 10, 4, 36, 15), Storage(-1, 2, 0, 30, 20), Storage(-9, 9, 0, 5, 1)],
    ],
)
def test_envelope_matches_a_linear_programme(storages, dt):
    envelope = flexid.envelope(Model(storages), step_hours=dt)
    assert envelope.hours[-1] == 24
    for steps in (1, 3, 8, 24):
        assert envelope.increase[steps - 1] == pytest.approx(most_by_lp(storages, steps, dt, 1))
        assert envelope.reduction[steps - 1] == pytest.approx(most_by_lp(storages, steps, dt, -1))


@pytest.mark.parametrize("seed", range(20))
def test_the_envelope_reaches_a_limit_and_breaks_none(seed):
    storage = random_storage(np.random.default_rng(seed))
    envelope = flexid.envelope(Model([storage]))
    slack = 1e-9 * (1 + abs(storage.e_max) + abs(storage.e_min))
    for power, energy_limit, power_limit in (
        (envelope.increase[4], storage.e_max, storage.p_max),
        (-envelope.reduction[4], storage.e_min, storage.p_min),
    ):
        energy = storage.e_init
        for _ in range(5):
            energy = storage.retention * energy + power * storage.efficiency ** np.sign(power)
            assert storage.e_min - slack <= energy <= storage.e_max + slack
        assert power == power_limit or energy == pytest.approx(energy_limit, abs=slack)


def test_loads_move_from_where_the_price_rests_them():
    model = Model([], [Adjustable(3, 12), Adjustable(0, 10, inner_cost=5, p_expected=9)])
    rest = model.predict(np.full((1, 24), 40.0))[0, 0]
    envelope = flexid.envelope(model, price=40)
    assert envelope.increase == pytest.approx(22 - rest)
    assert envelope.reduction == pytest.approx(rest - 3)


def test_energy_by_duration():
    envelope = flexid.envelope(Model([Storage(-2, 2, 1, 9, 3), Storage(-5, 5, 0, 5, 0)]))
    assert envelope.energy[:5] == pytest.approx([7, 9, 11, 13, 13])
    assert envelope.usable_energy == 13


@pytest.mark.parametrize("mechanism", [Static(), Dynamic()])
def test_price_response_matches_predictions(mechanism):
    model = Model([Storage(-12, 10, 4, 36, 15, 0.98)], [Adjustable(3, 12, ramp_up=2)], mechanism)
    prices = random_prices(np.random.default_rng(3), 2, 48)
    curve = flexid.price_response(model, prices, hour=7, day=1, over=[-50, 20, 300])
    for price, change in zip(curve.prices, curve.day_change, strict=True):
        moved = prices.copy()
        moved[1, 14:16] = price
        assert change == pytest.approx((model.predict(moved) - model.predict(prices))[1])
    assert curve.change[0] > curve.change[-1]


@pytest.mark.parametrize("options", [{"hour": 24}, {"day": 1}, {"over": [np.nan]}, {"hour": 1.5}])
def test_price_response_refuses_bad_options(options):
    with pytest.raises(InputError, match=next(iter(options))):
        flexid.price_response(Model(), np.ones((1, 24)), **options)
