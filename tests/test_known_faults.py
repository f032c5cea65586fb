"""Faults that users of similar tools have met, with the right values."""

import math

import numpy as np
import pytest

import experiments
import sim
import theory
from theory import SIR, FromPGF, NegativeBinomial, Poisson, invasion_pgf


def poisson(r0):
    return lambda y: np.exp(r0 * (y - 1))


RIGHT_VALUES = {
    "mass folding back": (
        lambda: theory.active_infections(FromPGF(poisson(2)), 10, max_count=99).pmf[0],
        0.20316949532,
        1e-10,
    ),
    "the same, built in": (
        lambda: theory.active_infections(Poisson(2), 10, max_count=99).pmf[0],
        0.20316949532,
        1e-10,
    ),
    "the same in continuous time": (
        lambda: invasion_pgf.cts_time_active_infections(2, 1, 10)[1],
        1.135e-5,
        1e-4,
    ),
    "radius not divided out": (lambda: invasion_pgf.final_sizes(poisson(0.5))[2], 0.183940, 2e-6),
    "double root": (lambda: theory.epidemic_probability(Poisson(1)), 0, 0),
    "just past it": (lambda: theory.epidemic_probability(Poisson(1 + 1e-8)), 1.99999997e-8, 1e-8),
    "search range": (
        lambda: theory.epidemic_probability(NegativeBinomial(1.001, 0.1)),
        0.000181686,
        1e-6,
    ),
    "k = inf": (
        lambda: theory.epidemic_probability(NegativeBinomial(1.5, math.inf)),
        0.5828116438658,
        1e-12,
    ),
    "log-gamma cancels": (
        lambda: theory.log_likelihood(NegativeBinomial(0.5, 1e15), [5]),
        -3.622328815285,
        1e-12,
    ),
    "r0 = 0": (lambda: theory.log_likelihood(NegativeBinomial(0, 0.5), [1]), 0, 0),
    "beta = 0": (lambda: theory.extinction_probability(SIR(0, 1)), 1, 0),
    "r0 clamped": (lambda: theory.log_likelihood(Poisson(1.5), [3]), -3.283604675676, 1e-12),
    "tail as 1 - cdf": (
        lambda: theory.log_likelihood(NegativeBinomial(0.3, 0.5), [200], censored=True),
        -59.60359155982,
        1e-12,
    ),
    "the same in a law": (
        lambda: math.log(theory.final_size(NegativeBinomial(0.3, 0.5), max_count=199).tail),
        -59.60359155982,
        1e-12,
    ),
    "index cases ignored": (
        lambda: theory.containment_probability(NegativeBinomial(1.5, 0.5), 100, initial=5),
        0.2652174037563,
        1e-12,
    ),
    "summed too short": (
        lambda: math.exp(theory.log_likelihood(NegativeBinomial(0.75, 0.25), [10], seen=0.95)),
        0.00561402682504,
        1e-11,
    ),
}


@pytest.mark.parametrize("fault", RIGHT_VALUES)
def test_the_right_value(fault):
    compute, right, digits = RIGHT_VALUES[fault]
    assert compute() == pytest.approx(right, rel=digits, abs=0)


def test_no_negative_probabilities_from_an_fft():
    assert theory.active_infections(Poisson(0.5), 3, max_count=99).pmf.min() > 0
    assert invasion_pgf.active_infections(poisson(0.5), 3).min() >= 0


def test_dispersion_scales_with_the_infectors():
    model = NegativeBinomial(2, 0.5)
    law = theory.active_infections(model, 1, initial=10)
    assert law.pmf @ (np.arange(len(law.pmf)) - 20) ** 2 == pytest.approx(100)
    experiments.assert_agrees(
        sim.simulate(model, runs=20_000, initial=10, rng=1).active_infections(1), law
    )


def test_the_seed_reaches_every_thread():
    one, two = (
        sim.simulate(Poisson(2), runs=70_000, population=50, rng=1, workers=w) for w in (1, 2)
    )
    assert one.to_dataframe().equals(two.to_dataframe())


def test_observation_times_leave_the_path_alone():
    few, many = (
        sim.simulate(SIR(2, 1), runs=500, population=99, times=np.linspace(0, 4, n), rng=1)
        for n in (10, 100)
    )
    assert few.active_and_completed(4) == many.active_and_completed(4)


def test_the_clock_is_reset_between_runs():
    model = SIR(0.1, 0.11)
    assert theory.mean_active(model, 50, initial=100) == pytest.approx(60.65307)
    active = sim.simulate(model, runs=5000, initial=100, times=[50], rng=1).active_infections(50)
    experiments.assert_agrees(active, theory.active_infections(model, 50, initial=100))


@pytest.mark.parametrize(
    "ask", [theory.final_size, lambda model, **start: sim.simulate(model, runs=1, **start)]
)
def test_an_impossible_start_names_both_numbers(ask):
    with pytest.raises(ValueError, match="11 index cases in a population of 10"):
        ask(Poisson(2), population=10, initial=11)


def test_the_tail_of_a_cut_off_law_is_a_cell():
    sizes = np.repeat([1, 2, 3, 9], [61, 18, 9, 12])
    cells = experiments.compare(sizes, theory.final_size(Poisson(0.5), max_count=3)).to_dataframe()
    assert cells["outcomes"].tolist() == ["1", "2", "3", "4+"]
    assert cells["expected"].iloc[-1] == pytest.approx(12.586, abs=5e-4)
