"""The methods for large populations, against those for small ones and against outside values."""

import math
import subprocess
import sys
from contextlib import contextmanager
from unittest import mock

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import theory
from theory import (
    SEIR,
    SIR,
    SIS,
    Bimodal,
    Binomial,
    Categorical,
    ChainBinomial,
    Changing,
    Fixed,
    NegativeBinomial,
    Poisson,
    Stepped,
)
from theory.models.base import pgf_of
from theory.regimes import finite_generations, master_equation
from theory.regimes.contacts import tiles


@contextmanager
def methods(large):
    """Choose the methods whatever they cost."""
    charge = -math.inf if large else math.inf
    with (
        mock.patch.multiple(finite_generations, LOADING_KERNELS=charge, _TOO_SMALL_TO_FORECAST=0),
        mock.patch.multiple(master_equation, LOADING_KERNELS=charge),
        mock.patch.multiple(tiles, BLOCK=16, _TRANSMISSIONS_A_TILE=24),
    ):
        try:
            yield
        finally:
            finite_generations._state_at.cache_clear()
            finite_generations._final_sizes.cache_clear()
            master_equation._occupation_at.cache_clear()


def assert_methods_agree(ask):
    with methods(large=False):
        small = ask()
    with methods(large=True):
        large = ask()
    np.testing.assert_allclose(large.pmf, small.pmf, rtol=0, atol=2e-13)
    assert large.tail == pytest.approx(small.tail, abs=1e-12)


laws = st.sampled_from(
    [
        Poisson(0),
        Poisson(0.8),
        Poisson(2),
        Poisson(25),
        Fixed(1),
        Fixed(3),
        Bimodal(2),
        NegativeBinomial(2, 0.3),
        Categorical([0.9] + [0] * 59 + [0.1]),
    ]
)
models = laws | st.builds(Changing, laws, laws, st.integers(1, 3))


@settings(max_examples=40)
@given(
    models,
    st.sampled_from([4, 5, 33, 150]),
    st.sampled_from([1, 4, Binomial(4, 0.3)]),
    st.integers(0, 5),
)
def test_tiles_and_the_queue_give_the_bands_laws(model, population, initial, at):
    start = {"population": population, "initial": initial}
    assert_methods_agree(lambda: theory.final_size(model, **start))
    assert_methods_agree(
        lambda: theory.active_and_completed(model, at, max_count=population, **start)
    )


@pytest.mark.parametrize(
    ("model", "population"),
    [
        (Poisson(1.5), 1500),
        (Poisson(7), 1000),
        (NegativeBinomial(2, 0.03), 300),
        (stats.zipf(5, loc=-1), 100),
    ],
)
def test_the_queue_gives_the_bands_law_when_it_takes_many_steps_at_once(model, population):
    assert_methods_agree(lambda: theory.final_size(model, population=population))


rates = st.sampled_from([0, 0.3, 1, 2.5, 40])


@settings(max_examples=40)
@given(
    st.sampled_from([SIR, SIS]),
    rates,
    rates,
    st.sampled_from([3, 8, 60]),
    st.integers(1, 3),
    st.sampled_from([0, 0.01, 0.7, 9]),
    st.sampled_from([0, 5, 60]),
)
def test_the_lattice_and_the_line_give_the_matrixs_laws(kind, beta, gamma, n, initial, at, most):
    model, start = kind(beta, gamma), {"population": n, "initial": initial}
    assert_methods_agree(lambda: theory.active_infections(model, at, **start))
    assert_methods_agree(lambda: theory.active_and_completed(model, at, max_count=most, **start))


@pytest.mark.parametrize("model", [SIR(2, 1), SIR(1000, 1e-3), SIS(2, 1), SIS(0.9, 1)], ids=repr)
def test_curves_reach_very_late_times(model):
    times = [0.5, 3, 200, 5000, 1e9]
    with methods(large=False):
        expected = theory.extinction_curve(model, times, population=40)
    with methods(large=True):
        found = theory.extinction_curve(model, times, population=40)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-11)


