"""How each kind of model gets from one generation to the next, for a block of runs at once."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sim.flag import Flag
from sim.generations import alias, offspring, tabulated
from sim.generations.occupancy import people_reached
from theory import models

_FEW_HITS = 64  # fewer are quicker to place one at a time


@dataclass(frozen=True)
class Draws:
    """A block's random draws. The `plain` method makes them a case and a hit at a time."""

    rng: Generator
    plain: bool
    stop: Flag

    def transmissions(self, law: models.Offspring, cases: NDArray) -> NDArray:
        draw = offspring.one_by_one if self.plain else offspring.transmissions
        return draw(law, self.rng, cases, self.stop)

    def people_reached(self, hits: NDArray, people: NDArray) -> NDArray:
        few = offspring.ALWAYS if self.plain else _FEW_HITS
        reached = people_reached(self.rng, hits.ravel(), people.ravel(), few, self.stop)
        return reached.reshape(hits.shape)


@dataclass
class Step(ABC):
    """The runs of a block that are still going. A `population` of 0 is no limit."""

    draws: Draws
    population: int
    immune: int

    def begin(self, starts: NDArray) -> None:  # noqa: B027
        """Set up whatever the runs need besides their counts."""

    @abstractmethod
    def __call__(self, generation: int, infected: NDArray, active: NDArray) -> NDArray:
        """The new cases of each run, given those ever infected and those infectious now."""

    def retire(self, infected: NDArray, new: NDArray, max_size: int) -> None:  # noqa: B027
        """Forget the runs that have just ended, or passed `max_size`."""

    @property
    def stopped_types(self) -> NDArray:
        """With several types, the last active cases of each run that passed `max_size`."""
        return np.zeros((0, 1))


@dataclass
class WellMixed(Step):
    """The model of Example 2.2, on counts: people are alike, so only their numbers matter."""

    model: models.Offspring | models.Changing

    def __call__(self, generation: int, infected: NDArray, active: NDArray) -> NDArray:
        law, population, rng = self.model.law_at(generation), self.population, self.draws.rng
        if not population:
            return self.draws.transmissions(law, active)
        infected = infected + self.immune if self.immune else infected  # neither can be infected
        if alias.suits(law, population):
            uniforms = rng.random((2, len(active)))
            return tabulated.new_cases(alias.tables(law, population), uniforms, infected, active)
        susceptible = population - infected
        if isinstance(law, models.GammaPoisson):
            # A Poisson number of transmissions reaches each person independently.
            exposure = offspring.poisson_mean(law, rng, active) / population
            return rng.binomial(susceptible, -np.expm1(-exposure))
        hits = rng.binomial(self.draws.transmissions(law, active), susceptible / population)
        return self.draws.people_reached(hits, susceptible)


@dataclass
class _WithClasses(Step):
    """A step that keeps a row of counts for each run."""

    classes: NDArray = field(init=False)

    def retire(self, infected: NDArray, new: NDArray, max_size: int) -> None:
        self.classes = self.classes[(new > 0) & (infected + new <= max_size)]


class _Types(_WithClasses):
    """`classes` is the active cases of each type."""

    def begin(self, starts: NDArray) -> None:
        self.classes = starts
        self._stopped = [self.classes[:0]]

    @abstractmethod
    def _add_offspring(self, parent: int, cases: NDArray) -> None: ...

    def __call__(self, generation: int, infected: NDArray, active: NDArray) -> NDArray:
        parents = np.ascontiguousarray(self.classes.T)
        self.classes = np.zeros_like(self.classes)
        for parent, cases in enumerate(parents):
            self._add_offspring(parent, cases)
        return self.classes.sum(axis=1)

    def retire(self, infected: NDArray, new: NDArray, max_size: int) -> None:
        self._stopped.append(self.classes[infected + new > max_size])
        super().retire(infected, new, max_size)

    @property
    def stopped_types(self) -> NDArray:
        return np.vstack(self._stopped)


@dataclass
class IndependentTypes(_Types):
    model: models.MultiType

    def _add_offspring(self, parent: int, cases: NDArray) -> None:
        for child, law in enumerate(self.model.laws[parent]):
            if law is not None:
                self.classes[:, child] += self.draws.transmissions(law, cases)


@dataclass
class JointTypes(_Types):
    model: models.JointOffspring

    def _add_offspring(self, parent: int, cases: NDArray) -> None:
        table = dict(self.model.tables[parent])
        drawn = self.draws.rng.multinomial(cases, list(table.values()))
        self.classes += drawn @ np.array(list(table))


@dataclass
class Unequal(_WithClasses):
    """`classes` is the susceptibles with each kappa, then the total of kappa over everyone."""

    law: models.Offspring
    susceptibility: models.Offspring

    def begin(self, starts: NDArray) -> None:
        self.kappa, shares = offspring.classes_of(self.susceptibility)
        rng, others = self.draws.rng, starts + self.immune
        susceptible = rng.multinomial(self.population - others, shares)
        everyone = susceptible + rng.multinomial(others, shares)
        self.classes = np.column_stack([susceptible, everyone @ self.kappa])

    def __call__(self, generation: int, infected: NDArray, active: NDArray) -> NDArray:
        susceptible, total = self.classes[:, :-1], self.classes[:, -1:]
        # The last column of a multinomial takes the remainder: the transmissions that are wasted.
        chances = np.pad(susceptible * self.kappa / np.maximum(total, 1), ((0, 0), (0, 1)))
        hits = self.draws.rng.multinomial(self.draws.transmissions(self.law, active), chances)
        new = self.draws.people_reached(hits[:, :-1], susceptible)
        susceptible -= new
        return new.sum(axis=1)


@dataclass
class GivenAncestors(_WithClasses):
    """`classes` is the susceptibles with each number of would-be infectors.

    None of a susceptible's infectors has transmitted yet, so each is uniform over those who
    have not, and is infectious now with probability I / (N - R).
    """

    law: models.Offspring

    def begin(self, starts: NDArray) -> None:
        self.infectors, shares = offspring.classes_of(self.law)
        self.classes = self.draws.rng.multinomial(self.population - self.immune - starts, shares)

    def __call__(self, generation: int, infected: NDArray, active: NDArray) -> NDArray:
        quiet = 1 - active / (self.population - infected + active)
        new = self.draws.rng.binomial(self.classes, 1 - quiet[:, None] ** self.infectors)
        self.classes -= new
        return new.sum(axis=1)
