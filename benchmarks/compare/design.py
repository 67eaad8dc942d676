"""Fits on designed days against fits on as many ordinary days.

The design sees only a rough guess of the storage, and keeps within the ordinary days' prices. Both
fits start from scratch, with the same noise, and are judged on other ordinary days without noise.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

import flexid
from flexid.study.prices import generate_prices
from flexid.support.arrays import Floats

from .batteries import fit_one_storage, in_parallel, random_storage

DAYS = 4


def table(seeds: int = 30) -> Iterator[list[str]]:
    yield ["storage", "median (mean)", "ordinary days", "designed days", "designed days win"]
    for hours in ((2, 5), (6, 10)):
        ordinary, designed = np.transpose(in_parallel(partial(_trial, hours), seeds), (1, 2, 0))
        labels = ("{} to {} hours".format(*hours), "parameter error"), ("", "test NRMSE")
        for label, usual, ours in zip(labels, ordinary, designed, strict=True):
            cells = [f"{np.median(errors):.4f} ({errors.mean():.4f})" for errors in (usual, ours)]
            yield [*label, *cells, f"{np.sum(ours < usual)} of {seeds}"]


def _trial(hours: tuple[int, int], seed: int) -> list[tuple[float, float]]:
    """Parameter error and test NRMSE, for ordinary and for designed days."""
    rng = np.random.default_rng(seed)
    truth = flexid.Model([random_storage(rng, hours)])
    ordinary, unseen = np.split(generate_prices(DAYS + 60, seed=seed), [DAYS])
    limits = {"min_price": ordinary.min(), "max_price": ordinary.max()}
    guess = _rough_guess(truth.storages[0], rng)
    designed = flexid.design(guess, days=DAYS, **limits, seed=seed, threads=1).prices
    noise, test = rng.standard_normal(ordinary.shape), flexid.read(unseen, truth.predict(unseen))
    models = [
        fit_one_storage(flexid.read(prices, truth.predict(prices) + noise), seed)
        for prices in (ordinary, designed)
    ]
    return [(_error(m.storages[0], truth.storages[0]), m.score(test).nrmse) for m in models]


def _rough_guess(true: flexid.Storage, rng: np.random.Generator) -> flexid.Model:
    power, energy, leak = rng.uniform(0.75, 1.25, 3)
    powers = power * np.array([true.p_min, true.p_max])
    energies = energy * np.array([true.e_min, true.e_max, true.e_init])
    return flexid.Model([flexid.Storage(*powers, *energies, true.retention**leak)])


def _error(fitted: flexid.Storage, true: flexid.Storage) -> float:
    """The RMS error, with powers relative to p_max, energies to the usable, retention to 0.1.

    Energies count from e_init: their common level shows only as a steady leak, at any prices.
    """

    def values(s: flexid.Storage) -> Floats:
        return np.array([s.p_min, s.p_max, s.e_init - s.e_min, s.e_max - s.e_init, s.retention])

    scales = [true.p_max] * 2 + [true.e_max - true.e_min] * 2 + [0.1]
    return float(np.sqrt(np.mean(((values(fitted) - values(true)) / scales) ** 2)))
