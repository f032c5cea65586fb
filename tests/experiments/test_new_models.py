"""Compartment and stepped models, the immune and random starts, in every command."""

from pathlib import Path

import pandas as pd
import pytest

from experiments.running.progress import Progress

IMPORTED = "Compartments({'S + I -> I + I': 1, 'S -> I': 0.05, 'I -> R': 1}, ['I'])"
STARTS = {
    "SEIR(2, 0.5, 1, stages=(2, 1))": ["--initial", "e=2,I=1"],
    "SIRS(1.2, 1, 0.3)": ["--immune", 2],
    "Stepped(SIR(0.6, 0.3), 1)": ["--initial", "Binomial(5, 0.2)"],
    "ChainBinomial(0.2, 0.5)": [],
    "Changing(SIR(3, 1), SIR(0.5, 1), time=1)": [],
    IMPORTED: ["--initial", 0],
}


@pytest.mark.parametrize("model", STARTS, ids=lambda text: text.split("(")[0])
def test_check_agrees_with_simulate_and_predict_with_both(epipgf, model):
    given = ["--model", model, "--population", 10, "--at", 2, "--compartment", "I", *STARTS[model]]
    simulated = epipgf(
        "simulate", *given, "--runs", 3000, "--seed", 1, "--out", "runs.csv", "--json"
    )
    assert simulated.status == 0, simulated.err
    assert epipgf("check", "runs.csv", *given, "--question", "compartment").status == 0
    pmf = epipgf("predict", *given, "--json").json["laws"]["compartment_I"]["exact"]["pmf"]
    assert (pd.read_csv("runs.csv")["I_at_2"] == 0).mean() == pytest.approx(pmf[0], abs=0.04)


def test_a_check_of_a_compartment_can_differ_and_replays(epipgf, only):
    only()
    given = ["--population", 20, "--at", 2, "--initial", "E=3", "--immune", 4]
    epipgf("simulate", "--model", "SEIR(2, 1, 1)", *given, "--seed", 1, "--out", "runs.csv")
    asked = [*given, "--question", "compartment", "--compartment", "E", "--out", "first"]
    assert epipgf("check", "runs.csv", "--model", "SEIR(2, 0.7, 1)", *asked).status == 1
    assert epipgf("run", "first", "--out", "second").status == 1
    assert Path("first/checks.csv").read_bytes() == Path("second/checks.csv").read_bytes()


def test_predict_gives_a_chain_binomials_r0_and_says_when_there_is_no_pgf(epipgf):
    chain = ("predict", "--model", "ChainBinomial(0.04, 0.4)", "--population", 20, "--json")
    assert epipgf(*chain).json["r0"] == pytest.approx(2)
    assert epipgf(*chain).json["exact"]["mean_final_size"] == pytest.approx(9.674826580676)
    assert epipgf(*chain, "--immune", 5).json["effective_r0"] == pytest.approx(1.5)
    assert "no PGF" in epipgf("predict", "--model", IMPORTED, "--population", 10).out
    epipgf("predict", "--model", IMPORTED).assert_refused("no PGF", "give a population")


STUDY = f"""
runs = 5000
[[experiment]]
model = ["Stepped(SEIR(2, 1, 1), 0.5)", "{IMPORTED}"]
population = 12
immune = 2
initial = {{ I = 2, R = 1 }}
questions = ["compartment", "final_size", "extinction_probability"]
compartments = ["S", "I"]
at = 1.5
[[experiment]]
model = ["MixedPoisson(0.1, Lognormal(4, 1))", "SIRS(0.8, 1, 1)"]
population = [25, "infinite"]
initial = "Poisson(1)"
questions = "final_size"
"""


def test_a_study_resumes_and_replays_to_the_same_bytes(epipgf, monkeypatch):
    Path("study.toml").write_text(STUDY, "utf-8")
    whole = epipgf("run", "study.toml", "--out", "whole", "--json")
    assert (whole.status, len(whole.json["checks"])) == (0, 12), whole.err
    assert len(whole.json["distances"]) == 5  # importation has no PGF, and the PGF has no S

    add = Progress.add

    def stop_after_one(*arguments):
        add(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Progress, "add", stop_after_one)
        assert epipgf("run", "whole", "--out", "again").status == 130
    assert "Resuming: 1 of" in epipgf("run", "whole", "--out", "again").err
    assert Path("whole/checks.csv").read_bytes() == Path("again/checks.csv").read_bytes()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--initial", "E=1,E=2"], ["given twice"]),
        (["--initial", "many"], ["E=2,I=1"]),
        (["--initial", "Gamma(1, 2)"], ["initial must be"]),
        (["--initial", "X=1"], ["no compartment 'X'"]),
        (["--immune", 10], ["immune must be below population"]),
        (["--at", 1, "--compartment", "Q"], ["no compartment 'Q'"]),
        (["--at", 0.3], ["multiple of the step"]),
    ],
)
@pytest.mark.parametrize("command", ["predict", "simulate"])
def test_bad_input_is_one_line(epipgf, command, options, words):
    given = ["--model", "Stepped(SEIR(2, 1, 1), 0.5)", "--population", 10]
    epipgf(command, *given, *options).assert_refused(*words)


@pytest.mark.parametrize("command", [["predict"], ["simulate", "--runs", 10]])
@pytest.mark.parametrize(
    ("initial", "said"), [("S=5,I=1", "places 6 of 10"), ("Poisson(2)", "such as Binomial")]
)
def test_a_start_that_does_not_fit_is_explained(epipgf, command, initial, said):
    result = epipgf(*command, "--model", "SEIR(2, 1, 1)", "--population", 10, "--initial", initial)
    assert result.status == 2
    assert said in " ".join(result.err.split())


def test_the_pgf_with_immunity_is_shown_where_no_exact_law_is(epipgf):
    given = ["--population", 10**6, "--immune", 250_000, "--at", 40, "--max-count", 3, "--json"]
    shown = epipgf("predict", "--model", "SEIR(2, 1, 1)", *given).json
    assert (shown["r0"], shown["effective_r0"]) == (2, 1.5)
    assert shown["extinction_probability"] == pytest.approx(2 / 3)
    assert "The laws are the PGF's alone" in shown["notes"][0]
