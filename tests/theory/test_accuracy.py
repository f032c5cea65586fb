"""Heavy tails, users' own laws, late times and many index cases: right, or refused."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import theory
from theory import (
    SIR,
    SIS,
    Bimodal,
    Binomial,
    Changing,
    Controlled,
    FromPGF,
    MarkovBranching,
    MultiType,
    Offspring,
    Poisson,
)

# Each table takes a moment to build, so the tests share them.
ZIPF = {power: Offspring.of(stats.zipf(power, loc=-1)) for power in (2.0, 2.1, 2.478, 2.5)}
new_style = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")


def zipf_pgf(power, y):
    return mpmath.polylog(power, y) / y / mpmath.zeta(power)


def zipf_mean(power):
    return float(mpmath.zeta(power - 1) / mpmath.zeta(power) - 1)


def own_law(pmf):
    return type("Own", (stats.rv_discrete,), {"_pmf": lambda self, k: pmf(k)})()


def two_humps(far):
    return own_law(lambda k: 0.98 * stats.poisson.pmf(k, 0.5) + 0.02 * stats.poisson.pmf(k, far))


def test_a_mean_that_scipy_stops_summing_early():
    law = Offspring.of(two_humps(150))
    assert law.r0 == pytest.approx(3.49, rel=1e-11)
    assert law.variance == pytest.approx(0.98 * 0.75 + 0.02 * 150 * 151 - 3.49**2, rel=1e-11)
    root = mpmath.findroot(
        lambda y: 0.98 * mpmath.exp((y - 1) / 2) + 0.02 * mpmath.exp(150 * (y - 1)) - y, 0.9
    )
    assert theory.extinction_probability(law) == pytest.approx(float(root), abs=1e-11)
    with pytest.raises(ValueError, match="tail is too heavy"):
        theory.extinction_probability(two_humps(2e6))


@pytest.mark.parametrize("power", [2.0, 2.1, 3.1])
def test_the_moments_of_a_power_law_with_no_formula_for_them(power):
    law = Offspring.of(own_law(lambda k: (k + 1.0) ** -power / special.zeta(power)))
    assert (law.r0, law.variance) == pytest.approx(stats.zipf(power, loc=-1).stats(), rel=1e-10)


def test_mean_sizes_hold_the_whole_of_a_heavy_tail():
    def then_poisson(power):
        return theory.mean_final_size(Changing(ZIPF[power], Poisson(0.5), 1))

    assert then_poisson(2.1) == pytest.approx(1 + 2 * zipf_mean(2.1), rel=1e-12)
    assert then_poisson(2.0) == math.inf
    assert theory.mean_final_size(MultiType([[ZIPF[2.5]]])) == pytest.approx(
        1 / (1 - zipf_mean(2.5)), rel=1e-11
    )
    one_way = MultiType([[Poisson(0.5), ZIPF[2.0]], [None, Poisson(0.5)]])
    assert theory.mean_final_size(one_way, initial=[1, 0]) == math.inf
    assert theory.mean_final_size(one_way, initial=[0, 1]) == pytest.approx(2)


@pytest.mark.parametrize(("power", "isolated"), [(2.478, 0), (2.1, 0.8), (2.0, 0)])
def test_the_chance_of_an_epidemic_under_a_heavy_tail(power, isolated):
    model = Controlled(ZIPF[power], individual=isolated) if isolated else ZIPF[power]
    for found in map(theory.epidemic_probability, (model, MultiType([[model]]))):
        with mpmath.workdps(40):
            below, above = (mpmath.mpf(found) * (1 + step) for step in (-1e-9, 1e-9))
            growth = [
                (1 - isolated) * (1 - zipf_pgf(power, 1 - u).real) / u for u in (below, above)
            ]
            assert growth[0] > 1 > growth[1]


@pytest.mark.parametrize("y", [1 - 1e-7, 1 - 1e-14, (1 - 1e-8) * np.exp(1e-6j)])
def test_a_heavy_tailed_pgf_near_1(y):
    assert ZIPF[2.1].pgf(y) == pytest.approx(complex(zipf_pgf(2.1, y)), abs=1e-13)


def test_outbreaks_that_end_under_a_heavy_tail():
    law = ZIPF[2.478]
    ended = theory.final_size(law, max_count=2, given_extinction=True).pmf
    zero, one = law.pmf([0, 1])
    expected = np.array([0, zero, one * zero]) / theory.extinction_probability(law)
    assert ended == pytest.approx(expected, abs=1e-13)


def test_shares_of_transmission_far_out_in_a_heavy_tail():
    cases, total = (mpmath.zeta(2.1, first) for first in (10**9 + 1, 1))
    share = float((mpmath.zeta(1.1, 10**9 + 1) - cases) / total) / zipf_mean(2.1)
    assert theory.large_cluster_share(ZIPF[2.1], 10**9) == pytest.approx(share, rel=1e-10)
    assert theory.spreader_share(ZIPF[2.1], share) == pytest.approx(float(cases / total), rel=1e-9)


def test_a_heavy_tail_given_as_a_pgf():
    def heavy(r0, weight, excess):
        return FromPGF(lambda y: 1 - r0 * (1 - y) + weight * (1 - y) ** (1 + excess))

    assert [heavy(0.9, 0.3, excess).r0 for excess in (0.5, 0.1, 0.01)] == pytest.approx(
        [0.9] * 3, rel=1e-12
    )
    assert theory.epidemic_probability(heavy(1.5, 0.9, 0.1)) == pytest.approx(
        (0.5 / 0.9) ** 10, abs=1e-11
    )
    with pytest.raises(ValueError, match="tail is too heavy"):
        theory.epidemic_probability(heavy(1.05, 0.9, 0.1))


@new_style
def test_scipys_newer_classes():
    law = Offspring.of(stats.Binomial(n=5, p=0.3))
    assert (law.r0, law.variance) == pytest.approx((1.5, 1.05))
    assert repr(law) == "scipy.stats.Binomial(n=5.0, p=0.3)"
    for continuous in (stats.Uniform(a=0, b=4), stats.Normal(), abs(stats.Normal())):
        with pytest.raises(TypeError, match="must be discrete"):
            theory.extinction_probability(continuous)


@pytest.mark.parametrize("at", [3, 1e8, 1e17, 1e30, 1e80])
@pytest.mark.parametrize("beta", [0.5, 1, 2])
def test_the_backward_equation_matches_sirs_formulas_at_any_time(beta, at):
    for question in (theory.active_infections, theory.completed_infections):
        found = question(MarkovBranching({0: 1, 2: beta}), at, max_count=2)
        assert found.pmf == pytest.approx(question(SIR(beta, 1), at, max_count=2).pmf, abs=1e-12)


def test_a_small_mass_far_past_the_cut_is_in_the_tail():
    for generation in (35, 80):
        with mpmath.workdps(80):
            over = mpmath.mpf(0)
            for _ in range(generation):
                over = 1 - (1 - over**100) / 200
            expected = float(1 - over)
        found = theory.active_infections(Bimodal(0.5, 100), generation, max_count=10).tail
        assert found == pytest.approx(expected, rel=1e-9, abs=0)
    tails = [
        theory.active_infections(SIR(1, 1), 1e15, max_count=3).tail,
        theory.final_size(Bimodal(1e-12, 1000), max_count=5).tail,
        theory.active_infections(Changing(Poisson(1e-15), Poisson(50), 1), 3, max_count=5).tail,
        theory.active_infections(
            theory.Categorical([0.5, 0.5, *[0] * 300, 1e-15]), 1, max_count=3
        ).tail,
    ]
    assert tails == pytest.approx([1e-15] * 4, rel=1e-9, abs=0)


@given(st.integers(4, 12), st.floats(0.1, 900))
def test_very_many_index_cases_keep_relative_accuracy(digits, mean):
    cases, count = 10**digits, round(mean)
    found = theory.active_infections(Binomial(1, mean / cases), 1, initial=cases, max_count=count)
    with mpmath.workdps(40):
        p = mpmath.mpf(mean / cases)
        expected = mpmath.binomial(cases, count) * p**count * (1 - p) ** (cases - count)
    assert found.pmf[count] == pytest.approx(float(expected), rel=1e-9)


def test_very_many_index_cases_are_refused_where_they_would_magnify_rounding():
    with pytest.raises(ValueError, match="initial must be at most"):
        theory.completed_infections(SIR(1, 1), 1e-9, initial=10**9, max_count=3)
    found = theory.extinction_probability(MarkovBranching({0: 1, 2: 1}), 1e12, initial=10**12)
    assert found == pytest.approx(math.exp(-1), abs=1e-11)


@pytest.mark.parametrize(("model", "distance"), [(Poisson(0.8), 0.055), (Poisson(1.7), 0.05)])
def test_the_distance_stays_small_from_the_smallest_population(model, distance):
    needed = theory.smallest_population(model, "epidemic_probability", distance=distance).population
    too_far = [
        n
        for n in range(1, 3 * needed)
        if theory.distance_to_limit(model, "epidemic_probability", population=n) > distance
    ]
    assert max(too_far) == needed - 1


def test_an_accidental_crossing_is_no_smallest_population():
    assert theory.distance_to_limit(Poisson(1.1), "epidemic_probability", population=15) < 0.01
    needed = theory.smallest_population(Poisson(1.1), "epidemic_probability", distance=0.01)
    assert needed.population > 10_000
    with pytest.raises(theory.NoExactLaw, match="too near 1"):
        theory.smallest_population(Poisson(1.008), "epidemic_probability", distance=0.01)


@pytest.mark.parametrize(("population", "at"), [(300, 1e26), (300, 4e24), (2600, 1e217)])
def test_sis_loses_no_mass_however_long_it_lasts(population, at):
    # From near its equilibrium, the time to extinction is exponential.
    descent = mean = mpmath.mpf(0)
    for active in range(population, 0, -1):
        descent = (1 + descent * 2 * active * (population - active) / population) / active
        mean += descent * (active <= population // 2)
    assert 0.5 < at / mean < 30
    found = theory.extinction_probability(
        SIS(2, 1), at, population=population, initial=population // 2
    )
    assert found == pytest.approx(float(-mpmath.expm1(-at / mean)), abs=1e-11)


def test_the_first_generation_of_a_power_law_is_that_law():
    law = theory.active_infections(stats.zipf(3, loc=-1), 1)
    exact = np.arange(1.0, len(law.pmf) + 1) ** -3 / float(mpmath.zeta(3))
    np.testing.assert_allclose(law.pmf, exact, rtol=0, atol=1e-14)
