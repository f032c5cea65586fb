"""Section 3, against textbook formulas, dense matrix exponentials and mpmath."""

import math

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

import theory
from theory import SIR, SIS, MarkovBranching

rates = st.sampled_from([0, 0.3, 1, 1 + 1e-12, 2.5])


def generator(model, population, most_completed):
    """The master equation's matrix over (active, completed), written out state by state."""
    states = [(i, r) for i in range(population + 1) for r in range(most_completed + 1)]
    index, matrix = {state: n for n, state in enumerate(states)}, np.zeros((len(states),) * 2)
    for (i, r), n in index.items():
        susceptible = max(population - i - r * isinstance(model, SIR), 0)
        for to, rate in [
            ((i + 1, r), model.beta * susceptible * i / population),
            ((i - 1, r + 1), model.gamma * i),
        ]:
            matrix[n, n] -= rate
            if to in index:
                matrix[n, index[to]] += rate
    return matrix, index


@given(st.sampled_from([SIR, SIS]), rates, rates, st.sampled_from([0, 0.4, 3]), st.integers(1, 3))
def test_the_master_equation_matches_a_matrix_exponential(kind, beta, gamma, at, initial):
    model, start = kind(beta, gamma), {"population": 6, "initial": initial}
    matrix, index = generator(model, 6, 60 if kind is SIS else 6)
    joint = linalg.expm(matrix * at)[index[initial, 0]].reshape(7, -1)

    def close(found, expected):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-11)

    close(theory.active_and_completed(model, at, max_count=6, **start).pmf, joint[:, :7])
    close(theory.active_infections(model, at, **start).pmf, joint.sum(axis=1))
    close(theory.completed_infections(model, at, max_count=6, **start).pmf, joint.sum(axis=0)[:7])
    close(theory.extinction_probability(model, at, **start), joint[0].sum())
    if at:
        assert theory.mean_completed(model, at, **start) == pytest.approx(
            joint.sum(axis=0) @ np.arange(joint.shape[1]), abs=1e-9
        )
    if gamma:
        ended = linalg.expm(matrix * 500)[index[initial, 0]][:7]
        close(theory.final_size(model, max_count=6, **start).pmf, ended)


def test_compartment_means_include_the_product():
    matrix, index = generator(SIR(2, 1), 8, 8)
    law, (i, r) = linalg.expm(matrix * 1.5)[index[2, 0]], np.transpose(list(index))
    means = theory.compartment_means(SIR(2, 1), [0, 1.5], population=8, initial=2)
    assert means.iloc[0].tolist() == pytest.approx([0, 6, 2, 0, 12])
    assert means.iloc[1].tolist() == pytest.approx(
        [1.5, *(law @ x for x in (8 - i - r, i, r, (8 - i - r) * i))]
    )


def sis_transient_generator(model, population):
    i = np.arange(1, population + 1)
    up, down = model.beta * i * (1 - i / population), model.gamma * i
    return np.diag(-up - down) + np.diag(up[:-1], 1) + np.diag(down[1:], -1)


@pytest.mark.parametrize("beta", [0, 0.5, 1, 2])
def test_sis_in_the_long_run_matches_linear_algebra(beta):
    model = SIS(beta, 1.0)
    matrix = sis_transient_generator(model, 30)
    times = np.linalg.solve(-matrix, np.ones(30))
    assert theory.mean_extinction_time(model, population=30, initial=4) == pytest.approx(times[3])
    values, vectors = np.linalg.eig(matrix.T)
    slowest = np.abs(vectors[:, values.real.argmax()])
    np.testing.assert_allclose(
        theory.quasi_stationary(model, population=30).pmf[1:], slowest / slowest.sum(), atol=1e-10
    )
    for at in (300, 5000):  # late enough that the solver stops stepping and lets the mass drain
        alive = linalg.expm(matrix * at)[0]
        np.testing.assert_allclose(
            theory.active_infections(model, at, population=30).pmf[1:], alive, atol=1e-11
        )


def test_rates_a_million_times_apart():
    law = theory.active_infections(SIR(1000, 1e-3), 1000, population=20).pmf
    np.testing.assert_allclose(law, stats.binom.pmf(range(21), 20, math.exp(-1)), atol=1e-5)


def test_the_largest_promised_populations():
    law = theory.active_infections(SIS(2, 1), 0.5, population=10_000, initial=5000).pmf
    assert law.sum() == pytest.approx(1, abs=1e-11)
    assert law @ np.arange(10_001) == pytest.approx(5000, abs=1)  # it starts at the endemic level
    assert theory.active_infections(SIR(2, 1), 1, population=1000).pmf.sum() == pytest.approx(
        1, abs=1e-11
    )
    assert theory.final_size(SIR(2, 1), population=10_000).pmf[:4000].sum() == pytest.approx(
        0.5, abs=5e-4
    )
    log_time = theory.log_mean_extinction_time(SIS(2, 1), population=10_000, initial=5000)
    # The large-N formula of Andersson and Djehiche (1998).
    assert log_time == pytest.approx(
        10_000 * (math.log(2) - 0.5) + math.log(2 * math.sqrt(math.tau / 10_000)), abs=0.01
    )
    with pytest.raises(ValueError, match="log_mean_extinction_time"):
        theory.mean_extinction_time(SIS(2, 1), population=10_000)


