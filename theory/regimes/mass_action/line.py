"""The law of the number active in SIS, by uniformization on the counts that hold mass."""

import numpy as np
from numpy.typing import NDArray

from theory import work
from theory.compiled import kernel
from theory.numerics.windows import DROPPED, Window
from theory.regimes.mass_action.forecast import A_LINE_TICK, A_STRETCH
from theory.regimes.mass_action.rates import Rates, tick_weights

_FEWEST_TICKS, _MOST_TICKS = 200, 20_000
_UNREACHED = DROPPED / 1e4  # dropped at each of millions of ticks
_SETTLED = 1e-12  # the change of shape in a stretch
_NEGLIGIBLE_WEIGHT = 1e-22


def until_settled(rates: Rates, law: Window, span: float) -> tuple[Window, float]:
    """The law after the span, or as soon as it keeps its shape; and the time that is left."""
    ended, alive = law.between(0, 1), law.between(1, law.end)
    while span > 0 and not alive.empty:
        ticks = min(max(len(alive.values) // 2, _FEWEST_TICKS), _MOST_TICKS)
        # A tick moves by one at most, so no other state can be reached.
        reach = len(tick_weights(ticks))
        active = np.arange(
            max(alive.first - reach, 0), min(alive.end + reach, rates.population) + 1
        )
        up, down = rates.at(active, 0 * active)
        if not (speed := float((up + down).max())):
            break
        stretch = min(span, ticks / speed)
        weights, low = tick_weights(speed * stretch), alive.first - int(active[0])
        chances = _after_ticks(up / speed, down / speed, alive.values, low, weights)
        # Each tick's chances sum to 1 only to rounding, which a million ticks would build up.
        chances *= alive.values.sum() / chances.sum()
        work.spend(A_STRETCH + A_LINE_TICK * len(weights) * len(alive.values))
        law, before, span = Window(int(active[0]), chances), alive, span - stretch
        ended, alive = Window.total([ended, law.between(0, 1)]), law.between(1, law.end).trimmed()
        if span > _MOST_TICKS / speed and not alive.empty and _change(before, alive) < _SETTLED:
            return Window.total([ended, _low_tail(rates, alive), alive]), span
    return Window.total([ended, alive]), 0.0


def _low_tail(rates: Rates, settled: Window) -> Window:
    """The counts that were dropped, by detailed balance. Given long enough, all drains by them."""
    active = np.arange(1, settled.first + 1)
    up, down = rates.at(active, 0 * active)
    odds = np.minimum(down[1:] / np.maximum(up[:-1], DROPPED), 1.0)
    return Window(1, settled.values[0] * np.cumprod(odds[::-1])[::-1])


def _change(before: Window, after: Window) -> float:
    shape = before.whole()
    return float(np.abs(Window.total([Window(shape.first, -shape.values), after.whole()])[1]).sum())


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
        if weight > _NEGLIGIBLE_WEIGHT:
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
