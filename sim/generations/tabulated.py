"""The fast generation for small populations: one table look-up and one hypergeometric draw.

Recipients are uniform, so the set of people that i cases reach is, given its size, a uniform
subset of the population. The size has a law that depends on i alone, which we tabulate once.
The number of susceptibles in a uniform subset is hypergeometric. That is the plain model's law
for any offspring law, with two uniforms a generation in place of one a transmission.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sim.generations import offspring
from theory import models
from theory.compiled import inlined, kernel

MAX_POPULATION = 2048  # the tables take N**2 entries
_MAX_WORK = 2e9  # multiplications
_NEGLIGIBLE = 1e-19  # below what a 53-bit uniform can select
_FLUSHED = 1e-40  # products of smaller numbers become subnormal, and slow
_LANES = 64


class Tables(NamedTuple):
    """Walker's alias tables of the number of people reached, a row for each number of cases."""

    start: NDArray
    lowest: NDArray
    cutoff: NDArray
    alias: NDArray
    log_factorial: NDArray


def suits(law: models.Offspring, population: int) -> bool:
    """Whether the tables can be built in a fraction of a second."""
    return population <= MAX_POPULATION and population**2 * len(offspring.table(law)) <= _MAX_WORK


@lru_cache(maxsize=16)
def tables(law: models.Offspring, population: int) -> Tables:
    # A term linear in k cancels from the hypergeometric law, and would cost it digits.
    steps = np.log(np.arange(1, population + 1) * math.e / population)
    laws = _people_reached(_one_more_case(offspring.table(law), population))
    start, lowest, cutoff, alias = _alias_tables(laws)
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
        result[reached, :width] = law[1:]
    return result


@kernel
def _one_more_transmission(law: NDArray, after: NDArray, repeat: NDArray, fresh: NDArray) -> None:
    same = law[1:]
    for j in range(len(after)):
        value = same[j] * repeat[j] + law[j] * fresh[j]
        after[j] = value if value > _FLUSHED else 0.0


@kernel
def _people_reached(one_more: NDArray) -> NDArray:
    """[i, u]: the chance that i cases reach u different people."""
    size = len(one_more)
    laws = np.zeros((size, size))
    laws[0, 0] = 1.0
    for cases in range(1, size):
        for reached in range(size):
            chance = laws[cases - 1, reached]
            if chance > _NEGLIGIBLE:
                target, step = laws[cases, reached:], one_more[reached]
                for j in range(min(len(step), len(target))):
                    target[j] += chance * step[j]
    return laws


@kernel
def _alias_tables(laws: NDArray) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """Vose's construction, with the rows laid end to end."""
    start, lowest = np.zeros(len(laws) + 1, np.int64), np.zeros(len(laws), np.int64)
    cutoff, alias = np.ones(laws.size), np.zeros(laws.size, np.int16)
    for row in range(len(laws)):
        likely = np.nonzero(laws[row] > _NEGLIGIBLE)[0]
        mass = laws[row, likely[0] : likely[-1] + 1]
        mass = mass * (len(mass) / mass.sum())
        first = start[row]
        lowest[row], start[row + 1] = likely[0], first + len(mass)
        alias[first : first + len(mass)] = mass.argmax()
        small = [j for j in range(len(mass)) if mass[j] < 1]
        large = [j for j in range(len(mass)) if mass[j] >= 1]
        while small and large:
            j, donor = small.pop(), large[-1]
            cutoff[first + j], alias[first + j] = mass[j], donor
            mass[donor] -= 1 - mass[j]
            if mass[donor] < 1:
                small.append(large.pop())
    return start, lowest, cutoff[: start[-1]].copy(), alias[: start[-1]].copy()


@kernel
def new_cases(
    start: NDArray,
    lowest: NDArray,
    cutoff: NDArray,
    alias: NDArray,
    log_factorial: NDArray,
    uniforms: NDArray,
    infected: NDArray,
    active: NDArray,
) -> NDArray:
    """The next generation of every run, from two uniforms each."""
    population = len(lowest) - 1
    new = np.zeros(len(active), np.int64)
    runs, reached, pending = np.empty_like(new), np.empty_like(new), 0
    for run in range(len(active)):
        row = np.uint64(active[run])
        position = uniforms[0, run] * (start[row + np.uint64(1)] - start[row])
        cell = int(position)
        entry = np.uint64(start[row] + cell)
        other = alias[entry]
        people = lowest[row] + (cell if position - cell < cutoff[entry] else other)
        runs[np.uint64(pending)], reached[np.uint64(pending)] = run, people
        pending += people > 0

    work = np.zeros(_ROWS * _LANES)
    for first in range(0, pending, _LANES):
        lanes = min(_LANES, pending - first)
        for lane in range(lanes):
            which = np.uint64(runs[np.uint64(first + lane)])
            people, susceptible = reached[np.uint64(first + lane)], population - infected[which]
            _start_at_mode(work, lane, log_factorial, susceptible, people, uniforms[1, which])
        work[_REST + lanes : _REST + _LANES] = -1.0
        _search_outwards(work, population, log_factorial[population])
        for lane in range(lanes):
            new[np.uint64(runs[np.uint64(first + lane)])] = int(work[_MODE + lane])
    return new


