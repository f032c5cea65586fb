"""Stopping rules spend alpha over their looks, and stop when they have caught what was asked."""

import numpy as np
import pytest

import theory
from experiments import compare
from experiments.studies.evidence.sampling import draw
from experiments.studies.evidence.simulators import by_events
from experiments.verdicts.checks import Check
from experiments.verdicts.histories import HistoryJudge
from experiments.verdicts.sequential import (
    SECOND_SAMPLE_RATIO,
    StoppingRule,
    runs_to_catch,
    runs_to_catch_by_samples,
)
from theory import SIR, Distribution, Poisson

ALPHA = 1e-3


def law(r0):
    return theory.final_size(Poisson(r0), population=30)


def last_look(rule, rng, truth, expected):
    runs = rule.looks[-1]
    return rule.look(runs, [Check.of("sizes", compare(draw(rng, truth, runs), expected))])


@pytest.mark.parametrize(("enough", "runs"), [(1, None), (37, None), (5000, 200), (None, None)])
def test_the_looks_share_all_of_alpha_and_no_more(enough, runs):
    rule = StoppingRule(ALPHA, 0.05, enough, runs)
    assert sum(map(rule.share_at, rule.looks)) == pytest.approx(1)
    assert (rule.looks[0], rule.looks[-1]) == (1, runs or enough or 10**6)
    with pytest.raises(ValueError, match="a look must be at one of"):
        rule.look(rule.looks[-1] + 1, [])


def test_a_pvalue_that_would_pass_for_a_difference_at_one_look_does_not_among_many():
    rule, check = StoppingRule(ALPHA, 0.05, 1000), Check.tested("x", 2e-4, 0, 1, "", True)
    early, last = (rule.look(runs, [check]) for runs in rule.looks[-2:])
    assert (early.stop, early.verdict, last.stop, last.verdict) == (False, "agree", True, "differ")


def test_the_planned_runs_catch_the_error_either_way_and_let_a_sound_simulator_agree():
    rng, right = np.random.default_rng(1), law(2)
    rule = StoppingRule(
        ALPHA, 0.05, runs_to_catch(0.05, [Distribution([0.5, 0.5]), right], ALPHA, 1)
    )
    for wrong in (law(2.1), law(1.9)):
        caught = sum(last_look(rule, rng, wrong, right).verdict == "differ" for _ in range(100))
        assert 80 < caught < 100
    decision = last_look(rule, rng, right, right)
    assert (decision.stop, decision.verdict) == (True, "agree")
    assert "an r0 wrong by 5% would have been caught" in decision.reason


def test_pilot_samples_plan_the_runs_of_two_samples_or_say_that_they_are_too_small():
    rng, right, wrong = np.random.default_rng(1), law(2), law(2.2)
    small, large = ([(draw(rng, right, n), draw(rng, wrong, n))] for n in (2000, 200_000))
    assert runs_to_catch_by_samples(small, ALPHA, 1) is None
    runs = runs_to_catch_by_samples(large, ALPHA, 1)
    assert 1 < runs / runs_to_catch(0.1, [right], ALPHA, 1) < 2
    rule, ours = StoppingRule(ALPHA, 0.1, runs), SECOND_SAMPLE_RATIO * runs
    verdicts = [last_look(rule, rng, wrong, draw(rng, right, ours)).verdict for _ in range(30)]
    assert verdicts.count("differ") >= 25


@pytest.mark.parametrize(("beta", "verdict"), [(2, "agree"), (2.3, "differ")])
def test_histories_stop_the_runs_as_soon_as_they_can(beta, verdict):
    rng, rule = np.random.default_rng(1), StoppingRule(ALPHA, 0.05)
    judge = HistoryJudge(SIR(2, 1), 2000)
    for runs in rule.looks:
        while judge.runs < runs:
            judge.add(by_events(rng, beta, lambda n: rng.exponential(1, n), 2000, 10))
        if (decision := rule.look(runs, [], judge)).stop:
            break
    # 5% needs about 16,000 infections, and a run has 1600.
    assert decision.verdict == verdict
    assert 10 <= runs <= 16 if verdict == "agree" else runs <= 3


def test_the_most_runs_allowed_do_not_claim_the_error_that_was_asked_for():
    rule = StoppingRule(ALPHA, 0.05, enough=5000, runs=200)
    decision = last_look(rule, np.random.default_rng(1), law(2), law(2))
    assert (decision.stop, "too few to rule out" in decision.reason) == (True, True)
