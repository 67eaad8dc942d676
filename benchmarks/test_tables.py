"""The comparison's tables that need no peer, on a few seeds, so that they keep running."""

import importlib

import pytest

from benchmarks.compare import design, forecasts, intervals, real_loads, what_if
from benchmarks.compare.__main__ import TABLES, page_of
from benchmarks.suite.workloads import DATA


@pytest.mark.parametrize("name", TABLES)
def test_each_table_has_its_code_and_its_place(name):
    module, function = TABLES[name].split(".")
    assert callable(getattr(importlib.import_module(f"benchmarks.compare.{module}"), function))
    assert "<!-- end -->" in page_of(name).read_text().partition(f"<!-- {name} -->")[2]


@pytest.mark.skipif(not DATA.is_dir(), reason="needs the reference data in ../shared/data")
def test_a_measured_fleet_is_predicted_better_than_by_the_black_boxes():
    contest = real_loads.contest("measured/caiso_batteries_2024q1")
    assert contest["error"] < min(contest["rivals"].values()) and 0.8 < contest["coverage"] < 0.97


@pytest.mark.skipif(not DATA.is_dir(), reason="needs the reference data in ../shared/data")
def test_a_measured_fleet_is_forecast_better_than_by_rivals_that_see_the_meter():
    contest = forecasts.contest("measured/caiso_batteries_2024q1")
    assert max(contest.ratios) < 1 and 0.85 < contest.coverage < 0.95


@pytest.mark.skipif(not DATA.is_dir(), reason="needs the reference data in ../shared/data")
def test_the_change_that_other_prices_make_is_predicted():
    errors, _, holds, _ = zip(*what_if.scenarios("fleet"), strict=True)
    assert max(errors) < 0.3 and sum(holds) >= 3


def test_most_intervals_hold_the_truth():
    shares = {name: profile for name, profile, _ in intervals.table(sets=4, fleets=2)}
    for name in ("all", "totals of the paper's fleet"):
        assert int(shares[name].split()[0]) >= 50


def test_a_battery_with_outages_is_found_and_sized():
    found, close, identified, _ = intervals.site_trial("outages", 0)
    assert found == close == [True]
    assert sum(identified) > len(identified) / 2


def test_designed_days_win_on_long_storages():
    *_, (_, _, ordinary, designed, _), _ = design.table(seeds=4)
    assert float(designed.split()[0]) < float(ordinary.split()[0])
