import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from cli_support import refusal, run
from scipy.signal import lfilter

import flexid
from flexid.analysis.forecast import correction
from flexid.analysis.forecast.interval import half_widths
from flexid.analysis.forecast.record import Record
from flexid.analysis.forecast.rolling import after_last_reading, day_by_day, in_words
from flexid.dispatch.weather import usual_temperature
from flexid.model.errorband import ErrorBand

pytestmark = pytest.mark.filterwarnings("error::flexid.PredictionWarning")

ZONE = "Europe/Berlin"
#: A battery beside a load of 50, with the interval of a noise of 1.
MODEL = flexid.Model(
    [flexid.Storage(p_min=-20, p_max=20, e_min=0, e_max=70, e_init=0)],
    baseline=flexid.Baseline("constant", [[50.0]]),
    error_band=ErrorBand((1.0,) * 24, (0.1, 0.5, 0.8, 0.9, 0.99), (0.13, 0.67, 1.28, 1.64, 2.58)),
)


def site(days=40, start="2024-04-01", minutes=60, noise=1.0, seed=0, model=MODEL):
    """The prices and readings, and the model's own power."""
    first = pd.Timestamp(start, tz=ZONE)
    last = first + pd.DateOffset(days=days)
    stamps = pd.date_range(first, last, freq=f"{minutes}min", inclusive="left")
    rng = np.random.default_rng(seed)
    price = 50 + 20 * np.sin(stamps.hour.to_numpy() * np.pi / 6) + rng.normal(0, 8, len(stamps))
    frame = pd.DataFrame({"timestamp": stamps, "price": price})
    physical = model.predict(frame)
    return frame.assign(power=physical + rng.normal(0, noise, len(frame))), physical


def until(frame, origin):
    return frame.assign(power=frame.power.where(frame.index < origin % len(frame)))


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def rolled(frame, first_day, model=MODEL, level=0.9):
    series = flexid.read(frame)
    return day_by_day(model, series, np.arange(first_day, series.days), level, "native", 1)


def test_rounding_error_is_not_reported_as_a_correction():
    frame, _ = site(noise=0)
    for shift, words in ((1e-13, "made no correction"), (5, "corrected the model by")):
        series = flexid.read(until(frame.assign(power=frame.power + shift), -24))
        outlook, _ = after_last_reading(MODEL, series, 0.9, "native", 1)
        assert words in in_words(outlook, series, "kW")


def test_the_forecast_has_a_row_for_each_priced_step_after_the_last_reading():
    frame, physical = site()
    found = flexid.forecast(MODEL, until(frame, -35))
    assert list(found) == ["timestamp", "power", "lower", "upper", "physical", "correction"]
    assert found.timestamp.tolist() == frame.timestamp[-35:].tolist()
    assert str(found.timestamp.dt.tz) == ZONE
    assert np.allclose(found.physical, physical[-35:])
    assert np.allclose(found.power, found.physical + found.correction)
    assert (found.upper - found.lower).mean() == pytest.approx(2 * 1.64, rel=0.2)


@pytest.mark.parametrize(("seed", "first_day"), [(0, 2), (1, 10), (2, 40)])
def test_a_load_that_is_predicted_to_its_noise_is_left_alone(seed, first_day):
    frame, physical = site(first_day + 20, seed=seed)
    error = (rolled(frame, first_day).power - frame.power)[24 * first_day :]
    assert rms(error) < 1.02 * rms((physical - frame.power)[24 * first_day :])


@pytest.mark.parametrize("model", [MODEL, flexid.Model()], ids=["battery", "nothing"])
def test_an_exact_model_stays_exact(model):
    frame, physical = site(10, noise=0, model=model)
    found = flexid.forecast(replace(model, error_band=None), until(frame, -24))
    for name in ("power", "lower", "upper"):
        assert np.allclose(found[name], physical[-24:])


