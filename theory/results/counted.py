"""What was counted: outcomes, or the cases under each id? `value_counts` gives both one shape.

In a table of counts each frequency is like its neighbour's, and outcomes are missing only where
they are rare. The sizes beside ids owe nothing to their neighbours. Each account gives the gaps
between the labels, and the counts, a probability.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import special

LIKELY, SURE = math.log(10), math.log(1000)  # as log odds

_LARGEST = 2**53
_HUGE = 10**10  # past this, the chances below would lose their digits
_LABELS_WEIGHED = 300  # enough to settle it, and the work grows as their square
# From one outcome to the next, the expected frequency is multiplied by about one of these.
_TRENDS, _CHANCE_OF_TREND = np.array([[0.3], [1.0], [3.0]]), np.array([[0.3], [0.6], [0.1]])
_DRIFT = 0.25  # the variance of that factor, over its square
_CHANCE_OF_JUMP = 0.02  # as from small outbreaks to epidemics
_CHANCE_OF_HEAP = 0.3  # on the last outcome, which may be a cap or the whole population
_KINDS_OF_IDS = (0.85, 0.1, 0.05)  # unbroken, thinned, and codes
_KINDS_OF_SIZES = (0.95, 0.05)  # mostly small, and often large
_CHANCE_OF_IDS_BY_SIZE = 0.03  # numbered from the largest cluster down


def log_odds_of_table(labels: NDArray, counts: NDArray) -> float:
    """Against sizes by id. It is nan unless all are whole numbers, and the labels differ.

    >>> log_odds_of_table(np.array([1, 2, 3, 5, 22]), np.array([42, 7, 2, 2, 1])) > 0
    True
    >>> log_odds_of_table(np.array([101, 230, 231, 470, 502]), np.array([1, 9, 1, 4, 1])) > 0
    False
    """
    both = np.array([labels, counts], dtype=float)[:, np.argsort(labels)]
    are_whole = np.all((both == both.round()) & (abs(both) < _LARGEST))
    if not (are_whole and np.all(np.diff(both[0]) > 0) and np.any(both[1] > 0)):
        return math.nan
    labels, counts = both[:, both[1] > 0][:, :_LABELS_WEIGHED]
    gaps = np.diff(labels).astype(np.int64)
    gaps //= max(np.gcd.reduce(gaps), 1)  # with 0 or 2 offspring, every size is odd
    gaps, counts = gaps.clip(max=_HUGE), counts.clip(max=_HUGE)
    return float(_as_table(gaps, counts) - _as_ids(gaps) - _as_sizes(counts))


def _as_table(gaps: NDArray, counts: NDArray) -> float:
    before, after = counts[:-1], counts[1:]
    rates = before / np.append(1, gaps)[:-1]
    trending = np.where(before > 1, _TRENDS, 1.0) * rates
    gradual = (_CHANCE_OF_TREND * _next_count(after, gaps, trending, before)).sum(axis=0)
    jumps = np.full(len(gaps), _CHANCE_OF_JUMP)
    jumps[-1:] = _CHANCE_OF_HEAP
    sudden = _any_large(gaps) * _any_large(after)
    return np.log(_any_large(counts[0])) + np.log((1 - jumps) * gradual + jumps * sudden).sum()


def _as_ids(gaps: NDArray) -> float:
    """They run unbroken, or each number is used with one unknown chance, or they are codes."""
    unbroken = 0.0 if np.all(gaps == 1) else -math.inf
    thinned = special.betaln(len(gaps) + 1, (gaps - 1).sum() + 0.5) - special.betaln(1, 0.5)
    return special.logsumexp([unbroken, thinned, _in_no_order(gaps, _any_small)], b=_KINDS_OF_IDS)


def _as_sizes(counts: NDArray) -> float:
    each = [_in_no_order(counts, _any_small), _in_no_order(counts, _any_large)]
    unordered = special.logsumexp(each, b=_KINDS_OF_SIZES)
    if np.any(np.diff(counts) > 0):
        return unordered
    repeats = np.unique(counts, return_counts=True)[1]
    orders = special.gammaln(len(counts) + 1) - special.gammaln(repeats + 1).sum()
    return unordered + np.logaddexp(0, math.log(_CHANCE_OF_IDS_BY_SIZE) + orders)


def _in_no_order(numbers: NDArray, new: Callable[[NDArray], NDArray]) -> float:
    """Each is drawn from `new`, or is the same as any earlier one, or is near it."""
    later, earlier = numbers[:, None], numbers[None, :]
    like = ((later == earlier) + _next_count(later, 1, earlier, earlier)) / 2
    chances = (new(numbers) + np.tril(like, -1).sum(axis=1)) / np.arange(1, len(numbers) + 1)
    return np.log(chances).sum()


def _next_count(count: NDArray, gap: NDArray | int, rate: NDArray, seen: NDArray) -> NDArray:
    """The chance of `gap - 1` zeros and then `count`, at a Poisson rate judged from `seen` runs."""
    shape = 1 / (1 / seen + _DRIFT)
    weight = shape / rate
    ways = special.gammaln(shape + count) - special.gammaln(shape) - special.gammaln(count + 1)
    return np.exp(ways + shape * np.log(weight) - (shape + count) * np.log(weight + gap))


def _any_small(number: NDArray) -> NDArray:
    """A law on 1, 2, 3, ... under which half are 1, as with the sizes of clusters."""
    return 1 / number / (number + 1)


def _any_large(number: NDArray) -> NDArray:
    """One under which thousands are no surprise."""
    return number**-0.25 - (number + 1) ** -0.25
