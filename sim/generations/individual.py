"""The model of Example 2.2, a person at a time.

People are numbered in the order of their infection, so person p is susceptible exactly when p
is at least the number infected so far. No list of N people is needed.
"""

from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sim.compiled import Flag, is_set, kernel
from sim.generations import offspring
from sim.records import GenerationRecord, compact


@kernel
def _outbreaks(
    rng: Generator,
    early_cdf: NDArray,
    late_cdf: NDArray,
    change: int,
    population: int,
    runs: int,
    initial: int,
    max_size: int,
    with_tree: bool,
    stop: Flag,
) -> tuple[NDArray, NDArray, NDArray]:
    """Each run's number of generations, their sizes end to end, and who infected each case."""
    lengths = np.zeros(runs, np.int64)
    new_cases, infectors = [0][:0], [0][:0]  # empty, and typed for Numba
    for run in range(runs):
        completed, infected = 0, initial
        while completed < infected <= max_size:
            cdf = early_cdf if lengths[run] < change else late_cdf
            first, completed = completed, infected
            for case in range(first, completed):
                if is_set(stop):
                    break
                for _ in range(np.searchsorted(cdf, rng.random(), side="right")):
                    recipient = int(rng.random() * population) if population else infected
                    if recipient >= infected:
                        infected += 1
                        if with_tree:
                            infectors.append(case)
            new_cases.append(infected - completed)
            lengths[run] += 1
    return lengths, np.array(new_cases), np.array(infectors)


def run_block(
    model: Any,
    population: int | None,
    rng: Generator,
    runs: int,
    initial: int,
    max_size: int,
    stop: Flag,
    with_tree: bool = False,
) -> tuple[GenerationRecord, NDArray]:
    """The record of a block of runs, and the infector of every case but the index cases."""
    change = getattr(model, "generation", 0)
    early, late = (1 - offspring.at_least(model.law_at(g))[1:] for g in (0, change))
    lengths, new_cases, infectors = _outbreaks(
        rng, early, late, change, population or 0, runs, initial, max_size, with_tree, stop
    )
    starts = lengths.cumsum() - lengths
    history = [compact(new_cases[starts[lengths > g] + g]) for g in range(lengths.max())]
    sizes = initial + np.add.reduceat(new_cases, starts)
    record = GenerationRecord(sizes, new_cases[starts + lengths - 1], initial, lengths, history)
    return record, infectors
