"""The chance that a case of a stopped run would still have had its line die out.

Iterating an offspring PGF from just under 1 gives bounds on that chance that only tighten. Where
they stay near 1, the question is left open, which is the safe side.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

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
