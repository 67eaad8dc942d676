"""What a load, and a portfolio of them, can offer in a window."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import flexid
from flexid.analysis.bidding import Reductions, total_of
from flexid.analysis.window import Window
from flexid.cli import main
from flexid.study.prices import generate_prices
from flexid.study.sites import site

DAYS = 14
TIMES = pd.date_range("2025-01-06", periods=DAYS * 24, freq="h")
TABLE = pd.DataFrame({"timestamp": TIMES, "price": generate_prices(DAYS).ravel()})


def battery(size):
    storage = flexid.Storage(-size, size, 0, 4 * size, size)
    return flexid.Model([storage], baseline=flexid.Baseline("constant", ((3.0 * size,),)))


def envelopes(model, prices, days, hour):
    return [flexid.envelope(model, prices=prices, day=d, hour=hour).reduction[1] for d in days]


def test_an_exact_model_offers_the_mean_and_a_quantile_of_its_envelopes():
    held = envelopes(battery(10), TABLE, range(DAYS), 13)
    found = flexid.bid(battery(10), "13-15", 0.75, prices=TABLE)
    assert found.expected == pytest.approx(np.mean(held)) and np.ptp(held) > 1
    assert found.firm == pytest.approx(min(sorted(held)[3], found.expected))
    one = flexid.bid(battery(10), (13, 15), prices=TABLE, day=2)
    assert (one.expected, one.firm) == pytest.approx((held[2], held[2]))
    assert "2025-01-08" in str(one) and "<table>" in one._repr_html_()


def test_the_curve_is_the_response_to_a_premium():
    model, within = battery(10), (TIMES.hour >= 13) & (TIMES.hour < 15)
    curve = flexid.bid(model, "13-15", prices=TABLE).to_frame()
    for premium, reduction in curve.reduction.items():
        other = TABLE.assign(price=TABLE.price + premium * within)
        change = model.predict(other) - model.predict(TABLE)
        assert reduction == pytest.approx(-change[within].mean())
    assert curve.reduction.iloc[0] == 0 and curve.reduction.iloc[-1] > 10


def test_a_fitted_offer_is_near_the_truth_and_its_firm_part_is_mostly_delivered():
    truth = site("clean", 0, days=42)
    model = flexid.fit(truth.series, threads=1).model
    found = flexid.bid(model, "13-15", prices=truth.series)
    held = np.array(envelopes(truth.model, truth.series, range(14, 42), 13))
    assert found.expected == pytest.approx(held.mean(), rel=0.1)
    assert np.mean(held >= found.firm - 0.05 * found.expected) >= 0.9
    true = flexid.bid(truth.model, "13-15", prices=truth.series, premiums=found.premiums)
    assert np.mean((found.low <= true.reduction) & (true.reduction <= found.high)) > 0.8

    usual = flexid.bid(model, "13-15", premiums=())
    assert 0 < usual.firm < usual.expected and "Days differ" in usual.notes[1]
    for first, last, share in (("01-20", "01-26", 1 / 6), ("01-06", "01-26", 0)):
        out = flexid.Availability(((f"2025-{first}", f"2025-{last}", 0),))
        less = flexid.bid(replace(model, availability=out), "13-15", premiums=())
        assert less.expected == pytest.approx(usual.expected * (1 - share))
        assert less.firm == (0 if share else usual.firm)
    unproven = replace(model, record={**model.record, "responsive": False})
    assert flexid.bid(unproven, "13-15", premiums=()).expected == 0


def test_a_total_adds_days_by_date_and_outages_as_independent():
    odd = Reductions(np.tile([[0.0], [10.0]], (5, 200)), tuple(range(10)), 0)
    even = replace(odd, outcomes=10 - odd.outcomes)
    assert total_of([odd, even], 0.9) == (10, 10, 10, 10)
    assert total_of([odd, odd], 0.9) == (10, 0, 0, 20)
    assert total_of([odd, replace(even, dates=tuple(range(1, 11)))], 0.9) == (10, 0, 0, 20)
    shaky = Reductions(np.ones((10, 200)), odd.dates, 0.2)
    assert total_of([shaky], 0.9).firm == 0
    # The tenth percentile of a binomial distribution with 100 trials and 0.8 is 75.
    assert total_of([shaky] * 100, 0.9)[:2] == pytest.approx((80, 75), abs=1)


def test_a_total_lies_within_its_own_interval():
    rare = Reductions(np.tile([[25.0]] + [[0.0]] * 24, 200), tuple(range(25)), 0)
    assert total_of([rare], 0.9) == (1, 0, 0, 1)
    assert total_of([replace(rare, outcomes=25 - rare.outcomes)], 0.9) == (24, 24, 24, 25)


def test_doubt_offers_no_more_than_the_load_draws():
    # A fitted model with no alternatives has a doubt of 20 %.
    model = flexid.Model(deferrables=[flexid.Deferrable(20, 5, 0, 8)], record={"seed": 0})
    series = flexid.read(TABLE.assign(price=TIMES.hour))
    model = replace(model, baseline=flexid.Baseline("none"), power_floor=0)
    load = Reductions.of_latest_days(model, series, Window(0, 2))
    total = total_of([load], 0.9)
    assert total.low < total.expected == pytest.approx(5) == total.high


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--bid bid.csv", "--bid needs --hours"),
        ("--hours 17", "is no window"),
        ("--hours 17-19 --level 90", "from 0.5 to 0.99"),
    ],
)
def test_bad_options_name_their_cause(words, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    battery(10).save("model.json")
    done = CliRunner().invoke(main, f"export model.json {words}")
    assert done.exit_code == 2 and cause in done.stderr


@pytest.mark.usefixtures("no_processes")
def test_a_portfolio_is_ranked_and_added_as_export_states_each_meter(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "meters").mkdir()
    for name, size in {"a": 1, "b": 30, "c": 5}.items():
        TABLE.assign(power=battery(size).predict(TABLE)).to_csv(f"meters/{name}.csv", index=False)
    words = "portfolio meters -o out --hours 13-15 --storages 1 --evaluations 20 --workers 1"
    assert "from 3 of the meters" in CliRunner().invoke(main, words).stdout
    summary = pd.read_csv("out/summary.csv", index_col="meter")
    (total,) = pd.read_csv("out/total.csv").itertuples()
    assert summary["rank"].to_dict() == {"a": 3, "b": 1, "c": 2}
    assert total.expected == pytest.approx(summary.expected_reduction.sum())
    assert total.low <= total.firm <= total.expected < total.high

    words = "export out/b.json --hours 13-15 --prices meters/b.csv --bid bid.csv"
    assert (
        f"of {summary.expected_reduction['b']:.3g} from" in CliRunner().invoke(main, words).stdout
    )
    assert list(pd.read_csv("bid.csv")) == ["premium", "reduction", "low", "high"]
