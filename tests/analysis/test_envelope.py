from dataclasses import replace

import numpy as np
import pytest
from meter_support import QUICK, meter_frame
from reference import random_prices, random_storage
from scipy.optimize import linprog

import flexid
from flexid import Adjustable, Availability, Baseline, Dynamic, InputError, Model, Static, Storage

FLEET = [Storage(-12, 10, 4, 36, 15, 0.9), Storage(-1, 2, 0, 30, 20), Storage(-9, 9, 0, 5, 1)]
PRICES = np.random.default_rng(0).uniform(20, 80, (3, 48))


def most_by_lp(storages, plan, event, dt, sign):
    """The most that the storages can add to their plans at each step, from their own energies."""
    steps, power = event.stop - event.start, (plan.charge - plan.discharge)[:, event]
    rows, limits, bounds = [], [], []
    for index, storage in enumerate(storages):
        kept = storage.retention**dt
        lag = np.subtract.outer(np.arange(steps), np.arange(steps))
        energy = np.zeros((steps, power.size + 1))
        energy[:, index * steps : (index + 1) * steps] = np.tril(kept ** np.abs(lag)) * dt
        idle = plan.energy[index, event.start - 1] * kept ** np.arange(1, steps + 1)
        rows += [energy, -energy]
        limits += [storage.e_max - idle, idle - storage.e_min]
        bounds += [(p, storage.p_max) if sign > 0 else (storage.p_min, p) for p in power[index]]
    total = np.hstack([np.tile(np.eye(steps), len(storages)), -np.ones((steps, 1))])
    cost, bounds = np.append(np.zeros(power.size), -sign), [*bounds, (None, None)]
    return -linprog(cost, np.vstack(rows), np.hstack(limits), total, power.sum(0), bounds).fun


@pytest.mark.parametrize("hour", [0, 5, 17, 22])
@pytest.mark.parametrize("count", [1, 3])
def test_envelope_matches_a_linear_programme(count, hour):
    model = Model(FLEET[:count])
    envelope = flexid.envelope(model, prices=PRICES, day=1, hour=hour, step_hours=0.5)
    assert envelope.hours[-1] == 24
    for steps in (1, 2, 3, 5, 8, 24):
        event = slice(48 + 2 * hour, 48 + 2 * hour + steps)
        for sign, offered in ((1, envelope.increase), (-1, envelope.reduction)):
            most = most_by_lp(model.storages, model.schedule(PRICES), event, 0.5, sign)
            assert offered[steps - 1] == pytest.approx(most, abs=1e-7)


def test_coarser_and_finer_durations_offer_what_the_steps_do():
    coarse, own, fine = (
        flexid.envelope(Model(FLEET), prices=PRICES, hour=7, step_hours=h) for h in (2, 0.5, 0.25)
    )
    for way in ("increase", "reduction"):
        np.testing.assert_allclose(getattr(coarse, way), getattr(own, way)[3::4], atol=1e-7)
        np.testing.assert_allclose(getattr(fine, way), getattr(own, way).repeat(2), atol=1e-7)


@pytest.mark.parametrize("seed", range(20))
def test_a_lossy_storages_offer_breaks_no_limit(seed):
    rng = np.random.default_rng(seed)
    storage, prices = random_storage(rng), rng.uniform(30, 60, (2, 24))
    model, slack = Model([storage]), 1e-8 * (1 + abs(storage.e_max) + abs(storage.e_min))
    energies, planned = model.schedule(prices).energy[0], model.predict(prices)[0]
    for hour in (3, 9, 15):
        envelope = flexid.envelope(model, prices=prices, hour=hour)
        for change in (envelope.increase[1], -envelope.reduction[1]):
            energy = energies[hour - 1]
            for power in planned[hour : hour + 2] + change:
                energy = storage.retention * energy + power * storage.efficiency ** np.sign(power)
                assert storage.e_min - slack <= energy <= storage.e_max + slack
                assert storage.p_min - slack <= power <= storage.p_max + slack


@pytest.mark.parametrize("step_hours", [1, 0.7, 6, 1 / 3600])
def test_without_prices_a_storage_starts_at_rest(step_hours):
    envelope = flexid.envelope(Model([Storage(-2, 3, 0, 7, 4)]), step_hours=step_hours)
    # A duration may be rounded up to the next five minutes.
    for offered, power, room in ((envelope.increase, 3, 3), (envelope.reduction, 2, 4)):
        assert (offered <= np.minimum(power, room / envelope.hours) + 1e-9).all()
        assert (offered >= np.minimum(power, room / (envelope.hours + 1 / 12)) - 1e-9).all()


