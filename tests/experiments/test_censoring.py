"""Censored runs take nothing from the other runs' evidence, and raise no false alarm."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import theory
from experiments import assert_agrees, compare
from sim import Tally
from theory import Distribution, Poisson

LAW = theory.final_size(Poisson(2), population=1000)


def sizes(runs, seed, law=LAW):
    return np.random.default_rng(seed).choice(len(law.pmf), runs, p=law.pmf / law.pmf.sum())


def halved(outcomes):
    return np.where(outcomes > 100, outcomes // 2, outcomes)


def stopped_at(outcomes, limits):
    return Tally.of(np.minimum(outcomes, limits), censored=outcomes >= limits)


@pytest.mark.parametrize("expected", [LAW, sizes(20_000, 2)], ids=["law", "sample"])
def test_one_censored_run_does_not_pool_the_others(expected):
    one, right = Tally.of([2], censored=[True]), sizes(20_000, 1)
    assert compare(Tally.of(halved(right)) + one, expected).verdict == "differ"
    (remark,) = assert_agrees(Tally.of(right) + one, expected).remarks
    assert "not tested (1 run, stopped at 2" in remark


def test_a_common_limit_is_a_tail_and_a_pass_says_what_lies_beyond_it():
    outcomes = halved(sizes(20_000, 1))
    pooled = assert_agrees(Tally.of(outcomes, max_count=100), LAW)
    assert "over 100 are one outcome" in pooled.explanation
    assert "sizes are not tested" in pooled.explanation
    marked = compare(stopped_at(outcomes, 101), LAW)
    assert (marked.pvalue, marked.remarks) == (pooled.pvalue, pooled.remarks)


@settings(max_examples=40)
@given(
    st.lists(st.integers(1, 9), min_size=4, max_size=4),
    st.lists(st.integers(0, 25), min_size=4, max_size=4),
    st.lists(st.integers(0, 3), min_size=1, max_size=3),
)
def test_the_pvalue_is_at_least_that_of_every_way_of_finishing(weights, counts, bounds):
    law = Distribution(np.array(weights) / sum(weights))
    exact = Tally.of(range(4), counts) + Tally.of([3])
    bound = compare(exact + Tally.of(bounds, censored=[True] * len(bounds)), law).pvalue
    for ends in itertools.product(*(range(least, 4) for least in bounds)):
        assert compare(exact + Tally.of(ends), law).pvalue <= bound * (1 + 1e-9)


def stopped_at_a_generation(rng, r0, runs, generations):
    size, active = np.ones(runs, dtype=int), np.ones(runs, dtype=int)
    for _ in range(generations):
        active = rng.poisson(r0 * active)
        size += active
    return Tally.of(size, censored=active > 0)


@pytest.mark.parametrize(("r0", "generations"), [(0.8, 2), (0.8, 8), (1.5, 3), (2.0, 10)])
def test_a_correct_simulator_that_stops_at_a_time_never_differs(r0, generations):
    rng, law = np.random.default_rng(1), theory.final_size(Poisson(r0))
    finished = stopped_at_a_generation(rng, r0, 20_000, 18)
    for _ in range(5):
        runs = stopped_at_a_generation(rng, r0, 20_000, generations)
        assert "differ" not in (compare(runs, law).verdict, compare(runs, finished).verdict)


def test_taking_a_stop_at_a_time_for_a_stop_at_a_size_would_be_a_false_alarm():
    runs = stopped_at_a_generation(np.random.default_rng(1), 0.8, 20_000, 2)
    law = theory.final_size(Poisson(0.8))
    assert compare(runs, law, censoring="by_size").verdict == "differ"
    assert "hangs on the censored runs" in compare(runs, law).explanation


def test_size_limits_keep_the_false_alarm_bound_and_the_power():
    rng, law = np.random.default_rng(1), theory.final_size(Poisson(2), population=30)
    alarms = sum(
        compare(
            stopped_at(sizes(300, seed, law), rng.choice([3, 22, 99], 300)),
            law,
            censoring="by_size",
        ).pvalue
        <= 0.2
        for seed in range(200)
    )
    assert alarms <= 40

    wrong = sizes(20_000, 1, theory.final_size(Poisson(2.02), population=1000))
    half_stopped = stopped_at(wrong, rng.choice([50, 2000], 20_000))
    assert compare(half_stopped, LAW, censoring="by_size").verdict == "differ"
    assert compare(half_stopped, LAW).verdict == "inconclusive"


@pytest.mark.parametrize("expected", [LAW, sizes(1000, 1), None], ids=["law", "sample", "itself"])
def test_runs_that_were_all_stopped_at_the_start_earn_nothing(expected):
    blind = Tally.of([0, 1] * 500, censored=[True] * 1000)
    assert compare(blind, blind if expected is None else expected).verdict == "inconclusive"


def test_endless_runs_are_the_epidemics_of_an_unlimited_population():
    outcomes = np.where(sizes(2000, 1) > 100, math.inf, sizes(2000, 1))
    assert assert_agrees(outcomes, theory.final_size(Poisson(2))).remarks == []
    assert_agrees(outcomes[:1000], outcomes[1000:])
    assert compare(outcomes, LAW).pvalue == 0
    assert compare(Tally.of([1, 1001], censored=[0, 1]), LAW).pvalue == 0


def test_check_keeps_censored_rows_apart_and_replays_how_they_were_stopped(epipgf, only):
    only()

    def check(rows, *options):
        Path("runs.csv").write_text("\n".join(["size", *map(str, rows)]), encoding="utf-8")
        asked = ("--model", "Poisson(2)", "--question", "final_size", "--population", 1000)
        return epipgf("check", "runs.csv", *asked, *options)

    assert check([*halved(sizes(20_000, 1)), "2+"]).status == 1
    wrong = sizes(5000, 1, theory.final_size(Poisson(2.03), population=1000))
    rows = ["50+" if run % 2 and size >= 50 else size for run, size in enumerate(wrong)]
    doubtful = json.loads(check(rows, "--json").out)
    assert doubtful["verdict"] == "inconclusive"
    assert "stopped at 50" in doubtful["remarks"][0]
    assert check(rows, "--censoring", "by-size", "--out", "out").status == 1
    assert epipgf("run", "out", "--out", "again").status == 1
    assert "censoring must be" in check(rows, "--censoring", "time").err


@pytest.mark.parametrize(("r0", "verdict"), [(0.7, "differ"), (1, "differ"), (1.01, "agree")])
def test_a_run_that_never_ends_is_impossible_up_to_the_threshold(r0, verdict):
    law = theory.final_size(theory.NegativeBinomial(r0, 0.3), max_count=30)
    counts = np.rint(5000 * np.append(law.pmf, law.tail)).astype(int)
    result = compare(Tally.of([*range(32), math.inf], [*counts, 1]), law)
    assert result.verdict == verdict
    assert ("endless runs" in result.explanation) == (verdict == "differ")
