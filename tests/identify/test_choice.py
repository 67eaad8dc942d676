"""The race among candidates, and what it makes of customers' sites."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from loads import BATTERY, observe, one_battery

import flexid
from flexid import Deferrable, Model, Storage, Thermal
from flexid.identify import driver
from flexid.identify.candidates.base import Candidate
from flexid.identify.candidates.lineup import candidates_for
from flexid.study.customers import customer

SOLAR = {"solar_column": "solar", "export_price_column": "export_price"}


def fit(data, **options):
    return flexid.fit(data, engine="native", threads=1, **options)


def words(result):
    return " ".join(str(result).split())


def headline(result):
    return " ".join(str(result).partition("\n\n")[0].split())


def frame(series, **columns):
    stamps = pd.to_datetime(series.utc, unit="s", utc=True)
    return pd.DataFrame(
        {"timestamp": stamps, "price": series.price, "power": series.power, **columns}
    )


def test_each_candidates_score_is_listed():
    result = fit(one_battery(days=30, noise=0.5))
    scores = {each.name: each for each in result.candidates}
    assert (scores["one storage"].outcome, scores["one storage"].days) == ("chosen", 30)
    assert scores["one storage"].nrmse == result.held_out.nrmse
    assert scores["no response"].ratio > 5 and scores["deferrable loads"].outcome == "beaten"
    assert [each["name"] for each in result.model.record["candidates"]] == list(scores)


def test_a_candidate_is_scored_on_days_that_it_has_not_seen(monkeypatch):
    class Parrot(Candidate):
        """Perfect on the days that it is given, by a drift through every reading."""

        name = "parrot"

        def applies(self, task):
            return True

        def fit(self, task, days, budget, starts):
            table = task.series.power.reshape(-1, 24)
            drift = {str(np.datetime64("2025-01-06") + day): table[day].tolist() for day in days}
            return Model(baseline=flexid.Baseline("none", drift=drift))

    monkeypatch.setattr(driver, "candidates_for", lambda task: [*candidates_for(task), Parrot()])
    result = fit(one_battery(days=30, noise=0.5), availability="off")
    assert result.candidates[-1].ratio > 5 and len(result.model.storages) == 1


@pytest.mark.parametrize(
    "kind", ["solar", "no_export", "import_limit", "long_storage", "late_battery"]
)
def test_a_customers_battery_is_named_and_sized(kind):
    made = customer(kind, 5)
    result = fit(made.series.measured_only_on(np.arange(84)), **SOLAR if kind == "solar" else {})
    (found,), (true,) = result.model.storages, made.model.storages
    sizes = [[each.p_min, each.p_max, each.e_max - each.e_min] for each in (found, true)]
    assert sizes[0] == pytest.approx(sizes[1], rel=0.1)
    assert "battery" in headline(result) and result.responsive
    assert ("came into service on" in words(result)) == (kind == "late_battery")


def test_a_vehicle_is_no_battery_and_its_home_exports_nothing():
    made = customer("one_vehicle", 5)
    result = fit(made.series)
    (load,) = result.model.deferrables
    assert load.p_max == pytest.approx(made.model.deferrables[0].p_max, rel=0.1)
    assert 0.25 < load.probability < 0.6 and "battery" not in headline(result)
    assert result.model.interval(made.series, 0.95)[0].min() == 0


def test_a_switch_of_tariff_proves_a_response():
    result = fit(customer("tariff_switch", 5).series.measured_only_on(np.arange(84)))
    assert result.responsive and not any("cannot tell" in each for each in result.warnings)


def test_one_fixed_tariff_shows_what_is_moved_and_proves_nothing():
    prices = np.tile(np.repeat([10.0, 20, 50, 20], 6), (40, 1))
    noise = np.random.default_rng(0).normal(size=prices.shape)
    result = fit(prices, power=Model([Storage(-10, 10, 0, 30, 0)]).predict(prices) + noise)
    assert not result.responsive and "ignores prices" not in headline(result)
    assert "moves about 30 a day" in words(result) and "cannot be proven" in words(result)


def test_a_few_events_prove_that_heating_responds():
    series = flexid.simulate(
        Model(thermals=[Thermal(7, 4, 18, 20, 22, 15)]), days=56, seed=1
    ).series
    events = np.isin(series.day_of_step, [9, 16, 24, 33, 41, 50]) & np.isin(
        series.hour_of_day, [17, 18, 19]
    )
    series = replace(series, price=np.where(events, 600.0, 30.0))
    power = Model(thermals=[Thermal(7, 4, 18, 20, 23, 200)]).predict(series) + 1
    result = fit(replace(series, power=power + np.random.default_rng(0).normal(0, 0.2, len(power))))
    assert result.responsive and result.model.thermals and not result.model.storages


def test_the_midday_dip_of_unknown_solar_is_no_response():
    series, rng = observe(Model(), days=70), np.random.default_rng(0)
    sun = (
        np.maximum(np.cos((series.hour_of_day - 12) / 24 * 2 * np.pi), 0)
        * rng.random(70)[series.day_of_step]
    )
    result = fit(
        replace(
            series, price=series.price - 30 * sun, power=2 - 6 * sun + rng.normal(0, 0.3, len(sun))
        )
    )
    assert not result.responsive and not result.model.component_count


def test_no_bound_on_a_hidden_storage_is_below_the_meters_own_swings():
    series, rng = observe(Model(), days=120), np.random.default_rng(0)
    result = fit(replace(series, power=rng.choice([-24.0, 0, 24], len(series))))
    assert "No price response" in words(result) and "would have shown" not in words(result)


@pytest.mark.parametrize("price", [30.0, 0.0])
def test_a_flat_price_gives_a_baseline_and_says_that_the_data_cannot_tell(price):
    series = one_battery(days=30, noise=0.5, extra=50)
    series = replace(series, price=np.full(len(series), price))
    result = flexid.fit(series)
    assert not result.model.component_count and "cannot tell" in headline(result)
    assert result.model.predict(series).mean() == pytest.approx(series.power.mean(), rel=0.01)


def test_a_plain_temperature_is_used_and_other_columns_are_named():
    made = flexid.simulate(Model(thermals=[Thermal(7, 4, 18, 20, 22, 15)]), days=28, seed=1).series
    table = frame(made, temperature=made.columns["temperature"], wind=np.arange(len(made)) % 7.0)
    result = fit(table)
    assert result.model.thermals and not result.model.storages
    assert "'temperature' was used" in words(result) and "did not use 'wind'" in words(result)
    with pytest.warns(flexid.PredictionWarning, match="usual"):
        guessed = result.model.predict(table[["timestamp", "price"]])
    assert guessed.mean() == pytest.approx(made.power.mean(), rel=0.4)
    assert "did not use 'temperature'" in words(fit(table, storages=1, evaluations=30))


def test_holidays_count_as_sundays_and_excluded_days_not_at_all():
    pytest.importorskip("holidays")
    series = flexid.read(observe(Model(), days=56).price, start="2025-04-07")
    dates = np.datetime64("2025-04-07") + series.day_of_step
    off = np.isin(
        dates, np.array(["2025-04-18", "2025-04-21", "2025-05-01", "2025-05-29"], "M8[D]")
    )
    power = 20 + 50.0 * ((series.weekday < 5) & ~off) + 500 * (dates == np.datetime64("2025-05-06"))
    result = fit(replace(series, power=power), holidays="DE", exclude=["2025-05-06"])
    assert result.score.rmse < 1e-6 and "Left out 24 readings" in words(result)
    whit_monday = flexid.read(series.price[:48], start="2025-06-09")
    np.testing.assert_allclose(
        result.model.predict(whit_monday), np.repeat([20, 70], 24), atol=1e-6
    )


def test_planning_keeps_the_loads_that_were_asked_for():
    guessing = replace(BATTERY, retention=1, planning=flexid.Planning(error=0.4))
    series = flexid.simulate(
        Model([guessing], deferrables=[Deferrable(30, 6, 9, 17)]), days=42, seed=0
    ).series
    model = fit(series, storages=1, adjustables=1, deferrables=1, planning="on").model
    assert (len(model.storages), len(model.adjustables), len(model.deferrables)) == (1, 1, 1)
    assert model.storages[0].planning.error == pytest.approx(0.4, rel=0.5)


def test_a_term_that_only_one_day_shows_is_still_fitted():
    series = one_battery(days=30, noise=0.3)
    party = 1.0 * (series.day_of_step == 11) * (series.hour_of_day > 17)
    series = replace(series, power=series.power + 9 * party, columns={"party": party})
    model = fit(series, baseline_terms=["party"], evaluations=100).model
    assert model.baseline.terms["party"] == pytest.approx(9, rel=0.1) and len(model.storages) == 1


def test_an_option_that_could_have_no_effect_is_not_dropped_in_silence():
    series = one_battery(days=12, noise=0.3)
    quick = {"storages": 1, "evaluations": 20}
    assert "No plan allows for the export price" in words(
        fit(series, export_limit=0, losses=True, fix={"retention": 1}, **quick)
    )
    assert "No reading was left out" in fit(series, exclude=["1999-01-01"], **quick).warnings[0]
    with pytest.raises(flexid.InputError, match="holidays need dates"):
        fit(series.price, power=series.power, holidays="DE")


def test_a_temperature_that_only_repeats_the_routine_does_not_stop_a_fit():
    series = one_battery(days=14, noise=0.3)
    series = replace(series, columns={"temperature": 10 + np.sin(series.hour_of_day / 4)})
    assert len(fit(series, evaluations=40).model.storages) == 1