@pytest.mark.parametrize("change", ["level", "pattern", "gain"])
@pytest.mark.parametrize("history", [4, 40])
def test_a_change_of_four_days_ago_is_followed(change, history):
    frame, physical = site(history + 1)
    extra = {
        "level": np.full(len(frame), 10.0),
        "pattern": 15.0 * frame.timestamp.dt.hour.between(8, 16).to_numpy(),
        "gain": 0.6 * (physical - 50),
    }[change]
    frame["power"] += extra * (frame.index >= 24 * (history - 4))
    found = flexid.forecast(MODEL, until(frame, -24))
    assert rms(found.correction - extra[-24:]) < 0.3 * rms(extra[-24:])


@pytest.mark.parametrize("hours", [12, 24, 120])
def test_the_first_outage_is_caught_and_so_is_its_end(hours):
    frame, physical = site()
    start = 30 * 24
    out = (frame.index >= start) & (frame.index < start + hours)
    frame["power"] -= (physical - 50) * out
    during = flexid.forecast(MODEL, until(frame, start + hours))[:24]
    after = flexid.forecast(MODEL, until(frame, start + hours + 12))[:24]
    assert rms(during.power - 50) < 1 and rms(after.correction) < 1


def test_an_outage_that_outlasted_the_fit_goes_on_and_a_planned_one_ends():
    frame, physical = site(30)
    frame["power"] -= (physical - 50) * (frame.index >= 24 * 25)
    planned = replace(MODEL, availability=flexid.Availability([("2024-04-26", "2024-04-29", 0)]))
    last_day = int(np.datetime64("2024-04-29").astype(int))
    fitted = replace(planned, record={"data": {"last_day": last_day}})
    assert rms(flexid.forecast(fitted, until(frame, -24)).power - 50) < 1
    assert rms(flexid.forecast(planned, until(frame, -24)).power - physical[-24:]) < 1


@pytest.mark.parametrize(("minutes", "history"), [(60, 30), (15, 30), (60, 5)])
def test_the_next_step_is_nearly_as_good_as_by_the_true_autoregression(minutes, history):
    frame, _ = site(history + 2, minutes=minutes, noise=0)
    shocks = np.random.default_rng(1).normal(size=len(frame))
    frame["power"] += lfilter([1], [1, -0.9], shocks)
    origins = len(frame) - np.arange(1, 48, 3) * 60 // minutes
    errors = [flexid.forecast(MODEL, until(frame, o)).power[0] - frame.power[o] for o in origins]
    assert rms(errors) < 1.2 * rms(shocks[origins])


def test_no_later_reading_changes_a_forecast():
    frame, _ = site(30)
    frame["power"] += 5 * np.sin(frame.index / 40)
    changed = frame.assign(power=frame.power.where(frame.index < 24 * 24, -900 * frame.price))
    for before, after in zip(rolled(frame, 20)[:3], rolled(changed, 20)[:3], strict=True):
        assert np.array_equal(before[480:600], after[480:600])
        assert not np.allclose(before[600:], after[600:])


def test_a_backtest_scores_the_forecast_that_a_user_would_have_had():
    frame, _ = site(30)
    frame["power"] += 5 * np.sin(frame.index / 40)
    found, walked = flexid.forecast(MODEL, until(frame, 480))[:24], rolled(frame, 20)
    for name, values in walked.columns().items():
        assert np.allclose(found[name], values[480:504])


