"""A fit does what it is told, and refuses what it cannot do."""

import inspect
import pickle
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
from loads import BATTERY, BUFFER, QUICK, observe, one_battery

import flexid
from flexid import InputError, Model
from flexid.identify.options import declarations
from flexid.identify.result import FleetSize

SERIES = observe(Model([BATTERY, BUFFER]), days=15, noise=0.3)


def fit(series=SERIES, **options):
    return flexid.fit(series, **QUICK | options)


@pytest.mark.parametrize(
    "options", [{}, {"storages": "auto"}, {"method": "fabo"}, {"engine": "highs"}], ids=str
)
def test_the_seed_alone_decides_the_model(options):
    first, again, other = (
        fit(seed=seed, threads=threads, **options).model.to_dict()
        for seed, threads in ((1, 1), (1, 2), (2, 2))
    )
    assert first == again
    assert first["storages"] != other["storages"]


@pytest.mark.parametrize("method", ["auto", "fabo"])
@pytest.mark.parametrize(("storages", "adjustables"), [(0, 0), (0, 2), (3, 1), (14, 0)])
def test_counts_are_exact(method, storages, adjustables):
    model = fit(storages=storages, adjustables=adjustables, method=method, evaluations=15).model
    assert (len(model.storages), len(model.adjustables)) == (storages, adjustables)
    assert all(storage.efficiency == 1 for storage in model.storages)
    assert all(load.inner_cost == 0 for load in model.adjustables)


@pytest.mark.parametrize("options", [{}, {"storages": "auto"}, {"method": "fabo"}], ids=str)
def test_fixed_values_and_bounds_hold(options):
    result = fit(fix={"retention": 1, "p_max": 7}, bound={"e_max": (2, 20)}, **options)
    assert result.model.storages
    for storage in result.model.storages:
        assert (storage.retention, storage.p_max) == (1, 7)
        assert 2 <= storage.e_max <= 20


def test_one_component_can_be_singled_out_and_a_binding_bound_is_reported():
    result = fit(storages=2, fix={"storages[1].retention": 0.9}, bound={"p_max": (0, 3)})
    assert result.model.storages[1].retention == 0.9 != result.model.storages[0].retention
    assert "storages[0].p_max" in result.at_bounds


def test_plain_fabo_on_highs_gets_close():
    result = fit(
        one_battery(days=12), method="fabo", engine="highs", evaluations=150, adjustables=0
    )
    assert len(result.history["FABO"]) == 150
    assert result.score.nrmse < 0.1


def test_highs_checks_the_default_engine():
    check = fit(engine="auto").engine_check
    assert (check.days, check.of_days) == (15, 15)
    assert check.relative_difference < 1e-6


def test_the_fixed_column_is_used_unless_a_baseline_replaces_it():
    prices, power = (values.reshape(-1, 24) for values in (SERIES.price, SERIES.power))
    fixed = np.random.default_rng(0).uniform(0, 100, prices.shape)
    series = flexid.read(prices, power + fixed, fixed=fixed)
    assert fit(series).score.rmse < 5
    replaced = fit(series, baseline="constant").model
    np.testing.assert_array_equal(replaced.predict(series), replaced.predict(prices).ravel())


def test_an_update_starts_from_the_earlier_model():
    earlier = fit(one_battery(days=20, noise=0.2), evaluations=300).model
    grown = Model([flexid.Storage(-13, 11, 4, 39, 15, 0.96)])
    series = observe(grown, days=25, noise=0.2)
    result = flexid.fit(series, start_from=earlier, engine="native")
    assert list(result.history) == ["updating"]
    assert len(result.model.storages) == 1
    assert result.score.rmse < 0.25 < earlier.score(series).rmse


def test_progress_from_candidates_side_by_side_comes_whole_and_on_the_callers_thread():
    def heard(threads):
        seen = []
        fit(
            storages="auto",
            threads=threads,
            progress=lambda each: seen.append((threading.get_ident(), repr(each))),
        )
        return sorted(seen)

    assert heard(2) == heard(1)


def test_a_result_pickles_and_prints_and_reports_progress():
    seen = []
    result = fit(progress=seen.append)
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    assert "daily profile" in repr(result) and "retention" in result._repr_html_()
    assert {progress.stage for progress in seen} == set(result.history)
    assert seen[-1].done == seen[-1].total

    model = flexid.Model([flexid.Storage(-1, 1, 0, 4, 2)])
    sizes = tuple(FleetSize(*each, model) for each in enumerate((0.5, 0.25, 0.125)))
    limits = ("storages[0].e_min", "storages[0].e_max", "storages[0].retention")
    printed = " ".join(str(replace(result, model=model, sizes=sizes, at_bounds=limits)).split())
    assert "as a multiple of its own: 2 with 1; 4 with none" in printed
    assert "At a limit of the search: storages[0].e_max Time" in printed


def test_a_power_that_never_changes_is_no_response():
    result = flexid.fit(SERIES.price, np.full(len(SERIES), 7.0), engine="native", evaluations=30)
    assert not result.responsive
    np.testing.assert_allclose(result.model.predict(SERIES), 7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"storages": -1}, "storages must be .* not -1"),
        ({"storages": "many"}, "not 'many'"),
        ({"storages": 100}, "360 readings cannot settle 600 parameters"),
        ({"evaluations": 0}, "evaluations must be"),
        ({"threads": 0}, "threads must be"),
        ({"baseline": "column"}, "needs a `fixed` column"),
        ({"baseline": "weekli"}, "did you mean 'weekly'"),
        ({"baseline_terms": ["heat"]}, "'heat'"),
        ({"mechanism": "rolling"}, "unknown mechanism 'rolling'"),
        ({"fix": {"retension": 1}}, "did you mean 'retention'"),
        ({"fix": {"retention": 1.5}}, "retention cannot be 1.5"),
        ({"fix": {"e_max": np.nan}}, "finite, not nan"),
        ({"fix": {"storages[1].e_max": 1}}, "needs storages=2"),
        ({"bound": {"e_max": (5, 1)}}, r"the lower first, not \(5, 1\)"),
        ({"fix": {"e_max": 3}, "bound": {"e_max": (1, 5)}}, "twice"),
        ({"fix": {"e_max": 3, "e_min": 5}}, "fixed values and bounds"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(InputError, match=message):
        fit(**options)


def test_too_little_data_is_refused():
    with pytest.raises(InputError, match="2 days or more, and has 1"):
        fit(one_battery(days=1))
    with pytest.raises(InputError, match="no usable power"):
        flexid.fit(SERIES.price)


def test_the_signature_of_fit_has_the_declared_defaults():
    spelt_out = inspect.signature(flexid.fit).parameters
    for name, declaration in declarations().items():
        assert name not in spelt_out or spelt_out[name].default == declaration.default, name
    with pytest.raises(TypeError, match="storage"):
        flexid.fit(one_battery(), storage=1)


def test_the_command_line_reads_the_declarations_without_numpy():
    code = "import sys, flexid.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
