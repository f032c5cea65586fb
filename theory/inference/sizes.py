"""The likelihood of outbreak sizes, as they are really observed."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from theory.inference.data import Clusters
from theory.numerics.special import log_binomial
from theory.pgfs import fixed_point
from theory.pgfs.base import PGF
from theory.regimes.generations import log_final_size

_COMPLEMENT_IS_ACCURATE = 1e-5
_NEGLIGIBLE = math.log(1e-14)
_MAX_TERMS = 20_000_000
# Near the threshold a tail falls too slowly to sum, but then its complement still has digits.
_COMPLEMENT_WILL_DO = math.log(1e-10)
_BRIEF_SUM, _LONGEST_SUM = 2**13, 2**21


@dataclass(frozen=True)
class SizeLikelihood:
    """The fields after `clusters` are `log_likelihood`'s options."""

    clusters: Clusters
    min_size: int
    given_extinction: bool
    seen: float

    def __post_init__(self) -> None:
        sizes, starts = self.clusters.values, self.clusters.index_cases
        if sizes.min() < self.min_size:
            raise ValueError(f"sizes must be at least min_size={self.min_size}, got {sizes.min()}")
        if self.seen == 1 and np.any(short := sizes < starts):
            raise ValueError(
                f"a size counts its index cases, got a size of {sizes[short][0]} with "
                f"{starts[short][0]} index cases"
            )

    @cached_property
    def _truncated(self) -> bool:
        return self.min_size > (self.clusters.index_cases.min() if self.seen == 1 else 0)

    @property
    def complete(self) -> bool:
        """Whether every case of every outbreak was counted."""
        partial = self.seen < 1 or self.clusters.censored.any()
        return not (partial or self._truncated or self.given_extinction)

    @property
    def terms(self) -> int:
        sizes = self.clusters.values
        if self.seen < 1:
            return int(self._enough(sizes).sum())
        return int(sizes[self.clusters.censored].max(initial=0))

    def __call__(self, law: PGF) -> float:
        if self.given_extinction:
            law = fixed_point.given_extinction(law)
        sizes, starts, censored = (
            self.clusters.values,
            self.clusters.index_cases,
            self.clusters.censored,
        )
        terms = np.zeros(len(sizes))
        if not censored.all():
            terms[~censored] = self._log_exactly(law, sizes[~censored], starts[~censored])
        if censored.any():
            terms[censored] = self._log_at_least(law, sizes[censored], starts[censored])
        if self._truncated and np.all(terms > -np.inf):
            kinds, which = np.unique(starts, return_inverse=True)
            terms -= self._log_at_least(law, np.full(len(kinds), self.min_size), kinds)[which]
        return float(self.clusters.counts @ terms)

    def _log_exactly(self, law: PGF, sizes: NDArray, starts: NDArray) -> NDArray:
        if self.seen == 1:
            return log_final_size(law, sizes, starts)
        # Sum over the true size, until the chance of seeing so few bounds what is left.
        result, first = np.full(len(sizes), -np.inf), np.maximum(sizes, starts)
        length, going = self._enough(sizes) - sizes + 1, np.arange(len(sizes))
        while going.size:
            true, owner = _ranges(first[going], length[going])
            owner = going[owner]
            terms = log_final_size(law, true, starts[owner])
            terms += log_binomial(sizes[owner], true, self.seen)
            result[going] = np.logaddexp(result[going], _sums(terms, length[going]))
            first[going] += length[going]
            rest = special.bdtr(sizes[going], first[going], self.seen) / self.seen
            going = going[rest > np.maximum(np.exp(result[going] + _NEGLIGIBLE), 1e-300)]
        return result

    def _log_at_least(self, law: PGF, sizes: NDArray, starts: NDArray) -> NDArray:
        if self.seen == 1:
            return log_size_at_least(law, sizes, starts)
        length = self._enough(sizes) - sizes + 1
        true, owner = _ranges(sizes, length)
        with np.errstate(divide="ignore"):
            enough_seen = np.log(special.bdtrc(sizes[owner] - 1, true, self.seen))
        terms = log_final_size(law, true, starts[owner]) + enough_seen
        return np.logaddexp(_sums(terms, length), log_size_at_least(law, sizes + length, starts))

    def _enough(self, sizes: NDArray) -> NDArray:
        """A true size at which more than `sizes` are seen, but for a chance under 1e-17."""
        return np.ceil((sizes + 9 * np.sqrt(sizes + 1) + 40) / self.seen).astype(np.int64)


def log_size_at_least(law: PGF, sizes: NDArray, starts: NDArray) -> NDArray:
    """log P(final size >= sizes), epidemics included. A small tail is summed."""
    below = np.empty(len(sizes))
    kinds, which = np.unique(starts, return_inverse=True)
    length = np.ones(len(kinds), dtype=np.int64)
    np.maximum.at(length, which, sizes)
    smaller, owner = _ranges(0 * length, length)
    pmfs = np.split(np.exp(log_final_size(law, smaller, kinds[owner])), length.cumsum()[:-1])
    for kind, pmf in enumerate(pmfs):
        below[which == kind] = np.append(0, pmf.cumsum(dtype=np.longdouble))[sizes[which == kind]]
    result = np.log1p(-np.minimum(below, 1 - 1e-16))
    for index in np.flatnonzero(below > 1 - _COMPLEMENT_IS_ACCURATE):
        result[index] = _summed_tail(law, int(sizes[index]), int(starts[index]), result[index])
    return result


def _summed_tail(law: PGF, first: int, start: int, complement: float) -> float:
    """log P(final size >= first) as a sum, or else the `complement` of the smaller sizes."""
    longest = _BRIEF_SUM if complement > _COMPLEMENT_WILL_DO else _LONGEST_SUM
    survival = fixed_point.eventual_fate(law).of_several(start).survival
    total, length = math.log(survival) if survival else -math.inf, 64
    while length <= longest and first + length <= law.max_total:
        more = special.logsumexp(log_final_size(law, first + np.arange(length), start))
        total, first, length = float(np.logaddexp(total, more)), first + length, 2 * length
        if _has_converged(law, total, more, length):
            return total
    return complement if complement > _NEGLIGIBLE else total


def _has_converged(law: PGF, total: float, more: float, length: int) -> bool:
    """Whether a sum has stopped growing. Zeros count only once they outrun any gap in the law."""
    return length > 2 * len(law.table) if more == -math.inf else more < total + _NEGLIGIBLE


def _ranges(first: NDArray, length: NDArray) -> tuple[NDArray, NDArray]:
    """Runs of consecutive numbers laid end to end, and which run each belongs to."""
    if length.sum() > _MAX_TERMS:
        raise ValueError(
            f"the likelihood would need {length.sum():,} terms, over the limit of {_MAX_TERMS:,}; "
            "the sizes are too large for this share of cases seen, or this many index cases"
        )
    owner = np.repeat(np.arange(len(first)), length)
    return np.arange(len(owner)) + (first - length.cumsum() + length)[owner], owner


def _sums(log_terms: NDArray, length: NDArray) -> NDArray:
    return np.logaddexp.reduceat(log_terms, length.cumsum() - length)
