"""Tables of how many different people some cases reach, to draw from with one uniform."""

import math
import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sim.generations import offspring
from theory import models
from theory.compiled import kernel

MAX_POPULATION = 2048  # the tables take N**2 entries
_MAX_WORK = 2e9  # multiplications
_NEGLIGIBLE = 1e-19  # below what a 53-bit uniform can select
_FLUSHED = 1e-40  # products of smaller numbers become subnormal, and slow
_BUILDING = threading.Lock()  # or each thread would build the same tables


class Tables(NamedTuple):
    """Walker's alias tables, with a row for each number of cases, laid end to end."""

    start: NDArray
    lowest: NDArray
    cutoff: NDArray
    alias: NDArray
    log_factorial: NDArray


def suits(law: models.Offspring, population: int) -> bool:
    """Whether the tables can be built in a fraction of a second."""
    return population <= MAX_POPULATION and population**2 * len(offspring.table(law)) <= _MAX_WORK


def tables(law: models.Offspring, population: int) -> Tables:
    with _BUILDING:
        return built(law, population)


@lru_cache(maxsize=16)
def built(law: models.Offspring, population: int) -> Tables:
    # A term linear in k cancels from the hypergeometric law, and would cost it digits.
    steps = np.log(np.arange(1, population + 1) * math.e / population)
    one_more = _one_more_case(offspring.table(law), population)
    start, lowest, cutoff, alias = _rows(np.ascontiguousarray(one_more.T))
    return Tables(start, lowest, cutoff, alias, np.append(0.0, steps.cumsum()))


@kernel
def _one_more_case(probabilities: NDArray, population: int) -> NDArray:
    """[u, j]: the chance that a case reaches j new people when u have been reached."""
    result = np.zeros((population + 1, min(len(probabilities), population + 1)))
    for reached in range(population + 1):
        width = min(len(probabilities), population - reached + 1)
        repeat = (reached + np.arange(width)) / population
        fresh = 1 + 1 / population - repeat
        # Horner's rule in the step that one transmission makes; entry 0 stays 0.
        law, after = np.zeros(width + 1), np.zeros(width + 1)
        for k in range(len(probabilities) - 1, -1, -1):
            _one_more_transmission(law, after[1 : len(probabilities) - k + 1], repeat, fresh)
            after[1] += probabilities[k]
            law, after = after, law
        for j in range(width):  # a copy by slices takes seconds to compile
            result[reached, j] = law[j + 1]
    return result


@kernel
def _one_more_transmission(law: NDArray, after: NDArray, repeat: NDArray, fresh: NDArray) -> None:
    same = law[1:]
    for j in range(len(after)):
        value = same[j] * repeat[j] + law[j] * fresh[j]
        after[j] = value if value > _FLUSHED else 0.0


@kernel
def _rows(one_more: NDArray) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """`one_more` is as [j, u]. Each row's law is the last one's, with one more case."""
    size = one_more.shape[1]
    start, lowest = np.zeros(size + 1, np.int64), np.zeros(size, np.int64)
    cutoff, alias = np.empty(size * size), np.empty(size * size, np.int16)  # most is never touched
    law = np.ones(1)
    for row in range(size):
        start[row + 1] = start[row] + len(law)
        _fill_row(law, cutoff[start[row] : start[row + 1]], alias[start[row] : start[row + 1]])
        if row + 1 < size:
            after = _with_one_more_case(law, lowest[row], one_more)
            likely = np.nonzero(after > _NEGLIGIBLE)[0]
            law, lowest[row + 1] = after[likely[0] : likely[-1] + 1], lowest[row] + likely[0]
    return start, lowest, cutoff[: start[-1]], alias[: start[-1]]


@kernel
def _with_one_more_case(law: NDArray, lowest: int, one_more: NDArray) -> NDArray:
    """Both laws are of the number reached, counted from `lowest`."""
    after = np.zeros(min(len(law) + len(one_more), one_more.shape[1] - lowest))
    for new in range(min(len(one_more), len(after)) - 1, -1, -1):
        target, step = after[new:], one_more[new, lowest:]
        for reached in range(min(len(law), len(target))):
            chance = law[reached] if law[reached] > _NEGLIGIBLE else 0.0
            target[reached] += chance * step[reached]
    return after


@kernel
def _fill_row(law: NDArray, cutoff: NDArray, alias: NDArray) -> None:
    """Vose's construction: each cell with too little mass is topped up by one with too much."""
    mass = law * (len(law) / law.sum())
    cutoff[:], alias[:] = 1.0, mass.argmax()
    small, large = np.empty((2, len(mass)), np.uint64)  # two stacks
    smalls = larges = 0
    for cell in range(len(mass)):
        small[smalls] = large[larges] = cell
        smalls, larges = smalls + (mass[cell] < 1), larges + (mass[cell] >= 1)
    while smalls and larges:
        taker, donor = small[smalls - 1], large[larges - 1]
        cutoff[taker], alias[taker] = mass[taker], donor
        mass[donor] -= 1 - mass[taker]
        if mass[donor] < 1:
            small[smalls - 1], larges = donor, larges - 1
        else:
            smalls -= 1
