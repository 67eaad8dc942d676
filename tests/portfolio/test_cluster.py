"""A real scheduler and real workers, all on the loopback address."""

import json
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from meter_support import (
    CHILD_ENVIRONMENT,
    QUICK,
    QUICK_FLAGS,
    results_in,
    wait_until,
    write_meters,
)

import flexid
from flexid.portfolio import cluster

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs Unix signals")

LOOPBACK = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
#: A fit that would outlast any test.
ENDLESS = [*QUICK_FLAGS[:4], "--method=fabo", "--evaluations=1000000"]


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []

    def start(self, role, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments, *LOOPBACK]
        process = subprocess.Popen(command, env=CHILD_ENVIRONMENT, cwd=self.folder)
        self.processes.append(process)
        return process

    def start_scheduler(self):
        file = self.folder / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port=0", f"--scheduler-file={file}")
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def start_worker(self):
        return self.start("worker", self.address, "--nthreads=1", "--no-nanny")


@pytest.fixture
def running(tmp_path):
    """It runs in a folder of its own, where the tests' relative paths lead nowhere."""
    running = Cluster(tmp_path / "elsewhere")
    running.folder.mkdir()
    try:
        running.start_scheduler()
        yield running
    finally:
        for process in running.processes:
            process.kill()
            process.wait()


@pytest.fixture(autouse=True)
def source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_meters(tmp_path / "meters", 5)


@pytest.mark.usefixtures("no_processes")
def test_results_equal_local_ones_though_a_worker_is_killed(running, source, tmp_path, monkeypatch):
    (source / "short.csv").write_text("\n".join((source / "m0.csv").read_text().split("\n")[:25]))
    victim, _ = running.start_worker(), running.start_worker()
    with distributed.Client(running.address, set_as_default=False) as watcher:
        watcher.wait_for_workers(2, timeout=120)
        sockets = [
            each for p in running.processes for each in psutil.Process(p.pid).net_connections()
        ]
        assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
        (address,) = [name for name, pid in watcher.run(os.getpid).items() if pid == victim.pid]
        check = cluster.ClusterPool._check_workers
        # Frozen, it cannot finish what it is given, so it is sure to die holding a meter.
        monkeypatch.setattr(
            cluster.ClusterPool,
            "_check_workers",
            lambda pool: (check(pool), victim.send_signal(signal.SIGSTOP)),
        )
        with ThreadPoolExecutor(1) as thread:
            run = thread.submit(
                flexid.fit_portfolio, "meters", "remote", scheduler=running.address, **QUICK
            )
            try:
                wait_until(
                    lambda: watcher.processing()[address] and any(tmp_path.glob("remote/m*"))
                )
            finally:
                victim.kill()
            assert [each.status for each in run.result(120)] == ["fitted"] * 5 + ["failed"]

        monkeypatch.setattr(cluster.ClusterPool, "_check_workers", check)
        monkeypatch.setattr(cluster, "__version__", "99")
        with pytest.raises(flexid.InputError, match="install flexid 99"):
            flexid.fit_portfolio("meters", "other", scheduler=running.address, **QUICK)
    flexid.fit_portfolio("meters", "local", workers=1, **QUICK)
    assert results_in(tmp_path / "remote") == results_in(tmp_path / "local")


def start_command(running, *flags):
    arguments = ["portfolio", "meters", "-o", "out", f"--scheduler={running.address}", *flags]
    command = [sys.executable, "-m", "flexid", *arguments]
    process = subprocess.Popen(command, env=CHILD_ENVIRONMENT, stderr=subprocess.PIPE, text=True)
    running.processes.append(process)
    return process


def is_fitting(watcher):
    return any(watcher.run(lambda dask_worker: len(dask_worker.active_threads)).values())


def test_ctrl_c_stops_the_workers_and_a_lost_scheduler_is_one_message(running, source, tmp_path):
    for name in ("m2", "m3", "m4"):
        (source / f"{name}.csv").unlink()
    running.start_worker()
    with distributed.Client(running.address, set_as_default=False, timeout=5) as watcher:
        run = start_command(running, *ENDLESS)
        wait_until(lambda: is_fitting(watcher))
        run.send_signal(signal.SIGINT)
        assert run.communicate(timeout=60)[1].splitlines()[-1] == "Interrupted."
        wait_until(lambda: not is_fitting(watcher))

        # Both meters are handed over at once, so the scheduler is lost after the last submission.
        run = start_command(running, *ENDLESS)
        wait_until(
            lambda: watcher.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)) == 2
        )
    running.scheduler.kill()
    said = run.communicate(timeout=60)[1]
    assert said.startswith("Error: lost the Dask scheduler") and said.count("\n") == 1, said
    assert run.returncode == 2
    assert results_in(tmp_path / "out")["summary.csv"].count(b'"pending"') == 2


def test_losing_the_scheduler_keeps_what_is_finished(running, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 2)
    running.start_worker()
    with pytest.raises(flexid.InputError, match="lost the Dask scheduler"):
        flexid.fit_portfolio(
            "meters",
            "out",
            scheduler=running.address,
            progress=lambda *_: (running.scheduler.kill(), running.scheduler.wait()),
            **QUICK,
        )
    assert any((tmp_path / "out").glob("m*.json"))
    summary = results_in(tmp_path / "out")["summary.csv"]
    assert b'"m4","pending"' in summary and b'"failed"' not in summary


def test_a_worker_that_dies_as_it_is_asked_is_not_said_to_lack_flexid(running, caplog):
    worker = running.start_worker()
    with distributed.Client(running.address, set_as_default=False) as watcher:
        watcher.wait_for_workers(1, timeout=120)
        watcher.run(lambda dask_worker: dask_worker.handlers.update(run=lambda **_: os._exit(1)))
    cluster.ClusterPool(running.address).close()
    assert worker.wait(60) == 1
    assert "does not answer; going on without it" in caplog.text


def test_a_scheduler_that_does_not_answer(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        with pytest.raises(flexid.InputError, match=f"no Dask scheduler answers at '{address}'"):
            flexid.fit_portfolio("meters", "out", scheduler=address)


def test_without_dask(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(flexid.InputError, match="pip install distributed"):
        flexid.fit_portfolio("meters", "out", scheduler="tcp://127.0.0.1:0")
