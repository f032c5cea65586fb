"""A real Dask scheduler and workers, on loopback."""

import _thread
import itertools
import json
import re
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import pytest

from experiments.refusals import is_refusal
from experiments.running import cluster, progress
from sim import arguments, simulate
from sim.scheduling import in_order
from theory import SIR, Poisson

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


class Processes(NamedTuple):
    address: str
    scheduler: subprocess.Popen
    workers: list[subprocess.Popen]


@pytest.fixture
def dask(tmp_path):
    """Start a scheduler and so many workers."""
    file, processes = tmp_path / "scheduler.json", []

    def start(role, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOOPBACK, *options]
        command += ["--scheduler-file", str(file)]
        processes.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))

    def with_workers(count):
        start("scheduler", "--port", "0")
        for _ in range(count):
            start("worker", "--no-nanny", "--nthreads", "1", "--local-directory", str(tmp_path))
        with distributed.Client(scheduler_file=str(file), timeout=120) as client:
            client.wait_for_workers(count, timeout=120)
        return Processes(json.loads(file.read_bytes())["address"], processes[0], processes[1:])

    yield with_workers
    for process in processes:
        process.kill()
        process.wait()


def at_block(monkeypatch, number, act):
    """Act once, when so many more blocks have come in."""
    add, blocks = progress.Progress.add, itertools.count(1)

    def add_then_act(*arguments):
        add(*arguments)
        if next(blocks) == number:
            act()

    monkeypatch.setattr(progress.Progress, "add", add_then_act)


def test_whatever_a_cluster_loses_the_bytes_are_those_of_local_threads(epipgf, dask, monkeypatch):
    address, _, workers = dask(2)
    Path("study.toml").write_text(STUDY, "utf-8")
    assert epipgf("run", "study.toml", "--out", "local").status == 0

    command = ["run", "study.toml", "--out", "remote", "--scheduler", address]
    with monkeypatch.context() as patch:
        patch.setattr(cluster, "code_identity", lambda: "epipgf 0.0.1")
        epipgf(*command).assert_refused("worker at", "epipgf 0.0.1")

    monkeypatch.setattr(cluster, "_GIVE_UP_AFTER", 1)
    monkeypatch.setattr(cluster, "_LOOK_EVERY", 0.1)
    at_block(monkeypatch, 20, workers[0].kill)
    at_block(monkeypatch, 50, workers[1].kill)
    result = epipgf(*command)
    assert result.status == 4
    assert "Waiting up to 1 s" in result.err
    assert "no workers left, after a wait of 1 s" in result.err

    resumed = epipgf(*command[:-2])
    assert int(re.search(r"Resuming: (\d+) of 92", resumed.err)[1]) >= 50
    for path in Path("local").rglob("*.csv"):
        assert path.read_bytes() == Path("remote", *path.parts[1:]).read_bytes()


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_every_way_that_a_run_on_a_cluster_ends_early(epipgf, dask, monkeypatch):
    """One cluster serves them all, since it is slow to start."""
    address, scheduler, _ = dask(1)
    Path("study.toml").write_text(STUDY, "utf-8")
    command = ["run", "study.toml", "--out", "out", "--scheduler", address]

    with cluster.connected(address) as executor:  # a refusal is still one, and a bug is not
        assert is_refusal(executor.submit(Poisson, -1).exception(120))
        assert not is_refusal(executor.submit(arguments.count, "runs", 1, None).exception(120))

        def ctrl_c():
            wait_until(lambda: "executing" in states())
            _thread.interrupt_main()

        def states():
            by_worker = client.run(
                lambda dask_worker: {t.state for t in dask_worker.state.tasks.values()}
            )
            return set().union(*by_worker.values())

        simulate(SIR(2, 1), runs=1, population=10, executor=executor)
        with distributed.Client(address, set_as_default=False) as client:
            threading.Thread(target=ctrl_c).start()
            with pytest.raises(KeyboardInterrupt):
                simulate(SIR(2, 1), runs=64, population=10**12, initial=10**6, executor=executor)
            wait_until(lambda: not {"executing", "cancelled"} & states(), seconds=30)

    with monkeypatch.context() as patch:
        patch.setattr(cluster, "_GIVE_UP_AFTER", 0.1)
        patch.setattr(cluster, "_LOOK_EVERY", 0.1)

        def freeze():
            patch.setattr(cluster, "_PATIENCE", 0.5)
            scheduler.send_signal(signal.SIGSTOP)

        at_block(patch, 5, freeze)
        result = epipgf(*command)
    scheduler.send_signal(signal.SIGCONT)
    assert (result.status, "does not answer" in result.err) == (4, True)

    at_block(monkeypatch, 5, scheduler.kill)
    result = epipgf(*command)
    assert result.status == 4
    for words in ("Resuming", "Progress is saved", f"scheduler at {address} was lost"):
        assert words in result.err
    assert "Traceback" not in result.err


def test_a_worker_that_joins_later_on_another_version_does_no_work():
    assert (
        "but this is epipgf 0.0.1" in cluster._simulate_block("epipgf 0.0.1", pytest.fail).message
    )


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
