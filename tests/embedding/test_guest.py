"""flexid as a guest in another program: what it loads, prints and leaves behind."""

import copy
import logging
import pickle

import numpy as np
import pytest
from meter_support import QUICK, meter_arrays, meter_frame, run_python

import flexid

HEAVY = {"numba", "highspy", "pandas", "matplotlib"}


def test_importing_and_fitting_arrays_load_nothing_heavy(tmp_path):
    np.save(tmp_path / "meter.npy", meter_arrays(days=10))
    code = """
        import sys
        import flexid, flexid.cli
        print(*sys.modules)
        import numpy as np
        prices, power = np.load("meter.npy")
        model = flexid.fit(prices, power, evaluations=20, engine="native").model
        model.save("model.json")
        flexid.Model.load("model.json").predict(prices)
        print(*sys.modules)
    """
    imported, fitted = map(str.split, run_python(code, cwd=tmp_path).stdout.splitlines())
    assert not HEAVY & {*imported, *fitted}
    assert "flexid._core" in fitted


def test_every_public_name_resolves():
    assert [getattr(flexid, name).__name__ for name in flexid.__all__] == flexid.__all__


def test_the_library_never_prints(tmp_path):
    """In a process of its own, where nothing has set up logging and C++ output shows too."""
    frame = meter_frame(days=10)
    frame.assign(power=np.random.default_rng(0).random(len(frame))).to_csv(
        tmp_path / "noise.csv", index=False
    )
    frame.to_csv(tmp_path / "meter.csv", index=False)
    code = f"""
        import flexid
        assert flexid.fit("noise.csv", **{QUICK}).warnings
        model = flexid.fit("meter.csv", **{QUICK | {"engine": "auto"}}).model
        model.predict("meter.csv", engine="highs")
        flexid.feasible_region(model).write("region.lp")
    """
    done = run_python(code, cwd=tmp_path)
    assert (done.stdout, done.stderr) == ("", "")


def test_warnings_are_logged_and_progress_is_reported(caplog):
    prices, _ = meter_arrays(days=10)
    noise, seen = np.random.default_rng(0).random(prices.shape), []
    with caplog.at_level(logging.WARNING, "flexid"):
        result = flexid.fit(prices, noise, progress=seen.append, **QUICK)
    assert result.warnings
    assert tuple(caplog.messages) == result.warnings
    assert seen
    assert all(0 <= progress.done <= progress.total for progress in seen)


def test_an_error_in_the_progress_callback_ends_the_fit():
    with pytest.raises(ZeroDivisionError):
        flexid.fit(*meter_arrays(), progress=lambda _: 1 / 0, **QUICK)


@pytest.mark.parametrize("twin_of", [lambda x: pickle.loads(pickle.dumps(x)), copy.deepcopy])
def test_results_pickle(twin_of):
    series = flexid.read(*meter_arrays(days=10))
    result = flexid.fit(series, **QUICK | {"storages": "auto"})
    twin = twin_of(result)
    assert twin == result
    assert twin.model.to_dict() == result.model.to_dict()
    np.testing.assert_array_equal(twin.model.predict(twin_of(series)), result.model.predict(series))
    assert twin_of(flexid.FitInterrupted(result.model)).model == result.model
    region = flexid.feasible_region(result.model)
    assert (twin_of(region).matrix != region.matrix).nnz == 0
