"""SIR, SIS and other events in continuous time (Section 3)."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from sim import arguments, stopped
from sim.compiled import Flag
from sim.families.base import M, Request, Simulator, refuse_population
from sim.gillespie import direct, lanes
from sim.gillespie.reactions import ACTIVE, COMPLETED, SUSCEPTIBLE, Reaction, System
from sim.records import Record
from theory import models

if TYPE_CHECKING:
    import pandas as pd

_MAX_GROWTH = math.log(1e12)
_MAX_SIS_CLIMB = math.log(1e7)
_CASES_A_LANE = 2**19  # in a block: about a tenth of a second


class InTime(Simulator[M]):
    @abstractmethod
    def system(self, initial: NDArray, rng: Generator, runs: int) -> System:
        """The reactions, and each run's start."""

    def observation_times(self, times: ArrayLike) -> tuple[float, ...]:
        return arguments.observation_times(times)

    def bytes_a_run(self, request: Request) -> int:
        return 40 + 16 * len(request.times or [0])

    def run_block(self, request: Request, rng: Generator, runs: int, stop: Flag) -> Record:
        system = self.system(np.atleast_1d(request.initial), rng, runs)
        return direct.run_block(system, rng, request.size_limit, horizons(request), stop)

    def events(self, request: Request, rng: Generator, stop: Flag) -> pd.DataFrame:
        system = self.system(np.atleast_1d(request.initial), rng, 1)
        return direct.events(system, rng, request.size_limit, horizons(request), stop)


def horizons(request: Request) -> NDArray:
    return np.array(request.times or [math.inf])


class _Branching(InTime[M]):
    """A family that may have no population limit."""

    @property
    @abstractmethod
    def _growth_rate(self) -> float: ...

    @property
    @abstractmethod
    def _extinction_bound(self) -> float: ...

    def refuse_impossible(self, request: Request) -> None:
        super().refuse_impossible(request)
        end = request.last_time
        unchecked = request.max_size is None and self.population is None and math.isfinite(end)
        if unchecked and self._growth_rate * end > _MAX_GROWTH:
            raise ValueError(f"{self.model!r} grows too far by time {end:g}; give a max_size")

    def expected_to_end(self, records: Sequence[Record], max_size: int) -> float:
        each_case = self._extinction_bound
        return sum(np.sum(each_case ** r.last_active[r.sizes > max_size]) for r in records)


class _MassAction(_Branching[models.MassAction]):
    immunity: ClassVar[bool]

    @property
    def _growth_rate(self) -> float:
        return self.model.beta - self.model.gamma

    @property
    def _extinction_bound(self) -> float:
        return min(1 / self.model.r0, 1.0) if self.model.r0 else float(self.model.gamma > 0)

    def system(self, initial: NDArray, rng: Generator, runs: int) -> System:
        beta, gamma, people = self.model.beta, self.model.gamma, self.population
        recovery = {ACTIVE: -1, COMPLETED: 1}
        if people is None:
            reactions = [Reaction(beta, ACTIVE, {ACTIVE: 1}), Reaction(gamma, ACTIVE, recovery)]
            return System.of(reactions, initial, [], runs)
        reactions = [
            Reaction(beta / people, ACTIVE, {ACTIVE: 1, SUSCEPTIBLE: -1}, target=SUSCEPTIBLE),
            Reaction(gamma, ACTIVE, recovery | {SUSCEPTIBLE: int(not self.immunity)}),
        ]
        return System.of(reactions, initial, people - initial, runs)

    def block_size(self, request: Request) -> int:
        if request.plain:
            return super().block_size(request)
        return min(max(_CASES_A_LANE // self.usual_cases(request), 1) * lanes.LANES, 2**13)

    def run_block(self, request: Request, rng: Generator, runs: int, stop: Flag) -> Record:
        if request.plain:
            return super().run_block(request, rng, runs, stop)
        rates = lanes.Rates.of(self.model, self.population, self.immunity)
        return lanes.run_block(
            rates, rng, runs, request.index_cases, request.size_limit, horizons(request), stop
        )


class Immunising(_MassAction):
    immunity = True


class Recurring(_MassAction):
    immunity = False

    def refuse_impossible(self, request: Request) -> None:
        super().refuse_impossible(request)
        r0, unstopped = self.model.r0, request.max_size is None and math.isinf(request.last_time)
        if unstopped and self.population and 1 < r0 < math.inf:
            # The mean time to extinction grows like exp(climb).
            climb = self.population * (math.log(r0) - 1 + 1 / r0)
            if climb > _MAX_SIS_CLIMB:
                raise ValueError(
                    f"{self.model!r} is endemic in a population of {self.population:,} and would "
                    "practically never end; give times with a last time, or a max_size"
                )


@dataclass(frozen=True)
class Events(_Branching[models.MarkovBranching]):
    def __post_init__(self) -> None:
        refuse_population(self.model, self.population)

    @property
    def _growth_rate(self) -> float:
        return sum((m - 1) * rate for m, rate in enumerate(self.model.rates))

    @property
    def _extinction_bound(self) -> float:
        rates = np.array(self.model.rates) * (np.arange(len(self.model.rates)) != 1)
        return stopped.bound_for_table(rates / (rates.sum() or 1))

    def system(self, initial: NDArray, rng: Generator, runs: int) -> System:
        rates = self.model.rates
        reactions = [Reaction(rates[0], ACTIVE, {ACTIVE: -1, COMPLETED: 1})]
        reactions += [Reaction(rates[m], ACTIVE, {ACTIVE: m - 1}) for m in range(2, len(rates))]
        return System.of(reactions, initial, [], runs)
