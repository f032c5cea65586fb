"""Take all the runs of a block forward together, a generation at a time."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sim import vectors
from sim.generations import tabulated
from sim.generations.alias import Tables
from sim.generations.steps import Step
from sim.records import GenerationRecord, compact
from theory.compiled import kernel


def run_block(step: Step, starts: NDArray, max_size: int) -> GenerationRecord:
    cases = starts if starts.ndim == 1 else starts.sum(axis=1)
    going = np.flatnonzero(cases)
    step.begin(starts[going])
    infected, active = cases[going], cases[going]
    sizes, lengths, last_active = np.zeros((3, len(starts)), dtype=np.int64)
    history: list[NDArray] = []
    while len(going) and not step.draws.stop[0]:
        new = step(len(history), infected, active)
        history.append(compact(new, step.population))
        step.retire(infected, new, max_size)
        left = _retire(new, len(history), max_size, going, infected, sizes, lengths, last_active)
        going, infected, active = going[:left], infected[:left], new[:left]
    return GenerationRecord(
        compact(sizes),
        compact(last_active),
        compact(lengths),
        history,
        step.stopped_types,
    )


def run_tabulated(
    tables: Tables, rng: Generator, starts: NDArray, immune: int, max_size: int
) -> GenerationRecord:
    """`run_block` for one tabulated law. Its steps are so short that threads would spend their
    time waiting for Python's lock, so the whole block is one kernel.
    """
    going, ends = np.flatnonzero(starts), np.zeros((3, len(starts)), np.uint16)
    with vectors.words_of(rng) as words:
        history = _tabulated(tables, words, going, starts[going], immune, max_size, *ends)
    sizes, lengths, last_active = ends
    return GenerationRecord(compact(sizes), compact(last_active), compact(lengths), history)


@kernel
def _tabulated(
    tables: Tables,
    words: NDArray,
    going: NDArray,
    active: NDArray,
    immune: int,
    max_size: int,
    sizes: NDArray,
    lengths: NDArray,
    last_active: NDArray,
) -> list[NDArray]:
    infected = active.copy()
    history = [sizes][:0]  # empty, and typed for Numba
    while len(going):
        uniforms = vectors.random(words, 2 * len(going)).reshape(2, -1)
        new = tabulated.new_cases(
            tables, uniforms, infected + immune if immune else infected, active
        )
        history.append(new.astype(np.uint16))
        left = _retire(new, len(history), max_size, going, infected, sizes, lengths, last_active)
        going, infected, active = going[:left], infected[:left], new[:left]
    return history


@kernel
def _retire(
    new: NDArray,
    generation: int,
    max_size: int,
    going: NDArray,
    infected: NDArray,
    sizes: NDArray,
    lengths: NDArray,
    last_active: NDArray,
) -> int:
    """Note where every run stands, and move those that go on to the front, in order."""
    left = np.uint64(0)
    for index in range(len(new)):
        run, cases = np.uint64(going[index]), new[index]
        total = infected[index] + cases
        sizes[run], lengths[run], last_active[run] = total, generation, cases
        going[left], infected[left], new[left] = run, total, cases
        left += np.uint64((cases > 0) & (total <= max_size))
    return int(left)
