"""Small meters with a known storage, and the means to fit them quickly in other processes."""

import os
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np
import pandas as pd

import flexid

QUICK = {
    "storages": 1,
    "adjustables": 0,
    "mechanism": "static",
    "baseline": "constant",
    "evaluations": 20,
    "engine": "native",
}
QUICK_FLAGS = [f"--{name}={value}" for name, value in QUICK.items()]
#: Lets a child process import the same flexid, and these helpers.
CHILD_ENVIRONMENT = {
    **os.environ,
    "PYTHONPATH": os.pathsep.join(
        map(str, [Path(flexid.__file__).parents[1], Path(__file__).parent])
    ),
}


def meter_arrays(size=1, days=6):
    """Prices, which do not depend on `size`, and the power of a storage of that size."""
    noise = np.random.default_rng(0).normal(0, 8, (days, 24))
    prices = (50 + 20 * np.sin(np.arange(24) / 24 * 2 * np.pi) + noise).round(2)
    storage = flexid.Storage(p_min=-2 * size, p_max=2 * size, e_min=0, e_max=7 * size, e_init=0)
    return prices, (10 + flexid.Model([storage]).predict(prices)).round(3)


def meter_frame(size=1, days=6):
    prices, power = meter_arrays(size, days)
    stamps = pd.date_range("2024-03-04", periods=prices.size, freq="h")
    return pd.DataFrame({"timestamp": stamps, "price": prices.ravel(), "power": power.ravel()})


def write_meters(folder, count):
    folder.mkdir()
    for index in range(count):
        meter_frame(index + 1).to_csv(folder / f"m{index}.csv", index=False)
    return folder


def results_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def run_python(code, *arguments, cwd=None):
    """Run `code` in a new interpreter, which must succeed."""
    command = [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)]
    done = subprocess.run(
        command, env=CHILD_ENVIRONMENT, cwd=cwd, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return done


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return found
