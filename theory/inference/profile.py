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
_NEAR_THE_PEAK = 1e-3  # a parabola through points further apart may agree by chance
_CROSSING_TOLERANCE = 1e-7
_FIRST_STEP = 0.4  # in the log; about the reach of an interval from a hundred clusters
_JUST_INSIDE = 1.01
_GOLDEN = (3 - math.sqrt(5)) / 2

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
        _refined(curve, *map(Peak, scan[i - 1 : i + 2], known[i - 1 : i + 2]))
        for i in range(1, len(scan) - 1)
        if known[i - 1] < known[i] >= known[i + 1]
        and known[i] > min(known[i - 1], known[i + 1]) + level
    ]
    found = [*edges, *inner, Peak(scan[heights.argmax()], max(known))]
    top = max(peak.height for peak in found)
    return sorted(found, key=lambda peak: peak.height < top - level)


def _refined(curve: Curve, left: Peak, scanned: Peak, right: Peak) -> Peak:
    """Brent's method. SciPy's cannot start from known points, and costs more than our curves."""
    low, high = math.log(left.at), math.log(right.at)
    tried = [(max(height, _IMPOSSIBLE), math.log(at)) for at, height in (scanned, left, right)]
    (top, best), older_step, last_step = tried[0], math.inf, math.inf
    while high - low > _PEAK_TOLERANCE:
        tried = sorted(tried, reverse=True)[:3]
        x = _vertex(*tried)
        if abs(x - best) < _PEAK_TOLERANCE and last_step < _NEAR_THE_PEAK:
            break
        if not (low < x < high and _PEAK_TOLERANCE <= abs(x - best) < older_step / 2):
            x = best + _GOLDEN * max(low - best, high - best, key=abs)
        older_step, last_step = last_step, abs(x - best)
        height = max(curve(math.exp(x)), _IMPOSSIBLE)
        tried.append((height, x))
        if height > top:
            top, best, x = height, x, best
        low, high = (x, high) if x < best else (low, x)
    return Peak(math.exp(best), top) if top > scanned.height else scanned


def _vertex(*points: tuple[float, float]) -> float:
    """Of the parabola through three (height, place) pairs; nan if it has no peak."""
    (top, a), (second, b), (third, c) = points
    to_b, to_c = (second - top) / (b - a), (third - top) / (c - a)
    bend = (to_c - to_b) / (c - b)
    return (a + b - to_b / bend) / 2 if bend < 0 else math.nan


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
