"""Files as format version 1 wrote them. These must open in every later release."""

import hashlib
import json
from pathlib import Path

import pandas as pd
import pytest

from experiments.running import progress, progress_1

STUDY = """
title = "Stored"
seed = 12
runs = 100
alpha = 0.01
[[experiment]]
title = "One"
model = "Binomial(n=1, p=0.5)"
population = 2
questions = ["final_size"]
at = []
initial = 1
runs = 100
max_size = 2
method = "fast"
"""
FINGERPRINT = "4e41a552caacf5ab6646d50b6eade9856e01126c5914167c7f134ff70c123031"
TALLY = {"values": [[1, 2]], "frequencies": [77, 23], "tail": 0, "max_count": None}


def manifest(command, inputs):
    contents = {"format": "epipgf", "format_version": 1, "command": command, "inputs": inputs}
    Path("manifest.json").write_text(json.dumps(contents), "utf-8")
    return "manifest.json"


def test_a_study_and_its_saved_progress(epipgf, monkeypatch):
    monkeypatch.setattr(progress_1, "versions", lambda: {"numpy": "2", "numba": "0.61"})
    sources = [{"blocks": 1, "tallies": [TALLY]}]
    body = json.dumps({"format": 1, "fingerprint": FINGERPRINT, "sources": sources})
    Path("out/.epipgf").mkdir(parents=True)
    checksum = hashlib.sha256(body.encode()).hexdigest()
    Path(f"out/.epipgf/progress-{FINGERPRINT[:16]}.json").write_text(f"{checksum}\n{body}", "utf-8")
    Path("study.toml").write_text(STUDY, "utf-8")
    assert "Resuming: 1 of 1" in epipgf("run", "study.toml", "--out", "out").err
    assert pd.read_csv("out/data/01_one_final_size.csv")["simulated"][:2].tolist() == [0.77, 0.23]


def test_the_manifest_of_each_command(epipgf):
    section = {
        "model": ["Poisson(0.5)"],
        "questions": ["final_size"],
        "population": [None],
        "runs": None,
    }
    read = {"file": "sizes.csv", "reading": []}
    asked = {"model": "Binomial(n=1, p=0.5)", "question": "final_size", "at": None, "population": 2}
    observation = {"statistic": "size", "min_size": 1, "seen": 1.0, "given_extinction": False}
    data = {"sizes": [1, 4], "index_cases": [1, 1], "censored": [0, 0], "counts": [9, 2]}
    for command, inputs in {
        "reproduce": {"runs": 500, "seed": 1, "only": ["fig10"]},
        "run": {"experiment": [section], "title": "Stored", "seed": 1, "runs": 500, "alpha": 0.001},
        "check": read | asked | {"initial": 1, "alpha": 0.001, "tally": TALLY},
        "fit": read
        | {
            "family": "negative_binomial",
            "r0": None,
            "k": "inf",
            "observation": observation,
            "data": data,
        },
    }.items():
        assert epipgf("run", manifest(command, inputs), "--out", command).status == 0
        assert list(Path(command, "figures").glob("*.png"))


@pytest.mark.parametrize(
    ("model", "was_wrong"),
    [("UnequalSusceptibility(SIR(2, 1), Geometric(1))", True), ("SIR(2, 1)", False)],
)
def test_saved_runs_of_a_corrected_law_are_used_with_a_warning(
    epipgf, monkeypatch, model, was_wrong
):
    def interrupt(*_):
        raise KeyboardInterrupt

    section = f"model = '{model}'\npopulation = 10\nquestions = ['final_size']\nruns = 50"
    Path("study.toml").write_text(f"[[experiment]]\n{section}", "utf-8")
    with monkeypatch.context() as earlier:
        earlier.setattr(progress, "STREAMS_VERSION", 1)
        earlier.setattr(progress.Progress, "tallies", interrupt)
        assert epipgf("run", "study.toml", "--out", "out").status == 130
    assert "Resuming: 1 of 1" in epipgf("run", "study.toml", "--out", "out").err
    assert ("was wrong" in Path("out/report.html").read_text("utf-8")) == was_wrong
