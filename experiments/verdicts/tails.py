"""Binomial and hypergeometric tail probabilities, for arrays of counts of any size."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

# From these variances, a normal tail corrected for skew is within about 1e-5 of a tail of 1e-4,
# relatively, and within about 1e-2. The first will do for a verdict, and the second for a plan.
EXACT_VARIANCE, PLANNING_VARIANCE = 1e6, 400.0
_FURTHEST_SCORE = 38  # no double is as small as the tail past this
_LAST_TERM = 1e-17  # of the sum so far
_TERMS_AT_ONCE, _LONGEST_STEP = 2**18, 256


def binomial_at_most(count: ArrayLike, runs: ArrayLike, chance: ArrayLike) -> NDArray:
    others = np.subtract(runs, count)
    return np.where(
        others > 0, special.betaincc(np.add(count, 1), np.maximum(others, 1), chance), 1
    )


def binomial_at_least(count: ArrayLike, runs: ArrayLike, chance: ArrayLike) -> NDArray:
    others = np.subtract(runs, count)
    tail = special.betainc(np.maximum(count, 1), np.maximum(others, 0) + 1, chance)
    return np.where(np.greater(count, 0), np.where(others < 0, 0, tail), 1)


def planning_pvalue(count: NDArray, runs: ArrayLike, chance: NDArray) -> NDArray:
    """Twice the smaller binomial tail, quickly, and closely enough to measure power with."""
    count, runs, chance = np.broadcast_arrays(count, runs, chance)
    above = count > runs * chance
    count, chance = np.where(above, count, runs - count), np.where(above, chance, 1 - chance)
    variance = runs * chance * (1 - chance)
    tail = _nearly_normal(runs * chance - count, variance, 2 * chance - 1)
    few = variance < PLANNING_VARIANCE
    tail[few] = binomial_at_least(count[few], runs[few], chance[few])
    return np.minimum(2 * tail, 1.0)


def hypergeometric_at_most(
    count: ArrayLike,
    drawn: ArrayLike,
    marked: ArrayLike,
    total: ArrayLike,
    summed_below: float = EXACT_VARIANCE,
) -> NDArray:
    """The chance that at most `count` of those drawn are marked.

    SciPy's own takes time in proportion to `total`.
    """
    given = np.broadcast_arrays(count, drawn, marked, total)
    count, drawn, marked, total = (np.ravel(part).astype(float) for part in given)
    # Only a tail below the mean is summed. The other is that of the unmarked, taken from 1.
    above = count * total > drawn * marked
    count = np.where(above, drawn - count - 1, count)
    marked = np.where(above, total - marked, marked)

    share, sampled = marked / total, drawn / total
    variance = drawn * share * (1 - share) * (total - drawn) / np.maximum(total - 1, 1)
    tail = _nearly_normal(count - drawn * share, variance, (1 - 2 * share) * (1 - 2 * sampled))
    few = variance < summed_below
    tail[few] = _summed_downwards(count[few], drawn[few], marked[few], total[few])
    return np.where(above, 1 - tail, tail).reshape(given[0].shape)


def _nearly_normal(excess: NDArray, variance: NDArray, lopsidedness: NDArray) -> NDArray:
    """The lower tail to `excess` over the mean; `lopsidedness` is the third cumulant's ratio to
    the second."""
    spread = np.sqrt(np.maximum(variance, PLANNING_VARIANCE))
    score = np.clip((excess + 0.5) / spread, -_FURTHEST_SCORE, _FURTHEST_SCORE)
    return special.ndtr(score - lopsidedness / spread * (score**2 - 1) / 6)


def _summed_downwards(count: NDArray, drawn: NDArray, marked: NDArray, total: NDArray) -> NDArray:
    from scipy.stats import binom

    # Any chance cancels in this ratio; the share drawn keeps each factor from underflowing.
    sampled, unmarked = drawn / total, total - marked
    term = binom.pmf(count, marked, sampled) * binom.pmf(drawn - count, unmarked, sampled)
    term /= binom.pmf(drawn, total, sampled)
    tail, done = term.copy(), 0
    while (live := np.flatnonzero(term > _LAST_TERM * tail)).size:
        step = min(_TERMS_AT_ONCE // live.size + 1, _LONGEST_STEP)
        hits = count[live, None] - done - np.arange(step)
        misses = drawn[live, None] - hits
        ratios = np.maximum(hits, 0) * np.maximum(unmarked[live, None] - misses, 0)
        ratios /= (marked[live, None] - hits + 1) * (misses + 1)
        terms = term[live, None] * ratios.cumprod(axis=1)
        tail[live] += terms.sum(axis=1)
        term[live], done = terms[:, -1], done + step
    return np.minimum(tail, 1.0)
