"""`validate`, on simulators written here from the models' definitions."""

import itertools
import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import experiments
import sim
from experiments import validate
from experiments.files.runs.output import FINAL_SIZE, Asked
from experiments.files.runs.shapes import output_in
from experiments.validation import evidence
from experiments.validation.calling import Seeds
from experiments.validation.subject import Subject
from theory import (
    SIR,
    SIRS,
    Binomial,
    ChainBinomial,
    MixedPoisson,
    OnNetwork,
    Poisson,
    Stepped,
    UnequalSusceptibility,
)
from theory.observations.frames import table_of

N = 20
EVENTS, STEPS = SIR(2, 1), Stepped(SIR(0.6, 0.3), 1)


def by_events(seed, beta=2.0, gamma=1.0, people=N, cases=1, until=np.inf):
    rng, rows = np.random.default_rng(seed), [(0.0, people - cases, cases, 0)]
    while rows[-1][2]:
        t, s, i, r = rows[-1]
        rate = beta * s * i / people
        if (t := t + rng.exponential(1 / (rate + gamma * i))) > until:
            break
        infects = rng.random() * (rate + gamma * i) < rate
        rows.append((t, s - 1, i + 1, r) if infects else (t, s, i - 1, r + 1))
    return dict(zip(["time", "S", "I", "R"], np.array(rows).T, strict=True))


def by_steps(seed, steps=30, cases=1):
    rng, rows = np.random.default_rng(seed), [(0, N - cases, cases, 0)]
    for t in range(1, steps + 1):
        _, s, i, r = rows[-1]
        new, gone = rng.binomial([s, i], -np.expm1([-0.6 * i / N, -0.3]))
        rows.append((t, s - new, i + new - gone, r + gone))
    return dict(zip(["time", "S", "I", "R"], np.array(rows).T, strict=True))


def many(simulator, runs, **options):
    made = [simulator(seed, **options) for seed in range(runs)]
    columns = {name: np.concatenate([run[name] for run in made]) for name in made[0]}
    return pd.DataFrame(columns).assign(run=np.repeat(range(runs), [len(r["S"]) for r in made]))


@pytest.fixture(scope="module")
def events():
    return many(by_events, 300)


@pytest.fixture(scope="module")
def steps():
    return many(by_steps, 300)


def verdicts(result):
    return dict(zip(result.checks["name"], result.checks["verdict"], strict=True))


def gathered(frame, model, **setting):
    subject = Subject.of(model, **({"population": N, "initial": 1, "immune": 0} | setting))
    found = evidence.Evidence(subject, {})
    found.add(output_in(table_of(frame), subject.wanted({})))
    return found


# What is asked, and of which runs.


def test_events_answer_every_kind_of_question_and_agree_with_their_model_alone(events, only):
    only()
    result = experiments.assert_valid(events, EVENTS, population=N)
    for kind in ("sum to 20", "final size", "I at", "R at", "extinction at", "rate of I -> R"):
        assert any(kind in name for name in verdicts(result)), kind
        assert kind in result.explanation
    assert result.runs == 300
    too_fast = validate(events.assign(time=events["time"] / 1.3), EVENTS, population=N)
    assert verdicts(too_fast)["final size"] == "agree"
    assert verdicts(too_fast)["rate of I -> R"] == too_fast.verdict == "differ"
    with pytest.raises(AssertionError, match="differs: "):
        experiments.assert_valid(events, SIR(3, 1), population=N)


@pytest.mark.parametrize("rows_at_once", [100_000, 700])
def test_the_tallies_are_those_that_pandas_finds(events, rows_at_once, monkeypatch):
    monkeypatch.setattr(evidence, "ROWS_AT_ONCE", rows_at_once)
    monkeypatch.setattr("theory.observations.frames._CELLS_A_CHUNK", 5 * rows_at_once)
    found = gathered(events, EVENTS)
    assert len(found.answers.tallies) == 8
    for asked, tally in found.answers.tallies.items():
        last = events[events["time"] <= (asked.at or np.inf)].groupby("run").last()
        column = (
            last["I"] == 0 if "extinction" in asked.question else last[asked.compartment or "R"]
        )
        assert tally == sim.Tally.of(column.astype(int)), asked


def test_an_unfinished_run_is_never_taken_for_a_finished_one():
    frame = many(by_events, 300, until=2.0)
    last, found = frame.groupby("run").last(), gathered(frame, EVENTS)
    going = last[last["I"] > 0]
    assert found.tally(FINAL_SIZE).at_least == sim.Tally.of((going["I"] + going["R"]).astype(int))
    result = validate(frame, EVENTS, population=N)
    assert result.verdict == "agree"
    assert "some runs stop early with no row to say when" in result.explanation


