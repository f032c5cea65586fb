"""The law of (infections so far, active), by uniformization on a band of that lattice.

Time goes in stretches. Before each, one sweep bounds the chance of visiting each state during it,
which fixes the states to keep and the speed of the clock. Mass only ever moves along a row or to
the next one, so a row can take many ticks while it is in the cache, given the last row's history.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from theory import work
from theory.compiled import inlined, kernel
from theory.numerics.markov import NEGLIGIBLE_WEIGHT, tick_weights
from theory.numerics.windows import DROPPED, FLUSHED, NOT_SUBNORMAL
from theory.regimes.finite import Cases
from theory.regimes.mass_action.forecast import A_LATTICE_TICK, A_ROW_TICK, A_STRETCH, A_SWEPT_STATE
from theory.regimes.mass_action.rates import Rates

_TICKS_A_STRETCH = 4000
_TICKS_A_VISIT = 32  # a row's history then fits in the second-level cache
_FEW_TICKS = 150  # a stretch of fewer is mostly the Poisson law's tail
_SPEEDING_UP = 1.6  # the most that the clock may gain in one stretch
_DISCOUNT = 20.0  # P(a visit within the span) <= exp(this) E[exp(-this * its time / span)]


class _Band(NamedTuple):
    """Row r has `first + r` infections, and the active counts from `low[r]` to below `high[r]`."""

    first: int
    low: NDArray
    high: NDArray
    chances: NDArray  # row after row

    def cases(self, initial: int) -> Cases:
        widths = self.high - self.low
        active = np.arange(len(self.chances)) - np.repeat(widths.cumsum() - self.high, widths)
        infected = np.repeat(initial + self.first + np.arange(len(widths)), widths)
        return Cases(active, infected - active, self.chances)


def occupation(
    rates: Rates, times: NDArray, max_completed: int, max_active: int
) -> Iterator[Cases]:
    """The law at each time. States past either of the two counts are left out."""
    band = _Band(0, np.array([rates.initial]), np.array([rates.initial + 1]), np.ones(1))
    now, span = 0.0, np.inf
    for time in times:
        while now < time and (fastest := _fastest(rates, *band)):
            span = min(2 * span, _TICKS_A_STRETCH / fastest)
            while True:
                stretch = min(span, time - now)
                limit = _SPEEDING_UP * fastest + _FEW_TICKS / stretch
                *reached, speed = _within_reach(
                    rates, *band, stretch, limit, max_completed, max_active
                )
                if speed <= limit:
                    break
                span = stretch / 2
            band = _after_ticks(rates, _Band(*reached), speed, speed * stretch)
            now = time if stretch == time - now else now + stretch
        now = time
        yield band.cases(rates.initial)


def _after_ticks(rates: Rates, band: _Band, speed: float, mean: float) -> _Band:
    weights, result = tick_weights(mean), np.zeros_like(band.chances)
    work.spend(A_STRETCH + A_SWEPT_STATE * len(result))
    if not len(result):
        return band
    # An infection adds one to both the row and the active count, so it stays in its column.
    widths, columns = band.high - band.low, band.low - np.arange(len(band.low))
    columns = np.where(widths > 0, columns - columns[widths > 0].min(), 0)
    history = np.zeros((_TICKS_A_VISIT, (columns + widths).max()))
    for done in range(0, len(weights), _TICKS_A_VISIT):
        some = weights[done : done + _TICKS_A_VISIT]
        _tick(rates, *band, 1 / speed, some, columns, history, result)
        work.spend(len(some) * (A_LATTICE_TICK * len(result) + A_ROW_TICK * len(band.low)))
    return band._replace(chances=result * (result > FLUSHED))


@inlined
def _infection(rates: Rates, infections: int, active: int) -> float:
    out_of_reach = rates.initial + infections if rates.immunity else active
    return rates.beta / rates.population * active * (rates.population - out_of_reach)


@kernel
def _fastest(rates: Rates, first: int, low: NDArray, high: NDArray, chances: NDArray) -> float:
    fastest, place = 0.0, 0
    for row in range(len(low)):
        for active in range(low[row], high[row]):
            if chances[place] > DROPPED:
                rate = _infection(rates, first + row, active) + rates.gamma * active
                fastest = max(fastest, rate)
            place += 1
    return fastest


@kernel
def _within_reach(
    rates: Rates,
    first: int,
    low: NDArray,
    high: NDArray,
    chances: NDArray,
    span: float,
    limit: float,
    max_completed: int,
    max_active: int,
) -> tuple[int, NDArray, NDArray, NDArray, float]:
    """The same law on the states that it may visit in the span, and their fastest rate.

    It gives up at the first rate over the limit.
    """
    events = int(2 * limit * span) + 100  # more than the clock will tick
    base, top = max(low.min() - events, 0), high.max() + events
    most = min(top - 1, max_active)
    # What flows in from the row before, ever and discounted, by active count less `base`.
    ever, soon = np.zeros(top - base + 2), np.zeros(top - base + 2)
    new_low, new_high = np.zeros(len(low) + events, np.int64), np.zeros(len(low) + events, np.int64)
    killing, least_soon = _DISCOUNT / span, DROPPED * np.exp(-_DISCOUNT)
    fastest, place, rows, states, fed_low, fed_high = 0.0, 0, 0, 0, top, base
    while rows < len(new_low) and (rows < len(low) or fed_low < fed_high):
        if rows < len(low) and low[rows] < high[rows]:
            for active in range(low[rows], high[rows]):
                ever[active - base] += chances[place]
                soon[active - base] += chances[place]
                place += 1
            fed_low, fed_high = min(fed_low, low[rows]), max(fed_high, high[rows])
        least = max(rates.initial + first + rows - max_completed, base)
        kept_low, kept_high, ever_down, soon_down = top, base, 0.0, 0.0
        active = fed_high - 1
        while active >= fed_low or (active >= least and ever_down > 0):
            visits, early = ever[active - base] + ever_down, soon[active - base] + soon_down
            ever[active - base] = soon[active - base] = ever_down = soon_down = 0.0
            if least <= active <= most and visits > DROPPED and early > least_soon:
                kept_low, kept_high = active, max(kept_high, active + 1)
                up, down = _infection(rates, first + rows, active), rates.gamma * active
                fastest = max(fastest, up + down)
                if up + down > 0:
                    visits, early = visits / (up + down), early / (up + down + killing)
                    ever[active + 1 - base], soon[active + 1 - base] = visits * up, early * up
                    ever_down, soon_down = visits * down, early * down
            active -= 1
        if fastest > limit:
            return first, low, high, chances, fastest
        if kept_low < kept_high:
            new_low[rows], new_high[rows] = kept_low, kept_high
            states += kept_high - kept_low
        fed_low, fed_high, rows = kept_low + 1, kept_high + 1, rows + 1

    moved, place, new_place = np.zeros(states), 0, 0
    for row in range(len(low)):
        for active in range(max(low[row], new_low[row]), min(high[row], new_high[row])):
            moved[new_place + active - new_low[row]] = chances[place + active - low[row]]
        place, new_place = place + high[row] - low[row], new_place + new_high[row] - new_low[row]
    skipped = 0
    while skipped < rows - 1 and new_high[skipped] == 0:
        skipped += 1
    return first + skipped, new_low[skipped:rows], new_high[skipped:rows], moved, fastest


@kernel
def _tick(
    rates: Rates,
    first: int,
    low: NDArray,
    high: NDArray,
    chances: NDArray,
    interval: float,
    weights: NDArray,
    columns: NDArray,
    history: NDArray,
    result: NDArray,
) -> None:
    """Take a tick for each of `weights`, adding so much of the law before it to `result`.

    Each row reads the last one's `history` and leaves its own in the same place.
    """
    room = history.shape[1] + 1
    law, stay, fall, arrive = np.zeros(room), np.zeros(room), np.zeros(room), np.zeros(room)
    place, fed_low, fed_high = 0, 0, 0
    for row in range(len(low)):
        width, corner = high[row] - low[row], columns[row]
        for n in range(width):
            active = low[row] + n
            leaving = _infection(rates, first + row, active) + rates.gamma * active
            stay[n], fall[n] = 1 - interval * leaving, interval * rates.gamma * (active + 1)
            arrive[n] = interval * _infection(rates, first + row - 1, active - 1)
        held, summed = chances[place : place + width], result[place : place + width]
        _copy(held, law)
        law[width] = 0.0
        # Unsigned, so that the loops vectorise, and with no slices, which are counted atomically.
        across, left, one = np.uint64(width), np.uint64(corner), np.uint64(1)
        for tick in range(len(weights)):
            for column in range(corner, min(fed_low, corner + width)):
                history[tick, column] = 0.0
            for column in range(max(fed_high, corner), corner + width):
                history[tick, column] = 0.0
            weight = weights[tick]
            if weight > NEGLIGIBLE_WEIGHT:
                for m in range(across):
                    summed[m] += weight * law[m]
            for m in range(across):
                chance, arriving = law[m], NOT_SUBNORMAL + arrive[m] * history[tick, left + m]
                law[m] = arriving + stay[m] * chance + fall[m] * law[m + one]
                history[tick, left + m] = chance
        _copy(law[:width], held)
        place, fed_low, fed_high = place + width, corner, corner + width


@inlined
def _copy(source: NDArray, target: NDArray) -> None:
    """Numba's own assignment to a slice is ten times slower."""
    for n in range(len(source)):
        target[n] = source[n]
