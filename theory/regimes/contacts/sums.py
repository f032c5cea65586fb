"""The number of transmissions that several cases make between them."""

import math

import numpy as np
from numpy.typing import NDArray

from theory.numerics.windows import Tile, Window

_CASES_A_TILE = 128


class Sums:
    """Convolution powers of an offspring law's table, each kept once it is known.

    A total over `cap` counts as `cap`.
    """

    def __init__(self, table: NDArray, cap: float = math.inf) -> None:
        self.one, self._cap = Window(0, table).capped(cap).whole(), cap
        self._powers = {0: Window(0, np.ones(1)), 1: self.one}
        self._tiles: dict[int, Tile] = {}

    def of(self, cases: int) -> Window:
        if cases not in self._powers:
            half = cases // 2
            self._powers[cases] = self._added(self.of(half), self.of(cases - half))
        return self._powers[cases]

    def _added(self, first: Window, second: Window) -> Window:
        return first.convolved(second).capped(self._cap).whole()

    def tiles(self, cases: range) -> list[Tile]:
        """The rows `cases` of the matrix P[cases, transmissions], and perhaps others."""
        firsts = range(cases.start - cases.start % _CASES_A_TILE, cases.stop, _CASES_A_TILE)
        return [self._tile(range(n, min(n + _CASES_A_TILE, cases.stop))) for n in firsts]

    def _tile(self, cases: range) -> Tile:
        known = self._tiles.get(cases.start)
        if known is None or known.rows.stop < cases.stop:
            laws = [self.of(cases.start)]
            for _ in cases[1:]:
                laws.append(self._added(laws[-1], self.one))
            known = self._tiles[cases.start] = Tile.stacked(cases.start, laws)
        return known
