"""Seeded customers' sites, whose batteries carry energy across midnight and share a connection."""

from dataclasses import replace

import numpy as np

from flexid.data.reading import read
from flexid.data.series import Series
from flexid.dispatch.baseline import baseline_power, iso_day, local_date
from flexid.dispatch.model import Model
from flexid.model.availability import Availability, Period
from flexid.model.baseline import Baseline
from flexid.model.checks import require, require_known
from flexid.model.components import Deferrable, Storage
from flexid.model.connection import Connection
from flexid.model.kind import MAX_PLAN_HOURS
from flexid.study import CUSTOMER_KINDS
from flexid.study.prices import FIRST_DAY, generate_prices, wander
from flexid.study.simulation import Simulation
from flexid.study.sites import office
from flexid.support.arrays import Floats

#: In kW, the standard deviation of a reading at an office.
_NOISE = 2.0
#: What imports cost beyond the market price, which is all that exports earn.
_GRID_FEE = 60.0
#: In kW from midnight on, in blocks of three hours.
_HOME = (0.25, 0.25, 0.6, 0.35, 0.35, 0.7, 1.3, 0.5)
_LEAST_DAYS = 8


def customer(kind: str, seed: int, *, days: int = 112, step_hours: float = 1.0) -> Simulation:
    """The truth is `model.storages[0]`, or `model.deferrables[0]` for "one_vehicle".

    A "solar" office has the columns `solar` and `export_price`. "no_export" and "import_limit" have
    those limits, and "long_storage" takes 14 to 24 hours to fill. In "tariff_switch" a flat price
    gives way to time of use at half time. A "late_battery" comes into service ten days before the
    last quarter. "one_vehicle" is a home whose car charges on two nights in five.
    """
    require_known(kind, CUSTOMER_KINDS, "kind of site")
    series = read(generate_prices(days, step_hours=step_hours, seed=seed), start=FIRST_DAY)
    require(days >= _LEAST_DAYS, f"a customer's site takes {_LEAST_DAYS} days or more, not {days}")
    for_equipment, for_weather, for_meter = np.random.default_rng([seed, 3]).spawn(3)
    if kind == "one_vehicle":
        return _home_with_vehicle(series, for_equipment, for_meter)
    model = Model((_battery(for_equipment, long=kind == "long_storage"),), baseline=office())
    if kind == "solar":
        columns = {"export_price": series.price, "solar": _solar(series, for_weather)}
        series = replace(series, price=(series.price + _GRID_FEE).round(2), columns=columns)
        connection = Connection(solar_column="solar", export_price_column="export_price")
        model = replace(model, connection=connection)
    elif kind == "no_export":
        model = replace(model, connection=Connection(export_limit=0))
    elif kind == "import_limit":
        limit = round(for_equipment.uniform(110, 135))
        model = replace(model, connection=Connection(import_limit=limit))
    elif kind == "tariff_switch":
        tariff = generate_prices(days, step_hours=step_hours, kind="tariff").ravel()
        flat = series.day_of_step < days // 2
        series = replace(series, price=np.where(flat, tariff.mean().round(), tariff))
    elif kind == "late_battery":
        first = local_date(series)[0]
        absent = Period(iso_day(first), iso_day(first + max(days * 3 // 4 - 11, 0)), 0)
        model = replace(model, availability=Availability((absent,)))
    power = model.predict(series, threads=1)
    metered = power + for_meter.normal(0, _NOISE, len(power))
    return Simulation(replace(series, power=metered, notes=()), model, power)


def _battery(random: np.random.Generator, *, long: bool) -> Storage:
    power = round(random.uniform(60, 90))
    energy = round(power * (random.uniform(14, 24) if long else random.uniform(2, 4)))
    efficiency, overlap = (0.9, MAX_PLAN_HOURS) if long else (0.95, 48)
    return Storage(
        -power, power, 0, energy, energy / 2, efficiency=efficiency, overlap_hours=overlap
    )


def _solar(series: Series, random: np.random.Generator) -> Floats:
    """In kW: twelve hours of sun, under cloud that lasts a day or two."""
    height = np.cos((series.hour_of_day + series.step_hours / 2 - 12.5) * np.pi / 12)
    clear = 0.6 + 0.4 * np.tanh(wander(random, (series.days,), 1.5))[series.day_of_step]
    return (random.uniform(150, 250) * clear * np.maximum(height, 0) ** 1.5).round(2)


def _home_with_vehicle(
    series: Series, for_vehicle: np.random.Generator, for_meter: np.random.Generator
) -> Simulation:
    """The model's prediction is the mean of such histories, but for the spread of the energy."""
    vehicle = Deferrable(30, 11, 18, 7, probability=0.4)
    model = Model(deferrables=(vehicle,), baseline=Baseline("profile", (_HOME,)))
    night = series.day_of_step + (series.hour_of_day >= vehicle.start_hour)
    comes = for_vehicle.random(series.days + 1) < vehicle.probability
    needs = vehicle.energy * for_vehicle.uniform(0.5, 1.5, series.days + 1) * comes
    at_home = (series.hour_of_day - vehicle.start_hour) % 24 < vehicle.hours
    charging = np.zeros(len(series))
    for index in np.flatnonzero(needs):
        steps = np.flatnonzero(at_home & (night == index))
        left = needs[index] / series.step_hours - vehicle.p_max * np.arange(len(steps))
        cheapest_first = steps[np.argsort(series.price[steps], kind="stable")]
        charging[cheapest_first] = np.clip(left, 0, vehicle.p_max)
    household = baseline_power(model.baseline, series)
    # A household's power is skewed, and never negative.
    metered = charging + household * for_meter.gamma(3, 1 / 3, len(series))
    return Simulation(replace(series, power=metered, notes=()), model, charging + household)