def test_the_running_regression_is_a_weighted_ridge_fitted_afresh():
    rng = np.random.default_rng(0)
    table, target = rng.normal(size=(9, 6, 5)), rng.normal(size=(9, 6))
    target[rng.random(target.shape) < 0.2] = np.nan
    rest = dict.fromkeys(("physical", "flexible", "price", "hour_of_day", "weekday"), table[..., 0])
    record = Record(origin=8, reading=target, columns=(), **rest)
    found = correction._ridge(record, table, target, np.arange(9) - 2, 3)[8]

    design = correction._design(record, table)(table.reshape(-1, 5))
    age = 6 - np.repeat(np.arange(9), 6)
    known = (age >= 0) & ~np.isnan(target.ravel())
    root = np.exp(-age[known] / correction.MEMORY_DAYS / 2)
    penalty = np.sqrt(correction._PENALTY_DAYS * 6) * np.eye(design.shape[1])
    weights = np.linalg.lstsq(
        np.vstack([root[:, None] * design[known], penalty]),
        np.append(root * target.ravel()[known], np.zeros(len(penalty))),
    )[0]
    assert np.allclose(found, design[-6:] @ weights)


@pytest.mark.parametrize("level", [0.5, 0.9, 0.99])
def test_the_interval_holds_its_share_as_the_errors_grow(level):
    size = np.geomspace(1, 30, 200)[:, None] * (1 + 3 * (np.arange(24) > 15))
    missed = np.abs(np.random.default_rng(0).standard_t(3, size.shape)) * size
    held = (missed <= half_widths(missed, np.arange(200) - 1, level, np.ones_like(size)))[20:]
    slack = 0.1 * np.sqrt(level * (1 - level))
    assert held.mean() == pytest.approx(level, abs=slack / 2)
    assert held[:, 16:].mean() == pytest.approx(level, abs=2 * slack)


def test_the_interval_widens_with_the_days_ahead():
    frame, _ = site(70)
    frame["power"] += np.cumsum(np.random.default_rng(1).normal(size=len(frame)))
    found = flexid.forecast(MODEL, until(frame, -7 * 24))
    widths = (found.upper - found.lower).to_numpy().reshape(7, 24)
    assert widths[0, 0] < widths[0, -1] and (np.diff(widths.mean(axis=1)[[0, 1, 6]]) > 0).all()


def test_small_errors_on_fitted_days_do_not_narrow_the_interval():
    frame, _ = site(30, noise=0.6)
    last_day = int(np.datetime64("2024-04-29").astype(int))
    fitted = replace(MODEL, record={"data": {"last_day": last_day}})
    for model, noise in ((MODEL, 0.6), (fitted, 1.0)):
        found = flexid.forecast(model, until(frame, -24))
        assert (found.upper - found.power).mean() == pytest.approx(1.64 * noise, rel=0.2)


def test_a_fit_records_its_last_day():
    frame, _ = site(8)
    model = flexid.fit(until(frame, -48), storages=0, threads=1).model
    assert np.datetime64(model.record["data"]["last_day"], "D") == np.datetime64("2024-04-06")


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("start", ["2024-03-10", "2024-10-06"])
def test_a_pattern_keeps_its_clock_time_across_a_clock_change_and_gaps(start, minutes):
    frame, _ = site(24, start, minutes, noise=0.3)
    extra = 10.0 * (frame.timestamp.dt.hour == 8)
    frame["power"] = (frame.power + extra).where(frame.index % 17 > 0)
    steps = 60 // minutes
    kept = ~frame.timestamp.dt.day.isin([15, 16, 17])
    for hour in (0, 2, 2.5, 3, 3.5, 24):
        origin = int((21 * 24 + hour) * steps)
        known = until(frame, origin)[kept]
        found = flexid.forecast(MODEL, known)
        after = slice(known.power.last_valid_index() + 1, None)
        assert found.timestamp.tolist() == frame.timestamp[after].tolist()
        assert found.notna().all(axis=None)
        assert np.abs(found.correction - extra[after].to_numpy()).max() < 2.5


def test_the_first_event_after_a_flat_tariff_is_left_to_the_model():
    frame, physical = site()
    noise = frame.power - physical
    frame["price"] = np.where(frame.index.isin([953, 954]), 300, 30.1)
    frame["power"] = MODEL.predict(frame) + noise + 3
    assert rms(flexid.forecast(MODEL, until(frame, -24)).correction - 3) < 1


