"""SIR in continuous time, as one equation for the paper's theta (Section 4.3)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from theory import arguments
from theory.deterministic.solving import Curves, solve
from theory.models import SIR
from theory.pgfs.base import PGF


@dataclass(frozen=True)
class Peak:
    """The result of `peak_prevalence` and `peak_incidence`.

    Attributes
    ----------
    at
        When the curve is highest.
    value
        Its height, as a fraction of the population.

    Examples
    --------
    >>> import theory
    >>> peak = theory.peak_prevalence(theory.SIR(2, 1), initial_fraction=0.01)
    >>> round(peak.at, 2), round(peak.value, 3)
    (4.38, 0.158)
    """

    at: float
    value: float


class State(NamedTuple):
    susceptible: float
    active: float
    recovered: float


@dataclass(frozen=True)
class ThetaEquation:
    """Theorem 4.3 in terms of exposure, the integral of I, so that beta = 0 is no special case.

    The paper's theta is exp(-beta exposure / <K>).
    """

    rate: float
    gamma: float
    susceptibility: PGF
    seeded: float

    @classmethod
    def of(cls, model: SIR, susceptibility: PGF, seeded: float) -> ThetaEquation:
        return cls(model.beta / susceptibility.mean, model.gamma, susceptibility, seeded)

    def curves(self, times: NDArray) -> Curves:
        (exposure,) = solve(lambda x: [self.active(x[0])], [0.0], times)
        states = np.transpose([self.state(value) for value in exposure])
        return dict(zip("SIR", states, strict=True))

    def state(self, exposure: float) -> State:
        reached = self.susceptibility.survival(-math.expm1(-self.rate * exposure))
        ever, recovered = self.seeded + (1 - self.seeded) * reached, self.gamma * exposure
        return State(1 - ever, ever - recovered, recovered)

    def active(self, exposure: float) -> float:
        return self.state(exposure).active

    def incidence(self, exposure: float) -> float:
        theta = math.exp(-self.rate * exposure)
        open_contacts = (1 - self.seeded) * theta * self.susceptibility.slope(theta)
        return self.rate * open_contacts * self.active(exposure)

    def peak(self, curve: Callable[[float], float]) -> Peak:
        from scipy import integrate, optimize

        arguments.number("gamma", self.gamma, positive=True)
        # gamma times the exposure is the fraction recovered, so it never passes 1.
        grid = np.append(0.0, np.geomspace(1e-12, 1, 2000)) / self.gamma
        best = int(np.argmax([curve(exposure) for exposure in grid]))
        if best == 0:
            return Peak(0.0, float(curve(0.0)))
        bounds = grid[best - 1], grid[min(best + 1, len(grid) - 1)]
        top = optimize.minimize_scalar(
            lambda x: -curve(x), bounds=bounds, method="bounded", options={"xatol": 1e-14}
        ).x
        if self.seeded == 0:
            return Peak(math.inf, float(curve(top)))

        def pace(x: float) -> float:  # exposure is seeded * (exp(x) - 1), as it grows exponentially
            return self.seeded * math.exp(x) / self.active(self.seeded * math.expm1(x))

        return Peak(integrate.quad(pace, 0, math.log1p(top / self.seeded))[0], float(curve(top)))


def with_contact_rates(model: SIR, contacts: PGF, times: NDArray, seeded: float) -> Curves:
    """Exercise 5.3, in which one rate sets both how people make and receive contacts."""

    def slopes(state: NDArray) -> list[float]:
        exposure, recovered = state  # theta is exp(-beta exposure)
        theta = math.exp(-model.beta * exposure)
        open_contacts = (1 - seeded) * theta * contacts.slope(theta) / contacts.mean
        active = 1 - (1 - seeded) * float(contacts(theta)) - recovered
        return [1 - open_contacts - model.gamma * exposure, model.gamma * active]

    exposure, recovered = solve(slopes, [0.0, 0.0], times)
    susceptible = (1 - seeded) * contacts(np.exp(-model.beta * exposure))
    return {"S": susceptible, "I": 1 - susceptible - recovered, "R": recovered}
