import functools
import json
import math
import pickle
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
from flexid.data.writing import write_table
from flexid.support.threads import serial_blas

PRICES = market(24)
LOSSLESS = replace(BATTERY, retention=1)
IDLE_LOAD = Adjustable(3, 12, ramp_down=2.5, ramp_up=2.5)


def diagnosed(model, noise=0.5, prices=PRICES, **options):
    return flexid.diagnose(model, metered(model, prices, noise), **options)


def findings(model, data):
    """The verdicts alone, which take a fraction of the work."""
    rng = np.random.default_rng(0)
    with serial_blas():
        found = profile_all(make_problem(model, data, rng, 1), 0.9, rng)[2]
    return {finding.name: finding for finding in found}


@functools.cache
def lossless_with_a_load(noise):
    return diagnosed(Model([LOSSLESS], [IDLE_LOAD]), noise)


@functools.cache
def leaky():
    return diagnosed(Model([BATTERY]), threads=1)


@pytest.mark.parametrize("noise", [0, 0.5])
def test_at_full_retention_only_differences_of_energy_are_identified(noise):
    diagnosis = lossless_with_a_load(noise)
    energies = {f"storages[0].{name}" for name in ("e_min", "e_max", "e_init")}
    for name in energies:
        assert diagnosis[name].verdict == "only in combination"
        assert set(diagnosis[name].partners) == energies - {name}
        assert diagnosis[name].bootstrap is None
    for name, truth in (("usable_energy", 32), ("room_above", 21), ("room_below", 11)):
        finding = diagnosis[f"storages[0].{name}"]
        assert finding.verdict == "identified"
        assert [finding.low, finding.high] == pytest.approx([truth, truth], abs=0.02 + noise)
    assert diagnosis.trade_offs[0].direction == pytest.approx(dict.fromkeys(energies, 1), abs=0.02)


@pytest.mark.parametrize("noise", [0, 0.5])
def test_a_load_at_its_lower_limit_hides_its_other_limits(noise):
    diagnosis = lossless_with_a_load(noise)
    assert diagnosis["adjustables[0].p_min"].verdict == "identified"
    assert diagnosis.binding["adjustables[0].p_min"] == 1
    for name in ("p_max", "ramp_down", "ramp_up"):
        finding = diagnosis[f"adjustables[0].{name}"]
        assert (finding.verdict, finding.binds, finding.high) == ("not identified", 0, math.inf)


def test_negative_prices_reveal_those_limits():
    model = Model([], [IDLE_LOAD])
    found = findings(model, metered(model, PRICES - 45, 0.5))
    assert {finding.verdict for finding in found.values()} == {"identified"}


def test_retention_is_identified_on_varied_prices():
    finding = leaky()["storages[0].retention"]
    assert finding.verdict == "identified"
    assert 0.975 < finding.low <= 0.98 <= finding.high < 0.985


def test_flat_prices_identify_no_power():
    diagnosis = diagnosed(Model([LOSSLESS]), prices=np.full((10, 24), 30.0))
    assert diagnosis["storages[0].p_min"].verdict == "not identified"


def test_a_limit_that_never_binds_is_bounded_by_the_most_that_was_used():
    model = Model([Storage(-2, 2, 0, 500, 5, 0.99)])
    finding = findings(model, metered(model, PRICES, 0.02))["storages[0].e_max"]
    assert (finding.verdict, finding.binds, finding.high) == ("bounded on one side", 0, math.inf)
    assert finding.low == pytest.approx(model.schedule(PRICES).energy.max(), rel=0.05)


def test_a_baseline_hides_the_level_of_a_load():
    model = Model([], [IDLE_LOAD], baseline=Baseline("constant", [[5]]))
    finding = findings(model, metered(model, PRICES, 0.5))["adjustables[0].p_min"]
    assert (finding.verdict, finding.partners) == ("only in combination", ("the baseline",))


