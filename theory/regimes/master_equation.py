"""SIR and SIS in a population of N, exactly: Theorems 3.7 and 3.8.

A state is the number of infections so far and the number of recoveries. Every event adds one
to their sum, so the chance of ever visiting each state follows in one sweep of positive terms.
That gives the final size, and the states that the master equation can leave out.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from theory import arguments
from theory.models import SIR, MassAction
from theory.numerics import markov, series
from theory.pgfs.fixed_point import ALIVE, EXTINCT, Fate
from theory.regimes.base import Law
from theory.regimes.finite import FiniteRegime
from theory.regimes.truncation import JOINT_REACH, Reach, cut, truncated

MAX_SIR_POPULATION = 2000
MAX_SIS_POPULATION = 20_000
MAX_FINAL_SIZE_POPULATION = 100_000
_DROPPED = 1e-20
# In SIS, recoveries and the final size have no bound.
_SIS_RECOVERIES = Reach(2**11, 10_000)
_SIS_FINAL_SIZE = Reach(2**14, MAX_FINAL_SIZE_POPULATION)
_EVENTS_A_PANEL = 4  # for each case; 16 Gauss-Legendre nodes then reach rounding error
_MAX_EVENTS_A_CASE = 4000


class Occupation(NamedTuple):
    """Some states, as their active and completed infections, and the chance of each."""

    active: NDArray
    completed: NDArray
    chance: NDArray


@dataclass(frozen=True)
class MasterEquation(FiniteRegime):
    model: MassAction
    initial: int

    @property
    def immunity(self) -> bool:
        return isinstance(self.model, SIR)

    def require(self, question: str, at: float | None) -> None:
        if question == "final_size":
            self._limit(MAX_FINAL_SIZE_POPULATION, "the exact final size")
        elif self.immunity:
            self._limit(MAX_SIR_POPULATION, "the SIR master equation")
        else:
            self._limit(MAX_SIS_POPULATION, "the SIS master equation")

    def susceptible(self, active: NDArray, completed: NDArray) -> NDArray:
        return self.population - active - completed * self.immunity

    def _rates(self, active: NDArray, completed: NDArray) -> tuple[NDArray, NDArray]:
        contacts = self.model.beta * active / self.population
        return contacts * self.susceptible(active, completed), self.model.gamma * active

    def _visits(self, max_completed: int) -> Iterator[Occupation]:
        """The states after each number of events, with the chance of passing through them."""
        events, first, chance = 0, 0, np.ones(1)
        while chance.size:
            completed = first + np.arange(len(chance))
            active = self.initial + events - 2 * completed
            yield Occupation(active, completed, chance)
            infection, recovery = self._rates(active, completed)
            per_rate = chance / np.where(infection + recovery > 0, infection + recovery, np.inf)
            chance = np.append(per_rate * infection, 0.0)
            chance[1:] += per_rate * recovery
            likely = np.flatnonzero(chance[: max_completed - first + 1] > _DROPPED)
            chance = chance[likely[0] : likely[-1] + 1] if likely.size else chance[:0]
            events, first = events + 1, first + (likely[0] if likely.size else 0)

    def occupation(self, times: NDArray, max_completed: int | None = None) -> Iterator[Occupation]:
        """The law of the state at each time. SIS counts recoveries only up to `max_completed`."""
        if self.immunity or max_completed is not None:
            visits = self._visits(self.population if self.immunity else max_completed or 0)
            active, completed, _ = map(np.concatenate, zip(*visits, strict=True))
            counted = 1
        else:
            active = np.arange(self._highest_likely_count() + 1)
            completed, counted = np.zeros_like(active), 0

        # The last state collects whatever leaves the ones that are kept.
        index = np.full((active.max() + 2, completed.max() + 2), len(active))
        index[active, completed] = np.arange(len(active))
        if not counted:  # SIS may stay near its highest count for ever, so nothing may leak there
            index[-1] = len(active) - 1
        targets = index[active + 1, completed], index[active - 1, completed + counted]
        moves = [
            markov.Move(np.append(to, len(active)), np.append(rates, 0.0))
            for to, rates in zip(targets, self._rates(active, completed), strict=True)
        ]
        start = series.monomial(index[self.initial, 0], len(active))
        for law in markov.evolve(moves, start, times):
            yield Occupation(active, completed, law[:-1])

    def _highest_likely_count(self) -> int:
        """For SIS: each product of the odds of a recovery bounds the chance of climbing past it."""
        active = np.arange(self.initial, self.population)
        infection, recovery = self._rates(active, 0 * active)
        with np.errstate(divide="ignore", invalid="ignore"):
            unlikely = np.cumsum(np.log(recovery / infection)) > -np.log(_DROPPED / self.population)
        return int(active[unlikely][0]) if unlikely.any() else self.population

    def eventual(self) -> Fate:
        return EXTINCT if self.model.gamma else ALIVE

    def extinction(self, at: NDArray) -> NDArray:
        return np.minimum([law[active == 0].sum() for active, _, law in self.occupation(at)], 1.0)

    def active_infections(self, at: float, max_count: int | None) -> Law:
        active, _, law = _occupation_at(self, at, None)
        return cut(np.bincount(active, law, self.population + 1), max_count)

    def completed_infections(self, at: float, max_count: int | None) -> Law:
        def compute(count: int | None) -> NDArray:
            _, completed, law = _occupation_at(self, at, count)
            return np.bincount(completed, law, (self.population if count is None else count) + 1)

        if self.immunity:
            return cut(compute(None), max_count)
        return truncated(compute, max_count, _SIS_RECOVERIES)

    def active_and_completed(self, at: float, max_count: int | None) -> Law:
        def compute(count: int | None) -> NDArray:
            active, completed, law = _occupation_at(self, at, count)
            pmf = np.zeros((max(active.max(), completed.max()) + 1,) * 2)
            pmf[active, completed] = law
            return pmf if count is None else cut(pmf, count).pmf

        if self.immunity:
            return cut(compute(None), max_count)
        return truncated(compute, max_count, JOINT_REACH)

    def final_size(self, max_count: int | None) -> Law:
        if self.immunity or self.model.gamma == 0:
            return cut(self._sizes(self.population), max_count)
        return truncated(self._sizes, max_count, _SIS_FINAL_SIZE)

    def _sizes(self, max_count: int) -> NDArray:
        sizes = np.zeros(max_count + 1)
        if self.model.gamma == 0:
            sizes[self.population if self.model.beta else self.initial] = 1.0
            return sizes
        for active, completed, chance in self._visits(max_count):
            if active[-1] == 0:
                sizes[completed[-1]] = chance[-1]
        return sizes

    def mean_completed(self, at: float) -> float:
        if self.immunity:
            return super().mean_completed(at)
        # Recoveries have no bound in SIS, so integrate d[R]/dt = gamma [I] (Gauss-Legendre).
        panels = max(int(np.ceil(at * (self.model.beta + self.model.gamma) / _EVENTS_A_PANEL)), 1)
        events, purpose = _EVENTS_A_PANEL * panels, "the mean of SIS recoveries"
        arguments.within("at times (beta + gamma)", events, _MAX_EVENTS_A_CASE, purpose)
        nodes, weights = np.polynomial.legendre.leggauss(16)
        times = (np.arange(panels)[:, None] + (nodes + 1) / 2).ravel() * at / panels
        infectious = [law @ active for active, _, law in self.occupation(times)]
        return float(self.model.gamma * at / panels / 2 * np.tile(weights, panels) @ infectious)


@lru_cache(maxsize=4)
def _occupation_at(regime: MasterEquation, at: float, max_completed: int | None) -> Occupation:
    return next(regime.occupation(np.array([at]), max_completed))
