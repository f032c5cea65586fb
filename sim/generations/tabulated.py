"""The fast generation for small populations: one table look-up and one hypergeometric draw.

Recipients are uniform, so the set of people that i cases reach is, given its size, a uniform
subset of the population. The size has a law that depends on i alone, which we tabulate once.
The number of susceptibles in a uniform subset is hypergeometric. That is the plain model's law
for any offspring law, with two uniforms a generation in place of one a transmission.
"""

import numpy as np
from numpy.typing import NDArray

from sim.generations.alias import Tables
from sim.vectors import LANES, aligned, exp
from theory.compiled import inlined, kernel


@kernel
def new_cases(tables: Tables, uniforms: NDArray, infected: NDArray, active: NDArray) -> NDArray:
    """The next generation of every run, from two uniforms each."""
    start, lowest, cutoff, alias, log_factorial = tables
    population = len(lowest) - 1
    new = np.zeros(len(active), np.int64)
    runs, reached, pending = np.empty_like(new), np.empty_like(new), 0
    for run in range(len(active)):
        row = np.uint64(active[run])
        position = uniforms[0, run] * (start[row + np.uint64(1)] - start[row])
        cell = int(position)
        entry = np.uint64(start[row] + cell)
        own, other = position - cell < cutoff[entry], alias[entry]
        people = lowest[row] + other + own * (cell - other)  # a branch would be mispredicted
        runs[np.uint64(pending)], reached[np.uint64(pending)] = run, people
        pending += people > 0

    work = aligned(np.zeros(_ROWS * LANES + 8))
    for first in range(0, pending, LANES):
        lanes = min(LANES, pending - first)
        for lane in range(lanes):
            which = np.uint64(runs[np.uint64(first + lane)])
            people, susceptible = reached[np.uint64(first + lane)], population - infected[which]
            _start_at_mode(work, lane, log_factorial, susceptible, people, uniforms[1, which])
        work[_REST + lanes : _REST + LANES] = -1.0
        _search_outwards(work, population, log_factorial[population])
        for lane in range(lanes):
            new[np.uint64(runs[np.uint64(first + lane)])] = int(work[_MODE + lane])
    return new


# Rows of the work array; one flat array lets the compiler see that they do not overlap. At the
# mode, people fall in a 2 x 2 table: susceptible or not, reached or not. A step up adds one to
# its diagonal and takes one from the rest, so only each pair's sum and product are needed.
_ROWS = 9
_MODE, _SUM, _PRODUCT, _OFF_SUM, _OFF_PRODUCT, _UP, _DOWN, _REST, _PASSED = range(
    0, _ROWS * LANES, LANES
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


@kernel
def _search_outwards(work: NDArray, population: int, log_orderings: float) -> None:
    """Count the values that each lane's uniform passes, in the order mode, +1, -1, +2, ..."""
    for lane in range(LANES):
        at_mode = exp(work[_UP + lane] - log_orderings if work[_REST + lane] >= 0 else 0.0)
        work[_UP + lane] = work[_DOWN + lane] = at_mode
        work[_REST + lane] -= at_mode
        work[_OFF_SUM + lane], work[_PASSED + lane] = population - work[_SUM + lane], 0.0
    searching, k = True, 0.0
    while searching:
        searching = False
        for lane in range(LANES):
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
    for lane in range(LANES):
        # Rounding can leave 1e-13 of a uniform unspent; such a lane stays at the mode.
        passed = work[_PASSED + lane] if work[_REST + lane] < 0 else 0.0
        half = np.floor(passed / 2)
        work[_MODE + lane] += half + 1 if passed > 2 * half else -half