def test_a_plan_across_midnight_expects_the_weekend():
    store = flexid.Storage(p_min=-20, p_max=20, e_min=0, e_max=400, e_init=0)
    model = replace(MODEL, storages=[store], mechanism=flexid.Dynamic(horizon_hours=48))
    frame, _ = site(30, "2024-03-11")
    clock = frame.timestamp.dt
    frame["price"] = 60 + 10 * np.sin(clock.hour / 3) - 40 * (clock.day_of_week > 4)
    frame["power"] = model.predict(frame)
    to_friday = frame[frame.timestamp < "2024-04-06"]
    found = flexid.forecast(model, until(to_friday, -24))
    truth = to_friday.power[-24:].to_numpy()
    assert rms(found.physical - truth) > 5 and rms(found.power - truth) < 0.1


def test_a_faulty_reading_does_not_run_away_with_the_forecast():
    frame, _ = site()
    frame.loc[[500, 930], "power"] = 200_000
    found = flexid.forecast(MODEL, until(frame, -24))
    assert rms(found.correction) < 3 and (found.upper - found.lower).max() < 20


def test_without_recent_readings_it_is_the_prediction_and_says_so():
    frame, physical = site(30)
    frame["power"] += 5
    with pytest.warns(flexid.PredictionWarning, match="no readings, so the forecast is the model"):
        found = flexid.forecast(MODEL, frame.drop(columns="power"))
    assert np.array_equal(found[["power", "lower", "upper"]].T, [physical, *MODEL.interval(frame)])
    with pytest.warns(flexid.PredictionWarning, match="14 days before 2024-04-25 00:00"):
        found = flexid.forecast(MODEL, until(frame, 240))
    assert (found.correction[: 14 * 24] > 3).all() and not found.correction[14 * 24 :].any()
    with pytest.warns(flexid.PredictionWarning, match="14 days before 2024-04-30 00:00"):
        found = flexid.forecast(MODEL, until(frame, 240).drop(range(240, 696)))
    assert np.array_equal(found.power, physical[-24:])


@pytest.mark.parametrize("readings", [1, 5, 24, 30])
def test_a_few_readings_leave_about_the_models_own_interval(readings):
    frame, _ = site(3)
    found = flexid.forecast(MODEL, until(frame, readings))
    assert rms(found.correction) < 0.7
    assert np.allclose(found.upper - found.power, 1.64, rtol=0.25)


def test_a_model_with_no_interval_gets_one_from_the_readings_or_says_why_not():
    frame, bare = site(20)[0], replace(MODEL, error_band=None)
    found = flexid.forecast(bare, until(frame, -24))
    assert (found.upper - found.power).mean() == pytest.approx(1.64, rel=0.2)
    with pytest.warns(flexid.PredictionWarning, match="no readings|bounds are left empty") as said:
        assert flexid.forecast(bare, frame.price.to_numpy()).upper.isna().all()
    assert len(said) == 2


def test_the_meters_limits_hold():
    frame, _ = site()
    frame["power"] = 50 + 1.5 * (frame.power - 50)
    bounded = replace(MODEL, power_floor=28, power_ceiling=73)
    found = flexid.forecast(bounded, until(frame, -24))[["power", "lower", "upper"]]
    assert (found.min() >= 28).all() and (found.max() <= 73).all()
    assert (found.power.min(), found.power.max()) == (28, 73)


def test_a_site_behind_a_connection_exports_no_more_than_it_may():
    model = replace(
        MODEL,
        baseline=flexid.Baseline("constant", [[8.0]]),
        connection=flexid.Connection(export_limit=0),
    )
    frame, physical = site(model=model)
    frame["power"] = (frame.power - 3).clip(0)
    found = flexid.forecast(model, until(frame, -24))
    assert found.power.min() == found.lower.min() == 0
    assert rms(found.power - (physical[-24:] - 3).clip(0)) < 1


