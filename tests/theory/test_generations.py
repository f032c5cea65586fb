"""Section 2 with no population limit, against the paper, mpmath and exact fractions."""

import json
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import theory
from theory import (
    Bimodal,
    Binomial,
    Categorical,
    Changing,
    Controlled,
    Fixed,
    FromPGF,
    Geometric,
    NegativeBinomial,
    Poisson,
)

EXERCISE = Categorical([0.1, 0.2, 0.65, 0.05])
weights = st.lists(st.integers(0, 5), min_size=2, max_size=4).filter(any)
laws = st.one_of(
    st.builds(Poisson, st.floats(0, 3)),
    st.builds(NegativeBinomial, st.floats(0, 3), st.floats(0.2, 20)),
    st.builds(Binomial, st.integers(0, 5), st.floats(0, 1)),
    st.builds(Bimodal, st.floats(0, 3)),
    st.builds(Controlled, st.builds(Bimodal, st.floats(0, 3)), st.floats(0, 1), st.floats(0, 1)),
)


def test_extinction_by_generation_matches_exercise_2_6():
    printed = [0, 0.1, 0.12655, 0.13582, 0.13928, 0.14060]
    np.testing.assert_allclose(theory.extinction_curve(EXERCISE, range(6)), printed, atol=5e-6)
    assert theory.extinction_probability(EXERCISE) == pytest.approx(math.sqrt(51) - 7, rel=1e-14)
    assert theory.extinction_probability(EXERCISE, 10**12) == pytest.approx(math.sqrt(51) - 7)


def test_exercise_2_6c_is_certain_and_its_printed_answer_is_iteration_100():
    after = Categorical([0.3, 0.4, 0.3])
    response = Changing(EXERCISE, after, 2)
    assert theory.extinction_probability(after) == theory.extinction_probability(response) == 1
    assert theory.extinction_probability(after, 100) == pytest.approx(0.9688455065460953)
    assert theory.extinction_probability(response, 102) == pytest.approx(0.9185048159140279)


def test_completed_infections_match_exercise_2_10_as_corrected():
    numerators = [0, 729, 243, 162, 162, 216, 195, 154, 121, 79, 52, 37, 22, 10, 4, 1]
    law = theory.completed_infections(Categorical([1 / 3] * 3), 4)
    np.testing.assert_allclose(law.pmf * 2187, numerators, rtol=1e-12)
    assert law.tail == 0


def test_every_figure_value_recomputed_from_the_paper(shared):
    families, checked = {"poisson": Poisson, "bimodal": Bimodal}, 0
    for entry in json.loads((shared / "paper" / "values.json").read_text("utf-8")):
        given = entry["inputs"]
        if not entry["id"].startswith("fig") or given.get("family") not in families:
            continue
        model = families[given["family"]](given["R0"])
        match entry["quantity"]:
            case "alpha" | "alpha_g":
                found = theory.extinction_probability(model, given.get("g"))
            case "phi_i(g)":
                found = theory.active_infections(model, given["g"], max_count=20).pmf[given["i"]]
            case "omega_r(g)":
                found = theory.completed_infections(model, given["g"], max_count=20).pmf[given["r"]]
            case "omega_j":
                found = theory.final_size(model, max_count=20).pmf[given["j"]]
        assert found == pytest.approx(float(entry["correct"]), rel=1e-12, abs=0), entry["id"]
        checked += 1
    assert checked > 80


def joint_by_fractions(p, generations, initial):
    state = {(initial, 0): Fraction(1)}
    for _ in range(generations):
        following = {}
        for (active, completed), chance in state.items():
            offspring = np.array([Fraction(1)])
            for _ in range(active):
                offspring = np.convolve(offspring, p)
            for new, q in enumerate(offspring):
                key = new, completed + active
                following[key] = following.get(key, 0) + chance * q
        state = following
    return state


@given(weights, st.integers(0, 3), st.integers(1, 2), st.integers(0, 12))
def test_laws_and_their_tails_match_exact_fractions(counts, at, initial, max_count):
    p = [Fraction(count, sum(counts)) for count in counts]
    exact, model = joint_by_fractions(p, at, initial), Categorical([float(q) for q in p])
    for question, axes in [
        (theory.active_and_completed, slice(0, 2)),
        (theory.active_infections, slice(0, 1)),
        (theory.completed_infections, slice(1, 2)),
    ]:
        law = question(model, at, initial=initial, max_count=max_count)
        pmf, tail = np.zeros_like(law.pmf), 0
        for state, chance in exact.items():
            if max(state[axes]) <= max_count:
                pmf[state[axes]] += chance
            else:
                tail += chance
        np.testing.assert_allclose(law.pmf, pmf, rtol=1e-12, atol=0)
        assert law.tail == pytest.approx(float(tail), rel=1e-9, abs=0)


