import csv
import io
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from reader_support import local_steps

from flexid import InputError, Storage
from flexid.study.case import NOISE, QUICK, VARIANTS, Case
from flexid.study.experiments import beta, gap, updates
from flexid.study.markets import Markets
from flexid.study.tables import Table


@pytest.fixture(scope="module")
def case():
    return Case(Markets.generate(), QUICK, threads=1)


def price_file(header, days=110):
    """Column c holds 1000·c plus the hour's number."""
    lines = [
        ",".join([at.isoformat(), *(str(1000 * c + i) for c in range(header.count(",")))])
        for i, at in enumerate(local_steps("2024-03-01", days, zone="America/New_York"))
    ]
    return "\n".join([header, *lines])


@pytest.mark.parametrize(
    ("header", "options", "day_ahead", "real_time"),
    [
        ("time,da_lmp,rt_lmp", {}, 0, 1000),
        ("time,Real-Time Price,Day-Ahead Price", {}, 1000, 0),
        ("time,price,fixed", {}, 0, 0),
        ("time,da_lmp,rt_lmp", {"price_column": "rt_lmp"}, 1000, 1000),
        ("time,a,b", {"price_column": "b", "real_time_column": "a"}, 1000, 0),
    ],
)
def test_each_market_gets_its_column(tmp_path, header, options, day_ahead, real_time):
    (tmp_path / "prices.csv").write_text(price_file(header))
    markets = Markets.read(tmp_path / "prices.csv", start=date(2024, 3, 3), **options)
    assert markets.day_ahead.price[0] == day_ahead + 48
    assert markets.real_time.price[0] == real_time + 48
    assert markets.day_ahead.fixed is None
    assert len(markets.real_time) == 100 * 24 - 1
    assert str(markets) == "55 training days from 2024-03-03, then 45 test days to 2024-06-10"


def test_a_short_file_is_split_in_proportion_or_refused(tmp_path):
    path = tmp_path / "prices.csv"
    path.write_text(price_file("time,price", days=40))
    assert Markets.read(path).training_days == 22
    with pytest.raises(InputError, match="there are 11 from 2024-03-30"):
        Markets.read(path, start=date(2024, 3, 30))
    with pytest.raises(InputError, match="no prices on 2023-01-01"):
        Markets.read(path, start=date(2023, 1, 1))


def test_the_papers_prices_serve_across_their_gaps(reference_data):
    path = reference_data / "prices" / "isone_nema_2022_hourly.csv"
    case = Case(Markets.read(path, start=date(2022, 9, 1)))
    assert (~case.markets.real_time.priced).sum() == 5
    for variant in VARIANTS:
        score = case.fleet(variant).score(case.training(variant))
        assert (score.days, score.rmse) == (55, pytest.approx(0, abs=1e-9))


@pytest.mark.parametrize("variant", VARIANTS, ids=lambda variant: variant.name)
def test_the_fleet_explains_both_periods_which_do_not_overlap(case, variant):
    training, test = case.training(variant), case.test(variant)
    scores = [case.fleet(variant).score(series) for series in (training, test)]
    assert [score.days for score in scores] == [55, 45]
    assert max(score.rmse for score in scores) < 1e-9
    assert training.utc[training.measured].max() < test.utc.min()
    ratio = case.training(variant, noise_seed=0).power / training.power
    assert np.nanstd(ratio) == pytest.approx(NOISE, rel=0.1)


def test_beta_sees_a_common_shift_of_energy_only_when_asked():
    first, second = Storage(-1, 1, 0, 4, 2), Storage(-4, 1, 2, 6, 4)
    assert beta.distance(first, second, power=1) == pytest.approx(np.sqrt(9 + 3))
    assert beta.distance(first, second, power=1, with_floor=False) == pytest.approx(3)


def test_the_loss_gap_tends_to_the_trace(case):
    outcome = gap.run(replace(case, effort=replace(QUICK, seeds=3, gap_days=(10, 10_000))))
    early, late = np.abs(outcome.ratios - 1).mean(axis=1)
    # Leaving either noise out of the trace would move the ratio by over a half.
    assert late < 0.15 < early


def test_block_updates_agree_with_a_fresh_factorisation(case):
    for row in updates.run(case).rows:
        assert 0 < max(row.mean_difference, row.deviation_difference) < 1e-8


def test_a_table_rounds_for_reading_but_not_in_its_file():
    rows = [("a, b", 1500, 0.123456), ("c", 2, 99.99)]
    table = Table(name="t", title="T", columns=["Name", "N", "Value"], rows=rows)
    assert table.to_markdown().splitlines() == [
        "| Name |     N | Value |",
        "| ---- | ----: | ----: |",
        "| a, b | 1,500 | 0.123 |",
        "| c    |     2 |   100 |",
    ]
    assert list(csv.reader(io.StringIO(table.to_csv())))[1] == ["a, b", "1500", "0.123456"]
