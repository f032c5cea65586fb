"""Whatever stops a study, the same command ends with the same bytes as an unbroken run."""

import errno
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import experiments
from experiments.design.sources import Simulation
from experiments.output.folder import Folder
from experiments.output.manifest import versions
from experiments.output.replacing import Replacement
from experiments.running import progress
from tests.release import record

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
    Path("study.toml").write_text(STUDY.format(runs=200_000), "utf-8")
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
    assert json.loads(saved()[0].read_text("utf-8").split("\n", 1)[1])["format"] == 2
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
    text = Path("study.toml").read_text("utf-8")
    Path("study.toml").write_text(f"seed = 2\n{text}", "utf-8")
    interrupted()
    Path("study.toml").write_text(text, "utf-8")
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
    assert Path("out/checks.csv").read_text("utf-8") == "earlier"
    assert "Resuming" in epipgf("run", "study.toml", "--out", "out").err
    assert tables("out") == unbroken


def everything(folder):
    files = (path for path in Path(folder).rglob("*") if ".epipgf" not in path.parts)
    return {path.relative_to(folder): path.read_bytes() for path in files if path.is_file()}


@pytest.fixture
def earlier(unbroken):
    """A folder of other results, which lacks one file that the study will write."""
    shutil.copytree("whole", "out")
    for path in Path("out").rglob("*.csv"):
        path.write_bytes(b"earlier")
    Path("out/checks.csv").unlink()
    return everything("out")


def hold(monkeypatch, name, error):
    """Windows will neither move nor replace a file that Excel has open."""
    replace = os.replace

    def unless_held(source, target):
        if Path("out", name) in (Path(source), Path(target)):
            raise error
        replace(source, target)

    monkeypatch.setattr(os, "replace", unless_held)


def test_a_file_that_cannot_be_replaced_leaves_every_file_as_it_was(
    epipgf, unbroken, earlier, monkeypatch
):
    with monkeypatch.context() as patch:
        hold(patch, "distances.csv", PermissionError(errno.EACCES, "Access is denied"))
        result = epipgf("run", "study.toml", "--out", "out")
    result.assert_refused(str(Path("out/distances.csv")), "No result was changed")
    assert everything("out") == earlier
    assert "Resuming: 7 of 7" in epipgf("run", "study.toml", "--out", "out").err
    assert tables("out") == unbroken


@pytest.mark.parametrize("moves", range(3))
@pytest.mark.parametrize("killed", [False, True])
def test_a_replacement_that_stops_half_way_is_undone(tmp_path, monkeypatch, moves, killed):
    monkeypatch.chdir(tmp_path)
    names = ["data/old.csv", "new.csv", "checks.csv"]

    def write(names, content):
        with Folder("out", "run", []) as folder:
            for name in names:
                folder.stage(name, content)
            folder.commit()

    write(names[::2], "earlier")
    before = everything("out")
    with monkeypatch.context() as patch:
        hold(patch, names[moves], KeyboardInterrupt())
        if killed:  # nothing tidies up
            patch.setattr(Replacement, "clear", lambda _: None)
        with pytest.raises(KeyboardInterrupt):
            write(names, "later")
    if killed:
        assert (everything("out") != before) == (moves > 0)
        with Folder("out", "run", []):
            pass
    assert everything("out") == before


@pytest.mark.parametrize("code", ["ENOLCK", "ENOTSUP", "ENOSYS"])
def test_a_file_system_with_no_locks_runs_with_a_warning(epipgf, monkeypatch, code):
    def unsupported(*_):
        raise OSError(getattr(errno, code), code)

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", unsupported)
    monkeypatch.setattr(os, "fsync", unsupported)
    Path("study.toml").write_text(
        STUDY.format(runs=2000).replace(', "active_and_completed"', "").replace("at = 2", ""),
        "utf-8",
    )
    Path("out/.epipgf").mkdir(parents=True)
    Path("out/.epipgf/lock").touch()  # left by a command that was killed
    result = epipgf("run", "study.toml", "--out", "out")
    assert (result.status, "no locks" in result.err) == (0, True), result.err
    assert Path("out/report.html").exists()


@pytest.mark.parametrize("library", ["numpy", "numba"])
def test_saved_runs_are_used_after_an_upgrade_with_a_notice(
    epipgf, unbroken, interrupted, monkeypatch, library
):
    then = versions()[library]
    interrupted()
    monkeypatch.setitem(versions(), library, "99.0.0")
    said = epipgf("run", "study.toml", "--out", "out").err
    assert f"made with {library} {then}. They are used" in said
    assert "Resuming: 3 of 7" in said
    assert tables("out") == unbroken


def test_the_releases_saved_runs_are_used_after_an_upgrade_in_the_library_too(
    tmp_path, monkeypatch, caplog
):
    release = Path(__file__).parents[1] / "release" / "0700b0d"
    shutil.copytree(release / "progress" / "run", tmp_path / ".epipgf")
    for library in ("numpy", "numba"):
        monkeypatch.setitem(versions(), library, "99.0.0")

    def stop(self, *_):
        assert self.counts.done == record.INTERRUPTED["run"][1]
        raise KeyboardInterrupt

    monkeypatch.setattr(progress.Progress, "add", stop)
    with pytest.raises(KeyboardInterrupt):
        experiments.run(release / "study.toml", tmp_path)
    assert re.search(r"streams 1, numpy 2\.[\d.]+, numba 0\.[\d.]+ They are used", caplog.text)


def test_a_second_command_on_one_folder_is_refused(epipgf, unbroken):
    with Folder("whole", "run", []):
        epipgf("run", "study.toml", "--out", "whole").assert_refused("another epipgf command")
    assert tables("whole") == unbroken


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_real_process_survives_ctrl_c_and_kill_9(epipgf):
    Path("study.toml").write_text(STUDY.format(runs=4_000_000), "utf-8")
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
        with subprocess.Popen(command, stderr=subprocess.PIPE, encoding="utf-8") as process:
            while process.poll() is None and [path.read_bytes() for path in saved()] == before:
                time.sleep(0.01)
            process.send_signal(stop)
            assert "Traceback" not in process.communicate()[1]
        assert process.returncode == status
    assert "Resuming" in epipgf("run", "study.toml", "--out", "out").err
    epipgf("run", "study.toml", "--out", "whole")
    assert tables("out") == tables("whole")
