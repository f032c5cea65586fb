"""A real Dask scheduler and workers, on loopback."""

import json
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from experiments.running import cluster, progress
from sim.scheduling import in_order

distributed = pytest.importorskip("distributed", reason="needs the dask extra")

STUDY = """
runs = 3_000_000
[[experiment]]
model = "Bimodal(2)"
population = 100
questions = ["final_size", "active_infections"]
at = 3
"""
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def dask(tmp_path):
    """The scheduler's address and its two worker processes."""
    file, processes = tmp_path / "scheduler.json", []

    def start(role, *options):
        command = [
            sys.executable,
            "-m",
            f"distributed.cli.dask_{role}",
            "--scheduler-file",
            str(file),
        ]
        processes.append(
            subprocess.Popen([*command, *LOOPBACK, *options], stderr=subprocess.DEVNULL)
        )

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--no-nanny", "--nthreads", "1", "--local-directory", str(tmp_path))
        with distributed.Client(scheduler_file=str(file), timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        yield json.loads(file.read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_that_loses_a_worker_gives_the_bytes_of_local_threads(epipgf, dask, monkeypatch):
    address, workers = dask
    Path("study.toml").write_text(STUDY)
    assert epipgf("run", "study.toml", "--out", "local").status == 0

    add = progress.Progress.add

    def kill_one_part_way(self, source, tallies):
        add(self, source, tallies)
        if self.blocks_done(source) == 20:
            workers[0].kill()

    monkeypatch.setattr(progress.Progress, "add", kill_one_part_way)
    assert epipgf("run", "study.toml", "--out", "remote", "--scheduler", address).status == 0
    assert workers[0].poll() == -9
    for path in Path("local").rglob("*.csv"):
        assert path.read_bytes() == Path("remote", *path.parts[1:]).read_bytes()

    monkeypatch.setattr(cluster, "code_identity", lambda: "epipgf 0.0.1")
    epipgf("run", "study.toml", "--scheduler", address).assert_refused("worker at", "epipgf 0.0.1")


def test_a_worker_that_joins_later_on_another_version_does_no_work():
    with pytest.raises(ValueError, match="but this is epipgf 0.0.1"):
        cluster._simulate_block("epipgf 0.0.1", pytest.fail)


def test_a_scheduler_that_does_not_answer(epipgf, monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE", 1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        epipgf("reproduce", "--scheduler", address).assert_refused(
            "no Dask scheduler answered", address
        )


def test_a_missing_extra(epipgf, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    epipgf("reproduce", "--scheduler", "unused").assert_refused("dask extra")


def test_tasks_in_flight_are_bounded_and_results_keep_their_order():
    started, lock = [], threading.Lock()

    def task(number):
        def run(_):
            with lock:
                started.append(number)
            time.sleep(0.002 * (number % 3))
            return number

        return run

    with ThreadPoolExecutor(16) as pool:
        for expected, result in enumerate(in_order(map(task, range(60)), 2, pool)):
            assert result == expected
            assert len(started) <= expected + 8
