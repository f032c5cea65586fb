"""Every model that has a scheme: any compartments, in continuous time or in steps."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import cast

import numpy as np
from numpy.typing import NDArray

from theory import arguments
from theory.deterministic.compartments import Flow
from theory.deterministic.solving import Curves
from theory.families.base import Family, NoAttackRate, People, numbers_of_cases
from theory.models import Categorical, Initial, Model, Offspring, Scheme, by_compartment, scheme_of
from theory.models.scheme import find_name
from theory.numerics.matrices import leading_to
from theory.pgfs.lives import LifetimePGF
from theory.regimes.base import Regime, Starts
from theory.regimes.compartments import equivalent
from theory.regimes.compartments.branching import Branching
from theory.regimes.compartments.finite import FiniteCompartments

Counts = tuple[int, ...]


class AnyCompartments(Family[Model, Counts]):
    """A start is a count for each compartment and stage."""

    @property
    def _layout(self) -> Scheme:
        """The scheme for its names, arrows and time step, which no population changes."""
        return scheme_of(self.model, 1)

    def for_question(self, initial: Initial, compartment: str | None) -> Family:
        return self

    def moment(self, at: object) -> float:
        time, scheme = arguments.number("at", at), self._layout
        if scheme.dt is not None:
            scheme.steps(time)
        return time

    def compartment(self, name: object) -> str:
        return find_name(name, self._layout.compartments)

    def checked(self, initial: Initial) -> Initial:
        if isinstance(initial, Mapping):
            return by_compartment(initial)
        if isinstance(initial, int) and initial == 0:  # cases may yet be imported
            return arguments.whole("initial", initial)
        return super().checked(initial)

    def starts(self, initial: Initial, people: People | None) -> Starts[Counts]:
        scheme = self._layout
        each = numbers_of_cases(initial) if isinstance(initial, Offspring) else ((initial, 1.0),)
        room = people.at_risk if people else None
        placed = [(scheme.placed(cast(int | Mapping[str, int], n), room), p) for n, p in each]
        if people is None:
            return tuple(placed)
        people.require_room(max(sum(counts) for counts, _ in placed), initial)
        return tuple(((people.at_risk - sum(counts[1:]), *counts[1:]), p) for counts, p in placed)

    def index_cases(self, start: Counts) -> int:
        return int(self._layout.is_infected @ start)

    def unlimited(self, starts: Starts[Counts]) -> Regime:
        scheme = scheme_of(self.model)
        scheme.require_limit(f"this {self._name}")
        return Branching(scheme, starts)

    def finite(self, people: People, starts: Starts[Counts]) -> Regime:
        return FiniteCompartments(people.size, scheme_of(self.model, people.size), starts)

    def offspring_law(self) -> Offspring:
        return _equivalent_law(scheme_of(self.model)) or super().offspring_law()

    def contacts_among(self, population: int) -> Offspring:
        law = _equivalent_law(scheme_of(self.model, population))
        return law or super().contacts_among(population)

    @property
    def lasting_r0(self) -> float:
        scheme = scheme_of(self.model)
        return scheme.life(scheme.phases[-1]).r0

    @property
    def reinfects(self) -> bool:
        return self._layout.can_reinfect()

    @property
    def growth_rate(self) -> float:
        scheme = scheme_of(self.model)
        life = scheme.life(scheme.phases[0])
        rate = life.dominant_rate(leading_to(life.moves + life.births, life.infected))
        if scheme.dt is None:
            return rate
        return math.log1p(rate * scheme.dt) / scheme.dt if rate * scheme.dt > -1 else -math.inf

    def _flow(self, people: People | None) -> Flow:
        size = people.size if people else None
        scheme = scheme_of(self.model, size)
        scheme.placed(0)  # refuses a misspelt compartment
        # Left in, a strain that is never seeded would grow from the solver's rounding error.
        seeded = scheme.started_in([scheme.susceptible, scheme.first_infector])
        return Flow(seeded, scheme.first_infector, size or 1)

    def attack_rate(self, seeded: float, people: People | None = None) -> float:
        flow = self._flow(people)
        if flow.scheme.can_reinfect():
            raise NoAttackRate(
                f"people can be infected again in {self.model!r}, so it has no attack rate"
            )
        immune = _immune_share(people)
        return min(flow.attack_rate(seeded, immune), 1 - immune)  # rounding can pass it

    def curves(self, at: NDArray, seeded: float, people: People | None = None) -> Curves:
        flow, times = self._flow(people), np.array([self.moment(time) for time in at])
        return {"at": at} | flow.curves(flow.start(seeded, _immune_share(people)), times)


def _equivalent_law(scheme: Scheme) -> Offspring | None:
    if (born := equivalent.born_as(scheme)) is None:
        return None
    return Categorical(LifetimePGF(scheme.life(scheme.phases[0]), born).table.tolist())


def _immune_share(people: People | None) -> float:
    return people.immune / people.size if people else 0.0