def test_a_holiday_is_corrected_as_a_sunday_is():
    frame, _ = site(60)
    frame["power"] -= 10 * (frame.timestamp.dt.day_of_week == 6)
    festive = replace(MODEL, holidays=flexid.Holidays(dates=["2024-05-30"]))
    assert abs(flexid.forecast(MODEL, until(frame, -24)).correction.mean()) < 1
    assert flexid.forecast(festive, until(frame, -24)).correction.mean() < -6


def test_todays_readings_count_although_its_prices_stop_early():
    frame, _ = site(20)
    with pytest.warns(flexid.PredictionWarning, match="no 'price' for 9 steps"):
        found = flexid.forecast(MODEL, until(frame, -10)[:-9])
    assert found.timestamp.tolist() == [frame.timestamp.iloc[-10]]


@pytest.mark.parametrize("usual", [False, True])
def test_a_temperature_that_stops_with_the_meter_is_named(usual):
    frame, _ = site(20)
    frame["temperature"] = 10 + 5 * np.sin(frame.index / 9)
    model = replace(MODEL, baseline=replace(MODEL.baseline, terms={"temperature": 0.01}))
    if usual:
        series = flexid.read(frame, columns=["temperature"])
        model = replace(model, usual_temperature=usual_temperature(series, "temperature"))
        with pytest.warns(flexid.PredictionWarning, match="takes the usual temperature"):
            assert len(flexid.forecast(model, until(frame, -30).drop(columns="temperature"))) == 30
    frame.loc[450:, "temperature"] = np.nan
    with pytest.warns(flexid.PredictionWarning, match="no 'temperature' for 30 steps"):
        assert len(flexid.forecast(model, until(frame, -30))) == 30


def test_readings_that_a_caller_took_out_stay_out():
    frame, _ = site(20)
    series = flexid.read(frame[:-9]).measured_only_on(np.arange(18))
    assert len(flexid.forecast(MODEL, series)) == 48 - 9


def test_the_command_reads_two_exports_and_agrees_with_python(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame, _ = site(20, "2024-10-09")
    frame["power"] += 4
    MODEL.save("model.json")
    frame.drop(columns="power").to_csv("prices.csv", index=False)
    frame.drop(columns="price")[:-60].rename(columns={"power": "kW"}).to_csv("m.csv", index=False)
    done = run("forecast model.json prices.csv --power m.csv --interval 0.8 -o -")
    table = pd.read_csv(io.StringIO(done.stdout))
    found = flexid.forecast(MODEL, "prices.csv", 0.8, power="m.csv")
    assert list(table) == list(found) and np.allclose(table.iloc[:, 1:], found.iloc[:, 1:])
    assert pd.to_datetime(table.timestamp, utc=True).tolist() == found.timestamp.tolist()
    assert "Forecast 60 steps from 2024-10-26 13:00" in done.stderr
    assert "Warning: The data has no readings" in run("forecast model.json prices.csv -o -").stderr


@pytest.mark.parametrize("zone", [None, "UTC", "UTC+10:00", "UTC-03:30"])
def test_the_timestamps_are_in_the_datas_own_clock(zone):
    frame, _ = site(5)
    frame["timestamp"] = frame.timestamp.dt.tz_localize(None).dt.tz_localize(zone)
    found = flexid.forecast(MODEL, until(frame, -24))
    assert list(map(str, found.timestamp)) == list(map(str, frame.timestamp[-24:]))


def test_bad_input_is_refused_with_its_cause(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame, _ = site(5)
    MODEL.save("model.json")
    frame.to_csv("data.csv", index=False)
    command = "forecast model.json data.csv -o"
    assert "go on to 2024-04-05 23:00, and no later step has a price" in refusal(f"{command} f.csv")
    assert "from 0.1 to 0.99, not 90" in refusal(f"{command} f.csv --interval 90")
    with pytest.raises(flexid.InputError, match="takes a Model"):
        flexid.forecast("model.json", frame)
