import gc
import os
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from flexid import _core

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# A shell starts background jobs with Ctrl-C ignored, and our child processes would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
# A run loads many lasting objects, which Python would otherwise keep searching for garbage.
gc.set_threshold(20_000)


def pytest_configure(config):
    """Workers have a core each, and BLAS threads would spin on the others'."""
    if config.getoption("numprocesses", None):
        for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
            os.environ.setdefault(name, "1")


def pytest_collection_finish():
    """The tests and what they have imported stay to the end."""
    gc.freeze()


@pytest.fixture(scope="session")
def reference_data():
    """Third-party data that may not be copied into the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the reference data in ../shared/data is absent")
    return folder


@pytest.fixture
def no_processes(monkeypatch):
    """Spares the start of an interpreter, in tests of portfolios that are not about workers."""
    from flexid.portfolio import local, worker

    def in_this_process():
        process = SimpleNamespace(kill=lambda: None)
        return SimpleNamespace(fit=worker.fit_meter, stop=process.kill, process=process)

    monkeypatch.setattr(local, "_Worker", in_this_process)


@pytest.fixture(params=list(_core.Isa.__members__))
def isa(request):
    """Runs a test once on each instruction set."""
    wanted, before = _core.Isa.__members__[request.param], _core.active_isa()
    if not _core.supported(wanted):
        pytest.skip(f"this processor lacks {request.param}")
    _core.use_isa(wanted)
    yield wanted
    _core.use_isa(before)
