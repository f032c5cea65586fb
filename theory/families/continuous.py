"""SIR, SIS and other events in continuous time (Section 3)."""

from numpy.typing import NDArray

from theory.deterministic import attack
from theory.deterministic.solving import Curves, solve
from theory.deterministic.theta import ThetaEquation
from theory.families.base import OneType
from theory.models import SIR, Fixed, Geometric, MarkovBranching, MassAction, Offspring
from theory.models.base import pgf_of
from theory.pgfs.base import PGF
from theory.regimes.base import Regime
from theory.regimes.continuous import BirthDeath
from theory.regimes.kolmogorov import Kolmogorov
from theory.regimes.master_equation import MasterEquation


class _MassAction(OneType[MassAction]):
    def unlimited(self, initial: int) -> Regime:
        return BirthDeath(self.model.beta, self.model.gamma, initial)

    def finite(self, population: int, initial: int) -> Regime:
        return MasterEquation(population, self.model, initial)

    def offspring_law(self) -> Offspring:
        return Geometric(self.model.r0)


class Immunising(_MassAction):
    model: SIR

    def largest_quick_population(self, timed: bool) -> int:
        return 1000 if timed else 10_000

    def ancestors(self) -> PGF:
        return attack.well_mixed_ancestors(self.model.r0)

    def theta_equation(self, seeded: float) -> ThetaEquation:
        return ThetaEquation.of(self.model, pgf_of(Fixed(1)), seeded)


class Recurring(_MassAction):
    def largest_quick_population(self, timed: bool) -> int:
        return 10_000

    def curves(self, at: NDArray, seeded: float) -> Curves:
        beta, growth = self.model.beta, self.model.beta - self.model.gamma
        (active,) = solve(lambda i: i * (growth - beta * i), [seeded], at)
        return {"at": at, "S": 1 - active, "I": active, "R": 0 * active}


class Events(OneType[MarkovBranching]):
    def unlimited(self, initial: int) -> Regime:
        return Kolmogorov.of(tuple(self.model.rates), initial)