def test_a_time_that_only_some_runs_reach_is_not_asked(steps, monkeypatch):
    monkeypatch.setattr(evidence, "ROWS_AT_ONCE", 1000)
    monkeypatch.setattr("theory.observations.frames._CELLS_A_CHUNK", 5000)
    result = validate(steps[(steps["run"] < 200) | (steps["time"] < 12)], STEPS, population=N)
    assert result.verdict == "agree"
    assert re.search("not tested: .*I at 21, .* since not every run says", result.explanation)


def test_counts_are_carried_past_the_end_only_if_no_one_can_move():
    frame = pd.concat(
        [sim.events(SIRS(1, 1, 0.5), population=6, rng=r).assign(run=r) for r in range(9)]
    )
    found = gathered(frame, SIRS(1, 1, 0.5), population=6)
    last = found.paths.recording.moments[-1]
    assert found.why_unanswered(Asked("compartment", last, "I")) is None
    assert found.why_unanswered(Asked("compartment", last, "R")) == "not every run says"


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda f: f[f["time"] > 0].assign(time=f["time"] - 1), "the state after one step"),
        (lambda f: f[f["time"] > 2], "the first row is not the start"),
        (lambda f: f.assign(time=f["time"] + 2000), "counted from the first row's, 2000"),
        (lambda f: f[f["time"] > 0].assign(time=f["time"] + 1999), "the state after one step"),
        (lambda f: f[f["time"] % 3 == 0], "single moves are not judged"),
        (lambda f: f.drop(columns="S"), "counts sum to at most 20"),
        (lambda f: f[["run", "time", "I"]], "not tested: final size"),
    ],
)
def test_a_correct_simulator_agrees_however_it_was_recorded(steps, change, said):
    result = validate(change(steps).dropna(), STEPS, population=N)
    assert result.verdict == "agree"
    assert said in result.explanation
    assert any(" at " in name for name in verdicts(result))


def test_rounded_or_thinned_events_give_only_their_final_sizes(events):
    last = events["run"] != events["run"].shift(-1)
    thinned = events[(events.groupby("run").cumcount() % 5 == 0) | last]
    rounded = events.assign(time=np.ceil(events["time"] * 2) / 2)
    for frame, why in ((thinned, "neither at every event"), (rounded, "rounded to 0.5")):
        result = validate(frame, EVENTS, population=N)
        assert result.verdict == "agree"
        assert why in result.explanation


@pytest.mark.parametrize("column", ["R", "S", None])
def test_the_immune_may_be_counted_anywhere_or_nowhere(column):
    frame = many(by_events, 200)  # 20 at risk of 30, so beta is 3 for the same rates
    frame = frame.assign(**{column: frame[column] + 10}) if column else frame
    assert validate(frame, SIR(3, 1), population=30, immune=10).verdict == "agree"


def test_starts_of_other_sizes_are_not_taken_for_a_first_step(only):
    only("a random number of index cases")
    sizes = np.random.default_rng(1).poisson(1, 400)
    result = validate(
        many(lambda seed: by_steps(seed, cases=sizes[seed]), 400), STEPS, population=N
    )
    assert "a random number of index cases" in result.likely_cause
    assert "after one step" not in result.explanation


def test_counts_by_generation_are_asked_of_a_branching_process(only):
    only()

    def run(seed):
        rng, active = np.random.default_rng(seed), [1]
        while active[-1] and len(active) < 7:
            active.append(rng.poisson(1.2 * active[-1]))
        return {"generation": np.arange(len(active)), "active": active}

    setting = {"runs": 500, "r0_error": None, "rng": 1, "workers": 1}
    assert verdicts(validate(run, Poisson(1.2), **setting))["active infections at 3"] == "agree"
    assert validate(run, Poisson(1.7), **setting).verdict == "differ"


def test_broken_invariants_differ_and_say_where(steps, only):
    only()
    lost = steps.copy()
    lost.loc[40, "S"] -= 1
    assert "first in run 2 at time 9" in validate(lost, STEPS, population=N).explanation
    assert "sum to 20 in every row" in validate(steps, STEPS, population=21).likely_cause
    back = pd.DataFrame(
        {"time": [0, 1, 2, 3], "S": [19, 17, 18, 18], "I": [1, 3, 1, 0], "R": [0, 0, 1, 2]}
    )
    found = verdicts(validate(back, EVENTS, population=N))
    assert found["people move only as the model allows"] == "differ"
    with pytest.raises(ValueError, match="give the population.*add up to 20"):
        validate(steps, STEPS)


