"""Families whose time is counted in generations (Sections 2 and 5.1)."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from sim import stopped
from sim.families.base import (
    NO_LIMIT,
    M,
    Request,
    Simulator,
    Start,
    apportion,
    cases_by_kind,
    refuse_population,
)
from sim.flag import Flag
from sim.generations import alias, individual, offspring, steps, together
from sim.records import GenerationRecord, Record
from theory import models

if TYPE_CHECKING:
    import pandas as pd

_COUNTS_A_BLOCK = 2**15  # a few such arrays fit in the processor's second cache
_HITS_THAT_REACH_EVERYONE = 50  # for each person: a given one is then missed with chance e**-50


class ByGeneration(Simulator[M]):
    @abstractmethod
    def step(self, draws: steps.Draws) -> steps.Step:
        """What takes a block from one generation to the next."""

    @property
    def laws(self) -> list[models.Offspring]:
        """Every law that numbers of transmissions are drawn from."""
        return []

    @property
    def classes(self) -> int:
        """How many kinds of susceptible a run keeps count of."""
        return 1

    def observation_times(self, times: ArrayLike) -> tuple[float, ...]:
        raise ValueError(
            f"times applies to continuous models only, or those in steps, got {self.model!r}"
        )

    def refuse_impossible(self, request: Request) -> None:
        super().refuse_impossible(request)
        enough = _HITS_THAT_REACH_EVERYONE * (self.population or NO_LIMIT)
        for law in self.laws:
            offspring.refuse_inexact(law, min(request.size_limit, enough), request.plain)

    def block_size(self, request: Request) -> int:
        if request.plain:
            return super().block_size(request)
        return max(_COUNTS_A_BLOCK // self.classes, 256)

    def bytes_a_run(self, request: Request) -> int:
        return 4

    def run(self, request: Request, starts: NDArray, rng: Generator, stop: Flag) -> Record:
        step = self.step(steps.Draws(rng, request.plain, stop))
        return together.run_block(step, starts, request.size_limit)

    def expected_to_end(self, records: Sequence[Record], max_size: int) -> float:
        each = (r for r in records if isinstance(r, GenerationRecord))
        return sum(self._expected_to_end(r, r.sizes.astype(np.int64) > max_size) for r in each)

    def _expected_to_end(self, record: GenerationRecord, which: NDArray) -> float:
        return float(which.sum())


Laws = TypeVar("Laws", bound=models.Offspring | models.Changing)


class _WellMixed(ByGeneration[Laws]):
    """The model of Example 2.2."""

    @property
    @abstractmethod
    def change(self) -> int:
        """The generation from which the law stays the same."""

    def step(self, draws: steps.Draws) -> steps.Step:
        return steps.WellMixed(draws, self.population or 0, self.immune, self.model)

    def run(self, request: Request, starts: NDArray, rng: Generator, stop: Flag) -> Record:
        if not request.plain:
            return super().run(request, starts, rng, stop)
        return self._individuals(request).run(rng, starts, stop)

    def trees(self, request: Request, rng: Generator, runs: int, stop: Flag) -> pd.DataFrame:
        starts = self.draw_starts(request.initial, rng, runs)
        return self._individuals(request).trees(rng, starts, stop)

    def _individuals(self, request: Request) -> individual.Outbreaks:
        early, late = self.model.law_at(0), self.model.law_at(self.change)
        return individual.Outbreaks(
            early, late, self.change, self.population, self.immune, request.size_limit
        )

    def _expected_to_end(self, record: GenerationRecord, which: NDArray) -> float:
        early, late = (_extinction_bound(self.model.law_at(g)) for g in (0, self.change))
        changed = record.lengths[which].astype(int) >= self.change
        each_case = np.where(changed, late, max(early, late))
        return float(np.sum(each_case ** record.last_active[which].astype(float)))


@lru_cache(maxsize=16)
def _extinction_bound(law: models.Offspring) -> float:
    return stopped.bound_for_table(offspring.table(law))


class OneLaw(_WellMixed[models.Offspring]):
    change = 0

    @property
    def laws(self) -> list[models.Offspring]:
        return [self.model]

    def run(self, request: Request, starts: NDArray, rng: Generator, stop: Flag) -> Record:
        if request.plain or not (self.population and alias.suits(self.model, self.population)):
            return super().run(request, starts, rng, stop)
        tables = alias.tables(self.model, self.population)
        return together.run_tabulated(tables, rng, starts, self.immune, request.size_limit)


class ChangingLaw(_WellMixed[models.Changing]):
    @property
    def change(self) -> int:
        return self.model.generation or 0

    @property
    def laws(self) -> list[models.Offspring]:
        return [models.Offspring.of(law) for law in (self.model.before, self.model.after)]

    @property
    def largest_r0(self) -> float:
        return max(self.model.r0, self.model.after.r0)


Typed = TypeVar("Typed", bound=models.Typed)


@dataclass(frozen=True)
class _Types(ByGeneration[Typed]):
    def __post_init__(self) -> None:
        refuse_population(self.model, self.population)

    @property
    def _first_type(self) -> list[float]:
        return [1.0] + [0.0] * (self.model.types - 1)

    def checked(self, initial: object) -> Start:
        return cases_by_kind(initial, self._first_type)

    def draw_starts(self, start: Start, rng: Generator, runs: int) -> NDArray:
        starts = super().draw_starts(start, rng, runs)
        return starts if starts.ndim == 2 else apportion(starts, self._first_type)

    @abstractmethod
    def _offspring_pgf(self, x: NDArray) -> NDArray: ...

    @cached_property
    def _extinction_bound(self) -> NDArray:
        return stopped.extinction_bound(self._offspring_pgf, self.model.types)

    def _expected_to_end(self, record: GenerationRecord, which: NDArray) -> float:
        return float(np.prod(self._extinction_bound**record.stopped_types, axis=1).sum())


class IndependentTypes(_Types[models.MultiType]):
    @property
    def laws(self) -> list[models.Offspring]:
        return [law for row in self.model.laws for law in row if law]

    def step(self, draws: steps.Draws) -> steps.Step:
        return steps.IndependentTypes(draws, 0, 0, self.model)

    def _offspring_pgf(self, x: NDArray) -> NDArray:
        def of_parent(row: Sequence[models.Offspring | None]) -> float:
            tables = ((b, offspring.table(law)) for b, law in enumerate(row) if law)
            return math.prod(stopped.of_table(table, x[b]) for b, table in tables)

        return np.array([of_parent(row) for row in self.model.laws], dtype=float)


class JointTypes(_Types[models.JointOffspring]):
    def step(self, draws: steps.Draws) -> steps.Step:
        return steps.JointTypes(draws, 0, 0, self.model)

    def _offspring_pgf(self, x: NDArray) -> NDArray:
        tables = (dict(table).items() for table in self.model.tables)
        return np.array([sum(p * np.prod(x**n) for n, p in rows) for rows in tables])
