"""The model that a simulator claims to follow, and what that says of its output."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

import theory
from experiments.files.runs.output import Asked, Wanted
from theory.models import Initial, Model, ModelLike, Scheme, following, scheme_of
from theory.models.base import is_timed
from theory.models.networks import Network
from theory.observations.columns import Use
from theory.questions.question import Question

Counts = Mapping[str, NDArray[np.int64]]

# A model with no compartments has the final sizes of some SEIR or SIR, whatever its rates.
_ANY_SEIR, _ANY_SIR = scheme_of(theory.SEIR(1, 1, 1)), scheme_of(theory.SIR(1, 1))
_E_FOLDS_UNLIMITED = 3.0  # of growth by the middle time; later laws would be too wide


@dataclass(frozen=True)
class Subject:
    """`base` is the question of the final size. `latent` is for a model with no compartments."""

    base: Question
    latent: bool = True

    @classmethod
    def of(cls, model: ModelLike, population: int | None, initial: Initial, immune: int) -> Subject:
        subject = cls(Question.checked("final_size", model, None, population, initial, immune))
        subject.scheme  # noqa: B018  (refuses a model that needs a population)
        return subject

    @property
    def model(self) -> Model:
        return self.base.model

    @property
    def population(self) -> int | None:
        return self.base.population

    @property
    def at_risk(self) -> int | None:
        return self.base.people.at_risk if self.base.people else None

    def question(self, asked: Asked) -> Question:
        base = self.base
        setting = (base.population, base.initial, base.immune)
        return Question.checked(asked.question, base.model, asked.at, *setting, asked.compartment)

    def wanted(self, use: Use) -> Wanted:
        one = {self.base.family.index_cases(start) for start, _ in self.base.starts} == {1}
        active = "I" if self.own_arrows is None else min(self.infected)
        alone = self.own_arrows is None or len(self.infected) == 1
        return Wanted(
            self.compartments,
            self.infected,
            use,
            active=active if alone else None,
            in_generations=not is_timed(self.model),
            one_index_case=one,
            has_population=self.population is not None,
        )

    # Compartments.

    @cached_property
    def scheme(self) -> Scheme | None:
        """If the law of each move follows from the counts alone."""
        try:
            return scheme_of(self.model, self.population)
        except TypeError:
            return None

    @cached_property
    def own_arrows(self) -> Scheme | None:
        course = self.model.course if isinstance(self.model, Network) else None
        return course.scheme if course else self.scheme

    @property
    def arrows(self) -> Scheme:
        """The compartments, and who can move where."""
        return self.own_arrows or (_ANY_SEIR if self.latent else _ANY_SIR)

    def given_columns_for(self, compartments: frozenset[str]) -> Subject:
        """A model with no compartments takes a latent one only if the output has it."""
        return replace(self, latent="E" in compartments)

    @property
    def compartments(self) -> tuple[str, ...]:
        return self.arrows.compartments

    def _known_as(self, names: set[str] | frozenset[str]) -> frozenset[str]:
        return frozenset(map(self.arrows.known_as, names))

    @cached_property
    def infected(self) -> frozenset[str]:
        return self._known_as(self.arrows.infected)

    @cached_property
    def live(self) -> frozenset[str]:
        """While anyone is in one of these, the outbreak is not over."""
        return self._known_as({n for phase in self.arrows.phases for n in self.arrows.live(phase)})

    @cached_property
    def _moves(self) -> list[theory.models.Transition]:
        return [move for phase in self.arrows.phases for move in phase.possible]

    def downstream(self, compartments: frozenset[str] | set[str]) -> frozenset[str]:
        """Where people can get to from these, which are included."""
        stages = [name for name in self.arrows.names if self.arrows.known_as(name) in compartments]
        return self._known_as(following(stages, self._moves))

    @cached_property
    def freezes(self) -> bool:
        """Whether no one moves once the outbreak is over."""
        named = (self._known_as({m.source, m.infector or m.source}) for m in self._moves)
        return all(names & self.live for names in named)

    @cached_property
    def ever_infected(self) -> frozenset[str] | None:
        """The compartments whose sum rises by one with each case, if there are such."""
        reached, known = self.downstream(self.infected), self.arrows.known_as
        entering = (m for m in self._moves if known(m.target) in reached)
        by_other_ways = any(
            known(m.source) not in reached and not self.arrows.infects(m) for m in entering
        )
        return None if by_other_ways or self.arrows.can_reinfect() else reached

    @cached_property
    def starts(self) -> Counts:
        """Each compartment's count in each start that the model allows, without the immune."""
        base, names = self.base, self.compartments
        if self.scheme is not None:
            family = base.family.for_question(base.initial, names[0])
            rows = np.array([start for start, _ in family.starts(base.initial, base.people)])
            return {name: rows[:, self.scheme.columns(name)].sum(axis=1) for name in names}
        cases = np.array([base.family.index_cases(start) for start, _ in base.starts])
        # With no compartments of its own, the model does not say whether they start latent.
        firsts = ["I"] if self.own_arrows else sorted(self.infected)
        found = {n: np.concatenate([cases * (n == first) for first in firsts]) for n in names}
        return found | {names[0]: np.tile((self.at_risk or 0) - cases, len(firsts))}

    # Time.

    @property
    def dt(self) -> float | None:
        """The step, which is 1 for a model in generations."""
        return self.arrows.dt if is_timed(self.model) else 1.0

    @cached_property
    def usual_time(self) -> float:
        """About when an epidemic peaks, or else how long a case lasts."""
        life, growth = self.life, 0.0
        with suppress(ValueError, TypeError, NotImplementedError, ArithmeticError):
            growth = self.base.limit().family.growth_rate
        if not growth > 0:
            return life
        if self.at_risk is None:
            return _E_FOLDS_UNLIMITED * min(1 / growth, life)
        climb = math.log1p(self.at_risk / max(self.base.index_cases, 1)) / growth
        return min(max(climb, life / 2), life * math.sqrt(self.at_risk))

    @property
    def life(self) -> float:
        """The mean stays in the infected stages, added up."""
        if self.own_arrows is None:
            return 1.0
        moves, dt = self.own_arrows.phases[0].transitions, self.own_arrows.dt
        stages = self.own_arrows.infected
        rates = (sum(m.rate for m in moves if m.source == stage) for stage in sorted(stages))
        return sum(-dt / math.expm1(-r * dt) if dt else 1 / r for r in rates if r > 0) or 1.0
