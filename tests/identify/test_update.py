"""An update keeps what the earlier model knew."""

from dataclasses import replace

import numpy as np
import pytest
from loads import BATTERY, observe

import flexid
from flexid import Availability, Baseline, Deferrable, Model, Planning
from flexid.estimation.sampling import on_days
from flexid.study.customers import customer

ROUTINE = 50 + 10 * np.sin(np.arange(24) / 4)


def fit(series, **options):
    return flexid.fit(series, engine="native", threads=1, **options)


def site(*outages):
    model = Model([BATTERY], availability=Availability([(*each, 0) for each in outages]))
    series = observe(Model(), days=70, noise=0.3, extra=ROUTINE)
    return replace(series, power=series.power + model.predict(series))


@pytest.fixture(scope="module")
def earlier(request):
    """Fitted, with the options given, to the days before any of the outages below."""
    return fit(on_days(site(), np.arange(42)), **request.param).model


@pytest.mark.parametrize("earlier", [{}, {"storages": 1}], ids=str, indirect=True)
@pytest.mark.parametrize("out_from", ["2025-02-17", "2025-02-20", "2025-03-05"])
def test_an_outage_keeps_the_size_and_is_reported(earlier, out_from):
    series = site((out_from, "2025-03-16"))
    result = fit(on_days(series, np.arange(42, 70)), start_from=earlier)
    (storage,) = result.model.storages
    assert storage.p_max - storage.p_min == pytest.approx(22, rel=0.03)
    assert storage.e_max - storage.e_min == pytest.approx(32, rel=0.03)
    assert result.model.availability.periods == ((out_from, "2025-03-16", 0),)
    assert "still out of service" in " ".join(result.warnings) and result.score.rmse < 0.4


def test_earlier_outages_are_remembered():
    series = site(("2025-01-15", "2025-01-19"), ("2025-03-01", "2025-03-04"))
    earlier = fit(on_days(series, np.arange(42))).model
    model = fit(on_days(series, np.arange(42, 70)), start_from=earlier).model
    assert [period[:2] for period in model.availability.periods] == [
        ("2025-01-15", "2025-01-19"),
        ("2025-03-01", "2025-03-04"),
    ]


@pytest.mark.parametrize("planning", [Planning(error=0.4), Planning(habit=0.5), None], ids=str)
def test_every_component_and_the_kind_of_baseline_stay(planning):
    earlier = Model(
        [replace(BATTERY, retention=1, planning=planning)],
        deferrables=[Deferrable(60, 12, 9, 17)],
        baseline=Baseline("profile", [np.full(24, 40.0).tolist()]),
    )
    model = fit(flexid.simulate(earlier, days=42, seed=2).series, start_from=earlier).model
    assert (len(model.storages), model.baseline.kind) == (1, "profile")
    assert [load.p_max for load in model.deferrables] == pytest.approx([12], rel=0.2)
    assert bool(model.storages[0].planning) == bool(planning)


@pytest.mark.parametrize("kind", ["solar", "no_export", "one_vehicle"])
def test_a_connection_and_a_load_on_some_days_stay(kind):
    made = customer(kind, 3, days=56)
    model = fit(made.series, start_from=made.model).model
    assert bool(model.connection) == bool(made.model.connection)
    assert [load.probability < 1 for load in model.deferrables] == [True] * (kind == "one_vehicle")
    assert model.score(made.series).rmse < 1.2 * made.model.score(made.series).rmse


def test_a_battery_that_is_out_may_still_export_when_it_is_back():
    series = site(("2025-02-17", "2025-03-16"))
    series = replace(series, power=series.power - 38)
    earlier = fit(on_days(series, np.arange(42))).model
    window = on_days(series, np.arange(42, 70))
    assert window.power.min() > 0 > series.power.min()
    assert fit(window, start_from=earlier).model.predict(series).min() < -3