def test_the_offer_is_that_of_what_is_in_service():
    frame, model = meter_frame(days=4).drop(columns="power"), Model(FLEET)
    periods = [("2024-03-04", "2024-03-05", 0.5), ("2024-03-06", "2024-03-06", 0)]
    limited = replace(model, availability=Availability(periods))
    whole, half = (flexid.envelope(each, prices=frame, hour=9) for each in (model, limited))
    assert whole.to_frame().any().all()
    np.testing.assert_allclose(half.to_frame(), whole.to_frame() / 2, atol=1e-9)
    assert not flexid.envelope(limited, prices=frame, day=2).to_frame().any().any()
    by_day = replace(model, availability=Availability(by_hour=[0] * 8 + [1] * 16))
    assert flexid.envelope(by_day, hour=7).reduction[0] == 0
    assert (flexid.envelope(by_day, hour=22).reduction[:3] > 0).tolist() == [True, True, False]


def test_a_storage_that_follows_its_habit_offers_what_that_leaves():
    storage = Storage(-2, 2, 0, 2, 0, planning=flexid.Planning(habit=1))
    model = Model([storage], usual_prices=[10] + [50] * 22 + [90])
    prices = np.array([[90.0] + [50] * 22 + [10]])
    assert flexid.envelope(model, prices=prices, hour=12).reduction[0] == pytest.approx(2)
    knowing = Model([replace(storage, planning=None)])
    assert flexid.envelope(knowing, prices=prices, hour=12).reduction[0] == 0


def test_no_more_is_offered_than_a_meter_that_never_exports_would_draw():
    model = Model([Storage(-50, 50, 0, 200, 100)], baseline=Baseline("constant", [[8]]))
    assert flexid.envelope(model).reduction[0] == pytest.approx(50)
    assert flexid.envelope(replace(model, power_floor=0)).reduction[0] == pytest.approx(8)
    site = replace(model, connection=flexid.Connection(export_limit=5, import_limit=20))
    assert flexid.envelope(site).to_frame().iloc[0, :2].tolist() == pytest.approx([12, 13])
    measured = flexid.read(np.full((1, 24), 30.0), np.full((1, 24), 2.0))
    assert flexid.envelope(model, prices=measured).reduction[0] == pytest.approx(2)


def test_a_fitted_model_has_the_usual_day_of_its_fit():
    # Prices peak at 06:00, when the storage gives all that it can, and are least at 18:00.
    model = flexid.fit(meter_frame(), **QUICK).model
    usual = [model.record["data"]["usual_prices"]] * 2
    power = model.predict(usual)[0] - 10
    dearest, cheapest = (
        flexid.envelope(model, hour=int(h)) for h in (power.argmin(), power.argmax())
    )
    assert (dearest.reduction[0], cheapest.increase[0]) == pytest.approx((0, 0), abs=0.05)
    assert dearest.increase[0] > 1.9 and cheapest.reduction[0] > 1.9
    assert "usual prices" in dearest.basis


def test_results_are_tables_in_pandas_and_in_a_notebook():
    model = Model(FLEET[:1], [Adjustable(3, 12)])
    envelope, plan = flexid.envelope(model, hour=17), model.schedule(PRICES)
    curve = flexid.price_response(model, PRICES, hour=7, over=[-50, 300])
    assert envelope.to_frame().loc[4.0, "increase"] == envelope.increase[3]
    assert curve.to_frame().loc[300.0, "change"] == curve.change[1]
    assert plan.to_frame()["storages[0].energy"].tolist() == plan.energy[0].tolist()
    assert "from 17:00 at a flat price of 0" in envelope._repr_html_()
    assert "<td>-50</td>" in curve._repr_html_()
    assert "<td>adjustables[0].power</td><td>3</td>" in plan._repr_html_()


@pytest.mark.parametrize(
    "options",
    [{"hour": 24}, {"day": 1}, {"day": 3, "prices": PRICES}, {"price": 5, "prices": PRICES}],
)
def test_envelope_refuses_bad_options(options):
    with pytest.raises(InputError, match=next(iter(options))):
        flexid.envelope(Model(FLEET), **options)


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
