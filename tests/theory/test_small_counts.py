"""Laws up to a `max_count`, whose cost follows that count and not the population."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import theory
from theory import SEIR, SIR, SIRS, SIS, Bimodal, Binomial, Changing, NegativeBinomial, Poisson
from theory.questions.question import Question
from theory.regimes import finite_generations

BILLION = 10**9
ZIPF = theory.Offspring.of(stats.zipf(3, loc=-1))


def balls_sizes(pgf, population, count):
    """The chances of the sizes from 1, by Ball's triangular equations."""
    with mpmath.workdps(20 * count + 30):
        others, chances = population - 1, []
        for k in range(count):
            escape = pgf(1 - mpmath.mpf(others - k) / population)
            earlier = sum(
                mpmath.binomial(others - j, k - j) * p / escape ** (j + 1)
                for j, p in enumerate(chances)
            )
            chances.append((mpmath.binomial(others, k) - earlier) * escape ** (k + 1))
        return [float(p) for p in chances]


@pytest.mark.parametrize(
    ("model", "pgf"),
    [
        (Poisson(2), lambda y: mpmath.exp(2 * (y - 1))),
        (SIR(2, 1), lambda y: 1 / (3 - 2 * y)),
        (SEIR(2, 0.5, 1), lambda y: 1 / (3 - 2 * y)),
        (Changing(SIR(2, 1), SIR(2, 1), time=0.5), lambda y: 1 / (3 - 2 * y)),
        (ZIPF, lambda y: mpmath.polylog(3, y) / y / mpmath.zeta(3)),
    ],
    ids=["Poisson", "SIR", "SEIR", "Changing", "zipf"],
)
def test_small_final_sizes_among_a_billion_solve_balls_equations(model, pgf):
    law, expected = theory.final_size(model, population=BILLION, max_count=6), [0]
    expected += balls_sizes(pgf, BILLION, 6)
    np.testing.assert_allclose(law.pmf, expected, rtol=0, atol=1e-14)
    assert law.tail == pytest.approx(1 - math.fsum(expected), abs=1e-13)
    assert np.abs(theory.final_size(model, max_count=6).pmf - expected).max() > 1e-11


def test_small_final_sizes_among_a_billion_where_no_offspring_law_gives_them():
    law = theory.final_size(SIRS(2, 1, 1), population=BILLION, max_count=1)
    assert law.pmf[1] == pytest.approx(1 / (3 - 2 / BILLION), abs=1e-14)
    assert theory.final_size(SIR(2, 0), population=BILLION, max_count=1).tail == 1


def test_a_heavy_tail_among_a_billion_has_the_second_generation_of_a_direct_sum():
    # Past 400 transmissions, a second generation of under two cases has a chance below 1e-25.
    counts, offspring = np.arange(400), stats.zipf(3, loc=-1).pmf(np.arange(400))
    reached, first = 1.0 * (counts == 0), np.zeros(400)
    for chance in offspring:
        first += chance * reached
        fresh = reached * (1 - (1 + counts) / BILLION)
        reached = reached - fresh + np.append(0, fresh[:-1])

    def misses_all_but(people):
        return np.polynomial.polynomial.polyval(people / BILLION, offspring) ** counts

    none = first @ misses_all_but(1 + counts)
    law = theory.active_infections(ZIPF, 2, population=BILLION, max_count=1)
    assert law.pmf[0] == pytest.approx(none, abs=1e-13)
    assert abs(theory.extinction_probability(ZIPF, 2) - none) > 1e-11
    assert theory.extinction_probability(ZIPF, 2, population=BILLION) == pytest.approx(none, 1e-13)


def test_by_default_a_heavy_tail_is_cut_and_the_rest_is_in_the_tail(monkeypatch):
    monkeypatch.setattr(finite_generations, "_DEFAULT_SECONDS", 0.1)
    law = theory.completed_infections(ZIPF, 2, population=BILLION)
    assert law.max_count >= 64
    assert law.tail == pytest.approx(stats.zipf(3).sf(law.max_count), rel=1e-4)
    for needs_the_whole_law in (
        lambda: theory.mean_completed(ZIPF, 2, population=BILLION),
        lambda: theory.distance_to_limit(ZIPF, "active_infections", at=2, population=BILLION),
    ):
        with pytest.raises(theory.NoExactLaw, match="a shorter tail"):
            needs_the_whole_law()


def test_a_tail_that_could_use_up_the_population_is_refused():
    # One case infects nearly everyone with a chance of 1e-5, and the next generation is then small.
    sibuya = theory.FromPGF(lambda y: 1 - (1 - y) ** 0.5)
    with pytest.raises(theory.NoExactLaw, match="a shorter tail"):
        theory.active_infections(sibuya, 2, population=BILLION, max_count=5)


def test_the_lump_that_ends_a_table_is_not_taken_for_a_count():
    model = theory.FromPGF(lambda y: y + (1 - y) ** 1.5 / 1.5)
    law = theory.active_infections(model, 1, population=BILLION)
    assert (np.diff(law.pmf[2:]) < 1e-13).all()


laws = st.sampled_from([Poisson(0.6), Poisson(2), Bimodal(2), NegativeBinomial(1.5, 0.5)])


@settings(max_examples=40)
@given(
    laws | st.builds(Changing, laws, laws, st.integers(1, 2)),
    st.sampled_from(["active_infections", "completed_infections", "active_and_completed", None]),
    st.integers(1, 3),
    st.sampled_from([1, 9, Binomial(4, 0.3)]),
    st.sampled_from([0, 3, 20]),
)
def test_capped_generations_give_the_start_of_the_whole_law(model, name, at, initial, most):
    name, moment = name or "final_size", [at] if name else []
    whole = Question.checked(name, model, *moment or [None], 12_000, initial).regime()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(finite_generations, "WORTH_CAPPING", math.inf)
        capped = whole.up_to(name, *moment or [None], most)
    assert capped != whole
    found, expected = (getattr(regime, name)(*moment, most) for regime in (capped, whole))
    np.testing.assert_allclose(found.pmf, expected.pmf, rtol=0, atol=1e-13)
    assert found.tail == pytest.approx(expected.tail, abs=1e-12)


@pytest.mark.parametrize("beta", [3, 18])
def test_sis_leaves_out_only_the_states_that_cannot_come_back(beta):
    question = Question.checked("active_and_completed", SIS(beta, 1), 7 / beta, 1500, 1)
    assert question.regime_up_to(80).max_active < 150
    expected = question.regime().active_and_completed(7 / beta, 80)
    np.testing.assert_allclose(question.distribution(80).pmf, expected.pmf, rtol=0, atol=1e-15)


def test_an_epidemic_of_sis_past_the_longest_law_is_refused_by_its_population():
    with pytest.raises(theory.NoExactLaw, match="lower the population"):
        theory.epidemic_probability(SIS(2, 1), population=32_000_000)
