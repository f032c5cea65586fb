import dataclasses
import math
import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import theory
from theory import (
    SIR,
    SIS,
    Ancestors,
    Bimodal,
    Binomial,
    Categorical,
    Changing,
    Controlled,
    Fixed,
    FromPGF,
    Geometric,
    JointOffspring,
    MarkovBranching,
    MultiGroupSIR,
    MultiType,
    NegativeBinomial,
    Poisson,
    UnequalSusceptibility,
)

PEERS = [
    (Poisson(2.5), stats.poisson(2.5)),
    (NegativeBinomial(2.0, 0.5), stats.nbinom(0.5, 0.2)),
    (NegativeBinomial(2.0, math.inf), stats.poisson(2.0)),
    (NegativeBinomial.from_paper(0.3, 4), stats.nbinom(4, 0.7)),
    (Geometric(3.0), stats.geom(0.25, loc=-1)),
    (Geometric.from_paper(0.4), stats.geom(0.4, loc=-1)),
    (Binomial(7, 0.3), stats.binom(7, 0.3)),
    (Binomial(3, 1.0), stats.binom(3, 1.0)),
    (Fixed(2), stats.randint(2, 3)),
    (Bimodal(2.0), stats.rv_discrete(values=([0, 3], [1 / 3, 2 / 3]))),
    (Categorical([0.25] * 4), stats.randint(0, 4)),
    (FromPGF(lambda y: np.exp(1.5 * (y - 1))), stats.poisson(1.5)),
    (Controlled(Poisson(2.0), population=0.25), stats.poisson(1.5)),
    (Controlled(Fixed(4), population=0.25), stats.binom(4, 0.75)),
    (Controlled(Fixed(3), individual=0.25), stats.rv_discrete(values=([0, 3], [0.25, 0.75]))),
]


@pytest.mark.parametrize(("model", "peer"), PEERS, ids=lambda x: type(x).__name__)
@pytest.mark.filterwarnings("ignore::RuntimeWarning:scipy")
def test_offspring_laws_match_scipy(model, peer):
    counts = np.arange(400)
    np.testing.assert_allclose(model.pmf(counts), peer.pmf(counts), atol=1e-13)
    assert model.r0 == pytest.approx(peer.mean())
    assert model.variance == pytest.approx(peer.var(), abs=1e-10)
    y = 0.3 - 0.6j
    assert model.pgf(y) == pytest.approx(peer.pmf(counts) @ y**counts)
    assert model.pmf([-1, 0.5]).tolist() == [0, 0]


@pytest.mark.parametrize(
    "frozen",
    [
        stats.poisson(1.7),
        stats.nbinom(n=2, p=0.4),
        stats.binom(5, 0.4),
        stats.betabinom(6, 1, 2),
        stats.geom(0.6),
        stats.zipf(4, loc=-1),
    ],
)
def test_a_frozen_scipy_distribution_is_an_offspring_law(frozen):
    p = frozen.pmf(np.arange(2000))
    np.testing.assert_allclose(
        theory.active_infections(frozen, 1, max_count=9).pmf, p[:10], atol=1e-12
    )
    assert theory.extinction_probability(frozen, 2) == pytest.approx(p @ p[0] ** np.arange(2000))
    assert theory.final_size(frozen, max_count=3).pmf[2] == pytest.approx(p[1] * p[0])


@given(st.floats(1e-3, 50), st.floats(-4, 15), st.integers(0, 3000))
def test_negative_binomial_probabilities_keep_nine_digits(r0, log_k, n):
    k = 10**log_k
    with mpmath.workdps(60):
        r, s = mpmath.mpf(r0), mpmath.mpf(k)
        exact = mpmath.rf(s, n) / mpmath.factorial(n) * (r / (r + s)) ** n * (s / (r + s)) ** s
    assert NegativeBinomial(r0, k).pmf(n) == pytest.approx(float(exact), rel=1e-9, abs=1e-300)