# Rows of the work array; one flat array lets the compiler see that they do not overlap. At the
# mode, people fall in a 2 x 2 table: susceptible or not, reached or not. A step up adds one to
# its diagonal and takes one from the rest, so only each pair's sum and product are needed.
_ROWS = 9
_MODE, _SUM, _PRODUCT, _OFF_SUM, _OFF_PRODUCT, _UP, _DOWN, _REST, _PASSED = range(
    0, _ROWS * _LANES, _LANES
)


@inlined
def _start_at_mode(
    work: NDArray, lane: int, log_factorial: NDArray, susceptible: int, people: int, uniform: float
) -> None:
    population = len(log_factorial) - 1
    hit = int((people + 1) * (susceptible + 1) * (1 / (population + 2)))
    missed, wasted = susceptible - hit, people - hit
    others = population - susceptible - wasted
    work[_MODE + lane], work[_REST + lane] = hit, uniform
    work[_SUM + lane], work[_PRODUCT + lane] = hit + others, hit * others
    work[_OFF_PRODUCT + lane] = missed * wasted
    work[_UP + lane] = (
        _pair(log_factorial, susceptible, population - susceptible)
        + _pair(log_factorial, people, population - people)
    ) - (_pair(log_factorial, hit, missed) + _pair(log_factorial, wasted, others))


@inlined
def _pair(values: NDArray, first: int, second: int) -> float:
    return values[np.uint64(first)] + values[np.uint64(second)]  # unsigned: no wrap-around test


@inlined
def _exp(x: float) -> float:
    """exp(x) for x from -4 to 0, to 1e-14, in operations that vectorise."""
    x, value = x / 16, 1.0
    for n in range(12, 0, -1):
        value = 1 + value * (x * (1 / n))
    for _ in range(4):
        value *= value
    return value


@kernel
def _search_outwards(work: NDArray, population: int, log_orderings: float) -> None:
    """Count the values that each lane's uniform passes, in the order mode, +1, -1, +2, ..."""
    for lane in range(_LANES):
        at_mode = _exp(work[_UP + lane] - log_orderings if work[_REST + lane] >= 0 else 0.0)
        work[_UP + lane] = work[_DOWN + lane] = at_mode
        work[_REST + lane] -= at_mode
        work[_OFF_SUM + lane], work[_PASSED + lane] = population - work[_SUM + lane], 0.0
    searching, k = True, 0.0
    while searching:
        searching = False
        for lane in range(_LANES):
            total, product = work[_SUM + lane], work[_PRODUCT + lane]
            off_total, off_product = work[_OFF_SUM + lane], work[_OFF_PRODUCT + lane]
            up, down = work[_UP + lane], work[_DOWN + lane]
            rest, passed = work[_REST + lane], work[_PASSED + lane]
            for step in range(2):
                now = k + step
                above = product + (now + 1) * (total + (now + 1))
                below = off_product + (now + 1) * (off_total + (now + 1))
                scale = 1 / (above * below)
                up *= (off_product + now * (now - off_total)) * below * scale
                down *= (product + now * (now - total)) * above * scale
                passed = passed + 1 if rest >= 0 else passed
                rest -= up
                passed = passed + 1 if rest >= 0 else passed
                rest -= down
            work[_UP + lane], work[_DOWN + lane] = up, down
            work[_REST + lane], work[_PASSED + lane] = rest, passed
            searching |= (rest >= 0) & (up + down > 1e-30)
        k += 2
    for lane in range(_LANES):
        # Rounding can leave 1e-13 of a uniform unspent; such a lane stays at the mode.
        passed = work[_PASSED + lane] if work[_REST + lane] < 0 else 0.0
        half = np.floor(passed / 2)
        work[_MODE + lane] += half + 1 if passed > 2 * half else -half
