import csv
import os
import shutil
import signal
import subprocess
import sys
from dataclasses import replace

import pandas as pd
import psutil
import pytest
from click.testing import CliRunner
from meter_support import (
    CHILD_ENVIRONMENT,
    QUICK,
    QUICK_FLAGS,
    meter_frame,
    results_in,
    run_python,
    wait_until,
    write_meters,
)

import flexid
from flexid.cli import main
from flexid.portfolio import local, meters
from flexid.portfolio.outcome import write_summary

posix = pytest.mark.skipif(os.name != "posix", reason="needs Unix signals")


def command(*arguments):
    return CliRunner().invoke(main, [*map(str, arguments), *QUICK_FLAGS])


def summary(folder):
    with (folder / "summary.csv").open(newline="", encoding="utf-8") as file:
        return {row["meter"]: row for row in csv.DictReader(file)}


def workers_of(pid):
    return [
        child for child in psutil.Process(pid).children() if "serve" in " ".join(child.cmdline())
    ]


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write_meters(tmp_path_factory.mktemp("portfolio") / "meters", 4)


@pytest.fixture(scope="module")
def serial(source):
    flexid.fit_portfolio(source, source.parent / "serial", workers=1, **QUICK)
    return source.parent / "serial"


def test_models_equal_those_of_fit_and_the_summary_describes_them(source, serial, tmp_path):
    assert command("portfolio", source, "-o", tmp_path / "out", "--workers=2").exit_code == 0
    assert results_in(tmp_path / "out") == results_in(serial)
    assert list(summary(serial)) == ["m0", "m1", "m2", "m3"]
    for meter, row in summary(serial).items():
        alone = tmp_path / "alone.json"
        assert command("fit", source / f"{meter}.csv", "-o", alone).exit_code == 0
        assert (serial / row["file"]).read_bytes() == alone.read_bytes()
        model = flexid.Model.load(alone)
        assert (row["status"], row["days"], row["storages"]) == ("fitted", "6", "1")
        assert float(row["rmse"]) == pytest.approx(model.score(source / f"{meter}.csv").rmse)
        assert float(row["storage_power"]) == model.storages[0].p_max


def test_the_summary_shows_vehicles_and_heating(serial, tmp_path):
    model = replace(
        flexid.Model.load(serial / "m0.json"),
        storages=(),
        deferrables=[flexid.Deferrable(410, 66, 18, 7), flexid.Deferrable(20, 11)],
        thermals=[flexid.Thermal(60, 0.6, 30, 20, 23, 600)],
    )
    pending = flexid.MeterOutcome(meter="later", status="pending")
    write_summary(
        tmp_path / "summary.csv", [replace(pending, meter="m").fitted(model, ""), pending]
    )
    row, empty = summary(tmp_path).values()
    shown = ("storages", "deferrables", "deferrable_power", "thermals", "thermal_power")
    assert [float(row[name]) for name in shown] == [0, 2, 77, 1, 60]
    assert "430 a day" in row["description"] and "heating" in row["description"]
    assert [empty[name] for name in shown] == [""] * 5


@pytest.mark.parametrize(
    "layout", ["long", "long, in parts", "long, shared prices", "folder, shared prices"]
)
def test_every_layout_gives_the_same_models(serial, tmp_path, layout, no_processes):
    frames = {"007": meter_frame(1), "7": meter_frame(2)}
    table = pd.concat(frame.assign(meter=name) for name, frame in frames.items())
    table = table.sort_values("timestamp", kind="stable")
    prices = tmp_path / "in" / "prices.csv"
    prices.parent.mkdir()
    frames["7"].drop(columns="power").to_csv(prices, index=False)
    if layout == "long":
        table.to_csv(tmp_path / "long.csv", index=False)
        arguments = [tmp_path / "long.csv"]
    elif layout == "long, in parts":
        arguments = [tmp_path / "early.csv", tmp_path / "late.csv"]
        table[:100].to_csv(arguments[0], index=False)
        table[100:].to_csv(arguments[1], index=False)
    elif layout == "long, shared prices":
        table = table.drop(columns="price").rename(columns={"meter": "site"})
        table.to_parquet(tmp_path / "long.parquet", index=False)
        arguments = [prices, "--power", tmp_path / "long.parquet", "--meter-column=site"]
    else:
        for name, frame in frames.items():
            frame.drop(columns="price").to_csv(prices.parent / f"{name}.csv.gz", index=False)
        arguments = [prices, "--power", prices.parent]
    done = command("portfolio", *arguments, "-o", tmp_path / "out", "--workers=1")
    assert done.exit_code == 0, done.output
    assert list(summary(tmp_path / "out")) == ["007", "7"]
    for name, twin in (("007", "m0"), ("7", "m1")):
        assert results_in(tmp_path / "out")[f"{name}.json"] == results_in(serial)[f"{twin}.json"]


