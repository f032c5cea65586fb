"""A goodness-of-fit test whose false-alarm rate is at most alpha for any law and any runs.

The cells are halved again and again by expected mass. Given how many runs fall in a group, the
number in its first half is exactly binomial (hypergeometric for two samples), whatever happened
at earlier splits. So each split has an exact p-value, and the sum of their squared normal
scores is stochastically at most chi-square. Coarse groupings catch a small shift and fine ones
a local fault; one more test looks at each cell alone. They share alpha by Bonferroni's rule.
"""

from __future__ import annotations

import heapq
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from experiments.verdicts import tails
from experiments.verdicts.cells import Cells

MIN_EXPECTED = 5  # runs; a lighter group would add a term to the sum, and almost no evidence
MAX_GROUPS = 4096
# Of alpha, by the number of groups. Most errors are smooth, so coarse groupings get most.
_SHARES = {2: 0.15, 4: 0.2, 8: 0.2, 32: 0.15, 256: 0.1, MAX_GROUPS: 0.1}
_SINGLE_CELLS_SHARE = 0.1


class Levels(NamedTuple):
    """How alpha is shared: among the tests of the first so many splits, and single cells."""

    of_splits: dict[int, float]
    of_single_cells: float


class Halves(NamedTuple):
    """For each split, an amount in its first half and in both."""

    first: NDArray
    whole: NDArray


