import itertools
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import sim
import theory
from experiments import assert_agrees, compare, runs_needed
from experiments.studies.evidence.sampling import draw
from experiments.verdicts.checks import Check, as_family
from experiments.verdicts.limits import has_mean, has_order, has_variance, shrinks_as_root_n
from sim import Estimate, Tally
from theory import SIR, Bimodal, Distribution, Poisson


@given(st.lists(st.integers(1, 30), min_size=2, max_size=3), st.sampled_from([12, 31]))
def test_the_false_alarm_bound_holds_over_every_possible_sample(weights, runs):
    law = np.array(weights) / sum(weights)
    samples = [
        (*c, runs - sum(c))
        for c in itertools.product(range(runs + 1), repeat=len(law) - 1)
        if sum(c) <= runs
    ]
    splits = compare(Tally.of(range(len(law)), samples[0]), Distribution(law))._splits
    pvalues, chances = splits.pvalue(np.array(samples)), stats.multinomial.pmf(samples, runs, law)
    for alpha in (0.3, 0.05, 1e-3):
        assert chances[pvalues <= alpha].sum() <= alpha


def test_two_outcomes_are_the_exact_binomial_test():
    assert compare(Estimate(5, 2000), 1e-4).pvalue == pytest.approx(
        2 * stats.binom.sf(4, 2000, 1e-4)
    )


def test_one_impossible_outcome_is_enough():
    result = compare([0, 3, 1], theory.active_infections(Bimodal(2), 1))
    assert (result.verdict, result.pvalue) == ("differ", 0)
    assert "impossible under the law: 1 (1 run)" in result.explanation
    assert compare([10**12], [0.5, 0.5]).verdict == "differ"


def test_a_group_that_holds_the_whole_law_has_no_residual():
    result = compare([1, 2, math.inf], theory.final_size(Poisson(0.5)))
    assert "impossible under the law" in result.explanation
    assert " sd)" not in result.explanation
    assert result.to_dataframe().residual.isna().all()


def test_a_rare_outcome_is_not_lost_in_its_pool():
    result = compare(Tally.of([0, 1, 2], [5000, 4997, 3]), [0.5, 0.5 - 1e-9, 1e-9])
    assert result.verdict == "differ"
    assert "over at 2" in result.explanation


def test_too_few_runs_are_inconclusive_and_fail_an_assertion():
    assert compare([1, 1, 2], theory.final_size(Poisson(0.5))).verdict == "inconclusive"
    assert (
        compare([50] * 1000, theory.final_size(Poisson(30), max_count=5)).verdict == "inconclusive"
    )
    with pytest.raises(AssertionError, match="too few"):
        assert_agrees([0, 1], [0.5, 0.5])


@pytest.mark.parametrize(
    "expected",
    [
        stats.poisson(2),
        Poisson(2),
        stats.poisson.pmf(range(5), 2),
        dict(enumerate(stats.poisson.pmf(range(30), 2))),
        np.random.default_rng(2).poisson(2, 5000),
    ],
    ids=["scipy", "model", "cut array", "dict", "sample"],
)
def test_either_side_may_be_the_users_own(expected):
    rng = np.random.default_rng(1)
    assert_agrees(rng.poisson(2, 5000).astype(float).tolist(), expected)
    with pytest.raises(AssertionError, match="under at 0"):
        assert_agrees(rng.poisson(2.4, 5000), expected)


def test_a_law_too_long_to_hold_has_a_tail_and_a_series_has_an_index():
    assert_agrees(stats.geom(1e-6).rvs(2000, random_state=1), stats.geom(1e-6))
    assert_agrees([1, 2] * 50, pd.Series({1: 0.5, 2: 0.5}))


def test_two_samples_respect_each_others_censoring():
    short, long = (
        sim.simulate(Poisson(1.2), runs=5000, max_size=m, rng=m).final_size() for m in (20, 200)
    )
    assert_agrees(short, long)
    assert (
        compare(
            long, sim.simulate(Poisson(1.4), runs=5000, max_size=20, rng=1).final_size()
        ).verdict
        == "differ"
    )


