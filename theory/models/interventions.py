"""Offspring laws under control measures."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from theory import arguments
from theory.models.base import Model, Offspring
from theory.models.bounded import Binomial
from theory.models.overdispersed import GammaPoisson
from theory.numerics import series


@dataclass(frozen=True)
class Controlled(Offspring):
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

    @cached_property
    def _unisolated(self) -> tuple[Offspring, float]:
        """A law, and the share of its transmissions still to be prevented."""
        kept = 1 - self.population
        if isinstance(self.law, GammaPoisson):
            return replace(self.law, r0=self.law.r0 * kept), 0.0  # type: ignore[type-var]
        if isinstance(self.law, Binomial):
            return replace(self.law, p=self.law.p * kept), 0.0
        return self.law, self.population

    @property
    def r0(self) -> float:
        kept = (1 - self.individual) * (1 - self.population)
        return kept * self.law.r0 if kept else 0.0

    @property
    def variance(self) -> float:
        kept, mean = 1 - self.population, (1 - self.population) * self.law.r0
        thinned = kept**2 * self.law.variance + self.population * mean
        return (1 - self.individual) * (thinned + self.individual * mean**2)

    def pgf(self, y: ArrayLike) -> NDArray:
        law, prevented = self._unisolated
        free = law.pgf(prevented + (1 - prevented) * np.asarray(y))
        return self.individual + (1 - self.individual) * free

    def _pmf(self, counts: NDArray) -> NDArray:
        law, prevented = self._unisolated
        if prevented:
            return self._compose(series.monomial(1, int(counts.max())))[counts]
        return self.individual * (counts == 0) + (1 - self.individual) * law._pmf(counts)

    def _survival(self, u: float) -> float:
        return (1 - self.individual) * self.law._survival((1 - self.population) * u)

    def _shortfall(self, u: float) -> float:
        kept = 1 - self.population
        return (1 - self.individual) * kept * self.law._shortfall(kept * u)

    @property
    def _keeps_tiny_probabilities(self) -> bool:
        return self.law._keeps_tiny_probabilities

    def _compose(self, inner: NDArray) -> NDArray:
        law, prevented = self._unisolated
        constant = series.monomial(0, len(inner) - 1)
        free = law._compose(prevented * constant + (1 - prevented) * inner)
        return self.individual * constant + (1 - self.individual) * free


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
        arguments.within("generation", self.generation, 1000, "a change of law")

    @property
    def r0(self) -> float:
        return self.law_at(0).r0

    def law_at(self, generation: int) -> Offspring:
        """The law that the cases of a generation follow."""
        return self.before if generation < self.generation else self.after
