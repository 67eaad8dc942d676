"""How often do nominal 90 % intervals hold the truth? Exits 1 unless in 80 to 97 % of cases.

Each data set has its own storage, prices and noise. It is fitted from scratch and then diagnosed.

    python benchmarks/interval_coverage.py --sets 100
"""

import argparse
import sys
from collections import defaultdict

import numpy as np
from scipy.signal import lfilter

import flexid
from flexid.study.prices import generate_prices

NOISES = ("white", "persistent", "proportional")


def random_storage(rng):
    power, floor = rng.uniform(8, 16), rng.uniform(2, 8)
    usable = power * rng.uniform(2, 5)
    start = floor + usable * rng.uniform(0.2, 0.8)
    discharge = -power * rng.uniform(0.8, 1.2)
    return flexid.Storage(discharge, power, floor, floor + usable, start, rng.uniform(0.95, 0.995))


def errors(kind, power, rng):
    white = rng.standard_normal(power.shape)
    if kind == "persistent":
        return lfilter([0.6], [1, -0.8], white.ravel()).reshape(power.shape)
    if kind == "proportional":
        return white * (0.2 + 0.1 * np.abs(power))
    return white


def trial(seed, options):
    """For each quantity, whether its profile and bootstrap intervals hold the truth."""
    rng = np.random.default_rng(seed)
    storage = random_storage(rng)
    model = flexid.Model([storage])
    prices = generate_prices(options.days, seed=seed)
    power = model.predict(prices)
    noise = options.noise * errors(NOISES[seed % len(NOISES)], power, rng)
    data = flexid.read(prices, power + noise)
    if not options.from_truth:
        settings = {"storages": 1, "adjustables": 0, "mechanism": "static", "baseline": "none"}
        model = flexid.fit(data, **settings, engine="native", seed=seed, threads=1).model
    truth = vars(storage) | {
        "usable_energy": storage.e_max - storage.e_min,
        "room_above": storage.e_max - storage.e_init,
        "room_below": storage.e_init - storage.e_min,
    }
    diagnosis = flexid.diagnose(model, data, seed=seed, threads=1)
    for finding in diagnosis.parameters + diagnosis.derived:
        field = finding.name.rpartition(".")[2]
        resampled = finding.bootstrap
        yield (
            field,
            finding.low <= truth[field] <= finding.high,
            resampled and resampled[0] <= truth[field] <= resampled[1],
        )


def share(hits):
    hits = [hit for hit in hits if hit is not None]
    return f"{np.mean(hits):7.1%} of {len(hits):<5}" if hits else f"{'-':>7}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sets", type=int, default=100)
    parser.add_argument("--days", type=int, default=55)
    parser.add_argument("--noise", type=float, default=1.0, help="about its standard deviation")
    parser.add_argument("--from-truth", action="store_true", help="skip the fit: refit the truth")
    options = parser.parse_args()

    by_field, by_noise = defaultdict(list), defaultdict(list)
    for seed in range(options.sets):
        for field, *hits in trial(seed, options):
            by_field[field].append(hits)
            by_noise[f"{NOISES[seed % len(NOISES)]} noise"].append(hits)
    everything = [hits for group in by_field.values() for hits in group]
    print(f"{'':20}{'profile':>7}{'':10}bootstrap")
    for name, group in (by_field | by_noise | {"all": everything}).items():
        print(f"{name:20}", *map(share, zip(*group, strict=True)), sep="")
    return not 0.8 <= np.mean([profile for profile, _ in everything]) <= 0.97


if __name__ == "__main__":
    sys.exit(main())
