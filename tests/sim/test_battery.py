"""One battery for every method and route: simulated outcomes against theory's laws.

Each comparison has a false-alarm rate of 1e-6, so the suite's is under 1e-3 for any seed.
"""

import functools
import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import experiments
import sim
import theory
from sim.generations import alias
from theory import (
    SEIR,
    SIR,
    SIRS,
    SIS,
    Ancestors,
    Bimodal,
    Binomial,
    Categorical,
    ChainBinomial,
    Changing,
    Compartments,
    Controlled,
    Fixed,
    FromPGF,
    Gamma,
    Geometric,
    JointOffspring,
    Lognormal,
    MarkovBranching,
    MixedPoisson,
    MultiGroupSIR,
    MultiType,
    NegativeBinomial,
    OnNetwork,
    Poisson,
    Stepped,
    UnequalSusceptibility,
)

assert_agrees = functools.partial(experiments.assert_agrees, alpha=1e-6)
METHODS = ["fast", "individual"]
LAWS = [
    Poisson(1.5),
    Poisson(12.0),
    NegativeBinomial(2.0, 0.16),
    Geometric(0.9),
    Binomial(4, 0.4),
    Bimodal(2.0),
    Categorical([0.3, 0.2, 0, 0.4, 0.1]),
    FromPGF(lambda y: (0.6 + 0.4 * y**2) ** 2),
    stats.betabinom(8, 1, 3),
    Controlled(Bimodal(2.5), 0.1, 0.2),
    Controlled(NegativeBinomial(3.0, 0.2), 0.1, 0.5),
    Changing(Poisson(3.0), Bimodal(0.6), 1),
    MixedPoisson(0.4, Lognormal(5, 3)),
    MixedPoisson(0.4, Gamma(4, 2)),
    MixedPoisson(0.7, Categorical([0, 0.5, 0, 0.5])),
    MixedPoisson(1, stats.weibull_min(2, scale=2)),
]


def check_every_question(outbreaks, at, **start):
    model = outbreaks.model
    for name in ("active_infections", "completed_infections", "active_and_completed"):
        assert_agrees(getattr(outbreaks, name)(at), getattr(theory, name)(model, at, **start))
    assert_agrees(
        outbreaks.extinction_probability(at), theory.extinction_probability(model, at, **start)
    )


@pytest.mark.parametrize("route", ["tables", "counts", "individual"])
@pytest.mark.parametrize("model", [*LAWS, Fixed(2)], ids=lambda model: type(model).__name__)
def test_generations_follow_the_exact_law(model, route, monkeypatch):
    if route == "counts":
        monkeypatch.setattr(alias, "MAX_POPULATION", 0)
    start, method = (
        {"population": 40, "initial": 2},
        "individual" if route == "individual" else "fast",
    )
    outbreaks = sim.simulate(model, runs=40_000, rng=1, method=method, **start)
    check_every_question(outbreaks, 2, **start)
    assert_agrees(outbreaks.final_size(), theory.final_size(model, **start))
    assert_agrees(outbreaks.epidemic_probability(), theory.epidemic_probability(model, **start))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", LAWS, ids=lambda model: type(model).__name__)
def test_unlimited_generations_follow_the_pgf(model, method):
    outbreaks = sim.simulate(model, runs=20_000, max_size=400, rng=2, method=method)
    check_every_question(outbreaks, 2)
    if model != Poisson(12.0):  # whose final sizes are all in the tail
        assert_agrees(outbreaks.final_size(), theory.final_size(model))


@pytest.mark.parametrize("population", [1, 2, 1000, 2048, 6000])
@pytest.mark.parametrize(
    "model",
    [Poisson(2.0), Bimodal(2.0), Categorical([0.5, *[0] * 19, 0.5])],
    ids=lambda m: type(m).__name__,
)
def test_fast_final_sizes_from_one_person_to_past_the_tables(model, population):
    sizes = sim.simulate(model, runs=60_000, population=population, rng=3).final_size()
    assert_agrees(sizes, theory.final_size(model, population=population))


