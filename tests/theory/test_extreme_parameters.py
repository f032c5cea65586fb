"""Whatever stands for a model's parameter, the model works or is refused with a short reason."""

import contextlib
import re

import numpy as np
import pytest

import theory

# Each number in turn is replaced.
MODELS = [
    *("Poisson(2)", "Geometric(2)", "NegativeBinomial(2, 0.5)", "Binomial(4, 0.5)", "Fixed(2)"),
    *("Bimodal(2, 3)", "Categorical([0.5, 0.5])", "Controlled(Poisson(2), 0.1, 0.1)"),
    *("MixedPoisson(1, 2)", "MixedPoisson(1, Gamma(2, 2))", "MixedPoisson(1, Lognormal(2, 1))"),
    *("SIR(2, 1)", "SIS(2, 1)", "SEIR(2, 1, 1, (1, 1))", "SIRS(2, 1, 1)", "Stepped(SIR(2, 1), 1)"),
    *("MarkovBranching({0: 1, 2: 2})", "MultiGroupSIR([[2]], [1], [1])", "Ancestors(Poisson(2))"),
    *("MultiType([[Poisson(2)]])", "JointOffspring([{(2,): 1}])", "ChainBinomial(0.1, 0.5, 0.5)"),
    "Compartments({'S + I -> I + I': 2, 'I -> R': 1}, ['I'])",
    "Changing(Poisson(2), Poisson(0.5), 2)",
    "Changing(SIR(2, 1), SIR(1, 2), time=2)",
    "UnequalSusceptibility(Poisson(2), Geometric(1))",
    "RandomNetwork(SIR(1, 1), Fixed(3))",
    "OnNetwork(SIR(1, 1), [('a', 'b')])",
]
NO_NUMBERS = ["nan", "'many'", "-1"]
EXTREMES = ["1e300", "1" + "0" * 400, "1e-300", "inf", "True"]
PATH = [(node, node + 1) for node in range(300)]


def with_each_number_as(value, text):
    return [text[: n.start()] + value + text[n.end() :] for n in re.finditer(r"[\d.]+", text)]


@pytest.mark.parametrize("text", MODELS)
def test_what_is_no_fit_number_is_refused(text):
    for value in NO_NUMBERS:
        for wrong in with_each_number_as(value, text):
            with pytest.raises((ValueError, TypeError), match="must"):
                theory.parse_model(wrong)


@pytest.mark.parametrize("text", MODELS)
def test_an_extreme_number_gives_numbers_or_a_refusal(text):
    for extreme in (each for value in EXTREMES for each in with_each_number_as(value, text)):
        try:
            model = theory.parse_model(extreme)
        except (ValueError, TypeError):
            continue
        with contextlib.suppress(ValueError):
            assert model.r0 >= 0, extreme
            if isinstance(model, theory.Offspring):
                assert 0 <= model.pmf([0, 1]).sum() <= 1 + 1e-12, extreme


@pytest.mark.parametrize(
    "text",
    [
        "Binomial(1e300, 0.5)",
        "JointOffspring([{(1e300,): 1}])",
        "MixedPoisson(1, Lognormal(2, 1e300))",
    ],
)
def test_a_number_that_would_overflow_is_bad_input(epipgf, text):
    epipgf("predict", "--model", text).assert_refused("must be at most")


def test_a_change_to_exactly_the_threshold_has_no_finite_mean():
    model = theory.Changing(theory.SIR(2, 1), theory.SIR(1, 1), time=1)
    assert theory.mean_final_size(model) == np.inf


def test_countless_contacts_with_a_tiny_chance_are_poisson(epipgf):
    found = epipgf("predict", "--model", "Binomial(1e300, 2e-300)", "--json").json
    assert found["laws"]["final_size"]["pgf"]["pmf"][1] == pytest.approx(np.exp(-2))


@pytest.mark.parametrize(
    "misuse",
    [
        *(theory.Ancestors, theory.Controlled, theory.FromPGF, theory.MultiType),
        lambda network: theory.Stepped(network, 1),
        lambda network: theory.Changing(network, network, 1),
        lambda network: theory.OnNetwork(network, PATH),
        lambda network: theory.UnequalSusceptibility(network, theory.Poisson(1)),
    ],
)
def test_a_refusal_does_not_spell_out_a_graph(misuse):
    with pytest.raises(TypeError) as refusal:
        misuse(theory.OnNetwork(theory.SIR(1, 1), PATH))
    assert len(str(refusal.value)) < 300


@pytest.mark.parametrize("nodes", [3, 4])
def test_a_dense_matrix_is_not_taken_for_edges(nodes):
    complete = 1 - np.eye(nodes, dtype=int)
    for matrix in (complete, complete.tolist()):
        with pytest.raises(ValueError, match="csr_array"):
            theory.OnNetwork(theory.SIR(1, 1), matrix)


@pytest.mark.parametrize(
    "critical",
    [
        theory.Binomial(49, 1 / 49),
        theory.Controlled(theory.Poisson(5), individual=0.8),
        theory.FromPGF(lambda z: z + (1 - z) ** 1.5 / 1.5),
    ],
)
def test_an_r0_that_is_1_but_for_rounding_has_no_mean_final_size(critical):
    assert theory.mean_final_size(critical) == float("inf")
