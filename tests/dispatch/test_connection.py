"""A storage behind a grid connection, on both engines and against a programme of another form."""

from dataclasses import replace

import clarabel
import numpy as np
import pytest
import reference
from scipy import sparse
from scipy.optimize import linprog

import flexid
from flexid import Baseline, Connection, Deferrable, InputError, Model, Planning, Static, Storage
from flexid.data.series import regular_series
from flexid.dispatch.days import Site, price_days
from flexid.dispatch.engine import make_engine
from flexid.model.components import STORAGES
from flexid.model.kind import Needs

ENGINES = ("native", "highs")
BATTERY = Storage(-10, 10, 0, 20, 0)


def random_case(seed, mechanism=None, days=2, steps=24):
    """Ties are common: in prices, in the net load, and between it and the limits."""
    rng = np.random.default_rng(seed)
    mechanism = mechanism or reference.random_mechanism(rng)
    storage = replace(reference.random_storage(rng), discharge_cost_quadratic=0)
    size = max(storage.p_max, -storage.p_min) or 1.0
    series = regular_series(reference.random_prices(rng, days, steps))
    net = rng.normal(rng.uniform(-1, 1), rng.choice([0.3, 1.5]), len(series))
    net = np.round(net * 2) / 2 if rng.random() < 0.5 else net
    sold = [series.price, series.price - 25, 0 * net, 0 * net + 15][rng.integers(4)]
    limits = rng.choice([np.inf, 0, 0.5, rng.uniform(0, 2)], 2, p=[0.35, 0.2, 0.2, 0.25]) * size
    site = Site(net * size, sold, tuple(limits))
    return storage, price_days(series, mechanism, Needs(6.0, 6.0), site=site), mechanism, size


def plans(engine, storage, days, mechanism):
    return make_engine(engine, days, mechanism).plans(STORAGES, STORAGES.rows([storage]))[:, 0]


def bill(meter, net, price, sold, limits, penalty):
    """As the manual words it."""
    imported, exported = np.maximum(meter, 0), np.maximum(-meter, 0)
    over, under = np.maximum(imported - limits[0], 0), np.maximum(exported - limits[1], 0)
    own_over, curtailed = np.clip(net - limits[0], 0, over), np.clip(-net - limits[1], 0, under)
    trade = price * imported - sold * (exported - under) - np.minimum(sold, 0) * curtailed
    return trade + penalty * (own_over + 2 * (over - own_over) + 2 * (under - curtailed))


def cheapest_then_least(storage, net, price, sold, limits, size, cyclic):
    """Hourly. x is the charge, the discharge, and a bill that lies above each chord of `bill`."""
    n, unit = len(net), max(np.abs([price, sold]).max(), storage.discharge_cost) or 1.0
    kinks = np.array([[-np.inf], [0], [limits[0]], [-limits[1]], [np.inf]]) - net
    knots = np.sort(np.clip(np.vstack([kinks, 0 * net]), -2 * size, 2 * size), axis=0)
    values = bill(net + knots, net, price, sold, limits, 100 * unit) / (unit * size)
    rows, tops = [], []
    for piece, t in zip(*np.nonzero(np.diff(knots, axis=0) > 1e-9 * size), strict=True):
        (a, b), (at_a, at_b) = knots[piece : piece + 2, t] / size, values[piece : piece + 2, t]
        slope = (at_b - at_a) / (b - a)
        rows.append(np.kron([slope, -slope, -1], np.eye(n)[t]))
        tops.append(slope * a - at_a)
    decay = np.tril(storage.retention ** np.abs(np.subtract.outer(np.arange(n), np.arange(n))))
    stored = np.kron([storage.efficiency, -1 / storage.efficiency, 0], decay)
    idle = storage.e_init * storage.retention ** np.arange(1, n + 1)
    low, high = np.full(n, storage.e_min), np.full(n, storage.e_max)
    if cyclic:
        low[-1] = high[-1] = storage.e_init
    flows, most = np.eye(2 * n, 3 * n), np.repeat([storage.p_max, -storage.p_min], n)
    rows = np.vstack([rows, flows, -flows, stored, -stored])
    tops = np.r_[tops, np.r_[most, 0 * most, high - idle, idle - low] / size]
    cost = np.repeat([0, storage.discharge_cost / unit, 1], n)
    found = linprog(cost * 1e3, rows, tops, bounds=(None, None))
    assert found.status == 0, found.message
    tight, at = found.ineqlin.marginals < -1e-7, rows @ found.x
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-12
    least = clarabel.DefaultSolver(
        sparse.csc_matrix(flows.T @ flows),
        np.zeros(3 * n),
        sparse.csc_matrix(np.vstack([rows[tight], rows[~tight]])),
        np.r_[at[tight], np.maximum(tops, at)[~tight] + 1e-10],
        [clarabel.ZeroConeT(tight.sum()), clarabel.NonnegativeConeT((~tight).sum())],
        settings,
    ).solve()
    return np.reshape(least.x[: 2 * n], (2, n)) * size


