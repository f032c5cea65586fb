"""SIR, SIS and other events in continuous time (Section 3)."""

import math
from collections.abc import Mapping
from functools import partial

from numpy.typing import NDArray

from theory.deterministic import attack
from theory.deterministic.solving import Curves, solve
from theory.deterministic.theta import ThetaEquation
from theory.families.base import Family, OneType
from theory.families.compartments import AnyCompartments
from theory.models import SIR, Fixed, Geometric, Initial, MarkovBranching, MassAction, Offspring
from theory.models.base import pgf_of
from theory.pgfs.base import PGF
from theory.regimes.base import Regime, Starts
from theory.regimes.continuous import BirthDeath
from theory.regimes.kolmogorov import Kolmogorov
from theory.regimes.master_equation import MasterEquation
from theory.regimes.mixture import mixed


class _MassAction(OneType[MassAction]):
    def for_question(self, initial: Initial, compartment: str | None) -> Family:
        general = compartment is not None or isinstance(initial, Mapping)
        return AnyCompartments(self.model) if general else self

    def unlimited(self, starts: Starts[int]) -> Regime:
        return mixed(starts, partial(BirthDeath, self.model.beta, self.model.gamma))

    def _closed(self, population: int, starts: Starts[int]) -> Regime:
        return mixed(starts, partial(MasterEquation, population, self.model))

    @property
    def growth_rate(self) -> float:
        return self.model.beta - self.model.gamma

    def offspring_law(self) -> Offspring:
        return Geometric(self.model.r0)


class MassActionSIR(_MassAction):
    model: SIR

    def contacts_among(self, population: int) -> Offspring:
        return self.offspring_law()

    def ancestors(self) -> PGF:
        return attack.well_mixed_ancestors(self.model.r0)

    def theta_equation(self, seeded: float) -> ThetaEquation:
        return ThetaEquation.of(self.model, pgf_of(Fixed(1)), seeded)


class MassActionSIS(_MassAction):
    reinfects = True

    def _curves(self, at: NDArray, seeded: float) -> Curves:
        beta, growth = self.model.beta, self.model.beta - self.model.gamma
        (active,) = solve(lambda i: i * (growth - beta * i), [seeded], at)
        return {"at": at, "S": 1 - active, "I": active, "R": 0 * active}


class MarkovEvents(OneType[MarkovBranching]):
    def thinned(self, share: float) -> MarkovBranching:
        return self.model  # it has no exact law to be set against

    def unlimited(self, starts: Starts[int]) -> Regime:
        return mixed(starts, partial(Kolmogorov.of, tuple(self.model.rates)))

    @property
    def growth_rate(self) -> float:
        return math.fsum((m - 1) * rate for m, rate in enumerate(self.model.rates))