def test_final_sizes_follow_the_exact_law_and_not_the_limit():
    sizes = sim.simulate(Poisson(0.75), population=100, runs=200_000, rng=7).final_size()
    assert_agrees(sizes, theory.final_size(Poisson(0.75), population=100))
    assert experiments.compare(sizes, theory.final_size(Poisson(0.75))).verdict == "differ"


def test_zeros_are_not_doubled_at_a_poisson_mean_of_10():
    zeros = sim.simulate(Poisson(10.0), runs=4_000_000, max_size=1, rng=4).extinction_probability(1)
    assert_agrees(zeros, math.exp(-10))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("population", [30, None])
@pytest.mark.parametrize(
    "model", [SIR(2, 1), SIR(0.7, 1.3), SIS(1.5, 1), SIS(1, 1), SIR(0, 1), SIS(1, 0)], ids=repr
)
def test_gillespie_follows_the_master_equation_and_the_pgf(model, population, method):
    start = {"population": population, "initial": 2}
    outbreaks = sim.simulate(model, runs=40_000, times=[0, 0.3, 1.2], rng=5, method=method, **start)
    for at in (0, 1.2):
        check_every_question(outbreaks, at, **start)
    if model.gamma:
        sizes = sim.simulate(
            model, runs=20_000, max_size=200, rng=6, method=method, **start
        ).final_size()
        assert_agrees(sizes, theory.final_size(model, max_count=200, **start))


TWO_ROUTES = Compartments(
    {
        "S + I -> E + I": 2,
        "S + A -> A + A": 1,
        "E -> I": 3,
        "E -> A": 1,
        "I -> R": 1,
        "A -> R": 2,
        "A -> S": 1,
    },
    ["E", "I", "A"],
)
IMPORTED = Compartments({"S + I -> I + I": 1, "S -> I": 0.1, "S -> R": 0.2, "I -> R": 1}, "I")
COMPARTMENTS = {
    "SEIR": SEIR(2, 1, 1, stages=(2, 1)),
    "SIRS": SIRS(1.3, 1, 0.4),
    "two routes": TWO_ROUTES,
    "lockdown": Changing(SIR(3, 1), SIR(1.5, 1.2), time=0.5),
    "stepped": Stepped(SIR(0.8, 0.4), 0.5),
    "stepped routes": Stepped(TWO_ROUTES, 0.5),
    "stepped lockdown": Changing(Stepped(SIS(3, 1), 0.25), Stepped(SIS(0.5, 1), 0.25), time=0.5),
}
NEED_A_POPULATION = {
    "importation": IMPORTED,
    "stepped importation": Stepped(IMPORTED, 0.5),
    "chain binomial": ChainBinomial(0.15, 0.5, 0.7),
    "own rule": ChainBinomial(lambda infectious, n: infectious**2 / (n + infectious**2), 0.6),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("name", "population"),
    [*itertools.product(COMPARTMENTS, [9, None]), *itertools.product(NEED_A_POPULATION, [9])],
)
def test_compartment_models_follow_their_laws(name, population, method):
    model, start = (
        (COMPARTMENTS | NEED_A_POPULATION)[name],
        {"population": population, "initial": 2},
    )
    given = {"runs": 20_000, "max_size": 300, "rng": 14, "method": method}
    outbreaks = sim.simulate(model, times=[1, 2], **given | {"max_size": None}, **start)
    for question in ("active_infections", "completed_infections", "active_and_completed"):
        assert_agrees(
            getattr(outbreaks, question)(1),
            getattr(theory, question)(model, 1, max_count=9, **start),
        )
    assert_agrees(
        outbreaks.compartment("I", 2), theory.compartment(model, "I", 2, max_count=20, **start)
    )
    ended = sim.simulate(model, **given, **start)
    assert_agrees(ended.final_size(), theory.final_size(model, max_count=40, **start))
    if name != "SIRS":  # whose stopped runs, so near the threshold, might yet die out
        assert_agrees(ended.epidemic_probability(), theory.epidemic_probability(model, **start))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("model", "same"),
    [
        *(
            (m, m)
            for m in (Bimodal(2.5), Changing(Poisson(3), Poisson(1), 1), SIR(3, 1), SIS(1, 1))
        ),
        *((m, m) for m in (SEIR(3, 1, 1), ChainBinomial(0.2, 0.7))),
        (UnequalSusceptibility(Bimodal(2.5), Fixed(2)), Bimodal(2.5)),
        (UnequalSusceptibility(SIR(3, 1), Fixed(2)), SIR(3, 1)),
        (Ancestors(Poisson(3)), Poisson(3)),
        (MultiGroupSIR([[1, 1], [2, 2]], 1, [1 / 3, 2 / 3]), SIR(3, 1)),
    ],
    ids=lambda model: type(model).__name__,
)
def test_the_immune_and_a_random_start(model, same, method):
    start = {"population": 12, "immune": 3, "initial": Binomial(4, 0.3)}
    times = None if isinstance(same, theory.Offspring | Changing) else [1, math.inf]
    outbreaks = sim.simulate(model, runs=30_000, times=times, rng=15, method=method, **start)
    assert_agrees(outbreaks.final_size(), theory.final_size(same, **start))
    assert_agrees(outbreaks.epidemic_probability(), theory.epidemic_probability(same, **start))
    assert_agrees(outbreaks.active_and_completed(1), theory.active_and_completed(same, 1, **start))
    if times:
        assert_agrees(outbreaks.compartment("S", 1), theory.compartment(same, "S", 1, **start))