@pytest.mark.parametrize("seed", range(80))
def test_the_native_plan_is_the_cheapest_and_then_the_least(seed):
    mechanism = Static("cyclic" if seed % 2 else "free")
    storage, days, _, size = random_case(seed, mechanism, days=1)
    storage, own = replace(storage, overlap_hours=0), np.s_[0, days.lead : days.lead + 24]
    site = days.net_load[own], days.prices[own], days.export_prices[own], days.limits
    expected = cheapest_then_least(storage, *site, size, mechanism.end == "cyclic")
    found = plans("native", storage, days, mechanism)[:2]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-4 * size)


@pytest.mark.parametrize(("seed", "steps"), [*((s, 24) for s in range(60)), (60, 96), (61, 96)])
def test_the_engines_agree(seed, steps):
    storage, days, mechanism, size = random_case(seed, days=1 + (steps == 24), steps=steps)
    native, highs = (plans(engine, storage, days, mechanism) for engine in ENGINES)
    np.testing.assert_allclose(native, highs, rtol=0, atol=1e-5 * size)


@pytest.mark.parametrize("seed", range(40))
def test_with_one_price_and_no_limits_it_is_a_plain_storage(seed):
    storage, days, mechanism, size = random_case(seed)
    inputs = {**days.inputs, "(export discount)": 0 * days.prices}
    connected = replace(days, inputs=inputs, limits=(np.inf, np.inf))
    np.testing.assert_allclose(
        plans("native", storage, connected, mechanism),
        plans("native", storage, replace(days, limits=None), mechanism),
        rtol=0,
        atol=1e-9 * size,
    )


def site(load, battery=BATTERY, **connection):
    baseline = Baseline("profile", [np.repeat(load, 24 // len(load)).tolist()])
    return Model([battery], baseline=baseline, connection=Connection(**connection))


@pytest.mark.parametrize("engine", ENGINES)
def test_solar_is_kept_for_the_evening_where_exports_earn_less(engine):
    model = site([2.0], solar_column="pv", export_price=5)
    pv = {"pv": np.repeat([0.0, 0, 10, 0], 6)}
    power = model.predict([30.0] * 24, columns=pv, engine=engine)
    np.testing.assert_allclose(power, np.repeat([2, 2, -6, 0], 6), atol=1e-7)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_peak_is_shaved_as_far_as_the_energy_goes(engine):
    shaved = site([4.0, 4, 11, 4], import_limit=8).predict([30.0] * 24, engine=engine)
    np.testing.assert_allclose(shaved, np.repeat([5.5, 5.5, 8, 4], 6), atol=1e-7)
    too_high = site([4.0, 4, 18, 4], import_limit=8).predict([30.0] * 24, engine=engine)
    np.testing.assert_allclose(too_high[12:18], 18 - 20 / 6, atol=1e-7)
    assert too_high[:12].max() <= 8


@pytest.mark.parametrize("engine", ENGINES)
def test_a_site_that_is_always_over_its_limit_is_not_made_worse(engine):
    power = site([12.0], import_limit=8).predict(np.repeat([10.0, 90], 12), engine=engine)
    np.testing.assert_allclose(power, 12, atol=1e-7)


def test_generation_beyond_the_limit_is_stored_or_else_curtailed():
    model = site([2.0, 2, -9, 2], export_limit=0)
    np.testing.assert_allclose(model.predict([30.0] * 24), np.repeat([2, 2, 0, 0], 6), atol=1e-9)


def test_other_components_are_part_of_the_net_load():
    model = replace(site([1.0], import_limit=8), deferrables=[Deferrable(20, 10, 12, 14)])
    assert model.predict([30.0] * 24).max() == pytest.approx(8)


def test_the_limit_holds_for_a_storage_that_plans_on_forecasts():
    model = site([4.0], replace(BATTERY, planning=Planning(error=0.5)), export_limit=1)
    flows = model.schedule(np.repeat([10.0, 90], 12))
    assert 4 < (flows.discharge - flows.charge).max() <= 5 + 1e-9


def test_the_file_holds_it_in_format_3(tmp_path):
    model = site([2.0], solar_column="pv", export_price_column="feed-in", export_limit=0)
    model.save(tmp_path / "model.json")
    assert Model.load(tmp_path / "model.json") == model
    assert model.to_dict()["format"] == 3 and model.columns == ("feed-in", "pv")
    assert model.to_dict()["connection"]["export_limit"] == 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Connection(export_limit=-5), "export_limit must be 0 or more"),
        (lambda: Connection(solar_column=3), "must be a column name"),
        (lambda: Connection(export_price=0, export_price_column="a"), "not both"),
        (lambda: Model([BATTERY] * 2, connection=Connection()), "one storage"),
        (lambda: site([1.0], replace(BATTERY, discharge_cost_quadratic=1)), "quadratic"),
        (lambda: Model(connection={"import_limit": 3}), "must be a Connection"),
        (lambda: site([1.0], solar_column="pv").predict(flexid.read([1.0] * 24)), "'pv'"),
    ],
)
def test_bad_connections_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
