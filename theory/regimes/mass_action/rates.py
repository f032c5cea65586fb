"""SIR's and SIS's rates of events, and the Poisson clock that their chains are watched by."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from theory.numerics.special import log_negative_binomial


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


def tick_weights(mean: float) -> NDArray:
    """The Poisson law of the number of ticks. Nine standard deviations leave out under 1e-18."""
    ticks = np.arange(math.ceil(mean + 9 * math.sqrt(mean) + 20))
    return np.exp(log_negative_binomial(ticks, mean, math.inf))