def test_on_a_network_the_population_is_the_graphs_and_moves_are_not_judged(only):
    only()
    frame, everyone = many(by_events, 300, people=6), list(itertools.combinations(range(6), 2))
    result = validate(frame, OnNetwork(SIR(2 / 6, 1), everyone))
    assert result.verdict == "agree"
    assert {"counts sum to 6", "final size"} < verdicts(result).keys()
    assert not any("rate" in name for name in verdicts(result))
    assert validate(frame, OnNetwork(SIR(2 / 6, 1), everyone[:5])).verdict == "differ"


def test_a_model_with_no_exact_law_is_set_against_our_own_simulator(only):
    only()
    model = UnequalSusceptibility(Poisson(2), Binomial(2, 0.5))
    sizes = sim.simulate(model, runs=2000, population=50, rng=5, method="individual").to_dataframe()
    result = validate(sizes, model, population=50)
    assert result.verdict == "agree"
    assert "a second sample of 20,000 runs from our own simulator" in result.explanation
    plain = sim.simulate(Poisson(2), runs=2000, population=50, rng=5).to_dataframe()
    assert validate(plain, model, population=50).verdict == "differ"


# Functions.


def final_size(seed, **options):
    return by_events(seed, people=5, **options)["R"][-1]


def test_a_function_stops_early_if_it_differs_and_otherwise_once_the_error_would_show(only):
    only("a different r0")
    setting = {"population": 5, "r0_error": 0.3, "rng": 1, "workers": 1}
    right = validate(final_size, EVENTS, **setting)
    wrong = validate(lambda seed: final_size(seed, beta=8), EVENTS, **setting)
    assert (right.verdict, wrong.verdict) == ("agree", "differ")
    assert "an r0 wrong by 30% would have been caught" in right.explanation
    assert wrong.runs < right.runs / 3
    assert "r0" in wrong.likely_cause
    assert validate(final_size, EVENTS, **setting, runs=77).runs == 77


def test_one_rng_gives_one_result_in_any_workers_even_for_a_closure(tmp_path):
    def run(seed):
        (tmp_path / str(os.getpid())).touch()
        return pd.DataFrame(by_events(seed)).set_index("time")

    here, there = (validate(run, EVENTS, population=N, runs=100, rng=3, workers=w) for w in (1, 2))
    assert len(list(tmp_path.iterdir())) > 1
    assert here.verdict == "agree"
    assert here.explanation == there.explanation
    pd.testing.assert_frame_equal(here.checks, there.checks)


def test_a_simulator_that_cannot_be_sent_to_workers_runs_here():
    unpicklable = (number for number in [0])
    result = validate(
        lambda s: unpicklable and final_size(s), EVENTS, population=5, runs=60, workers=2, rng=1
    )
    assert result.runs == 60
    assert "run in one process" in result.explanation


def test_seeds_are_all_different_and_fit_any_generator():
    seeds = Seeds(1).of(range(200_000))
    assert len(set(seeds)) == len(seeds)
    assert 0 < min(seeds) < max(seeds) < 2**31
    assert seeds[:5] != Seeds(2).of(range(5))


def test_a_simulator_that_raises_is_reported_with_its_seed():
    def fragile(seed):
        return 1 // (seed % 7) + 1

    with pytest.raises(RuntimeError, match="raised ZeroDivisionError") as caught:
        validate(fragile, EVENTS, population=5, rng=1, workers=1)
    assert int(re.search(r"seed (\d+)", str(caught.value))[1]) % 7 == 0
    with pytest.raises(TypeError, match="must return one run.*returned None"):
        validate(lambda seed: None, EVENTS, population=5)


def test_a_simulator_that_ignores_its_seed_or_repeats_its_runs_is_named():
    setting = {"population": N, "runs": 200, "rng": 1, "workers": 1}
    own = np.random.default_rng(1)
    assert "ignores its seed" in validate(lambda _: by_events(own), EVENTS, **setting).explanation
    assert "seed" not in validate(by_events, EVENTS, **setting).explanation
    assert (
        "every run is the same" in validate(lambda _: by_events(4), EVENTS, **setting).likely_cause
    )
    assert "repeated runs" in validate(lambda s: by_events(s % 50), EVENTS, **setting).explanation


