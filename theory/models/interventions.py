"""Offspring laws under control measures."""

from dataclasses import dataclass, replace
from typing import Self

from theory import arguments
from theory.models.base import BuiltInLaw, Model, Offspring, pgf_of, with_r0_scaled
from theory.pgfs.base import PGF
from theory.pgfs.derived import ControlledPGF

_LATEST_CHANGE = 1000


@dataclass(frozen=True)
class Controlled(BuiltInLaw):
    """An offspring law under the two kinds of control of Lloyd-Smith et al. (2005).

    `individual` is the share of cases that are isolated before they transmit at all.
    `population` is the share of everyone else's transmissions that is prevented.
    """

    law: Offspring
    individual: float = 0.0
    population: float = 0.0

    def __post_init__(self) -> None:
        self._store(
            law=Offspring.of(self.law, "law"),
            individual=arguments.fraction("individual", self.individual),
            population=arguments.fraction("population", self.population),
        )

    @property
    def r0(self) -> float:
        return self._mu.mean

    def _make_pgf(self) -> PGF:
        return ControlledPGF(pgf_of(self.law), self.individual, self.population)

    def _with_r0_scaled(self, factor: float) -> Self:
        return replace(self, law=with_r0_scaled(self.law, factor))


@dataclass(frozen=True)
class Changing(Model):
    """Cases follow `before` until `generation`, and `after` from that generation on.

    Exercise 2.6's response spares generations 0 and 1, so it has `generation=2`.
    """

    before: Offspring
    after: Offspring
    generation: int

    def __post_init__(self) -> None:
        self._store(
            before=Offspring.of(self.before, "before"),
            after=Offspring.of(self.after, "after"),
            generation=arguments.whole("generation", self.generation),
        )
        arguments.within("generation", self.generation, _LATEST_CHANGE, "a change of law")

    @property
    def r0(self) -> float:
        return self.law_at(0).r0

    def law_at(self, generation: int) -> Offspring:
        """The law that the cases of a generation follow."""
        return self.before if generation < self.generation else self.after