def taylor(function, terms):
    """Coefficients by a 400-digit Cauchy sum on a circle so small that nothing folds back."""
    with mpmath.workdps(400):
        points, radius = 2 * terms, mpmath.mpf("0.1")
        roots = [mpmath.expjpi(mpmath.mpf(2 * m) / points) for m in range(points)]
        values = [function(radius * root) for root in roots]
        return [
            float(
                (
                    mpmath.fdot(values, [roots[-m * n % points] for m in range(points)])
                    / points
                    / radius**n
                ).real
            )
            for n in range(terms)
        ]


@pytest.mark.parametrize(
    ("model", "mu"),
    [
        (Poisson(0.5), lambda y: mpmath.exp((y - 1) / 2)),
        (Poisson(0.001), lambda y: mpmath.exp((y - 1) * mpmath.mpf(0.001))),
        (NegativeBinomial(2.0, 0.25), lambda y: (1 + 8 * (1 - y)) ** mpmath.mpf(-0.25)),
        (Binomial(6, 0.125), lambda y: ((7 + y) / 8) ** 6),
        (Binomial(2**30, 2.0**-30), lambda y: (1 + (y - 1) / 2**30) ** 2**30),
    ],
    ids=lambda x: type(x).__name__,
)
def test_tiny_probabilities_keep_nine_digits(model, mu):
    active = theory.active_infections(model, 3, max_count=59).pmf
    np.testing.assert_allclose(active, taylor(lambda y: mu(mu(mu(y))), 60), rtol=1e-9, atol=1e-300)
    completed = theory.completed_infections(model, 3, initial=2, max_count=59).pmf
    expected = taylor(lambda z: (z * mu(z * mu(z))) ** 2, 60)
    np.testing.assert_allclose(completed[2:], expected[2:], rtol=1e-9, atol=1e-300)


def test_a_mean_too_large_for_the_first_term_does_not_underflow():
    law = theory.active_infections(Poisson(2000.0), 1)
    np.testing.assert_allclose(
        law.pmf[1500:], stats.poisson.pmf(np.arange(1500, len(law.pmf)), 2000), rtol=1e-9
    )


@pytest.mark.parametrize(
    ("model", "formula"),
    [
        (Poisson(0.8), lambda j: (0.8 * j) ** (j - 1) * math.exp(-0.8 * j) / math.factorial(j)),
        (
            Binomial(4, 0.3),
            lambda j: math.comb(4 * j, j - 1) * 0.3 ** (j - 1) * 0.7 ** (3 * j + 1) / j,
        ),
        (
            Geometric.from_paper(0.4),
            lambda j: math.comb(2 * j - 2, j - 1) * 0.4**j * 0.6 ** (j - 1) / j,
        ),
        (
            NegativeBinomial.from_paper(0.02, 40),
            lambda j: math.comb(41 * j - 2, j - 1) * 0.98 ** (40 * j) * 0.02 ** (j - 1) / j,
        ),
        (Fixed(0), lambda j: j == 1),
        (Fixed(2), lambda j: 0),
    ],
    ids=lambda x: type(x).__name__,
)
def test_final_sizes_match_table_6_by_closed_form_and_by_coefficients(model, formula):
    expected = [0, *map(formula, range(1, 81))]
    for law in (model, Categorical(model.pmf(np.arange(200)))):
        np.testing.assert_allclose(theory.final_size(law, max_count=80).pmf, expected, rtol=1e-10)
    np.testing.assert_allclose(
        theory.final_size(FromPGF(model.pgf), max_count=80).pmf, expected, atol=1e-11
    )


@given(laws, st.integers(1, 3))
def test_completed_infections_settle_on_the_final_size(model, initial):
    settled = theory.completed_infections(model, 14, initial=initial, max_count=12).pmf
    final = theory.final_size(model, initial=initial, max_count=12).pmf
    np.testing.assert_allclose(settled, final, rtol=1e-9, atol=1e-15)


@given(laws, st.integers(0, 3), st.integers(1, 3))
def test_means_are_those_of_the_laws(model, at, initial):
    active = theory.active_infections(model, at, initial=initial).pmf
    completed = theory.completed_infections(model, at, initial=initial).pmf
    mean = active @ np.arange(len(active))
    assert theory.mean_active(model, at, initial=initial) == pytest.approx(mean, abs=1e-5)
    assert theory.mean_completed(model, at, initial=initial) == pytest.approx(
        completed @ np.arange(len(completed)), abs=1e-5
    )
    if active[0] < 0.99:
        surviving = theory.mean_active(model, at, initial=initial, given_survival=True)
        assert surviving == pytest.approx(mean / (1 - active[0]), rel=1e-5)


@pytest.mark.parametrize(
    "question", [theory.active_infections, theory.completed_infections, theory.active_and_completed]
)
def test_a_function_gives_the_built_in_laws_to_1e_11(question):
    model = NegativeBinomial(2.0, 0.5)
    found, exact = (question(m, 6, max_count=150).pmf for m in (FromPGF(model.pgf), model))
    np.testing.assert_allclose(found, exact, rtol=0, atol=1e-11)
    assert found.min() >= 0


