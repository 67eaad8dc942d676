"""How often nominal 90 % intervals hold the truth.

Each data set has its own storage, prices and noise. It is fitted from scratch and then diagnosed.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy.signal import lfilter

import flexid
from flexid.study.prices import generate_prices
from flexid.support.arrays import Floats

from .batteries import fit_one_storage, in_parallel, random_storage

NOISES = ("white", "persistent", "proportional")
#: Whether the profile interval held the truth, and the bootstrap's if there was one.
Hits = tuple[bool, bool | None]


def table(sets: int = 90, fleets: int = 16) -> Iterator[list[str]]:
    by_field, by_noise = defaultdict(list), defaultdict(list)
    for seed, trial in enumerate(in_parallel(_trial, sets)):
        for field, hits in trial.items():
            by_field[f"`{field}`"].append(hits)
            by_noise[f"all, {NOISES[seed % len(NOISES)]} noise"].append(hits)
    everything = [hits for group in by_field.values() for hits in group]
    yield ["quantity", "profile interval", "bootstrap"]
    for name, group in (by_field | by_noise | {"all": everything}).items():
        yield [name, *map(_share, zip(*group, strict=True))]
    totals = [hit for hits in in_parallel(_fleet_trial, fleets) for hit in hits]
    yield ["totals of the paper's fleet", _share(tuple(totals)), ""]


def _trial(seed: int) -> dict[str, Hits]:
    rng = np.random.default_rng(seed)
    storage, prices = random_storage(rng), generate_prices(55, seed=seed)
    power = flexid.Model([storage]).predict(prices)
    data = flexid.read(prices, power + _noise(NOISES[seed % len(NOISES)], power, rng))
    diagnosis = flexid.diagnose(fit_one_storage(data, seed), data, seed=seed, threads=1)
    truth = vars(storage) | {
        "usable_energy": storage.e_max - storage.e_min,
        "room_above": storage.e_max - storage.e_init,
        "room_below": storage.e_init - storage.e_min,
    }
    hits = {}
    for finding in diagnosis.parameters + diagnosis.derived:
        field, resampled = finding.name.rpartition(".")[2], finding.bootstrap
        hits[field] = (
            finding.low <= truth[field] <= finding.high,
            resampled and resampled[0] <= truth[field] <= resampled[1],
        )
    return hits


def _fleet_trial(seed: int) -> list[bool]:
    data = flexid.simulate(days=55, seed=seed, noise=0.005, threads=1)
    model = flexid.fit(data.series, engine="native", seed=seed, threads=1).model
    charge, discharge, usable = np.transpose(
        [(s.p_max, -s.p_min, s.e_max - s.e_min) for s in data.model.storages]
    )
    truth = {"total.charge_power": charge, "total.discharge_power": discharge}
    truth |= {f"total.energy_within_{hours}h": hours * discharge for hours in (2, 4, 8)}
    found = {f.name: f for f in flexid.diagnose(model, data.series, seed=seed, threads=1).derived}
    return [
        found[name].low <= np.minimum(each, usable).sum() <= found[name].high
        for name, each in truth.items()
    ]


def _noise(kind: str, power: Floats, rng: np.random.Generator) -> Floats:
    white = rng.standard_normal(power.shape)
    if kind == "persistent":
        return lfilter([0.6], [1, -0.8], white.ravel()).reshape(power.shape)
    if kind == "proportional":
        return white * (0.2 + 0.1 * np.abs(power))
    return white


def _share(hits: tuple[bool | None, ...]) -> str:
    known = [hit for hit in hits if hit is not None]
    return f"{100 * np.mean(known):.0f} % of {len(known)}" if known else ""
