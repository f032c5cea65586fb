import json
import math
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import sim
from theory import Poisson

MERS = "size,count\n1,42\n2,7\n3,2\n5,2\n10,1\n22,1\n"


def test_help_answers_without_importing_numba():
    script = """
import sys
from experiments.cli import status_of
status_of(["--help"])
status_of(["fit", "--help"])
sys.exit("numba" in sys.modules)
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, encoding="utf-8")
    assert ended.returncode == 0
    assert "reproduce" in ended.stdout


def test_fit_prints_the_published_values(epipgf):
    Path("mers.csv").write_text(MERS, "utf-8")
    printed = epipgf("fit", "mers.csv").out
    for part in (
        "55 clusters",
        "0.471 (0.289 to 0.800)",
        "0.257 (0.0867 to 1.24)",
        "P(r0 > 1)",
        "prior r0 uniform",
        "geometric",
    ):
        assert part in printed
    found = epipgf("fit", "mers.csv", "--json").json
    assert found["k"]["high"] == pytest.approx(1.24114, abs=1e-5)
    assert found["log_likelihood"] == pytest.approx(-55.29843)


def test_fit_reads_censoring_and_index_cases_from_the_covid_file(epipgf, shared):
    found = epipgf(
        "fit", shared / "field/clusters/covid_countries_2020_02_27.csv", "--r0", 2.5, "--json"
    ).json
    assert found["k"]["estimate"] == pytest.approx(0.094, abs=5e-4)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (MERS, []),
        ("1\n1\n1\n", []),
        ("2\n3\n2\n10+\n", ["--min-size", 2, "--k", "inf"]),
        ("0\n0\n4\n1\n", ["--statistic", "offspring"]),
        ("1\n1\n2\nInf\n", ["--k", 0.5]),
    ],
    ids=["mers", "singletons", "censored", "offspring", "endless"],
)
def test_fit_draws_its_figures_and_its_manifest_replays(epipgf, text, options):
    Path("sizes.csv").write_text(text, "utf-8")
    assert epipgf("fit", "sizes.csv", "--out", "first", *options).status == 0
    Path("sizes.csv").unlink()
    assert epipgf("run", "first/manifest.json", "--out", "second").status == 0
    for name in (
        "data/likelihood_surface.csv",
        "data/observed_and_fitted.csv",
        "figures/likelihood_surface.png",
    ):
        assert Path("first", name).read_bytes() == Path("second", name).read_bytes()
    shares = pd.read_csv("first/data/observed_and_fitted.csv").iloc[0, 1:]
    assert shares.tolist() == pytest.approx([1] * 4)


def test_infinity_is_a_string_in_json(epipgf):
    Path("sizes.csv").write_text("2\n3\n2\n2\n")
    assert epipgf("fit", "sizes.csv", "--json").json["k"]["estimate"] == "inf"


def test_predict_shows_both_laws_and_their_distance(epipgf):
    arguments = ("predict", "--model", "POISSON(R0=2)", "--population", 100, "--at", 3)
    found = epipgf(*arguments, "--json").json
    assert found["extinction_probability"] == pytest.approx(0.20318787)
    assert found["exact"]["mean_final_size"] == pytest.approx(62.12081735)
    assert found["laws"]["active_infections"]["distance"] == pytest.approx(0.1023, abs=5e-5)
    printed = epipgf(*arguments).out
    assert "exact, N = 100" in printed
    assert "distance is 0.1023" in printed


def test_predict_gives_what_is_within_reach_and_says_what_is_not(epipgf):
    found = epipgf("predict", "--model", "Poisson(2)", "--population", "1e9", "--json").json
    assert found["exact"]["epidemic_probability"] == pytest.approx(0.79681213)
    assert list(found["laws"]["final_size"]) == ["pgf"]
    assert "could pass 10,000,000" in found["notes"][0]
    stiff = epipgf("predict", "--model", "SEIR(2, 1e12, 1)", "--population", 10).out
    assert "There is no attack rate: the epidemic's equations cannot be solved" in stiff


def test_predict_answers_decisions(epipgf):
    def predict(*options):
        return epipgf("predict", "--model", "NegativeBinomial(1.5, 0.5)", "--json", *options).json

    assert predict("--initial", 5)["containment_probability"] == pytest.approx(0.2652174037563)
    assert predict("--individual-control", 0.2)["epidemic_probability"] == pytest.approx(0.09070598)
    assert predict("--population-control", 0.2)["epidemic_probability"] == pytest.approx(0.11338248)
    assert predict("--then", "Fixed(0)", "--from-generation", 1)[
        "mean_final_size"
    ] == pytest.approx(2.5)


@pytest.mark.parametrize(
    "model",
    [
        "SIS(2, 1)",
        "MarkovBranching({0: 1, 3: 0.3})",
        "MultiType([[Poisson(0.5)]])",
        "MultiGroupSIR([[2]], 1, [1])",
    ],
)
def test_predict_and_simulate_take_every_kind_of_model(epipgf, model):
    population = ["--population", 50] if "S" in model else []
    assert "r0 = " in epipgf("predict", "--model", model, "--at", 1, *population).out
    assert (
        "Active infections at 1"
        in epipgf("simulate", "--model", model, "--at", 1, "--runs", 50, *population).out
    )


def test_simulate_writes_what_check_reads_and_check_has_every_status(epipgf):
    given = ("--population", 100, "--at", 2)
    summary = epipgf(
        "simulate",
        "--model",
        "Poisson(2)",
        "--runs",
        "2e4",
        "--seed",
        1,
        "--out",
        "runs.csv",
        "--json",
        *given,
    ).json
    assert sum(summary["final_size"]["frequencies"]) == len(pd.read_csv("runs.csv")) == 20_000

    def check(model, *options, file="runs.csv"):
        return epipgf(
            "check", file, "--model", model, "--question", "active_infections", *given, *options
        )

    passed = check("Poisson(2)", "--json")
    assert (passed.status, passed.json["verdict"], passed.json["runs"]) == (0, "agree", 20_000)
    failed = check("Poisson(2.2)", "--out", "judged")
    assert failed.status == 1
    assert "a different r0" in failed.out
    assert "a different r0" in Path("judged/report.html").read_text("utf-8")
    assert epipgf("run", "judged", "--out", "again").status == 1
    assert Path("judged/checks.csv").read_bytes() == Path("again/checks.csv").read_bytes()
    Path("few.csv").write_text("1\n4\n")
    assert check("Poisson(2)", file="few.csv").status == 3


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["predict", "--model", "Poisson(-1)"], ["r0", "-1"]),
        (["predict", "--model", "Poisson(nan)"], ["r0", "nan"]),
        (["predict", "--model", "Categorical([0.5, 0.6])"], ["sum to 1"]),
        (["predict", "--model", "Bimodal(4)"], ["at most count"]),
        (
            ["predict", "--model", "SIS(2, 1)", "--population", "1e10"],
            ["at most 1,000,000,000"],
        ),
        (["fit", "sizes.csv", "--population", "n"], ["': 'n' is not", "--use population=n"]),
        (["predict", "--model", "Poisson(2)", "--question", "size"], ["question must be one of"]),
        (["predict"], ["--model"]),
        (["simulate", "--model", "Poisson(2)", "--population", 5, "--initial", 6], ["6", "5"]),
        (["simulate", "--model", "Poisson(2)", "--runs", "1e12"], ["memory"]),
        (["simulate", "--model", "SIS(2, 1)", "--population", 1000], ["endemic", "last time"]),
        (["simulate", "--model", "Poisson(2)", "--out", "missing/runs.csv"], ["cannot write"]),
        (["reproduce", "--runs", 0], ["runs"]),
        (["reproduce", "--runs", "many"], ["'--runs': 'many' is not a whole number"]),
        (["reproduce", "--runs", "1.5"], ["'--runs': '1.5' is not a whole number"]),
        (["reproduce", "--only", "fig99"], ["fig99"]),
        (["reproduce", "--format", "gif"], ["gif"]),
        (["reproduce", "--workers", 0], ["workers"]),
        (["reproduce", "--out", "a_file/results"], ["cannot write"]),
        (["fit", "a_file", "--use", "size"], ["ROLE=COLUMN"]),
        (["fit", "a_file", "--use", "colour=1"], ["'colour'", "infector"]),
        (["fit", "a_file", "--use", "size=1", "--column", "2"], ["two columns"]),
        (["fit", "missing.csv"], ["missing.csv", "does not exist"]),
        (
            ["check", "a_file", "--model", "Poisson(2)", "--question", "active_infections"],
            ["needs at"],
        ),
    ],
    ids=lambda value: " ".join(map(str, value)),
)
def test_bad_input_is_one_line_and_leaves_nothing_behind(epipgf, arguments, words):
    Path("a_file").write_text("1\n")
    epipgf(*arguments).assert_refused(*words)
    assert [path.name for path in Path().iterdir()] == ["a_file"]


def test_one_censored_row_takes_nothing_from_the_other_runs(epipgf, only):
    only()
    sizes = sim.simulate(Poisson(2), population=1000, runs=20_000, rng=1).to_dataframe()[
        "final_size"
    ]
    model = ("--model", "Poisson(2)", "--population", 1000, "--question", "final_size")
    for values, status in ((sizes, 0), (sizes.where(sizes < 300, sizes // 2), 1)):
        Path("runs.csv").write_text("\n".join(["n", *map(str, values), "2+"]), encoding="utf-8")
        assert epipgf("check", "runs.csv", *model, "--use", "size=n").status == status


def test_check_reads_inf_as_a_chain_that_never_ended_and_replays(epipgf):
    runs = sim.simulate(Poisson(1.5), runs=3000, max_size=200, rng=1).to_dataframe()
    sizes = runs["final_size"].astype(str).mask(runs["censored"], "Inf")
    sizes.rename("x").to_csv("runs.csv")
    command = ("check", "runs.csv", "--question", "final_size", "--model")
    assert epipgf(*command, "Poisson(1.8)", "--json").json["verdict"] == "differ"
    assert epipgf(*command, "Poisson(1.5)", "--out", "first").status == 0
    assert epipgf("run", "first", "--out", "second").status == 0
    assert Path("first/checks.csv").read_bytes() == Path("second/checks.csv").read_bytes()


def test_a_manifest_from_a_newer_format_is_refused(epipgf):
    Path("manifest.json").write_text(
        json.dumps({"format": "epipgf", "format_version": 99, "inputs": {}}), "utf-8"
    )
    epipgf("run", "manifest.json").assert_refused("newer epipgf")


def test_predict_gives_the_small_counts_of_a_billion_people(epipgf):
    asked = ("predict", "--model", "Poisson(2)", "--population", "1e9", "--max-count", 2, "--json")
    found = epipgf(*asked).json
    alone = math.exp(-2 * (1 - 1e-9))
    assert found["laws"]["final_size"]["exact"]["pmf"][1] == pytest.approx(alone, abs=1e-14)
    assert found["notes"][0].startswith("There is no distance")


def test_predict_says_why_it_has_no_attack_rate(epipgf):
    model = 'Compartments({"S + I -> I + I": 2, "I -> R": 1, "V -> R": 1}, infected=["I"])'
    found = epipgf("predict", "--model", model, "--initial", '{"V": 1, "I": 1}', "--json").json
    assert found["r0"] == pytest.approx(2)
    assert found["notes"] == ["There is no attack rate: no transition leads into 'V'."]
