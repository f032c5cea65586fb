import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special
from scipy.integrate import solve_ivp

import theory
from theory import (
    SIR,
    SIS,
    Ancestors,
    Bimodal,
    Categorical,
    MultiGroupSIR,
    Poisson,
    UnequalSusceptibility,
)


@given(st.floats(0.1, 20).filter(lambda r0: abs(r0 - 1) > 0.01), st.sampled_from([0, 1e-6, 0.3, 1]))
def test_the_attack_rate_matches_lamberts_function(r0, seeded):
    exact = 1 + special.lambertw(-r0 * (1 - seeded) * math.exp(-r0)).real / r0
    for model in (
        Poisson(r0),
        SIR(r0, 1),
        MultiGroupSIR([[r0 / 4] * 2, [3 * r0 / 4] * 2], 1, [0.25, 0.75]),
    ):
        assert theory.attack_rate(model, initial_fraction=seeded) == pytest.approx(exact, abs=1e-11)


def test_the_papers_values():
    assert theory.attack_rate(Bimodal(2)) == pytest.approx(0.79681213002002)
    assert theory.attack_rate(Ancestors(Bimodal(1.5))) == pytest.approx((3 - 5**0.5) / 2)
    assert theory.attack_rate(SIR(2, 1), initial_fraction=0.01) == pytest.approx(0.8002039676768)
    assert theory.peak_prevalence(SIR(2, 1), initial_fraction=0.01).value == pytest.approx(
        0.158451577646778
    )
    assert theory.peak_incidence(SIR(2, 1), initial_fraction=0.01).value == pytest.approx(
        0.181611372780297
    )


def test_unequal_susceptibility_shrinks_an_epidemic():
    half_immune = UnequalSusceptibility(Poisson(2), Categorical([0.5, 0.5]))
    size = theory.attack_rate(half_immune)
    assert size == pytest.approx(0.5 * (1 - math.exp(-4 * size)))
    assert 0 < size < 0.5


def test_sir_curves_and_peaks_match_the_compartment_equations():
    path = solve_ivp(
        lambda _, x: [-2 * x[0] * x[1], 2 * x[0] * x[1] - x[1]],
        (0, 30),
        [0.999, 0.001],
        dense_output=True,
        rtol=1e-11,
        atol=1e-14,
    ).sol
    times = np.linspace(0, 30, 7)
    curves = theory.epidemic_curves(SIR(2, 1), times, initial_fraction=0.001)
    np.testing.assert_allclose(curves[["S", "I"]].T, path(times), atol=1e-9)
    assert path(theory.peak_prevalence(SIR(2, 1), initial_fraction=0.001).at)[0] == pytest.approx(
        0.5, abs=1e-6
    )
    assert theory.peak_prevalence(SIR(0.5, 1), initial_fraction=0.1) == theory.Peak(0, 0.1)


def test_generations_and_sis_match_hand_calculation():
    curves = theory.epidemic_curves(
        Ancestors(Categorical([0, 0, 1])), [0, 1, 2], initial_fraction=0.5
    )
    assert curves["S"].tolist() == pytest.approx([1 / 2, 1 / 8, 1 / 128])
    assert curves["R"].tolist() == pytest.approx([0, 1 / 2, 7 / 8])
    logistic = 0.5 / (1 + 4 * math.exp(-3))
    assert theory.epidemic_curves(SIS(2, 1), [3], initial_fraction=0.1)["I"][0] == pytest.approx(
        logistic
    )


def test_groups_that_do_not_meet_have_epidemics_of_their_own():
    groups = theory.epidemic_curves(
        MultiGroupSIR([[2, 0], [0, 1]], [1, 2], [0.2, 0.8]), [4], initial_fraction=0.1
    )
    for name, share, model in (("R_0", 0.2, SIR(2, 1)), ("R_1", 0.8, SIR(1, 2))):
        assert groups[name][0] == pytest.approx(
            share * theory.epidemic_curves(model, [4], initial_fraction=0.1)["R"][0]
        )


def test_contact_rates_as_one_equation_and_as_groups():
    groups = MultiGroupSIR.from_contact_rates(0.5, 1, rates=[1, 2, 5], shares=[0.6, 0.2, 0.2])
    assert groups.r0 == pytest.approx(0.5 * 6.4 / 2)  # beta <K^2> / (gamma <K>)
    single = theory.contact_rate_curves(
        SIR(0.5, 1), Categorical([0, 0.6, 0.2, 0, 0, 0.2]), [2, 9], initial_fraction=0.01
    )
    np.testing.assert_allclose(
        single,
        theory.epidemic_curves(groups, [2, 9], initial_fraction=0.01)[list(single)],
        atol=1e-9,
    )


@pytest.mark.parametrize("model", [Bimodal(2.0), SIR(2, 1)], ids=repr)
def test_the_central_limit_matches_the_exact_law(model):
    pmf, sizes = theory.final_size(model, population=8000).pmf[3000:], np.arange(3000, 8001)
    variance = np.cov(sizes, aweights=pmf, bias=True) / 8000
    assert theory.attack_rate_variance(model) == pytest.approx(variance, rel=50 / 8000)


@pytest.mark.parametrize("seeded", [-0.1, 1.5, math.nan])
def test_a_fraction_outside_the_unit_interval_is_refused(seeded):
    with pytest.raises(ValueError, match="initial_fraction must be between 0 and 1"):
        theory.attack_rate(Poisson(2), initial_fraction=seeded)