@pytest.mark.parametrize(
    "model",
    [
        MultiType([[Poisson(0.5), Poisson(1)], [Poisson(0.2), None]]),
        MarkovBranching({0: 1, 3: 0.3}),
    ],
)
def test_a_random_start_with_no_population_limit(model):
    sizes = sim.simulate(model, runs=20_000, initial=Poisson(1), rng=16).final_size()
    assert_agrees(sizes, theory.final_size(model, initial=Poisson(1), max_count=30))


def test_sir_from_counts_by_compartment():
    start = {"population": 20, "initial": {"I": 2, "R": 6}}
    sizes = sim.simulate(SIR(3, 1), runs=20_000, rng=17, **start).final_size()
    assert_agrees(sizes, theory.final_size(SIR(3, 1), population=20, initial=2, immune=6))


@pytest.mark.parametrize("method", METHODS)
def test_unequal_susceptibility_has_one_final_size_law_in_both_kinds_of_time(method):
    def sizes(model, seed):
        unequal = UnequalSusceptibility(model, Geometric(1))
        return sim.simulate(
            unequal, runs=30_000, population=30, rng=seed, method=method
        ).final_size()

    assert_agrees(sizes(SIR(2, 1), 18), sizes(Geometric(2), 19))


def test_durations_follow_the_extinction_curve_and_peaks_the_gamblers_ruin():
    for method in METHODS:
        runs = sim.simulate(SIR(0.5, 1), runs=50_000, rng=8, method=method).to_dataframe()
        curve = theory.extinction_curve(SIR(0.5, 1), np.arange(60) / 4)
        assert_agrees((runs["duration"] * 4).astype(int), np.diff(curve))
        reaches = 1 / (2.0 ** np.arange(1, 40) - 1)
        assert_agrees(runs["peak"], np.append(0, -np.diff(reaches)))


