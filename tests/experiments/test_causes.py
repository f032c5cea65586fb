"""A cause is named only if it earns "agree"; and the remarks on runs that are not random."""

import numpy as np
import pytest

import sim
import theory
from experiments import assert_agrees, compare
from experiments.studies.evidence.sampling import draw
from experiments.verdicts.causes import diagnosis
from sim import Tally
from theory import SIR, Categorical, Distribution, Poisson
from theory.questions.question import Question

LAW = theory.final_size(Poisson(2), population=100)


def sizes(runs, seed=1, law=LAW):
    return np.random.default_rng(seed).choice(len(law.pmf), runs, p=law.pmf / law.pmf.sum())


@pytest.mark.parametrize(("true", "asked", "at"), [(18, 2, 2), (6, 2, 3), (0.5, 2, 2)])
def test_a_far_r0_is_fitted_on_a_range_that_holds_the_outcomes(true, asked, at, only):
    only("a different r0")
    counts = sim.simulate(Poisson(true), runs=2000, max_size=10**4, rng=1).active_infections(at)
    cause = compare(counts, theory.active_infections(Poisson(asked), at)).likely_cause
    assert float(cause.split("r0 = ")[1].split(",")[0]) == pytest.approx(true, rel=0.08)


@pytest.mark.parametrize(
    ("observed", "law"),
    [
        ([999] * 1000, theory.final_size(Poisson(0.5))),
        ([1] * 100, theory.final_size(Poisson(0.5))),
        ([False] * 1000, theory.epidemic_probability(Poisson(12))),
        ([1, 2, 500] * 3, LAW),
        (sizes(20) - 1, theory.final_size(Poisson(2), population=100, max_count=3)),
        ([0, 10**6] * 50, {1: 0.5}),
    ],
    ids=["all in the tail", "no spread", "yes or no", "impossible", "too few", "past a bare law"],
)
def test_no_cause_is_named_that_has_not_earned_agreement(observed, law):
    result = compare(observed, law)
    assert (result.verdict, result.likely_cause) == ("differ", None)


def test_a_cause_is_found_for_runs_that_were_stopped():
    sizes = sim.simulate(Poisson(1.6), runs=1000, max_size=20, rng=1).final_size()
    assert "a different r0" in compare(sizes, theory.final_size(Poisson(2))).likely_cause


def test_a_cause_that_cannot_be_tried_is_reported_and_does_not_raise(monkeypatch):
    law = theory.final_size(Categorical([0.6, 0.2, 0.2]), population=200)
    monkeypatch.setattr(diagnosis, "CAUSES", [diagnosis.Cause("a new one", lambda *_: 1 / 0)])
    assert compare([1] * 100, law).remarks == ["not tried as a cause: a new one (division by zero)"]


def test_a_search_past_its_budget_computes_no_costly_law(monkeypatch):
    computed, compute = [], Question.distribution
    monkeypatch.setattr(
        Question, "distribution", lambda asked, n: computed.append(asked) or compute(asked, n)
    )
    costly = Distribution(LAW.pmf, _origin=Question("final_size", SIR(2, 1), None, 10**8))
    explanation = compare([1] * 100, costly).explanation
    assert "a different r0 (its laws take too long to compute for N = 100,000,000)" in explanation
    assert [asked.population for asked in computed] == [None]


@pytest.mark.parametrize(
    ("runs", "copies"),
    [
        (np.repeat(sizes(500), 2), 500),
        (np.tile(sizes(500), 3), 1000),
        (np.append(sizes(5000), sizes(5000)[2000:2100]), 100),
        ([*sizes(300), *sizes(300)[:150]], 150),
    ],
    ids=["each twice", "the whole thrice", "one block among many", "a list"],
)
def test_repeated_runs_are_named_where_the_order_shows_them(runs, copies):
    named = compare(runs, LAW).remarks[0].removeprefix("repeated runs: ").split()[0]
    assert int(named.replace(",", "")) == pytest.approx(copies, abs=2)


def test_repeats_are_a_cause_and_show_in_a_table_too():
    runs = np.tile(sizes(2000), 10)
    assert "the 2,000 that are not copies fit" in compare(runs, LAW).likely_cause
    assert "a multiple of 10 times" in compare(Tally.of(runs), LAW).explanation


@pytest.mark.parametrize("law", [LAW, Distribution([0.5, 0.5]), Distribution([0.998, 0.002])])
def test_independent_runs_get_no_remark_in_any_order(law):
    for seed in range(10):
        runs = sizes(4000, seed, law)
        batches = np.sort(runs.reshape(8, -1)).ravel()
        assert [compare(order, law).remarks for order in (runs, np.sort(runs), batches)] == [[]] * 3


def test_a_sample_with_no_noise_agrees_with_a_remark():
    noiseless = Tally.of(range(101), np.round(20_000 * LAW.pmf))
    assert "too close to be chance" in assert_agrees(noiseless, LAW).remarks[0]
    sample = draw(np.random.default_rng(1), LAW, 5000)
    assert "too close to be chance" in assert_agrees(sample, sample).remarks[0]
