"""Gillespie SIR beside its peers, on one core, with start-up apart from the cost of a run."""

import time
from functools import partial

import numpy as np

from benchmarks import peers

# The population, the index cases, our runs, and each peer's. EoN's graph cannot hold 100,000.
CASES = [
    (100_000, 100, 2048, {"textbook_loop": 2048, "rebop": 2048, "gillespy2": 2048}),
    (1000, 1, 200_000, {"textbook_loop": 100_000, "rebop": 5000, "gillespy2": 20_000, "eon": 400}),
]


def measure(name, population, initial, runs):
    """Start-up, the cost of a run, and a line about them."""
    began = time.perf_counter()
    run = getattr(peers, name)(population, initial)
    run(1)
    ready = time.perf_counter()
    sizes = run(runs)
    each = (time.perf_counter() - ready) / runs
    mean = f"mean size {np.mean(sizes):,.0f} +- {np.std(sizes) / np.sqrt(runs):.0f}"
    return each, f"  {name}: {1e6 * each:,.1f} us a run; start-up {ready - began:.2f} s; {mean}"


def sir(only=None):
    for population, initial, our_runs, others in CASES:
        ours = partial(measure, "epipgf", population, initial, our_runs)
        print(f"SIR(2, 1), N = {population:,} from {initial}:", ours()[1], sep="\n")
        for name in only or others:
            try:  # a shared machine's speed drifts, so ours is timed on both sides of each peer
                before, (each, line), after = (
                    ours(),
                    measure(name, population, initial, others[name]),
                    ours(),
                )
                print(f"{line}; ours is {2 * each / (before[0] + after[0]):,.1f} times as fast")
            except ImportError:
                print(f"  {name}: not installed")
