"""One step of many runs, from the state at its start. Counts are [column, run].

A reaction moves its actor. With no population limit an infection does not: the infector makes a
Poisson number of new cases, and that comes from NumPy, since Numba's sampler is wrong.
"""

import itertools
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sim.reactions import Phase, hazards
from sim.stepping.binomial import binomials, new_words
from sim.vectors import expm1
from theory.compiled import kernel

# From the counts, how many make each move.
Step = Callable[[NDArray], list[NDArray]]


def _is_birth(phase: Phase) -> NDArray:
    reactions = phase.reactions
    return reactions.change[np.arange(len(reactions.actor)), reactions.actor] >= 0


def plain(phase: Phase, dt: float, rng: Generator) -> Step:
    """The model as it is worded: each compartment's people are shared out among its routes."""
    actors, births = phase.reactions.actor, _is_birth(phase)

    def step(x: NDArray) -> list[NDArray]:
        rates, moved = hazards(phase, x.T), np.zeros((x.shape[1], len(actors)))
        for column in np.unique(actors[~births]):
            routes = (actors == column) & ~births
            total = rates[:, routes].sum(axis=1, keepdims=True)
            chances = -np.expm1(-dt * total) * rates[:, routes] / np.where(total > 0, total, 1)
            with_staying = np.column_stack([chances, np.exp(-dt * total)])
            moved[:, routes] = rng.multinomial(x[column].astype(np.int64), with_staying)[:, :-1]
        moved[:, births] = rng.poisson(dt * rates[:, births] * x[actors[births]].T)
        return list(moved.T)

    return step


@kernel
def _chance_within(dt: float, hazards: NDArray) -> NDArray:
    chances = np.empty(len(hazards))
    for run in range(len(hazards)):
        chances[run] = -expm1(-dt * hazards[run])
    return chances


def fast(phase: Phase, dt: float, rng: Generator) -> Step:
    """One binomial for how many leave a compartment, and one for each further route."""
    reactions, births, words = phase.reactions, _is_birth(phase), new_words(rng)
    constant = len(reactions.live) - 1
    routes_from = {
        column: np.flatnonzero((reactions.actor == column) & ~births).tolist()
        for column in np.unique(reactions.actor[~births]).tolist()
    }

    def hazard(r: int, x: NDArray) -> NDArray:
        if phase.hazard is not None and reactions.partner[r] != constant:
            return hazards(phase, x.T)[:, r]
        return reactions.rate[r] * x[reactions.partner[r]]

    def step(x: NDArray) -> list[NDArray]:
        moved: dict[int, NDArray] = {}
        for column, routes in routes_from.items():
            each = [hazard(r, x) for r in routes]
            from_here_on = list(itertools.accumulate(reversed(each)))[::-1]
            leaving = binomials(words, x[column], _chance_within(dt, from_here_on[0]))
            for r, own, rest in zip(routes[:-1], each, from_here_on, strict=False):
                moved[r] = binomials(words, leaving, own / np.maximum(rest, np.finfo(float).tiny))
                leaving = leaving - moved[r]
            moved[routes[-1]] = leaving
        for r in np.flatnonzero(births).tolist():
            moved[r] = rng.poisson(dt * reactions.rate[r] * x[reactions.actor[r]]).astype(float)
        return [moved[r] for r in range(len(births))]

    return step
