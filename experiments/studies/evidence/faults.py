"""Mistakes that simulators and formulas have really had, each with a switch.

Each returns outcomes and the law to judge them by. With `planted` false, both are right.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

import sim
import theory
from theory import SIR, Bimodal, Distribution, NegativeBinomial, Poisson
from theory.results.tally import Tally

_N = 100


class Case(NamedTuple):
    outcomes: Tally
    law: Distribution


def recipients_from_n_minus_1(rng: Generator, runs: int, planted: bool) -> Case:
    susceptible, active = np.full(runs, _N - 1), np.ones(runs, dtype=int)
    while active.any():
        active = rng.binomial(susceptible, -np.expm1(-2.0 * active / (_N - planted)))
        susceptible -= active
    return Case(Tally.of(_N - susceptible), theory.final_size(Poisson(2.0), population=_N))


def recipients_without_replacement(rng: Generator, runs: int, planted: bool) -> Case:
    infected = np.ones(runs, dtype=int)
    for case in range(_N):
        transmits = (case < infected) & (rng.random(runs) < 2 / 3)
        for earlier in range(3):
            # Its earlier recipients, all infected by now, are left out.
            people = _N - planted * earlier
            infected += transmits & (rng.random(runs) * people < _N - infected)
    return Case(Tally.of(infected), theory.final_size(Bimodal(2.0), population=_N))


def k_not_scaled_with_infectors(rng: Generator, runs: int, planted: bool) -> Case:
    shape = 0.5 if planted else 0.5 * 10
    new = rng.poisson(rng.gamma(shape, 2.0 * 10 / shape, runs))
    return Case(Tally.of(new), theory.active_infections(NegativeBinomial(2.0, 0.5), 1, initial=10))


def clock_not_reset(rng: Generator, runs: int, planted: bool) -> Case:
    counts, clock = [], 0.0
    for _ in range(runs):
        active, clock = 3, clock if planted else 0.0
        while active and (clock := clock + rng.exponential(1 / (2.1 * active))) < 1:
            active += 1 if rng.random() < 1 / 2.1 else -1
        counts.append(active)
    return Case(Tally.of(counts), theory.active_infections(SIR(1.0, 1.1), 1, initial=3))


def tau_leaping(rng: Generator, runs: int, planted: bool) -> Case:
    model, step = SIR(2.0, 1.0), 0.02
    law = theory.active_infections(model, 2, population=_N, initial=5)
    if not planted:
        exact = sim.simulate(
            model, runs=runs, population=_N, initial=5, times=[2], rng=rng, workers=1
        )
        return Case(exact.active_infections(2), law)
    susceptible, active = np.full(runs, _N - 5), np.full(runs, 5)
    for _ in range(round(2 / step)):
        new = np.minimum(rng.poisson(step * model.beta * susceptible * active / _N), susceptible)
        active += new - np.minimum(rng.poisson(step * model.gamma * active), active)
        susceptible -= new
    return Case(Tally.of(active), law)


def two_blocks_on_one_stream(rng: Generator, runs: int, planted: bool) -> Case:
    seed, model = int(rng.integers(2**62)), Poisson(2.0)
    first, second = (
        sim.simulate(model, runs=runs // 2, population=1000, rng=each, workers=1).final_size()
        for each in (seed, seed + (not planted))
    )
    return Case(first + second, theory.final_size(model, population=1000))


def _unlimited(model: theory.Model, rng: Generator, runs: int, max_size: int) -> sim.Ensemble:
    return sim.simulate(model, runs=runs, max_size=max_size, rng=rng, workers=1)


def _with_tail(pmf: np.ndarray) -> Distribution:
    return Distribution(pmf, max(1 - pmf.sum(), 0.0))


@cache
def _generation_ten(radius: float) -> Distribution:
    values = radius * np.exp(2j * np.pi * np.arange(1000) / 1000)
    for _ in range(10):
        values = np.exp(2.0 * (values - 1))
    return _with_tail(np.fft.fft(values).real[:100] / 1000 / radius ** np.arange(100))


def cauchy_sum_that_folds(rng: Generator, runs: int, planted: bool) -> Case:
    active = _unlimited(Poisson(2.0), rng, runs, 10**6).active_infections(10)
    return Case(active, _generation_ten(1.0 if planted else 0.97))


def radius_not_divided_out(rng: Generator, runs: int, planted: bool) -> Case:
    pmf = theory.final_size(Poisson(0.5), max_count=99).pmf
    scaled = pmf * (0.95 if planted else 1.0) ** (np.arange(100) - 1)
    return Case(_unlimited(Poisson(0.5), rng, runs, 10**4).final_size(), _with_tail(scaled))


def misprinted_likelihood(rng: Generator, runs: int, planted: bool) -> Case:
    """Table 6's (rj + j - 1)! for (rj + j - 2)!, scaled to sum to 1 so that only runs can tell."""
    p, r, sizes = 0.02, 40, range(1, 2000)
    logs = [
        math.lgamma(r * j + j - 1 + planted) - math.lgamma(r * j) - math.lgamma(j + 1)
        + r * j * math.log(1 - p) + (j - 1) * math.log(p)
        for j in sizes
    ]  # fmt: skip
    pmf = np.append(0.0, np.exp(logs))
    outcomes = _unlimited(NegativeBinomial.from_paper(p, r), rng, runs, 10**4).final_size()
    return Case(outcomes, Distribution(pmf / pmf.sum()))


FAULTS = {
    "recipients drawn from N - 1": recipients_from_n_minus_1,
    "recipients without replacement": recipients_without_replacement,
    "k not scaled with the infectors": k_not_scaled_with_infectors,
    "a clock not reset": clock_not_reset,
    "tau-leaping, in steps of 0.02": tau_leaping,
    "two blocks on one random stream": two_blocks_on_one_stream,
    "a Cauchy sum that folds": cauchy_sum_that_folds,
    "a radius not divided out": radius_not_divided_out,
    "Table 6's misprinted likelihood": misprinted_likelihood,
}
