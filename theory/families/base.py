"""What a family of models provides. Whatever it leaves out is refused, with the reason."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Generic, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from theory import arguments
from theory.deterministic import attack
from theory.deterministic.solving import Curves
from theory.deterministic.theta import ThetaEquation
from theory.models import Initial, Model, Offspring, law_in, refuse_crowding
from theory.models.base import pgf_of, with_r0_scaled
from theory.pgfs.base import PGF
from theory.regimes.base import NoExactLaw, Regime, Start, Starts

M = TypeVar("M", bound=Model)

_MAX_CURVE_GENERATION = 100_000
_MAX_STARTS = 2000
_UNSEEN_START = 1e-14  # the chance of the numbers of index cases that are left out, at each end


class NoAttackRate(TypeError):
    """The model's epidemics infect no one share of a large population."""


class People(NamedTuple):
    """A population, in which `immune` people count but cannot be infected."""

    size: int
    immune: int = 0

    @property
    def at_risk(self) -> int:
        return self.size - self.immune

    def require_room(self, placed: int, initial: Initial) -> None:
        refuse_crowding(initial, placed, self.immune, self.size)


def numbers_of_cases(law: Offspring) -> Starts[int]:
    """The numbers that a law of index cases gives, without the far ends."""
    table = pgf_of(law).table
    from_below, from_above = table.cumsum(), table[::-1].cumsum()[::-1]
    cases = np.flatnonzero(
        (table > 0) & (from_below > _UNSEEN_START) & (from_above > _UNSEEN_START)
    )
    arguments.within("the different numbers that initial gives", len(cases), _MAX_STARTS, "a law")
    return tuple(zip(cases.tolist(), (table[cases] / table[cases].sum()).tolist(), strict=True))


