from dataclasses import replace

import highspy
import numpy as np
import pytest
import reference

from flexid.dispatch.model import Model
from flexid.dispatch.region import feasible_region
from flexid.model.components import Adjustable, Storage
from flexid.model.mechanisms import Dynamic, Static
from flexid.support.errors import InputError

LINEAR = Model(
    (
        Storage(-12, 10, 4, 36, 15, 0.98),
        Storage(-3, 5, -6, 20, 8, 0.9, efficiency=0.9, discharge_cost=4),
    ),
    (Adjustable(3, 12, ramp_down=2, ramp_up=1), Adjustable(-2, 4, ramp_up=1), Adjustable(1, 2)),
)
CURVED = Model(
    (Storage(-3, 5, 0, 20, 8, 0.97, discharge_cost_quadratic=2),),
    (Adjustable(3, 12, ramp_down=1, inner_cost=8, p_expected=11),),
)


def solve_file(path, steps):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("qp_regularization_value", 0.0)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    values = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
    return values, [values[f"power_{step}"] for step in range(steps)], highs.getObjectiveValue()


def cost_of(model, prices):
    days = reference.price_days(reference.regular_series(prices[None]), model.mechanism)
    hourly = 0
    for storage in model.storages:
        charge, out, _ = reference.storage_flows(storage, days, model.mechanism)
        wear = storage.discharge_cost + storage.discharge_cost_quadratic * out
        hourly += prices @ (charge - out) + wear @ out
    for load in model.adjustables:
        power = reference.adjustable_power(load, days, model.mechanism)
        hourly += prices @ power + load.inner_cost * np.sum((power - (load.p_expected or 0)) ** 2)
    return hourly * days.step_hours


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
@pytest.mark.parametrize("condensed", [False, True])
@pytest.mark.parametrize(("steps", "end"), [(24, "cyclic"), (48, "free")])
@pytest.mark.parametrize("model", [LINEAR, CURVED], ids=["linear", "curved"])
def test_a_file_solves_to_the_prediction(tmp_path, model, steps, end, condensed, suffix):
    model = replace(model, mechanism=Static(end))
    prices = np.random.default_rng(3).normal(20, 30, steps)
    region = feasible_region(
        model, steps=steps, step_hours=24 / steps, prices=prices, condensed=condensed
    )
    region.write(tmp_path / f"region{suffix}")
    values, power, cost = solve_file(tmp_path / f"region{suffix}", steps)

    np.testing.assert_allclose(power, model.predict(prices[None], engine="highs")[0], atol=1e-5)
    assert cost == pytest.approx(cost_of(model, prices), rel=1e-7)
    x = np.array([values[name] for name in region.column_names])
    np.testing.assert_allclose(region.power @ x, power, atol=1e-8)
    assert region.cost @ x + region.quadratic_cost @ x**2 + region.constant_cost == pytest.approx(
        cost
    )


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
@pytest.mark.parametrize("steps", [1, 24])
def test_a_region_without_prices_or_ramps_is_written(tmp_path, steps, suffix):
    region = feasible_region(Model((), (Adjustable(2, 2), Adjustable(3, 3))), steps=steps)
    assert region.matrix.shape == (0, 2 * steps) and not region.cost.any()
    region.write(tmp_path / f"region{suffix}")
    assert solve_file(tmp_path / f"region{suffix}", steps)[1] == [5] * steps


@pytest.mark.parametrize(("mechanism", "overlap"), [(Dynamic(), 0), (Static(), 6)])
def test_rolling_and_overlapping_storages_have_a_free_end(mechanism, overlap):
    storage = replace(LINEAR.storages[0], overlap_hours=overlap)
    region = feasible_region(Model((storage,), (), mechanism))
    last = region.column_names.index("storage0_energy_23")
    assert (region.column_lower[last], region.column_upper[last]) == (4, 36)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": 0}, "steps must be"),
        ({"steps": 2.5}, "steps must be"),
        ({"step_hours": -1}, "step_hours must be above 0"),
        ({"step_hours": np.nan}, "step_hours must be finite"),
        ({"prices": [1, 2]}, "2 prices for 24 steps"),
        ({"prices": np.full(24, np.inf)}, "prices must be finite"),
        ({"prices": np.ones((24, 2))}, "prices must be a number"),
        ({"prices": 3.0}, "prices must be a list"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        feasible_region(LINEAR, **options)


def test_an_empty_model_has_no_region():
    with pytest.raises(InputError, match="no storage"):
        feasible_region(Model())


def test_a_failed_write_leaves_the_earlier_file(tmp_path, monkeypatch):
    region, path = feasible_region(LINEAR), tmp_path / "region.mps"
    with pytest.raises(InputError, match=r"must end in \.mps or \.lp"):
        region.write(tmp_path / "region.txt")
    with pytest.raises(InputError, match="no folder"):
        region.write(tmp_path / "absent" / "region.lp")

    def write_half(_, name):
        type(path)(name).write_text("NAME\nROWS\n")

    path.write_text("earlier")
    monkeypatch.setattr(highspy._core._Highs, "writeModel", write_half)
    with pytest.raises(InputError, match="could not finish"):
        region.write(path)
    assert path.read_text() == "earlier" and list(tmp_path.iterdir()) == [path]
