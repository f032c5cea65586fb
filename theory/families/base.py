"""What a family of models provides. Whatever it leaves out is refused, with the reason."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from theory import arguments
from theory.deterministic import attack
from theory.deterministic.solving import Curves
from theory.deterministic.theta import ThetaEquation
from theory.models import Model, Offspring
from theory.pgfs.base import PGF
from theory.regimes.base import NoExactLaw, Regime

M = TypeVar("M", bound=Model)
Start = TypeVar("Start")

_MAX_CURVE_GENERATION = 100_000


@dataclass(frozen=True)
class Family(Generic[M, Start]):
    """A model as theory sees it. `Start` is the form that its index cases take."""

    model: M

    @property
    def _name(self) -> str:
        return type(self.model).__name__

    def moment(self, at: object) -> float:
        """`at`, checked."""
        return arguments.number("at", at) if self.model.continuous else arguments.whole("at", at)

    def index_cases(self, initial: object) -> Start:
        """`initial`, checked."""
        raise NotImplementedError

    # The laws of outbreaks.

    def unlimited(self, initial: Start) -> Regime:
        """The PGF's laws."""
        raise TypeError(
            f"{self._name} has large-population results only: use epidemic_curves or attack_rate"
        )

    def finite(self, population: int, initial: Start) -> Regime:
        """The exact laws at N."""
        raise NoExactLaw(
            f"{self._name} has no exact law in a finite population; "
            "leave population out for the PGF's answer"
        )

    def largest_quick_population(self, timed: bool) -> int:
        """The N up to which a search may try exact laws, at a moment or of the final size."""
        return 2000 if timed else 10_000

    def offspring_law(self) -> Offspring:
        """The offspring law whose outbreaks have the same final sizes."""
        raise TypeError(f"model must be an offspring law such as Poisson(2.0), got {self.model!r}")

    @property
    def lasting_r0(self) -> float:
        """The r0 that decides whether there are epidemics."""
        return self.model.r0

    # Epidemics in a large population, from the fraction `seeded`.

    def ancestors(self) -> PGF:
        """The paper's chi: the law of the number who would infect a given person."""
        raise TypeError(
            "model must be an offspring law, SIR, UnequalSusceptibility, Ancestors or "
            f"MultiGroupSIR, got {self.model!r}"
        )

    def theta_equation(self, seeded: float) -> ThetaEquation:
        raise TypeError(f"model must be SIR, or UnequalSusceptibility of SIR, got {self.model!r}")

    def attack_rate(self, seeded: float) -> float:
        return attack.fraction_infected(self.ancestors(), seeded)

    def curves(self, at: NDArray, seeded: float) -> Curves:
        """The column "at", and one for each compartment."""
        if self.model.continuous:
            return {"at": at} | self.theta_equation(seeded).curves(at)
        generations = np.array([self.moment(generation) for generation in at])
        arguments.within("at", generations[-1], _MAX_CURVE_GENERATION, "epidemic curves")
        return {"at": generations} | attack.by_generation(self.ancestors(), generations, seeded)


class OneType(Family[M, int]):
    """A family whose index cases are all alike."""

    def index_cases(self, initial: object) -> int:
        return arguments.whole("initial", initial, minimum=1)
