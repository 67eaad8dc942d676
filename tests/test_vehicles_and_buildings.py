"""Deferrable and thermal loads, as a user meets them."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.optimize import Bounds, LinearConstraint, milp

import flexid
from flexid import Deferrable, InputError, Model, Thermal
from flexid.cli import main
from flexid.model.components import DEFERRABLES

NIGHTS = Deferrable(410, 66, 18, 7)
HOUSE = Thermal(8, 4, 20, 20, 22, 60)


def table(start, hours, zone="Europe/Berlin"):
    rng, index = np.random.default_rng(0), pd.date_range(start, periods=hours, freq="h", tz=zone)
    columns = {"price": rng.uniform(20, 80, hours), "temperature": rng.normal(5, 3, hours)}
    return pd.DataFrame(columns, index)


def cheapest(region):
    rows = LinearConstraint(region.matrix, region.row_lower, region.row_upper)
    bounds = Bounds(region.column_lower, region.column_upper)
    return region.power @ milp(region.cost, constraints=rows, bounds=bounds).x


@pytest.mark.parametrize("engine", ["native", "highs"])
@pytest.mark.parametrize(("start", "hours"), [("2025-03-27", 143), ("2025-10-23", 145)])
def test_each_working_night_gets_its_energy_in_its_cheapest_hours(engine, start, hours):
    data = table(start, hours)
    load = replace(NIGHTS, weekdays=["thu", "sat", "mon"])
    data["power"] = Model(deferrables=[load]).predict(data, engine=engine)
    evening = (data.index.tz_localize(None) - pd.Timedelta(hours=18)).floor("D")
    plugged_in = (data.index.hour >= 18) | (data.index.hour < 7)
    assert not data.power[~plugged_in].any()
    for date, night in list(data[plugged_in].groupby(evening[plugged_in]))[1:-1]:
        wanted = np.clip(410 - 66 * np.arange(len(night)), 0, 66) * (date.weekday() in (0, 3, 5))
        np.testing.assert_allclose(night.sort_values("price").power, wanted, atol=1e-6)


def test_a_flat_price_holds_a_building_at_the_edge_of_its_band():
    data = table("2025-01-06", 48).assign(price=50.0, air=4.0).drop(columns="temperature")
    model = Model(thermals=[HOUSE], input_columns={"temperature": "air"})
    plan = model.schedule(data).by_kind["thermals"]
    np.testing.assert_allclose(plan["power"], (20 - 4) / 4)
    np.testing.assert_allclose(plan["indoor"], 20)
    assert not model.predict(data.assign(price=HOUSE.break_even_price + 1)).any()
    with pytest.raises(InputError, match="air"):
        model.predict(data[["price"]])


@pytest.mark.parametrize(("start", "hours"), [("2025-01-06", 24), ("2025-03-30", 23)])
def test_the_cheapest_point_of_the_region_is_the_prediction(start, hours):
    data = table(start, hours)
    trading = Deferrable(20, 7, 8.5, 8.5, p_min=-5, e_min=-6, e_max=28, efficiency=0.9)
    model = Model(
        deferrables=[NIGHTS, trading] if hours == 24 else [Deferrable(9, 4, 0.5, 17)],
        thermals=[replace(HOUSE, gain=gain, overlap_hours=0) for gain in (4, -3)],
    )
    inputs = {"temperature": data.temperature, "hour_of_day": data.index.hour}
    region = flexid.feasible_region(model, steps=hours, prices=data.price, inputs=inputs)
    np.testing.assert_allclose(cheapest(region), model.predict(data), atol=1e-6)
    assert len(set(region.column_names)) == len(region.column_names)


def test_a_region_has_a_stay_on_each_of_its_weekdays_and_covers_whole_days():
    model = Model(deferrables=[replace(NIGHTS, weekdays=["sun", "tue"])])
    region = flexid.feasible_region(model, steps=72, inputs={"weekday": np.repeat([6, 0, 1], 24)})
    assert cheapest(region).sum() == pytest.approx(2 * 410)
    with pytest.raises(InputError, match="whole days"):
        flexid.feasible_region(model, steps=30)


def test_the_envelope_is_what_can_be_held_and_made_up():
    clock = {"hour_of_day": (np.arange(24) + 22) % 24}
    offer = flexid.envelope(Model(deferrables=[Deferrable(130, 30, 18, 7)]), inputs=clock)
    # At rest it takes 10, so 90 are still due at 22:00, which take three of the nine hours left.
    np.testing.assert_allclose(offer.increase[[0, 2, 5, 8]], [20, 20, 5, 0])
    np.testing.assert_allclose(offer.reduction[[0, 5, 7, 8]], [10, 10, 2.5, 0])


def test_a_vehicle_offers_only_what_it_would_have_been_charging():
    # It takes 30 from 02:00 to 06:00 and 10 in the hour after, which is the last of its stay.
    model, prices = Model(deferrables=[Deferrable(130, 30, 18, 7)]), np.full((1, 24), 50.0)
    prices[0, 2:7] = 10, 11, 12, 13, 14
    at = {hour: flexid.envelope(model, prices=prices, hour=hour) for hour in (2, 12, 19)}
    np.testing.assert_allclose(at[2].reduction[:5], [20, 10, 20 / 3, 5, 0])
    np.testing.assert_allclose(at[19].increase[[0, 3, 4, 7]], [30, 30, 26, 0])
    assert not (at[19].reduction.any() or at[2].increase.any() or at[12].increase.any())


@pytest.mark.parametrize("seed", range(12))
def test_a_vehicle_that_holds_its_offer_can_just_finish_its_stay(seed):
    rng = np.random.default_rng(seed)
    load = Deferrable(rng.uniform(5, 60), 10, 18, 7, p_min=-6 * (seed % 2), e_min=-8, e_max=70)
    model, prices, start = Model(deferrables=[load]), rng.uniform(20, 80, (2, 24)), 18 + seed
    offer = flexid.envelope(model, prices=prices, day=start // 24, hour=start % 24)
    planned = model.predict(prices).ravel()
    for hours in range(1, 32 - start):
        for change in (offer.increase[hours - 1], -offer.reduction[hours - 1]):
            power = planned[start : start + hours] + change
            level, left = planned[18:start].sum() + np.cumsum(power), 31 - start - hours
            due = load.energy - level[-1]
            limits = [10 - power, power - load.p_min, level + 8, 70 - level]
            slack = min(np.min(limits), 10 * left - due, due - load.p_min * left)
            assert slack == pytest.approx(0, abs=1e-6) or (slack > 0 and change == 0)


@pytest.mark.parametrize("gain", [4, -4])
def test_a_buildings_offer_takes_it_to_the_edge_of_its_band(gain):
    model = Model(thermals=[replace(HOUSE, gain=gain)])
    data = table("2025-01-06", 48).assign(temperature=21 - 3 * gain)
    plan = model.schedule(data).by_kind["thermals"]
    power, indoor, edges = plan["power"][0], plan["indoor"][0], 0
    degrees = -gain * np.expm1(-np.arange(1, 4) / HOUSE.time_constant_hours)
    for hour in range(24):
        offer, event = flexid.envelope(model, prices=data, hour=hour), slice(hour, hour + 3)
        for change in (offer.increase[2], -offer.reduction[2]):
            changed, after = power[event] + change, indoor[event] + change * degrees
            slack = np.min([changed, HOUSE.p_max - changed, after - 20, 22 - after], axis=1)
            assert change == 0 or slack.min() == pytest.approx(0, abs=1e-7)
            edges += change != 0 and slack[2:].min() < 1e-7
    assert edges


def test_a_simulated_fleet_is_saved_predicted_and_exported(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command in (
        "simulate -o data.csv --truth model.json --days 3 --deferrables 3 --thermals 2",
        "predict model.json data.csv -o again.csv",
        "export model.json --prices data.csv -o region.mps --envelope offer.csv --hour 20",
    ):
        result = CliRunner().invoke(main, command)
        assert result.exit_code == 0, result.output
    assert json.loads((tmp_path / "model.json").read_text())["format"] == 2
    np.testing.assert_allclose(pd.read_csv("again.csv").power, pd.read_csv("data.csv").power, 1e-5)
    assert "thermal1_indoor_23" in (tmp_path / "region.mps").read_text()
    result = CliRunner().invoke(main, "export model.json -o other.mps")
    assert result.exit_code == 2 and "--prices" in result.output


@pytest.mark.parametrize("engine", ["native", "highs"])
def test_the_kinds_add_up(engine):
    data, battery = table("2025-01-06", 48), flexid.Storage(-2, 2, 0, 6, 3)
    parts = {"storages": [battery], "deferrables": [NIGHTS], "thermals": [HOUSE]}
    apart = sum(Model(**{key: each}).predict(data) for key, each in parts.items())
    np.testing.assert_allclose(Model(**parts).predict(data, engine=engine), apart, atol=1e-6)


def test_a_load_on_some_weekdays_needs_dates():
    with pytest.raises(InputError, match="no dates"):
        Model(deferrables=[replace(NIGHTS, weekdays=["mon"])]).predict(np.ones(24))


def test_each_kind_and_its_input_has_a_flag_that_reaches_a_fit_on_highs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data, load = table("2025-01-06", 96), Deferrable(30, 8, 9, 17)
    data.assign(power=3 + Model(deferrables=[load]).predict(data)).rename(
        columns={"temperature": "air"}
    ).to_csv("data.csv", index_label="time")
    result = CliRunner().invoke(
        main,
        "fit data.csv -o model.json --storages 0 --adjustables 0 --deferrables 1 --thermals 1 "
        "--temperature-column air --baseline constant --fix deferrables.start_hour=9 "
        "--fix deferrables.end_hour=17 --engine highs --evaluations 20 --threads 1",
    )
    assert result.exit_code == 0, result.output
    model = Model.load("model.json")
    assert len(model.thermals) == 1 and model.columns == ("air",)
    assert [(each.start_hour, each.end_hour) for each in model.deferrables] == [(9, 17)]


def test_a_checkpoint_from_before_these_kinds_is_not_resumed_with_them(tmp_path):
    stored = Path(__file__).parent / "fixtures" / "format-1"
    path = shutil.copy(stored / "fabo.ckpt", tmp_path)
    options = {"method": "fabo", "evaluations": 60, "engine": "native", "checkpoint": path}
    with pytest.raises(InputError, match="thermals was null and is 0"):
        flexid.fit(stored / "data.csv", **options, thermals=0)


def test_an_operators_words():
    words = DEFERRABLES.in_words(replace(NIGHTS, energy=412.3, start_hour=17.98), "kW")
    assert words == "about 410 kWh a night, between 18:00 and 07:00, at up to 66 kW"
    assert "at any time of day" in DEFERRABLES.in_words(Deferrable(440, 86, 0.049, 0.044), None)


@pytest.mark.parametrize(
    ("part", "change", "message"),
    [
        (NIGHTS, {"energy": 900}, "does not fit the stay"),
        (NIGHTS, {"start_hour": 24}, "start_hour"),
        (NIGHTS, {"e_min": 5}, "e_min counts from"),
        (NIGHTS, {"weekdays": [1, 2]}, "unknown weekday"),
        (NIGHTS, {"weekdays": "mon"}, "must be a list"),
        (HOUSE, {"gain": 0}, "heating"),
        (HOUSE, {"comfort_min": 23}, "above comfort_max"),
    ],
)
def test_a_load_that_cannot_be_is_refused(part, change, message):
    with pytest.raises(InputError, match=message):
        replace(part, **change)