def test_a_baseline_hides_the_level_of_a_leaking_storage():
    diagnosis = diagnosed(Model([BATTERY], baseline=Baseline("constant", [[5]])))
    assert diagnosis["storages[0].e_min"].verdict == "only in combination"
    assert diagnosis["storages[0].e_max"].high == math.inf
    # One more usable energy leaks 32 × 0.02 an hour.
    assert diagnosis["storages[0].p_max"].high == pytest.approx(10.64, abs=0.2)
    assert "acts as a constant load" in diagnosis.notes[0]


def test_the_interval_of_a_mean_is_the_textbook_one():
    finding = diagnosed(Model([], [IDLE_LOAD]), 1.0, market(100))["adjustables[0].p_min"]
    width = 2 * 1.645 / math.sqrt(2400)
    assert finding.high - finding.low == pytest.approx(width, rel=0.2)
    assert np.ptp(finding.bootstrap) == pytest.approx(width, rel=0.35)


def test_errors_shared_by_a_whole_day_widen_the_interval():
    errors = np.random.default_rng(1).normal(size=(100, 1)) + np.zeros(24)
    data = flexid.read(market(100), 3 + errors)
    finding = findings(Model([], [IDLE_LOAD]), data)["adjustables[0].p_min"]
    assert finding.high - finding.low == pytest.approx(2 * 1.645 / math.sqrt(100), rel=0.25)


def test_what_the_user_fixed_stays_fixed():
    options = {"storages": 1, "fix": {"retention": 1, "e_min": 4}, "bound": {"p_max": [None, 10]}}
    diagnosis = diagnosed(Model([LOSSLESS], record={"options": options}))
    assert diagnosis.fixed == {"storages[0].retention": 1, "storages[0].e_min": 4}
    assert len(diagnosis.parameters) == 4
    assert diagnosis["storages[0].e_max"].verdict == "identified"
    assert diagnosis["storages[0].p_max"].high <= 10


def test_a_wrong_model_is_refitted_and_told_so():
    data = metered(Model([BATTERY]), PRICES, 0.5)
    diagnosis = flexid.diagnose(Model([replace(BATTERY, p_max=7)]), data)
    finding = diagnosis["storages[0].p_max"]
    assert (finding.value, finding.estimate) == (7, pytest.approx(10, abs=0.2))
    assert "a refit suits this data better" in diagnosis.notes[0]


def test_rolling_plans_with_gaps_in_the_power():
    model = Model([replace(BATTERY, efficiency=0.95)], mechanism=Dynamic())
    data = metered(model, PRICES, 0.3)
    data.power[::7] = data.power[48:100] = np.nan
    diagnosis = flexid.diagnose(model, data)
    assert diagnosis.days == 22
    for name, truth in (("p_max", 10), ("efficiency", 0.95)):
        finding = diagnosis[f"storages[0].{name}"]
        assert finding.verdict == "identified"
        assert [finding.low, finding.high] == pytest.approx([truth, truth], rel=0.02)


def test_a_large_fleet_is_judged_by_its_totals():
    model = fleet(12)
    diagnosis = diagnosed(model)
    assert diagnosis.parameters == ()
    energy = flexid.envelope(model).energy
    truths = {f"total.energy_within_{hours}h": energy[hours - 1] for hours in (1, 2, 4, 8)}
    truths["total.charge_power"] = sum(storage.p_max for storage in model.storages)
    for name, truth in truths.items():
        assert diagnosis[name].value == pytest.approx(truth)
        assert [diagnosis[name].low, diagnosis[name].high] == pytest.approx([truth] * 2, rel=0.15)


def test_a_large_fleets_power_allows_for_floors_that_no_meter_sees():
    model = Model([replace(storage, retention=0.96) for storage in fleet(8).storages])
    raised = []
    for storage in model.storages:
        shift = storage.e_max / 4
        powers = np.add([storage.p_min, storage.p_max], 0.04 * shift)
        energies = np.add([0, storage.e_max, storage.e_init], shift)
        raised.append(Storage(*powers, *energies, 0.96))
    assert np.ptp(Model(raised).predict(PRICES) - model.predict(PRICES)) < 1e-9
    found = findings(model, metered(model, PRICES, 0.05))
    charge, discharge = found["total.charge_power"], found["total.discharge_power"]
    assert charge.low <= charge.value < sum(storage.p_max for storage in raised) <= charge.high
    assert discharge.low <= -sum(storage.p_min for storage in raised) < discharge.value


