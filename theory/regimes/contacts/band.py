"""Generations and final sizes on every state, for small populations and very long tails.

A transmission reaches a susceptible with probability s / N, so one case's whole effect on the
number ever infected is a banded matrix Q, and a generation of i cases applies Q i times. Every
term is positive. However long the offspring law's tail is, Q has at most N columns.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dgbmv

from theory import work
from theory.numerics.windows import A_PRODUCT_TERM, FLUSHED
from theory.pgfs.base import PGF, Schedule
from theory.regimes.contacts.forecast import (
    A_BAND_TERM,
    A_CASE,
    A_SWEEP_STEP,
    A_SWEPT_ENTRY,
    generations_a_pass,
)

ALL_OVER = 1e-18
_FLUSH_EVERY = 16  # rows; a flush costs as much as the step itself
_DROPPED = 1e-24


def states(first: NDArray, laws: Schedule, last: int) -> Iterator[NDArray]:
    """P[completed, active] from generation 0 to `last`, or until every outbreak is over."""
    population = len(first) - 1
    state, generation = np.zeros((len(first),) * 2), 0
    state[0] = first
    yield state
    while generation < last and state[:, 1:].sum() > ALL_OVER:
        steps = min(last - generation, generations_a_pass(population))
        if generation < laws.change:
            steps = min(steps, laws.change - generation)
        passed = _advance(one_case(laws.at(generation), population), state, steps)
        yield from passed[1:-1]
        state, generation = passed[-1].copy(), generation + steps
        del passed
        yield state


def final_sizes(start: NDArray, mu: PGF, population: int) -> NDArray:
    """From P[completed, active], apply Q a case at a time until every case has had a turn."""
    band = one_case(mu, population)
    sizes, infected = np.zeros(population + 1), np.zeros(population + band.shape[1])
    for completed in range(population + 1):
        if completed < len(start):
            entering = start[completed, : population + 1 - completed]
            infected[completed : completed + len(entering)] += entering
        sizes[completed], infected[completed] = infected[completed], 0.0
        likely = np.flatnonzero(infected > _DROPPED)
        if likely.size:
            low, high = likely[0], likely[-1] + 1
            moved = _transmit(band[low:high], infected[low:high])
            infected[:] = 0
            infected[low : low + len(moved)] = moved
            work.spend(A_CASE + A_BAND_TERM * (high - low) * band.shape[1])
        elif completed >= len(start):
            break
    return sizes


def one_case(mu: PGF, population: int) -> NDArray:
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
    work.spend(band.size * A_SWEPT_ENTRY)
    return band


def _flush(probabilities: NDArray) -> NDArray:
    probabilities[probabilities < FLUSHED] = 0.0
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
    widest = int(np.flatnonzero(start.any(axis=0))[-1])  # no state has more active
    for infected in range(1, population + 1):
        susceptible = population - infected
        active = np.arange(1, min(infected, widest) + 1)
        present = _flush(states[:-1, infected - active, active])
        likely = present > _DROPPED
        needed = int(np.max(active[likely.any(axis=0)], initial=0))
        if not needed:
            new_cases[1 : rows + 1, :width], rows, width = 0.0, 0, 1
        while rows < needed:
            row = _transmit(band[infected : infected + width], new_cases[rows, :width])
            width = max(width, np.flatnonzero(row > _DROPPED)[-1] + 1)
            rows += 1
            new_cases[rows, :width] = _flush(row[:width])
        moving, widest = np.flatnonzero(likely.any(axis=1)), max(widest, width)  # generations
        moved = present[moving, :needed] @ new_cases[1 : needed + 1, :width]
        states[moving + 1, infected, :width] = moved
        work.spend(A_SWEEP_STEP + (A_SWEPT_ENTRY + A_PRODUCT_TERM * steps) * rows * width)
        states[:, infected, 0] = states[:, infected, 0].cumsum()
        if susceptible:
            _remove_a_susceptible(new_cases[1 : rows + 1, :width], susceptible)
            if infected % _FLUSH_EVERY == 0:
                _flush(new_cases[1 : rows + 1, :width])
            if width > 1 and new_cases[rows, width - 1] < _DROPPED:
                new_cases[: rows + 1, width - 1] = 0.0
                width -= 1
    return states
