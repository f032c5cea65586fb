"""SIR and SIS in a population of N, exactly: Theorems 3.7 and 3.8.

This chooses among the methods in `mass_action`: `small` needs no kernels, `lattice` follows
infections and recoveries at large N, and `line` follows SIS's active cases alone.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from theory import arguments
from theory.models import SIR, MassAction
from theory.numerics.windows import Window
from theory.pgfs.base import MAX_TABLE, Schedule
from theory.pgfs.fixed_point import ALIVE, EXTINCT, Fate
from theory.pgfs.overdispersed import GammaPoissonPGF
from theory.regimes.base import Law, NoExactLaw, Regime
from theory.regimes.finite import WORTH_CAPPING, Cases, FiniteRegime, joint_law, require_whole
from theory.regimes.finite_generations import FiniteGenerations
from theory.regimes.mass_action import forecast, small
from theory.regimes.mass_action.rates import Box, Rates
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
_RECOVERIES_COUNTED = {"completed_infections": _SIS_RECOVERIES, "active_and_completed": JOINT_REACH}


@dataclass(frozen=True)
class MasterEquation(FiniteRegime):
    """`max_count` is how far a law is wanted, where that changes the forecast.

    States with more active cases than `max_active` may be left out. With a `box`, all the states
    outside it are one, and only the law that it was made for is right, up to `max_count`.
    """

    model: MassAction
    initial: int
    max_count: int | None = None
    max_active: int | None = None
    box: Box | None = None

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
        if at is None and self.model.gamma == 0:
            return replace(self, max_count=max_count)
        if at is None and not self.immunity and max_count > _SIS_FINAL_SIZE.limit:
            raise NoExactLaw(
                f"SIS's exact final sizes reach {_SIS_FINAL_SIZE.limit:,} cases, and this needs "
                f"{max_count:,}; {self._remedy(at)}"
            )
        if at is None and (generations := self._as_generations()):
            small_sizes = generations.up_to(question, at, max_count)
            return self if small_sizes is generations else small_sizes
        if at is None:
            return self
        if self.immunity or question not in _RECOVERIES_COUNTED:
            return self._boxed(question, at, max_count)
        most = min(max_count, _RECOVERIES_COUNTED[question].limit)
        joint = question == "active_and_completed"
        return replace(
            self, max_count=most, max_active=self.rates.no_way_back(most) if joint else None
        )

    def _boxed(self, question: str, at: float, max_count: int) -> MasterEquation:
        if question in _RECOVERIES_COUNTED:
            box: Box | None = Box(self.population, min(max_count, self.population))
        else:
            box = self.rates.box_for_few_active(max_count, at)
        boxed = replace(self, box=box)
        seconds = boxed.work(question, at).seconds + LOADING_KERNELS
        return boxed if seconds < WORTH_CAPPING * self.work(question, at).seconds else self

    @property
    def _most_active(self) -> int:
        if self.box:
            return self.box.max_active
        return self.population if self.max_active is None else self.max_active

    def require(self, question: str, at: float | None) -> None:
        if at is None and self.population > MAX_COUNT and (generations := self._same_final_sizes()):
            generations.require(question, at)
        super().require(question, at)

    def work(self, question: str, at: float | None) -> Work:
        if at is None:
            generations = self._same_final_sizes()
            return generations.work(question, at) if generations else self._work_of_visits()
        if self.box:
            return self._work_in_time(at, self.box.max_completed)
        if self.immunity or question not in _RECOVERIES_COUNTED:
            return self._work_in_time(at, self.population if self.immunity else None)
        default = _RECOVERIES_COUNTED[question].default
        return self._work_in_time(at, default if self.max_count is None else self.max_count)

    def _work_of_visits(self) -> Work:
        if self.model.gamma == 0:
            return Work(0.0, 16 * (self.population if self.max_count is None else self.max_count))
        return forecast.visits(self.population if self.immunity else _SIS_FINAL_SIZE.default)

    def _as_generations(self) -> FiniteGenerations | None:
        """SIR's final sizes are those of geometric offspring. Small ones have no need of that."""
        quick = self._work_of_visits().seconds < LOADING_KERNELS
        if not self.immunity or quick or self.model.r0 > _LARGEST_TABULATED_R0:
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

    def occupation(self, times: NDArray, max_completed: int | None = None) -> Iterator[Cases]:
        """The law of the state at each time. SIS counts recoveries only up to `max_completed`."""
        if self.box:
            laws = self._followed(times, self.box.max_completed)
            return (_with_the_rest(law, self.box) for law in laws)
        return self._followed(times, self.population if self.immunity else max_completed)

    def _followed(self, times: NDArray, max_completed: int | None) -> Iterator[Cases]:
        if self._needs_no_kernels(times[-1], max_completed):
            yield from small.occupation(self.rates, times, max_completed)
            return
        from theory.regimes.mass_action import lattice, line  # loads Numba

        if max_completed is None:
            laws: Iterator[Cases] = map(_without_recoveries, line.laws(self.rates, times))
        else:
            laws = lattice.occupation(self.rates, times, max_completed, self._most_active)
        for law in laws:
            if not self.box and (self.immunity or max_completed is None):
                require_whole(law.chance.sum())
            yield law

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
                return self._sizes_as_law(small.final_sizes(self.rates, self.population), max_count)
            return truncated(partial(small.final_sizes, self.rates), max_count, _SIS_FINAL_SIZE)

    def mean_final_size(self, given_extinction: bool) -> float:
        if self.immunity or not self.model.gamma:
            return super().mean_final_size(given_extinction)
        arguments.within("initial", self.initial, MAX_COUNT, "the mean of SIS's final size")
        if (mean := self.rates.mean_recoveries()) == math.inf:
            raise NoExactLaw(
                f"the mean final size at N = {self.population:,} is over 1e308, since the "
                "infection becomes endemic; ask for mean_completed at a time"
            )
        return mean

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


def _with_the_rest(inside: Cases, box: Box) -> Cases:
    """Whatever has left the box is one state beyond its corner."""
    rest = box.max_active + 1, box.max_completed + 1, max(1 - inside.chance.sum(), 0.0)
    return Cases(*map(np.append, inside, rest))


def _without_recoveries(law: Window) -> Cases:
    active = np.arange(law.first, law.end)
    return Cases(active, np.zeros_like(active), law.values)
