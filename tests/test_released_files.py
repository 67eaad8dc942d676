"""Files that released versions wrote. They must open whole for good, so never regenerate them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import flexid
from flexid.bayes import Optimizer

FORMAT_1 = Path(__file__).parent / "fixtures" / "format-1"
FORMAT_2 = FORMAT_1.with_name("format-2")
RELEASE_2 = FORMAT_1.with_name("release-0.2.0")
DATA = FORMAT_1 / "data.csv"


def test_a_model_with_every_feature_predicts_as_it_did():
    model = flexid.Model.load(FORMAT_1 / "model.json")
    then = pd.read_csv(FORMAT_1 / "prediction.csv")
    np.testing.assert_allclose(model.predict(DATA), then.power, atol=1e-5)
    np.testing.assert_allclose(model.interval(DATA)[1], then.upper, atol=1e-5)
    stored = json.loads((FORMAT_1 / "model.json").read_text())
    assert json.loads(json.dumps(model.to_dict())) == stored


@pytest.mark.parametrize("name", ["loads", "operators"])
def test_a_model_of_the_second_format_predicts_as_it_did(name):
    path, data = (FORMAT_2 / f"{name}.{suffix}" for suffix in ("json", "csv"))
    model = flexid.Model.load(path)
    np.testing.assert_allclose(model.predict(data), pd.read_csv(data).power, atol=1e-5)
    assert json.loads(json.dumps(model.to_dict())) == json.loads(path.read_text())


def test_a_model_of_the_third_format_predicts_as_it_did():
    path, data = (FORMAT_1.with_name("format-3") / name for name in ("site.json", "site.csv"))
    model, then = flexid.Model.load(path), pd.read_csv(data)
    np.testing.assert_allclose(model.predict(data), then.power, atol=1e-5)
    with pytest.warns(flexid.PredictionWarning, match="usual temperature"):
        bare = model.predict(then.drop(columns="temperature"))
    np.testing.assert_allclose(bare, then.power_in_usual_weather, atol=1e-5)
    assert json.loads(json.dumps(model.to_dict())) == json.loads(path.read_text())


def test_a_fitted_model_of_the_second_release_predicts_as_it_did():
    path, data = RELEASE_2 / "site.json", RELEASE_2 / "site.csv"
    model, then = flexid.Model.load(path), pd.read_csv(RELEASE_2 / "site-prediction.csv")
    np.testing.assert_allclose(model.predict(data), then.power, atol=1e-5)
    np.testing.assert_allclose(model.interval(data)[1], then.upper, atol=1e-5)
    assert json.loads(json.dumps(model.to_dict())) == json.loads(path.read_text())


def test_a_fit_record_keeps_its_keys():
    def keys(value, path=""):
        for key, entry in value.items() if isinstance(value, dict) else ():
            yield f"{path}/{key}"
            yield from keys(entry, f"{path}/{key}") if key != "history" else ()

    then = flexid.Model.load(RELEASE_2 / "site.json").record
    now = flexid.fit(RELEASE_2 / "site.csv", evaluations=60).model.record
    assert set(keys(then)) <= set(keys(now))


@pytest.mark.parametrize(
    ("folder", "told"), [(RELEASE_2, 14), (FORMAT_1.with_name("optimizer-2"), 70)]
)
def test_an_optimisers_state_goes_on_as_it_would_have(folder, told):
    with np.load(folder / "optimizer.npz") as state:
        optimizer = Optimizer.from_state(state)
        assert optimizer.state()["format"] == state["format"]
    assert len(optimizer.values) == told
    then = json.loads((folder / "optimizer-next.json").read_text())
    assert optimizer.ask() == pytest.approx(then, abs=1e-3)


def first_progress(**options):
    """Of a fresh fit, which goes no further."""

    def stop(progress):
        raise LookupError(progress)

    with pytest.raises(LookupError) as stopped:
        flexid.fit(DATA, progress=stop, **options)
    return stopped.value.args[0]


def resumed(tmp_path, fixture, **options):
    """On one thread, where the candidates report their progress in a fixed order."""
    path, seen = shutil.copy(fixture, tmp_path), []
    options |= {"evaluations": 60, "engine": "native", "threads": 1}
    return flexid.fit(DATA, checkpoint=path, progress=seen.append, **options), seen[0], options


@pytest.mark.parametrize(
    ("fixture", "options"),
    [
        (FORMAT_1 / "given.ckpt", {"storages": 1}),
        (FORMAT_1 / "fleet.ckpt", {}),
        (FORMAT_2 / "given.ckpt", {"storages": 1}),
        (FORMAT_2 / "fleet.ckpt", {}),
        (RELEASE_2 / "two.ckpt", {"storages": 2}),
    ],
)
def test_a_fit_goes_on_from_the_best_fleet_of_an_earlier_checkpoint(tmp_path, fixture, options):
    result, first, options = resumed(tmp_path, fixture, **options)
    assert first.rmse < first_progress(**options).rmse
    assert result.score.nrmse < 0.15
    again = flexid.fit(DATA, checkpoint=tmp_path / fixture.name, **options)
    assert again.model == result.model


def test_the_vehicles_of_an_earlier_checkpoint_are_kept(tmp_path):
    path, seen = shutil.copy(RELEASE_2 / "vehicles.ckpt", tmp_path), []
    options = {"evaluations": 60, "engine": "native", "checkpoint": path, "progress": seen.append}
    model = flexid.fit(RELEASE_2 / "vehicles.csv", **options).model
    assert next(each.rmse for each in seen if each.stage.startswith("deferrable")) < 1e-3
    assert [load.energy for load in model.deferrables] == pytest.approx([300], rel=1e-3)


@pytest.mark.parametrize("folder", [FORMAT_1, RELEASE_2])
def test_a_checkpoint_of_fabo_resumes_where_it_stopped(tmp_path, folder):
    result, first, _ = resumed(tmp_path, folder / "fabo.ckpt", method="fabo")
    assert (first.stage, first.done) == ("FABO", first.total // 2 + 1)
    assert result.score.nrmse < 0.15


def test_a_third_checkpoint_resumes_where_it_stopped(tmp_path):
    result, first, _ = resumed(tmp_path, FORMAT_1.with_name("format-3") / "fleet.ckpt")
    assert (first.stage, first.done) == ("one storage: comparing plans", 3)
    assert result.score.nrmse < 0.15
