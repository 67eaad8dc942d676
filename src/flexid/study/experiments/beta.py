"""Theorem 1(a): as days are added, noise moves the best parameters less.

β is the distance between the storage fitted with noise and the one fitted without. Two things
besides noise enter it. A search may stop in another local minimum, and shifting all three energies
together hardly changes the response. So β is measured both as the paper does and without them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from flexid.data.series import Series
from flexid.dispatch.model import Model
from flexid.model.components import Storage
from flexid.study.case import STATIC, Case
from flexid.study.fleet import fixed_load
from flexid.study.tables import Table, shown
from flexid.support.arrays import Floats

# The box that scales the parameters: the flexible power's range, that for so many hours, and the
# fleet's range of retention.
_BOX_HOURS = 2.0
_BOX_RETENTION = 0.1
# Following an optimum costs far less than a search, so it can average over more noise.
_DRAWS_PER_SEED = 4


@dataclass(frozen=True, eq=False)
class Beta:
    """Distances have a row for each number of days and a column for each draw."""

    days: tuple[int, ...]
    #: Between one search with noise and one without.
    searches: Floats
    #: Between two searches without noise, which differ only in their seed.
    search_alone: Floats
    #: Between the best optimum known with noise and the best without.
    optima: Floats
    #: The same, with e_min taken from all three energies.
    identified: Floats

    def tables(self) -> list[Table]:
        kinds = self.searches, self.search_alone, self.optima, self.identified
        means = np.array([distances.mean(axis=1) for distances in kinds])
        errors = standard_error(self.identified)
        table = Table(
            name="beta",
            title=f"Theorem 1(a): β by training days, mean of {self.searches.shape[1]} seeds",
            columns=["Days", "Two searches", "Search alone", "Optima", "Identified", "± (s.e.)"],
            rows=list(zip(self.days, *means.tolist(), errors.tolist(), strict=True)),
            note=(
                "Two searches is the paper's measure: one fit with noise against one without. "
                "Search alone compares two noise-free fits, so it is the part that owes nothing to "
                "noise. Optima is what the theorem is about: it compares the best models found, "
                f"refined on each of {self.optima.shape[1]} draws of noise. "
                "Identified is the same without the common shift of the three energies, which the "
                "data barely sees. Powers are scaled by the range of the flexible power, energies "
                f"by that for {_BOX_HOURS:g} hours, and retention by {_BOX_RETENTION:g}."
            ),
        )
        return [table]

    def headlines(self) -> dict[str, str]:
        def listed(distances: Floats) -> str:
            return ", ".join(map(shown, distances.mean(axis=1).tolist()))

        return {
            "beta": f"{listed(self.searches)} (search alone: {listed(self.search_alone)})",
            "beta between optima": listed(self.identified),
        }


def standard_error(values: Floats) -> Floats:
    """Of the mean of each row."""
    return values.std(axis=1, ddof=1) / np.sqrt(values.shape[1])


def run(case: Case) -> Beta:
    day_counts = (3, 10, case.markets.training_days)
    by_days = [_distances(case, days) for days in day_counts]
    return Beta(day_counts, *map(np.array, zip(*by_days, strict=True)))


def distance(first: Storage, second: Storage, power: float, *, with_floor: bool = True) -> float:
    """β in a box whose powers span `power`."""

    def scaled(storage: Storage) -> Floats:
        energies = np.array([storage.e_min, storage.e_max, storage.e_init])
        energies -= 0 if with_floor else storage.e_min
        sizes = np.array([storage.p_min, storage.p_max, *energies / _BOX_HOURS]) / power
        return np.append(sizes, storage.retention / _BOX_RETENTION)

    return float(np.linalg.norm(scaled(first) - scaled(second)))


def _distances(case: Case, days: int) -> list[list[float]]:
    """The four kinds of distance, in the order of Beta's fields."""
    whole = case.training(STATIC)
    power = float(np.ptp((whole.power - fixed_load(whole.hour_of_day))[whole.measured]))

    def beta(first: Model, second: Model, with_floor: bool = True) -> float:
        return distance(first.storages[0], second.storages[0], power, with_floor=with_floor)

    def data(noise_seed: int | None = None) -> Series:
        return case.training(STATIC, days=days, noise_seed=noise_seed)

    clean, noisy = [], []
    for seed in case.each(f"β on {days} days", case.seeds):
        clean.append(_fit(case, data(), seed=2 * seed))
        noisy.append(_fit(case, data(seed), seed=2 * seed + 1))
    minima = [_fit(case, data(), start_from=model) for model in clean + noisy]
    optimum = _refined_best(case, data(), minima)
    draws = range(case.seed, case.seed + _DRAWS_PER_SEED * case.effort.seeds)
    moved = [_refined_best(case, data(seed), [optimum, *minima]) for seed in draws]
    return [
        list(map(beta, clean, noisy)),
        list(map(beta, clean, clean[1:] + clean[:1])),
        [beta(optimum, model) for model in moved],
        [beta(optimum, model, with_floor=False) for model in moved],
    ]


def _refined_best(case: Case, series: Series, models: Sequence[Model]) -> Model:
    return _fit(case, series, start_from=min(models, key=lambda model: model.score(series).loss))


def _fit(case: Case, series: Series, **options: Any) -> Model:
    budget = max(case.effort.evaluations // 3, 1)
    return case.fit(STATIC, series, storages=1, adjustables=1, evaluations=budget, **options).model