def test_outbreaks_that_end_follow_the_dual_law():
    dual = -float(mpmath.lambertw(-2 * mpmath.exp(-2)))
    ended = theory.final_size(Poisson(2.0), given_extinction=True, max_count=100)
    borel = [
        mpmath.exp(-dual * j) * mpmath.mpf(dual * j) ** (j - 1) / mpmath.factorial(j)
        for j in range(1, 400)
    ]
    np.testing.assert_allclose(ended.pmf[1:], np.array(borel[:100], dtype=float), rtol=1e-9)
    assert ended.tail == pytest.approx(float(sum(borel[100:])), rel=1e-9, abs=0)
    assert theory.mean_final_size(Poisson(2.0), given_extinction=True) == pytest.approx(
        1 / (1 - dual)
    )
    assert theory.mean_final_size(Poisson(2.0)) == math.inf
    assert theory.mean_final_size(Poisson(0.75), initial=3) == pytest.approx(12)


def test_rare_extinction_is_conditioned_on_exactly_or_refused():
    function = FromPGF(lambda y: np.exp(50 * (y - 1)))
    assert theory.final_size(function, given_extinction=True).pmf[1] == pytest.approx(1)
    assert theory.final_size(Poisson(1.1), given_extinction=True, initial=200).tail < 1e-9
    changing = Changing(Fixed(1), Geometric(2), 1)
    assert theory.final_size(changing, given_extinction=True).pmf[2] == pytest.approx(2 / 3)
    with pytest.raises(ValueError, match="over 1e-4"):
        theory.final_size(theory.MultiType([[Poisson(2)]]), given_extinction=True, initial=20)


def test_a_changing_law_applies_its_parts_in_order():
    model = Changing(Fixed(2), Binomial(1, 0.5), 2)  # 1, 2 and 4 cases, then halving on average
    assert theory.active_infections(model, 3).pmf.tolist() == pytest.approx(
        stats.binom.pmf(range(5), 4, 0.5)
    )
    assert theory.active_and_completed(model, 3).pmf[2, 7] == pytest.approx(6 / 16)
    sizes = theory.final_size(model, max_count=30).pmf
    np.testing.assert_allclose(sizes, stats.nbinom.pmf(np.arange(31) - 7, 4, 0.5), rtol=1e-10)
    assert theory.mean_final_size(model) == pytest.approx(11)


@pytest.mark.parametrize("excess", [1e-12, 1e-8, 1e-3, 0.5, 30])
@pytest.mark.parametrize("k", [0.1, 1, math.inf])
def test_extinction_and_survival_both_keep_their_digits(excess, k):
    model = NegativeBinomial(1 + excess, k)
    with mpmath.workdps(80):
        r0 = mpmath.mpf(model.r0)

        def gap(u):
            return (
                1 - (mpmath.exp(-r0 * u) if math.isinf(k) else (1 + r0 * u / k) ** -mpmath.mpf(k))
            ) / u - 1

        survival = mpmath.findroot(gap, (mpmath.mpf("1e-20"), 1), solver="anderson")
        assert theory.epidemic_probability(model) == pytest.approx(
            float(survival), rel=1e-10, abs=0
        )
        assert theory.extinction_probability(model) == pytest.approx(
            float(1 - survival), rel=1e-10, abs=0
        )


def test_degenerate_laws():
    assert theory.extinction_probability(Fixed(1)) == theory.extinction_probability(Fixed(2)) == 0
    assert theory.extinction_probability(Poisson(0), 1) == 1
    assert theory.active_infections(Poisson(1e300), 3, max_count=3).tail == 1
    assert theory.mean_active(Changing(Poisson(1000), Poisson(0), 200), 205) == 0
    assert theory.final_size(Poisson(0.5), initial=10**5).tail < 1e-8
    assert theory.final_size(Poisson(0), initial=3).pmf.tolist() == [0, 0, 0, 1]


def test_coefficients_of_exercise_a_3():
    found = theory.coefficients(lambda z: np.exp(z - 1), 5) * math.e
    np.testing.assert_allclose(found, [1, 1, 1 / 2, 1 / 6, 1 / 24, 1 / 120], atol=1e-13)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: theory.active_infections(Poisson(2), 2.5), "at must be a whole number"),
        (lambda: theory.active_infections(Poisson(2), -1), "at must be"),
        (lambda: theory.final_size(Poisson(2), initial=0), "initial must be"),
        (lambda: theory.final_size(Poisson(2), max_count=10**12), "max_count must be at most"),
        (
            lambda: theory.active_and_completed(Poisson(2), 3, max_count=10**6),
            "max_count must be at most",
        ),
        (lambda: theory.final_size(Fixed(2), given_extinction=True), "chance of extinction"),
    ],
)
def test_bad_questions_are_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_a_distribution_is_a_table_and_a_plot():
    from matplotlib.figure import Figure

    joint = theory.active_and_completed(Fixed(2), 2)
    assert joint.to_dataframe().query("probability > 0").to_numpy().tolist() == [[4, 3, 1]]
    assert joint.plot(Figure().subplots()).images[0].get_array()[3, 4] == 1
    line = theory.final_size(Poisson(0.5)).plot(Figure().subplots()).lines[0]
    assert line.get_ydata()[1] == pytest.approx(math.exp(-0.5))
