"""Status 1 means that a check differs, however else a command may end."""

import asyncio
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from experiments.commands import terminal
from theory import arguments

PREDICT = ["predict", "--model", "Poisson(2)"]


def raising(error):
    def fail(_):
        raise error

    return fail


BUGS = {
    "KeyError": lambda _: {}["r0"],
    "ValueError": lambda _: np.ones(2) + np.ones(3),
    "TypeError": lambda _: arguments.whole("n", 1, minimum=None),  # starts in our own code
    "ZeroDivisionError": lambda _: 1 / 0,
    "OverflowError": lambda _: int(float("inf")),
    "EOFError": raising(EOFError("Ran out of input")),  # Typer takes this for Ctrl-C
    "SystemExit": lambda _: sys.exit(1),
    "CancelledError": raising(asyncio.CancelledError()),
    "ConnectionResetError": raising(ConnectionResetError("by peer")),
    "RuntimeError": raising(RuntimeError("page after page\n" * 1000)),
}


@pytest.mark.parametrize("name", BUGS)
def test_an_unforeseen_failure_is_status_4_with_a_way_to_the_traceback(epipgf, monkeypatch, name):
    monkeypatch.setattr("experiments.commands.predict.read_model", BUGS[name])
    monkeypatch.delenv("EPIPGF_TRACEBACK", raising=False)
    result = epipgf(*PREDICT)
    cause, remedy = result.err.strip().splitlines()
    assert (result.status, name in cause, len(cause) < 500) == (4, True, True)
    assert "EPIPGF_TRACEBACK=1" in remedy
    monkeypatch.setenv("EPIPGF_TRACEBACK", "1")
    result = epipgf(*PREDICT)
    assert (result.status, "test_status.py" in result.err) == (4, True)


def test_a_refusal_is_status_2_though_it_has_the_type_of_a_bug(epipgf):
    epipgf("predict", "--model", "Poisson(-1)").assert_refused("r0")
    epipgf("predict", "--model", "Poisson('two')").assert_refused("two")


def command(*arguments, before="", **options):
    code = f"import sys, _epipgf\n{before}\n_epipgf.main()"
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.run([sys.executable, "-c", code, *arguments], check=False, **options)


@pytest.mark.parametrize("module", ["typer", "numpy"])
def test_a_broken_installation_is_status_4(module):
    ended = command(*PREDICT, before=f"sys.modules[{module!r}] = None")
    assert (ended.returncode, module.encode() in ended.stderr) == (4, True)
    assert b"Traceback" not in ended.stderr


@pytest.fixture
def closed_pipe():
    if sys.platform == "win32":
        pytest.skip("needs POSIX pipes")
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@pytest.mark.parametrize("arguments", [["--help"], [*PREDICT, "--json"]])
def test_output_that_nobody_reads_ends_quietly(closed_pipe, arguments):
    ended = command(*arguments, stdout=closed_pipe)
    assert (ended.returncode, ended.stderr) == (141, b"")


def test_a_message_that_cannot_be_given_leaves_the_status(closed_pipe):
    assert command("no-such-command", stderr=closed_pipe).returncode == 2
    assert command("--help", before="sys.stdout = sys.stderr = None").returncode == 0


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_output_to_a_full_disk_is_a_file_that_cannot_be_written():
    with open("/dev/full", "wb") as full:
        ended = command("--help", stdout=full)
    assert (ended.returncode, b"No space left" in ended.stderr) == (2, True)


def test_a_cp1252_terminal_shows_what_it_can():
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert command("--help", env=environment).returncode == 0
    ended = command(before=r"sys.argv.append('\u03bc')", env=environment)
    assert (ended.returncode, rb"\u03bc" in ended.stderr) == (2, True)


def test_the_tail_of_a_prediction_starts_where_its_last_range_ends(epipgf):
    *_, last_range, tail = epipgf(*PREDICT).out.strip().splitlines()
    assert (last_range.split()[0], tail.split()[:2]) == ("20-49", ["over", "49"])


@given(st.dictionaries(st.integers(0, 120), st.integers(1, 9), max_size=4), st.booleans())
def test_ranges_leave_no_gap_and_each_holds_its_own_share(weights, has_tail):
    tail = int(has_tail or not weights)
    shares = terminal.Shares(np.array([*weights], int), np.array([*weights.values()], float), tail)
    table = terminal.in_ranges({"share": shares}, last=120)
    everything, previous_end = weights | {121: tail}, None
    for label, share in zip(table["count"], table["share"], strict=True):
        ends = [int(end) for end in label.removeprefix("over ").split("-")]
        first, end = (ends[0] + 1, 121) if label.startswith("over") else (ends[0], ends[-1])
        assert previous_end in (None, first - 1)
        assert share == sum(w for count, w in everything.items() if first <= count <= end)
        previous_end = end
    assert table["share"].sum() == sum(everything.values())
