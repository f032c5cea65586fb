"""A continuous-time model as a list of reactions, for the direct method.

A state is one row of counts: the active cases of each group, then the completed cases of each
group, then each class of susceptibles, then a constant 1.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

ACTIVE, COMPLETED, SUSCEPTIBLE = range(3)  # the columns, with one group
_CONSTANT = -1


class Reaction(NamedTuple):
    """It adds `change` to the state x, at the rate `rate * x[case] * x[target]`."""

    rate: float
    case: int
    change: dict[int, int]
    target: int = _CONSTANT


class System(NamedTuple):
    """Reactions as arrays for the kernel, and each run's starting state."""

    rate: NDArray
    case: NDArray
    target: NDArray
    change: NDArray
    starts: NDArray
    groups: int

    @classmethod
    def of(
        cls, reactions: list[Reaction], initial: NDArray, susceptible: ArrayLike, runs: int
    ) -> System:
        """`susceptible` has a count for each class, for all runs or for each."""
        parts = (initial, 0 * initial, np.asarray(susceptible, np.int64), np.ones(1, np.int64))
        starts = np.hstack([np.broadcast_to(part, (runs, part.shape[-1])) for part in parts])
        width = starts.shape[1]
        possible = [reaction for reaction in reactions if reaction.rate > 0] or reactions[:1]
        rate, case, changes, target = zip(*possible, strict=True)
        change = np.array([[each.get(column, 0) for column in range(width)] for each in changes])
        return cls(
            np.array(rate), np.array(case), np.array(target) % width, change, starts, len(initial)
        )
