"""Do fits on designed days beat fits on as many ordinary days? Exits 1 unless they do.

The design sees only a rough guess of the storage, and keeps within the ordinary days' prices. Both
fits start from scratch, with the same noise, and are judged on other ordinary days without noise.

    python benchmarks/price_design.py --seeds 30
"""

import argparse
import sys

import numpy as np
from coverage import random_storage

import flexid
from flexid.study.prices import generate_prices

FIELDS = ("p_min", "p_max", "e_min", "e_max", "e_init")


def rough_guess(storage, rng):
    power, energy, leak = rng.uniform(0.75, 1.25, 3)
    factors = (power, power, energy, energy, energy)
    values = [getattr(storage, name) * factor for name, factor in zip(FIELDS, factors, strict=True)]
    return flexid.Model([flexid.Storage(*values, storage.retention**leak)])


def parameter_error(fitted, true):
    """The RMS error, with powers relative to p_max, energies to the usable, retention to 0.1.

    Energies count from e_init: their common level shows only as a steady leak, at any prices.
    """

    def values(s):
        return np.array([s.p_min, s.p_max, s.e_init - s.e_min, s.e_max - s.e_init, s.retention])

    scales = [true.p_max] * 2 + [true.e_max - true.e_min] * 2 + [0.1]
    return np.sqrt(np.mean(((values(fitted) - values(true)) / scales) ** 2))


def trial(seed, options):
    """Parameter error and test NRMSE, for ordinary and for designed days."""
    rng = np.random.default_rng(seed)
    truth = flexid.Model([random_storage(rng)])
    ordinary, unseen = np.split(generate_prices(options.days + 60, seed=seed), [options.days])
    limits = {"min_price": ordinary.min(), "max_price": ordinary.max()}
    guess = rough_guess(truth.storages[0], rng)
    designed = flexid.design(guess, days=options.days, **limits, seed=seed, threads=1).prices
    noise = options.noise * rng.standard_normal(ordinary.shape)
    settings = {"storages": 1, "adjustables": 0, "mechanism": "static", "baseline": "none"}
    for prices in (ordinary, designed):
        power = truth.predict(prices) + noise
        model = flexid.fit(prices, power, **settings, engine="native", seed=seed, threads=1).model
        score = model.score(flexid.read(unseen, truth.predict(unseen)))
        yield parameter_error(model.storages[0], truth.storages[0]), score.nrmse


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--days", type=int, default=4)
    parser.add_argument("--noise", type=float, default=1.0, help="its standard deviation")
    options = parser.parse_args()

    results = np.array([list(trial(seed, options)) for seed in range(options.seeds)])
    ordinary, designed = results.mean(axis=0)
    wins = np.sum(results[:, 1] < results[:, 0], axis=0)
    print(f"{'mean':16}{'ordinary':>10}{'designed':>10}  designed wins")
    for index, name in enumerate(("parameter error", "test NRMSE")):
        print(
            f"{name:16}{ordinary[index]:10.4f}{designed[index]:10.4f}  "
            f"{wins[index]} of {options.seeds}"
        )
    return not designed[0] < ordinary[0]


if __name__ == "__main__":
    sys.exit(main())
