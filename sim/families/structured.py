"""Families whose people differ (Sections 4 and 5.2)."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sim import arguments
from sim.families.base import Request, Simulator, Start, apportion, cases_by_kind
from sim.families.continuous import MassActionSIR, one_group, recovery
from sim.families.generations import ByGeneration, OneLaw
from sim.families.timed import ACTIVE, SUSCEPTIBLE, InTime, horizons, timed
from sim.flag import Flag
from sim.generations import offspring, steps
from sim.gillespie import lanes
from sim.reactions import Phase, Process, Reaction
from sim.records import Record, State
from theory import models

_MAX_CLASSES = 1000


def unequal(model: models.UnequalSusceptibility, population: int | None, immune: int) -> Simulator:
    early = model.early_phase
    if population is None:  # susceptibility never runs short, so it has no effect
        return (
            MassActionSIR(early, None, 0)
            if isinstance(early, models.SIR)
            else OneLaw(early, None, 0)
        )
    _refuse_many_classes(model.susceptibility)
    if isinstance(early, models.SIR):
        return _UnequalInTime(model, population, immune, early)
    return _UnequalByGeneration(model, population, immune, early)


def given_ancestors(model: models.Ancestors, population: int | None, immune: int) -> Simulator:
    if population is None:
        return OneLaw(model.early_phase, None, 0)
    _refuse_many_classes(model.law)
    return _GivenAncestors(model, population, immune)


def _refuse_many_classes(law: models.Offspring) -> None:
    if (classes := len(offspring.classes_of(law).values)) > _MAX_CLASSES:
        raise ValueError(f"people may fall in at most {_MAX_CLASSES:,} classes, got {classes:,}")


@dataclass(frozen=True)
class _UnequalByGeneration(ByGeneration[models.UnequalSusceptibility]):
    population: int
    transmissions: models.Offspring

    @property
    def laws(self) -> list[models.Offspring]:
        return [self.transmissions]

    @property
    def classes(self) -> int:
        return len(offspring.classes_of(self.model.susceptibility).values)

    def step(self, draws: steps.Draws) -> steps.Step:
        return steps.Unequal(
            draws, self.population, self.immune, self.transmissions, self.model.susceptibility
        )


@dataclass(frozen=True)
class _UnequalInTime(InTime[models.UnequalSusceptibility]):
    population: int
    sir: models.SIR

    right_since_streams = 2

    def process(self, starts: NDArray, rng: Generator) -> Process:
        kappas, shares = offspring.classes_of(self.model.susceptibility)
        others = starts + self.immune
        susceptible = rng.multinomial(self.population - others, shares)
        # A case makes beta transmissions in unit time, shared out by this run's own kappas.
        total = (susceptible + rng.multinomial(others, shares)) @ kappas
        infections = [
            Reaction(self.sir.beta * kappa, ACTIVE, {ACTIVE: 1, column: -1}, column, "infection")
            for column, kappa in enumerate(kappas, SUSCEPTIBLE)
        ]
        reactions = [recovery(self.sir.gamma), *infections]
        return one_group(reactions, starts, susceptible, scale=1 / np.maximum(total, 1))


class _GivenAncestors(ByGeneration[models.Ancestors]):
    population: int

    @property
    def classes(self) -> int:
        return len(offspring.classes_of(self.model.law).values)

    def step(self, draws: steps.Draws) -> steps.Step:
        return steps.GivenAncestors(draws, self.population, self.immune, self.model.law)


@dataclass(frozen=True)
class Groups(InTime[models.MultiGroupSIR]):
    def __post_init__(self) -> None:
        if self.population is None:
            raise ValueError("MultiGroupSIR needs a population, got None")
        if not self._sizes.all():
            raise ValueError(f"population must leave no group empty, got {self.population}")

    @property
    def _sizes(self) -> NDArray:
        return apportion(self.population or 0, self.model.shares)

    @property
    def _immune(self) -> NDArray:
        return apportion(self.immune, self._sizes.tolist())

    def checked(self, initial: object) -> Start:
        start = cases_by_kind(initial, self.model.shares)
        place = "a group" if len(self._sizes) > 1 else "a population"
        most = (
            apportion(np.arange(self.most_cases(start) + 1), self.model.shares).max(axis=0)
            if isinstance(start, models.Offspring)
            else np.asarray(start)
        )
        for cases, immune, size in zip(most, self._immune, self._sizes, strict=True):
            models.refuse_crowding(start, cases, immune, size, place=place)
        return start

    def draw_starts(self, start: Start, rng: Generator, runs: int) -> NDArray:
        starts = super().draw_starts(start, rng, runs)
        return starts if starts.ndim == 2 else apportion(starts, self.model.shares)

    def process(self, starts: NDArray, rng: Generator) -> Process:
        """A state is each group's active cases, then their completed ones, then susceptibles."""
        sizes, groups = self._sizes, len(self._sizes)
        reactions = [
            Reaction(self.model.gamma[j], j, {j: -1, groups + j: 1}, name="recovery")
            for j in range(groups)
        ]
        for i, j in np.ndindex(groups, groups):
            rate, susceptible = self.model.beta[i][j] / sizes[i], 2 * groups + i
            reactions.append(Reaction(rate, j, {i: 1, susceptible: -1}, susceptible, "infection"))
        counts = np.hstack([starts, 0 * starts, sizes - self._immune - starts])
        infected = np.arange(3 * groups) < groups
        return Process.of([Phase.of(reactions, infected)], counts, infected, kept=2 * groups)

    def block_size(self, request: Request) -> int:
        return super().block_size(request) if request.plain else self.block_size_in_lanes(request)

    def run(self, request: Request, starts: NDArray, rng: Generator, stop: Flag) -> Record:
        if request.plain:
            return super().run(request, starts, rng, stop)
        return lanes.run_block(
            self.process(starts, rng), rng, request.size_limit, horizons(request), stop
        )

    def state(self, record: Record, at: float, group: int | None) -> State:
        if group is None:
            return record.state(at)
        groups = len(self._sizes)
        group = arguments.count("group", group, maximum=groups - 1)
        return State(timed(record).count([group], at), timed(record).count([groups + group], at))
