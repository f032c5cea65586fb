"""SIR and SIS on all the states that are ever likely, with NumPy and SciPy alone.

A state is the number of infections so far and the number of recoveries. Every event adds one
to their sum, so the chance of ever visiting each state follows in one sweep of positive terms.
That gives the final size, and the states of a sparse master equation.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from theory import work
from theory.numerics import markov, series
from theory.numerics.windows import DROPPED
from theory.regimes.finite import Cases
from theory.regimes.mass_action import forecast
from theory.regimes.mass_action.rates import Rates

_FIRST_CLIMB = 1024  # counts; among a billion people, not all can be tried at once


def visits(rates: Rates, max_completed: int) -> Iterator[Cases]:
    """The states after each number of events, with the chance of passing through them."""
    events, first, chance = 0, 0, np.ones(1)
    while chance.size:
        completed = first + np.arange(len(chance))
        active = rates.initial + events - 2 * completed
        yield Cases(active, completed, chance)
        infection, recovery = rates.at(active, completed)
        per_rate = chance / np.where(infection + recovery > 0, infection + recovery, np.inf)
        chance = np.append(per_rate * infection, 0.0)
        chance[1:] += per_rate * recovery
        likely = np.flatnonzero(chance[: max_completed - first + 1] > DROPPED)
        chance = chance[likely[0] : likely[-1] + 1] if likely.size else chance[:0]
        work.spend(forecast.AN_EVENT + forecast.A_VISIT * len(chance))
        events, first = events + 1, first + (likely[0] if likely.size else 0)


def final_sizes(rates: Rates, max_count: int) -> NDArray:
    sizes = np.zeros(max_count + 1)
    for active, completed, chance in visits(rates, max_count):
        if active[-1] == 0:
            sizes[completed[-1]] = chance[-1]
    return sizes


def occupation(rates: Rates, times: NDArray, max_completed: int | None) -> Iterator[Cases]:
    """The law at each time. With no `max_completed`, SIS's recoveries are not counted."""
    if max_completed is None:
        start = series.monomial(rates.initial, _highest_likely_count(rates))
        active, completed = np.arange(len(start)), np.zeros(len(start), int)
    else:
        states = zip(*visits(rates, max_completed), strict=True)
        active, completed, _ = map(np.concatenate, states)
        start = series.monomial(0, len(active) - 1)
    counted = max_completed is not None
    # The last state collects whatever leaves the ones that are kept.
    index = np.full((active.max() + 2, completed.max() + 2), len(active))
    index[active, completed] = np.arange(len(active))
    if not counted:  # SIS may stay near its highest count for ever, so nothing may leak there
        index[-1] = len(active) - 1
    targets = index[active + 1, completed], index[active - 1, completed + counted]
    moves = [
        markov.Move(np.append(to, len(active)), np.append(rate, 0.0))
        for to, rate in zip(targets, rates.at(active, completed), strict=True)
    ]
    for law in markov.evolve(moves, np.append(start, 0.0), times):
        yield Cases(active, completed, law[:-1])


def _highest_likely_count(rates: Rates) -> int:
    """For SIS: the product of the odds of an infection bounds the chance of a climb."""
    for doublings in range(rates.population.bit_length() + 1):
        end = min(rates.initial + (_FIRST_CLIMB << doublings), rates.population)
        active = np.arange(rates.initial, end)
        unlikely = -rates.log_odds_of_falling(active) < np.log(DROPPED / rates.population)
        if unlikely.any():
            return int(active[unlikely][0])
        if end == rates.population:
            break
    return rates.population
