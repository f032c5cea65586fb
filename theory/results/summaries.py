"""Means, variances, cumulative chances and quantiles, of a law and of a tally alike."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Weights:
    """Probabilities, or numbers of runs, at increasing counts."""

    counts: NDArray
    weights: NDArray

    @property
    def total(self) -> float:
        return float(self.weights.sum())

    def up_to(self, count: Floats) -> Floats:
        return np.append(0, self.weights.cumsum())[self._passed(count)]

    def above(self, count: Floats) -> Floats:
        """Summed from the far end, so that a small tail keeps its digits."""
        return np.append(self.weights[::-1].cumsum()[::-1], 0)[self._passed(count)]

    def _passed(self, count: Floats) -> NDArray:
        return np.searchsorted(self.counts, count, side="right")

    def joined(self, other: Weights) -> Weights:
        counts, weights = (
            np.append(self.counts, other.counts),
            np.append(self.weights, other.weights),
        )
        order = np.argsort(counts, kind="stable")
        return Weights(counts[order], weights[order])

    def quantile(self, level: Floats, whole: float) -> Floats:
        """The least count at which the weight so far is that share of the `whole`."""
        held = self.weights > 0
        counts, reached = self.counts[held].astype(float), self.weights[held].cumsum() / whole
        # Rounding may bring the sum to 1 before the last count, or leave it just short there.
        first = np.where(level == 1, len(counts), np.searchsorted(reached, level))
        return counts[np.minimum(first, len(counts) - 1)]


@dataclass(frozen=True)
class Knowledge:
    """What is known of a count.

    Attributes
    ----------
    exact
        The weight of each count. Runs that never ended are at infinity.
    at_least
        Weight that lies at each of its counts, or anywhere above.
    whole
        1 for a law, and the runs for a tally.
    why_open
        What `at_least` is, and how to be rid of it.
    accuracy
        The relative error to which a chance is held in any case.
    """

    exact: Weights
    at_least: Weights
    whole: float
    why_open: str
    accuracy: float = 0.0

    def left_open(self, what: str) -> ValueError:
        return ValueError(f"{what} is left open by {self.why_open}")

    def mean(self) -> float:
        if np.isinf(self.exact.counts).any():
            return math.inf
        if self.at_least.total:
            raise self.left_open("the mean")
        return float(self.exact.counts.astype(float) @ self.exact.weights / self.whole)

    def var(self) -> float:
        if np.isinf(self.exact.counts).any():
            raise ValueError(
                "the variance is left open by runs that never ended; use quantile, or tally "
                "only the runs that ended"
            )
        if self.at_least.total:
            raise self.left_open("the variance")
        return float((self.exact.counts - self.mean()) ** 2 @ self.exact.weights / self.whole)

    def cdf(self, count: Floats) -> Floats:
        sure = self._chance("cdf", count, self.exact.up_to(count))
        return np.where(np.isposinf(count), 1.0, sure)

    def sf(self, count: Floats) -> Floats:
        return self._chance("sf", count, self.exact.above(count) + self.at_least.above(count))

    def _chance(self, name: str, count: Floats, sure: Floats) -> Floats:
        on_either_side = self.at_least.up_to(count)
        undecided = (on_either_side > self.accuracy * sure) & np.isfinite(count)
        if undecided.any():
            raise self.left_open(f"{name}({count[undecided][0]:.15g})")
        return np.minimum(sure / self.whole, 1.0)

    def quantile(self, level: Floats) -> Floats:
        """It is known if it is the same with the open weight as low, and as high, as can be."""
        far_away = Weights(np.array([math.inf]), np.array([self.at_least.total]))
        lowest = self.exact.joined(self.at_least).quantile(level, self.whole)
        undecided = lowest != self.exact.joined(far_away).quantile(level, self.whole)
        if undecided.any():
            raise self.left_open(f"quantile({level[undecided][0]:.15g})")
        return lowest


class Summaries(ABC):
    """The summaries of one count, with the meanings that they have in scipy.stats.

    Each raises `ValueError` where a tail or a censored run leaves its answer open, and for a pair
    of counts, which has no one order.
    """

    @abstractmethod
    def _knowledge(self) -> Knowledge: ...

    def mean(self) -> float:
        """The mean count. It is infinite if any run never ended.

        Examples
        --------
        >>> from theory import Poisson, final_size
        >>> final_size(Poisson(0.5)).mean()
        2.0
        """
        return self._knowledge().mean()

    def var(self) -> float:
        """The variance of the count. A tally's divides by its runs, as `numpy.var` does.

        Examples
        --------
        >>> from theory import Poisson, final_size
        >>> round(final_size(Poisson(0.5)).var(), 8)
        4.0
        """
        return self._knowledge().var()

    @overload
    def cdf(self, count: float) -> float: ...
    @overload
    def cdf(self, count: ArrayLike) -> float | Floats: ...
    def cdf(self, count: ArrayLike) -> float | Floats:
        """The chance, or the share of runs, of at most `count`.

        Parameters
        ----------
        count
            A number, or an array of them.

        Examples
        --------
        >>> from theory import Distribution
        >>> Distribution([0.5, 0.25], tail=0.25).cdf([0, 1]).tolist()
        [0.5, 0.75]
        """
        return _as_given(self._knowledge().cdf(_numbers("count", count)))

    @overload
    def sf(self, count: float) -> float: ...
    @overload
    def sf(self, count: ArrayLike) -> float | Floats: ...
    def sf(self, count: ArrayLike) -> float | Floats:
        """The chance, or the share of runs, of more than `count`. A small one keeps its digits.

        Parameters
        ----------
        count
            A number, or an array of them.

        Examples
        --------
        >>> from theory import Distribution
        >>> Distribution([0.5, 0.5], tail=1e-30).sf(1)
        1e-30
        """
        return _as_given(self._knowledge().sf(_numbers("count", count)))

    @overload
    def quantile(self, q: float) -> float: ...
    @overload
    def quantile(self, q: ArrayLike) -> float | Floats: ...
    def quantile(self, q: ArrayLike) -> float | Floats:
        """The least possible count whose `cdf` is at least `q`: scipy's `ppf`.

        Parameters
        ----------
        q
            A number from 0 to 1, or an array of them. 0 and 1 give the first and last counts that
            hold any weight; an exact law has none where the chance is far below its accuracy.

        Examples
        --------
        >>> from theory import Poisson, final_size
        >>> final_size(Poisson(0.5)).quantile([0.5, 0.95]).tolist()
        [1.0, 6.0]
        """
        level = _numbers("q", q)
        if (wrong := level[(level < 0) | (level > 1)]).size:
            raise ValueError(f"q must be between 0 and 1, got {wrong[0]:g}")
        return _as_given(self._knowledge().quantile(level))


def _numbers(name: str, given: ArrayLike) -> Floats:
    array = np.asarray(given)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be a number or an array of them, got {given!r:.60}")
    if np.isnan(array).any():
        raise ValueError(f"{name} must be a number or an array of them, got nan")
    return array.astype(float)


def _as_given(answers: Floats) -> float | Floats:
    return answers if np.ndim(answers) else float(answers)
