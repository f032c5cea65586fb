"""Families whose people differ (Sections 4 and 5.2)."""

from numpy.typing import NDArray

from theory.deterministic import attack, groups
from theory.deterministic.solving import Curves
from theory.deterministic.theta import ThetaEquation
from theory.families.base import OneType
from theory.families.continuous import Immunising
from theory.families.generations import OneLaw
from theory.models import SIR, Ancestors, MultiGroupSIR, UnequalSusceptibility
from theory.models.base import pgf_of
from theory.pgfs.base import PGF
from theory.regimes.base import Regime


class Unequal(OneType[UnequalSusceptibility]):
    def unlimited(self, initial: int) -> Regime:
        early = self.model.early_phase
        return (Immunising(early) if isinstance(early, SIR) else OneLaw(early)).unlimited(initial)

    def ancestors(self) -> PGF:
        return attack.unequal_ancestors(self.model.r0, pgf_of(self.model.susceptibility))

    def theta_equation(self, seeded: float) -> ThetaEquation:
        if not isinstance(self.model.model, SIR):
            return super().theta_equation(seeded)
        return ThetaEquation.of(self.model.model, pgf_of(self.model.susceptibility), seeded)


class GivenAncestors(OneType[Ancestors]):
    def unlimited(self, initial: int) -> Regime:
        return OneLaw(self.model.early_phase).unlimited(initial)

    def ancestors(self) -> PGF:
        return pgf_of(self.model.law)


class Groups(OneType[MultiGroupSIR]):
    def attack_rate(self, seeded: float) -> float:
        return float(groups.attack_rates(self.model, seeded) @ self.model.shares)

    def curves(self, at: NDArray, seeded: float) -> Curves:
        return {"at": at} | groups.curves(self.model, at, seeded)
