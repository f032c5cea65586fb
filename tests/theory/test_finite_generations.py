"""Exact laws at finite N, against enumeration of every choice of recipients."""

import itertools
from collections import Counter
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import theory
from theory import Bimodal, Categorical, Changing, NegativeBinomial, Poisson
from theory.questions import finite_effects


def enumerate_generations(laws, population, initial):
    """The law of (set of active, set of completed) after a generation with each offspring law."""
    state = {(frozenset(range(initial)), frozenset()): Fraction(1)}
    for p in laws:
        one_case = Counter()
        for count, chance in enumerate(p):
            for recipients in itertools.product(range(population), repeat=count):
                one_case[frozenset(recipients)] += chance / population**count
        following = Counter()
        for (active, completed), chance in state.items():
            for choices in itertools.product(one_case, repeat=len(active)):
                new = frozenset().union(*choices) - active - completed
                following[new, completed | active] += chance * np.prod(
                    [one_case[c] for c in choices]
                )
        state = following
    joint = np.zeros((population + 1,) * 2)
    for (active, completed), chance in state.items():
        joint[len(active), len(completed)] += chance
    return joint


fractions = (
    st.lists(st.integers(0, 4), min_size=1, max_size=4)
    .filter(any)
    .map(lambda counts: [Fraction(count, sum(counts)) for count in counts])
)


@given(
    fractions, fractions, st.integers(1, 4), st.integers(1, 2), st.integers(0, 4), st.integers(0, 2)
)
def test_every_question_matches_enumeration(early, late, population, initial, at, change):
    start = {"population": population, "initial": min(initial, population)}
    laws = [early] * change + [late] * 5
    before, after = (Categorical([float(q) for q in p]) for p in (early, late))
    model = Changing(before, after, change) if change else after
    joint = enumerate_generations(laws[:at], **start)

    def close(found, expected):
        np.testing.assert_allclose(found, expected, rtol=1e-12, atol=0)

    close(theory.active_and_completed(model, at, max_count=population, **start).pmf, joint)
    close(theory.active_infections(model, at, **start).pmf, joint.sum(axis=1))
    close(theory.completed_infections(model, at, **start).pmf, joint.sum(axis=0))
    close(theory.extinction_probability(model, at, **start), joint[0].sum())
    close(theory.final_size(model, **start).pmf, enumerate_generations(laws[:5], **start)[0])


@pytest.mark.parametrize(
    ("model", "means"),
    [
        (Poisson(0.75), (3.38020241, 3.89427781)),
        (Poisson(2.0), (62.12081735, 633.73210121)),
        (Bimodal(0.75), (3.12141114, 3.81134054)),
        (Bimodal(2.0), (50.00065081, 504.78246008)),
    ],
    ids=repr,
)
def test_mean_final_sizes_match_the_reference_values(model, means):
    found = [theory.mean_final_size(model, population=n) for n in (100, 1000)]
    assert found == pytest.approx(means, abs=6e-9)


def test_poisson_final_sizes_match_balls_equations_in_high_precision():
    people, r0 = 150, 2
    with mpmath.workdps(200):
        sizes = []
        for k in range(people):  # k more than the index case
            escape = mpmath.exp(-mpmath.mpf(r0) * (people - 1 - k) / people)
            earlier = sum(
                mpmath.binomial(people - 1 - j, k - j) * p / escape ** (j + 1)
                for j, p in enumerate(sizes)
            )
            sizes.append((mpmath.binomial(people - 1, k) - earlier) * escape ** (k + 1))
    found = theory.final_size(Poisson(r0), population=people).pmf[1:]
    np.testing.assert_allclose(found, np.array(sizes, dtype=float), rtol=0, atol=1e-13)


def test_generations_at_n_1000_end_on_the_final_size():
    late = theory.completed_infections(Bimodal(2.0), 200, population=1000).pmf
    np.testing.assert_allclose(
        late, theory.final_size(Bimodal(2.0), population=1000).pmf, atol=1e-11
    )


def test_the_final_size_at_n_10_000_sums_to_1_and_nears_its_limits():
    model = NegativeBinomial(2.0, 0.5)
    pmf = theory.final_size(model, population=10_000).pmf
    assert pmf.sum() == pytest.approx(1, abs=1e-11)
    assert pmf[:4000].sum() == pytest.approx((1 + 17**0.5) / 8, abs=5 / 10_000)
    assert pmf[4000:] @ np.arange(4000, 10_001) / pmf[4000:].sum() == pytest.approx(7968.12, abs=5)


def test_a_cut_law_keeps_the_rest_as_its_tail_and_a_long_one_is_padded():
    whole = theory.final_size(Poisson(2), population=50).pmf
    assert theory.final_size(Poisson(2), population=50, max_count=10).tail == pytest.approx(
        whole[11:].sum()
    )
    assert theory.final_size(Poisson(2), population=50, max_count=60).pmf.shape == (61,)
    assert theory.epidemic_probability(Poisson(2), population=27) == pytest.approx(
        theory.final_size(Poisson(2), population=27).pmf[11:].sum()
    )


def test_a_population_past_a_billion_is_refused():
    with pytest.raises(theory.NoExactLaw, match="population must be at most"):
        theory.active_infections(Poisson(2), 3, population=10**9 + 1)


def test_distances_to_the_pgf_match_the_reference_values():
    found = [
        theory.distance_to_limit(Poisson(2), "active_infections", at=3, population=n)
        for n in (100, 1000)
    ]
    assert found == pytest.approx([0.1023, 0.00991], rel=5e-4)


def test_the_smallest_population_is_the_first_that_is_close_enough():
    def distance(population):
        return theory.distance_to_limit(
            Poisson(2), "active_infections", at=2, population=population
        )

    needed = theory.smallest_population(Poisson(2), "active_infections", at=2, distance=0.02)
    assert not needed.extrapolated
    assert distance(needed.population) <= 0.02 < distance(needed.population - 1)


def test_a_smallest_population_in_the_millions_is_computed():
    needed = theory.smallest_population(Poisson(2), "active_infections", at=3, distance=1e-6)
    assert not needed.extrapolated
    assert needed.population == pytest.approx(9.86611e6, rel=1e-5)


def test_past_the_quick_laws_the_smallest_population_is_extrapolated_and_says_so(monkeypatch):
    monkeypatch.setattr(finite_effects, "MAX_POPULATION", 10_000)
    needed = theory.smallest_population(Poisson(0.5), "final_size", distance=4e-5)
    assert needed.extrapolated
    assert "extrapolated" in str(needed)
    actual = theory.distance_to_limit(Poisson(0.5), "final_size", population=needed.population)
    assert actual == pytest.approx(4e-5, rel=1e-3)