def test_awkward_names_stay_inside_the_folder(tmp_path, no_processes):
    names = ["../x", "CON", "a/b", "Site", "site", "x" * 400, "summary", "=1+1"]
    table = pd.concat(meter_frame(days=2).assign(meter=name) for name in names)
    outcomes = flexid.fit_portfolio(table, tmp_path / "out", workers=1, **QUICK)
    assert [(each.meter, each.status) for each in outcomes] == [(name, "fitted") for name in names]
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert set(results_in(tmp_path / "out")) == {"summary.csv", *(each.file for each in outcomes)}
    assert list(summary(tmp_path / "out")) == [*names[:-1], "'=1+1"]


def test_bad_meters_do_not_stop_the_rest(tmp_path):
    source = write_meters(tmp_path / "meters", 1)
    (source / "empty.csv").touch()
    (source / "m0.txt").write_bytes(b"\0\1\2" * 9 + b"x")
    (source / "notes.md").write_text("not a meter")
    (source / os.fsdecode(b"\xff.csv")).symlink_to("nowhere")
    meter_frame(days=1).to_csv(source / "short.csv", index=False)
    done = command("portfolio", source, "-o", tmp_path / "out", "--workers=1")
    assert done.exit_code == 1
    assert done.stdout.startswith("1 fitted, 0 already finished, 4 failed.")
    assert "notes.md" in done.stderr
    rows = summary(tmp_path / "out")
    assert rows["m0.csv"]["status"] == "fitted"
    assert "is empty" in rows["empty"]["reason"]
    assert "too little data" in rows["short"]["reason"]
    assert "no file" in rows["\\udcff"]["reason"]
    assert set(results_in(tmp_path / "out")) == {"m0.csv.json", "summary.csv"}


def test_a_worker_names_options_as_its_user_types_them(tmp_path, no_processes):
    (tmp_path / "meters").mkdir()
    meter_frame().drop(columns="power").to_csv(tmp_path / "meters" / "m.csv", index=False)
    assert "--power" in command("portfolio", tmp_path / "meters", "-o", tmp_path / "out").stderr
    (outcome,) = flexid.fit_portfolio(tmp_path / "meters", tmp_path / "out", **QUICK)
    assert "power=" in outcome.reason


