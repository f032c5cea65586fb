"""The chance that a case of a stopped run would still have had its line die out.

Iterating an offspring PGF from just under 1 gives bounds on that chance that only tighten. Where
they stay near 1, the question is left open, which is the safe side.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from sim.reactions import Phase

_ROUNDS = 5000
_JUST_UNDER_ONE = 1 - 1e-9
_CLOSE_ENOUGH = 1e-4  # relative to the chance of survival


def extinction_bound(pgf: Callable[[NDArray], NDArray], types: int = 1) -> NDArray:
    """For a case of each type; `pgf` takes and gives a value for each."""
    possible: NDArray = np.zeros(types)
    for _ in range(types):
        possible = 1.0 * (pgf(possible) > 0)
    bound = possible * _JUST_UNDER_ONE
    for _ in range(_ROUNDS):
        bound, previous = pgf(bound), bound
        if np.all(np.abs(bound - previous) <= _CLOSE_ENOUGH * (1 - bound)):
            break
    return bound


def of_table(probabilities: NDArray, x: float) -> float:
    """The PGF of a law that is given as P(0), P(1), ..."""
    return probabilities @ x ** np.arange(len(probabilities))


def bound_for_table(probabilities: NDArray) -> float:
    return extinction_bound(lambda x: np.array([of_table(probabilities, x[0])]))[0]


def _linear_rates(phase: Phase) -> tuple[NDArray, NDArray]:
    """With no population limit: the rates of moves, and of births, as [actor, arrival].

    Someone who returns to the susceptibles arrives in column 0, which never changes.
    """
    reactions = phase.reactions
    moves, births = np.zeros((2, len(reactions.live), len(reactions.live)))
    for rate, actor, change in zip(reactions.rate, reactions.actor, reactions.change, strict=True):
        (moves if change[actor] < 0 else births)[actor, np.argmax(change > 0)] += rate
    return moves, births


def growth_rate(phase: Phase) -> float:
    moves, births = _linear_rates(phase)
    return float(np.linalg.eigvals(moves + births - np.diag(moves.sum(axis=1))).real.max())


def bound_for_reactions(phase: Phase, dt: float | None) -> NDArray:
    """For a person in each column. Whole lives are iterated, so small steps do not slow it."""
    moves, births = _linear_rates(phase)
    leaving, live = moves.sum(axis=1), phase.reactions.live > 0
    routes = moves / np.where(leaving > 0, leaving, 1)[:, None]

    def whole_life(offspring: NDArray) -> NDArray:
        lasting = births @ np.where(live, 1 - offspring, 0)  # the rate of lines that never end
        if dt is None:
            leaves_first = leaving / np.where(leaving > 0, leaving + lasting, 1)
        else:
            either = -np.expm1(-dt * (leaving + lasting))
            leaves_first = (
                np.exp(-dt * lasting) * -np.expm1(-dt * leaving) / np.where(leaving > 0, either, 1)
            )
        onward = (leaves_first * live)[:, None] * routes
        return np.linalg.lstsq(np.eye(len(live)) - onward, 1.0 * ~live)[0].clip(0, 1)

    return extinction_bound(whole_life, len(live))