@pytest.mark.parametrize("seed", range(3))
def test_a_storage_that_never_moves_does_not_unbound_the_totals(seed):
    slow = Storage(-3, 0.3, 0, 6, 0, 0.97)
    model = Model([*fleet(4, seed).storages, slow, slow, slow])
    assert all(math.isfinite(f.high) for f in findings(model, metered(model, PRICES, 0.5)).values())


def test_an_empty_model_on_a_long_series():
    diagnosis = diagnosed(Model(), prices=market(400))
    assert (diagnosis.parameters, diagnosis.certificate, diagnosis.days) == ((), None, 183)
    assert "183 of the 400 days" in repr(diagnosis)


def test_the_result_pickles_and_does_not_depend_on_threads():
    again = diagnosed(Model([BATTERY]), threads=2)
    assert pickle.loads(pickle.dumps(again)).to_dict() == leaky().to_dict()


def test_the_certificate_has_one_minimum_and_follows_the_true_loss():
    certificate = leaky().certificate
    assert certificate.minima == 1
    assert len(certificate.contours) == 6
    cut = next(cut for cut in certificate.slices if cut.name.endswith("p_max"))
    assert np.corrcoef(cut.mean, cut.loss)[0, 1] > 0.9
    assert cut.loss.min() == pytest.approx(leaky().noise.loss, rel=0.05)


@pytest.mark.parametrize(
    ("model", "days", "options", "message"),
    [
        (Model(), 1, {}, "too little data"),
        (Model(), 3, {"level": 90}, "level must lie"),
        (Model(), 3, {"seed": -1}, "seed must be"),
        (Model(record={"options": {"bound": 3}}), 3, {}, "damaged"),
    ],
)
def test_bad_input(model, days, options, message):
    with pytest.raises(InputError, match=message):
        diagnosed(model, prices=market(days), **options)


def test_the_command(tmp_path):
    model = Model([], [IDLE_LOAD])
    data = metered(model, market(6), 0.1)
    model.save(tmp_path / "model.json")
    write_table(tmp_path / "data.csv", data, {"price": data.price, "power": data.power})
    command = ["diagnose", str(tmp_path / "model.json"), str(tmp_path / "data.csv")]
    assert "not identified" in CliRunner().invoke(main, command).stdout
    upper = json.loads(CliRunner().invoke(main, [*command, "--json"]).stdout)["parameters"][1]
    assert (upper["name"], upper["high"]) == ("adjustables[0].p_max", None)


def test_a_notebook_shows_the_verdicts_as_a_table():
    diagnosis = leaky()
    shown = diagnosis._repr_html_()
    assert diagnosis.summary in shown and "<td>storages[0].retention</td>" in shown
    assert shown.index("</table>") < shown.index("<details>") < shown.index("looks like noise")


@pytest.mark.parametrize(("start", "end"), [(0, 24), (23.8, 23.8), (23.95, 7), (18, 7)])
def test_the_interval_of_a_start_hour_holds_the_truth_on_either_side_of_midnight(start, end):
    truth = Model(deferrables=[flexid.Deferrable(300, 66, start, end, quadratic_cost=0.1)])
    # As a fit leaves it: a few minutes late, and so past midnight.
    late = replace(truth.deferrables[0], start_hour=(start + 0.07) % 24)
    if start % 24 == end % 24:
        late = replace(late, end_hour=late.start_hour)
    given = Model(deferrables=[late])
    held = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        problem = make_problem(given, metered(truth, market(14, seed), 2, seed), rng, 1)
        (found,) = (f for f in profile_all(problem, 0.9, rng)[2] if f.name.endswith("start_hour"))
        assert found.value == late.start_hour
        held.append((start - found.low) % 24 <= found.high - found.low)
        assert found.high - found.low < 3
    assert sum(held) >= 7
