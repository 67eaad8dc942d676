import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from loads import BATTERY, one_battery

from flexid import Dynamic, Model, Static
from flexid.cli import main
from flexid.data.writing import to_frame

QUICK = "--storages 1 --evaluations 40 --engine native"


def run(line):
    return CliRunner().invoke(main, line, catch_exceptions=False)


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = to_frame(one_battery(days=12, noise=0.1))
    frame["fixed"] = 100.0 + np.arange(len(frame)) % 7
    frame["power"] += frame["fixed"]
    frame.to_csv("data.csv", index=False)
    Model([BATTERY]).save("truth.json")
    return frame


def test_fit_predict_and_score_agree(table):
    fitted = run(f"fit data.csv -o model.json {QUICK}")
    assert "NRMSE" in fitted.stdout and "100%" in fitted.stderr
    assert run("predict model.json data.csv -o out.csv --interval 0.9").stdout == ""
    out = pd.read_csv("out.csv")
    assert list(out) == ["timestamp", "power", "lower", "upper"]
    nrmse = np.sqrt(np.mean((out.power - table.power) ** 2)) / np.ptp(table.power)
    assert json.loads(run("score model.json data.csv --json").stdout)["nrmse"] == pytest.approx(
        nrmse
    )
    assert nrmse < 0.05


def test_a_missing_fixed_column_is_pointed_out(table):
    run(f"fit data.csv -o model.json {QUICK}")
    table.drop(columns="fixed").to_csv("bare.csv", index=False)
    assert "flexible part alone" in run("score model.json bare.csv").stderr
    assert "flexible part alone" not in run("score model.json data.csv").stderr
    assert "flexible part alone" not in run("score truth.json bare.csv").stderr


@pytest.mark.parametrize("engine", ["native", "highs"])
def test_predict_writes_a_row_for_each_priced_row(table, engine):
    table.loc[[30, *range(100, 110)], "price"] = np.nan
    table[5:].drop(columns="power").to_csv("prices.csv", index=False)
    run(f"predict truth.json prices.csv -o out.csv --engine {engine}")
    out, priced = pd.read_csv("out.csv"), table[5:].dropna(subset="price")
    assert list(out) == ["timestamp", "power"]
    assert list(pd.to_datetime(out.timestamp)) == list(priced.timestamp)
    np.testing.assert_allclose(out.power[-48:], priced.power[-48:], atol=0.5)


@pytest.mark.parametrize(
    ("flags", "mechanism"),
    [
        ("--end free", Static("free")),
        ("--mechanism dynamic", Dynamic()),
        ("--window-hours 6 --commit-hours 2", Dynamic(6, 24, 2)),
    ],
)
def test_flags_reach_the_model(flags, mechanism):
    run(f"fit data.csv -o model.json {QUICK} {flags} --fix retention=1 --bound e_max=:9")
    model = Model.load("model.json")
    assert model.mechanism == mechanism
    assert model.storages[0].retention == 1 and model.storages[0].e_max <= 9


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit absent.csv -o model.json", "absent.csv"),
        ("fit data.csv -o nowhere/model.json", "no folder"),
        ("fit data.csv -o data.csv", "would replace an input"),
        ("fit data.csv -o model.json --checkpoint nowhere/fit.ckpt", "no folder"),
        ("fit data.csv -o model.json --storages few", "'few'"),
        ("fit data.csv -o model.json --fix retention", "--fix retention=1"),
        ("fit data.csv -o model.json --bound e_max=5", "--bound e_max=0:500"),
        ("fit data.csv -o model.json --mechanism dynamic --end free", "just one"),
        ("fit data.csv -o model.json --engine gurobi", "gurobi"),
        ("predict data.csv data.csv -o model.json", "not a JSON model"),
        ("predict truth.json data.csv -o model.json --interval 0.9", "no prediction interval"),
    ],
)
def test_bad_input_exits_2_with_one_message_and_keeps_the_earlier_file(tmp_path, line, cause):
    (tmp_path / "model.json").write_text("earlier")
    result = run(line)
    assert (result.exit_code, result.stdout, result.stderr.count("Error:")) == (2, "", 1)
    assert cause in result.stderr.splitlines()[-1]
    assert (tmp_path / "model.json").read_text() == "earlier"
