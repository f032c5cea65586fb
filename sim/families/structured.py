"""Families whose people differ (Sections 4 and 5.2)."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sim.families.base import Simulator, apportion, cases_by_kind, refuse_crowding
from sim.families.continuous import Immunising, InTime
from sim.families.generations import ByGeneration, WellMixed
from sim.generations import offspring, steps
from sim.gillespie.reactions import ACTIVE, COMPLETED, SUSCEPTIBLE, Reaction, System
from theory import models

_MAX_CLASSES = 1000


def unequal(model: models.UnequalSusceptibility, population: int | None) -> Simulator:
    early = model.early_phase
    if population is None:  # susceptibility never runs short, so it has no effect
        return Immunising(early, None) if isinstance(early, models.SIR) else WellMixed(early, None)
    _refuse_many_classes(model.susceptibility)
    if isinstance(early, models.SIR):
        return _UnequalInTime(model, population, early)
    return _UnequalByGeneration(model, population, early)


def given_ancestors(model: models.Ancestors, population: int | None) -> Simulator:
    if population is None:
        return WellMixed(model.early_phase, None)
    _refuse_many_classes(model.law)
    return _GivenAncestors(model, population)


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
        return steps.Unequal(draws, self.population, self.transmissions, self.model.susceptibility)


@dataclass(frozen=True)
class _UnequalInTime(InTime[models.UnequalSusceptibility]):
    population: int
    sir: models.SIR

    def system(self, initial: NDArray, rng: Generator, runs: int) -> System:
        kappas, shares = offspring.classes_of(self.model.susceptibility)
        susceptible = rng.multinomial(self.population - initial.sum(), shares, runs)
        contact = self.sir.beta / (self.population * (kappas @ shares))
        reactions = [Reaction(self.sir.gamma, ACTIVE, {ACTIVE: -1, COMPLETED: 1})]
        for column, kappa in enumerate(kappas, SUSCEPTIBLE):
            reactions.append(Reaction(contact * kappa, ACTIVE, {ACTIVE: 1, column: -1}, column))
        return System.of(reactions, initial, susceptible, runs)


class _GivenAncestors(ByGeneration[models.Ancestors]):
    population: int

    @property
    def classes(self) -> int:
        return len(offspring.classes_of(self.model.law).values)

    def step(self, draws: steps.Draws) -> steps.Step:
        return steps.GivenAncestors(draws, self.population, self.model.law)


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

    def index_cases(self, initial: object) -> tuple[int, ...]:
        cases = cases_by_kind(initial, self.model.shares)
        for count, size in zip(cases, self._sizes, strict=True):
            refuse_crowding(count, size, "a group" if len(cases) > 1 else "a population")
        return cases

    def system(self, initial: NDArray, rng: Generator, runs: int) -> System:
        sizes, groups = self._sizes, len(initial)
        reactions = [
            Reaction(self.model.gamma[j], j, {j: -1, groups + j: 1}) for j in range(groups)
        ]
        for i, j in np.ndindex(groups, groups):
            rate, susceptible = self.model.beta[i][j] / sizes[i], 2 * groups + i
            reactions.append(Reaction(rate, j, {i: 1, susceptible: -1}, susceptible))
        return System.of(reactions, initial, sizes - initial, runs)
