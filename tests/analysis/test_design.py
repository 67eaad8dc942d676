from dataclasses import replace

import numpy as np
import pytest
from analysis_support import BATTERY, fleet, market, metered
from click.testing import CliRunner

import flexid
from flexid import Adjustable, Baseline, Dynamic, InputError, Model, Storage
from flexid.analysis.identifiability.diagnosis import profile_all
from flexid.analysis.problem import make_problem
from flexid.cli import main
from flexid.support.threads import serial_blas


def test_fits_on_designed_days_beat_fits_on_ordinary_days():
    """Ordinary days seldom take an eight-hour storage to both of its limits."""
    truth, guess = Model([Storage(-10, 10, 0, 80, 30, 0.98)]), Storage(-9, 11, 0, 70, 28, 0.975)
    settings = {"storages": 1, "adjustables": 0, "mechanism": "static", "baseline": "none"}
    errors = []
    for seed in range(4):
        ordinary = market(3, seed)
        limits = {"min_price": ordinary.min(), "max_price": ordinary.max()}
        designed = flexid.design(Model([guess]), days=3, **limits, seed=seed).prices
        for prices in (ordinary, designed):
            data = metered(truth, prices, 1.0, seed)
            found = flexid.fit(data, **settings, engine="native", evaluations=100).model.storages[0]
            rooms = np.array([found.e_init - found.e_min, found.e_max - found.e_init])
            misses = [found.p_min / 10 + 1, found.p_max / 10 - 1, *(rooms - [30, 50]) / 80]
            errors.append(np.linalg.norm([*misses, (found.retention - 0.98) / 0.1]))
    ordinary, designed = np.reshape(errors, (-1, 2)).mean(axis=0)
    assert designed < 0.8 * ordinary


def test_the_design_goes_after_what_the_data_leaves_open():
    model = Model([], [Adjustable(3, 12, ramp_down=2.5, ramp_up=2.5)])
    proposal = flexid.design(model, metered(model, market(20), 0.3), days=2, min_price=-20)
    assert proposal.after["adjustables[0].p_max"] < 0.1 * proposal.before["adjustables[0].p_max"]
    rng = np.random.default_rng(0)
    with serial_blas():
        problem = make_problem(model, metered(model, proposal.prices, 0.3), rng, 1)
        assert {finding.verdict for finding in profile_all(problem, 0.9, rng)[2]} == {"identified"}


@pytest.mark.parametrize(
    "model",
    [
        fleet(8),
        Model([BATTERY], mechanism=Dynamic(), baseline=Baseline("profile", [[1, 2]])),
        Model([replace(BATTERY, retention=1, overlap_hours=6)]),
    ],
)
def test_designs_keep_their_limits_and_do_not_depend_on_threads(model):
    options = {"days": 2, "min_price": 10, "max_price": 90, "step_hours": 0.5}
    one, two = (flexid.design(model, **options, threads=threads) for threads in (1, 2))
    assert one.prices.shape == (2, 48)
    assert 10 <= one.prices.min() < one.prices.max() <= 90
    assert np.array_equal(one.prices, two.prices)
    assert sum(one.after.values()) < sum(one.before.values())


@pytest.mark.parametrize(
    ("storages", "options", "message"),
    [
        ([BATTERY], {}, "give the price limits"),
        ([BATTERY], {"min_price": 5, "max_price": 5}, "must be below"),
        ([BATTERY], {"days": 0}, "days must be"),
        ([BATTERY], {"min_price": 0, "max_price": 5, "step_hours": 0.7}, "must divide a day"),
        ([], {"min_price": 0, "max_price": 5}, "no free parameters"),
    ],
)
def test_bad_input(storages, options, message):
    with pytest.raises(InputError, match=message):
        flexid.design(Model(storages), **options)


LIMITS = {"min_price": 10, "max_price": 90}


def test_a_load_that_runs_at_weekends_is_learnt_on_those_days():
    model = Model(deferrables=[flexid.Deferrable(100, 30, 8, 18, weekdays=["sat", "sun"])])

    def gain(*data, **options):
        proposal = flexid.design(model, *data, **LIMITS, **options)
        return proposal.before["deferrables[0].p_max"] / proposal.after["deferrables[0].p_max"]

    assert gain(days=5) == pytest.approx(1)
    assert gain(days=6) > 3 and gain(days=1, start="2025-01-12") > 3

    def seen(days):
        power = model.predict(market(days), start="2025-01-06")
        return flexid.read(market(days), power, start="2025-01-06")

    # The data starts on a Monday, and the design on the day after its end.
    assert gain(seen(11), days=1) == pytest.approx(1)
    assert gain(seen(12), days=1) > 1.1


def test_hours_out_of_service_teach_nothing():
    def error(factor):
        availability = flexid.Availability(by_hour=[factor] * 24)
        model = Model([], [Adjustable(3, 12)], availability=availability)
        proposal = flexid.design(model, days=1, **LIMITS)
        return proposal.before["adjustables[0].p_min"], proposal.after["adjustables[0].p_min"]

    assert error(0)[1] == pytest.approx(error(0)[0])
    assert error(0.5)[1] == pytest.approx(2 * error(1)[1], rel=0.01)


def test_the_command_writes_a_table_that_other_commands_read(tmp_path):
    model, prices, out = (str(tmp_path / name) for name in ("m.json", "prices.csv", "out.csv"))
    Model([BATTERY]).save(model)
    limits = ["--min-price", "10", "--max-price", "90"]
    for command in (
        ["design", model, "-o", prices, "--days", "2", *limits],
        ["predict", model, prices, "-o", out],
        ["simulate", "--prices", prices, "-o", out],
    ):
        result = CliRunner().invoke(main, command)
        assert result.exit_code == 0, result.output
    assert flexid.read(out).days == 2
