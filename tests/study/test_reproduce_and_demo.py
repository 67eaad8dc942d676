import csv
import json
import re
from dataclasses import replace

import pytest
from click.testing import CliRunner
from matplotlib.image import imread

from flexid.cli import main
from flexid.cli.reproduce import reproduce
from flexid.study.case import QUICK, STATIC
from flexid.study.reproduction import EXPERIMENTS


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: CliRunner().invoke(main, line.split())


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def test_only_offers_every_experiment():
    (only,) = (option for option in reproduce.params if option.name == "only")
    assert list(only.type.choices) == list(EXPERIMENTS)


def test_a_quick_run_writes_every_table_and_figure(run, tmp_path, monkeypatch):
    effort = replace(QUICK, given_sizes=(1,), curve_sizes=(1, 3, 12))
    monkeypatch.setattr("flexid.study.case.QUICK", effort)
    monkeypatch.setattr("flexid.study.experiments.sizes.VARIANTS", [STATIC])
    result = run("reproduce --quick")
    assert result.exit_code == 0, result.stderr
    folder = tmp_path / "flexid-paper"
    assert {path.stem for path in folder.glob("*.csv")} == {*EXPERIMENTS, "size-curve", "paper"}
    page = (folder / "results.md").read_text(encoding="utf-8")
    pictures = re.findall(r"\((\w+\.png)\)", page)
    assert {name.removesuffix(".png") for name in pictures} == {*EXPERIMENTS, "slices"}
    assert all(imread(folder / name).std() > 0.01 for name in pictures)
    assert [line for line in result.stdout.splitlines() if line not in page.splitlines()] == []

    newton, fabo, auto, any_size = (
        float(row["Test"]) for row in rows_of(folder / "comparison.csv")
    )
    assert (fabo, auto) == pytest.approx((newton, newton), rel=0.05)
    assert any_size < newton / 10
    beside = rows_of(folder / "paper.csv")
    assert len(beside) == 13
    assert beside[0]["flexid"].endswith(f"{newton:.4f}")
    one_storage = [float(row["K = 1"]) for row in rows_of(folder / "sizes.csv")]
    for given, row in zip(one_storage, rows_of(folder / "size-curve.csv"), strict=True):
        one, three, twelve = (float(row[f"K ≤ {size}"]) for size in effort.curve_sizes)
        assert one == pytest.approx(given, rel=0.15)
        assert one > three > twelve > float(row["Its NRMSE"])
    few, _, many = (float(row["Identified"]) for row in rows_of(folder / "beta.csv"))
    assert 0 < many < few / 2
    verdicts = {row["Parameter"]: row["Verdict"] for row in rows_of(folder / "contours.csv")}
    assert verdicts["adjustables[0].ramp_up"] != "identified"


def test_one_experiment_runs_on_a_short_file_of_prices(run, tmp_path):
    run("simulate -o prices.csv --days 30 --storages 1")
    result = run("reproduce --quick --only gap --seeds 3 --prices prices.csv -o a/b")
    assert "mean of 3 seeds" in result.stdout
    assert "16 training days from 2025-01-06" in result.stdout
    written = {path.name for path in (tmp_path / "a" / "b").iterdir()}
    assert written == {"gap.csv", "gap.png", "paper.csv", "results.md"}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("reproduce --start 2022-04-01", "--start describes a file"),
        ("reproduce --prices absent.csv", "absent.csv"),
        ("reproduce --seeds 1", "--seeds"),
        ("reproduce -o taken", "taken is a file"),
        ("demo -o taken/below", "cannot make the folder"),
    ],
)
def test_bad_options_fail_before_any_work(run, tmp_path, line, message):
    (tmp_path / "taken").touch()
    result = run(line)
    assert result.exit_code == 2
    assert message in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


def test_the_demo_prints_what_its_files_score(run, tmp_path, monkeypatch):
    result = run("demo")
    assert result.exit_code == 0, result.stderr
    monkeypatch.chdir(tmp_path / "flexid-demo")
    average, fitted, truth = map(float, re.findall(r"NRMSE (\S+)", result.stdout))
    assert 0 < truth < fitted < average / 10
    for name, printed in (("model", fitted), ("truth", truth)):
        score = json.loads(run(f"score {name}.json test.csv --json").stdout)
        assert (score["days"], round(score["nrmse"], 4)) == (45, printed)
    assert "<html" in (tmp_path / "flexid-demo" / "report.html").read_text(encoding="utf-8")
