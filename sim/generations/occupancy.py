"""How many different people some uniform transmissions reach, without drawing each one.

Give each of s people an independent Poisson number of hits. Given their total, those hits are
uniform over the people, so if the total is no more than the hits that we have to place, they
are a valid first part of them. (If it is more, we draw again.) A few binomials give the number
of people with at least 1, 2, ... hits, and only about the square root of the hits is left over.
"""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sim.flag import Flag, is_set
from theory.compiled import kernel

_MOST_HITS_EACH = 8.0  # in one round; few are then left to reach


@kernel
def people_reached(rng: Generator, hits: NDArray, people: NDArray, few: int, stop: Flag) -> NDArray:
    """For each entry, how many of `people` get any of `hits`. Up to `few` are drawn singly."""
    reached = np.zeros_like(hits)
    for run in range(len(hits)):
        left, missed = hits[run], people[run]
        while left > few and missed > 0:
            # Two standard deviations short, so that one round in forty is drawn again.
            mean = min((left - 2 * math.sqrt(left)) / missed, _MOST_HITS_EACH)
            fresh, placed = _poisson_hits(rng, missed, mean)
            if placed <= left:
                # Of the hits still to place, only those on someone missed so far matter.
                left = rng.binomial(left - placed, 1 - fresh / missed)
                missed -= fresh
        targets = missed
        while left > 0 and missed > 0 and not is_set(stop):
            missed -= rng.random() * targets < missed
            left -= 1
        reached[run] = people[run] - missed
    return reached


@kernel
def _poisson_hits(rng: Generator, people: int, mean: float) -> tuple[int, int]:
    """How many people get a hit, and the total of hits, when each gets Poisson(mean)."""
    fresh = rng.binomial(people, -math.expm1(-mean))
    placed, still, count = fresh, fresh, 1
    while still > 0:
        term, more, n = 1.0, 0.0, count  # more is P(over count) / P(count)
        while term > 1e-17 * more:
            n += 1
            term *= mean / n
            more += term
        still = rng.binomial(still, more / (1 + more))
        placed += still
        count += 1
    return fresh, placed
