"""Theorem 1(b): at a given model, noise raises the loss by tr(Σ).

The gap also holds twice the product of the noise and the model's own misfit. That term falls only
as one over the root of the days, so this runs on more days than a price file has, and generates
their prices.
"""

from dataclasses import dataclass

import numpy as np

from flexid.dispatch.baseline import baseline_power
from flexid.dispatch.model import Model
from flexid.model.baseline import Baseline
from flexid.study.case import NOISE, STATIC, Case
from flexid.study.experiments.beta import standard_error
from flexid.study.fleet import fixed_load
from flexid.study.simulation import simulate
from flexid.study.tables import Table, shown
from flexid.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class LossGap:
    """Arrays have a row for each number of days and a column for each seed."""

    days: tuple[int, ...]
    #: The loss on noisy data less the loss on noise-free data.
    gaps: Floats
    #: tr(Σ) of the meter's and the fixed load's noise together, averaged over the days.
    traces: Floats

    @property
    def ratios(self) -> Floats:
        return self.gaps / self.traces

    def tables(self) -> list[Table]:
        columns = {
            "Loss gap": self.gaps.mean(axis=1),
            "tr(Σ)": self.traces.mean(axis=1),
            "Ratio": self.ratios.mean(axis=1),
            "± (s.e.)": standard_error(self.ratios),
            "RMS of ratio − 1": np.sqrt(np.mean((self.ratios - 1) ** 2, axis=1)),
        }
        table = Table(
            name="gap",
            title=f"Theorem 1(b): the loss gap against tr(Σ), mean of {self.gaps.shape[1]} seeds",
            columns=["Days", *columns],
            rows=list(zip(self.days, *np.array([*columns.values()]).tolist(), strict=True)),
            note=(
                f"One fitted storage on generated day-ahead prices, with {100 * NOISE:g} % noise "
                "on both the meter and the fixed load. On few days the product of the noise and "
                "the misfit swamps the gap."
            ),
        )
        return [table]

    def headlines(self) -> dict[str, str]:
        ratio, error = self.ratios[-1].mean(), standard_error(self.ratios)[-1]
        return {"gap": f"{shown(ratio)} ± {error:.2g} on {self.days[-1]:,} days"}


def run(case: Case) -> LossGap:
    model = case.one_storage
    by_seed = [_gap_and_trace(case, model, seed) for seed in case.each("loss gap", case.seeds)]
    return LossGap(case.effort.gap_days, *np.stack(by_seed, axis=2))


def _gap_and_trace(case: Case, model: Model, seed: int) -> Floats:
    days = np.array(case.effort.gap_days)
    data = simulate(
        case.fleet(STATIC),
        days=int(days.max()),
        seed=seed,
        noise=NOISE,
        fixed_noise=NOISE,
        add_fixed=True,
        threads=case.threads,
    )
    series, true_fixed = data.series, fixed_load(data.series.hour_of_day)
    predicted = model.predict(series, threads=case.threads)
    noise_free = predicted - baseline_power(Baseline(), series) + true_fixed
    gap = (series.power - predicted) ** 2 - (data.true_power - noise_free) ** 2
    variance = NOISE**2 * (data.true_power**2 + true_fixed**2)
    return np.cumsum([gap, variance], axis=1)[:, series.day_starts[days] - 1] / days
