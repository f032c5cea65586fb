"""Generations in a population of N, exactly.

A transmission reaches a susceptible with probability s / N, so one case's whole effect on the
number ever infected is a banded matrix Q, and a generation of i cases applies Q i times. Every
term is positive. States less likely than 1e-24 are dropped.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dgbmv
from threadpoolctl import ThreadpoolController

from theory.pgfs.base import PGF, Schedule
from theory.pgfs.fixed_point import EXTINCT, Fate
from theory.regimes.base import Law, NoExactLaw, Starts
from theory.regimes.finite import FiniteRegime
from theory.regimes.truncation import cut

MAX_POPULATION_BY_GENERATION = 2000
MAX_POPULATION_FINAL_SIZE = 20_000
_MAX_BAND = 101_000_000  # entries of Q
_STATES_A_PASS = 20_000_000  # 160 MB
_GENERATIONS_A_PASS = 64
_ALL_OVER = 1e-18
_FLUSH_EVERY = 16  # rows; a flush costs as much as the step itself
_DROPPED = 1e-24
_FLUSHED = 1e-60  # products of smaller numbers become subnormal, and slow


@contextmanager
def _one_thread() -> Iterator[None]:
    """NumPy's and SciPy's thread pools fight over thousands of small products: 5 times slower.

    Each use has a limiter of its own. A shared one forgets the user's setting when uses nest.
    """
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield


_thread_pools = cache(ThreadpoolController)  # finding the libraries takes milliseconds


@dataclass(frozen=True)
class FiniteGenerations(FiniteRegime):
    laws: Schedule
    starts: Starts[int]

    def require(self, question: str, at: float | None) -> None:
        if question == "final_size" and not self.laws.change:
            self._limit(MAX_POPULATION_FINAL_SIZE, "the exact final size")
            if self.population * min(self.population, len(self.laws.late.table)) > _MAX_BAND:
                raise NoExactLaw(
                    "population must be at most 10,000 for the exact final size of a law with "
                    f"so long a tail, got {self.population:,}"
                )
        else:
            self._limit(MAX_POPULATION_BY_GENERATION, "an exact law by generation")

    @property
    def first_generation(self) -> NDArray:
        cases, chances = zip(*self.starts, strict=True)
        return np.bincount(cases, chances, self.population + 1)

    def eventual(self) -> Fate:
        return EXTINCT

    def extinction(self, at: NDArray) -> NDArray:
        curve = np.array([state[:, 0].sum() for state in self.states(int(at[-1]))])
        # Rounding in a sum over N states may pass 1 in the last digit.
        return np.minimum(curve[np.minimum(at, len(curve) - 1).astype(int)], 1.0)

    def active_infections(self, at: float, max_count: int | None) -> Law:
        return cut(_state_at(self, int(at)).sum(axis=0), max_count)

    def completed_infections(self, at: float, max_count: int | None) -> Law:
        return cut(_state_at(self, int(at)).sum(axis=1), max_count)

    def active_and_completed(self, at: float, max_count: int | None) -> Law:
        return cut(_state_at(self, int(at)).T, max_count)

    def final_size(self, max_count: int | None) -> Law:
        return cut(_final_sizes(self), max_count)

    def states(self, last: int) -> Iterator[NDArray]:
        """P[completed, active] from generation 0 to `last`, or until every outbreak is over."""
        size = self.population + 1
        state, generation = np.zeros((size, size)), 0
        state[0] = self.first_generation
        yield state
        while generation < last and state[:, 1:].sum() > _ALL_OVER:
            steps = min(last - generation, max(_STATES_A_PASS // size**2, 1), _GENERATIONS_A_PASS)
            if generation < self.laws.change:
                steps = min(steps, self.laws.change - generation)
            states = _advance(_band(self.laws.at(generation), self.population), state, steps)
            yield from states[1:-1]
            state, generation = states[-1].copy(), generation + steps
            del states
            yield state


@lru_cache(maxsize=2)
def _state_at(regime: FiniteGenerations, at: int) -> NDArray:
    for state in regime.states(at):  # noqa: B007
        pass
    return state


@lru_cache(maxsize=32)
@_one_thread()
def _final_sizes(regime: FiniteGenerations) -> NDArray:
    """Apply Q a case at a time: the outbreak ends when all who were infected have transmitted."""
    laws, population = regime.laws, regime.population
    start = _state_at(regime, laws.change) if laws.change else regime.first_generation[None, :]
    band = _band(laws.late, population)
    sizes, infected = np.zeros(population + 1), np.zeros(population + band.shape[1])
    for completed in range(population + 1):
        if completed < len(start):
            infected[completed : population + 1] += start[completed, : population + 1 - completed]
        sizes[completed], infected[completed] = infected[completed], 0.0
        likely = np.flatnonzero(infected > _DROPPED)
        if likely.size:
            low, high = likely[0], likely[-1] + 1
            moved = _transmit(band[low:high], infected[low:high])
            infected[:] = 0
            infected[low : low + len(moved)] = moved
        elif completed >= len(start):
            break
    return sizes


def _band(mu: PGF, population: int) -> NDArray:
    """Q as [c, d]: the chance that one case infects d more, when c have been infected."""
    reach = np.arange(min(len(mu.table) - 1, population) + 1)
    band = np.zeros((population + 1, len(reach)))
    reached = (reach == 0).astype(float)  # how many different people k transmissions reach
    for k, probability in enumerate(mu.table):
        if reach[-1] == population and reached[:-1].sum() < _DROPPED:
            band[0, -1] += mu.table[k:].sum()
            break
        band[0] += probability * reached
        fresh = reached * (1 - reach / population)
        reached *= reach / population
        reached[1:] += fresh[:-1]
    for infected in range(population):
        band[infected + 1] = band[infected]
        _remove_a_susceptible(band[infected + 1], population - infected)
        _flush(band[infected + 1])
    return band


def _flush(probabilities: NDArray) -> NDArray:
    probabilities[probabilities < _FLUSHED] = 0.0
    return probabilities


def _remove_a_susceptible(laws: NDArray, susceptible: int) -> None:
    """Turn laws of how many of s people are reached into those for s - 1 of them, in place."""
    among_them = np.arange(laws.shape[-1]) / susceptible
    removed = laws[..., 1:] * among_them[1:]
    laws *= 1 - among_them
    laws[..., :-1] += removed


def _transmit(band: NDArray, law: NDArray) -> NDArray:
    """Apply the given rows of Q to a law over those rows."""
    extra = band.shape[1] - 1
    return dgbmv(len(law) + extra, len(law), extra, 0, 1.0, band.T, law)


@_one_thread()
def _advance(band: NDArray, start: NDArray, steps: int) -> NDArray:
    """P[g, completed, active] for `steps` more generations.

    The number ever infected only grows, so one sweep over it serves every generation at once,
    and the powers of Q are needed for only one value of it at a time.
    """
    population = len(start) - 1
    states = np.zeros((steps + 1, *start.shape))
    states[0], states[:, 0, 0] = start, start[0, 0]  # with no index case, nothing happens
    new_cases = np.zeros(start.shape)  # [i, d]: i cases infect d more
    new_cases[0, 0], rows, width = 1.0, 0, 1
    for infected in range(1, population + 1):
        susceptible = population - infected
        active = np.arange(1, infected + 1)
        present = _flush(states[:-1, infected - active, active])
        needed = int(np.max(active[present.max(axis=0) > _DROPPED], initial=0))
        if not needed:
            new_cases[1 : rows + 1, :width], rows, width = 0.0, 0, 1
        while rows < needed:
            row = _transmit(band[infected : infected + width], new_cases[rows, :width])
            width = max(width, np.flatnonzero(row > _DROPPED)[-1] + 1)
            rows += 1
            new_cases[rows, :width] = _flush(row[:width])
        states[1:, infected, :width] = present[:, :needed] @ new_cases[1 : needed + 1, :width]
        states[:, infected, 0] = states[:, infected, 0].cumsum()
        if susceptible:
            _remove_a_susceptible(new_cases[1 : rows + 1, :width], susceptible)
            if infected % _FLUSH_EVERY == 0:
                _flush(new_cases[1 : rows + 1, :width])
            if width > 1 and new_cases[rows, width - 1] < _DROPPED:
                new_cases[: rows + 1, width - 1] = 0.0
                width -= 1
    return states
