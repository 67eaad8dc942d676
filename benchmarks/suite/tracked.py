"""What asv tracks from commit to commit."""

import tempfile
import timeit
from collections.abc import Callable
from pathlib import Path

from . import workloads


class _Timed:
    """Times the call that `workload(*params)` returns."""

    workload: Callable[..., workloads.Work]
    timeout = 900

    def setup(self, *params: object) -> None:
        self.work = type(self).workload(*params)

    def time_it(self, *_: object) -> None:
        self.work()


class _Long(_Timed):
    number, repeat, rounds, warmup_time = 1, 1, 1, 0


class Covariance(_Timed):
    workload, params, param_names = workloads.covariance, (1, 2), ("threads",)


class AddPoint(_Timed):
    workload, number, warmup_time = workloads.add_point, 20, 0


class ExpectedImprovement(_Timed):
    workload, params, param_names = workloads.expected_improvement, (1, 2), ("threads",)


class Optimisation(_Long):
    workload, params, param_names = workloads.optimisation, (200, 2000), ("evaluations",)


class NativeStorages(_Timed):
    workload = workloads.native_storages
    params = (["static", "dynamic"], ["lossless", "lossy", "quadratic"])
    param_names = ("mechanism", "kind")


class NativeAdjustables(_Timed):
    workload = workloads.native_adjustables
    params, param_names = ("static", "dynamic"), ("mechanism",)


class HighsStorages(_Timed):
    workload = workloads.highs_storages
    params, param_names = ("static", "dynamic"), ("mechanism",)


class Fit(_Long):
    workload, params, param_names = workloads.fit, (1, 3, "auto"), ("storages",)

    def track_held_out_nrmse(self, *_: object) -> float:
        return self.work().held_out.nrmse


class FitThreads(_Long):
    params, param_names = (1, 2), ("threads",)

    @staticmethod
    def workload(threads: int) -> workloads.Work:
        return workloads.fit("auto", threads=threads)


class MeasuredYear(Fit):
    workload, params, param_names = workloads.measured_year, (1, 2), ("threads",)


class BesideLightGBM:
    params = ("measured/de_pumped_hydro_2024", "field/shikoku_pumped", "field/dutch_home")
    param_names, unit, timeout = ("load",), "times LightGBM's time", 900

    def setup(self, load: str) -> None:
        self.works = workloads.beside_lightgbm(workloads.reference_table(load))

    def track_ratio(self, _: str) -> float:
        ours, theirs = (min(timeit.repeat(work, number=1, repeat=3)) for work in self.works)
        return ours / theirs


class Customers(_Long):
    workload = workloads.customers_fit
    params, param_names = ("solar", "import_limit", "long_storage", "one_vehicle"), ("kind",)


class Comparison(_Timed):
    workload = workloads.comparison


class Backtest(_Long):
    workload = workloads.backtest


class Forecast(_Timed):
    workload, params, param_names = workloads.forecast, (1.0, 0.25), ("step_hours",)


class Portfolio(_Long):
    def setup(self, *_: object) -> None:
        self.folder = tempfile.TemporaryDirectory()
        self.work = workloads.portfolio(Path(self.folder.name))

    def teardown(self) -> None:
        self.folder.cleanup()


class LongSeries(_Long):
    workload = workloads.fit
    params, param_names = ([3], [100, 1_000, 10_000, 100_000]), ("storages", "days")


class LongSeriesFleet(_Long):
    workload = workloads.fit
    params, param_names = (["auto"], [10_000]), ("storages", "days")

    def peakmem_it(self, *_: object) -> None:
        self.work()


class FiveMinuteYear(_Long):
    workload = workloads.fit
    params, param_names = ([3, "auto"], [365], [1 / 12]), ("storages", "days", "step_hours")


class StartUp:
    def setup(self) -> None:
        self.folder = tempfile.TemporaryDirectory()
        self.predict = workloads.predict_a_month(Path(self.folder.name))

    def teardown(self) -> None:
        self.folder.cleanup()

    def time_help(self) -> None:
        workloads.command("--help")()

    def time_predict_a_month(self) -> None:
        self.predict()

    def timeraw_import(self) -> str:
        return "import flexid"
