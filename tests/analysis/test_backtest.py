import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cli_support import refusal, run
from meter_support import QUICK, QUICK_FLAGS, meter_arrays, meter_frame

import flexid
from flexid.analysis.backtest import peers
from flexid.analysis.backtest.peers import Boosting
from flexid.analysis.backtest.schedule import Schedule

WALK = {"first_days": 10, "period_days": 3, "refit_days": 6, "recent_days": 8, "threads": 1}
COMMAND = " ".join(["backtest data.csv --first-days 10 --no-boosting", *QUICK_FLAGS])


def noisy_frame(days=22):
    frame = meter_frame(days=days)
    frame["power"] += np.random.default_rng(1).normal(0, 0.2, len(frame))
    return frame


@pytest.fixture(scope="module")
def result():
    return flexid.backtest(noisy_frame(), **WALK, **QUICK)


def test_a_storage_is_predicted_down_to_its_noise(result):
    overall = result.overall
    assert (overall.first, overall.last, overall.days) == ("2024-03-14", "2024-03-25", 12)
    assert [period.refitted for period in result.periods] == [True, False, True, False]
    # Ten days leave the leak a little open, so the first period may break a near tie wrongly.
    assert [p.rmse["flexid"] for p in result.periods[1:]] == pytest.approx([0.2] * 3, rel=0.25)
    assert all(overall.rmse[name] > 0.4 for name in ("profile", "like_days", "boosting"))
    assert "less than the best of the others (boosting)" in result.summary


def test_the_forecast_follows_a_wandering_load_that_the_model_cannot():
    frame = noisy_frame(30)
    frame["power"] += 4 * np.sin(frame.index / 70)
    result = flexid.backtest(frame, **WALK | {"period_days": 10}, **QUICK)
    plain, ahead = result.overall, result.day_ahead.overall
    assert ahead.rmse["flexid"] < 0.5 * plain.rmse["flexid"]
    assert ahead.rmse["flexid"] == min(ahead.rmse.values()) and 0.8 < ahead.coverage < 0.97
    assert all(ahead.rmse[name] < plain.rmse[name] for name in ("like_days", "boosting"))
    assert np.allclose(result.day_ahead.predicted["yesterday"][240:], frame.power[216:-24])


@pytest.mark.parametrize("day_ahead", [False, True])
def test_the_scores_are_those_of_the_predictions(result, day_ahead):
    result = result.day_ahead if day_ahead else result
    power = result.series.power
    for index, period in enumerate(result.periods):
        steps = slice(240 + 72 * index, 312 + 72 * index)
        for name, predicted in result.predicted.items():
            rmse = np.sqrt(np.mean((predicted - power)[steps] ** 2))
            assert period.nrmse[name] == pytest.approx(rmse / np.ptp(power[240:]))
        inside = (result.lower <= power) & (power <= result.upper)
        assert period.coverage == pytest.approx(inside[steps].mean())


@pytest.mark.parametrize(
    ("options", "known_days"),
    [({**QUICK, "robust": True}, 13), ({"evaluations": 10, "boosting": False}, 16)],
    ids=["robust update", "default fresh fit"],
)
def test_no_later_reading_changes_an_earlier_prediction(options, known_days):
    frame, known = noisy_frame(), 24 * known_days
    # A gap up to the period's start would be filled from its far side, if it were filled at all.
    frame.loc[known - 2 : known - 1, "power"] = np.nan
    changed = frame.copy()
    changed.loc[known:, "power"] = np.random.default_rng(2).normal(500, 900, len(frame) - known)
    changed.loc[known + 24 : known + 47, "power"] = np.nan
    one, other = (flexid.backtest(each, **WALK, **options) for each in (frame, changed))
    for first, second, blind in ((one, other, 72), (one.day_ahead, other.day_ahead, 24)):
        kept = second.tested & (np.arange(len(frame)) < known + blind)
        pairs = [(first.predicted[name], second.predicted[name]) for name in first.predicted]
        for before, after in [*pairs, (first.upper, second.upper)]:
            assert kept[known] and np.array_equal(before[kept], after[kept], equal_nan=True)
            assert not np.allclose(before[-24:], after[-24:])


