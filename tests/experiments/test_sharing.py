"""Work that is shared with other processes gives what one process would."""

import os
import time
from functools import partial
from pathlib import Path

import pytest

import theory
from experiments.running import runner
from experiments.running.sharing import Sharing
from experiments.studies import reproduce

STUDY = """
runs = 300
[[experiment]]
model = ["Poisson(2)", "SIR(2, 1)"]
population = [12, "infinite"]
questions = ["final_size"]
max_size = 50
[[experiment]]
model = "Poisson(2)"
population = 12
questions = ["final_size", "active_infections"]
at = [2]
max_size = 50
"""


def by_others(_sharing, result):
    """In place of `Sharing.wait_for`, so that this process cannot get to the tasks first."""
    return result.result(timeout=300)


def test_another_process_writes_the_same_bytes(epipgf, monkeypatch):
    Path("study.toml").write_text(STUDY, "utf-8")
    assert epipgf("run", "study.toml", "--out", "alone", "--workers", 1).status == 0
    monkeypatch.setattr(runner, "_other_processes", lambda *_: 1)
    monkeypatch.setattr(Sharing, "wait_for", by_others)
    assert epipgf("run", "study.toml", "--out", "shared", "--workers", 2).status == 0
    files = [path for path in Path("alone").rglob("*.*") if path.suffix in (".csv", ".png")]
    assert len(files) > 4
    for path in files:
        assert path.read_bytes() == Path("shared", *path.parts[1:]).read_bytes(), path


def test_blocks_that_hold_the_lock_give_the_same_tallies_in_another_process(monkeypatch):
    study = reproduce.study(runs=60, seed=1, only=["interval_coverage"])
    alone = runner.run_study(study, workers=1).tables["interval_coverage"][""]
    monkeypatch.setattr(runner, "_other_processes", lambda *_: 1)
    monkeypatch.setattr(Sharing, "wait_for", by_others)
    monkeypatch.setattr(theory, "fit", None)  # here, and not there
    reproduce.inference._fitted.cache_clear()
    assert runner.run_study(study).tables["interval_coverage"][""].equals(alone)


def test_a_task_whose_process_dies_is_done_here(tmp_path):
    def fatal_elsewhere(home, mark):
        if os.getpid() != home:
            mark.touch()
            os._exit(1)
        return "done"

    mark = tmp_path / "tried"
    with Sharing(1, "os") as sharing:
        result = sharing.add(partial(fatal_elsewhere, os.getpid(), mark))
        for _ in range(3000):
            if mark.exists():
                break
            time.sleep(0.1)
        assert sharing.wait_for(result) == "done"
    assert mark.exists()


def test_a_tasks_error_is_raised_here():
    with Sharing(1, "os") as sharing:
        result = sharing.add(partial(int, "one"))
        with pytest.raises(ValueError, match="literal"):
            sharing.wait_for(result)