def test_a_city_has_the_known_mean_and_the_normal_law_of_von_bahr_and_martin_lof():
    people, r0, attack = 100_000, 2, 0.7968121300200200
    pmf = theory.final_size(Poisson(r0), population=people).pmf
    assert len(pmf) == people + 1
    assert pmf @ np.arange(people + 1) == pytest.approx(63489.793, abs=5e-4)
    sizes = np.arange(people // 2, people + 1)
    variance = np.cov(sizes, aweights=pmf[sizes], ddof=0)
    escape = 1 - attack
    assert variance / people == pytest.approx(attack * escape / (1 - r0 * escape) ** 2, rel=1e-3)


def test_sirs_final_size_is_the_same_by_events_and_by_the_queue():
    assert_methods_agree(lambda: theory.final_size(SIR(1.5, 1), population=1500, initial=2))


def test_n_times_the_distance_in_generation_3_has_the_known_values():
    found = [
        n * theory.distance_to_limit(Poisson(2), "active_infections", at=3, population=n)
        for n in (10**4, 10**6)
    ]
    assert found == pytest.approx([9.87093, 9.86616], abs=1e-5)


@pytest.mark.parametrize(
    ("model", "at"),
    [
        (Poisson(2), 3),
        (Changing(Bimodal(2), Poisson(0.5), 2), 4),
        (SIR(2, 1), 1),
        (SIS(2, 1), 1),
        (SEIR(2, 0.5, 1), 1),
        (Stepped(SIR(0.6, 0.3), 1), 3),
        (None, 3),
    ],
    ids=repr,
)
def test_early_laws_among_a_billion_are_short_and_differ_from_the_pgfs_as_1_over_n(model, at):
    def scaled_distance(n):
        asked = model or ChainBinomial(2 / n)
        return n * theory.distance_to_limit(asked, "active_infections", at=at, population=n)

    assert scaled_distance(10**9) == pytest.approx(scaled_distance(10**5), rel=0.03)
    law = theory.active_infections(model or ChainBinomial(2e-9), at, population=10**9)
    assert len(law.pmf) < 1000
    assert law.pmf.sum() == pytest.approx(1, abs=1e-12)


def test_many_index_cases_among_a_billion_have_reed_frosts_binomial():
    people, cases = 10**9, 50_000
    pmf = theory.active_infections(Poisson(2), 1, population=people, initial=cases).pmf
    expected = stats.binom.pmf(range(len(pmf)), people - cases, -math.expm1(-2 * cases / people))
    np.testing.assert_allclose(pmf, expected, rtol=0, atol=1e-13)


def test_small_requests_do_not_load_numba():
    program = (
        "import sys; from theory import *\n"
        "final_size(Poisson(2), population=2000); final_size(SIR(2, 1), population=2000)\n"
        "active_infections(Poisson(2), 5, population=1000)\n"
        "active_infections(SIR(2, 1), 5, population=100)\n"
        "mean_active(SIS(2, 1), 5, population=1000)\n"
        "sys.exit('numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_long_table_is_thinned_to_the_known_law():
    law = stats.nbinom(0.5, 1 / 401)  # 18,000 terms; thinning keeps its shape
    found = pgf_of(theory.Controlled(law, individual=0.2, population=0.3)).table
    expected = 0.8 * stats.nbinom.pmf(range(len(found)), 0.5, 1 / 281)
    expected[0] += 0.2
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-14)
    assert found.sum() == pytest.approx(1, abs=1e-13)


def test_sis_near_its_threshold_ends_at_the_rate_of_its_mean_time_to_extinction():
    people, start, beta = 1000, 300, mpmath.mpf(1.42)
    descent = mean = 0
    for active in range(people, 0, -1):
        descent = (1 + descent * beta * active * (people - active) / people) / active
        mean += descent * (active <= start)
    with methods(large=True):
        found = theory.extinction_curve(
            SIS(1.42, 1), [float(mean), float(2 * mean)], population=people, initial=start
        )
    np.testing.assert_allclose(found, -np.expm1([-1, -2]), rtol=0, atol=1e-13)
