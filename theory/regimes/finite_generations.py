"""Generations in a population of N, exactly, by whichever method has the least work."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from theory import machine
from theory.numerics.windows import Tile
from theory.pgfs.base import Schedule
from theory.pgfs.fixed_point import EXTINCT, Fate
from theory.regimes.base import Law, NoExactLaw, Starts
from theory.regimes.contacts import band, forecast
from theory.regimes.contacts.sums import Sums
from theory.regimes.finite import Cases, FiniteRegime, joint_law, require_whole
from theory.regimes.truncation import MAX_COUNT
from theory.work import LOADING_KERNELS, Work

# Up to these, every law is answered.
_ANY_GENERATION, _ANY_FINAL_SIZE = 2000, 10_000
_ANY_SHORT_TAILED_FINAL_SIZE, _ENTRIES_OF_A_SHORT_BAND = 20_000, 101_000_000
_TOO_SMALL_TO_FORECAST = 200  # people; the band method takes milliseconds

State = list[Tile]  # P[completed, active]


class _Plan(NamedTuple):
    banded: bool
    work: Work


def _cheaper(banded: Work, windowed: Work) -> _Plan:
    """The band needs no kernels, but may need more memory than there is."""
    quicker = banded.seconds <= windowed.seconds + LOADING_KERNELS
    fits = banded.memory <= max(machine.memory() / 2, windowed.memory)
    return _Plan(True, banded) if quicker and fits else _Plan(False, windowed)


@dataclass(frozen=True)
class FiniteGenerations(FiniteRegime):
    laws: Schedule
    starts: Starts[int]

    @property
    def _most_index_cases(self) -> int:
        return max(cases for cases, _ in self.starts)

    def _plan_generations(self, at: int) -> _Plan:
        request = self.laws, self.population, self._most_index_cases, at
        return _cheaper(forecast.band_generations(*request), forecast.tiled_generations(*request))

    def _plan_final_sizes(self) -> _Plan:
        request = self.laws.late, self.population, self._most_index_cases
        return _cheaper(forecast.band_final_sizes(*request), forecast.queued_final_sizes(*request))

    def work(self, question: str, at: float | None) -> Work:
        if at is not None:
            return self._plan_generations(int(at)).work
        late = self._plan_final_sizes().work
        return (
            self._plan_generations(self.laws.change).work.then(late) if self.laws.change else late
        )

    def require(self, question: str, at: float | None) -> None:
        super().require(question, at)
        if (
            at is None
            and self.population > MAX_COUNT
            and self.work(question, at).states > MAX_COUNT
        ):
            raise NoExactLaw(
                f"final sizes at N = {self.population:,} could pass {MAX_COUNT:,}, the most that a "
                "law holds; lower the population, or leave it out for the PGF's answer"
            )

    def _is_always_answered(self, question: str) -> bool:
        if question != "final_size" or self.laws.change:
            return self.population <= _ANY_GENERATION
        return self.population <= _ANY_FINAL_SIZE or (
            self.population <= _ANY_SHORT_TAILED_FINAL_SIZE
            and self.population * len(self.laws.late.table) <= _ENTRIES_OF_A_SHORT_BAND
        )

    def eventual(self) -> Fate:
        return EXTINCT

    def extinction(self, at: NDArray) -> NDArray:
        with self.working("extinction_probability", at[-1]):
            curve = np.array([_ended(state) for state in self.states(int(at[-1]))])
        # Rounding in a sum over N states may pass 1 in the last digit.
        return np.minimum(curve[np.minimum(at, len(curve) - 1).astype(int)], 1.0)

    def active_infections(self, at: float, max_count: int | None) -> Law:
        return self._of_rows([tile.transposed() for tile in _state_at(self, int(at))], max_count)

    def completed_infections(self, at: float, max_count: int | None) -> Law:
        return self._of_rows(_state_at(self, int(at)), max_count)

    def _of_rows(self, tiles: list[Tile], max_count: int | None) -> Law:
        counts = np.concatenate([np.arange(tile.row, tile.rows.stop) for tile in tiles])
        chances = np.concatenate([tile.values.sum(axis=1) for tile in tiles])
        return self._law_of(counts, chances, max_count)

    def active_and_completed(self, at: float, max_count: int | None) -> Law:
        parts = []
        for tile in _state_at(self, int(at)):
            row, column = np.nonzero(tile.values)
            parts.append((tile.column + column, tile.row + row, tile.values[row, column]))
        return joint_law(Cases(*map(np.concatenate, zip(*parts, strict=True))), max_count)

    def final_size(self, max_count: int | None) -> Law:
        return self._sizes_as_law(_final_sizes(self), max_count)

    @property
    def first_generation(self) -> State:
        cases, chances = map(np.array, zip(*self.starts, strict=True))
        return [Tile(0, int(cases.min()), np.bincount(cases - cases.min(), chances)[None])]

    def states(self, last: int) -> Iterator[State]:
        """From generation 0 to `last`, or until every outbreak is over."""
        state = self.first_generation
        if self.population <= _TOO_SMALL_TO_FORECAST or self._plan_generations(last).banded:
            first = Tile.total([Tile(0, 0, np.zeros((1, self.population + 1))), *state]).values[0]
            yield from ([Tile(0, 0, each)] for each in band.states(first, self.laws, last))
            return
        from theory.regimes.contacts import tiles  # loads Numba

        early, late = Sums(self.laws.early.table), Sums(self.laws.late.table)
        yield state
        for generation in range(last):
            if _going(state) <= band.ALL_OVER:
                return
            sums = early if generation < self.laws.change else late
            state = tiles.next_generation(state, sums, self.population)
            require_whole(_ended(state) + _going(state))
            yield state

    def sizes_from(self, state: State) -> NDArray:
        """The final sizes, if every case from this state on has the late law."""
        quick = (
            forecast.band_final_sizes_at_worst(self.laws.late, self.population) < LOADING_KERNELS
        )
        if quick or self._plan_final_sizes().banded:
            start = Tile.total([Tile(0, 0, np.zeros((1, 1))), *state]).values
            return band.final_sizes(start, self.laws.late, self.population)
        from theory.regimes.contacts import queue, tiles  # these load Numba

        sums = Sums(self.laws.late.table)
        sizes = queue.final_sizes(tiles.by_infected(state), sums, self.population)
        require_whole(sizes.sum())
        return sizes


def _ended(state: State) -> float:
    return sum(float(tile.values[:, 0].sum()) for tile in state if tile.column == 0)


def _going(state: State) -> float:
    return sum(float(tile.values[:, int(tile.column == 0) :].sum()) for tile in state)


@lru_cache(maxsize=2)
def _state_at(regime: FiniteGenerations, at: int) -> State:
    with regime.working("active_infections", at):
        for state in regime.states(at):  # noqa: B007
            pass
    return state


@lru_cache(maxsize=16)
def _final_sizes(regime: FiniteGenerations) -> NDArray:
    change = regime.laws.change
    with regime.working("final_size", None):
        return regime.sizes_from(_state_at(regime, change) if change else regime.first_generation)
