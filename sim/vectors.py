"""Random numbers and elementary functions, in operations that the compiler can vectorise."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from theory.compiled import inlined, kernel

LANES = 64  # runs side by side: enough vectors to hide each instruction's latency

Word = np.uint64
_A, _B, _C, _COUNTER = range(0, 4 * LANES, LANES)

_ONE = np.uint64(0x3FF0000000000000)
_SQRT_HALF = np.uint64(0x3FE6A09E667F3BCD)
_MANTISSA = np.uint64(2**52 - 1)
_TWO_TO_52 = np.uint64(0x4330000000000000)
_LOG_TWO_HIGH, _LOG_TWO_LOW = 0.6931471803691238, 1.9082149292705877e-10


@inlined
def sfc64(a: Word, b: Word, c: Word, counter: Word) -> tuple[Word, Word, Word, Word, Word]:
    """Doty-Humphrey's generator, as in NumPy: 64 random bits, and the next state."""
    bits = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    return (
        bits,
        b ^ (b >> np.uint64(11)),
        c + (c << np.uint64(3)),
        rotated + bits,
        counter + np.uint64(1),
    )


@contextmanager
def words_of(rng: Generator) -> Iterator[NDArray]:
    """The state of an SFC64 stream, for `random`. The stream goes on from where that leaves it."""
    state = rng.bit_generator.state
    yield state["state"]["state"]
    rng.bit_generator.state = state


@kernel
def random(words: NDArray, count: int) -> NDArray:
    """The numbers of `Generator.random`, without its call to a function for each."""
    numbers = np.empty(count)
    a, b, c, counter = words[0], words[1], words[2], words[3]
    for index in range(count):
        bits, a, b, c, counter = sfc64(a, b, c, counter)
        numbers[index] = np.int64(bits >> np.uint64(11)) * 2.0**-53
    words[0], words[1], words[2], words[3] = a, b, c, counter
    return numbers


@inlined
def uniform(bits: Word) -> float:
    """The midpoint of one of 2**52 equal parts of (0, 1)."""
    return np.uint64((bits >> np.uint64(12)) | _ONE).view(np.float64) - (1 - 2.0**-53)


@inlined
def two_uniforms(words: NDArray, lane: int, go: bool) -> tuple[float, float]:
    """From a lane's own stream, in four rows of `words`. It moves on only if the lane does."""
    a0, b0, c0, n0 = words[_A + lane], words[_B + lane], words[_C + lane], words[_COUNTER + lane]
    first, a, b, c, n = sfc64(a0, b0, c0, n0)
    second, a, b, c, n = sfc64(a, b, c, n)
    words[_A + lane], words[_B + lane] = a if go else a0, b if go else b0
    words[_C + lane], words[_COUNTER + lane] = c if go else c0, n if go else n0
    return uniform(first), uniform(second)


@inlined
def seed_lane(words: NDArray, lane: int, seeds: NDArray, run: int) -> float:
    """Start a lane's stream from a run's four random words. The last gives a first uniform."""
    words[_A + lane], words[_B + lane] = seeds[run, 0], seeds[run, 1]
    words[_C + lane], words[_COUNTER + lane] = seeds[run, 2], 1
    return uniform(seeds[run, 3])


@inlined
def copy_lane(rows: NDArray, source: int, target: int) -> None:
    for row in range(0, len(rows), LANES):
        rows[row + target] = rows[row + source]


@inlined
def log(x: float) -> float:
    """log(x) to rounding error, in operations that vectorise."""
    bits = np.float64(x).view(np.uint64) + (_ONE - _SQRT_HALF)
    exponent = np.uint64((bits >> np.uint64(52)) | _TWO_TO_52).view(np.float64) - (2.0**52 + 1023)
    mantissa = np.uint64((bits & _MANTISSA) + _SQRT_HALF).view(np.float64)
    z = (mantissa - 1) / (mantissa + 1)  # the log is 2 atanh(z), and |z| < 0.172
    s = z * z
    s2 = s * s
    s4 = s2 * s2
    low = (2 + s * (2 / 3)) + s2 * (2 / 5 + s * (2 / 7))
    high = (2 / 9 + s * (2 / 11)) + s2 * (2 / 13 + s * (2 / 15))
    return exponent * math.log(2) + z * (low + s4 * (high + s4 * (2 / 17 + s * (2 / 19))))


@inlined
def aligned(array: NDArray) -> NDArray:
    """Drop up to 7 entries so that no vector straddles two cache lines."""
    first = (64 - array.ctypes.data % 64) % 64 // 8
    return array[int(first) : int(first) + len(array) - 8]


@inlined
def log1p(x: float) -> float:
    """log(1 + x), with what the sum lost in rounding put back."""
    rounded = 1 + x
    return log(rounded) + (x - (rounded - 1))


@inlined
def _exp_parts(x: float) -> tuple[float, float]:
    """A power of two, and the small part by which exp(x) exceeds it, as a fraction of it."""
    halvings = np.floor(x * (1 / math.log(2)) + 0.5)
    rest, value = x - halvings * _LOG_TWO_HIGH - halvings * _LOG_TWO_LOW, 1.0
    for n in range(13, 1, -1):
        value = 1 + value * (rest * (1 / n))
    exponent = np.float64(halvings + (2.0**52 + 1023)).view(np.uint64) << np.uint64(52)
    return np.uint64(exponent).view(np.float64), value * rest


@inlined
def exp(x: float) -> float:
    """exp(x) for x from -700 to 0, to rounding error."""
    power, excess = _exp_parts(x)
    return power * (1 + excess)


@inlined
def expm1(x: float) -> float:
    """exp(x) - 1 for x up to 0, to rounding error."""
    power, excess = _exp_parts(max(x, -700.0))
    return power * excess + (power - 1)
