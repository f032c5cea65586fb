"""The law of the number active in SIS, by uniformization on the counts that hold mass.

Once the outbreaks that are still going have the quasi-stationary law, they keep it and end at a
constant rate. That takes no ticks, however long it lasts.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from theory import work
from theory.compiled import kernel
from theory.numerics.markov import NEGLIGIBLE_WEIGHT, most_ticks, tick_weights
from theory.numerics.windows import DROPPED, NOTHING, Window
from theory.regimes.mass_action.forecast import A_LINE_TICK, A_STRETCH
from theory.regimes.mass_action.rates import Rates

_FEWEST_TICKS, _MOST_TICKS = 200, 20_000
_UNREACHED = DROPPED / 1e4  # dropped at each of millions of ticks
# Sums of the differences between two shapes.
_HARDLY_MOVING = 1e-9  # in one stretch; the quasi-stationary law is then worth finding
_SETTLED = 1e-12  # from that law; no later law is then further from the one that it leads to
_ROUNDING_OF_TICKS = 1e-9  # the most at which rounding alone can keep a law from settling
_ROUNDS = 80  # each at least halves the error in the quasi-stationary law
_NEAR_OVERFLOW = 1e100


class _Settled(NamedTuple):
    """The quasi-stationary law, and the rate at which outbreaks end under it."""

    shape: Window
    rate: float

    def after(self, alive: Window, span: float) -> Window:
        mass, decay = alive.values.sum(), -self.rate * span
        ended, left = -math.expm1(decay), math.exp(decay) * self.shape.values
        return Window(0, mass * np.append(ended, left))


def laws(rates: Rates, times: NDArray) -> Iterator[Window]:
    """At each of the increasing times."""
    ended, alive = NOTHING, Window(rates.initial, np.ones(1))
    now, settled, gap = 0.0, None, math.inf
    for time in map(float, times):
        while now < time and settled is None and not alive.empty:
            before, (law, span) = alive, _after_a_stretch(rates, alive, time - now)
            ended, alive = (
                Window.total([ended, law.between(0, 1)]),
                law.between(1, law.end).trimmed(),
            )
            now = time if span == time - now else now + span
            if now < time and not alive.empty and _gap(before, alive) < _HARDLY_MOVING:
                limit = _quasi_stationary(rates, min(2 ** alive.end.bit_length(), rates.population))
                last_gap, gap = gap, _gap(alive, limit.shape)
                if gap < _SETTLED or last_gap <= gap < _ROUNDING_OF_TICKS:
                    settled = limit
        yield Window.total([ended, settled.after(alive, time - now) if settled else alive])


def _after_a_stretch(rates: Rates, alive: Window, longest: float) -> tuple[Window, float]:
    """The law after so many ticks as suit its width, and the time that they took."""
    ticks = min(max(len(alive.values) // 2, _FEWEST_TICKS), _MOST_TICKS)
    # A tick moves by one at most, so no other state can be reached.
    reach = most_ticks(ticks)
    active = np.arange(max(alive.first - reach, 0), min(alive.end + reach, rates.population) + 1)
    up, down = rates.at(active, 0 * active)
    if not (speed := float((up + down).max())):
        return alive, longest
    span = min(longest, ticks / speed)
    weights, low = tick_weights(speed * span), alive.first - int(active[0])
    # Rounded so that the chance of staying is exact, or some counts would always lose mass.
    up, down = (1 - (1 - rate / speed) for rate in (up, down))
    chances = _after_ticks(up, down, alive.values, low, weights)
    # A tick keeps the total only to rounding, which a million ticks would build up.
    chances *= alive.values.sum() / chances.sum()
    work.spend(A_STRETCH + A_LINE_TICK * len(weights) * len(alive.values))
    return Window(int(active[0]), chances), span


def _gap(first: Window, second: Window) -> float:
    """Between their shapes."""
    negative = Window(first.first, -first.whole().values)
    return float(np.abs(Window.total([negative, second.whole()]).values).sum())


@lru_cache(maxsize=2)
def _quasi_stationary(rates: Rates, highest: int) -> _Settled:
    active = np.arange(1, highest + 1)
    if not rates.gamma:
        return _Settled(Window(1, 1.0 * (active == rates.population)), 0.0)
    up, down = rates.at(active, 0 * active)
    shape = 1.0 * (active == 1)
    for _ in range(_ROUNDS):
        shape = _times_spent(up, down, shape[::-1].cumsum()[::-1].copy())
        shape /= shape.sum()
    return _Settled(Window(1, shape), float(down[0] * shape[0]))


@kernel
def _times_spent(up: NDArray, down: NDArray, at_least: NDArray) -> NDArray:
    """In proportion to the mean time at each count, given the chance of starting there or above.

    Such an outbreak falls from the count once more than it climbs to it.
    """
    times, climbs, scale, kept = np.empty(len(up)), 0.0, 1.0, 0
    for n in range(len(up)):
        times[n] = (climbs + scale * at_least[n]) / down[n]
        if times[n] > _NEAR_OVERFLOW:
            scale /= times[n]
            times[kept : n + 1] /= times[n]
            while times[kept] == 0:
                kept += 1
        climbs = up[n] * times[n]
    return times


@kernel
def _after_ticks(up: NDArray, down: NDArray, start: NDArray, low: int, weights: NDArray) -> NDArray:
    size, high = len(up), low + len(start)
    # With a zero at each end: state n is at n + 1.
    law, following, result = np.zeros(size + 2), np.zeros(size + 2), np.zeros(size + 2)
    stay, from_below, from_above = np.zeros((3, size + 2))
    for n in range(size):
        stay[n + 1] = 1 - up[n] - down[n]
        from_above[n] = down[n]
        from_below[min(n + 2, size + 1)] = up[n]
    for n in range(len(start)):
        law[low + n + 1] = start[n]
    low, high, one = low + 1, high + 1, np.uint64(1)
    for weight in weights:
        if weight > NEGLIGIBLE_WEIGHT:
            for m in range(np.uint64(low), np.uint64(high)):  # unsigned, so that it vectorises
                result[m] += weight * law[m]
        low, high = max(low - 1, 1), min(high + 1, size + 1)
        for m in range(np.uint64(low), np.uint64(high)):
            following[m] = (
                stay[m] * law[m] + from_below[m] * law[m - one] + from_above[m] * law[m + one]
            )
        law, following = following, law
        while low < high and law[high - 1] < _UNREACHED:
            high -= 1
            law[high] = following[high] = 0.0
        while low < high and law[low] < _UNREACHED:
            law[low] = following[low] = 0.0
            low += 1
    return result[1:-1]
