"""Work that is shared with other processes gives what one process would."""

import os
import time
from functools import partial
from pathlib import Path

import pytest

from experiments.running import runner
from experiments.running.sharing import Sharing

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


def all_by_others(finish):
    """In place of `Sharing.finish`, so that this process cannot get to the tasks first."""

    def wait(sharing):
        for _ in range(3000):
            if sharing._all_done():
                return finish(sharing)
            time.sleep(0.1)
        raise TimeoutError

    return wait


def test_another_process_writes_the_same_bytes(epipgf, monkeypatch):
    Path("study.toml").write_text(STUDY, "utf-8")
    assert epipgf("run", "study.toml", "--out", "alone", "--workers", 1).status == 0
    monkeypatch.setattr(runner, "_other_processes", lambda *_: 1)
    monkeypatch.setattr(Sharing, "finish", all_by_others(Sharing.finish))
    assert epipgf("run", "study.toml", "--out", "shared", "--workers", 2).status == 0
    files = [path for path in Path("alone").rglob("*.*") if path.suffix in (".csv", ".png")]
    assert len(files) > 4
    for path in files:
        assert path.read_bytes() == Path("shared", *path.parts[1:]).read_bytes(), path


def test_a_task_whose_process_dies_is_done_here(tmp_path):
    def fatal_elsewhere(home, mark):
        if os.getpid() != home:
            mark.touch()
            os._exit(1)
        return "done"

    mark = tmp_path / "tried"
    with Sharing(1, "os", lambda _: None) as sharing:
        result = sharing.add(partial(fatal_elsewhere, os.getpid(), mark))
        for _ in range(3000):
            if mark.exists():
                break
            time.sleep(0.1)
        sharing.finish()
    assert mark.exists()
    assert result.result() == "done"


def test_a_tasks_error_is_raised_here():
    with Sharing(1, "os", lambda _: None) as sharing:
        sharing.add(partial(int, "one"))
        with pytest.raises(ValueError, match="literal"):
            sharing.finish()
