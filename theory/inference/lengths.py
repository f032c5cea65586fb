"""The length of a chain: how many generations have a case, the index cases' included."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from theory import arguments
from theory.inference.data import Clusters
from theory.models.base import Offspring, OffspringLike, pgf_of
from theory.pgfs import fixed_point
from theory.pgfs.base import PGF
from theory.regimes.generations import MAX_GENERATION
from theory.regimes.truncation import Reach, truncated
from theory.results.distribution import Distribution

_DEFAULT_LONGEST = 4096
_ONE_LINE_LEFT = 1e-100  # with a smaller chance of going on, two lines never both do


class _LogLengths(NamedTuple):
    """log P(length = n) and log P(length >= n), for n from 0."""

    exactly: NDArray
    at_least: NDArray


def chain_length(
    model: OffspringLike, *, initial: int = 1, max_count: int | None = None
) -> Distribution:
    """The law of the number of generations with a case. Epidemics are in the tail.

    >>> from theory import Geometric
    >>> chain_length(Geometric(1.0), max_count=2).pmf.round(4).tolist()
    [0.0, 0.5, 0.1667]
    """
    law, initial = pgf_of(Offspring.of(model)), arguments.whole("initial", initial, minimum=1)
    pmf, _ = truncated(
        lambda count: np.exp(_log_lengths(law, initial, count).exactly),
        None if max_count is None else arguments.whole("max_count", max_count),
        Reach(_DEFAULT_LONGEST, MAX_GENERATION),
        unbounded=fixed_point.eventual_fate(law).of_several(initial).survival,
    )
    return Distribution(pmf, math.exp(_log_lengths(law, initial, len(pmf)).at_least[-1]))


def length_likelihood(clusters: Clusters, law: PGF) -> float:
    arguments.within("lengths", int(clusters.values.max()), MAX_GENERATION, "a likelihood")
    terms = np.zeros(len(clusters.values))
    for start in np.unique(clusters.index_cases):
        these = clusters.index_cases == start
        lengths = clusters.values[these]
        exactly, at_least = _log_lengths(law, int(start), int(lengths.max()))
        terms[these] = np.where(clusters.censored[these], at_least[lengths], exactly[lengths])
    return float(clusters.counts @ terms)


def _log_lengths(law: PGF, initial: int, longest: int) -> _LogLengths:
    """Chains that end follow a law at or below the threshold, whose survival chances fall to 0.

    Their differences keep the digits that those of alpha_g would lose.
    """
    fate = fixed_point.eventual_fate(law)
    if fate.extinction == 0:
        return _LogLengths(np.full(longest + 1, -np.inf), np.zeros(longest + 1))
    with np.errstate(divide="ignore"):
        ending = _of_chains_that_end(fixed_point.given_extinction(law), initial, longest)
        log_endless = np.log(fate.of_several(initial).survival)
    log_ends = initial * math.log(fate.extinction)
    return _LogLengths(
        log_ends + ending.exactly, np.logaddexp(log_ends + ending.at_least, log_endless)
    )


def _of_chains_that_end(law: PGF, initial: int, longest: int) -> _LogLengths:
    line = fixed_point.ALIVE
    log_over, log_going = np.full(longest + 2, -np.inf), np.zeros(longest + 2)
    exactly = np.full(longest + 1, -np.inf)
    for n in range(1, longest + 1):
        if line.survival > _ONE_LINE_LEFT:
            line = fixed_point.one_more_generation(law, line)
            log_over[n] = initial * (
                np.log(line.extinction) if line.survival > 0.5 else np.log1p(-line.survival)
            )
            log_going[n + 1] = np.log(-np.expm1(log_over[n]))
            if log_over[n] > log_over[n - 1]:
                exactly[n] = log_over[n] + np.log(-np.expm1(log_over[n - 1] - log_over[n]))
        else:  # it goes on with chance r0 each time
            log_going[n + 1] = log_going[n] + np.log(law.mean)
            exactly[n] = log_going[n] + np.log1p(-law.mean)
    return _LogLengths(exactly, log_going[:-1])
