"""The chances of outbreak sizes, with every case counted or only some."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from theory.inference.data import LogChances, Rows
from theory.inference.laws import Laws
from theory.numerics.special import log_binomial
from theory.regimes.generations import log_final_size

_MAX_TERMS = 20_000_000
_NEGLIGIBLE = math.log(1e-14)
_FIRST_SUM = 64

# A tail is first found by subtraction. These are the shares of the whole that may be left.
_LEAVES_ENOUGH_DIGITS = 1e-5
_LEAVES_SOME_DIGITS = 1e-10  # near the threshold, where the terms fall too slowly to sum
_LEAVES_NO_DIGITS = 1e-14
_BRIEF_SUM, _LONGEST_SUM = 2**13, 2**21


class Sizes:
    """Outbreaks in which every case is counted."""

    def __init__(self, exact: Rows, bounds: Rows) -> None:
        self.exact, self.tails = exact, _Tails(bounds.values, bounds.index_cases)
        self.terms = int(bounds.values.max(initial=0))

    def __call__(self, laws: Laws) -> LogChances:
        exactly = np.empty((len(laws), 0))
        if self.exact.values.size:
            exactly = log_final_size(laws, self.exact.values, self.exact.index_cases)
        return LogChances(exactly, self.tails(laws))


@dataclass(frozen=True)
class PartlySeenSizes:
    """Outbreaks in which each case is counted with the chance `seen`: sums over the true size."""

    exact: Rows
    bounds: Rows
    seen: float

    @property
    def terms(self) -> int:
        return int(self._enough(np.append(self.exact.values, self.bounds.values)).sum())

    def __call__(self, laws: Laws) -> LogChances:
        none = np.empty((len(laws), 0))
        return LogChances(
            self._exactly(laws) if self.exact.values.size else none,
            self._at_least(laws) if self.bounds.values.size else none,
        )

    def _enough(self, sizes: NDArray) -> NDArray:
        """A true size at which more than `sizes` are seen, but for a chance under 1e-17."""
        return np.ceil((sizes + 9 * np.sqrt(sizes + 1) + 40) / self.seen).astype(np.int64)

    def _exactly(self, laws: Laws) -> NDArray:
        """Add block after block of true sizes, until the rest cannot matter."""
        block = self._first_block
        total = block.sums(laws)
        going, summed = np.arange(total.shape[1]), 0
        open_ended = self._rest_could_matter(block, total)
        while open_ended.any():
            going, summed = going[open_ended], summed + block.runs.length.min()
            block = self._block(going, block.runs.following[open_ended])
            more = block.sums(laws)
            total[:, going] = np.logaddexp(total[:, going], more)
            open_ended = self._rest_could_matter(block, total[:, going])
            if open_ended.any() and summed > laws.widest_gap:
                open_ended &= (more > total[:, going] + _NEGLIGIBLE).any(axis=0)
        return total

    def _rest_could_matter(self, block: "_Block", total: NDArray) -> NDArray:
        """No true size has a chance above 1, so the chance of seeing so few bounds the rest."""
        rest = special.bdtr(block.observed, block.runs.following, self.seen) / self.seen
        return np.log(rest) > total.min(axis=0) + _NEGLIGIBLE

    @cached_property
    def _first_block(self) -> "_Block":
        sizes, starts, _ = self.exact
        return self._block(np.arange(len(sizes)), np.maximum(sizes, starts))

    def _block(self, rows: NDArray, first: NDArray) -> "_Block":
        sizes, starts = self.exact.values[rows], self.exact.index_cases[rows]
        runs = _Runs.of(first, self._enough(sizes) - sizes + 1)
        so_many_seen = log_binomial(sizes[runs.owner], runs.numbers, self.seen)
        return _Block(sizes, runs, starts[runs.owner], so_many_seen)

    def _at_least(self, laws: Laws) -> NDArray:
        return np.logaddexp(self._uncertain.sums(laws), self._certain(laws))

    @cached_property
    def _uncertain(self) -> "_Block":
        """The true sizes at which enough cases might be seen."""
        sizes, starts, _ = self.bounds
        runs = _Runs.of(sizes, self._enough(sizes) - sizes + 1)
        enough_seen = np.log(special.bdtrc(sizes[runs.owner] - 1, runs.numbers, self.seen))
        return _Block(sizes, runs, starts[runs.owner], enough_seen)

    @cached_property
    def _certain(self) -> "_Tails":
        return _Tails(self._uncertain.runs.following, self.bounds.index_cases)


class _Runs(NamedTuple):
    """Runs of consecutive numbers laid end to end."""

    numbers: NDArray
    owner: NDArray  # the run that each number belongs to
    length: NDArray
    offset: NDArray  # where each run starts in `numbers`
    following: NDArray  # the number after each run's last

    @classmethod
    def of(cls, first: NDArray, length: NDArray) -> "_Runs":
        if length.sum() > _MAX_TERMS:
            raise ValueError(
                f"the likelihood would need {length.sum():,} terms, over the limit of "
                f"{_MAX_TERMS:,}; the sizes are too large for this share of cases seen, or this "
                "many index cases"
            )
        owner, offset = np.repeat(np.arange(len(first)), length), length.cumsum() - length
        numbers = np.arange(len(owner)) + (first - offset)[owner]
        return cls(numbers, owner, length, offset, first + length)


class _Block(NamedTuple):
    """A run of true sizes for each observed size, and the log-chance of what was observed."""

    observed: NDArray
    runs: _Runs
    index_cases: NDArray
    log_weights: NDArray

    def sums(self, laws: Laws) -> NDArray:
        terms = log_final_size(laws, self.runs.numbers, self.index_cases) + self.log_weights
        return _log_sums(terms, self.runs)


def _log_sums(terms: NDArray, runs: _Runs) -> NDArray:
    largest = np.maximum(np.maximum.reduceat(terms, runs.offset, axis=1), np.finfo(float).min)
    scaled = np.exp(terms - largest[:, runs.owner])
    return largest + np.log(np.add.reduceat(scaled, runs.offset, axis=1))


class _Tails:
    """log P(final size >= sizes), epidemics included.

    That is the chance of any spread, less those of the sizes in between. Starting from it, and
    not from 1, keeps the digits when spread is rare, as it is for a small k.
    """

    def __init__(self, sizes: NDArray, starts: NDArray) -> None:
        self.sizes, self.starts = sizes, starts
        self.kinds, self.which = np.unique(starts, return_inverse=True)
        self.between = np.maximum(sizes - starts - 1, 0)

    @cached_property
    def _smaller(self) -> _Runs:
        """For each number of index cases, the sizes in between."""
        length = np.zeros(len(self.kinds), dtype=np.int64)
        np.maximum.at(length, self.which, self.between)
        return _Runs.of(self.kinds + 1, length)

    def __call__(self, laws: Laws) -> NDArray:
        if not self.sizes.size:
            return np.empty((len(laws), 0))
        spreads = -np.expm1(laws.log_extinction_by(1)[:, 1:] * self.starts)
        spreads = np.where(self.sizes > self.starts, spreads, 1.0)
        left = np.maximum(spreads - self._mass_between(laws), 0.0)
        result, share = np.log(left), left / spreads
        doubtful = share < _LEAVES_ENOUGH_DIGITS
        for column in np.flatnonzero(doubtful.any(axis=0)):
            rows = np.flatnonzero(doubtful[:, column])
            longest = np.where(share[rows, column] > _LEAVES_SOME_DIGITS, _BRIEF_SUM, _LONGEST_SUM)
            tail = _summed_tail(laws.only(rows), self.sizes[column], self.starts[column], longest)
            better = tail.converged | (share[rows, column] < _LEAVES_NO_DIGITS)
            result[rows[better], column] = tail.log_sum[better]
        return result

    def _mass_between(self, laws: Laws) -> NDArray:
        mass, runs = np.zeros((len(laws), len(self.sizes))), self._smaller
        if runs.numbers.size:
            pmf = np.exp(log_final_size(laws, runs.numbers, self.kinds[runs.owner]))
            for kind, (offset, length) in enumerate(zip(runs.offset, runs.length, strict=True)):
                columns = (self.which == kind) & (self.between > 0)
                mass[:, columns] = _partial_sums(
                    pmf[:, offset : offset + length], self.between[columns]
                )
        return mass


def _partial_sums(terms: NDArray, lengths: NDArray) -> NDArray:
    """The sums of the first so many columns, with less rounding than a running sum gathers."""
    ends = np.unique(lengths)
    pieces = np.add.reduceat(terms, np.append(0, ends)[:-1], axis=1)
    return pieces.cumsum(axis=1)[:, ends.searchsorted(lengths)]


class _Sum(NamedTuple):
    log_sum: NDArray
    converged: NDArray


def _summed_tail(laws: Laws, first: int, start: int, longest: NDArray) -> _Sum:
    """log P(final size >= first), in doubling blocks of up to each law's `longest` terms."""
    total = np.broadcast_to(laws.log_endless(start), (len(laws), 1)).flatten()
    converged, length = np.zeros(len(laws), dtype=bool), _FIRST_SUM
    while (going := np.flatnonzero(~converged & (length <= longest))).size:
        if first + length > laws.max_total:
            break
        runs = _Runs.of(np.array([first]), np.array([length]))
        more = _log_sums(log_final_size(laws.only(going), runs.numbers, start), runs)[:, 0]
        total[going] = np.logaddexp(total[going], more)
        converged[going] = more <= total[going] + _NEGLIGIBLE
        if np.isneginf(more).any() and length <= laws.widest_gap:
            converged[going] &= more > -np.inf
        first, length = first + length, 2 * length
    return _Sum(total, converged)
