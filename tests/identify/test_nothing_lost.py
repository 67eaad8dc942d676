"""What goes wrong after a search costs a warning, and never the model."""

import _thread
import os
import subprocess
import sys
import threading

import pytest
from loads import BATTERY, QUICK, one_battery

import flexid
from flexid import InputError, PredictionWarning, SolverError
from flexid.dispatch.highs.solver import new_highs
from flexid.identify import diagnostics
from flexid.identify.runtime import checkpoint

CHECKED = QUICK | {"engine": "auto"}


def failing(error):
    def fail(*_):
        raise error

    return fail


@pytest.mark.parametrize("step", ["check_with_highs", "warnings_about", "calibrate"])
@pytest.mark.parametrize("error", [OSError(27, "File too large"), MemoryError(), ImportError("x")])
def test_a_failed_judgement_keeps_the_model(monkeypatch, step, error):
    monkeypatch.setattr(diagnostics, step, failing(error))
    result = flexid.fit(one_battery(), **CHECKED if step == "check_with_highs" else QUICK)
    assert result.score.nrmse < 0.01
    assert any(type(error).__name__ in warning for warning in result.model.record["warnings"])


def test_a_checkpoint_that_cannot_be_written_keeps_the_model(monkeypatch, tmp_path):
    monkeypatch.setattr(checkpoint, "save", failing(InputError("no room")))
    result = flexid.fit(one_battery(), **QUICK, checkpoint=tmp_path / "fit.ckpt")
    assert result.warnings == ("The checkpoint is out of date: no room",)


def test_an_interrupted_search_gives_a_model_marked_partial():
    with pytest.raises(flexid.FitInterrupted) as stop:
        flexid.fit(one_battery(), **QUICK, progress=failing(KeyboardInterrupt))
    with pytest.warns(PredictionWarning, match="partial"):
        flexid.Model.from_dict(stop.value.model.to_dict()).predict(one_battery())


@pytest.mark.parametrize("threads", [1, 2])
def test_an_interrupted_check_gives_the_finished_model(monkeypatch, threads):
    scored, review = threading.Event(), diagnostics.warnings_about

    def interrupted(*_):
        # The check may start early, on another thread. Ctrl-C always reaches the main one.
        scored.wait(10)
        _thread.interrupt_main()

    monkeypatch.setattr(diagnostics, "warnings_about", lambda *it: scored.set() or review(*it))
    monkeypatch.setattr(diagnostics, "check_with_highs", interrupted)
    with pytest.raises(flexid.FitInterrupted) as stop:
        flexid.fit(one_battery(), **CHECKED, threads=threads)
    assert stop.value.model == flexid.fit(one_battery(), **QUICK).model
    assert "partial" not in stop.value.model.record


def test_a_full_or_damaged_numba_cache_costs_only_time(tmp_path):
    (tmp_path / "kernel.py").write_text(
        "from flexid.dispatch.jit import compiled\n@compiled\ndef twice(x):\n    return 2 * x\n"
    )
    script = """
import importlib, pathlib, resource, kernel
def hits():
    twice = importlib.reload(kernel).twice
    assert twice(2) == 4
    return sum(twice.stats.cache_hits.values())
usual = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (10, usual[1]))
assert (hits(), hits()) == (0, 0)
resource.setrlimit(resource.RLIMIT_FSIZE, usual)
assert (hits(), hits()) == (0, 1)
for pattern in ("*.nbi", "*.nbc"):
    (path,) = pathlib.Path("cache").rglob(pattern)
    path.write_bytes(path.read_bytes()[:40])
    assert (hits(), hits()) == (0, 1)
"""
    settings = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=os.environ | settings, check=True
    )


def test_an_option_that_highs_rejects_is_an_error():
    with pytest.raises(SolverError, match="no_such_option"):
        new_highs({"no_such_option": True})


def test_sizes_beyond_their_limits_are_refused_at_once():
    with pytest.raises(InputError, match="0 to 336"):
        flexid.fit(one_battery(), fix={"overlap_hours": 1e9})
    with pytest.raises(InputError, match="at most 2,000,000"):
        flexid.feasible_region(flexid.Model([BATTERY]), steps=10**9)
    with pytest.raises(InputError, match="at most 4,000"):
        flexid.feasible_region(flexid.Model([BATTERY]), steps=30_000, condensed=True)
