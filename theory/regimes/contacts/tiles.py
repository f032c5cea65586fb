"""Generations in a large population, on the states that hold mass.

A state is a list of tiles of P[completed, active]. The active cases make some number of
transmissions, and those reach some number of the susceptibles: two banded matrices. The second
depends on how many are susceptible, so a block of states borrows it from the state with the most,
and the others then take their surplus people out of the result, one at a time.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from theory import work
from theory.compiled import kernel
from theory.numerics.windows import DROPPED, NOT_SUBNORMAL, Tile, Window
from theory.regimes.contacts.forecast import A_BLOCK, A_REMOVAL, BLOCK
from theory.regimes.contacts.sums import Sums

_TRANSMISSIONS_A_TILE = 256
_UNREACHED = DROPPED / 1000  # dropped at each of thousands of transmissions


def next_generation(
    state: list[Tile], sums: Sums, population: int, followed: float = math.inf
) -> list[Tile]:
    """Outbreaks with more cases than `followed` are left out."""
    return [tile for tile in _following(state, sums, population, followed) if tile.values.size]


def next_active(state: list[Tile], sums: Sums, population: int) -> Window:
    """The next generation's active cases alone, without keeping its states."""
    following = _following(state, sums, population, math.inf)
    return Window.total(Window(tile.column, tile.values.sum(axis=0)) for tile in following)


def _following(state: list[Tile], sums: Sums, population: int, followed: float) -> Iterator[Tile]:
    for block in by_infected(state):
        if block.row > followed:
            return
        block = block.in_rows(range(block.row, int(min(block.rows.stop, followed + 1))))
        made = block.times(sums.tiles(block.columns))
        if made.values.size:
            susceptible = population - made.row
            infected = made.times(_reached(population, susceptible, made.columns))
            yield _with_fewer_susceptibles(infected, made.row, susceptible)


def by_infected(state: list[Tile]) -> Iterator[Tile]:
    """The same law as blocks of rows of P[ever infected, active]."""
    by_completed = [tile.sheared().transposed() for tile in state]
    first = min((tile.row for tile in by_completed), default=0)
    for row in range(first, max((tile.rows.stop for tile in by_completed), default=0), BLOCK):
        block = Tile.total(tile.in_rows(range(row, row + BLOCK)) for tile in by_completed).trimmed()
        if block.values.size:
            work.spend(A_BLOCK)
            yield block.negated().sheared().trimmed()


def _reached(population: int, susceptible: int, transmissions: range) -> Iterator[Tile]:
    """The given rows of P[transmissions, susceptibles reached]."""
    counts = np.arange(min(susceptible, transmissions.stop) + 2)
    misses = 1 - np.maximum(susceptible - counts, 0) / population
    law, low, high = (counts == 0).astype(float), 0, 1
    low, high = _transmit(law, low, high, misses, transmissions.start, np.zeros((0, 0)))
    for first in transmissions[::_TRANSMISSIONS_A_TILE]:
        steps = min(_TRANSMISSIONS_A_TILE, transmissions.stop - first)
        tile = Tile(first, low, np.zeros((steps, high - low + steps)))
        low, high = _transmit(law, low, high, misses, steps, tile.values)
        yield tile._replace(values=tile.values[:, : high - tile.column + 1])


@kernel
def _transmit(
    law: NDArray, low: int, high: int, misses: NDArray, steps: int, record: NDArray
) -> tuple[int, int]:
    """Make transmissions, recording the law before each. `law` is zero outside low to high."""
    corner, moving = low, np.zeros(len(law) + 1)
    for step in range(steps):
        if len(record):
            row, held = record[step, low - corner :], law[low:high]
            for count in range(len(held)):
                row[count] = held[count]
        held, missing, moved = law[low : high + 1], misses[low : high + 1], moving[1:]
        for count in range(len(held)):
            moved[count] = held[count] * (1 - missing[count])
        for count in range(len(held)):
            held[count] = held[count] * missing[count] + moving[count]
        if law[high] > _UNREACHED:
            high += 1
        else:
            law[high] = 0.0
        while law[low] < _UNREACHED:
            law[low], low = 0.0, low + 1
    return low, high


def _with_fewer_susceptibles(tile: Tile, row: int, susceptible: int) -> Tile:
    """Each row was worked out for the `susceptible` of `row`, and has one fewer than the last."""
    room = min(tile.column, tile.rows.stop - row)
    if not tile.values.size:
        return tile
    values = np.zeros((len(tile.rows), room + len(tile.columns) + 1))
    values[:, room:-1] = tile.values
    counts = np.arange(tile.column - room, tile.columns.stop + 1, dtype=float)
    _remove(values, counts, susceptible, tile.row - row)
    work.spend(A_REMOVAL * values.size * len(values) / 2)
    return Tile(tile.row, tile.column - room, values).trimmed()


@kernel
def _remove(laws: NDArray, counts: NDArray, susceptible: int, first_surplus: int) -> None:
    """A person who is taken out was one of those reached with chance count / susceptible."""
    for row in range(len(laws)):
        law = laws[row]
        for people in range(susceptible, susceptible - first_surplus - row, -1):
            each = 1 / people
            for n in range(len(law) - 1):
                kept = law[n] * (people - counts[n]) + law[n + 1] * counts[n + 1]
                law[n] = kept * each + NOT_SUBNORMAL