@given(rates, rates, st.sampled_from([0, 1e-9, 0.7, 20, 1000]))
def test_active_infections_match_kendalls_formula(beta, gamma, at):
    with mpmath.workdps(600):
        b, g = mpmath.mpf(beta), mpmath.mpf(gamma)
        growth = mpmath.exp((b - g) * at)
        span = at / (1 + b * at) if b == g else (growth - 1) / (b * growth - g)
        exact = [g * span] + [(1 - g * span) * (1 - b * span) * (b * span) ** n for n in range(20)]
    found = theory.active_infections(SIS(beta, gamma), at, max_count=20).pmf
    np.testing.assert_allclose(found, np.array(exact, dtype=float), rtol=1e-9, atol=1e-200)
    assert theory.extinction_probability(SIR(beta, gamma), at, initial=2) == pytest.approx(
        float(exact[0] ** 2)
    )


@given(rates, rates, st.sampled_from([0, 0.7, 6]), st.integers(1, 2))
def test_closed_forms_and_the_backward_equation_agree(beta, gamma, at, initial):
    for question in (
        theory.active_infections,
        theory.completed_infections,
        theory.active_and_completed,
    ):
        closed, solved = (
            question(model, at, initial=initial, max_count=5).pmf
            for model in (SIR(beta, gamma), MarkovBranching({0: gamma, 2: beta}))
        )
        np.testing.assert_allclose(closed, solved, rtol=0, atol=1e-11)


def test_the_joint_law_matches_the_forward_equation():
    size = 25  # a state inside the box can be reached only through states in twice the box
    states = [(i, r) for r in range(size // 2 + 1) for i in range(size + 1)]
    index, matrix = {state: n for n, state in enumerate(states)}, np.zeros((len(states),) * 2)
    for (i, r), n in index.items():
        for to, rate in [((i + 1, r), 2.0 * i), ((i - 1, r + 1), 1.0 * i)]:
            matrix[n, n] -= rate
            if to in index:
                matrix[n, index[to]] += rate
    exact = linalg.expm(matrix * 3)[index[1, 0]].reshape(-1, size + 1).T[:12, :12]
    np.testing.assert_allclose(
        theory.active_and_completed(SIR(2, 1), 3, max_count=11).pmf, exact, rtol=0, atol=1e-12
    )


def test_one_case_becoming_three_is_a_negative_binomial():
    model = MarkovBranching({3: 0.5})
    law = theory.active_infections(model, 1.0, max_count=41).pmf
    np.testing.assert_allclose(
        law[1::2], stats.nbinom.pmf(range(21), 0.5, math.exp(-1)), atol=1e-11
    )
    assert theory.mean_active(model, 1.0, given_survival=True) == pytest.approx(math.e)
    assert theory.extinction_probability(MarkovBranching({0: 1, 3: 1})) == pytest.approx(
        (5**0.5 - 1) / 2
    )


def test_survival_far_below_the_solvers_tolerance_keeps_its_digits():
    found = theory.mean_active(MarkovBranching({0: 1, 2: 0.5}), 100, given_survival=True)
    assert found == pytest.approx(2)  # 1 / (1 - r0), Yaglom's limit


def test_a_failed_solve_raises(monkeypatch):
    import odeintw

    monkeypatch.setattr(
        odeintw,
        "odeintw",
        lambda *_, **__: (np.full((2, 1), np.nan), {"message": "Integration successful."}),
    )
    with pytest.raises(ArithmeticError, match="backward equation failed"):
        theory.backward_pgf(SIR(2, 1), 0.5, 1.0)


def test_the_ends_of_outbreaks():
    assert theory.extinction_probability(SIR(2, 1), initial=3) == pytest.approx(1 / 8)
    assert theory.extinction_probability(SIR(1, 0)) == theory.extinction_probability(SIR(0, 0)) == 0
    assert theory.final_size(SIR(1, 0)).tail == 1
    assert theory.final_size(SIR(1, 0), population=5).pmf[5] == 1
    assert theory.final_size(SIR(2, 1)).pmf[3] == pytest.approx(2 * 4 / 3**5)
    late = theory.completed_infections(SIR(2, 1), 1e4, max_count=9).pmf
    np.testing.assert_allclose(late, theory.final_size(SIR(2, 1), max_count=9).pmf, atol=1e-12)


@pytest.mark.parametrize(
    ("case", "initial", "beta", "gamma"),
    [
        ("00001", 100, 0.1, 0.11),
        ("00003", 100, 1, 1.1),
        ("00004", 10, 0.1, 0.11),
        ("00005", 10_000, 0.1, 0.11),
        ("00007", 100, 0.1, 0.11),
    ],
)
def test_the_discrete_stochastic_models_test_suite(shared, case, initial, beta, gamma):
    table = pd.read_csv(shared / "field" / "dsmts" / f"{case}-results.csv").set_index("time")
    species = {"X": theory.active_infections, "Sink": theory.completed_infections}
    for at in (1, 50):
        for name in (name for name in species if f"{name}-mean" in table):
            pmf = species[name](SIR(beta, gamma), at, initial=initial).pmf
            mean = pmf @ np.arange(len(pmf))
            spread = math.sqrt(pmf @ (np.arange(len(pmf)) - mean) ** 2)
            assert [mean, spread] == pytest.approx(
                table.loc[at, [f"{name}-mean", f"{name}-sd"]].tolist(), rel=2e-5
            )