def test_the_clock_stops_at_the_last_whole_look(monkeypatch):
    calls = []
    monkeypatch.setattr("time.monotonic", lambda: len(calls))

    def run(seed):
        calls.append(seed)
        return final_size(seed)

    setting = {"population": 5, "r0_error": None, "rng": 1, "workers": 1}
    result = validate(run, EVENTS, seconds=300, **setting)
    assert 100 < result.runs <= 300
    assert "stopped after 300 seconds" in result.explanation
    assert validate(run, EVENTS, seconds=5, **setting).verdict == "inconclusive"


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        ([1, 2, 3], {}, "source must be"),
        ("nowhere.csv", {}, "does not exist"),
        (final_size, {"columns": {"Q": "x"}}, "no role 'Q'"),
        (final_size, {"runs": 0}, "runs must"),
        (final_size, {"rng": "one"}, "rng must"),
        (pd.DataFrame({"size": [1]}), {"runs": 5}, "apply to a function"),
    ],
)
def test_bad_arguments_are_refused(source, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        validate(source, EVENTS, population=5, **options)


# The command.


def test_the_command_draws_bands_and_its_folder_replays_without_the_files(events, epipgf):
    events.to_csv("runs.csv")
    options = ["--model", "SIR(2, 1)", "--population", N]
    result = epipgf("check", "runs.csv", *options, "--out", "out", "--json")
    assert (result.status, result.json["verdict"], result.json["runs"]) == (0, "agree", 300)
    bands = pd.read_csv("out/data/trajectories.csv").query("count == 'R'").iloc[-1]
    last = events[events["time"] <= bands["time"]].groupby("run").last()
    assert bands["observed_mean"] == pytest.approx(last["R"].mean())
    assert abs(bands["residual"]) < 4
    refused = epipgf("check", "runs.csv", *options, "--question", "final_size")
    refused.assert_refused("leave out --question")

    Path("runs.csv").unlink()
    assert epipgf("run", "out", "--out", "again").status == 0
    for name in ("checks.csv", "data/trajectories.csv", "data/rates.csv", "data/residuals.csv"):
        assert Path("again", name).read_bytes() == Path("out", name).read_bytes()
    manifest = json.loads(Path("out/manifest.json").read_bytes())
    manifest["inputs"]["model"] = "SIR(4, 1)"
    Path("other.json").write_text(json.dumps(manifest), "utf-8")
    assert epipgf("run", "other.json", "--out", "other").status == 1


# Real simulators' files, unedited.


def epiworld(infectious, population):
    k = np.arange(infectious + 1)
    return stats.binom.pmf(k, infectious, 2 / population) @ (0.4 * k / (0.6 + 0.4 * k))


FIELD = {
    "eon_one_run.csv": (EVENTS, {"population": 20}, 1, "inconclusive"),
    "gillespy2": (EVENTS, {"population": 30}, 3, "inconclusive"),
    "epydemix_to_dataframe.csv": (STEPS, {"population": 20}, 40, "agree"),
    **dict.fromkeys(
        ["epiworld", "epiworld/*hist.csv", "epiworld/*size.csv", "epiworld/*transmission.csv"],
        (ChainBinomial(epiworld, 0.4), {"population": 20}, 3, "inconclusive"),
    ),
    "starsim_to_df.csv": (MixedPoisson(1, 2), {"population": 12}, 1, "inconclusive"),
    "epydemic_dataframe.csv": (
        SIR(12 * 0.07, 0.4),
        {"population": 12, "initial": Binomial(12, 1 / 12)},
        60,
        "agree",
    ),
    "epichains_chains.csv": (Poisson(0.8), {}, 300, "agree"),
    "epichains_stats_length.csv": (Poisson(0.8), {"columns": {"length": "x"}}, 2000, "agree"),
    "epichains_stats_threshold.csv": (Poisson(1.5), {}, 2000, "agree"),
    "epichains_pop30.csv": (Poisson(2), {"population": 30}, 5000, "differ"),
}


@pytest.mark.parametrize("name", FIELD)
def test_real_simulators_files_are_read_unedited(shared, name):
    model, setting, runs, verdict = FIELD[name]
    result = validate(shared / "field" / "simulators" / name, model, **setting)
    assert (result.runs, result.verdict) == (runs, verdict)
    assert verdict != "differ" or "never collide" in result.likely_cause


def test_no_real_simulators_file_is_left_out(shared):
    folder = shared / "field" / "simulators"
    read = {f for name in FIELD for place in folder.glob(name) for f in [place, *place.glob("*")]}
    assert read >= set(folder.rglob("*.csv"))


def test_unnamed_chain_lengths_are_not_judged_as_sizes(shared, epipgf):
    shutil.copy(shared / "field" / "simulators" / "epichains_stats_length.csv", "x.csv")
    epipgf("check", "x.csv", "--model", "Poisson(0.8)").assert_refused("--use length=x")
    assert epipgf("check", "x.csv", "--model", "Poisson(0.8)", "--use", "length=x").status == 0
