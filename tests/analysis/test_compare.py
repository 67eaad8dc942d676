"""`compare` against models whose answer to other prices is known."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import flexid
from flexid.analysis.settlement import Errors
from flexid.analysis.window import Window
from flexid.cli import main
from flexid.dispatch.ensemble import ensemble_entry
from flexid.study.prices import generate_prices
from flexid.study.sites import office

DAYS, NOISE = 42, 8.0
TRUTH = flexid.Model([flexid.Storage(-40, 50, 0, 200, 60, efficiency=0.95)], baseline=office())
TIMES = pd.date_range("2025-01-06", periods=DAYS * 24, freq="h", tz="Europe/Berlin")
TABLE = pd.DataFrame({"timestamp": TIMES, "price": generate_prices(DAYS).ravel()})
NIGHT = (TIMES.hour >= 2) & (TIMES.hour < 5)
DEARER = TABLE.assign(price=TABLE.price + 80 * NIGHT)


def metered(model, table, seed=0):
    noise = np.random.default_rng(seed).normal(0, NOISE, len(table))
    return table.assign(power=model.predict(table) + noise)


def holds(estimate, truth):
    return estimate.low <= truth <= estimate.high


@pytest.fixture(scope="module")
def fitted():
    return flexid.fit(metered(TRUTH, TABLE), threads=1).model


def test_a_hand_written_model_gives_the_sums_of_its_two_predictions():
    before, after = TRUTH.predict(TABLE), TRUTH.predict(DEARER)
    found = flexid.compare(TRUTH, TABLE, DEARER, "2-5")
    change = after - before
    assert found.power_change == pytest.approx([change[NIGHT].mean()] * 3)
    assert found.power_change.value < -10
    assert found.rebound.value == pytest.approx(change[~NIGHT].sum())
    assert found.energy_change.value == pytest.approx(change.sum())
    assert found.cost_change.value == pytest.approx(after @ DEARER.price - before @ TABLE.price)
    assert found.to_frame().change.to_numpy() == pytest.approx(change)
    assert "taken as exact" in str(found) and "<table>" in found._repr_html_()
    assert flexid.compare(TRUTH, TABLE, DEARER).power_change == found.power_change


def test_the_bill_is_in_the_currency_and_counts_exports_at_their_own_price():
    exporting = flexid.Baseline("constant", ((-20.0,),))
    site = replace(TRUTH, baseline=exporting, connection=flexid.Connection(export_price=30))
    data, other = (
        each.assign(**{"power (kW)": 0.0}).rename(columns={"price": "price (EUR/MWh)"})
        for each in (TABLE, TABLE.assign(price=TABLE.price * 0.4 + 5 * NIGHT))
    )
    bills = [
        (power := site.predict(each)) @ np.where(power < 0, 30, each["price (EUR/MWh)"]) / 1000
        for each in (data, other)
    ]
    found = flexid.compare(site, data, other)
    assert found.cost_change.value == pytest.approx(bills[1] - bills[0])
    assert found.units == {"power": "kW", "energy": "kWh", "cost": "EUR"}


def test_a_fitted_model_holds_the_truth_in_narrow_intervals(fitted, tmp_path):
    fitted.save(tmp_path / "model.json")
    found = flexid.compare(flexid.Model.load(tmp_path / "model.json"), TABLE, DEARER, (2, 5))
    true = flexid.compare(TRUTH, TABLE, DEARER, (2, 5))
    for name in ("power_change", "rebound", "energy_change", "cost_change"):
        assert holds(getattr(found, name), getattr(true, name).value), name
    value, low, high = found.power_change
    assert 0 < high - low < abs(value) / 2
    assert "models that fit about equally well" in found.notes[0]
    narrower = flexid.compare(fitted, TABLE, DEARER, (2, 5), 0.5).power_change
    assert narrower.value == pytest.approx(value) and low < narrower.low


def test_where_every_price_differs_the_words_ask_for_a_window():
    doubled = TABLE.price.to_numpy() * 2 + 1
    assert "on average over all steps" in str(flexid.compare(TRUTH, TABLE, doubled))
    assert "hours='17-19'" in str(flexid.compare(TRUTH, TABLE, doubled))
    assert "hours=" not in str(flexid.compare(TRUTH, TABLE, doubled, "2-5"))


def test_the_same_prices_change_nothing(fitted):
    found = flexid.compare(fitted, TABLE, TABLE.price.to_numpy())
    assert found.power_change == found.cost_change == (0, 0, 0)
    assert not found.extrapolates and found.changed_days == 0


@pytest.mark.filterwarnings("ignore:The prices are on another scale")
def test_prices_and_hours_beyond_the_fit_are_flagged(fitted):
    def notes(price):
        found = flexid.compare(fitted, TABLE, price.to_numpy())
        assert found.extrapolates == (len(found.notes) > 1)
        return " ".join(found.notes[1:])

    assert not notes(TABLE.price + NIGHT)
    assert "the fit saw only" in notes(TABLE.price * 2)
    dear_nights = notes(TABLE.price.mask(NIGHT, TABLE.price.max()))
    assert "so high from 02:00 to 05:00" in dear_nights and "saw only" not in dear_nights
    assert "so low from 02:00 to 05:00" in notes(TABLE.price - 500 * NIGHT)
    wild = notes(TABLE.price + np.random.default_rng(0).normal(0, 500, len(TABLE)))
    assert wild.endswith("unlike any that the fit saw, in 24 of 24 hours.")


def with_alternative(model, other):
    entry = ensemble_entry(model, [("another", 0.5, other)], None)
    return replace(model, record={"ensemble": entry})


@pytest.mark.parametrize(
    ("limit", "premium", "room"),
    [
        ({"power_floor": 0}, 500, -12),
        ({"power_ceiling": 20}, -500, 8),
        ({"connection": flexid.Connection(export_limit=3)}, 500, -15),
        ({"connection": flexid.Connection(import_limit=20)}, -500, 8),
    ],
)
def test_no_change_or_interval_takes_the_meter_beyond_its_limits(limit, premium, room):
    """The site draws 12 and its battery is idle, but the alternative would move 100."""
    idle, steady = flexid.Storage(0, 0, 0, 0, 0), flexid.Baseline("constant", ((12.0,),))
    large = flexid.Model([flexid.Storage(-100, 100, 0, 1000, 500)])
    model = with_alternative(flexid.Model([idle], baseline=steady, **limit), large)
    flat, during = TABLE.assign(price=50.0), NIGHT & (TIMES.day_of_year == 20)
    data = flat.assign(power=12 + np.random.default_rng(0).normal(0, 1, len(flat)))
    found = flexid.compare(model, data, flat.assign(price=50 + premium * during), interval=0.99)
    assert found.power_change.value == pytest.approx(room / 2)
    furthest = max if room > 0 else min
    assert furthest(found.power_change) == pytest.approx(room)
    # What was not cut is not made up for.
    assert found.energy_change.value == 0 and found.rebound.value == pytest.approx(-1.5 * room)
    steps, sign = found.to_frame(), np.sign(room)
    assert (sign * steps[["change", "low", "high"]]).max(axis=None) == pytest.approx(abs(room))
    reached = data.power[during].mean() + furthest(found.measured_power_change)
    assert reached == pytest.approx(12 + room)


def test_a_corrected_counterfactual_keeps_above_the_floor():
    """The site draws less than the model thinks, and the correction would take it below zero."""
    model = flexid.Model(deferrables=[flexid.Deferrable(15, 5, 2, 8)], power_floor=0)
    flat = TABLE.assign(price=50.0 + TIMES.hour)
    during = NIGHT & (TIMES.day_of_year == 20)
    event = flat.assign(price=flat.price + 100 * during)
    found = flexid.compare(model, flat.assign(power=0.8 * model.predict(flat)), event)
    assert found.to_frame().counterfactual.min() == 0
    assert found.measured_power_change == pytest.approx([-4] * 3)


def test_rounding_error_is_not_reported_as_a_change():
    lossless = replace(TRUTH, storages=[flexid.Storage(-40.1, 50.3, 0, 200.7, 60.9)])
    assert flexid.compare(lossless, TABLE, DEARER).energy_change == (0, 0, 0)
    assert "draw the same" in str(flexid.compare(lossless, TABLE, DEARER, "0-24"))


def test_alternatives_that_are_stale_or_damaged_are_not_used(fitted):
    updated = flexid.fit(metered(TRUTH, TABLE, 1), start_from=fitted, threads=1).model
    broken = {**fitted.record["ensemble"], "alternatives": [{"weight": 0.5, "model": 3}]}
    older = {key: value for key, value in fitted.record.items() if key != "ensemble"}
    for model, cause in (
        (updated, "an update"),
        (replace(fitted, record=older), "an earlier release"),
        (replace(fitted, storages=TRUTH.storages), "changed after the fit"),
        (replace(fitted, record={**fitted.record, "ensemble": broken}), "damaged"),
    ):
        found = flexid.compare(model, TABLE, DEARER)
        own = (model.predict(DEARER) - model.predict(TABLE))[NIGHT].mean()
        assert cause in found.notes[0]
        assert found.power_change.low < own == pytest.approx(found.power_change.value)


def test_an_unproven_response_gets_a_bound_that_holds_a_hidden_battery():
    tiny = replace(TRUTH, storages=[flexid.Storage(-0.4, 0.4, 0, 1.6, 0.5)])
    model = flexid.fit(metered(tiny, TABLE), threads=1).model
    found = flexid.compare(model, TABLE, DEARER)
    assert found.power_change.value == 0 and found.power_change.high < NOISE
    assert holds(found.power_change, flexid.compare(tiny, TABLE, DEARER).power_change.value)
    assert "bound" in found.notes[0]


def test_an_event_is_measured_from_the_meter_even_with_a_wrong_model():
    """The model knows neither the response nor that the site has grown."""
    during = NIGHT & np.isin(TIMES.day_of_year, [20, 27, 35])
    event = TABLE.assign(price=TABLE.price + 200 * during)
    site = flexid.Model(baseline=office())
    held = []
    for seed in range(40):
        data = metered(site, event, seed)
        data["power"] += 25 - 30 * during
        found = flexid.compare(site, data, TABLE)
        held.append(holds(found.measured_power_change, 30))
    assert 0.8 <= np.mean(held) < 1
    assert found.measured_power_change.high - found.measured_power_change.low < 1.5 * NOISE
    assert found.to_frame().measured_change.count() == 3 * 24


def test_a_counterfactual_at_untried_prices_keeps_the_doubt_about_the_model(fitted):
    one_night = TABLE.assign(price=TABLE.price + 200 * NIGHT * (TIMES.day_of_year == 20))
    for other in (DEARER, one_night):
        found = flexid.compare(
            replace(fitted, storages=TRUTH.storages), metered(TRUTH, TABLE), other
        )
        assert np.ptp(found.measured_power_change) > np.ptp(found.power_change) > 20


def test_the_variance_of_a_sum_is_that_of_the_whole_covariance_matrix():
    series = flexid.read(TABLE[(TIMES.day != 9) & (TIMES.month == 1)])
    random = np.random.default_rng(0)
    root, weights = random.normal(size=(24, 24)), random.normal(size=(series.days, 24))
    dates = series.utc[::24] // 86_400
    sizes = np.linalg.norm(weights @ root, axis=1)
    expected = sizes @ 0.6 ** np.abs(dates[:, None] - dates) @ sizes
    assert Errors(root @ root.T, 0.6).variance(weights.ravel(), series) == pytest.approx(expected)


def test_other_prices_are_matched_on_time_across_a_clock_change():
    times = pd.date_range("2025-10-25", "2025-10-27 23:45", freq="15min", tz="Europe/Berlin")
    data = pd.DataFrame({"timestamp": times, "price": 50.0})
    hours = pd.date_range("2025-10-24", "2025-10-29", freq="h", tz="UTC")
    other = pd.Series(np.arange(len(hours), dtype=float), hours, name="price")
    steps = flexid.compare(TRUTH, data, other).to_frame()
    assert steps.other_price.tolist() == other[times.tz_convert("UTC").floor("h")].tolist()
    assert flexid.compare(TRUTH, data, steps.other_price).to_frame().equals(steps)


def test_a_load_that_plans_on_a_forecast_sees_the_other_prices():
    model, data = replace(TRUTH, forecast_column="ahead"), TABLE.assign(ahead=TABLE.price)
    expected = flexid.compare(TRUTH, TABLE, DEARER).power_change
    assert flexid.compare(model, data, DEARER).power_change == pytest.approx(expected)
    assert flexid.compare(model, data, DEARER.assign(ahead=TABLE.price)).power_change.value == 0


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"prices": DEARER[:-30]}, "30 of its 1,008 steps have no other price.*2025-02-15 at 18"),
        ({"prices": np.ones(24)}, "24 for 1,008 priced steps"),
        ({"prices": DEARER.price.mask(NIGHT)}, "other prices.*finite"),
        ({"hours": "evening"}, "is no window"),
        ({"hours": (17, 25)}, "is no window"),
        ({"hours": "17:10-17:20"}, "no priced step"),
        ({"interval": 90}, "level"),
    ],
)
def test_bad_input_names_its_cause(given, cause):
    with pytest.raises(flexid.InputError, match=cause):
        flexid.compare(TRUTH, TABLE, **{"prices": DEARER} | given)


def test_a_window_may_cross_midnight():
    series = flexid.read(TABLE)
    assert set(series.hour_of_day[Window.of("22:30-2").steps(series)]) == {23, 0, 1}
    assert Window.of("0-24").steps(series).all()


def test_the_command_gives_what_python_does(fitted, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fitted.save("model.json")
    TABLE.to_csv("data.csv", index=False)
    DEARER.to_csv("other.csv", index=False)
    words = "compare model.json data.csv --prices other.csv --hours 2-5 --json -o steps.csv"
    printed = json.loads(CliRunner().invoke(main, words).stdout)
    found = flexid.compare(fitted, TABLE, DEARER, "2-5")
    for name in ("power_change", "energy_change", "cost_change"):
        assert printed[name] == pytest.approx(getattr(found, name)._asdict())
    assert printed["extrapolates"] is True and printed["measured_power_change"] is None
    assert list(pd.read_csv("steps.csv")) == list(found.to_frame())