def test_the_simple_peers_match_a_plain_calculation():
    frame = noisy_frame(40).assign(fixed=np.arange(960) % 7)
    frame.loc[700:730, "power"] = np.nan
    past = flexid.read(frame).measured_only_on(np.arange(33))
    rest = (frame.power - frame.fixed).to_numpy().reshape(40, 24)[:33]
    weekend = np.arange(33) % 7 >= 5
    sunday, monday = frame.fixed.to_numpy().reshape(40, 24)[34:36]
    days = np.array([34, 35])
    profile = np.nanmean(rest, axis=0)
    assert np.allclose(peers.daily_profile(past, days), [*sunday + profile, *monday + profile])
    resting, working = np.nanmean(rest[weekend], axis=0), np.nanmean(rest[~weekend][-10:], axis=0)
    assert np.allclose(peers.like_days(past, days), [*sunday + resting, *monday + working])


def test_periods_follow_the_calendar_across_a_gap():
    series = flexid.read(meter_frame(days=30)).measured_only_on(np.r_[0:6, 8:9, 20:30])
    folds = Schedule(first_days=5, period_days=7, refit_days=99, recent_days=9).folds(series)
    assert [(len(fold.past), fold.tested.tolist()) for fold in folds] == [
        (5, [5, 8]),
        (7, [*range(20, 26)]),
        (13, [*range(26, 30)]),
    ]


def test_a_short_undated_series_has_no_interval(monkeypatch):
    monkeypatch.setattr(peers, "find_spec", lambda name: None)
    short = flexid.backtest(*meter_arrays(), **QUICK)
    assert (short.overall.first, short.overall.last) == ("day 5", "day 6")
    assert list(short.predicted) == ["flexid", "profile", "like_days"]
    assert np.isnan(short.overall.coverage) and "interval held" not in short.summary


def test_a_load_that_ignores_prices_is_followed_by_its_baseline_alone():
    frame = meter_frame(days=16)
    frame["power"] = 9 + np.arange(len(frame)) % 24 + np.random.default_rng(3).normal(size=384)
    options = {"planning": "on", "evaluations": 10, "boosting": False}
    errors = flexid.backtest(frame, **WALK, **options).overall.rmse
    assert errors["flexid"] == pytest.approx(errors["profile"], rel=0.1)


def test_boosting_learns_from_no_more_readings_as_the_past_grows(monkeypatch):
    trees = pytest.importorskip("sklearn.ensemble").HistGradientBoostingRegressor
    learnt, fit = [], trees.fit
    monkeypatch.setattr(trees, "fit", lambda self, X, y: learnt.append(y) or fit(self, X, y))
    prices = np.random.default_rng(0).uniform(20, 80, (801, 24))
    series = flexid.read(prices, np.arange(prices.size, dtype=float).reshape(prices.shape))
    for days in (100, 400, 800):
        Boosting(series, ())(series.measured_only_on(np.arange(days)), np.array([days]))
    assert list(map(len, learnt)) == [2400, 4320, 4320]
    # The readings count the steps: all of the latest are there, and some of the earliest.
    assert set(range(24 * 710, 24 * 800)) < set(learnt[2]) and learnt[2].min() < 24 * 7


def test_a_loss_is_called_a_loss(result):
    lost = replace(result.overall, rmse={"flexid": 3.0, "profile": 2.0, "like_days": 2.5})
    assert "more than the 2 of" in replace(result, overall=lost).summary


def test_the_command_gives_json_predictions_and_a_picture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    noisy_frame(14).to_csv("data.csv", index=False)
    document = json.loads(run(f"{COMMAND} --json -o out.csv --plot out.svg").stdout)
    table = pd.read_csv("out.csv")
    assert len(table) == 4 * 24
    for part, column in ((document, "flexid"), (document["day_ahead"], "day_ahead_flexid")):
        rmse = np.sqrt(np.mean((table[column] - table.measured) ** 2))
        assert part["overall"]["rmse"]["flexid"] == pytest.approx(rmse, rel=1e-4)
    assert "ten like days" in Path("out.svg").read_text()
    assert f"{document['overall']['nrmse']['profile']:.1%}" in run(COMMAND).stdout
    del document["day_ahead"]
    assert json.loads(run(f"{COMMAND} --json --no-day-ahead").stdout) == document


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--first-days 14", "leaves none to predict; lower --first-days"),
        ("--period-days 0", "--period-days must be a whole number of 1 or more"),
        ("--interval 90", "from 0.1 to 0.99"),
        ("--plot out.txt", "--plot writes .png"),
        ("-o data.csv", "data.csv"),
    ],
)
def test_bad_options_are_refused(flags, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    meter_frame(days=14).to_csv("data.csv", index=False)
    assert message in refusal(f"{COMMAND} {flags}")


def test_a_model_that_may_have_seen_the_future_is_refused():
    with pytest.raises(flexid.InputError, match="takes no start_from"):
        flexid.backtest(meter_frame(), start_from=flexid.Model())
