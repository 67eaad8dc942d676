"""Columns that nobody asked for: an outdoor temperature is kept, and the rest are named."""

import numpy as np
import pandas as pd
import pytest

from flexid.data.reading import read, read_meters, read_rows
from flexid.data.spare import plainest_temperature, unused_columns, with_temperature


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    columns = ["price", "power", "temp", "wind"]
    frame = pd.DataFrame(rng.uniform(1, 30, (480, 4)).round(2), columns=columns)
    return frame.assign(timestamp=pd.date_range("2024-01-01", periods=480, freq="h"))


@pytest.mark.parametrize(
    "name",
    [
        *("temperature", "Temp", "temp_c", "Temperature (°F)", "temp_degC", "outdoor_temp", "t2m"),
        *("Air temperature (°C)", "Außentemperatur", "temperature_2m (°C)", "OutsideAirTemp"),
        *("Température extérieure", "T_out", "Ulkolämpötila", "DryBulb", "Temperatura", "気温(℃)"),
    ],
)
def test_plain_names(name):
    assert plainest_temperature(["wind", "indoor_temp", name]) == name


@pytest.mark.parametrize(
    "name",
    [
        *("indoor_temp", "Indoor air temperature", "water temperature", "temp_setpoint", "t"),
        *("Supply air temp", "Vorlauftemperatur", "battery_temp", "attempts", "Water temp out"),
        *("dew point temperature", "Tempo", "Raumlufttemperatur", "Max air temperature"),
    ],
)
def test_other_names(name):
    assert plainest_temperature([name]) is None


def test_only_the_plainer_of_two_is_taken():
    assert plainest_temperature(["temp", "outdoor_temp"]) == "outdoor_temp"
    assert plainest_temperature(["t2m", "outdoor_temp"]) is None


def test_every_kind_of_source_keeps_the_temperature(frame, tmp_path):
    frame[:200].to_csv(tmp_path / "a.csv", index=False)
    frame[200:].iloc[:, ::-1].to_csv(tmp_path / "b.csv", index=False)
    for series in (
        read(frame),
        read(frame, columns=["temp"]),
        read(tmp_path),
        read(frame.drop(columns="timestamp"), step_hours=1),
        read(frame.drop(columns="power"), frame[["timestamp", "power"]]),
        read(frame[["timestamp", "price"]], frame.drop(columns="price")),
        read_meters(frame.assign(meter="a"), "meter")["a"],
    ):
        warm, name = with_temperature(series)
        np.testing.assert_array_equal(warm.columns[name], frame["temp"])
        assert unused_columns(warm, [name]) == ["wind"]
    assert not read(frame).columns
    assert list(read_rows(frame).values) == ["price", "power"]


def test_faults_in_the_temperature_cost_nothing(frame):
    faulty = frame.astype({"temp": object})
    faulty.loc[30:50, "temp"] = None
    faulty.loc[[100, 200, 300], "temp"] = ["error", -999, 1e300]
    series, name = with_temperature(read(pd.concat([faulty, frame[7:8].assign(temp=3)])))
    np.testing.assert_array_equal(series.power, frame["power"])
    assert series.columns[name].min() >= 1
    assert series.columns[name].max() <= 30


@pytest.mark.parametrize("values", [[np.nan] * 240 + [1, 2] * 120, [5] * 480, [900, 950] * 240])
def test_a_useless_temperature_is_named_as_unused(frame, values):
    series, name = with_temperature(read(frame.assign(temp=values)))
    assert name is None
    assert series.measured.all()
    assert unused_columns(series, []) == ["temp", "wind"]
