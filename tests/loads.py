"""Small known loads, and data made from them."""

import numpy as np

import flexid
from flexid import Dynamic, Model, Static, Storage
from flexid.study.prices import generate_prices

BATTERY = Storage(-12, 10, 4, 36, 15, 0.96)
BUFFER = Storage(-5, 8, 1, 10, 6, 0.99)
MECHANISMS = [Static(), Dynamic()]

#: A fit of about a tenth of a second.
QUICK = {"storages": 1, "mechanism": "static", "evaluations": 40, "engine": "native"}


def observe(model, days=30, noise=0.0, seed=0, kind="day-ahead", step_hours=1.0, extra=0.0):
    """Dated prices, and the model's power with noise and with `extra` added."""
    prices = generate_prices(days, kind=kind, step_hours=step_hours, seed=seed)
    power = model.predict(prices) + extra
    power += noise * np.random.default_rng(seed).standard_normal(power.shape)
    return flexid.read(prices, power, start="2025-01-06")


def one_battery(**options):
    return observe(Model([BATTERY]), **options)
