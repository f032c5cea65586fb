"""The states that hold mass, found as a calculation reaches them.

A state is a row of counts. A hash table gives each its index, so cost follows the number of
states that are reached, and not the number that are possible.
"""

import numpy as np
from numpy.typing import NDArray

from theory import machine
from theory.compiled import inlined, kernel

_EMPTY = -1
_BYTES_A_COLUMN = 30  # with the moves and chances that go with it


class States:
    """`rows[:size]` are the states so far, in the order in which they were added."""

    def __init__(self, width: int) -> None:
        self.rows = np.zeros((0, width), np.int32)
        self.slots = np.zeros(0, np.int32)
        self.used = np.zeros(1, np.int64)  # an array, so that kernels can change it
        self.reserve(256)

    @property
    def size(self) -> int:
        return int(self.used[0])

    def reserve(self, more: int) -> None:
        """Make room for so many new states."""
        if self.size + more > len(self.rows):
            known, capacity = self.rows[: self.size], 1 << (self.size + more).bit_length()
            size = capacity * _BYTES_A_COLUMN * self.rows.shape[1]
            machine.fits_in_memory(f"{capacity:,} states", size, "lower the population or the time")
            self.rows = np.zeros((capacity, self.rows.shape[1]), np.int32)
            self.slots, self.used[0] = np.full(2 * capacity, _EMPTY, np.int32), 0
            _indices(self.rows, self.slots, self.used, known)

    def add(self, rows: NDArray) -> NDArray:
        """The index of each row, whether it is new or not."""
        self.reserve(len(rows))
        return _indices(self.rows, self.slots, self.used, np.ascontiguousarray(rows, np.int32))


def grown(array: NDArray, length: int) -> NDArray:
    """The array, or a copy padded with zeros to at least `length` rows."""
    if len(array) >= length:
        return array
    larger = np.zeros((max(length, 2 * len(array)), *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


@inlined
def index_of(rows: NDArray, slots: NDArray, used: NDArray, row: NDArray) -> int:
    """Find or add a row, by linear probing. There must be room for it."""
    code = np.uint64(0)
    for count in row:
        code = (code + np.uint64(count)) * np.uint64(0x9E3779B97F4A7C15)  # Fibonacci hashing
        code ^= code >> np.uint64(32)
    slot = np.int64(code & np.uint64(len(slots) - 1))
    while slots[slot] != _EMPTY:
        index, same = slots[slot], True
        for column in range(len(row)):
            same &= rows[index, column] == row[column]
        if same:
            return index
        slot = (slot + 1) & (len(slots) - 1)
    index = slots[slot] = used[0]
    used[0] += 1
    for column in range(len(row)):
        rows[index, column] = row[column]
    return index


@kernel
def _indices(rows: NDArray, slots: NDArray, used: NDArray, wanted: NDArray) -> NDArray:
    found = np.empty(len(wanted), np.int32)
    for each in range(len(wanted)):
        found[each] = index_of(rows, slots, used, wanted[each])
    return found
