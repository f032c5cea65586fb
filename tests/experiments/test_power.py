"""The stated power is the power that `compare` has; and its tail probabilities are right."""

import mpmath
import numpy as np
import pytest
from scipy import stats

import theory
from experiments import compare, runs_needed
from experiments.studies.evidence.sampling import draw, pvalue_of_sample
from experiments.verdicts import tails
from experiments.verdicts.checks import Check, as_family
from experiments.verdicts.inputs import as_expected
from experiments.verdicts.power import masses, rescaled_law
from sim import Estimate, Tally
from theory import Bimodal, Poisson

SAMPLES = 300
LEAST, MOST = 0.85, 0.98  # three standard errors below 0.9, and above 0.93


def share_caught(law, truth, runs):
    rng, chances = np.random.default_rng(1), masses(law, truth, law.max_count)
    return np.mean([pvalue_of_sample(rng, law, runs, chances) <= 1e-3 for _ in range(SAMPLES)])


def exact_power(chance, truth, runs):
    low, high = stats.binom.ppf([1e-6, 1 - 1e-6], runs, truth).astype(int)
    counts = np.arange(low, high + 1)
    caught = [compare(Estimate(int(n), runs), chance).verdict == "differ" for n in counts]
    return stats.binom.pmf(counts, runs, truth) @ caught


@pytest.mark.parametrize(
    ("chance", "truth"), [(0.01, 0.03), (1e-6, 0.01), (0.03, 0.01), (1e-3, 0.0), (0.5, 0.7)]
)
def test_runs_needed_for_a_yes_or_no_has_the_power_and_no_more(chance, truth):
    runs = runs_needed(chance, alternative=truth)
    assert exact_power(chance, truth, runs) >= 0.9 > exact_power(chance, truth, int(0.8 * runs))


@pytest.mark.parametrize(
    ("law", "error"),
    [
        (theory.final_size(Poisson(18), population=100), -0.5),
        (theory.final_size(Poisson(0.001)), 0.9),
        (theory.active_infections(Bimodal(2), 3), 0.02),
        (theory.active_and_completed(Poisson(1.5), 2, population=20), 0.3),
    ],
    ids=["rare small outbreaks", "near-certain", "lattice", "joint"],
)
def test_runs_needed_has_the_power_and_no_more(law, error):
    runs, truth = runs_needed(law, r0_error=error), rescaled_law(law, 1 + error)
    assert MOST > share_caught(law, truth, runs) > LEAST > share_caught(law, truth, runs // 2)


def test_runs_needed_sees_an_error_that_only_fine_groups_show():
    law, truth = as_expected(np.full(128, 1 / 128)), as_expected(np.tile([1.2, 0.8], 64) / 128)
    assert MOST > share_caught(law, truth, runs_needed(law, alternative=truth)) > LEAST


def test_runs_needed_for_an_impossible_outcome_is_the_wait_for_one():
    assert runs_needed([0.5, 0.5], alternative=[0.495, 0.495, 0.01]) == pytest.approx(230, abs=3)


@pytest.mark.parametrize(
    ("law", "runs"),
    [(theory.final_size(Poisson(0.001)), 50_000), (theory.final_size(Poisson(0.5)), 200)],
)
def test_the_stated_r0_error_is_caught_nine_times_in_ten(law, runs):
    error = compare(draw(np.random.default_rng(1), law, runs), law).detectable_r0_error
    assert MOST > share_caught(law, rescaled_law(law, 1 + error), runs) > LEAST


@pytest.mark.parametrize(
    ("hits", "runs", "other"), [(0, 1000, 1000), (2, 5000, 200), (30, 100, 300)]
)
def test_the_stated_shift_between_two_samples_is_caught_nine_times_in_ten(hits, runs, other):
    chance, rng = hits / runs, np.random.default_rng(1)
    shift = compare(Estimate(hits, runs), Estimate(round(chance * other), other)).detectable
    pairs = rng.binomial([runs, other], [chance + shift, chance], (100, 2)).tolist()
    pvalues = [compare(Estimate(a, runs), Estimate(b, other)).pvalue for a, b in pairs]
    assert 0.8 < np.mean(np.array(pvalues) <= 1e-3) < 0.99


def test_a_row_states_what_it_would_catch_among_its_family():
    row = Check.of("", compare(Estimate(300, 1000), 0.3))
    strictest = compare(Estimate(300, 1000), 0.3, alpha=1e-5).detectable
    assert as_family([row] * 100)[0].detail == f"would catch a shift of {strictest:.2g}"


def test_hypergeometric_tails_are_scipys():
    rng = np.random.default_rng(1)
    total = rng.integers(2, 2000, 400)
    drawn, marked = rng.integers(1, total), rng.integers(0, total + 1)
    count = rng.hypergeometric(marked, total - marked, drawn) + rng.integers(-30, 30, 400)
    found = tails.hypergeometric_at_most(count, drawn, marked, total)
    np.testing.assert_allclose(found, stats.hypergeom.cdf(count, total, marked, drawn), rtol=1e-9)


@pytest.mark.parametrize("marked", [10**3, 4 * 10**6, 6 * 10**6])
def test_hypergeometric_tails_hold_on_both_sides_of_the_normal_approximation(marked):
    total, drawn = 10**10, 3 * 10**9
    count = round(0.3 * marked - 3.7 * (0.21 * marked) ** 0.5)
    with mpmath.workdps(30):
        term = mpmath.binomial(marked, count) * mpmath.binomial(total - marked, drawn - count)
        term, tail = float(term / mpmath.binomial(total, drawn)), 0.0
    for hits in range(count, max(count - 10_000, 0), -1):
        tail += term
        term *= hits * (total - marked - drawn + hits) / ((marked - hits + 1) * (drawn - hits + 1))
    assert tails.hypergeometric_at_most(count, drawn, marked, total) == pytest.approx(tail, 2e-5)


def test_two_samples_of_any_size_are_compared():
    rng, law = np.random.default_rng(1), theory.final_size(Poisson(2), population=100)
    first, second = draw(rng, law, 10**12), draw(rng, law, 10**12)
    assert compare(first, second).verdict == "agree"
    assert compare(first, second + Tally.of([1], [10**7])).verdict == "differ"
