"""Families whose people differ (Sections 4 and 5.2)."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from theory.deterministic import attack, groups
from theory.deterministic.solving import Curves
from theory.deterministic.theta import ThetaEquation
from theory.families.base import Family, OneType
from theory.families.continuous import MassActionSIR
from theory.families.generations import OneLaw, thinned_law
from theory.models import SIR, Ancestors, MultiGroupSIR, UnequalSusceptibility
from theory.models.base import pgf_of
from theory.pgfs.base import PGF
from theory.regimes.base import Regime, Starts


class Unequal(OneType[UnequalSusceptibility]):
    @property
    def _early(self) -> Family:
        early = self.model.early_phase
        return MassActionSIR(early) if isinstance(early, SIR) else OneLaw(early)

    def unlimited(self, starts: Starts[int]) -> Regime:
        return self._early.unlimited(starts)

    def thinned(self, share: float) -> UnequalSusceptibility:
        return replace(self.model, model=self._early.thinned(share))

    @property
    def growth_rate(self) -> float:
        return self._early.growth_rate

    def ancestors(self) -> PGF:
        return attack.unequal_ancestors(self.model.r0, pgf_of(self.model.susceptibility))

    def theta_equation(self, seeded: float) -> ThetaEquation:
        if not isinstance(self.model.model, SIR):
            return super().theta_equation(seeded)
        return ThetaEquation.of(self.model.model, pgf_of(self.model.susceptibility), seeded)


class GivenAncestors(OneType[Ancestors]):
    def unlimited(self, starts: Starts[int]) -> Regime:
        return OneLaw(self.model.early_phase).unlimited(starts)

    def thinned(self, share: float) -> Ancestors:
        return Ancestors(thinned_law(self.model.law, share))

    def ancestors(self) -> PGF:
        return pgf_of(self.model.law)


class Groups(OneType[MultiGroupSIR]):
    has_outbreak_laws = False

    @property
    def growth_rate(self) -> float:
        return float(np.linalg.eigvals(self.model.beta - np.diag(self.model.gamma)).real.max())

    def _attack_rate(self, seeded: float) -> float:
        return float(groups.attack_rates(self.model, seeded) @ self.model.shares)

    def _curves(self, at: NDArray, seeded: float) -> Curves:
        return {"at": at} | groups.curves(self.model, at, seeded)
