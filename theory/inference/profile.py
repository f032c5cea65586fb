"""Maxima and profile-likelihood intervals of one positive parameter, searched on a log scale."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from scipy import optimize

_FLAT = 1e-9  # a smaller change in a log-likelihood may be rounding error
_IMPOSSIBLE = -1e100  # stands for -inf, which the solvers cannot take

Curve = Callable[[float], float]


@dataclass(frozen=True)
class Range:
    """Where the search stops, and the limits that reaching those ends stands for."""

    low: float
    high: float
    low_limit: float = 0.0
    high_limit: float = math.inf

    def clip(self, value: float) -> float:
        return min(max(value, self.low), self.high)

    def reported(self, value: float) -> float:
        return (
            self.low_limit
            if value <= self.low
            else self.high_limit
            if value >= self.high
            else value
        )


class Peak(NamedTuple):
    at: float
    height: float


def maximise(curve: Curve, start: float, within: Range) -> Peak:
    """A single-peaked curve's maximum, which may be at either end."""
    heights = {start: curve(start)}
    best = _walk_uphill(curve, heights, start, 1, within)
    if best == start:
        best = _walk_uphill(curve, heights, start, -1, within)
    points = sorted(heights)
    index = points.index(best)
    left, right = points[max(index - 1, 0)], points[min(index + 1, len(points) - 1)]
    at_an_end = best in (within.low, within.high)
    if at_an_end and abs(heights[left] - heights[right]) < 1e3 * _FLAT:
        return Peak(best, heights[best])
    inside = _peak_between(curve, left, right)
    no_higher = inside.height < heights[best] + 1e2 * _FLAT
    return Peak(best, heights[best]) if at_an_end and no_higher else inside


def _walk_uphill(
    curve: Curve, heights: dict[float, float], start: float, direction: int, within: Range
) -> float:
    """The highest point of a walk in growing steps, each of which is added to `heights`."""
    best, point, step = start, start, 1.0
    # Walk on across level ground: a curve that never falls has its maximum at the end.
    while heights[point] >= heights[best] - _FLAT:
        if heights[point] > heights[best] + _FLAT or point in (within.low, within.high):
            best = point
        further = within.clip(point * math.exp(direction * step))
        if further == point:
            break
        point, step = further, 1.6 * step
        heights[point] = curve(point)
    return best


def _peak_between(curve: Curve, left: float, right: float) -> Peak:
    found = optimize.minimize_scalar(
        lambda x: -max(curve(math.exp(x)), _IMPOSSIBLE),
        bounds=(math.log(left), math.log(right)),
        method="bounded",
        options={"xatol": 1e-6},
    )
    return Peak(math.exp(found.x), -found.fun)


def interval(curve: Curve, peak: float, cutoff: float, within: Range) -> tuple[float, float]:
    """The values on each side of `peak` at which the curve falls to `cutoff`."""
    known: dict[float, float] = {}

    def margin(x: float) -> float:
        if x not in known:
            known[x] = max(curve(within.clip(math.exp(x))), _IMPOSSIBLE) - cutoff
        return known[x]

    def crossing(end: float) -> float:
        inside, last = math.log(peak), math.log(end)
        step = math.copysign(0.25, last - inside)
        while inside != last:
            outside = inside + step if abs(step) < abs(last - inside) else last
            if margin(outside) < 0:
                return math.exp(optimize.brentq(margin, inside, outside, xtol=1e-7))
            inside, step = outside, 2 * step
        return within.reported(end)

    return crossing(within.low), crossing(within.high)