def test_a_joint_law_with_the_right_marginals_can_still_differ():
    pairs = np.random.default_rng(1).integers(2, size=(2000, 2))
    assert_agrees(pairs, np.full((2, 2), 0.25))
    assert compare(pairs, [[0.3, 0.2], [0.2, 0.3]]).verdict == "differ"


def test_the_distance_is_total_variation():
    assert compare([0] * 70 + [1] * 20 + [7] * 10, [0.5, 0.5]).distance == pytest.approx(0.3)


def outbreaks(model, **options):
    return sim.simulate(model, runs=50_000, rng=3, **options)


def test_a_failure_names_its_likely_cause():
    law = theory.final_size(Poisson(2), population=200)
    wrong_r0 = compare(outbreaks(Poisson(2.1), population=200).final_size(), law)
    assert float(wrong_r0.likely_cause.split("r0 = ")[1].split(",")[0]) == pytest.approx(
        2.1, abs=0.01
    )
    assert "over at" in wrong_r0.explanation
    assert max(bar.get_height() for bar in wrong_r0.plot(Figure().subplots()).containers[0]) > 10

    right = outbreaks(Poisson(2), population=200)
    assert (
        "index case is left out"
        in compare(right.to_dataframe()["final_size"] - 1, law).likely_cause
    )
    late = compare(
        right.active_infections(4), theory.active_infections(Poisson(2), 3, population=200)
    )
    assert "generation 4, not 3" in late.likely_cause
    finite = compare(
        outbreaks(Poisson(0.9), population=60).final_size(), theory.final_size(Poisson(0.9))
    )
    assert int(finite.likely_cause.split("about ")[1].split(";")[0]) == pytest.approx(60, abs=6)


@pytest.mark.parametrize(("population", "runs"), [(30, 20_000), (100, 20_000), (1000, 500_000)])
def test_epidemics_judged_against_the_unlimited_law_give_away_their_population(population, runs):
    sizes = sim.simulate(Poisson(2), population=population, runs=runs, rng=1).final_size()
    assert (
        f"population of about {population:,};"
        in compare(sizes, theory.final_size(Poisson(2))).likely_cause
    )


def test_a_pass_says_when_it_has_not_looked_at_the_sizes_of_epidemics():
    sizes = outbreaks(Poisson(2), population=10**6).final_size()
    assert "sizes are not tested" in assert_agrees(sizes, theory.final_size(Poisson(2))).explanation


def test_no_cause_is_offered_when_none_fits():
    sizes = outbreaks(theory.NegativeBinomial(0.6, 0.2)).final_size()  # two mistakes at once
    assert compare(sizes, theory.final_size(Poisson(0.8))).likely_cause is None


def caught(law, truth, runs, attempts=200):
    rng = np.random.default_rng(4)
    return (
        sum(compare(draw(rng, truth, runs), law).verdict == "differ" for _ in range(attempts))
        / attempts
    )