def test_a_pgf_with_an_infinite_mean_is_supercritical():
    model = FromPGF(lambda y: 1 - 0.5 * np.sqrt(1 - y))
    assert model.r0 == math.inf
    assert theory.epidemic_probability(model) == pytest.approx(0.25)  # u = sqrt(u) / 2


SPELLED = [
    *(model for model, _ in PEERS if not isinstance(model, FromPGF)),
    SIR(2, 1),
    SIS(0.5, 1),
    MarkovBranching({0: 1, 3: 0.5}),
    Changing(Poisson(2), Fixed(0), 2),
    MultiType([[None, Poisson(3)], [Geometric(1), None]]),
    JointOffspring([{(0, 0): 0.5, (1, 2): 0.5}, {(1, 0): 1}]),
    MultiGroupSIR([[1, 2], [0, 1]], [1, 2], [0.5, 0.5]),
    UnequalSusceptibility(SIR(2, 1), Poisson(3)),
    Ancestors(Bimodal(2)),
]


@pytest.mark.parametrize("model", SPELLED, ids=repr)
def test_a_model_is_a_frozen_value_that_its_repr_spells_in_any_case(model):
    for text in (repr(model), repr(model).upper(), repr(model).lower()):
        assert theory.parse_model(text) == model
    assert hash(pickle.loads(pickle.dumps(model))) == hash(model)
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(model, dataclasses.fields(model)[0].name, 1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Poison(2)", "did you mean Poisson"),
        ("Poisson(mean=2)", "takes \\(r0\\)"),
        ("Poisson(2", "written like"),
        ("Poisson(1 + 1)", "only numbers"),
        ("print('x')", "unknown model"),
        ("Poisson(open('made', 'w'))", "unknown model"),
        ("FromPGF(lambda y: y)", "unknown model"),
    ],
)
def test_model_text_is_parsed_and_never_evaluated(text, cause):
    with pytest.raises(ValueError, match=cause):
        theory.parse_model(text)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Poisson(-1.5), "r0 must be at least 0, got -1.5"),
        (lambda: Poisson(math.nan), "r0.*nan"),
        (lambda: Poisson(math.inf), "r0 must be finite"),
        (lambda: Poisson("2"), "r0 must be a number"),
        (lambda: NegativeBinomial(1, 0), "k must be above 0"),
        (lambda: Binomial(2.5, 0.5), "n must be a whole number"),
        (lambda: Binomial(2, 1.5), "p must be between 0 and 1"),
        (lambda: Bimodal(3.5), "at most count, which is 3, got 3.5"),
        (lambda: Categorical([0.5, 0.4]), "sum to 1, got a sum of 0.9"),
        (lambda: Categorical([1.5, -0.5]), "at least 0"),
        (lambda: FromPGF(lambda y: 2 * y), "not a PGF"),
        (lambda: FromPGF(lambda y: 2 * y - y**2), "not a PGF"),
        (lambda: FromPGF(np.abs), "not a PGF"),
        (lambda: FromPGF(np.sqrt), "not a PGF"),
        (lambda: FromPGF(lambda y: 1 / y), "not a PGF"),
        (lambda: FromPGF(lambda y: math.exp(y - 1)), "complex numbers"),
        (lambda: theory.final_size(stats.norm()), "discrete"),
        (lambda: theory.final_size(stats.poisson), "frozen"),
        (lambda: theory.final_size(stats.poisson(2, loc=-1)), "0, 1, 2"),
        (lambda: SIR(-2, 1), "beta must be at least 0"),
        (lambda: MarkovBranching({0: -1}), "rates.*at least 0"),
        (lambda: MultiType([[Poisson(1), None]]), "square"),
        (lambda: JointOffspring([{(0, 0): 1}]), "tuples of 1 counts"),
        (lambda: MultiGroupSIR([[1, 2]], 1, [0.5, 0.5]), "2 by 2"),
        (lambda: MultiGroupSIR([[1, -2], [1, 1]], 1, [0.5, 0.5]), "at least 0"),
        (lambda: Controlled(Poisson(1), 1.5), "individual must be between 0 and 1"),
    ],
)
def test_bad_parameters_are_named(make, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        make()
