"""SIR's and SIS's rates of events."""

from typing import NamedTuple

from numpy.typing import NDArray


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
