"""How each kind of model gets from one generation to the next, for a block of runs at once."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sim.compiled import Flag
from sim.generations import offspring, tabulated
from sim.generations.occupancy import people_reached
from theory import models

_FEW_HITS = 64


class Step:
    """The runs of a block that are still going. `classes` has a row for each, or is None."""

    classes: NDArray | None = None

    def __init__(
        self, model: Any, population: int | None, plain: bool, rng: Generator, stop: Flag
    ) -> None:
        self.model, self.population, self.rng, self.stop = model, population or 0, rng, stop
        self.plain = plain
        self.draw: Callable = offspring.one_by_one if plain else offspring.transmissions

    def begin(self, runs: int, initial: Any) -> None:
        """Set up whatever the runs need besides their counts."""

    def __call__(self, generation: int, infected: NDArray, active: NDArray) -> NDArray:
        """The new cases of each run, given those ever infected and those infectious now."""
        raise NotImplementedError

    def _reach(self, hits: NDArray, people: NDArray) -> NDArray:
        few = 2**62 if self.plain else _FEW_HITS
        reached = people_reached(self.rng, hits.ravel(), people.ravel(), few, self.stop)
        return reached.reshape(hits.shape)


class WellMixed(Step):
    """The model of Example 2.2, on counts: people are alike, so only their numbers matter."""

    def __call__(self, generation: int, infected: NDArray, active: NDArray) -> NDArray:
        law, population, rng = self.model.law_at(generation), self.population, self.rng
        if not population:
            return self.draw(law, rng, active, self.stop)
        if tabulated.suits(law, population):
            uniforms = rng.random((2, len(active)))
            tables = tabulated.tables(law, population)
            return tabulated.new_cases(*tables, uniforms, infected, active)
        susceptible = population - infected
        if isinstance(law, models.GammaPoisson):
            # A Poisson number of transmissions reaches each person independently.
            exposure = offspring.poisson_mean(law, rng, active) / population
            return rng.binomial(susceptible, -np.expm1(-exposure))
        hits = rng.binomial(self.draw(law, rng, active, self.stop), susceptible / population)
        return self._reach(hits, susceptible)


class SeveralTypes(Step):
    """`classes` is the active cases of each type."""

    classes: NDArray

    def begin(self, runs: int, initial: Any) -> None:
        self.classes = np.tile(np.array(initial, dtype=np.int64), (runs, 1))

    def __call__(self, generation: int, infected: NDArray, active: NDArray) -> NDArray:
        parents = np.ascontiguousarray(self.classes.T)
        self.classes = np.zeros_like(self.classes)
        for parent, cases in enumerate(parents):
            if isinstance(self.model, models.MultiType):
                for child, law in enumerate(self.model.laws[parent]):
                    if law is not None:
                        self.classes[:, child] += self.draw(law, self.rng, cases, self.stop)
            else:
                outcomes, chances = zip(*self.model.tables[parent], strict=True)
                self.classes += self.rng.multinomial(cases, chances) @ np.array(outcomes)
        return self.classes.sum(axis=1)


class Unequal(Step):
    """`classes` is the susceptibles with each kappa, then the total of kappa over everyone."""

    classes: NDArray

    def begin(self, runs: int, initial: Any) -> None:
        self.kappa, shares = classes_of(self.model.susceptibility)
        susceptible = self.rng.multinomial(self.population - initial, shares, runs)
        everyone = susceptible + self.rng.multinomial(initial, shares, runs)
        self.classes = np.column_stack([susceptible, everyone @ self.kappa])

    def __call__(self, generation: int, infected: NDArray, active: NDArray) -> NDArray:
        susceptible, total = self.classes[:, :-1], self.classes[:, -1:]
        # The last column of a multinomial takes the remainder: the transmissions that are wasted.
        chances = np.pad(susceptible * self.kappa / np.maximum(total, 1), ((0, 0), (0, 1)))
        made = self.draw(self.model.model, self.rng, active, self.stop)
        new = self._reach(self.rng.multinomial(made, chances)[:, :-1], susceptible)
        susceptible -= new
        return new.sum(axis=1)


class GivenAncestors(Step):
    """`classes` is the susceptibles with each number of would-be infectors.

    None of a susceptible's infectors has transmitted yet, so each is uniform over those who
    have not, and is infectious now with probability I / (N - R).
    """

    classes: NDArray

    def begin(self, runs: int, initial: Any) -> None:
        self.infectors, shares = classes_of(self.model.law)
        self.classes = self.rng.multinomial(self.population - initial, shares, runs)

    def __call__(self, generation: int, infected: NDArray, active: NDArray) -> NDArray:
        quiet = 1 - active / (self.population - infected + active)
        new = self.rng.binomial(self.classes, 1 - quiet[:, None] ** self.infectors)
        self.classes -= new
        return new.sum(axis=1)


def classes_of(law: models.Offspring) -> tuple[NDArray, NDArray]:
    """The values that a law can take, and their probabilities."""
    table = offspring.table(law)
    values = np.flatnonzero(table)
    return values, table[values] / table.sum()


def step_for(model: models.Model) -> type[Step]:
    match model:
        case models.Typed():
            return SeveralTypes
        case models.UnequalSusceptibility():
            return Unequal
        case models.Ancestors():
            return GivenAncestors
    return WellMixed
