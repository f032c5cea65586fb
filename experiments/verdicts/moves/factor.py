"""Evidence about the factor by which a rate is wrong.

The likelihood ratio of any factor against 1 is a martingale under the model, and so is its mean
over a prior. By Ville's inequality that mean ever reaches 1 / alpha with chance at most alpha. So
its inverse is a p-value that may be read at any time.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from scipy import optimize, special

from experiments.verdicts.shifts import POWER

REACH = 3.0  # of the factor's logarithm, each way: a factor of 20
# The prior gives each order of magnitude of the logarithm the same mass, down to about this one.
_FINEST = 0.003
# Log-likelihoods are analytic in a strip, so this many nodes fix them to rounding error.
_POINTS = chebyshev.chebpts1(64)
NODES = REACH * _POINTS
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, len(_POINTS) - 1))
_DERIVATIVE = np.pad(chebyshev.chebder(np.eye(len(_POINTS))), [(0, 1), (0, 0)]) / REACH
_NEWTON_STEPS = 5
_CELL_EDGES = np.linspace(-7, 7, 43)  # in standard errors about the peak


def _prior_up_to(log_factor: NDArray) -> NDArray:
    """The prior's mass between 0 and a point, with the point's sign."""
    mass = np.log1p(np.abs(log_factor) / _FINEST) / (2 * math.log1p(REACH / _FINEST))
    return np.sign(log_factor) * mass


def _evaluated(series: NDArray, log_factors: NDArray) -> NDArray:
    """Each row's Chebyshev series at that row's points."""
    return chebyshev.chebval(log_factors / REACH, series.T[..., None], tensor=False)


class Interval(NamedTuple):
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Likelihoods:
    """A row for each set of moves: the log of its likelihood ratio at each of `NODES`."""

    at_nodes: NDArray

    @cached_property
    def _series(self) -> NDArray:
        return self.at_nodes @ _TO_SERIES.T

    def _slope_and_information(self, log_factors: NDArray) -> tuple[NDArray, NDArray]:
        terms = np.cos(np.outer(np.arccos(log_factors / REACH), np.arange(len(NODES))))
        slope = self._series @ _DERIVATIVE.T
        information = -(terms * (slope @ _DERIVATIVE.T)).sum(axis=1)
        return (terms * slope).sum(axis=1), np.maximum(information, 1 / REACH**2)

    @cached_property
    def peak(self) -> NDArray:
        """The logarithm of the likeliest factor."""
        found = NODES[self.at_nodes.argmax(axis=1)]
        for _ in range(_NEWTON_STEPS):
            slope, information = self._slope_and_information(found)
            found = np.clip(found + slope / information, -REACH, REACH)
        return found

    @cached_property
    def log_highest(self) -> NDArray:
        return np.maximum(_evaluated(self._series, self.peak[:, None])[:, 0], 0)

    @cached_property
    def log_evidence(self) -> NDArray:
        """The ratio's mean over the prior. Leaving out its far tails can only lower it."""
        error = self._slope_and_information(self.peak)[1] ** -0.5
        edges = np.clip(self.peak[:, None] + error[:, None] * _CELL_EDGES, -REACH, REACH)
        logs = _evaluated(self._series, (edges[:, 1:] + edges[:, :-1]) / 2)
        prior = np.diff(_prior_up_to(edges))
        logs[prior == 0] = -np.inf  # cells past the reach, beside which all others could underflow
        highest = logs.max(axis=1)
        mean = (prior * np.exp(logs - highest[:, None])).sum(axis=1)
        return highest + np.log(mean)

    def interval(self, alpha: float) -> Interval:
        """The first row's factors that the same test would not reject, at any time."""
        least, peak = self.log_evidence[0] + math.log(alpha), self.peak[0]

        def spare(log_factor: float) -> float:
            return float(chebyshev.chebval(log_factor / REACH, self._series[0]) - least)

        def end(edge: float) -> float:
            return edge * math.inf if spare(edge) >= 0 else optimize.brentq(spare, edge, peak)

        return Interval(math.exp(end(-REACH)), math.exp(end(REACH)))


def pvalue_of(log_evidence: float) -> float:
    return math.exp(-max(log_evidence, 0.0))


def detectable_excess(information: float, unseen: float, alpha: float) -> float | None:
    """The least relative excess in a rate that is caught 90% of the time, if under 100%.

    `information` is Fisher's about the factor's logarithm: for events, the moves expected.
    Up to `unseen` extra moves are forgiven.
    """

    def spare(excess: float) -> float:
        # The square root of a count has a constant variance.
        score = 2 * (math.sqrt(information * (1 + excess)) - math.sqrt(information + unseen))
        reach = math.log1p(excess) + np.array([-0.5, 0.5]) * math.sqrt(2 * math.pi / information)
        prior = np.diff(_prior_up_to(reach))[0]
        return score - special.ndtri(POWER) - math.sqrt(-2 * math.log(alpha * prior))

    if information < 1 or spare(1.0) < 0:
        return None
    return optimize.brentq(spare, 0, 1, xtol=1e-9)
