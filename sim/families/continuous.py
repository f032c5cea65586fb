"""SIR, SIS and other events in continuous time (Section 3)."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sim import stopped
from sim.families.base import M, Request, Simulator, refuse_population
from sim.families.compartments import AnyCompartments
from sim.families.timed import ACTIVE, COMPLETED, SUSCEPTIBLE, InTime, horizons
from sim.flag import Flag
from sim.gillespie import mass_action
from sim.reactions import Phase, Process, Reaction
from sim.records import Record
from theory import models


def recovery(rate: float, returns: bool = False) -> Reaction:
    return Reaction(rate, ACTIVE, {ACTIVE: -1, COMPLETED: 1, SUSCEPTIBLE: returns}, name="recovery")


def one_group(
    reactions: list[Reaction], cases: NDArray, *susceptible: NDArray, scale: NDArray | float = 1.0
) -> Process:
    counts = np.column_stack([cases, 0 * cases, *susceptible])
    infected = np.arange(counts.shape[1]) == ACTIVE
    return Process.of([Phase.of(reactions, infected)], counts, infected, contact_scale=scale)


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
        self.refuse_vast_growth(request, self._growth_rate)

    def expected_to_end(self, records: Sequence[Record], max_size: int) -> float:
        each_case = self._extinction_bound
        return sum(np.sum(each_case ** r.last_active[r.sizes > max_size]) for r in records)


class _MassAction(_Branching[models.MassAction]):
    immunity: ClassVar[bool]

    def for_start(self, initial: object) -> Simulator:
        general = isinstance(initial, Mapping)
        return AnyCompartments(self.model, self.population, self.immune) if general else self

    @property
    def _growth_rate(self) -> float:
        return self.model.beta - self.model.gamma

    @property
    def _extinction_bound(self) -> float:
        return min(1 / self.model.r0, 1.0) if self.model.r0 else float(self.model.gamma > 0)

    def process(self, starts: NDArray, rng: Generator) -> Process:
        beta, gamma, people = self.model.beta, self.model.gamma, self.population
        if people is None:
            infection = Reaction(beta, ACTIVE, {ACTIVE: 1}, name="infection")
            return one_group([infection, recovery(gamma)], starts)
        change = {ACTIVE: 1, SUSCEPTIBLE: -1}
        infection = Reaction(beta / people, ACTIVE, change, SUSCEPTIBLE, "infection")
        reactions = [infection, recovery(gamma, returns=not self.immunity)]
        return one_group(reactions, starts, people - self.immune - starts)

    def block_size(self, request: Request) -> int:
        return super().block_size(request) if request.plain else self.block_size_in_lanes(request)

    def run(self, request: Request, starts: NDArray, rng: Generator, stop: Flag) -> Record:
        if request.plain:
            return super().run(request, starts, rng, stop)
        rates = mass_action.Rates.of(self.model, self.population, self.immune, self.immunity)
        return mass_action.run_block(
            rates, rng, starts, request.size_limit, horizons(request), stop
        )


class MassActionSIR(_MassAction):
    immunity = True


class MassActionSIS(_MassAction):
    immunity = False

    @property
    def compartments(self) -> tuple[str, ...]:
        return ("S", "I")

    def refuse_impossible(self, request: Request) -> None:
        super().refuse_impossible(request)
        self.refuse_endemic(request, self.model.r0)


@dataclass(frozen=True)
class MarkovEvents(_Branching[models.MarkovBranching]):
    def __post_init__(self) -> None:
        refuse_population(self.model, self.population)

    @property
    def _growth_rate(self) -> float:
        return sum((m - 1) * rate for m, rate in enumerate(self.model.rates))

    @property
    def _extinction_bound(self) -> float:
        rates = np.array(self.model.rates) * (np.arange(len(self.model.rates)) != 1)
        return stopped.bound_for_table(rates / (rates.sum() or 1))

    def process(self, starts: NDArray, rng: Generator) -> Process:
        rates = self.model.rates
        bursts = [
            Reaction(rates[m], ACTIVE, {ACTIVE: m - 1}, name="infection")
            for m in range(2, len(rates))
        ]
        return one_group([recovery(rates[0]), *bursts], starts)
