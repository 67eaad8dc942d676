"""Quick local timings: `pytest benchmarks`. Each checks that its work gave finite numbers."""

import numpy as np
import pytest

from benchmarks.suite import workloads


@pytest.mark.parametrize(
    "workload",
    [
        workloads.covariance,
        workloads.expected_improvement,
        workloads.native_storages,
        workloads.native_adjustables,
        workloads.highs_storages,
        workloads.forecast,
        workloads.comparison,
    ],
    ids=lambda workload: workload.__name__,
)
def test_kernel(benchmark, workload):
    assert np.isfinite(benchmark(workload())).all()


def test_optimisation(benchmark):
    found = benchmark.pedantic(workloads.optimisation(), rounds=3)
    assert found.value < workloads.bowl(workloads.cube(200)).min()


@pytest.mark.parametrize("storages", [1, "auto"])
def test_fit(benchmark, storages):
    assert benchmark.pedantic(workloads.fit(storages, engine="native")).responsive
