"""The length of a chain: how many generations have a case, the index cases' included."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from theory import arguments
from theory.distribution import Distribution
from theory.inference.data import Clusters
from theory.laws import fixed_point
from theory.laws.base import from_several, truncated
from theory.laws.generations import MAX_GENERATION, one_more_generation
from theory.models import Offspring


def chain_length(model: Any, *, initial: int = 1, max_count: int | None = None) -> Distribution:
    """The law of the number of generations with a case. Epidemics are in the tail.

    >>> from theory import Geometric
    >>> chain_length(Geometric(1.0), max_count=2).pmf.round(4).tolist()
    [0.0, 0.5, 0.1667]
    """
    law, initial = Offspring.of(model), arguments.whole("initial", initial, minimum=1)
    pmf, _ = truncated(
        lambda count: np.exp(_log_lengths(law, initial, count)[0]),
        None if max_count is None else arguments.whole("max_count", max_count),
        default=4096,
        limit=MAX_GENERATION,
        unbounded=from_several(*fixed_point.extinction_and_survival(law), initial)[1],
    )
    return Distribution(pmf, math.exp(_log_lengths(law, initial, len(pmf))[1][-1]))


def length_likelihood(clusters: Clusters, law: Offspring) -> float:
    arguments.within("lengths", int(clusters.values.max()), MAX_GENERATION, "a likelihood")
    terms = np.zeros(len(clusters.values))
    for start in np.unique(clusters.index_cases):
        these = clusters.index_cases == start
        lengths = clusters.values[these]
        exactly, at_least = _log_lengths(law, int(start), int(lengths.max()))
        terms[these] = np.where(clusters.censored[these], at_least[lengths], exactly[lengths])
    return float(clusters.counts @ terms)


def _log_lengths(law: Offspring, initial: int, longest: int) -> tuple[NDArray, NDArray]:
    """log P(length = n) and log P(length >= n), for n from 0.

    Chains that end follow a law at or below the threshold, whose survival chances fall to 0.
    Their differences keep the digits that those of alpha_g would lose.
    """
    extinction, survival = fixed_point.extinction_and_survival(law)
    if extinction == 0:
        return np.full(longest + 1, -np.inf), np.zeros(longest + 1)
    ending, line = fixed_point.given_extinction(law), (0.0, 1.0)
    log_over, log_going = np.full(longest + 2, -np.inf), np.zeros(longest + 2)
    exactly = np.full(longest + 1, -np.inf)
    with np.errstate(divide="ignore"):
        for n in range(1, longest + 1):
            if line[1] > 1e-100:
                line = one_more_generation(ending, *line)
                log_over[n] = initial * (np.log(line[0]) if line[1] > 0.5 else np.log1p(-line[1]))
                log_going[n + 1] = np.log(-np.expm1(log_over[n]))
                if log_over[n] > log_over[n - 1]:
                    exactly[n] = log_over[n] + np.log(-np.expm1(log_over[n - 1] - log_over[n]))
            else:  # one line is left, and it goes on with chance r0 each time
                log_going[n + 1] = log_going[n] + np.log(ending.r0)
                exactly[n] = log_going[n] + np.log1p(-ending.r0)
        log_ends = initial * math.log(extinction)
        log_endless = np.log(from_several(extinction, survival, initial)[1])
    return log_ends + exactly, np.logaddexp(log_ends + log_going[:-1], log_endless)
