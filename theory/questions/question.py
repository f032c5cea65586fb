"""A question about a model: its arguments checked, and the regime that answers it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from theory import arguments
from theory.families.table import AnyFamily, family_of
from theory.models.base import Model, ModelLike
from theory.regimes.base import Regime
from theory.results.distribution import Distribution, origin_of

Initial = int | Sequence[int]

DISTRIBUTIONS = ("active_infections", "completed_infections", "active_and_completed", "final_size")
QUESTIONS = (*DISTRIBUTIONS, "extinction_probability", "epidemic_probability")
EVENTUAL = ("final_size", "epidemic_probability")  # these take no `at`


@dataclass(frozen=True)
class Question:
    """`name` is a function of `theory`; the other fields are its arguments."""

    name: str
    model: Model
    at: float | None = None
    population: int | None = None
    initial: Initial = 1

    @classmethod
    def checked(
        cls, name: str, model: ModelLike, at: float | None, population: int | None, initial: Initial
    ) -> Question:
        family = family_of(Model.of(model))
        if at is not None or (name in DISTRIBUTIONS and name not in EVENTUAL):
            at = family.moment(at)
        initial = family.index_cases(initial)
        if population is not None:
            population = arguments.whole("population", population, minimum=1)
        question = cls(name, family.model, at, population, initial)
        if population is not None and question.index_cases > population:
            raise ValueError(
                f"initial must be at most population: got {question.index_cases} index cases "
                f"in a population of {population}"
            )
        return question

    @property
    def family(self) -> AnyFamily:
        return family_of(self.model)

    @property
    def index_cases(self) -> int:
        """Of all types together."""
        return int(np.sum(self.initial))

    @property
    def moment(self) -> float:
        """`at`, for a question that has one."""
        assert self.at is not None
        return self.at

    def regime(self) -> Regime:
        """The regime that answers, or `NoExactLaw` if none does within its limits."""
        if self.population is None:
            regime = self.family.unlimited(self.initial)
        else:
            regime = self.family.finite(self.population, self.initial)
        if self.name in EVENTUAL:
            regime.require("final_size")
        elif self.at is not None:
            regime.require(self.name)
        return regime

    def distribution(self, max_count: int | None = None) -> Distribution:
        if max_count is not None:
            max_count = arguments.whole("max_count", max_count)
        when = () if self.name in EVENTUAL else (self.at,)
        pmf, tail = getattr(self.regime(), self.name)(*when, max_count)
        return Distribution(pmf, tail, _origin=self)


def question_behind(law: Distribution) -> Question | None:
    """The question that a law answers, if it came from `theory`."""
    origin = origin_of(law)
    return origin if isinstance(origin, Question) else None


def named_question(
    model: ModelLike, name: str, at: float | None, population: int | None, initial: Initial
) -> Question:
    """A question that a user has given by name."""
    if name not in QUESTIONS:
        raise ValueError(f"question must be one of {', '.join(QUESTIONS)}, got {name!r}")
    if name in EVENTUAL and at is not None:
        raise ValueError(f"at does not apply to {name}, got {at}")
    if name not in EVENTUAL and at is None and name in DISTRIBUTIONS:
        raise ValueError(f"{name} needs at, a generation or a time")
    return Question.checked(name, model, at, population, initial)
