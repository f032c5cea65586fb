"""What the battery leaves out for compartment models: histories, ends, samplers and refusals."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import sim
from experiments import assert_agrees
from sim import vectors
from sim.stepping.binomial import binomials, new_words
from theory import (
    SEIR,
    SIR,
    SIRS,
    Binomial,
    ChainBinomial,
    Changing,
    Compartments,
    Poisson,
    Stepped,
)

METHODS = ["fast", "individual"]
IMPORTED = Compartments({"S -> I": 0.2, "I -> R": 1}, "I")


@pytest.mark.parametrize(
    ("trials", "chance"),
    [
        (1, 0.5),
        (7, 0.9),
        (59, 0.5),
        (60, 0.5),
        (200, 0.16),
        (10**5, 0.26),
        (10**5, 0.9999),
        (10**12, 4e-11),
    ],
)
def test_binomials_in_lanes_follow_their_law(trials, chance):
    runs, words = 1_000_003, new_words(np.random.default_rng(1))
    drawn = binomials(words, np.full(runs, float(trials)), np.full(runs, chance))
    assert_agrees(drawn, stats.binom(trials, chance), alpha=1e-6)


def test_binomials_of_every_kind_side_by_side():
    rng = np.random.default_rng(2)
    trials = np.floor(10 ** rng.uniform(-1, 12, 400_000))
    chances = rng.choice([0, 1, 0.5, 0.03, 0.999, 1e-9], len(trials))
    drawn = binomials(new_words(rng), trials, chances)
    # A uniform point within each draw's own step of the cdf.
    below, upto = (stats.binom.cdf(drawn - shift, trials, chances) for shift in (1, 0))
    ranks = below + rng.random(len(trials)) * (upto - below)
    assert_agrees((ranks * 100).astype(int), np.full(100, 0.01), alpha=1e-6)


@given(st.floats(-700, 0), st.floats(-0.5, 0.5))
def test_the_inlined_exp_and_log1p_are_right_to_rounding(x, small):
    assert vectors.exp(x) == pytest.approx(math.exp(x), rel=1e-15, abs=0)
    assert vectors.log1p(small) == pytest.approx(math.log1p(small), rel=1e-15, abs=0)
    for point in (x, -abs(small)):
        assert vectors.expm1(point) == pytest.approx(math.expm1(point), rel=1e-15, abs=0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "model",
    [Changing(SIRS(2, 1, 0.3), SIRS(1, 1, 0.3), time=2), Stepped(SEIR(2, 1, 1), 0.05)],
    ids=["continuous", "stepped"],
)
def test_observation_times_and_workers_do_not_change_the_path(model, method):
    def last(count, workers):
        given = {"population": 60, "times": np.linspace(0, 5, count), "method": method}
        frame = sim.simulate(model, runs=4500, rng=3, workers=workers, **given).to_dataframe()
        return frame[["final_size", "peak", "duration", "R_at_5"]]

    pd.testing.assert_frame_equal(last(11, 1), last(101, 2))


@pytest.mark.parametrize("method", METHODS)
def test_durations_and_peaks(method):
    given = {"runs": 30_000, "population": 2, "rng": 4, "method": method}
    waning = sim.simulate(SIRS(0, 1, 0.5), times=[3, math.inf], **given).to_dataframe()
    assert_agrees((waning["duration"] * 4).astype(int), stats.geom(-math.expm1(-0.25), loc=-1))
    steps = sim.simulate(ChainBinomial(1, 0.3), **given).to_dataframe()
    assert_agrees(steps["peak"], [0, 0.3, 0.7])
    assert (steps["final_size"] == 2).all()
    alone = sim.simulate(ChainBinomial(0, 0.3), **given).to_dataframe()
    assert_agrees(alone["duration"], stats.geom(0.3))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", [IMPORTED, Stepped(IMPORTED, 0.5)], ids=["continuous", "stepped"])
def test_a_run_with_no_case_is_not_over_while_cases_can_be_imported(model, method):
    given = {"runs": 200, "population": 5, "initial": 0, "rng": 5, "method": method}
    assert sim.simulate(model, **given).final_size().counts[5] == 200
    with pytest.raises(ValueError, match="still going"):
        sim.simulate(model, times=[0], **given).final_size()


@pytest.mark.parametrize(
    "model", [SEIR(3, 1, 1, (2, 2)), Stepped(SEIR(3, 1, 1), 0.5)], ids=["events", "steps"]
)
def test_one_runs_history(model):
    run = sim.events(model, population=50, initial={"E": 5}, immune=4, rng=1)
    assert run.iloc[0].tolist() == [0, "start", 5, 0, 41, 5, 0, 0]
    assert run["time"].is_monotonic_increasing
    assert (run[["S", "E", "I", "R"]].sum(axis=1) == 46).all()
    assert (run["active"] == run["E"] + run["I"]).all()
    assert (run["completed"] == run["R"]).all()
    assert run["active"].iloc[-2] > run["active"].iloc[-1] == 0
    assert not run.attrs["censored"]
    assert sim.events(model, population=500, initial=50, until=1, rng=1).attrs["censored"]


def test_each_event_is_named_for_its_transition():
    run = sim.events(SEIR(3, 1, 1), population=50, initial=5, rng=1)
    changes = {"S + I -> E + I": 1, "E -> I": -1, "I -> R": 0}
    assert (run["E"].diff()[1:] == run["event"][1:].map(changes)).all()


@pytest.mark.parametrize(
    "model", [SEIR(1, 1, 1), Changing(SIR(3, 1), SIR(0.9, 1), time=9)], ids=["critical", "lockdown"]
)
def test_stopped_runs_that_may_yet_die_out_leave_the_question_open(model):
    with pytest.raises(ValueError, match="raise max_size"):
        sim.simulate(model, runs=5000, max_size=100, rng=1).epidemic_probability()


def test_trees_from_a_random_start():
    given = {"runs": 300, "population": 9, "initial": Binomial(3, 0.4), "immune": 2, "rng": 6}
    trees = sim.transmission_trees(Poisson(2), **given)
    sizes = sim.simulate(Poisson(2), method="individual", **given).to_dataframe()["final_size"]
    np.testing.assert_array_equal(np.bincount(trees["run"], minlength=300), sizes)
    assert ((trees["infector"] == -1) == (trees["generation"] == 0)).all()


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (Stepped(SIR(2, 1), 0.2), {"times": [0.5]}, "times must be a multiple of the step"),
        (IMPORTED, {}, "no PGF"),
        (ChainBinomial(0.1), {}, "needs a population"),
        (SIRS(2, 1, 1), {"population": 1000}, "endemic"),
        (Compartments({"S -> I": 1, "I -> S": 1}, "I"), {"population": 5}, "never come to rest"),
        (SEIR(2, 1, 1), {"max_size": None}, "give a max_size"),
        (SEIR(2, 1, 1), {"max_size": None, "times": [500]}, "grows too far"),
        (
            SEIR(2, 1, 1),
            {"population": 5, "initial": {"E": 3}, "immune": 3},
            "3 people placed and 3 immune",
        ),
        (SEIR(2, 1, 1), {"initial": {"X": 3}}, "no compartment 'X'"),
        (Poisson(2), {"immune": 1}, "needs a population"),
    ],
)
def test_bad_requests_are_refused(model, options, cause):
    with pytest.raises(ValueError, match=cause):
        sim.simulate(model, runs=10, **options)
