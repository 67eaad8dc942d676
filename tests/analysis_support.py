"""Known models with noise, for the tests of analysis and reports."""

import numpy as np

import flexid
from flexid import Storage

BATTERY = Storage(-12, 10, 4, 36, 15, 0.98)
SECOND = Storage(-3, 4, 2, 30, 10, 0.995)


def market(days, seed=0, steps=24):
    """Positive prices with two peaks a day."""
    rng = np.random.default_rng(seed)
    angle = np.arange(steps) * 2 * np.pi / steps
    shape = 0.25 * np.sin(2 * angle + rng.normal(3, 0.6, (days, 1))) - 0.2 * np.cos(angle)
    return 45 * np.exp(shape + rng.normal(0, 0.12, (days, steps)) + rng.normal(0, 0.2, (days, 1)))


def metered(model, prices, noise, seed=0):
    power = model.predict(prices) + noise * np.random.default_rng(seed).normal(size=prices.shape)
    return flexid.read(prices, power, start="2025-01-06")


def fleet(count, seed=0):
    rng = np.random.default_rng(seed)
    storages = []
    for _ in range(count):
        power, hours = rng.uniform(1, 4), rng.uniform(1, 8)
        energy, start, retention = power * hours, rng.uniform(0.2, 0.7), rng.uniform(0.95, 1)
        storages.append(Storage(-power, power * 0.9, 0, energy, start * energy, retention))
    return flexid.Model(storages)
