import json

import numpy as np
import pytest
from reference import random_adjustable, random_mechanism, random_storage

from flexid import Adjustable, Baseline, Dynamic, InputError, Model, PredictionWarning, Storage

BY_HAND = {
    "format": 1,
    "mechanism": {"kind": "dynamic", "window_hours": 3},
    "storages": [{"p_min": -2, "p_max": 1, "e_min": 0, "e_max": 6, "e_init": 3}],
    "adjustables": [{"p_min": 1, "p_max": 2, "ramp_up": None}],
}


def written(tmp_path, content, encoding="utf-8"):
    path = tmp_path / "model.json"
    path.write_text(content if isinstance(content, str) else json.dumps(content), encoding)
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_hand_written_file_takes_the_defaults(tmp_path, encoding):
    expected = Model([Storage(-2, 1, 0, 6, 3, 1)], [Adjustable(1, 2)], Dynamic(3, 24, None))
    assert Model.load(written(tmp_path, BY_HAND, encoding)) == expected


@pytest.mark.parametrize("seed", range(30))
def test_any_model_comes_back_exactly(tmp_path, seed):
    rng = np.random.default_rng(seed)
    model = Model(
        [random_storage(rng) for _ in range(rng.integers(3))],
        [random_adjustable(rng) for _ in range(rng.integers(3))],
        random_mechanism(rng),
        baseline=Baseline("weekly", rng.random((7, 24)).tolist(), {'T "°C"': rng.random()}),
        forecast_column="forecast",
    )
    model.save(tmp_path / "model.json")
    assert Model.load(tmp_path / "model.json") == model


def test_keys_of_the_users_own_are_kept():
    assert Model.from_dict(BY_HAND | {"site": "Depot 4"}).to_dict()["site"] == "Depot 4"


def test_a_key_of_a_later_format_is_the_users_own_in_an_earlier_one():
    written = Model([Storage(-2, 2, 0, 6, 3)]).to_dict()
    assert written.keys() == {"format", "mechanism", "storages", "adjustables"}
    noted = Model.from_dict({"format": 1, "thermals": "none on this site"})
    assert noted.to_dict()["format"] == 1 and noted.to_dict()["thermals"] == "none on this site"
    with pytest.warns(PredictionWarning, match="format 2"):
        assert not noted.predict(np.ones(24)).any()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"format": 1,', "not a JSON model file"),
        ("[1]", "a model is a JSON object"),
        ('{"format": 1, "storages": [], "storages": []}', "'storages' appears twice"),
        ({"storages": []}, '"format" is missing'),
        (BY_HAND | {"format": 99}, "format 99 is unknown"),
        ({"format": 1, "storage": []}, "did you mean 'storages'"),
        ({"format": 1, "storages": {}}, "storages must be a list"),
        ({"format": 1, "storages": [{"p_min": -1}]}, r"storages\[0\]: p_max is missing"),
        ({"format": 1, "adjustables": [{"pmin": 1}]}, "did you mean 'p_min'"),
        ({"format": 1, "mechanism": {"kind": "static", "window_hours": 2}}, "'window_hours'"),
        ({"format": 1, "mechanism": "static"}, "mechanism must look like"),
        ('{"format": 1, "adjustables": [{"p_min": NaN, "p_max": 1}]}', "finite, not nan"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        Model.load(written(tmp_path, content))
