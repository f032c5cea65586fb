"""How many transmissions a generation need make, when only the small counts are asked for.

Past some number, the count that is asked about is sure to end over `max_count`. A process whose
generations stop at such caps has the true law up to `max_count`, and far fewer states. The
offspring law's tail then costs nothing, however heavy it is.
"""

import math
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from theory.numerics.windows import TAIL_DEPTH, Window
from theory.pgfs.base import PGF, Schedule, any_of
from theory.regimes.contacts.forecast import (
    NO_CAPS,
    Caps,
    chernoff_infected,
    longest_wait,
    most_infected_by,
)

_TILTS = np.geomspace(1e-3, 30, 24)
_UNFORESEEN = 3e-12  # the chance of so many early cases that a large generation could die away
_GENERATIONS_BACK = 6  # each multiplies the cases that are needed
_LAST_GENERATION_COMPOSED = 48  # that bound is the tighter early on, but slow to find later
_LEAST_PROGRESS = 1e-3
_SHARES_INFECTED = (1 / 32, 1 / 8, 1 / 2)


def for_ever_infected(population: int, most: int) -> Caps:
    """For a question about the outbreaks that have at most so many cases."""
    if most + 1 >= population:
        return NO_CAPS
    return Caps((math.ceil(longest_wait(population, 0, most + 1)),))


def for_active(laws: Schedule, population: int, initial: int, at: int, most: int) -> Caps:
    """For at most so many active at `at`. There are none if susceptibles may run short by then.

    Going back from `at`, each cap infects enough people to make the next cap's transmissions.
    """
    infected, active = _most_infected(laws, population, initial, at - 1), float(most)
    caps = []
    for generation in reversed(range(at)):
        if infected + active + 1 >= population:
            return NO_CAPS
        caps.append(math.ceil(longest_wait(population, infected, infected + int(active) + 1)))
        active = _cases_that_make(laws.at(generation), caps[-1])
    return Caps(tuple(reversed(caps)))


@lru_cache(maxsize=64)
def before_burning_out(laws: Schedule, population: int, initial: int, at: int, most: int) -> Caps:
    """For at most so many active at `at`, if an epidemic cannot have fallen back so far by then.

    Only outbreaks that have stayed small then count. That is shown for the last generation that
    transmits, or else for an earlier one, from which enough cases are sure to be left.
    """
    mu = laws.at(0)
    if laws.at(at - 1) != mu or math.isfinite(mu.lumped_from) or mu.mean <= 1:
        return NO_CAPS
    grown = partial(most_infected_by, mu, population, initial)
    infected = [float(initial)]
    for generation in range(1, at):
        bound = grown(infected[-1])
        if generation <= _LAST_GENERATION_COMPOSED:
            bound = min(bound, chernoff_infected(laws, initial, generation))
        infected.append(bound)
    small, active = infected[-1], float(most)
    for back, bound in enumerate(infected[::-1][:_GENERATIONS_BACK]):
        if bound + active + 2 >= population:
            break
        stalled = _largest_stalled(mu, population, bound, active)
        for _ in range(back):
            stalled = grown(stalled)
        small = min(small, stalled)
        active = _cases_that_infect(mu, population, bound, bound + active)
    if small + most + 2 >= population:
        return NO_CAPS
    followed = math.ceil(_largest_stalled(mu, population, small, most))
    return for_ever_infected(population, followed + most)._replace(infected=followed)


def _largest_stalled(mu: PGF, population: int, infected: float, active: float) -> float:
    """A bound on the size of an outbreak, of at most `infected`, that next adds at most `active`.

    Whatever their generations, the first c cases reach a number of people that grows with c. If c
    are sure to reach over `infected + active`, no outbreak between c and `infected` adds so few.
    """
    while True:
        fewer = _cases_that_infect(mu, population, 0, infected + active)
        if fewer > (1 - _LEAST_PROGRESS) * infected:
            return infected
        infected = fewer


def _cases_that_infect(mu: PGF, population: int, start: float, stop: float) -> float:
    """So many are sure to take the number infected from `start` to over `stop`."""
    wait = longest_wait(population, math.ceil(start), math.ceil(stop) + 1)
    return _cases_that_make(mu, math.ceil(wait))


def _cases_that_make(mu: PGF, transmissions: int) -> float:
    """So many cases make fewer only with a negligible chance, by Chernoff's bound."""
    with np.errstate(divide="ignore"):
        return float(np.min((_TILTS * transmissions + TAIL_DEPTH) / _decay_rates(mu)))


@lru_cache(maxsize=16)
def _decay_rates(mu: PGF) -> NDArray:
    """-log mu(exp(-tilt)) at each of _TILTS."""
    table = Window(0, mu.table).capped(math.ceil(TAIL_DEPTH / _TILTS[0])).from_zero()
    spared = np.exp(-np.outer(_TILTS, np.arange(len(table)))) @ table
    return np.abs(np.log(np.clip(spared, 1e-300, 1.0)))


@lru_cache(maxsize=16)
def _most_infected(laws: Schedule, population: int, initial: int, generations: int) -> int:
    """A bound on the cases by then, from the process with no population limit, which has more."""
    if all(math.isinf(laws.at(generation).lumped_from) for generation in range(generations)):
        return math.ceil(min(chernoff_infected(laws, initial, generations), population))
    for share in _SHARES_INFECTED:
        cases = math.ceil(share * population)
        if (
            cases**2 * _UNFORESEEN > 1
            and _chance_of(cases, laws, initial, generations) < _UNFORESEEN
        ):
            return cases + initial
    return population


def _chance_of(cases: int, laws: Schedule, initial: int, generations: int) -> float:
    """A bound on the chance of so many new cases, T, that needs no moment but the mean.

    With u = 1 / cases, T u - 1 + (1 - u)**T is never negative, and is over 1 / 3 from T = cases.
    """
    u, mean, reached = 1 / cases, 0.0, 0.0  # reached is 1 - E[(1 - u)**T], for one line
    for mu in map(laws.at, reversed(range(generations))):
        mean, reached = mu.mean * (1 + mean), mu.survival(u + (1 - u) * reached)
    return 3 * (initial * mean * u - float(any_of(np.array(initial), reached)))
