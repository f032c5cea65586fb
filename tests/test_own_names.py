"""People who test a simulator often have a `sim.py` or an `experiments/` of their own."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

JUDGE = """
import experiments, theory
law = theory.final_size(theory.Binomial(1, 0.5), population=2)
print(experiments.assert_agrees([1] * 750 + [2] * 250, law).verdict)
print(experiments.compare([1] * 600 + [2] * 400, law).likely_cause)
"""


def python(folder, code, *files):
    """Run in the user's folder, with epipgf as it is installed."""
    for name in files:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text("MINE = True\n", "utf-8")
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    command = [sys.executable, "-c", code]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("file", ["sim.py", "sim/__init__.py"])
def test_judging_works_beside_the_users_own_sim(tmp_path, file):
    ended = python(tmp_path, f"import sim; assert sim.MINE\n{JUDGE}", file)
    assert ended.stdout.startswith("agree\na different r0"), ended.stderr


def test_validating_works_beside_the_users_own_sim_and_says_what_that_leaves_out(tmp_path):
    code = """
import experiments, pandas, sim, theory as t
sizes = pandas.DataFrame({"size": [1] * 750 + [2] * 250})
print(experiments.validate(sizes, t.Binomial(1, 0.5), population=2).verdict)
print(experiments.validate(sizes, t.RandomNetwork(t.SIR(1, 1), t.Fixed(1)), population=2))
"""
    ended = python(tmp_path, code, "sim.py")
    assert ended.stdout.startswith("agree\ninconclusive"), ended.stderr
    assert "a second sample needs epipgf's 'sim'" in ended.stdout


def test_data_folders_with_our_names_hide_nothing(tmp_path):
    files = [f"{name}/data.csv" for name in ("theory", "sim", "experiments")]
    ended = python(tmp_path, f"from sim import Estimate, Tally\n{JUDGE}", *files)
    assert ended.stdout.startswith("agree"), ended.stderr


@pytest.mark.parametrize(
    ("file", "code"),
    [
        ("sim.py", "import experiments; experiments.reproduce"),
        ("theory.py", "from experiments import compare"),
        ("theory/__init__.py", "import theory, sim"),
    ],
)
def test_any_other_clash_names_the_file_and_the_way_round(tmp_path, file, code):
    message = python(tmp_path, code, file).stderr.splitlines()[-1]
    assert message.startswith("ImportError")
    assert str(Path(file)) in message
    assert "Rename it" in message


def test_the_command_works_whatever_comes_first_on_the_path(tmp_path):
    code = (
        "import _epipgf, sys; sys.argv[1:] = ['predict', '--model', 'Poisson(2)']; _epipgf.main()"
    )
    ended = python(tmp_path, code, "theory.py", "sim.py", "experiments/__init__.py")
    assert "r0 = 2" in ended.stdout, ended.stderr
