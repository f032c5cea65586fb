"""A question about a model: its arguments checked, and the regime that answers it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from theory import arguments, models
from theory.distribution import Distribution
from theory.laws.base import NoExactLaw, Regime
from theory.laws.continuous import BirthDeath
from theory.laws.finite_generations import FiniteGenerations
from theory.laws.generations import Generations
from theory.laws.kolmogorov import Kolmogorov
from theory.laws.master_equation import MasterEquation
from theory.laws.multitype import SeveralTypes

DISTRIBUTIONS = ("active_infections", "completed_infections", "active_and_completed", "final_size")
QUESTIONS = (*DISTRIBUTIONS, "extinction_probability", "epidemic_probability")


@dataclass(frozen=True)
class Question:
    """`name` is a function of `theory`; the other fields are its arguments."""

    name: str
    model: models.Model
    at: Any = None
    population: int | None = None
    initial: Any = 1

    @classmethod
    def checked(cls, name: str, model: Any, at: Any, population: Any, initial: Any) -> Question:
        model = models.Model.of(model)
        if at is not None or (name in DISTRIBUTIONS and name != "final_size"):
            at = arguments.number("at", at) if model.continuous else arguments.whole("at", at)
        initial = _index_cases(model, initial)
        if population is not None:
            population = arguments.whole("population", population, minimum=1)
            if np.sum(initial) > population:
                raise ValueError(
                    f"initial must be at most population: got {np.sum(initial)} index cases "
                    f"in a population of {population}"
                )
        return cls(name, model, at, population, initial)

    def regime(self) -> Regime:
        """The regime that answers, or `NoExactLaw` if none does within its limits."""
        regime = self._unlimited() if self.population is None else self._finite(self.population)
        if self.name in ("final_size", "epidemic_probability"):
            regime.require("final_size")
        elif self.at is not None:
            regime.require(self.name)
        return regime

    def _unlimited(self) -> Regime:
        model = getattr(self.model, "early_phase", self.model)
        match model:
            case models.Offspring() | models.Changing():
                return Generations(model, self.initial)
            case models.MassAction():
                return BirthDeath(model, self.initial)
            case models.MarkovBranching():
                return Kolmogorov(model, self.initial)
            case models.Typed():
                return SeveralTypes(model, self.initial)
        raise TypeError(
            f"{type(model).__name__} has large-population results only: "
            "use epidemic_curves or attack_rate"
        )

    def _finite(self, population: int) -> Regime:
        match self.model:
            case models.Offspring() | models.Changing():
                return FiniteGenerations(self.model, population, self.initial)
            case models.MassAction():
                return MasterEquation(self.model, population, self.initial)
        raise NoExactLaw(
            f"{type(self.model).__name__} has no exact law in a finite population; "
            "leave population out for the PGF's answer"
        )

    def distribution(self, max_count: int | None = None) -> Distribution:
        if max_count is not None:
            max_count = arguments.whole("max_count", max_count)
        when = () if self.name == "final_size" else (self.at,)
        pmf, tail = getattr(self.regime(), self.name)(*when, max_count)
        return Distribution(pmf, tail, _question=self)


def named_question(model: Any, name: str, at: Any, population: Any, initial: Any) -> Question:
    """A question that a user has given by name."""
    if name not in QUESTIONS:
        raise ValueError(f"question must be one of {', '.join(QUESTIONS)}, got {name!r}")
    eventual = name in ("final_size", "epidemic_probability")
    if eventual and at is not None:
        raise ValueError(f"at does not apply to {name}, got {at}")
    if not eventual and at is None and name in DISTRIBUTIONS:
        raise ValueError(f"{name} needs at, a generation or a time")
    return Question.checked(name, model, at, population, initial)


def _index_cases(model: models.Model, initial: Any) -> Any:
    if not isinstance(model, models.Typed):
        return arguments.whole("initial", initial, minimum=1)
    if np.ndim(initial) == 0:
        initial = [initial] + [0] * (model.types - 1)
    cases = tuple(arguments.whole("initial", count) for count in initial)
    if len(cases) != model.types or not any(cases):
        raise ValueError(
            f"initial must have a count for each of {model.types} types, not all 0, got {initial}"
        )
    return cases
