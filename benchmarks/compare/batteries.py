"""Seeded trials on one random storage each."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import TypeVar

import numpy as np

import flexid

Outcome = TypeVar("Outcome")


def random_storage(rng: np.random.Generator, hours: tuple[int, int] = (2, 5)) -> flexid.Storage:
    power, floor = rng.uniform(8, 16), rng.uniform(2, 8)
    usable = power * rng.uniform(*hours)
    start = floor + usable * rng.uniform(0.2, 0.8)
    discharge = -power * rng.uniform(0.8, 1.2)
    return flexid.Storage(discharge, power, floor, floor + usable, start, rng.uniform(0.95, 0.995))


def fit_one_storage(data: flexid.Series, seed: int) -> flexid.Model:
    known = {"storages": 1, "adjustables": 0, "mechanism": "static", "baseline": "none"}
    return flexid.fit(data, **known, engine="native", seed=seed, threads=1).model


def in_parallel(trial: Callable[[int], Outcome], seeds: int) -> list[Outcome]:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        return list(pool.map(trial, range(seeds)))