def test_a_rerun_redoes_just_what_changed(source, serial, tmp_path, no_processes):
    source, out = (
        shutil.copytree(source, tmp_path / "in"),
        shutil.copytree(serial, tmp_path / "out"),
    )

    def redone(**changes):
        outcomes = flexid.fit_portfolio(source, out, workers=1, **QUICK | changes)
        assert {each.status for each in outcomes} == {"fitted"}
        return [each.meter for each in outcomes if not each.reused]

    assert redone() == []
    (out / "m0.json").write_text((out / "m0.json").read_text().replace("1", "2"))
    (out / "m1.json").unlink()
    meter_frame(9).to_csv(source / "m2.csv", index=False)
    assert redone() == ["m0", "m1", "m2"]
    same = {name for name, text in results_in(serial).items() if results_in(out)[name] == text}
    assert same == {"m0.json", "m1.json", "m3.json"}
    assert len(redone(seed=1)) == 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["meters", "-o", "meters"], "mix results with the input"),
        (["meters", "-o", "meters/m0.csv"], "cannot make the folder"),
        (["meters", "-o", "out", "--fix", "colour=1"], "colour"),
        (["meters", "-o", "out", "--timezone", "Mars/Base"], "Mars/Base"),
        (["meters", "-o", "out", "--meter-column", "site"], "leave the option out"),
        (["meters", "-o", "out", "--power", "meters/m0.csv"], "the meters as --power"),
        (["meters", "-o", "out", "--workers=1", "--scheduler=127.0.0.1:0"], "give it or"),
        (["meters/m0.csv", "-o", "out"], "--meter-column"),
        (["absent.csv", "-o", "out", "--power", "meters"], "no file absent.csv"),
        ([".", "-o", "out"], "no meter files"),
    ],
)
def test_a_fault_of_the_whole_run_is_one_message(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    write_meters(tmp_path / "meters", 1)
    done = command("portfolio", *arguments)
    assert done.exit_code == 2
    assert message in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_killed_worker_is_replaced(source, serial, tmp_path):
    killed = []

    def kill_once(outcome, done, total):
        if done == 1:
            killed.extend(workers_of(os.getpid()))
            killed[0].kill()

    flexid.fit_portfolio(source, tmp_path, workers=1, progress=kill_once, **QUICK)
    assert len(killed) == 1
    assert results_in(tmp_path) == results_in(serial)
    assert not workers_of(os.getpid())


@posix
def test_workers_that_always_die_fail_their_meters(source, tmp_path, monkeypatch):
    monkeypatch.setattr(local, "_SERVE", "import os; os.kill(os.getpid(), 9)")
    outcomes = flexid.fit_portfolio(source, tmp_path, workers=2, **QUICK)
    assert ["died 3 times (signal 9)" in each.reason for each in outcomes] == [True] * 4


def test_few_meters_are_in_memory_at_once(tmp_path, monkeypatch, no_processes):
    read, ahead = [], []
    monkeypatch.setattr(meters, "read", lambda path, **_: read.append(path) or flexid.read(path))
    flexid.fit_portfolio(
        write_meters(tmp_path / "meters", 6),
        tmp_path / "out",
        workers=1,
        progress=lambda outcome, done, total: ahead.append(len(read) - done),
        **QUICK,
    )
    assert (len(read), max(ahead)) == (6, 1)


def test_a_script_needs_no_main_guard(source, serial, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        f"import flexid\nprint('once')\nflexid.fit_portfolio({str(source)!r}, 'out', **{QUICK})"
    )
    done = run_python(
        "import runpy; runpy.run_path('script.py', run_name='__main__')", cwd=tmp_path
    )
    assert (done.stdout, done.stderr) == ("once\n", "")
    assert results_in(tmp_path / "out") == results_in(serial)


@posix
@pytest.mark.parametrize("signal_name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_an_ended_run_keeps_what_is_finished_and_leaves_no_worker(serial, tmp_path, signal_name):
    ending = getattr(signal, signal_name)
    source, out = write_meters(tmp_path / "meters", 1), tmp_path / "out"
    # Reading this pipe blocks, so the run cannot finish before it is ended.
    os.mkfifo(source / "z.csv")
    for name in ("m1", "m2"):
        shutil.copy(source / "m0.csv", source / f"{name}.csv")
    arguments = ["portfolio", source, "-o", out, "--workers=1", *QUICK_FLAGS]
    with subprocess.Popen(
        [sys.executable, "-m", "flexid", *arguments],
        env=CHILD_ENVIRONMENT,
        stderr=subprocess.PIPE,
        text=True,
    ) as run:
        try:
            assert run.stderr.readline().startswith("[1/4] 'm0'")
            (worker,) = workers_of(run.pid)
            # Closing the pipe ends the read, which a signal that came just before it would not.
            with (source / "z.csv").open("w"):
                run.send_signal(ending)
            assert "Traceback" not in run.communicate(timeout=60)[1]
        finally:
            run.kill()
    wait_until(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
    assert results_in(out)["m0.json"] == results_in(serial)["m0.json"]
    if ending != signal.SIGKILL:
        assert run.returncode == 128 + ending
        assert [summary(out)[name]["status"] for name in ("m0", "z")] == ["fitted", "pending"]
    for name in ("m1", "m2", "z"):
        (source / f"{name}.csv").unlink()
    assert [each.reused for each in flexid.fit_portfolio(source, out, **QUICK)] == [True]
