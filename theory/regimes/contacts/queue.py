"""Final sizes in a large population, from the queue of transmissions that are yet to be made.

The order of transmissions has no bearing on who is infected in the end. So make them one at a
time until one reaches a susceptible, and add that person's to the queue. The outbreak ends when
the queue is empty. With n infected, the queue's length changes by an offspring count less a
geometric wait, whatever it was before. A queue too long to empty in the next m infections can
therefore take all m steps in one convolution, and only the short queues go a step at a time.
"""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from theory import work
from theory.compiled import inlined, kernel
from theory.numerics.windows import DROPPED, NOTHING, Tile, Window
from theory.regimes.contacts.forecast import (
    A_QUEUE_TERM,
    A_WAIT_TERM,
    LONGEST_DIRECT_TABLE,
    STEPS_A_LEAF,
    WAITS_A_LEAF,
    longest_wait,
)
from theory.regimes.contacts.sums import Sums

_WAITS_KEPT = 512
_TERMS_A_CALL = 10**9  # so that Ctrl-C acts between calls
_FAR_END = DROPPED / 100  # dropped at every step


def final_sizes(start: Iterable[Tile], sums: Sums, population: int, largest: int) -> NDArray:
    """`start` is P[ever infected, active], as blocks of rows in order.

    The size `largest` stands for any larger one too.
    """
    walk, queue, infected = _Walk(sums, population, largest), NOTHING, 0
    for block in start:
        made = block.times(sums.tiles(block.columns))
        for row, values in zip(made.rows, made.values, strict=True):
            joining = Window(made.column, values).trimmed()
            if row >= largest:
                walk.end_at_the_largest(joining)
            else:
                queue, infected = Window.total([walk.advance(queue, infected, row), joining]), row
    walk.end_at_the_largest(walk.advance(queue, infected, largest))
    return np.maximum(Window.total(walk.sizes).from_zero(), 0.0)  # an FFT's noise has either sign


class _Walk:
    def __init__(self, sums: Sums, population: int, largest: int) -> None:
        self._sums, self._population, self._largest = sums, population, largest
        self._waits = lru_cache(_WAITS_KEPT)(self._sum_of_waits)
        self.sizes: list[Window] = []

    def end_at_the_largest(self, queue: Window) -> None:
        if not queue.empty:
            self.sizes.append(Window(self._largest, queue.values.sum(keepdims=True)))

    def advance(self, queue: Window, start: int, stop: int) -> Window:
        """The queue when `stop` have been infected, from that when `start` have."""
        if queue.empty or start == stop:
            return queue
        safe = math.ceil(longest_wait(self._population, start, stop))
        short, long = queue.between(0, safe).trimmed(), queue.between(safe, queue.end)
        if stop == self._largest:
            self.end_at_the_largest(long)
            long = NOTHING
        elif not long.empty:
            long = long.convolved(self._sums.of(stop - start))
            long = long.convolved(self._waits(start, stop).negated())
        if stop - start <= STEPS_A_LEAF:
            short = self._step_by_step(short, start, stop)
        else:
            middle = _roundest_between(start, stop)
            short = self.advance(self.advance(short, start, middle), middle, stop)
        return Window.total([short, long.between(0, long.end)])

    def _step_by_step(self, queue: Window, start: int, stop: int) -> Window:
        one = self._sums.one
        direct = len(one.values) <= LONGEST_DIRECT_TABLE
        table = one.values if direct else np.ones(1)
        while start < stop and not queue.empty:
            terms = (queue.end + len(table)) * len(table)
            steps = min(max(_TERMS_A_CALL // terms, 1), stop - start) if direct else 1
            ended = np.zeros(steps)
            lengths = _infect(queue.from_zero(), self._misses(start, start + steps), table, ended)
            work.spend(steps * (A_QUEUE_TERM * terms + A_WAIT_TERM * queue.end))
            self.sizes.append(Window(start, ended))
            queue = Window(0, lengths).trimmed() if direct else Window(0, lengths).convolved(one)
            start += steps
        return queue

    def _misses(self, start: int, stop: int) -> NDArray:
        """The chance that a transmission infects no one, rounded so that 1 less it is exact."""
        return 1 - (1 - np.arange(start, stop) / self._population)

    def _sum_of_waits(self, start: int, stop: int) -> Window:
        """The transmissions that it takes to go from `start` infected to `stop`."""
        longest = math.ceil(longest_wait(self._population, start, stop))
        if stop - start <= min(WAITS_A_LEAF, max(_TERMS_A_CALL // (10 * longest), 1)):
            wasted = _wasted(self._misses(start, stop), longest)
            work.spend(A_WAIT_TERM * (stop - start) * longest / 2)
            return Window(stop - start, wasted).trimmed().whole()
        middle = _roundest_between(start, stop)
        return self._waits(start, middle).convolved(self._waits(middle, stop)).whole()


def _roundest_between(start: int, stop: int) -> int:
    """The multiple of the highest power of 2, so that different splits share their pieces."""
    shift = (start ^ (stop - 1)).bit_length() - 1
    return (stop - 1) >> shift << shift


@kernel
def _wasted(misses: NDArray, longest: int) -> NDArray:
    """The law of the sum of geometric numbers of misses."""
    law, low, high = np.zeros(longest + 1), 0, 1
    law[0] = 1.0
    for miss in misses:
        held, carried = law[low:high], 0.0
        for count in range(len(held)):
            carried = held[count] = miss * carried + (1 - miss) * held[count]
        while high <= longest and carried > _FAR_END * (1 - miss):
            carried = law[high] = miss * carried
            high += 1
        while law[low] < _FAR_END * (1 - miss):
            law[low], low = 0.0, low + 1
    return law


@kernel
def _infect(queue: NDArray, misses: NDArray, table: NDArray, ended: NDArray) -> NDArray:
    """Infect one more person for each of `misses`, and note the chance of ending before each."""
    for step in range(len(misses)):
        miss, carried, left = misses[step], 0.0, np.empty(len(queue))
        for length in range(len(queue) - 1, -1, -1):
            left[length] = (1 - miss) * carried
            carried = miss * carried + queue[length]
        ended[step] = carried
        queue = _convolved(left, table)
        end, beyond = len(queue), abs(queue[-1])
        while end > 1 and beyond < _FAR_END:
            end -= 1
            beyond += abs(queue[end - 1])
        queue = queue[:end]
    return queue


@inlined
def _convolved(law: NDArray, table: NDArray) -> NDArray:
    """Four terms of the table at a time, which saves three quarters of the stores."""
    padded, taps = np.zeros(len(law) + 6), np.zeros(len(table) + 3)
    for count in range(len(law)):
        padded[count + 3] = law[count]
    for count in range(len(table)):
        taps[count] = table[count]
    result = np.zeros(len(law) + len(table) + 2)
    for first in range(0, len(table), 4):
        a, b, c, d = taps[first], taps[first + 1], taps[first + 2], taps[first + 3]
        part = result[first:]
        for n in range(len(law) + 3):
            part[n] += a * padded[n + 3] + b * padded[n + 2] + c * padded[n + 1] + d * padded[n]
    return result
