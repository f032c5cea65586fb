"""Families whose time is counted in generations (Sections 2 and 5.1)."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from theory import arguments
from theory.deterministic import attack
from theory.families.base import Family, M, OneType
from theory.models import Changing, Controlled, Initial, Model, Offspring, Typed, law_in
from theory.models.base import pgf_of
from theory.models.multitype import vector_pgf_of
from theory.pgfs.base import PGF, Schedule
from theory.regimes.base import Regime, Starts
from theory.regimes.finite_generations import FiniteGenerations
from theory.regimes.generations import Generations
from theory.regimes.mixture import mixed
from theory.regimes.multitype import SeveralTypes


def thinned_law(law: Model, share: float) -> Offspring:
    return Controlled(Offspring.of(law), population=1 - share)


class _WellMixed(OneType[M]):
    @property
    def _laws(self) -> Schedule:
        raise NotImplementedError

    def unlimited(self, starts: Starts[int]) -> Regime:
        return mixed(starts, partial(Generations, self._laws))

    def _closed(self, population: int, starts: Starts[int]) -> Regime:
        return FiniteGenerations(population, self._laws, starts)


class OneLaw(_WellMixed[Offspring]):
    @property
    def _laws(self) -> Schedule:
        return Schedule.constant(pgf_of(self.model))

    def thinned(self, share: float) -> Offspring:
        return thinned_law(self.model, share)

    def offspring_law(self) -> Offspring:
        return self.model

    def contacts_among(self, population: int) -> Offspring:
        return self.model

    def ancestors(self) -> PGF:
        return attack.well_mixed_ancestors(self.model.r0)


class ChangingLaw(_WellMixed[Changing]):
    @property
    def _laws(self) -> Schedule:
        change = self.model.generation or 0
        return Schedule(pgf_of(self.model.law_at(0)), pgf_of(self.model.law_at(change)), change)

    def thinned(self, share: float) -> Changing:
        before, after = (thinned_law(law, share) for law in (self.model.before, self.model.after))
        return replace(self.model, before=before, after=after)

    @property
    def lasting_r0(self) -> float:
        return self.model.after.r0


class Types(Family[Typed, tuple[int, ...]]):
    def checked(self, initial: Initial) -> Initial:
        if law := law_in(initial):
            return law
        cases = self.start(initial)
        if len(cases) != self.model.types or not any(cases):
            raise ValueError(
                f"initial must have a count for each of {self.model.types} types, not all 0, "
                f"got {list(cases)}"
            )
        return cases

    def start(self, initial: object) -> tuple[int, ...]:
        """A single number is of the first type."""
        given = (
            initial if isinstance(initial, Iterable) else [initial] + [0] * (self.model.types - 1)
        )
        return tuple(arguments.whole("initial", count) for count in given)

    def thinned(self, share: float) -> Typed:
        return self.model  # it has no exact law to be set against

    def unlimited(self, starts: Starts[tuple[int, ...]]) -> Regime:
        return mixed(starts, partial(SeveralTypes, vector_pgf_of(self.model)))
