"""The highest point of a likelihood in r0 and k, and the profile intervals around it.

Truncated or censored data can have two peaks in k, so nothing here just climbs. Each parameter is
scanned over its whole range, and every peak of the scan is refined.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from theory.inference.likelihood import Likelihood
from theory.inference.profile import Peak, Range, crossing, peaks, rounding_in

# The scans are closest where likelihoods bend most: r0 near 1, and k from 0.001 to 100.
_SUBCRITICAL = (*np.logspace(-12, -2, 11).tolist(), 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 0.95)
R0 = Range((*_SUBCRITICAL, 1.0, 1.05, 1.2, 1.5, 2.0, 3.0, 5.0, 10.0, 30.0, 1e2, 1e3, 1e4, 1e5, 1e6))
K = Range((1e-9, 1e-7, 1e-5, 1e-4, *np.logspace(-3, 2, 16).tolist(), 1e3, 1e4, 1e6, 1e9))
# Among outbreaks that ended, each r0 above 1 looks exactly like one below.
_R0_GIVEN_EXTINCTION = Range((*_SUBCRITICAL, 0.999, 0.9999, 0.99999, 1.0), limit=1.0)


class Point(NamedTuple):
    r0: float
    k: float
    height: float


class Interval(NamedTuple):
    low: float
    high: float


class Search:
    """One fit, with whichever of r0 and k are held."""

    def __init__(self, likelihood: Likelihood, r0: float | None, k: float | None) -> None:
        self.likelihood, self.held_r0, self.held_k = likelihood, r0, k
        self.r0_range = _R0_GIVEN_EXTINCTION if likelihood.given_extinction else R0
        # Every peak met on the way. An interval reaches past all those that are high enough.
        self.visited: list[Point] = []
        self.top = self._highest()

    @property
    def _same_r0_for_every_k(self) -> float | None:
        if self.held_r0 is None and self.likelihood.complete is not None:
            return self.likelihood.complete.best_r0
        return self.held_r0

    def _highest(self) -> Point:
        if self.held_k is not None:
            return self._best_r0(self.held_k)
        if (r0 := self._same_r0_for_every_k) is not None:
            k = self._best_k(r0).k
        else:
            profile = np.array([self._best_r0(k).height for k in K.scan])
            k = peaks(lambda k: self._best_r0(k).height, profile, K)[0].at
        top = self._best_r0(math.inf if k == K.high else k)
        # The scan's last step is not refined, so a ridge that rises through it has a false peak.
        is_on_last_step = self.r0_range is R0 and r0 is None and R0.scan[-2] < top.r0 < R0.high
        return self._best_k(R0.high) if is_on_last_step else top

    def _best_r0(self, k: float) -> Point:
        if (r0 := self._same_r0_for_every_k) is not None:
            found = [Peak(r0, self.likelihood(r0, k))]
        else:
            heights = self.likelihood.along(self.r0_range.scan, k)
            found = peaks(lambda r0: self.likelihood(r0, k), heights, self.r0_range)
        return self._first_of([Point(r0, k, height) for r0, height in found])

    def _best_k(self, r0: float) -> Point:
        if self.held_k is not None:
            found = [Peak(self.held_k, self.likelihood(r0, self.held_k))]
        else:
            found = peaks(lambda k: self.likelihood(r0, k), self.likelihood.along(r0, K.scan), K)
        return self._first_of([Point(r0, k, height) for k, height in found])

    def _first_of(self, points: list[Point]) -> Point:
        self.visited += points
        return points[0]

    def r0_interval(self, cutoff: float) -> Interval:
        inside = [Peak(self.r0_range.clip(p.r0), p.height) for p in self._above(cutoff)]
        return self._interval(self._best_k, self.k_was_cut_short, inside, cutoff, self.r0_range)

    def k_interval(self, cutoff: float) -> Interval:
        inside = [Peak(K.clip(p.k), p.height) for p in self._above(cutoff)]
        return self._interval(self._best_r0, self.r0_was_cut_short, inside, cutoff, K)

    # At the other two edges the likelihood has reached its limit. At these it may still be rising,
    # along a ridge on which the other parameter keeps changing.

    def r0_was_cut_short(self, point: Point) -> bool:
        return self.held_r0 is None and point.r0 == R0.high

    def k_was_cut_short(self, point: Point) -> bool:
        return self.held_k is None and point.k == K.low

    def _above(self, cutoff: float) -> list[Point]:
        clear = cutoff + rounding_in(cutoff)
        return [self.top, *(point for point in self.visited if point.height > clear)]

    def _interval(
        self,
        best_at: Callable[[float], Point],
        other_was_cut_short: Callable[[Point], bool],
        inside: list[Peak],
        cutoff: float,
        within: Range,
    ) -> Interval:
        """An end is open if either parameter has reached the edge of the search there."""

        best_at = cache(best_at)

        def end(start: Peak, edge: float) -> float:
            at = crossing(lambda x: best_at(x).height, start, edge, self.top.height, cutoff)
            return within.reported(edge if other_was_cut_short(best_at(at)) else at)

        return Interval(end(min(inside), within.low), end(max(inside), within.high))
