"""Generations in a population of N, exactly, by whichever method has the least work."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from theory import machine
from theory.numerics.windows import Tile, Window
from theory.pgfs.base import PGF, Schedule, any_of
from theory.pgfs.fixed_point import EXTINCT, Fate
from theory.regimes.base import Law, NoExactLaw, Starts
from theory.regimes.contacts import band, caps, forecast
from theory.regimes.contacts.forecast import NO_CAPS, Caps
from theory.regimes.contacts.sums import Sums
from theory.regimes.finite import (
    MAX_POPULATION,
    USE_THE_PGF,
    WORTH_CAPPING,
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
_LAST_GENERATION_CAPPED = 1000
# Where its tail puts the whole law out of reach, it is cut by default at what takes seconds.
_LONG_TABLE, _DEFAULT_SECONDS = 4096, 3.0
_MEANS_IN_A_USEFUL_CUT = 10  # by Markov's inequality, such a cut holds most of the law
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

    def _work_of_active_alone(self, at: int) -> Work | None:
        """Where the last generation's states are too many to keep, they are summed as they come."""
        if self.caps != NO_CAPS or self.population <= _ANY_GENERATION or at == 0:
            return None
        request = self.laws, self.population, self._most_index_cases, at
        alone = forecast.tiled_generations(*request, NO_CAPS, keeps_the_last=False)
        return alone if is_affordable(alone) else None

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
        saves = capped.work(question, at).seconds < WORTH_CAPPING * self.work(question, at).seconds
        return capped if saves else self

    def _capped(self, question: str, at: float | None, max_count: int) -> FiniteGenerations:
        if at is None or question == "completed_infections":
            found = caps.for_ever_infected(self.population, max_count)
        elif question == "active_and_completed":
            found = caps.for_ever_infected(self.population, 2 * max_count)
        elif 0 < at <= _LAST_GENERATION_CAPPED:
            request = self.laws, self.population, self._most_index_cases, int(at)
            ways = caps.for_active, caps.before_burning_out
            options = (self._with(way(*request, max_count), max_count) for way in ways)
            return min(options, key=lambda option: option.work(question, at).seconds)
        else:
            return self
        return self._with(found, max_count)

    def _with(self, found: Caps, max_count: int) -> FiniteGenerations:
        return self if found == NO_CAPS else replace(self, caps=found, max_count=max_count)

    @property
    def _has_a_long_tail(self) -> bool:
        return max(len(self.laws.early.table), len(self.laws.late.table)) > _LONG_TABLE

    def _cut_by_default(self, question: str, at: float | None) -> FiniteGenerations | None:
        if at is None or is_affordable(self.work(question, at)):
            return None
        longest = JOINT_REACH.default if question == "active_and_completed" else MAX_COUNT
        cuts = [self._capped(question, at, n) for n in _DEFAULT_COUNTS if n <= longest]
        allowed = max(_DEFAULT_SECONDS, 2 * cuts[-1].work(question, at).seconds)
        quick = next(cut for cut in cuts if cut.work(question, at).seconds <= allowed)
        if self._has_a_long_tail:
            return quick
        useful = [cut for cut in cuts if self._is_far_past_the_mean(cut.max_count or 0, int(at))]
        if quick in useful:
            return quick
        return useful[-1] if useful and is_affordable(useful[-1].work(question, at)) else None

    def _is_far_past_the_mean(self, count: int, at: int) -> bool:
        growth = max(self.laws.early.mean, self.laws.late.mean, 1.0)
        room = count / (_MEANS_IN_A_USEFUL_CUT * self._most_index_cases)
        return room >= 1 and at * math.log(growth) <= math.log(room)

    def _cut_at(self, max_count: int | None) -> int | None:
        return self.max_count if max_count is None else max_count

    def _remedy(self, at: float | None) -> str:
        earlier = "" if at is None else ", ask for an earlier generation"
        heavy = ", give the offspring law a shorter tail" if self._has_a_long_tail else ""
        return f"lower the population{self._or_raise_it(at)}{earlier}{heavy}, or {USE_THE_PGF}"

    def _or_raise_it(self, at: float | None) -> str:
        """Among more people, it is less likely that a long tail has used up the susceptibles."""
        if at is None or not self._has_a_long_tail or self._reaches_extinction(at):
            return ""
        for population in (10**power for power in range(4, 10) if self.population < 10**power):
            if replace(self, population=population)._reaches_extinction(at):
                return f" (or, for few active cases, raise it to {population:,})"
        return ""

    def _reaches_extinction(self, at: float) -> bool:
        question = "extinction_probability"
        return is_affordable(self._capped(question, at, 0).work(question, at))

    def work(self, question: str, at: float | None) -> Work:
        if at is not None:
            joint = self._plan_generations(int(at)).work
            alone = question == "active_infections" and not is_affordable(joint)
            return (alone and self._work_of_active_alone(int(at))) or joint
        late = self._plan_final_sizes().work
        return (
            self._plan_generations(self.laws.change).work.then(late) if self.laws.change else late
        )

    def require(self, question: str, at: float | None) -> None:
        vast = at is None and MAX_COUNT < self.population <= MAX_POPULATION
        if vast and self.work(question, at).states > MAX_COUNT:
            raise NoExactLaw(
                f"final sizes at N = {self.population:,} could pass {MAX_COUNT:,}, the most that a "
                f"law holds; {self._remedy(at)}"
            )
        super().require(question, at)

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
        self.require("extinction_probability", at[-1])  # the law of active cases may reach further
        with self.working("extinction_probability", at[-1]):
            curve = np.array([_ended(state) for state in self.states(int(at[-1]))])
        # Rounding in a sum over N states may pass 1 in the last digit.
        return np.minimum(curve[np.minimum(at, len(curve) - 1).astype(int)], 1.0)

    def active_infections(self, at: float, max_count: int | None) -> Law:
        joint = self._plan_generations(int(at)).work if self.population > _ANY_GENERATION else None
        if joint and not is_affordable(joint) and self._work_of_active_alone(int(at)):
            active = _active_at(self, int(at))
            return self._law_of(np.arange(active.first, active.end), active.values, max_count)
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

    def require_mean(self, question: str, at: float) -> None:
        self.require("active_and_completed", max(at - 1, 0))

    def mean_active(self, at: float) -> float:
        """From the generation before, so that the last one's tail costs nothing."""
        if at == 0:
            return super().mean_active(at)
        reaches_one = self.laws.at(int(at) - 1).survival(1 / self.population)
        mean = 0.0
        for tile in _state_at(self, int(at) - 1):
            completed, active = np.array(tile.rows), np.array(tile.columns)
            infected = any_of(active, reaches_one)
            mean += (self.population - completed) @ tile.values @ infected
            mean -= tile.values.sum(axis=0) @ (active * infected)
        return max(float(mean), 0.0)

    def mean_completed(self, at: float) -> float:
        if at == 0:
            return 0.0
        return sum(
            float(tile.values.sum(axis=1) @ tile.rows + tile.values.sum(axis=0) @ tile.columns)
            for tile in _state_at(self, int(at) - 1)
        )

    def survival(self, at: float) -> float:
        few = self.up_to("active_infections", at, 0)
        few.require("active_infections", at)
        return few.active_infections(at, 0).tail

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
            given_up = self._given_up(state)
            state = tiles.next_generation(state, sums, self.population, self.caps.infected)
            state += given_up
            require_whole(_ended(state) + _going(state))
            yield state

    def _given_up(self, state: State) -> State:
        """The outbreaks that are too large to follow, as one state with too many active."""
        if self.max_count is None or math.isinf(self.caps.infected):
            return []
        chance = sum(
            tile.values[np.add.outer(tile.rows, tile.columns) > self.caps.infected].sum()
            for tile in state
        )
        return [Tile(int(self.caps.infected), self.max_count + 1, np.array([[chance]]))]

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
    with regime.working("active_and_completed", at):
        return deque(regime.states(at), maxlen=1).pop()


@lru_cache(maxsize=2)
def _active_at(regime: FiniteGenerations, at: int) -> Window:
    from theory.regimes.contacts import tiles  # loads Numba

    with regime.working("active_infections", at):
        sums = Sums(regime.laws.at(at - 1).table)
        active = tiles.next_active(_state_at(regime, at - 1), sums, regime.population)
    require_whole(active.values.sum())
    return active


@lru_cache(maxsize=16)
def _final_sizes(regime: FiniteGenerations) -> NDArray:
    change = regime.laws.change
    with regime.working("final_size", None):
        return regime.sizes_from(_state_at(regime, change) if change else regime.first_generation)
