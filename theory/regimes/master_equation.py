"""SIR and SIS in a population of N, exactly: Theorems 3.7 and 3.8.

A state is the number of infections so far and the number of recoveries. Every event adds one
to their sum, so the chance of ever visiting each state follows in one sweep of positive terms.
That gives the final size, and the states that the master equation can leave out. A small
master equation is a sparse matrix on all those, and a large one goes to `mass_action`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from theory import arguments, work
from theory.models import SIR, MassAction
from theory.numerics import markov, series
from theory.numerics.windows import DROPPED, Window
from theory.pgfs.base import MAX_TABLE, Schedule
from theory.pgfs.fixed_point import ALIVE, EXTINCT, Fate
from theory.pgfs.overdispersed import GammaPoissonPGF
from theory.regimes.base import Law, Regime
from theory.regimes.finite import USE_THE_PGF, Cases, FiniteRegime, joint_law, require_whole
from theory.regimes.finite_generations import FiniteGenerations
from theory.regimes.mass_action import forecast
from theory.regimes.mass_action.rates import Rates
from theory.regimes.truncation import JOINT_REACH, MAX_COUNT, Reach, truncated
from theory.work import LOADING_KERNELS, Work

# Up to these, every law is answered.
_ANY_SIR_TIME, _ANY_SIS_TIME, _ANY_FINAL_SIZE = 2000, 20_000, 100_000
# In SIS, recoveries and the final size have no bound.
_SIS_RECOVERIES = Reach(2**11, 10_000)
_SIS_FINAL_SIZE = Reach(2**14, _ANY_FINAL_SIZE)
_LARGEST_TABULATED_R0 = MAX_TABLE / 200  # a geometric law's table then has no lump
_EVENTS_A_PANEL = 4  # for each case; 16 Gauss-Legendre nodes then reach rounding error
_MAX_EVENTS_A_CASE = 4000
_FIRST_CLIMB = 1024
_RECOVERIES_COUNTED = {"completed_infections": _SIS_RECOVERIES, "active_and_completed": JOINT_REACH}


@dataclass(frozen=True)
class MasterEquation(FiniteRegime):
    """With a `max_count`, SIS's law of recoveries is right only up to that.

    With a `max_active` too, states with more active cases may be left out.
    """

    model: MassAction
    initial: int
    max_count: int | None = None
    max_active: int | None = None

    @property
    def immunity(self) -> bool:
        return isinstance(self.model, SIR)

    @property
    def rates(self) -> Rates:
        beta, gamma = float(self.model.beta), float(self.model.gamma)
        return Rates(beta, gamma, self.population, self.initial, self.immunity)

    def _is_always_answered(self, question: str) -> bool:
        timed = _ANY_SIR_TIME if self.immunity else _ANY_SIS_TIME
        return self.population <= (_ANY_FINAL_SIZE if question == "final_size" else timed)

    def up_to(self, question: str, at: float | None, max_count: int | None) -> Regime:
        if max_count is None:
            return self
        if at is None and (generations := self._as_generations()):
            small_sizes = generations.up_to(question, at, max_count)
            return self if small_sizes is generations else small_sizes
        if self.immunity or question not in _RECOVERIES_COUNTED:
            return self
        most = min(max_count, _RECOVERIES_COUNTED[question].limit)
        joint = question == "active_and_completed"
        return replace(self, max_count=most, max_active=self._no_way_back(most) if joint else None)

    def _no_way_back(self, count: int) -> int:
        """For SIS: from more active cases than this, a return to `count` is negligible.

        The product of the odds of a recovery bounds each try, and each try takes a recovery.
        """
        active = np.arange(count + 1, min(2 * count + _FIRST_CLIMB, self.population))
        unlikely = self._log_odds_of_falling(active) < np.log(DROPPED / (count + 1))
        return max(int(active[unlikely][0]), self.initial) if unlikely.any() else self.population

    @property
    def _most_active(self) -> int:
        return self.population if self.max_active is None else self.max_active

    def _remedy(self, at: float | None) -> str:
        if self.max_count is None:
            return super()._remedy(at)
        return f"lower max_count, the population or the time, or {USE_THE_PGF}"

    def require(self, question: str, at: float | None) -> None:
        super().require(question, at)
        if at is None and self.population > MAX_COUNT and (generations := self._same_final_sizes()):
            generations.require(question, at)

    def work(self, question: str, at: float | None) -> Work:
        if at is None:
            generations = self._same_final_sizes()
            return generations.work(question, at) if generations else self._work_of_visits()
        if self.immunity or question not in _RECOVERIES_COUNTED:
            return self._work_in_time(at, self.population if self.immunity else None)
        default = _RECOVERIES_COUNTED[question].default
        return self._work_in_time(at, default if self.max_count is None else self.max_count)

    def _work_of_visits(self) -> Work:
        if self.model.gamma == 0:
            return Work(0.0, 16 * self.population)
        return forecast.visits(self.population if self.immunity else _SIS_FINAL_SIZE.default)

    def _as_generations(self) -> FiniteGenerations | None:
        """SIR's final sizes are those of geometric offspring. Small ones have no need of that."""
        small = self._work_of_visits().seconds < LOADING_KERNELS
        if not self.immunity or small or self.model.r0 > _LARGEST_TABULATED_R0:
            return None
        laws = Schedule.constant(GammaPoissonPGF(self.model.r0, 1.0))
        return FiniteGenerations(self.population, laws, ((self.initial, 1.0),))

    def _same_final_sizes(self) -> FiniteGenerations | None:
        """Those generations, if they are the quicker way."""
        generations, visits = self._as_generations(), self._work_of_visits().seconds
        quicker = generations and generations.work("final_size", None).seconds < visits
        return generations if quicker else None

    def _work_in_time(self, at: float, max_completed: int | None) -> Work:
        if self._needs_no_kernels(at, max_completed):
            return forecast.sparse(self.rates, at, max_completed)
        if max_completed is None:
            return forecast.line(self.rates, at)
        return forecast.lattice(self.rates, at, max_completed, self._most_active)

    def _needs_no_kernels(self, at: float, max_completed: int | None) -> bool:
        return forecast.sparse(self.rates, at, max_completed).seconds < LOADING_KERNELS

    def _visits(self, max_completed: int) -> Iterator[Cases]:
        """The states after each number of events, with the chance of passing through them."""
        events, first, chance = 0, 0, np.ones(1)
        while chance.size:
            completed = first + np.arange(len(chance))
            active = self.initial + events - 2 * completed
            yield Cases(active, completed, chance)
            infection, recovery = self.rates.at(active, completed)
            per_rate = chance / np.where(infection + recovery > 0, infection + recovery, np.inf)
            chance = np.append(per_rate * infection, 0.0)
            chance[1:] += per_rate * recovery
            likely = np.flatnonzero(chance[: max_completed - first + 1] > DROPPED)
            chance = chance[likely[0] : likely[-1] + 1] if likely.size else chance[:0]
            work.spend(forecast.AN_EVENT + forecast.A_VISIT * len(chance))
            events, first = events + 1, first + (likely[0] if likely.size else 0)

    def occupation(self, times: NDArray, max_completed: int | None = None) -> Iterator[Cases]:
        """The law of the state at each time. SIS counts recoveries only up to `max_completed`."""
        if self.immunity:
            max_completed = self.population
        if self._needs_no_kernels(times[-1], max_completed):
            yield from self._on_every_state(times, max_completed)
            return
        from theory.regimes.mass_action import lattice, line  # loads Numba

        if max_completed is None:
            laws: Iterator[Cases] = map(_without_recoveries, line.laws(self.rates, times))
        else:
            laws = lattice.occupation(self.rates, times, max_completed, self._most_active)
        for law in laws:
            if self.immunity or max_completed is None:
                require_whole(law.chance.sum())
            yield law

    def _on_every_state(self, times: NDArray, max_completed: int | None) -> Iterator[Cases]:
        """By a sparse matrix on all the states that are ever likely."""
        if max_completed is None:
            start = series.monomial(self.initial, self._highest_likely_count())
            active, completed, _ = _without_recoveries(Window(0, start))
        else:
            visits = zip(*self._visits(max_completed), strict=True)
            active, completed, _ = map(np.concatenate, visits)
            start = series.monomial(0, len(active) - 1)
        counted = max_completed is not None
        # The last state collects whatever leaves the ones that are kept.
        index = np.full((active.max() + 2, completed.max() + 2), len(active))
        index[active, completed] = np.arange(len(active))
        if not counted:  # SIS may stay near its highest count for ever, so nothing may leak there
            index[-1] = len(active) - 1
        targets = index[active + 1, completed], index[active - 1, completed + counted]
        moves = [
            markov.Move(np.append(to, len(active)), np.append(rates, 0.0))
            for to, rates in zip(targets, self.rates.at(active, completed), strict=True)
        ]
        for law in markov.evolve(moves, np.append(start, 0.0), times):
            yield Cases(active, completed, law[:-1])

    def _highest_likely_count(self) -> int:
        """For SIS: the product of the odds of an infection bounds the chance of a climb."""
        for doublings in range(self.population.bit_length() + 1):
            end = min(self.initial + (_FIRST_CLIMB << doublings), self.population)
            active = np.arange(self.initial, end)
            unlikely = -self._log_odds_of_falling(active) < np.log(DROPPED / self.population)
            if unlikely.any():
                return int(active[unlikely][0])
            if end == self.population:
                break
        return self.population

    def _log_odds_of_falling(self, active: NDArray) -> NDArray:
        """For SIS: the odds of a recovery against an infection, multiplied up along the counts."""
        infection, recovery = self.rates.at(active, 0 * active)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.cumsum(np.log(recovery / infection))

    def eventual(self) -> Fate:
        return EXTINCT if self.model.gamma else ALIVE

    def extinction(self, at: NDArray) -> NDArray:
        with self.working("extinction_probability", at[-1]):
            ended = [law[active == 0].sum() for active, _, law in self.occupation(at)]
        return np.minimum(ended, 1.0)

    def active_infections(self, at: float, max_count: int | None) -> Law:
        active, _, law = _occupation_at(self, at, None)
        return self._law_of(active, law, max_count)

    def completed_infections(self, at: float, max_count: int | None) -> Law:
        if self.immunity:
            _, completed, law = _occupation_at(self, at, None)
            return self._law_of(completed, law, max_count)

        def compute(count: int) -> NDArray:
            _, completed, law = _occupation_at(self, at, count)
            return np.bincount(completed, law, count + 1)

        with self.working("completed_infections", at):
            return truncated(compute, max_count, _SIS_RECOVERIES)

    def active_and_completed(self, at: float, max_count: int | None) -> Law:
        if self.immunity:
            return joint_law(_occupation_at(self, at, None), max_count)

        def compute(count: int) -> NDArray:
            return joint_law(_occupation_at(self, at, count), count).pmf

        with self.working("active_and_completed", at):
            return truncated(compute, max_count, JOINT_REACH)

    def final_size(self, max_count: int | None) -> Law:
        if generations := self._same_final_sizes():
            return generations.final_size(max_count)
        if self.model.gamma == 0:
            size = self.population if self.model.beta else self.initial
            return self._law_of(np.array([size]), np.ones(1), max_count)
        with self.working("final_size", None):
            if self.immunity:
                return self._sizes_as_law(self._sizes(self.population), max_count)
            return truncated(self._sizes, max_count, _SIS_FINAL_SIZE)

    def _sizes(self, max_count: int) -> NDArray:
        sizes = np.zeros(max_count + 1)
        for active, completed, chance in self._visits(max_count):
            if active[-1] == 0:
                sizes[completed[-1]] = chance[-1]
        return sizes

    def compartment_means(self, times: NDArray) -> list[dict[str, float]]:
        rows = []
        with self.working("active_infections", times[-1]):
            for active, completed, law in self.occupation(times):
                susceptible = self.rates.susceptible(active, completed)
                counts = {"S": susceptible, "I": active, "R": completed, "SI": susceptible * active}
                rows.append({name: law @ count for name, count in counts.items()})
        return rows

    def mean_completed(self, at: float) -> float:
        if self.immunity:
            return super().mean_completed(at)
        # Recoveries have no bound in SIS, so integrate d[R]/dt = gamma [I] (Gauss-Legendre).
        panels = max(int(np.ceil(at * (self.model.beta + self.model.gamma) / _EVENTS_A_PANEL)), 1)
        events, purpose = _EVENTS_A_PANEL * panels, "the mean of SIS recoveries"
        arguments.within("at times (beta + gamma)", events, _MAX_EVENTS_A_CASE, purpose)
        nodes, weights = np.polynomial.legendre.leggauss(16)
        times = (np.arange(panels)[:, None] + (nodes + 1) / 2).ravel() * at / panels
        with self.working("active_infections", at):
            infectious = [law @ active for active, _, law in self.occupation(times)]
        return float(self.model.gamma * at / panels / 2 * np.tile(weights, panels) @ infectious)


@lru_cache(maxsize=4)
def _occupation_at(regime: MasterEquation, at: float, max_completed: int | None) -> Cases:
    with regime.working("active_infections", at):
        return next(regime.occupation(np.array([at]), max_completed))


def _without_recoveries(law: Window) -> Cases:
    active = np.arange(law.first, law.end)
    return Cases(active, np.zeros_like(active), law.values)
