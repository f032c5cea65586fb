"""The generation kernels against the textbook loop."""

import numpy as np

import sim
import theory
from benchmarks import textbook
from benchmarks.timing import seconds
from sim.generations import alias

RUNS = 500_000
PAPER = [
    (law(r0), n)
    for law in (theory.Poisson, theory.Bimodal)
    for r0 in (0.75, 2.0)
    for n in (100, 1000)
]
SUPERSPREADING = [(theory.NegativeBinomial(2.0, 0.16), 1000)]
KINDS = {
    "Poisson": textbook.POISSON,
    "Bimodal": textbook.BIMODAL,
    "NegativeBinomial": textbook.NEGATIVE_BINOMIAL,
}


def baseline(model, population):
    def run(runs):
        kind = KINDS[type(model).__name__]
        textbook.generations(kind, model.r0, getattr(model, "k", 1.0), population, runs, 1)

    run(1)
    return seconds(lambda: run(RUNS))


def ours(ensembles, workers):
    def run():
        alias.built.cache_clear()  # building the tables is part of the cost
        for model, population in ensembles:
            sim.simulate(model, runs=RUNS, population=population, rng=1, workers=workers)

    return seconds(run, 3)


def kernels():
    for name, ensembles in (
        ("the paper's 8 ensembles", PAPER),
        ("negative binomial", SUPERSPREADING),
    ):
        # A shared machine's speed drifts, so ours is timed between the baseline's parts.
        slow, samples = 0, []
        for ensemble in ensembles:
            slow += baseline(*ensemble)
            samples.append([ours(ensembles, workers) for workers in (1, 2)])
        for cores, fast in enumerate(np.median(samples, axis=0), 1):
            print(
                f"{name} on {cores}: {fast:.3f} s; textbook {slow:.1f} s; {slow / fast:.0f} times"
            )


def joint_law():
    def cauchy_sum():
        circle = np.exp(2j * np.pi * np.arange(1024) / 1024)
        values = circle[:, None]
        for _ in range(3):
            values = circle * np.exp(2 * (values - 1))
        return np.fft.fft2(values).real[:100, :100] / 1024**2

    def recurrence():
        return theory.active_and_completed(theory.Poisson(2.0), 3, max_count=99).pmf

    gap = np.abs(cauchy_sum() - recurrence()).max()
    slow, fast = seconds(cauchy_sum, 9), seconds(recurrence, 9)
    print(f"{1e3 * fast:.2f} ms; FFT {1e3 * slow:.0f} ms; {slow / fast:.0f} times; gap {gap:.0e}")
