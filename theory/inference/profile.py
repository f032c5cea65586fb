"""The peaks and the reach of a log-likelihood in one positive parameter, on a log scale."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy  # which loads optimize only when it is used
from numpy.typing import NDArray

_IMPOSSIBLE = -1e100  # stands for -inf, which the solvers cannot take
_PEAK_TOLERANCE = 1e-6  # in the log; heights are then right to twice as many digits
_CROSSING_TOLERANCE = 1e-7
_FIRST_STEP = 0.4  # in the log; about the reach of an interval from a hundred clusters
_JUST_INSIDE = 1.01

Curve = Callable[[float], float]


@dataclass(frozen=True)
class Range:
    """Where a parameter is searched. Reaching `low` stands for 0, and `high` for `limit`."""

    points: tuple[float, ...]
    limit: float = math.inf

    @property
    def low(self) -> float:
        return self.points[0]

    @property
    def high(self) -> float:
        return self.points[-1]

    @cached_property
    def scan(self) -> NDArray:
        """The points, with one just inside each edge to show whether a curve still rises there."""
        return np.unique([*self.points, self.low * _JUST_INSIDE, self.high / _JUST_INSIDE])

    def clip(self, value: float) -> float:
        return min(max(value, self.low), self.high)

    def reported(self, value: float) -> float:
        if value <= self.low:
            return 0.0
        return self.limit if value >= self.high else value


class Peak(NamedTuple):
    at: float
    height: float


def rounding_in(height: float) -> float:
    """Log-likelihoods that differ by less than this are level."""
    return 1e-7 + 1e-11 * abs(height)


def peaks(curve: Curve, heights: NDArray, within: Range) -> list[Peak]:
    """Every peak of a curve with these `heights` on the scan, the highest first.

    An edge counts if the curve does not fall towards it, and wins a tie: a curve that levels off
    has its maximum in the limit.
    """
    scan, known = within.scan.tolist(), heights.tolist()
    level = rounding_in(max(*known, _IMPOSSIBLE))
    edges = [
        Peak(scan[edge], known[edge])
        for edge, inside in ((-1, -2), (0, 1))
        if known[edge] >= known[inside] - level
    ]
    inner = [
        _refined(curve, scan[i - 1], Peak(scan[i], known[i]), scan[i + 1])
        for i in range(1, len(scan) - 1)
        if known[i - 1] < known[i] >= known[i + 1]
        and known[i] > min(known[i - 1], known[i + 1]) + level
    ]
    found = [*edges, *inner, Peak(scan[heights.argmax()], max(known))]
    top = max(peak.height for peak in found)
    return sorted(found, key=lambda peak: peak.height < top - level)


def _refined(curve: Curve, left: float, scanned: Peak, right: float) -> Peak:
    found = scipy.optimize.minimize_scalar(
        lambda x: -max(curve(math.exp(x)), _IMPOSSIBLE),
        bounds=(math.log(left), math.log(right)),
        method="bounded",
        options={"xatol": _PEAK_TOLERANCE},
    )
    return max(Peak(math.exp(found.x), -float(found.fun)), scanned, key=lambda peak: peak.height)


def crossing(curve: Curve, start: Peak, edge: float, top: float, cutoff: float) -> float:
    """Where the curve first falls to `cutoff` on the way from `start` to `edge`, or else `edge`."""

    def margin_at(height: float) -> float:
        """Nearly linear about a peak of height `top`, so that the root takes few steps."""
        return math.sqrt(top - cutoff) - math.sqrt(max(top - max(height, _IMPOSSIBLE), 0))

    inside, last = math.log(start.at), math.log(edge)
    known = {inside: margin_at(start.height)}

    def margin(x: float) -> float:
        if x not in known:
            known[x] = margin_at(curve(math.exp(x)))
        return known[x]

    step = math.copysign(_FIRST_STEP, last - inside)
    while inside != last:
        outside = inside + step if abs(step) < abs(last - inside) else last
        if margin(outside) < 0:
            return math.exp(
                scipy.optimize.brentq(margin, inside, outside, xtol=_CROSSING_TOLERANCE)
            )
        inside, step = outside, 2 * step
    return edge
