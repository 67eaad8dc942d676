"""Bounds that the readings set on a storage, whatever the prices."""

from dataclasses import astuple, replace

import numpy as np
import pytest

import flexid
from flexid.dispatch.baseline import baseline_power
from flexid.estimation.meter_bounds import MeterBounds, meter_bounds
from flexid.study.sites import SITE_KINDS, site


def shares_of_truth(made, series, baseline):
    (battery,) = made.model.storages
    truth = battery.p_max, -battery.p_min, battery.e_max
    return np.divide(astuple(meter_bounds(series, baseline))[:3], truth)


def weekly_mean(series):
    return np.resize(series.power.reshape(-1, 7 * 24).mean(axis=0), len(series))


@pytest.mark.parametrize("kind", SITE_KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_bounds_stay_below_the_truth_despite_spikes_and_gaps(kind, seed):
    made = site(kind, seed)
    power = made.series.power.copy()
    power[[100, 700]], power[[101, 900]], power[300:330] = 1e5, -1e5, np.nan
    baseline = baseline_power(made.model.baseline, made.series)
    shares = shares_of_truth(made, replace(made.series, power=power), baseline)
    assert shares.max() <= 1.03  # The spikes leave the noisiest sound day to set the bound.
    assert shares.min() > 0.25


@pytest.mark.parametrize("seed", range(3))
def test_a_baseline_that_has_taken_up_the_battery_does_not_inflate_them(seed):
    made = site("clean", seed)
    assert shares_of_truth(made, made.series, weekly_mean(made.series)).max() <= 1


def test_a_battery_alone_on_its_meter_shows_its_size_beside_any_baseline():
    battery = flexid.Storage(-10, 12, 0, 15, 5, discharge_cost=15)
    series = flexid.simulate(flexid.Model([battery]), days=56).series
    bounds = meter_bounds(series, weekly_mean(series))
    assert astuple(bounds)[:3] == pytest.approx((12, 10, 15), rel=0.011)
    assert bounds.energy_within == pytest.approx({1: 10, 2: 15, 4: 15, 8: 15}, rel=0.011)


def test_days_of_weather_are_not_taken_for_the_battery():
    made = site("clean", 0)
    weather = np.zeros((56, 24))
    weather[::7, 6:20], weather[3::7, 6:20] = 150, -150
    series = replace(made.series, power=made.series.power + weather.ravel())
    assert shares_of_truth(made, series, baseline_power(made.model.baseline, series)).max() <= 1


def test_noise_alone_shows_next_to_nothing():
    series = site("clean", 0).series
    noise = replace(series, power=np.random.default_rng(0).normal(size=len(series)))
    assert max(astuple(meter_bounds(noise, np.zeros(len(series))))[:3]) < 1.5


def test_a_measured_battery_shows_its_nameplate(reference_data):
    series = flexid.read(reference_data / "measured" / "uq_battery_2022.csv")
    bounds = meter_bounds(series, np.resize(series.power.reshape(-1, 48).mean(axis=0), len(series)))
    assert min(bounds.charge_power, bounds.discharge_power) > 1000
    assert max(bounds.charge_power, bounds.discharge_power) <= 1110
    assert 1600 < bounds.usable_energy <= 2220


def test_bounds_are_stated_with_units_and_never_rounded_up():
    bounds = MeterBounds(charge_power=99.99, discharge_power=1259.0, usable_energy=0.4567)
    assert bounds.in_words("kW").endswith(
        "99.9 kW of charge power, 1,250 kW of discharge power and 0.456 kWh of usable energy."
    )
