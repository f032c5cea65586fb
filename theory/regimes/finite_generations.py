"""Generations in a population of N, exactly, by whichever method has the least work."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from theory import machine
from theory.numerics.windows import Tile
from theory.pgfs.base import PGF, Schedule
from theory.pgfs.fixed_point import EXTINCT, Fate
from theory.regimes.base import Law, NoExactLaw, Starts
from theory.regimes.contacts import band, caps, forecast
from theory.regimes.contacts.forecast import NO_CAPS, Caps
from theory.regimes.contacts.sums import Sums
from theory.regimes.finite import (
    USE_THE_PGF,
    Cases,
    FiniteRegime,
    is_affordable,
    joint_law,
    require_whole,
)
from theory.regimes.truncation import JOINT_REACH, MAX_COUNT
from theory.work import LOADING_KERNELS, Work

# Up to these, every law is answered.
_ANY_GENERATION, _ANY_FINAL_SIZE = 2000, 10_000
_ANY_SHORT_TAILED_FINAL_SIZE, _ENTRIES_OF_A_SHORT_BAND = 20_000, 101_000_000
_TOO_SMALL_TO_FORECAST = 200  # people; the band method takes milliseconds
_WORTH_CAPPING = 0.5  # of the work; the whole law serves later questions too
_LAST_GENERATION_CAPPED = 1000
# Where a heavy tail puts the whole law out of reach, it is cut by default as the PGF's is.
_LONG_TABLE, _DEFAULT_SECONDS = 4096, 3.0
_DEFAULT_COUNTS = [2**power for power in range(17, 3, -1)]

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
    """With `caps`, only the law that they were made for is right, and only up to `max_count`."""

    laws: Schedule
    starts: Starts[int]
    caps: Caps = NO_CAPS
    max_count: int | None = None

    @property
    def _most_index_cases(self) -> int:
        return max(cases for cases, _ in self.starts)

    def _plan_generations(self, at: int) -> _Plan:
        request = self.laws, self.population, self._most_index_cases, at
        tiled = forecast.tiled_generations(*request, self.caps)
        return _cheaper(forecast.band_generations(*request), tiled)

    def _plan_final_sizes(self) -> _Plan:
        request = self.laws.late, self.population, self._most_index_cases
        queued = forecast.queued_final_sizes(*request, self._largest_size, self.caps.at(0))
        return _cheaper(forecast.band_final_sizes(*request), queued)

    @property
    def _largest_size(self) -> int:
        """The final size that stands for any larger one too."""
        return self.population if self.max_count is None else self.max_count + 1

    def up_to(self, question: str, at: float | None, max_count: int | None) -> FiniteGenerations:
        if self.population <= _ANY_GENERATION:
            return self
        if max_count is None:
            return self._cut_by_default(question, at) or self
        capped = self._capped(question, at, max_count)
        saves = capped.work(question, at).seconds < _WORTH_CAPPING * self.work(question, at).seconds
        return capped if saves else self

    def _capped(self, question: str, at: float | None, max_count: int) -> FiniteGenerations:
        if at is None or question == "completed_infections":
            found = caps.for_ever_infected(self.population, max_count)
        elif question == "active_and_completed":
            found = caps.for_ever_infected(self.population, 2 * max_count)
        elif 0 < at <= _LAST_GENERATION_CAPPED:
            request = self.laws, self.population, self._most_index_cases, int(at)
            found = caps.for_active(*request, max_count)
        else:
            return self
        return self if found == NO_CAPS else replace(self, caps=found, max_count=max_count)

    @property
    def _has_a_long_tail(self) -> bool:
        return max(len(self.laws.early.table), len(self.laws.late.table)) > _LONG_TABLE

    def _cut_by_default(self, question: str, at: float | None) -> FiniteGenerations | None:
        if at is None or not self._has_a_long_tail or is_affordable(self.work(question, at)):
            return None
        longest = JOINT_REACH.default if question == "active_and_completed" else MAX_COUNT
        cuts = [self._capped(question, at, n) for n in _DEFAULT_COUNTS if n <= longest]
        allowed = max(_DEFAULT_SECONDS, 2 * cuts[-1].work(question, at).seconds)
        return next(cut for cut in cuts if cut.work(question, at).seconds <= allowed)

    def _cut_at(self, max_count: int | None) -> int | None:
        return self.max_count if max_count is None else max_count

    def _remedy(self, at: float | None) -> str:
        earlier = "" if at is None else ", ask for an earlier generation"
        heavy = ", give the offspring law a shorter tail" if self._has_a_long_tail else ""
        return f"lower the population or max_count{earlier}{heavy}, or {USE_THE_PGF}"

    def work(self, question: str, at: float | None) -> Work:
        if at is not None:
            return self._plan_generations(int(at)).work
        late = self._plan_final_sizes().work
        return (
            self._plan_generations(self.laws.change).work.then(late) if self.laws.change else late
        )

    def require(self, question: str, at: float | None) -> None:
        super().require(question, at)
        vast = at is None and self.population > MAX_COUNT
        if vast and self.work(question, at).states > MAX_COUNT:
            raise NoExactLaw(
                f"final sizes at N = {self.population:,} could pass {MAX_COUNT:,}, the most that a "
                f"law holds; {self._remedy(at)}"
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
        return self._law_of(counts, chances, self._cut_at(max_count))

    def active_and_completed(self, at: float, max_count: int | None) -> Law:
        parts = []
        for tile in _state_at(self, int(at)):
            row, column = np.nonzero(tile.values)
            parts.append((tile.column + column, tile.row + row, tile.values[row, column]))
        cases = Cases(*map(np.concatenate, zip(*parts, strict=True)))
        return joint_law(cases, self._cut_at(max_count))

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

        @lru_cache(maxsize=1)
        def sums_of(mu: PGF, cap: float) -> Sums:
            return Sums(mu.table, cap)

        yield state
        for generation in range(last):
            if _going(state) <= band.ALL_OVER:
                return
            sums = sums_of(self.laws.at(generation), self.caps.at(generation))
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

        sums = Sums(self.laws.late.table, self.caps.at(0))
        sizes = queue.final_sizes(
            tiles.by_infected(state), sums, self.population, self._largest_size
        )
        require_whole(sizes.sum())
        return sizes


def _ended(state: State) -> float:
    return sum(float(tile.values[:, 0].sum()) for tile in state if tile.column == 0)


def _going(state: State) -> float:
    return sum(float(tile.values[:, int(tile.column == 0) :].sum()) for tile in state)


@lru_cache(maxsize=2)
def _state_at(regime: FiniteGenerations, at: int) -> State:
    with regime.working("active_infections", at):
        return deque(regime.states(at), maxlen=1).pop()


@lru_cache(maxsize=16)
def _final_sizes(regime: FiniteGenerations) -> NDArray:
    change = regime.laws.change
    with regime.working("final_size", None):
        return regime.sizes_from(_state_at(regime, change) if change else regime.first_generation)
