"""Exact binomial draws, many side by side.

Small means use inversion. Large ones use the transformed rejection of Hörmann (1993), "The
generation of binomial random variates". Every lane makes the full acceptance test, since a
branch would cost more than the logarithms that it saved.
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sim.vectors import LANES, aligned, exp, log, log1p, two_uniforms
from theory.compiled import inlined, kernel

# From here, the counts at which Stirling's series is poor have chances under 1e-11, so its error
# is below what a 53-bit uniform can select.
_LARGE_MEAN = 30.0
_AGAIN = -1.0
_SPENT = 1e-30  # rounding can leave 1e-15 of a uniform unspent; such a lane draws again

# Rows of one flat array, which lets the compiler see that they do not overlap.
_ROWS = 8
_N, _P, _U, _V, _COUNT, _TERM, _ODDS, _MODE = range(0, _ROWS * LANES, LANES)


def new_words(rng: Generator) -> NDArray:
    """A generator's state for each lane."""
    return np.append(rng.bit_generator.random_raw(3 * LANES), np.ones(LANES, np.uint64))


@kernel
def binomials(words: NDArray, trials: NDArray, chances: NDArray) -> NDArray:
    """A draw for each entry. Counts are floats, which are exact up to 2**53."""
    result, work = np.zeros(len(trials)), aligned(np.zeros(_ROWS * LANES + 8))
    small, large = np.empty((2, len(trials)), np.uint64)
    smalls = larges = np.uint64(0)
    for entry in range(len(trials)):
        mean = trials[entry] * min(chances[entry], 1 - chances[entry])
        small[smalls] = large[larges] = entry
        smalls += np.uint64((mean > 0) & (mean < _LARGE_MEAN))
        larges += np.uint64(mean >= _LARGE_MEAN)
    _draw(words, trials, chances, small[:smalls], False, work, result)
    _draw(words, trials, chances, large[:larges], True, work, result)
    for entry in range(len(trials)):  # what was drawn is the count of the rarer outcome
        result[entry] = trials[entry] - result[entry] if chances[entry] > 0.5 else result[entry]
    return result


@kernel
def _draw(
    words: NDArray,
    trials: NDArray,
    chances: NDArray,
    waiting: NDArray,
    large: bool,
    work: NDArray,
    result: NDArray,
) -> None:
    """Go through the `waiting` entries again and again, keeping those that were rejected."""
    left = len(waiting)
    while left:
        rejected = np.uint64(0)
        for first in range(0, left, LANES):
            lanes = min(LANES, left - first)
            whole = (lanes + 7) // 8 * 8  # spare lanes repeat the last entry
            for lane in range(whole):
                entry = waiting[np.uint64(first + min(lane, lanes - 1))]
                work[_N + lane], work[_P + lane] = trials[entry], chances[entry]
            _uniforms(words, work, whole)
            if large:
                _by_rejection(work, whole)
            else:
                _by_inversion(work, whole)
            for lane in range(lanes):
                entry, count = waiting[np.uint64(first + lane)], work[_COUNT + lane]
                result[entry], waiting[rejected] = count, entry
                rejected += np.uint64(count == _AGAIN)
        left = int(rejected)


@kernel
def _uniforms(words: NDArray, work: NDArray, lanes: int) -> None:
    for lane in range(min(lanes, LANES)):
        work[_U + lane], work[_V + lane] = two_uniforms(words, lane, True)
        work[_P + lane] = min(work[_P + lane], 1 - work[_P + lane])


@kernel
def _by_inversion(work: NDArray, lanes: int) -> None:
    """Count the terms, from P(0) up, that each lane's uniform passes."""
    lanes = min(lanes, LANES)
    for lane in range(lanes):
        p = work[_P + lane]
        work[_TERM + lane], work[_ODDS + lane] = work[_N + lane] * log1p(-p), p / (1 - p)
    for lane in range(lanes):
        work[_TERM + lane], work[_COUNT + lane] = exp(work[_TERM + lane]), 0.0
    searching, k = True, 0.0
    while searching:
        searching = False
        over = (1 / (k + 1), 1 / (k + 2), 1 / (k + 3), 1 / (k + 4))
        for lane in range(lanes):
            term, rest, count = work[_TERM + lane], work[_U + lane], work[_COUNT + lane]
            left, odds = work[_N + lane] - k, work[_ODDS + lane]
            for step in range(4):
                rest -= term
                count = count + 1 if rest >= 0 else count
                term *= (left - step) * odds * over[step]
            work[_TERM + lane], work[_U + lane], work[_COUNT + lane] = term, rest, count
            searching |= (rest >= 0) & (term > _SPENT)
        k += 4
    for lane in range(lanes):
        work[_COUNT + lane] = work[_COUNT + lane] if work[_U + lane] < 0 else _AGAIN


@inlined
def _stirling(inverse: float) -> float:
    """log((x - 1)!) less Stirling's formula for it, from 1 / x."""
    s = inverse * inverse
    return inverse * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s * (1 / 1188)))))


@kernel
def _by_rejection(work: NDArray, lanes: int) -> None:
    """Propose a count k from the hat, and accept it with chance P(k) / P(mode) over the hat."""
    lanes = min(lanes, LANES)
    for lane in range(lanes):
        n, p, u = work[_N + lane], work[_P + lane], work[_U + lane] - 0.5
        spread = np.sqrt(n * p * (1 - p))
        b = 1.15 + 2.53 * spread
        a, steep = -0.0873 + 0.0248 * b + 0.01 * p, 1 / (0.5 - abs(u))
        work[_COUNT + lane] = np.floor((2 * a * steep + b) * u + (n * p + 0.5))
        work[_V + lane] *= (2.83 * b + 5.1) * spread / (b * (a * steep * steep + b))
        work[_MODE + lane] = np.floor((n + 1) * p)
    for lane in range(lanes):
        work[_V + lane] = log(work[_V + lane])
    # log(P(k) / P(mode)), as terms for the successes, the failures and the odds.
    for lane in range(lanes):
        k, mode = work[_COUNT + lane], work[_MODE + lane]
        work[_TERM + lane] = _factorial_ratio(mode, k)
    for lane in range(lanes):
        n, k, mode = work[_N + lane], work[_COUNT + lane], work[_MODE + lane]
        work[_TERM + lane] += _factorial_ratio(n - mode, n - k)
    for lane in range(lanes):
        n, p, k, mode = work[_N + lane], work[_P + lane], work[_COUNT + lane], work[_MODE + lane]
        ratio = work[_TERM + lane] + (k - mode) * log(p * (n - k + 1) / ((1 - p) * (k + 1)))
        accepted = (k >= 0) & (k <= n) & (work[_V + lane] <= ratio)
        work[_COUNT + lane] = k if accepted else _AGAIN


@inlined
def _factorial_ratio(top: float, bottom: float) -> float:
    """log(top! / bottom!), without the terms in top - bottom alone, which would cancel."""
    both = 1 / ((top + 1) * (bottom + 1))
    over_top, over_bottom = both * (bottom + 1), both * (top + 1)
    return (
        (top + 0.5) * log1p((top - bottom) * over_bottom)
        + _stirling(over_top)
        - _stirling(over_bottom)
    )
