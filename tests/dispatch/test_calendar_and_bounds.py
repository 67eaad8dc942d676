"""Holidays, the usual temperature, and the bounds of the meter."""

import io
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import flexid
from flexid import Baseline, Deferrable, Holidays, InputError, Model, PredictionWarning, Storage
from flexid.data.series import holidays_of, with_holidays
from flexid.dispatch.weather import usual_temperature
from flexid.model.errorband import ErrorBand

pytestmark = pytest.mark.filterwarnings("error::flexid.PredictionWarning")

TARIFF = np.repeat([10.0, 90], 12)
WEEKLY = Baseline("weekly", [[float(day)] for day in range(7)])


def flat(start, days):
    return flexid.read(np.full((days, 24), 30.0), start=start)


def reopened(model):
    assert model.to_dict()["format"] == 3
    return Model.from_dict(model.to_dict())


def test_predictions_and_intervals_keep_within_the_bounds():
    band = ErrorBand((1.0,) * 24, (0.5, 0.9), (1.0, 3.0))
    free = Model([Storage(-5, 5, 0, 60, 0)], baseline=Baseline("constant", [[2]]), error_band=band)
    held = reopened(replace(free, power_floor=0, power_ceiling=8))
    np.testing.assert_allclose(free.predict(TARIFF)[[0, -1]], [7, -3])
    np.testing.assert_allclose(held.predict(TARIFF)[[0, -1]], [7, 0])
    np.testing.assert_allclose(np.array(held.interval(TARIFF))[:, [0, -1]], [[4, 0], [8, 3]])
    frame = held.predict_frame(pd.Series(TARIFF), interval=0.9)
    assert frame.min().min() == 0 and frame.max().max() == 8
    with pytest.raises(InputError, match=r"power_floor 9\.0 is above"):
        replace(held, power_floor=9)


def test_the_floor_leaves_the_flexible_part_alone():
    model = Model([Storage(-5, 5, 0, 60, 0)], power_floor=0, record={"data": {"has_fixed": True}})
    assert model.predict(TARIFF, fixed=np.ones(24)).min() == 0
    with pytest.warns(PredictionWarning, match="flexible part"):
        assert model.predict(TARIFF).min() == pytest.approx(-5)


@pytest.mark.parametrize(("country", "monday"), [("DE-BY", 6), ("de-by", 6), ("DE", 0)])
def test_a_holiday_is_a_sunday(country, monday):
    """Epiphany is a holiday in Bavaria, and not in all of Germany."""
    model = reopened(Model(baseline=WEEKLY, holidays=Holidays(country)))
    assert model.predict(flat("2025-01-05", 3))[::24].tolist() == [6, monday, 1]


@pytest.mark.parametrize("engine", ["native", "highs"])
def test_no_stay_starts_on_a_holiday_and_the_one_before_runs_to_its_end(engine):
    load = Deferrable(12, 5, 18, 6, weekdays=["mon", "tue", "wed", "thu", "fri"])
    model = Model(deferrables=[load], holidays=Holidays(dates=["2025-01-08"]))
    power = model.predict(flat("2025-01-07", 3), engine=engine).reshape(3, 24)
    np.testing.assert_allclose(power[:, [0, 23]], [[1, 1], [1, 0], [0, 1]], atol=1e-7)


def test_listed_years_need_no_package(monkeypatch):
    listed = holidays_of(with_holidays(flat("2025-03-01", 3), "DE"))
    model = reopened(Model(baseline=WEEKLY, holidays=listed))
    assert model.predict(flat("2040-10-03", 1))[0] == 6
    monkeypatch.setitem(sys.modules, "holidays", None)
    assert model.predict(flat("2035-10-03", 1))[0] == 6
    with pytest.raises(InputError, match=r"DE in 2040.*pip install holidays"):
        model.predict(flat("2040-10-03", 1))


@pytest.mark.parametrize(
    ("country", "message"), [("XX", "country 'XX'"), ("DE-XX", "no subdivision 'XX'.*BY")]
)
def test_an_unknown_place_is_named(country, message):
    with pytest.raises(InputError, match=message):
        with_holidays(flat("2025-01-01", 1), country)


@pytest.fixture(scope="module")
def year():
    index = pd.date_range("2025-01-01", "2025-12-31 23:00", freq="h", name="timestamp")
    seasons = -10 * np.cos(2 * np.pi * index.day_of_year.to_numpy() / 365)
    daily = -4 * np.cos(2 * np.pi * index.hour.to_numpy() / 24)
    return pd.DataFrame({"price": 30.0, "temperature": 10 + seasons + daily}, index=index)


def thermometer(table, name="temperature"):
    usual = usual_temperature(flexid.read(table, columns=[name]), name)
    return reopened(Model(baseline=Baseline("none", terms={name: 1}), usual_temperature=usual))


def test_prices_alone_take_the_usual_temperature_of_that_time_of_year(year):
    later = year.set_axis(year.index + pd.Timedelta(days=365))
    with pytest.warns(PredictionWarning, match="usual temperature"):
        predicted = thermometer(year).predict(later[["price"]])
    np.testing.assert_allclose(predicted, later.temperature, atol=0.6)


def test_bare_prices_take_the_latest_month_for_a_thermal_load_too(year):
    heating = flexid.Thermal(20, 2, 20, 20, 22, 500)
    model = replace(thermometer(year[: 24 * 90]), baseline=Baseline(), thermals=[heating])
    march = year.temperature["2025-03"].to_numpy().reshape(-1, 24).mean(axis=0)
    expected = model.predict(TARIFF, columns={"temperature": march})
    with pytest.warns(PredictionWarning, match="usual temperature"):
        np.testing.assert_allclose(model.predict(TARIFF), expected, atol=0.05)


@pytest.mark.parametrize("name", ["temperature", "sensor 3"])
@pytest.mark.parametrize("hot", [np.full(48, 35.0), np.linspace(30, 40, 48)])
def test_a_temperature_that_is_given_is_used(year, name, hot):
    model = thermometer(year.rename(columns={"temperature": name}), name)
    table = year[:48][["price"]].assign(**{name: hot})
    np.testing.assert_allclose(model.predict(table), hot)
    np.testing.assert_allclose(model.predict(flexid.read(table, columns=[name])), hot)


def test_streams_and_unknown_weather_lose_no_days(year):
    model, table = thermometer(year), year[:96]
    np.testing.assert_allclose(model.predict(io.StringIO(table.to_csv())), table.temperature)
    np.testing.assert_allclose(model.predict(flexid.read(table)), table.temperature)
    for data in (io.StringIO(table[["price"]].to_csv()), table.assign(temperature=np.nan)):
        with pytest.warns(PredictionWarning, match="usual temperature"):
            assert len(model.predict(data)) == 96
