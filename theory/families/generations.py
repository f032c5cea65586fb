"""Families whose time is counted in generations (Sections 2 and 5.1)."""

from collections.abc import Iterable

from theory import arguments
from theory.deterministic import attack
from theory.families.base import Family, OneType
from theory.models import Changing, Offspring, Typed
from theory.models.base import pgf_of
from theory.models.multitype import vector_pgf_of
from theory.pgfs.base import PGF, Schedule
from theory.regimes.base import Regime
from theory.regimes.finite_generations import MAX_POPULATION_BY_GENERATION, FiniteGenerations
from theory.regimes.generations import Generations
from theory.regimes.multitype import SeveralTypes


class OneLaw(OneType[Offspring]):
    def unlimited(self, initial: int) -> Regime:
        return Generations(Schedule.constant(pgf_of(self.model)), initial)

    def finite(self, population: int, initial: int) -> Regime:
        return FiniteGenerations(population, Schedule.constant(pgf_of(self.model)), initial)

    def offspring_law(self) -> Offspring:
        return self.model

    def ancestors(self) -> PGF:
        return attack.well_mixed_ancestors(self.model.r0)


class ChangingLaw(OneType[Changing]):
    @property
    def _laws(self) -> Schedule:
        return Schedule(pgf_of(self.model.before), pgf_of(self.model.after), self.model.generation)

    def unlimited(self, initial: int) -> Regime:
        return Generations(self._laws, initial)

    def finite(self, population: int, initial: int) -> Regime:
        return FiniteGenerations(population, self._laws, initial)

    def largest_quick_population(self, timed: bool) -> int:
        return MAX_POPULATION_BY_GENERATION

    @property
    def lasting_r0(self) -> float:
        return self.model.after.r0


class Types(Family[Typed, tuple[int, ...]]):
    def index_cases(self, initial: object) -> tuple[int, ...]:
        types = self.model.types
        given = initial if isinstance(initial, Iterable) else [initial] + [0] * (types - 1)
        cases = tuple(arguments.whole("initial", count) for count in given)
        if len(cases) != types or not any(cases):
            raise ValueError(
                f"initial must have a count for each of {types} types, not all 0, got {list(cases)}"
            )
        return cases

    def unlimited(self, initial: tuple[int, ...]) -> Regime:
        return SeveralTypes(vector_pgf_of(self.model), initial)