def test_other_events_follow_the_backward_equation():
    model = MarkovBranching({0: 1.0, 1: 5.0, 3: 0.4, 4: 0.1})
    check_every_question(sim.simulate(model, runs=40_000, times=[0.5], rng=9), 0.5)
    assert_agrees(
        sim.simulate(model, runs=20_000, max_size=100, rng=9).final_size(),
        theory.final_size(model, max_count=100),
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "model",
    [
        MultiType([[Bimodal(0.3), Poisson(2.0)], [Geometric(0.8), None]]),
        JointOffspring([{(0, 0): 0.4, (1, 2): 0.6}, {(0, 0): 0.5, (2, 0): 0.5}]),
    ],
    ids=["independent", "joint"],
)
def test_several_types(model, method):
    outbreaks = sim.simulate(
        model, runs=20_000, initial=[0, 2], max_size=500, rng=10, method=method
    )
    check_every_question(outbreaks, 2, initial=[0, 2])
    assert_agrees(
        outbreaks.epidemic_probability(), theory.epidemic_probability(model, initial=[0, 2])
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("model", "same"),
    [
        (UnequalSusceptibility(Bimodal(2.0), Fixed(3)), Bimodal(2.0)),
        (UnequalSusceptibility(SIR(2, 1), Fixed(3)), SIR(2, 1)),
        (MultiGroupSIR([[0.5, 0.5], [1.5, 1.5]], 1, [0.25, 0.75]), SIR(2, 1)),
        (Ancestors(Poisson(2.0)), Poisson(2.0)),
    ],
    ids=["generations", "sir", "groups", "ancestors"],
)
def test_section_4_models_reduce_to_the_plain_ones(model, same, method):
    sizes = sim.simulate(model, runs=30_000, population=40, rng=11, method=method).final_size()
    assert_agrees(sizes, theory.final_size(same, population=40))


@pytest.mark.parametrize(
    "model",
    [
        Bimodal(2.0),
        Ancestors(Bimodal(2.0)),
        UnequalSusceptibility(Geometric(2.0), Categorical([0.2, 0.5, 0, 0.3])),
    ],
    ids=["plain", "ancestors", "unequal"],
)
def test_out_components_are_outbreaks(model):
    rng = np.random.default_rng(12)
    graphs = [
        len(sim.TransmissionGraph.random(model, population=12, rng=rng).out_component(0))
        for _ in range(2500)
    ]
    assert_agrees(graphs, sim.simulate(model, runs=50_000, population=12, rng=12).final_size())


def test_groups_can_be_asked_about_singly():
    model = MultiGroupSIR([[2, 0], [0, 0.5]], [1, 2], [0.5, 0.5])
    outbreaks = sim.simulate(model, runs=30_000, population=40, initial=[1, 3], times=[1], rng=13)
    assert_agrees(
        outbreaks.active_and_completed(1, group=1),
        theory.active_and_completed(SIR(0.5, 2), 1, population=20, initial=3),
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", [SIR, SIS])
def test_a_complete_graph_follows_the_well_mixed_law(kind, method):
    model = OnNetwork(kind(2 / 30, 1), itertools.combinations(range(30), 2))
    outbreaks = sim.simulate(model, runs=5000, initial=2, times=[1.2], rng=30, method=method)
    law = theory.active_and_completed(kind(2, 1), 1.2, population=30, initial=2)
    assert_agrees(outbreaks.active_and_completed(1.2), law)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("case", "initial", "beta", "gamma", "runs"),
    [
        ("00001", 100, 0.1, 0.11, 5000),
        ("00003", 100, 1, 1.1, 5000),
        ("00004", 10, 0.1, 0.11, 5000),
        ("00005", 10_000, 0.1, 0.11, 200),
        ("00007", 100, 0.1, 0.11, 5000),
    ],
)
def test_the_discrete_stochastic_models_test_suite(
    shared, case, initial, beta, gamma, runs, method
):
    table = pd.read_csv(shared / "field" / "dsmts" / f"{case}-results.csv").set_index("time")
    outbreaks = sim.simulate(
        SIR(beta, gamma), runs=runs, initial=initial, times=[10, 50], rng=int(case), method=method
    )
    frame = outbreaks.to_dataframe()
    for name, column in {"X": "active", "Sink": "completed"}.items():
        if f"{name}-mean" in table:
            error = frame[f"{column}_at_10"].mean() - table.loc[10, f"{name}-mean"]
            assert abs(error) * math.sqrt(runs) / table.loc[10, f"{name}-sd"] < stats.norm.isf(5e-7)
    # The whole law, in place of the suite's variance rule, which skewed counts break.
    assert_agrees(
        outbreaks.active_infections(50),
        theory.active_infections(SIR(beta, gamma), 50, initial=initial),
    )
