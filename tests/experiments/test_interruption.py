"""Whatever stops a study, the same command ends with the same bytes as an unbroken run."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from experiments.design.sources import Simulation
from experiments.output.folder import Folder
from experiments.running import progress

STUDY = """
runs = {runs}
[[experiment]]
model = "Poisson(2)"
population = 100
questions = ["final_size", "active_and_completed"]
at = 2
"""


def tables(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*.csv")}


def saved():
    return list(Path("out/.epipgf").glob("progress-*.json"))


@pytest.fixture
def unbroken(epipgf):
    Path("study.toml").write_text(STUDY.format(runs=200_000))
    assert epipgf("run", "study.toml", "--out", "whole").status == 0
    return tables("whole")


@pytest.fixture
def interrupted(epipgf, monkeypatch):
    """Press Ctrl-C at the fourth block."""

    def run():
        simulate = Simulation.tally_block

        def stop_at_three(self, seed, block, *rest):
            if block.number == 3:
                raise KeyboardInterrupt
            return simulate(self, seed, block, *rest)

        with monkeypatch.context() as patch:
            patch.setattr(Simulation, "tally_block", stop_at_three)
            assert epipgf("run", "study.toml", "--out", "out").status == 130

    return run


def test_resuming_simulates_only_what_is_left(epipgf, unbroken, interrupted, monkeypatch):
    interrupted()
    assert json.loads(saved()[0].read_text().split("\n", 1)[1])["format"] == 2
    blocks, simulate = [], Simulation.tally_block
    monkeypatch.setattr(
        Simulation, "tally_block", lambda *args: blocks.append(args[2].number) or simulate(*args)
    )
    assert "Resuming: 3 of 7" in epipgf("run", "study.toml", "--out", "out").err
    assert sorted(blocks) == [3, 4, 5, 6]
    assert tables("out") == unbroken
    assert not saved()


@pytest.mark.parametrize(
    "damage",
    [lambda b: b[: len(b) // 2], lambda b: b.replace(b'"blocks":3', b'"blocks":4'), lambda b: b""],
)
def test_a_damaged_file_is_set_aside(epipgf, unbroken, interrupted, damage):
    interrupted()
    saved()[0].write_bytes(damage(saved()[0].read_bytes()))
    assert "damaged" in epipgf("run", "study.toml", "--out", "out").err
    assert tables("out") == unbroken


def test_work_from_other_inputs_is_kept_but_never_mixed_in(epipgf, unbroken, interrupted):
    text = Path("study.toml").read_text()
    Path("study.toml").write_text(f"seed = 2\n{text}")
    interrupted()
    Path("study.toml").write_text(text)
    assert "other inputs" in epipgf("run", "study.toml", "--out", "out").err
    assert tables("out") == unbroken
    assert len(saved()) == 1


@pytest.mark.parametrize("writes_that_fit", [1, 8, 11])
def test_a_full_disk_leaves_earlier_results_and_resumes(
    epipgf, unbroken, monkeypatch, writes_that_fit
):
    shutil.copytree("whole", "out")
    Path("out/checks.csv").write_text("earlier")
    room = iter(range(writes_that_fit))

    def sync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(progress, "_SAVE_EVERY", -1e9)
        patch.setattr(progress, "_SAVING_SHARE", float("inf"))
        patch.setattr(os, "fsync", sync)
        epipgf("run", "study.toml", "--out", "out").assert_refused("No space left")
    assert Path("out/checks.csv").read_text() == "earlier"
    assert "Resuming" in epipgf("run", "study.toml", "--out", "out").err
    assert tables("out") == unbroken


def test_a_second_command_on_one_folder_is_refused(epipgf, unbroken):
    with Folder("whole", "run", []):
        epipgf("run", "study.toml", "--out", "whole").assert_refused("another epipgf command")
    assert tables("whole") == unbroken


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_real_process_survives_ctrl_c_and_kill_9(epipgf):
    Path("study.toml").write_text(STUDY.format(runs=6_000_000))
    script = "from experiments.running import progress; progress._SAVE_EVERY = 0.05\n"
    script += "from experiments.cli import main; main()"
    for stop, status in ((signal.SIGINT, 130), (signal.SIGKILL, -9)):
        before = [path.read_bytes() for path in saved()]
        command = [
            sys.executable,
            "-c",
            script,
            "run",
            "study.toml",
            "--out",
            "out",
            "--workers",
            "1",
        ]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            while process.poll() is None and [path.read_bytes() for path in saved()] == before:
                time.sleep(0.01)
            process.send_signal(stop)
            assert "Traceback" not in process.communicate()[1]
        assert process.returncode == status
    assert "Resuming" in epipgf("run", "study.toml", "--out", "out").err
    epipgf("run", "study.toml", "--out", "whole")
    assert tables("out") == tables("whole")
