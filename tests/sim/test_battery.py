"""One battery for every method and route: simulated outcomes against theory's laws.

Each comparison has a false-alarm rate of 1e-6, so the suite's is under 1e-3 for any seed.
"""

import functools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import experiments
import sim
import theory
from sim.generations import tabulated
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
        monkeypatch.setattr(tabulated, "MAX_POPULATION", 0)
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
