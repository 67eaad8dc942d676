"""Seeded offices with one known battery behind the meter, run in the ways that real ones are."""

from dataclasses import replace

import numpy as np

from flexid.data.reading import read
from flexid.dispatch.model import Model
from flexid.model.baseline import Baseline
from flexid.model.checks import require_known
from flexid.model.components import Storage
from flexid.model.planning import Planning
from flexid.study.operation import realised_power, with_growth, with_outages
from flexid.study.prices import FIRST_DAY, generate_prices
from flexid.study.simulation import Simulation

SITE_KINDS = ("clean", "forecast", "outages", "growth")

#: In kW: the office when shut and when open, and the standard deviation of a reading.
_SHUT, _OPEN, _NOISE = 40.0, 100.0, 3.0
_OPENING_HOURS = range(8, 18)
_FORECAST_ERRORS = (0.3, 0.8)
_OUTAGE_SHARE = 0.2


def site(kind: str, seed: int, *, days: int = 56, step_hours: float = 1.0) -> Simulation:
    """A seed gives the same office, prices and battery for every kind.

    A "clean" battery is run perfectly, a "forecast" one plans on prices that are 30 to 80 % off,
    one with "outages" stands still on a fifth of the days, and one with "growth" doubles about
    midway. The truth is `model.storages[0]`, as on the last day.
    """
    require_known(kind, SITE_KINDS, "kind of site")
    series = read(generate_prices(days, step_hours=step_hours, seed=seed), start=FIRST_DAY)
    for_battery, for_running, for_meter = np.random.default_rng([seed, 2]).spawn(3)
    battery = _battery(for_battery)
    if kind == "forecast":
        error = round(for_running.uniform(*_FORECAST_ERRORS), 2)
        battery = replace(battery, planning=Planning(error=error))
    model = Model((battery,), baseline=office())
    if kind == "outages":
        model = with_outages(model, series, _OUTAGE_SHARE, for_running)
    if kind == "growth":
        model = with_growth(model, series, 2.0, for_running)
    power = realised_power(model, series, for_running)
    metered = power + for_meter.normal(0, _NOISE, len(power))
    return Simulation(replace(series, power=metered, notes=()), model, power)


def _battery(random: np.random.Generator) -> Storage:
    power = random.uniform(40, 120)
    energy = power * random.uniform(1.5, 4)
    return Storage(
        p_min=-round(power * random.uniform(0.8, 1.2)),
        p_max=round(power),
        e_min=0,
        e_max=round(energy),
        e_init=round(energy * random.uniform(0.1, 0.6)),
        retention=round(random.uniform(0.99, 1), 3),
    )


def office() -> Baseline:
    working = tuple(_OPEN if hour in _OPENING_HOURS else _SHUT for hour in range(24))
    return Baseline("weekly", (working,) * 5 + ((_SHUT,) * 24,) * 2)
