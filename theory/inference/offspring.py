"""The chances of the numbers that cases infected."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from theory.inference.data import LogChances, Rows
from theory.inference.laws import Laws

_FEWEST_TERMS, _MOST_TERMS = 64, 10_000


@dataclass(frozen=True)
class OffspringCounts:
    """Each value is the transmissions of a row's index cases together."""

    exact: Rows
    bounds: Rows
    terms = 0

    def __post_init__(self) -> None:
        if self.bounds.index_cases.max(initial=1) > 1:
            raise ValueError("a censored or truncated offspring count must be that of one case")

    def __call__(self, laws: Laws) -> LogChances:
        exactly = at_least = np.empty((len(laws), 0))
        if self.exact.values.size:
            exactly = laws.log_pmf_of_sum(self.exact.index_cases, self.exact.values)
        if (bounds := self.bounds.values).size:
            at_least = np.where(bounds > 0, np.log(laws.exceeds(np.maximum(bounds - 1, 0))), 0.0)
        unsure = at_least < math.log(laws.smallest_sure_tail)
        for column in np.flatnonzero(unsure.any(axis=0)):
            rows = np.flatnonzero(unsure[:, column])
            at_least[rows, column] = _summed_tail(laws.only(rows), int(bounds[column]))
        return LogChances(exactly, at_least)


def _summed_tail(laws: Laws, first: int) -> NDArray:
    """log P(at least `first`). A tail that has underflowed falls by e**-80 in an eighth more."""
    counts = first + np.arange(_FEWEST_TERMS + first // 8 + min(laws.widest_gap, _MOST_TERMS))
    summed = logsumexp(laws.log_pmf_of_sum(np.ones_like(counts), counts), axis=1)
    return np.logaddexp(summed, np.log(laws.exceeds(counts[-1:])[:, 0]))
