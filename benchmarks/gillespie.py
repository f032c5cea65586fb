"""Gillespie SIR beside its peers, on one core, with start-up apart from the cost of a run."""

import time

import numpy as np

from benchmarks import peers
from benchmarks.timing import seconds

# Population, index cases, and the runs for each simulator. A complete graph on 100,000 is too large.
CASES = [
    (
        100_000,
        100,
        {peers.epipgf: 2048, peers.textbook_loop: 2048, peers.rebop: 2048, peers.gillespy2: 2048},
    ),
    (
        1000,
        1,
        {
            peers.epipgf: 500_000,
            peers.textbook_loop: 100_000,
            peers.rebop: 10_000,
            peers.gillespy2: 20_000,
            peers.eon: 400,
        },
    ),
]


def sir(only=None):
    for population, initial, simulators in CASES:
        print(f"SIR(2, 1), N = {population:,} from {initial}:")
        ours = None
        for simulator, runs in simulators.items():
            if only and simulator not in only:
                continue
            began = time.perf_counter()
            try:
                run = simulator(population, initial)
            except ImportError:
                print(f"  {simulator.__name__}: not installed")
                continue
            run(1)
            start_up, sizes = time.perf_counter() - began, []
            each = seconds(lambda: sizes.extend(run(runs)), 3 if ours is None else 1) / runs  # noqa: B023
            ours = ours or each
            error = np.std(sizes) / np.sqrt(runs)
            print(
                f"  {simulator.__name__}: {1e6 * each:,.1f} us a run, {each / ours:,.1f} times ours; "
                f"start-up {start_up:.2f} s; mean size {np.mean(sizes):,.0f} +- {error:.0f}"
            )
