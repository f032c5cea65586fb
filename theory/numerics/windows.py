"""Laws held only where they have mass: a run of counts, or a box of pairs of counts."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from theory import work
from theory.numerics.special import log_binomial

DROPPED = 1e-20  # even 1e8 such states hold under a tenth of the stated accuracy
TAIL_DEPTH = 46  # -log(DROPPED)
SPREAD = 17  # standard deviations from one end of a window to the other
FLUSHED = 1e-60  # products of smaller numbers become subnormal, and slow
NOT_SUBNORMAL = 1e-200  # added in a kernel's loop to the same end, since a test would be slower
_SHORT = 400  # terms; a longer convolution is quicker by FFT
_FFT_NOISE = 1e-15  # of the whole mass, summed over one end of the result
_THINNED_AT_ONCE = 1024

# Seconds.
A_CONVOLUTION, A_CONVOLVED_COUNT = 4e-5, 2.5e-8
A_PRODUCT_TERM, A_TILE_ENTRY = 5e-11, 4e-9


class Window(NamedTuple):
    """The chances of the counts from `first` on."""

    first: int
    values: NDArray

    @property
    def end(self) -> int:
        return self.first + len(self.values)

    @property
    def empty(self) -> bool:
        return not len(self.values)

    def between(self, low: int, high: int) -> Window:
        low = max(low, self.first)
        return Window(low, self.values[low - self.first : max(high, low) - self.first])

    def from_zero(self) -> NDArray:
        return np.concatenate([np.zeros(self.first), self.values])

    def negated(self) -> Window:
        return Window(1 - self.end, self.values[::-1])

    def trimmed(self, mass: float = DROPPED) -> Window:
        """Without this much mass at each end."""
        low = _leading_terms_within(self.values, mass)
        if low == len(self.values):
            return NOTHING
        high = len(self.values) - _leading_terms_within(self.values[::-1], mass)
        return Window(self.first + low, self.values[low:high])

    def convolved(self, other: Window) -> Window:
        """The law of the sum."""
        if self.empty or other.empty:
            return NOTHING
        first, length = self.first + other.first, len(self.values) + len(other.values) - 1
        work.spend(A_CONVOLUTION + A_CONVOLVED_COUNT * length)
        if min(len(self.values), len(other.values)) <= _SHORT:
            return Window(first, np.convolve(self.values, other.values)).trimmed()
        size = fft.next_fast_len(length, real=True)
        spectrum = fft.rfft(self.values, size) * fft.rfft(other.values, size)
        noise = max(_FFT_NOISE * spectrum[0].real, DROPPED)
        return Window(first, fft.irfft(spectrum, size)[:length]).trimmed(noise)

    def capped(self, cap: float) -> Window:
        """The law of the count or `cap`, whichever is less."""
        if self.end <= cap + 1:
            return self
        below, rest = self.between(0, int(cap)), self.between(int(cap), self.end)
        return Window.total([below, Window(int(cap), rest.values.sum(keepdims=True))])

    def whole(self) -> Window:
        """For a law whose sum is 1 but for rounding, which a high power of it would magnify."""
        return Window(self.first, self.values / self.values.sum())

    @staticmethod
    def total(parts: Iterable[Window]) -> Window:
        held = [part for part in parts if not part.empty]
        if len(held) <= 1:
            return held[0] if held else NOTHING
        first = min(part.first for part in held)
        values = np.zeros(max(part.end for part in held) - first)
        for part in held:
            values[part.first - first : part.end - first] += part.values
        return Window(first, values)


NOTHING = Window(0, np.zeros(0))


def _leading_terms_within(values: NDArray, mass: float) -> int:
    """How many come before the sum passes `mass`. Only those before a larger term are summed."""
    if not len(values):
        return 0
    large = int((values > mass).argmax())
    end = large if values[large] > mass else len(values)
    passed = values[:end].cumsum() > mass
    return int(passed.argmax()) if passed.any() else end


def thinned(law: NDArray, kept: float) -> NDArray:
    """The law of how many of a count are kept, each with the same chance, for a very long law.

    A count is a multiple of a block's length and a remainder, which are thinned apart.
    """
    counts = np.arange(_THINNED_AT_ONCE)
    blocks = np.pad(law, (0, -len(law) % len(counts))).reshape(-1, len(counts))
    remainders = blocks @ np.exp(log_binomial(counts, counts[:, None], kept))
    parts = []
    for block, remainder in enumerate(remainders):
        trials = block * len(counts)
        reach = math.sqrt(2 * TAIL_DEPTH * trials * kept * (1 - kept)) + TAIL_DEPTH
        likely = np.arange(
            max(int(trials * kept - reach), 0), min(int(trials * kept + reach), trials) + 1
        )
        of_multiple = Window(int(likely[0]), np.exp(log_binomial(likely, trials, kept)))
        parts.append(Window(0, remainder).convolved(of_multiple))
    return np.maximum(Window.total(parts).from_zero(), 0.0)  # an FFT's noise has either sign


class Tile(NamedTuple):
    """A box of a matrix that is otherwise zero, with its corner at [row, column]."""

    row: int
    column: int
    values: NDArray

    @property
    def rows(self) -> range:
        return range(self.row, self.row + self.values.shape[0])

    @property
    def columns(self) -> range:
        return range(self.column, self.column + self.values.shape[1])

    def transposed(self) -> Tile:
        return Tile(self.column, self.row, self.values.T)

    def in_rows(self, rows: range) -> Tile:
        low = max(rows.start, self.row)
        return Tile(low, self.column, self.values[low - self.row : max(rows.stop, low) - self.row])

    def sheared(self) -> Tile:
        """Move the entry at [r, c] to [r, r + c]."""
        height, width = self.values.shape
        padded = np.zeros((height, width + height))
        padded[:, :width] = self.values
        return Tile(self.row, self.row + self.column, padded.ravel()[:-height].reshape(height, -1))

    def negated(self) -> Tile:
        """Move the entry at [r, c] to [r, -c]."""
        return Tile(self.row, 1 - self.columns.stop, self.values[:, ::-1])

    def trimmed(self) -> Tile:
        """The smallest box with every entry that matters."""
        work.spend(A_TILE_ENTRY * self.values.size)
        matters = self.values > DROPPED
        rows, columns = np.flatnonzero(matters.any(axis=1)), np.flatnonzero(matters.any(axis=0))
        if not rows.size:
            return _NO_TILE
        box = self.values[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        return Tile(self.row + int(rows[0]), self.column + int(columns[0]), box * (box > FLUSHED))

    def times(self, matrix: Iterable[Tile]) -> Tile:
        """The product with a matrix that is given as tiles."""
        products = []
        for part in (each.in_rows(self.columns) for each in matrix):
            left = self.transposed().in_rows(part.rows).values.T
            products.append(Tile(self.row, part.column, left @ part.values))
            work.spend(A_PRODUCT_TERM * len(left) * part.values.size)
        return Tile.total(products).trimmed()

    @staticmethod
    def total(parts: Iterable[Tile]) -> Tile:
        held = [part for part in parts if part.values.size]
        if not held:
            return _NO_TILE
        row, column = min(part.row for part in held), min(part.column for part in held)
        bottom, right = max(p.rows.stop for p in held), max(p.columns.stop for p in held)
        values = np.zeros((bottom - row, right - column))
        for part in held:
            height, width = part.values.shape
            values[part.row - row :, part.column - column :][:height, :width] += part.values
        return Tile(row, column, values)

    @staticmethod
    def stacked(row: int, windows: Sequence[Window]) -> Tile:
        rows = (Tile(row + n, each.first, each.values[None]) for n, each in enumerate(windows))
        return Tile.total(rows).trimmed()


_NO_TILE = Tile(0, 0, np.zeros((0, 0)))
