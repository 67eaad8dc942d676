"""A kind that is described outside the package works in every layer."""

import json
import shutil
from pathlib import Path

import click
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from pump import FIRST_HOUR, LAG_HOURS, PUMPS, Pump

import flexid
from flexid import InputError, Model, Storage
from flexid.cli.fit_options import fit_options
from flexid.data.series import regular_series
from flexid.dispatch.days import price_days
from flexid.model.components import KINDS
from flexid.model.kind import Needs

FORMAT_1 = Path(__file__).parent / "fixtures" / "format-1"
TRUTH = Pump(7.0, 2.5, "weekdays")
QUICK = {"storages": 0, "adjustables": 0, "mechanism": "static", "baseline": "constant"}


@pytest.fixture(autouse=True)
def registered():
    KINDS.append(PUMPS)
    yield
    KINDS.remove(PUMPS)


@pytest.fixture(scope="module")
def table():
    rng, index = np.random.default_rng(0), pd.date_range("2025-01-08", periods=144, freq="h")
    table = pd.DataFrame(
        {"price": rng.uniform(20, 80, 144), "air": rng.uniform(10, 30, 144)}, index
    )
    pays = TRUTH.value * table.air.shift(LAG_HOURS) > table.price
    return table.assign(
        power=3 + TRUTH.p_max * (pays & (index.hour >= FIRST_HOUR) & (index.day_of_week < 5))
    )


def true_model(*storages):
    return Model(storages, others=[TRUTH], input_columns={"warmth": "air"})


def test_it_is_fitted_saved_and_predicts_on_highs(table, tmp_path):
    options = {"pumps": 1, "warmth_column": "air", "fix": {"pumps.days": 1}, "evaluations": 150}
    result = flexid.fit(table, **QUICK, **options, engine="highs")
    assert "1 pump" in repr(result) and "weekdays" in repr(result)
    result.model.save(tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["format"] == 2
    model = Model.load(tmp_path / "model.json")
    (pump,) = model.parts(PUMPS)
    assert model == result.model
    assert (pump.p_max, pump.value) == pytest.approx((7.0, 2.5), rel=0.05)
    assert np.mean(np.abs(model.predict(table, engine="highs") - table.power) < 0.5) > 0.97


def test_it_adds_to_the_built_in_kinds_on_either_engine(table):
    battery = Storage(-2, 2, 0, 6, 3)
    expected = table.power - 3 + Model([battery]).predict(table)
    for engine in ("native", "highs"):
        np.testing.assert_allclose(
            true_model(battery).predict(table, engine=engine), expected, atol=1e-7
        )
    plan = true_model(battery).schedule(table)
    np.testing.assert_allclose(plan.by_kind["pumps"]["power"][0], table.power - 3, atol=1e-7)
    with pytest.raises(InputError, match="no dates"):
        true_model().predict(np.ones(24), columns={"air": np.ones(24)})


def test_it_is_exported():
    region = flexid.feasible_region(true_model(Storage(-2, 2, 0, 6, 3)))
    assert region.column_upper[region.column_names.index("pump0_power_5") :][:2].tolist() == [0, 7]
    assert flexid.envelope(true_model(), inputs={"warmth": [0] * 24}).increase.tolist() == [7] * 24


def test_a_model_without_it_stays_in_format_1(table):
    assert Model([Storage(-2, 2, 0, 6, 3)]).to_dict().keys() == {
        "format",
        "mechanism",
        "storages",
        "adjustables",
    }
    noted = Model.from_dict({"format": 1, "pumps": "a user's own note"})
    assert noted.to_dict()["format"] == 1 and noted.to_dict()["pumps"] == "a user's own note"
    with pytest.warns(flexid.PredictionWarning, match="format 2"):
        assert not noted.predict(table).any()


def test_it_gets_its_flags():
    @click.command()
    @fit_options
    def command(fitting):
        click.echo([fitting["pumps"], fitting["warmth_column"]])

    assert CliRunner().invoke(command, "--pumps 2 --warmth-column air").output == "[2, 'air']\n"
    assert CliRunner().invoke(command, "").output == "[None, None]\n"


def test_an_earlier_checkpoint_resumes_only_at_the_new_options_defaults(tmp_path):
    path = shutil.copy(FORMAT_1 / "fabo.ckpt", tmp_path)
    options = {"method": "fabo", "evaluations": 60, "engine": "native", "checkpoint": path}
    with pytest.raises(InputError, match="pumps was null and is 0"):
        flexid.fit(FORMAT_1 / "data.csv", **options, pumps=0)
    seen = []
    flexid.fit(FORMAT_1 / "data.csv", **options, progress=seen.append)
    assert seen[0].done == 31


def test_the_clock_runs_on_beyond_the_data_and_through_a_clock_change():
    index = pd.date_range("2025-03-30", periods=47, freq="h", tz="Europe/Berlin")
    series = flexid.read(pd.Series(np.arange(47.0), index, name="price"))
    days = price_days(series, flexid.Static(), Needs(2, 24, ("hour_of_day", "weekday")))
    for row, first in enumerate(index[[0, 23]]):
        wanted = pd.date_range(first - pd.Timedelta(hours=2), periods=50, freq="h")
        np.testing.assert_array_equal(days.inputs["hour_of_day"][row], wanted.hour)
        np.testing.assert_array_equal(days.inputs["weekday"][row], wanted.day_of_week)
    undated = price_days(
        regular_series(np.ones((2, 24))), flexid.Static(), Needs(0, 0, ("weekday",))
    )
    assert np.isnan(undated.inputs["weekday"]).all()
