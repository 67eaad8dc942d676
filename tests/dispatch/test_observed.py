"""What the words say of a connection, an occasional load, and equipment that is not proven."""

from dataclasses import replace

import numpy as np
import pytest

import flexid
from flexid import Baseline, Model, Storage
from flexid.dispatch.description import in_words
from flexid.dispatch.observed import observed_sizes
from flexid.study.customers import customer
from flexid.study.prices import generate_prices


def told(model):
    found = in_words(model, "kW")
    return " ".join([found.sentence, *found.details])


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("solar", "beside solar generation and a load of 40 to 100 kW"),
        ("no_export", "allows no export"),
        ("import_limit", "allows 126 kW of import"),
        ("one_vehicle", "30 kWh a night, between 18:00 and 07:00, at up to 11 kW, on about 40% of"),
    ],
)
def test_a_customers_site_in_words(kind, words):
    assert words in told(customer(kind, 0, days=8).model)


def test_equipment_that_is_not_proven_is_told_by_what_it_does():
    model = Model([Storage(-10, 10, 0, 60, 0)], baseline=Baseline("constant", [[40]]))
    record = observed_sizes(model, flexid.read(np.repeat([10.0, 90], 12)))
    words = told(replace(model, record={**record, "named": False, "evidence": "found"}))
    assert words.startswith("A load that moves about 60 kWh a day from dear to cheap hours")
    assert "battery" not in words and "storage" not in words


def test_days_of_a_flat_price_do_not_dilute_the_energy_moved():
    """On those days the load still takes its energy in its own hours, at an even rate."""
    model = Model([Storage(-10, 10, 0, 60, 0)], deferrables=[flexid.Deferrable(12, 1, 0, 12)])
    prices = np.vstack([np.full((5, 24), 50.0), np.repeat([10.0, 90], 12)])
    assert observed_sizes(model, flexid.read(prices))["moved_energy"] == pytest.approx(66)


def test_only_evidence_says_that_a_load_ignores_prices():
    model = Model(baseline=Baseline("constant", [[40]]))
    assert "ignores prices" in told(replace(model, record={"evidence": "none"}))
    unknown = told(replace(model, record={"evidence": "unknown"}))
    assert unknown.startswith("The data cannot tell") and "ignores" not in unknown


def test_a_plant_that_is_on_or_off_reaches_more_than_its_effective_power():
    random, prices = np.random.default_rng(0), generate_prices(60)
    effective = Model([Storage(-150, 150, 0, 600, 0)], baseline=Baseline("profile", [[50, -50]]))
    plan = np.sign(replace(effective, baseline=Baseline()).predict(prices).round())
    noise = random.normal(0, 5, plan.shape)
    series = flexid.read(prices, 600 * plan * (random.random(plan.shape) < 0.25) + noise)
    record = observed_sizes(effective, series)
    assert record["reached_power"] == pytest.approx([600, 600], rel=0.01)
    assert "effective power is 150 kW in and 150 kW out" in told(replace(effective, record=record))
    mere_noise = replace(series, power=60 * noise.ravel())
    assert observed_sizes(effective, mere_noise)["reached_power"] == [None, None]


def test_a_battery_that_reaches_just_its_power_needs_no_remark():
    made = customer("long_storage", 0, days=28)
    record = observed_sizes(made.model, made.series)
    assert record["reached_power"] == pytest.approx([made.model.storages[0].p_max] * 2, rel=0.05)
    assert "effective" not in told(replace(made.model, record=record))
