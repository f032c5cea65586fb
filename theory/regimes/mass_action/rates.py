"""SIR's and SIS's rates of events."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from theory.numerics.windows import DROPPED, TAIL_DEPTH

_LONGEST_FALL = 1024  # beyond the count itself; a longer one would save little


class Box(NamedTuple):
    """The states that are followed."""

    max_active: int
    max_completed: int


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

    def mean_recoveries(self) -> float:
        """For SIS, in all: the sum of the mean number of falls from each count.

        Each fall from a count undoes a rise to it, or one of the index cases.
        """
        total = falls = 0.0
        for active in range(1, self.population + 1):
            odds = self.beta / self.gamma * (1 - (active - 1) / self.population)
            falls = falls * odds + (active <= self.initial)
            total += falls
            if falls < DROPPED or total == math.inf:
                break
        return total

    def box_for_few_active(self, count: int, at: float) -> Box | None:
        """An outbreak that leaves this is all but sure to have over `count` active at `at`.

        Until half of the spare susceptibles are used, the active count is a walk that drifts up,
        and does not come back from far above `count`. If they are used, many are active then, and
        there must be too little time left for them to recover. Otherwise there is no such box.
        """
        if not 0 < self.gamma < self.beta:
            return None
        odds = (self.beta / self.gamma + 1) / 2
        drift = (odds - 1) / (odds + 1)
        noise = math.sqrt(2 * TAIL_DEPTH)  # Hoeffding's bound, for each root of the events
        events = max(self.population * (1 - self.gamma / self.beta) / 2 - self.initial, 0)
        many = drift * events - noise * math.sqrt(events)
        enough = count + 2 * TAIL_DEPTH + noise * math.sqrt(count)  # as a mean, by Chernoff's bound
        if many <= enough or at > self._too_soon_for(many) + math.log(many / enough) / self.gamma:
            return None
        max_active = max(count + math.ceil(TAIL_DEPTH / math.log(odds)), self.initial)
        to_leave = ((noise + math.sqrt(noise**2 + 4 * drift * max_active)) / (2 * drift)) ** 2
        return Box(max_active, math.ceil(to_leave)) if to_leave < events else None

    def _too_soon_for(self, active: float) -> float:
        """A time by which so many have not been active, even if susceptibles never run short.

        Half of them would still be, and each index case's line has a geometric tail.
        """
        line = active / (2 * self.initial * (TAIL_DEPTH + math.log(self.initial)))
        growth = self.beta - self.gamma
        return math.log1p(max(line - 2, 0) * growth / self.beta) / growth
