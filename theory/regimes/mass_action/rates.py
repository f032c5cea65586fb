"""SIR's and SIS's rates of events."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from theory.numerics.windows import DROPPED

_LONGEST_FALL = 1024  # beyond the count itself; a longer one would save little


class Rates(NamedTuple):
    beta: float
    gamma: float
    population: int
    initial: int
    immunity: bool

    def susceptible(self, active: NDArray, completed: NDArray) -> NDArray:
        return self.population - active - completed * self.immunity

    def at(self, active: NDArray, completed: NDArray) -> tuple[NDArray, NDArray]:
        """Of infection and of recovery."""
        contacts = self.beta * active / self.population
        return contacts * self.susceptible(active, completed), self.gamma * active

    def log_odds_of_falling(self, active: NDArray) -> NDArray:
        """For SIS: the odds of a recovery against an infection, multiplied up along the counts."""
        infection, recovery = self.at(active, 0 * active)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.cumsum(np.log(recovery / infection))

    def no_way_back(self, count: int) -> int:
        """For SIS: from more active cases than this, a return to `count` is negligible.

        The product of the odds of a recovery bounds each try, and each try takes a recovery.
        """
        active = np.arange(count + 1, min(2 * count + _LONGEST_FALL, self.population))
        unlikely = self.log_odds_of_falling(active) < np.log(DROPPED / (count + 1))
        return max(int(active[unlikely][0]), self.initial) if unlikely.any() else self.population
