"""Outbreaks on a given graph, and on a random one."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import NoReturn, TypeVar

import numpy as np
from numpy.typing import NDArray

from theory import arguments
from theory.deterministic.edge_based import EdgeBased
from theory.deterministic.solving import Curves
from theory.families.base import Family, People
from theory.families.generations import thinned_law
from theory.models import Initial, OnNetwork, RandomNetwork, find_name
from theory.models.base import pgf_of
from theory.models.networks import Network, edge_chances
from theory.models.scheme import CERTAIN, NoLimit
from theory.regimes.base import NoExactLaw, Regime, Start, Starts
from theory.regimes.generations import Generations
from theory.regimes.mixture import mixed
from theory.regimes.networks.given import TWO_SAMPLES, GivenGraph, Seeds
from theory.regimes.networks.limit import EventualOnly, offspring_laws

N = TypeVar("N", bound=Network)


class _OnAnyNetwork(Family[N, Start]):
    def for_question(self, initial: Initial, compartment: str | None) -> Family:
        if isinstance(initial, Mapping):
            raise TypeError(
                "on a network, initial must be a number, a law or a list of nodes, "
                f"got {initial!r:.80}"
            )
        return self

    @property
    def reinfects(self) -> bool:
        return self.model.recurring

    def moment(self, at: object) -> float:
        if (course := self.model.course) is None:
            return arguments.whole("at", at)
        time = arguments.number("at", at)
        if course.dt is not None:
            course.scheme.steps(time)
        return time

    def compartment(self, name: object) -> str:
        if self.model.course is None:
            raise TypeError(
                "the question compartment needs a model with compartments, "
                f"got {self.model.model!r}"
            )
        return find_name(name, self.model.course.scheme.compartments)


class Given(_OnAnyNetwork[OnNetwork, Seeds]):
    def checked(self, initial: Initial) -> Initial:
        if not isinstance(initial, Iterable):
            return super().checked(initial)
        return self.model.graph.checked(initial)

    def start(self, initial: object) -> Seeds:
        if not isinstance(initial, Iterable):
            return Seeds(arguments.whole("initial", initial))
        places = self.model.graph.places(initial)
        return Seeds(len(places), places)

    def index_cases(self, start: Seeds) -> int:
        return start.cases

    def people_placed(self, start: Seeds) -> int:
        return start.cases

    def finite(self, people: People, starts: Starts[Seeds]) -> Regime:
        return GivenGraph(people.size, self.model, starts, people.immune)

    def _no_limit(self, *given: object, **named: object) -> NoReturn:
        raise NoLimit(
            "a given graph has no PGF and no large-population limit; "
            "RandomNetwork with its degrees has both"
        )

    unlimited = thinned = attack_rate = curves = theta_equation = offspring_law = _no_limit
    lasting_r0 = growth_rate = property(_no_limit)


class Random(_OnAnyNetwork[RandomNetwork, int]):
    def start(self, initial: object) -> int:
        return arguments.whole("initial", initial)

    def checked(self, initial: Initial) -> Initial:
        if isinstance(initial, Iterable):
            raise TypeError(
                "a random network's nodes have no names, so initial must be a number or a law, "
                f"got {initial!r:.80}"
            )
        return super().checked(initial)

    def thinned(self, share: float) -> RandomNetwork:
        """Without the immune, the network is a random one with fewer edges."""
        return replace(self.model, degrees=thinned_law(self.model.degrees, share))

    def finite(self, people: People, starts: Starts[int]) -> Regime:
        raise NoExactLaw(
            "RandomNetwork has no exact law in a finite population; leave population out for the "
            f"PGF's answer, or {TWO_SAMPLES}"
        )

    def _require_one_infection(self) -> None:
        if self.model.recurring:
            raise NoLimit(
                "SIS on a random network has no PGF, since a case can reinfect its infector; "
                f"give a population, and {TWO_SAMPLES}"
            )

    def compartment(self, name: object) -> str:
        super().compartment(name)
        raise ValueError(
            "a random network has no law of a compartment; use epidemic_curves for a large "
            f"population, or {TWO_SAMPLES}"
        )

    def unlimited(self, starts: Starts[int]) -> Regime:
        self._require_one_infection()
        course = self.model.course
        if course and not course.ends:
            raise NoLimit(
                "with no recovery an outbreak never ends, so a random network has no PGF for it; "
                "use attack_rate or epidemic_curves"
            )
        steps_are_generations = course is None or (course.dt == 1 and course.leaving == (CERTAIN,))
        regime = Generations if steps_are_generations else EventualOnly
        return mixed(starts, partial(regime, offspring_laws(self.model)))

    @property
    def epidemic_share(self) -> float:
        return self._attack_rate(0.0)

    def _large(self, seeded: float) -> EdgeBased:
        self._require_one_infection()
        return EdgeBased(pgf_of(self.model.degrees), seeded)

    @property
    def growth_rate(self) -> float:
        course = self.model.course
        return super().growth_rate if course is None else self._large(0.0).growth_rate(course)

    def _attack_rate(self, seeded: float) -> float:
        return self._large(seeded).attack_rate(edge_chances(self.model, 1).mean)

    def _curves(self, at: NDArray, seeded: float) -> Curves:
        moments, large = np.array([self.moment(each) for each in at]), self._large(seeded)
        if self.model.course is None:
            return {"at": moments} | large.by_generation(edge_chances(self.model, 1).mean, moments)
        return {"at": moments} | large.curves(self.model.course, moments)