@dataclass(frozen=True)
class Family(Generic[M, Start]):
    """A model as theory sees it. `Start` is the form that its index cases take."""

    model: M

    has_outbreak_laws: ClassVar[bool] = True

    @property
    def _name(self) -> str:
        return type(self.model).__name__

    def for_question(self, initial: Initial, compartment: str | None) -> Family:
        """The family to ask, for one whose own engines leave some questions to general ones."""
        if compartment is not None or isinstance(initial, Mapping):
            asked = "initial by compartment" if compartment is None else "the question compartment"
            raise TypeError(f"{asked} needs a model with compartments, got {self.model!r}")
        return self

    def moment(self, at: object) -> float:
        """`at`, checked."""
        return arguments.number("at", at) if self.model.continuous else arguments.whole("at", at)

    def compartment(self, name: object) -> str:
        """A compartment's name, checked."""
        raise NotImplementedError

    def checked(self, initial: Initial) -> Initial:
        """`initial`, in a form that can be hashed."""
        return law_in(initial) or arguments.whole("initial", initial, minimum=1)

    def start(self, initial: object) -> Start:
        """From an `initial` that is checked, and not random."""
        raise NotImplementedError

    def starts(self, initial: Initial, people: People | None) -> Starts[Start]:
        """Each start that a checked `initial` can give, with its chance."""
        each = numbers_of_cases(initial) if isinstance(initial, Offspring) else ((initial, 1.0),)
        starts = tuple((self.start(given), chance) for given, chance in each)
        if people is not None:
            people.require_room(max(self.index_cases(start) for start, _ in starts), initial)
        return starts

    def index_cases(self, start: Start) -> int:
        return int(np.sum(np.asarray(start)))

    def people_placed(self, start: Start) -> int:
        return int(np.sum(np.asarray(start)))

    def thinned(self, share: float) -> M:
        """The model with only this share of its transmissions, as when the rest hit the immune."""
        return cast(M, with_r0_scaled(self.model, share))

    def _among_those_at_risk(self, people: People) -> Family:
        """Those who are not immune form a closed population, in which fewer contacts are made."""
        return type(self)(self.thinned(people.at_risk / people.size)) if people.immune else self

    # The laws of outbreaks.

    def unlimited(self, starts: Starts[Start]) -> Regime:
        """The PGF's laws."""
        raise TypeError(
            f"{self._name} has large-population results only: use epidemic_curves or attack_rate"
        )

    def finite(self, people: People, starts: Starts[Start]) -> Regime:
        """The exact laws at N."""
        return self._among_those_at_risk(people)._closed(people.at_risk, starts)

    def _closed(self, population: int, starts: Starts[Start]) -> Regime:
        """The exact laws where no one is immune."""
        raise NoExactLaw(
            f"{self._name} has no exact law in a finite population; "
            "leave population out for the PGF's answer"
        )

    def offspring_law(self) -> Offspring:
        """The offspring law whose outbreaks have the same final sizes."""
        raise TypeError(f"model must be an offspring law such as Poisson(2.0), got {self.model!r}")

    def contacts_among(self, population: int) -> Offspring:
        """The offspring law whose outbreaks have the same final sizes in a population of N."""
        raise TypeError(
            "with a population, model must be an offspring law, or a model such as SIR in which "
            f"everyone mixes alike and no one is infected twice, got {self._name}"
        )

    @property
    def lasting_r0(self) -> float:
        """The r0 that decides whether there are epidemics."""
        return self.model.r0

    @property
    def epidemic_share(self) -> float:
        """About what share of those at risk an epidemic infects."""
        return attack.fraction_infected(attack.well_mixed_ancestors(self.lasting_r0), seeded=0.0)

    @property
    def reinfects(self) -> bool:
        """Whether, at N, a person can be infected again, so that an outbreak may be vast."""
        return False

    @property
    def growth_rate(self) -> float:
        """Of the mean number of cases, at the start."""
        if self.model.continuous:
            raise NotImplementedError
        return math.log(self.model.r0) if self.model.r0 else -math.inf

    # Epidemics in a large population, from the fraction `seeded`.

    def ancestors(self) -> PGF:
        """The paper's chi: the law of the number who would infect a given person."""
        raise NoAttackRate(
            "model must be an offspring law, SIR, UnequalSusceptibility, Ancestors or "
            f"MultiGroupSIR, got {self.model!r}"
        )

    def theta_equation(self, seeded: float) -> ThetaEquation:
        raise TypeError(
            f"model must be SIR, or UnequalSusceptibility of SIR, got {self.model!r}; for another, "
            "take the peak of the column that you mean from epidemic_curves"
        )

    def attack_rate(self, seeded: float, people: People | None = None) -> float:
        if people is None or not people.immune:
            return self._attack_rate(seeded)
        share = people.at_risk / people.size
        return share * self._among_those_at_risk(people)._attack_rate(min(seeded / share, 1.0))

    def curves(self, at: NDArray, seeded: float, people: People | None = None) -> Curves:
        """The column "at", and one for each compartment."""
        if people is None or not people.immune:
            return self._curves(at, seeded)
        share = people.at_risk / people.size
        curves = self._among_those_at_risk(people)._curves(at, min(seeded / share, 1.0))
        return {name: share * curve for name, curve in curves.items()} | {"at": curves["at"]}

    def _attack_rate(self, seeded: float) -> float:
        return attack.fraction_infected(self.ancestors(), seeded)

    def _curves(self, at: NDArray, seeded: float) -> Curves:
        if self.model.continuous:
            return {"at": at} | self.theta_equation(seeded).curves(at)
        generations = np.array([self.moment(generation) for generation in at])
        arguments.within("at", generations[-1], _MAX_CURVE_GENERATION, "epidemic curves")
        return {"at": generations} | attack.by_generation(self.ancestors(), generations, seeded)


class OneType(Family[M, int]):
    """A family whose index cases are all alike."""

    def start(self, initial: object) -> int:
        return arguments.whole("initial", initial)
