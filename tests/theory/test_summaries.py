import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import theory
from sim import Tally
from theory import SEIR, SIR, Distribution, Poisson

LEVELS = [1e-6, 0.025, 0.3, 0.5, 0.975, 1 - 1e-6]


def test_a_law_has_the_summaries_that_scipy_gives_it():
    law, peer = theory.active_infections(Poisson(3.0), 1), stats.poisson(3.0)
    counts = [[-math.inf, -1, 0], [2.5, law.max_count, math.inf]]
    assert law.tail > 0
    assert (law.mean(), law.var()) == pytest.approx(peer.stats(), rel=1e-12)
    np.testing.assert_allclose(law.cdf(counts), peer.cdf(counts), rtol=1e-12)
    np.testing.assert_allclose(law.sf(counts), peer.sf(counts), rtol=1e-9)
    np.testing.assert_array_equal(law.quantile(LEVELS), peer.ppf(LEVELS))
    assert {type(law.cdf(1)), type(law.sf(1)), type(law.quantile(0.5)), type(law.mean())} == {float}


def test_a_small_tail_keeps_its_digits():
    law = theory.active_infections(Poisson(3.0), 1, max_count=60)
    assert law.sf(50) == pytest.approx(stats.poisson(3.0).sf(50), rel=1e-9, abs=0)


def _borel(r0):
    return 1 / (1 - r0), r0 / (1 - r0) ** 3


@pytest.mark.parametrize(
    ("law", "moments"),
    [
        (lambda: theory.final_size(Poisson(0.9)), _borel(0.9)),
        (
            lambda: theory.final_size(Poisson(2.0), given_extinction=True),
            _borel(2 * 0.20318786997998),
        ),
        (lambda: theory.active_infections(Poisson(2.0), 3), (8, 56)),
        (lambda: theory.completed_infections(Poisson(2.0), 2), (3, 2)),
        (lambda: theory.active_infections(SIR(2, 1), 1), (math.e, 3 * math.e * (math.e - 1))),
        (lambda: theory.compartment(SIR(2, 1), "I", 1), (math.e, 3 * math.e * (math.e - 1))),
    ],
)
def test_the_slight_tail_of_a_default_law_does_not_hide_its_moments(law, moments):
    law = pickle.loads(pickle.dumps(law()))
    assert (law.mean(), law.var()) == pytest.approx(moments, rel=1e-9)


def test_a_law_that_was_cut_short_by_default_still_has_its_mean():
    law = theory.final_size(Poisson(0.99))
    assert law.tail > 1e-9
    assert law.mean() == pytest.approx(100, rel=1e-12)


def test_a_finite_population_has_the_mean_of_its_matrix_exponential():
    law = theory.compartment(SEIR(2, 0.5, 1), "E", 3, population=12)
    assert law.mean() == pytest.approx(1.089652211884, rel=1e-9)
    means = theory.compartment_means(SEIR(2, 0.5, 1), [0, 3], population=12).set_index("at")
    assert means.loc[0].to_dict() == {"S": 11, "E": 0, "I": 1, "R": 0}
    assert means.loc[3, "E"] == pytest.approx(1.089652211884, rel=1e-9)


def test_a_slight_tail_far_away_is_not_passed_over():
    law = theory.active_infections(
        theory.Categorical([1 - 1e-11, *[0] * 999, 1e-11]), 1, max_count=5
    )
    assert law.tail < 1e-10
    assert law.mean() == pytest.approx(1e-8, rel=1e-9, abs=0)
    with pytest.raises(ValueError, match="variance is left open.*not settled"):
        law.var()


@pytest.mark.parametrize(
    "law",
    [
        theory.final_size(Poisson(2.0)),
        theory.final_size(Poisson(0.5), max_count=3),
        Distribution([0.5, 0.5], tail=1e-12),
    ],
)
def test_a_law_refuses_what_its_tail_leaves_open(law):
    assert law.sf(law.max_count) == law.tail
    for ask in (law.mean, law.var, lambda: law.sf(law.max_count + 1), lambda: law.quantile(1)):
        with pytest.raises(ValueError, match=r"left open by a tail of .*; (raise|give)"):
            ask()


def test_a_tail_leaves_the_cdf_open_only_if_it_would_show():
    assert theory.final_size(Poisson(0.5)).cdf(10**6) == pytest.approx(1, abs=1e-9)
    with pytest.raises(ValueError, match=r"cdf\(1000000\) is left open"):
        theory.final_size(Poisson(2.0)).cdf([1, 10**6])


def test_the_ends_of_the_quantiles_are_the_ends_of_the_law():
    law = Distribution([0, 0.1, 0.2, 0.7, 1e-30, 0])
    assert law.quantile([0, 0.1, 1]).tolist() == [1, 1, 4]


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(st.sampled_from([0, 1, 2, 5, 9, math.inf]), st.booleans()), min_size=1, max_size=8
    ),
    st.sampled_from([None, 4]),
    st.integers(-1, 10),
    st.sampled_from([0, 0.25, 0.5, 0.75, 1]),
)
def test_a_tally_answers_just_when_every_completion_of_its_runs_agrees(runs, cut, count, level):
    sizes, censored = (np.array(column) for column in zip(*runs, strict=True))
    tally = Tally.of(sizes, censored=censored, max_count=cut)
    pooled = sizes > (math.inf if cut is None else cut)
    lowest = np.where(pooled, (cut or 0) + 1, sizes)
    highest = np.where(pooled | censored, np.maximum(lowest, 1000), lowest)
    for ask, of_sample in [
        (tally.mean, np.mean),
        (lambda: tally.cdf(count), lambda x: np.mean(x <= count)),
        (lambda: tally.sf(count), lambda x: np.mean(x > count)),
        (
            lambda: tally.quantile(level),
            lambda x: np.sort(x)[max(math.ceil(level * len(x)), 1) - 1],
        ),
    ]:
        if of_sample(lowest) == of_sample(highest):
            assert ask() == pytest.approx(of_sample(lowest))
        else:
            with pytest.raises(ValueError, match="left open by .*(tail|censored).*; follow"):
                ask()


def test_the_variance_of_a_tally_is_numpys_even_for_large_counts():
    assert Tally.of(10**12 + np.array([1, 1, 2, 8])).var() == np.var([1, 1, 2, 8])
    with pytest.raises(ValueError, match="never ended"):
        Tally.of([1, math.inf]).var()
    with pytest.raises(ValueError, match="1 run censored from 3 up"):
        Tally.of([1, 3], censored=[False, True]).var()


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (theory.active_and_completed(Poisson(0.5), 2).mean, "joint law.*active_infections"),
        (Tally.of([[1, 2]]).var, "pairs.*active_infections"),
        (lambda: theory.peak_prevalence(SEIR(2, 1, 1), initial_fraction=0.1), "epidemic_curves"),
        (lambda: theory.compartment_means(Poisson(2), [1], population=9), "use mean_active"),
        (Tally.of([]).mean, "no runs"),
        (lambda: Tally.of([1]).quantile(95), "between 0 and 1, got 95"),
        (lambda: Tally.of([1]).cdf(math.nan), "got nan"),
        (lambda: Tally.of([1]).sf("3"), "must be a number"),
    ],
)
def test_a_question_with_no_meaning_is_refused(ask, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ask()


def test_a_fair_tail_that_does_not_settle_leaves_the_variance_open():
    law = theory.final_size(Poisson(0.995))
    assert law.tail > 1e-6
    with pytest.raises(ValueError, match="left open"):
        law.var()