@dataclass(frozen=True)
class Splits:
    """Split i cuts the cells `order[start[i]:end[i]]` at `middle[i]`; heavier groups come first."""

    order: NDArray
    start: NDArray
    middle: NDArray
    end: NDArray
    mass: NDArray
    two_samples: bool

    @classmethod
    def of(cls, cells: Cells, runs: float | None = None, max_groups: int = MAX_GROUPS) -> Splits:
        runs = cells.runs if runs is None else runs
        total = cells.mass.sum()
        least = MIN_EXPECTED * total / (min(runs, total - runs) if cells.two_samples else runs)
        order = np.arange(len(cells.mass))
        cuts: list[tuple[int, int, int]] = []
        waiting = [(-total, 0, len(order), 0)]  # minus the mass, so that the heaviest is next
        while waiting and len(cuts) < max_groups - 1:
            _, start, end, axis = heapq.heappop(waiting)
            if halving := _halve(cells, order[start:end], axis, least):
                order[start:end], middle = halving.members, start + halving.in_first
                cuts.append((start, middle, end))
                heapq.heappush(waiting, (-halving.first_mass, start, middle, halving.axis + 1))
                heapq.heappush(waiting, (-halving.second_mass, middle, end, halving.axis + 1))
        start_at, middle_at, end_at = np.array(cuts, dtype=int).reshape(-1, 3).T
        return cls(order, start_at, middle_at, end_at, cells.mass, cells.two_samples)

    @property
    def levels(self) -> Levels:
        shares: dict[int, float] = {}
        for groups, share in _SHARES.items():
            if splits := min(groups - 1, len(self.start)):
                shares[splits] = shares.get(splits, 0.0) + share
        return Levels(shares, _SINGLE_CELLS_SHARE if shares else 1.0)

    def groups(self, most: int = MAX_GROUPS) -> list[NDArray]:
        """The cells of each group, after the first `most - 1` splits."""
        return np.split(self.order, np.sort(self.middle[: most - 1]))

    def sums(self, amounts: NDArray) -> Halves:
        """Cells are the last axis of `amounts`."""
        running = amounts[..., self.order].cumsum(axis=-1, dtype=np.longdouble)
        running = np.concatenate([0 * running[..., :1], running], axis=-1)
        first, whole = (
            running[..., to] - running[..., self.start] for to in (self.middle, self.end)
        )
        return Halves(first.astype(float), whole.astype(float))

    def pvalue(self, observed: NDArray) -> NDArray:
        """The p-value of each sample of counts by cell."""
        seen, due = self.sums(observed), self.sums(self.mass)
        runs, total = observed.sum(axis=-1, keepdims=True), self.mass.sum()
        telling = self._telling(observed, runs)
        alone, mass = observed[..., telling], self.mass[telling]
        return self.combined(
            _two_sided(self._at_most(*seen, *due), self._at_least(*seen, *due)),
            _two_sided(
                self._at_most(alone, runs, mass, total), self._at_least(alone, runs, mass, total)
            ),
        )

    def largest_pvalue(self, observed: NDArray, unfinished: NDArray) -> float:
        """At least the p-value of any way of ending the `unfinished` runs in their cell or later.

        A lower tail grows with the runs in the first half and shrinks with those in the second,
        and an upper tail does the opposite. Each is taken at the largest that it could be.
        """
        seen, due = self.sums(observed), self.sums(self.mass)
        may_be_before = np.append(0, unfinished.cumsum())
        # Runs that have reached the second half must end in it, if nothing lies beyond.
        must_be_second = (may_be_before[-1] - may_be_before[self.middle]) * (
            self.end == len(observed)
        )
        to_first, to_second = may_be_before[self.middle], may_be_before[self.end]
        of_splits = _two_sided(
            self._at_most(seen.first + to_first, seen.whole + to_first + must_be_second, *due),
            self._at_least(seen.first, seen.whole + to_second, *due),
        )
        runs, total = observed.sum() + unfinished.sum(), self.mass.sum()
        telling = self._telling(observed, runs)
        most, mass = (observed + may_be_before[1:])[telling], self.mass[telling]
        of_cells = _two_sided(
            self._at_most(most, runs, mass, total),
            self._at_least(observed[telling], runs, mass, total),
        )
        return float(self.combined(of_splits, of_cells))

    def combined(self, of_splits: NDArray, of_cells: NDArray) -> NDArray:
        """One p-value from those of the first so many splits, and of single cells."""
        levels = self.levels
        statistic = (special.ndtri(of_splits / 2) ** 2).cumsum(axis=-1)
        parts = [
            special.chdtrc(count, statistic[..., count - 1]) / share
            for count, share in levels.of_splits.items()
            if count <= statistic.shape[-1]
        ]
        parts.append(of_cells.min(axis=-1, initial=1) * self.single_tests / levels.of_single_cells)
        return np.minimum(np.min(parts, axis=0), 1.0)

    def _telling(self, observed: NDArray, runs: NDArray) -> NDArray:
        """An empty cell that expects under one run cannot be surprising."""
        telling = (observed > 0) | (runs * self.mass >= self.mass.sum())
        return np.flatnonzero(np.atleast_2d(telling).any(axis=0))

    @property
    def single_tests(self) -> int:
        """With two cells, testing one is testing the other."""
        return len(self.mass) if len(self.mass) > 2 else 1

    def _at_most(self, count: NDArray, runs: NDArray, mass: NDArray, total: NDArray) -> NDArray:
        """The chance of at most `count` of the `runs` in a part that has `mass` of `total`."""
        if self.two_samples:
            return tails.hypergeometric_at_most(count, runs, mass, total)
        return tails.binomial_at_most(count, runs, np.minimum(mass / total, 1.0))

    def _at_least(self, count: NDArray, runs: NDArray, mass: NDArray, total: NDArray) -> NDArray:
        if self.two_samples:
            return tails.hypergeometric_at_most(runs - count, runs, total - mass, total)
        return tails.binomial_at_least(count, runs, np.minimum(mass / total, 1.0))


def _two_sided(lower: NDArray, upper: NDArray) -> NDArray:
    return np.minimum(2 * np.minimum(lower, upper), 1.0)


class _Halving(NamedTuple):
    members: NDArray  # in order along the axis
    in_first: int
    first_mass: float
    second_mass: float
    axis: int


def _halve(cells: Cells, members: NDArray, first_axis: int, least: float) -> _Halving | None:
    """The most even cut of a group, along the first axis that leaves `least` on both sides."""
    dimensions = cells.values.shape[1]
    for axis in range(first_axis, first_axis + dimensions):
        along = cells.values[members, axis % dimensions]
        ranked = np.argsort(along, kind="stable")
        below = cells.mass[members[ranked]].cumsum()
        between_values = np.diff(along[ranked]) > 0
        lighter = np.minimum(below, below[-1] - below)[:-1] * between_values
        if lighter.size and lighter.max() >= least:
            cut = int(lighter.argmax())
            return _Halving(members[ranked], cut + 1, below[cut], below[-1] - below[cut], axis)
    return None