def test_a_pass_and_the_planner_say_truly_what_is_caught():
    def law(error):
        return theory.final_size(SIR(2 * (1 + error), 1), population=30)

    runs = runs_needed(law(0), r0_error=0.05)
    assert runs == pytest.approx(runs_needed(law(0), alternative=law(0.05)))
    assert caught(law(0), law(0.05), runs) > 0.82  # 4 sd below 0.9
    assert caught(law(0), law(0.05), runs // 2) < 0.82

    passed = assert_agrees(draw(np.random.default_rng(1), law(0), runs), law(0))
    assert passed.detectable_r0_error == pytest.approx(0.05, rel=0.05)
    assert "would have been caught" in passed.explanation


def test_the_detectable_shift_is_caught_nine_times_in_ten():
    shift = compare(Estimate(300, 1000), 0.3).detectable
    rejected = np.array(
        [compare(Estimate(n, 1000), 0.3).verdict == "differ" for n in range(300, 450)]
    )
    assert stats.binom.pmf(range(300, 450), 1000, 0.3 + shift) @ rejected == pytest.approx(
        0.9, abs=0.04
    )


@pytest.mark.parametrize(
    ("observed", "expected", "cause"),
    [
        ([], [1.0], "at least one run"),
        ([1.5], [1.0], "whole numbers"),
        ([-1], [1.0], "at least 0"),
        ([math.nan], [1.0], "whole numbers"),
        ([1], [0.7, 0.7], "sum to at most 1"),
        ([(1, 2)], [0.5, 0.5], "pairs of counts"),
        (Distribution(np.ones(1)), [1.0], "observed must be"),
    ],
)
def test_bad_comparisons_are_refused(observed, expected, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        compare(observed, expected)


def test_holms_rule_steps_down():
    def verdicts(*pvalues):
        return [
            c.verdict
            for c in as_family([Check.tested("", p, 0, 1, "", True) for p in pvalues], 0.06)
        ]

    assert verdicts(0.025, 0.019, 0.5) == ["differ", "differ", "agree"]
    assert verdicts(0.025, 0.021, 0.03) == ["agree"] * 3


def test_checks_of_limits_pass_the_right_one_and_catch_a_wrong_one():
    rng, sizes = np.random.default_rng(5), 10.0 ** np.arange(3, 7)
    errors = rng.normal(size=(32, 4)) / np.sqrt(sizes)
    for bias, verdict in ((0, "agree"), (0.01, "differ")):
        assert (
            shrinks_as_root_n("", sizes, np.mean((errors + bias) ** 2, axis=0), [32] * 4).verdict
            == verdict
        )
    assert shrinks_as_root_n("", sizes, 1 / sizes, [3] * 4).verdict == "inconclusive"
    assert [
        has_order("", sizes, sizes**power * (1 + 50 / sizes), -1).verdict for power in (-1, -0.9)
    ] == ["agree", "differ"]
    assert [has_variance("", v, 1, 10_000).verdict for v in (1.01, 1.1)] == ["agree", "differ"]
    sample, law = Tally.of(rng.poisson(3, 10_000)), stats.poisson.pmf(range(40), 3)
    assert [has_mean("", sample, mean, law).verdict for mean in (3, 3.15, 2.85)] == [
        "agree",
        "differ",
        "differ",
    ]
    assert Check.identity("", math.nan, 1, 1e-9).verdict == "differ"


def test_under_30_runs_can_differ_but_never_agree():
    assert [compare([1] * runs, 1.0).verdict for runs in (29, 30)] == ["inconclusive", "agree"]
    assert compare([1] * 12, 0.1).verdict == "differ"


def test_value_counts_are_a_table_on_either_side():
    rng = np.random.default_rng(1)
    first, second = (pd.Series(rng.poisson(2, 500)) for _ in range(2))
    law, as_runs = stats.poisson(2), compare(first, second).pvalue
    assert compare(first.value_counts(), law).observed == Tally.of(first)
    for table in (second.value_counts(), second.value_counts().to_dict()):
        result = compare(first.value_counts(), table)
        assert (result.expected, result.pvalue) == (Tally.of(second), as_runs)
    assert (
        compare(first, second.value_counts(normalize=True)).expected.pmf[0] == (second == 0).mean()
    )


@pytest.mark.parametrize("form", [list, np.array, pd.Series])
@pytest.mark.parametrize("sample", [[0.0] * 999 + [1.0], [0] * 9 + [1]])
def test_a_sample_that_could_be_a_law_is_refused(form, sample):
    with pytest.raises(ValueError, match=r"ambiguous.*Tally\.of"):
        compare(form(sample), form(sample))
    assert compare(form(sample), Tally.of(sample)).pvalue == 1


def test_a_short_certain_law_and_a_sample_of_zeros_are_not_ambiguous():
    assert_agrees([2] * 50, [0, 0, 1])
    assert_agrees([0.0] * 500, [0.0] * 500)
