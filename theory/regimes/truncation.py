"""Where a law is cut off, and how much lies beyond."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from theory import arguments
from theory.numerics.cauchy import ACCURACY
from theory.regimes.base import Law

MASS_THAT_MATTERS = 1e-10
MAX_COUNT = 10_000_000
_FIRST_TRY = 32

# 1 - sum(pmf) is right to about 1e-14. That is every digit of a large tail, and the stated nine
# of a fair one, which is then summed only while that is cheap.
_ROUNDING_OF_COMPLEMENT = 1e-14
_LARGE_TAIL = 1e-3
_FAIR_TAIL = 1e-5
_CHEAP_TO_SUM = 2048

# Gives a law's pmf from 0 to any count.
Compute = Callable[[int], NDArray]


class Reach(NamedTuple):
    """How far a law is computed unless `max_count` is given, and how far it may be."""

    default: int
    limit: int


class Beyond(NamedTuple):
    """The chance of more than the `least` count, known to full relative accuracy."""

    least: int
    chance: float


JOINT_REACH = Reach(default=512, limit=2000)


def truncated(
    compute: Compute,
    max_count: int | None,
    reach: Reach,
    *,
    unbounded: float = 0.0,
    relative: bool = False,
    beyond: Beyond | None = None,
    widest_gap: int = 0,
) -> Law:
    """A law with no largest count, up to `max_count` or until little is left.

    `unbounded` is the mass at infinity. If the pmf has `relative` accuracy, so has the tail. It
    is then taken out of `beyond` and not out of 1, which could hide a small mass far away.
    """
    if max_count is None:
        pmf = _grown_to_hold(compute, 1 - unbounded, reach.default)
        max_count = count_that_holds(pmf, 1 - unbounded)
    else:
        arguments.within("max_count", max_count, reach.limit, "this question")
        pmf = compute(max_count)

    kept = pmf[(slice(max_count + 1),) * pmf.ndim]
    tail = max(1 - math.fsum(kept.sum(axis=tuple(range(1, kept.ndim)))), 0.0)
    if relative:
        whole = beyond if beyond and beyond.least <= max_count else Beyond(-1, 1.0)
        tail = max(whole.chance - math.fsum(kept[whole.least + 1 :]), 0.0)
        if tail < _LARGE_TAIL * whole.chance:
            longest = min(reach.limit // 2, 4 * max(reach.default, max_count))
            small = _SmallTail(max_count, tail, whole.chance, unbounded, widest_gap)
            tail = small.summed(compute, pmf, longest)
    return Law(kept, tail)


def _grown_to_hold(compute: Compute, total: float, largest: int) -> NDArray:
    pmf = compute(min(_FIRST_TRY, largest))
    while total - pmf.sum() > MASS_THAT_MATTERS and len(pmf) <= largest:
        pmf = compute(min(2 * len(pmf) - 2, largest))
    return pmf


class _SmallTail(NamedTuple):
    """The mass past `max_count`, whose `complement` within the `whole` has few digits."""

    max_count: int
    complement: float
    whole: float
    unbounded: float
    widest_gap: int

    def summed(self, compute: Compute, pmf: NDArray, longest: int) -> float:
        while self.complement <= _FAIR_TAIL * self.whole or len(pmf) <= _CHEAP_TO_SUM:
            summed = float(self.unbounded + pmf[self.max_count + 1 :].sum())
            if self._has_converged(pmf, summed):
                return summed
            if len(pmf) > longest:
                nothing_missed = self.complement - summed < _ROUNDING_OF_COMPLEMENT * self.whole
                return summed if nothing_missed else self.complement
            pmf = compute(max(2 * len(pmf), _FIRST_TRY))
        return self.complement

    def _has_converged(self, pmf: NDArray, summed: float) -> bool:
        """The sum has gone well past the cut, misses no mass, and has stopped growing.

        The last quarter of the terms decides that, once it is wider than any run of zeros.
        """
        last_quarter = pmf[len(pmf) * 3 // 4 :]
        return (
            len(pmf) > 2 * self.max_count + 1
            and len(last_quarter) >= self.widest_gap
            and self.complement - summed < ACCURACY * self.whole
            and last_quarter.sum() <= ACCURACY * summed
        )


def cut(pmf: NDArray, max_count: int | None) -> Law:
    """A law that is known whole, cut or padded to `max_count`."""
    if max_count is None:
        max_count = len(pmf) - 1 if pmf.ndim == 1 else count_that_holds(pmf, 1.0)
    limit = MAX_COUNT if pmf.ndim == 1 else 2 * JOINT_REACH.limit
    arguments.within("max_count", max_count, limit, "this question")
    kept = np.zeros((max_count + 1,) * pmf.ndim)
    box = tuple(slice(min(length, max_count + 1)) for length in pmf.shape)
    kept[box] = pmf[box]
    outside = pmf.copy()
    outside[box] = 0
    return Law(kept, min(float(outside.sum()), 1.0))  # rounding can pass 1 in the last digits


def count_that_holds(pmf: NDArray, total: float) -> int:
    """The smallest max_count that leaves out less of `total` than matters."""
    held = pmf.cumsum() if pmf.ndim == 1 else pmf.cumsum(0).cumsum(1).diagonal()
    return min(max(int(np.searchsorted(held, total - MASS_THAT_MATTERS)), 1), len(held) - 1)
