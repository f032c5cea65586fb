"""The course of an epidemic in a large population (Sections 4 and 5.2), as fractions of N."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from theory import arguments
from theory.attack import ancestor_law
from theory.models import (
    SIR,
    SIS,
    Fixed,
    Model,
    MultiGroupSIR,
    Offspring,
    UnequalSusceptibility,
)

if TYPE_CHECKING:
    import pandas as pd

_MAX_GENERATION = 100_000


@dataclass(frozen=True)
class Peak:
    """When a curve is highest, and its height as a fraction of the population."""

    at: float
    value: float


def epidemic_curves(model: Any, at: ArrayLike, *, initial_fraction: float) -> pd.DataFrame:
    """S, I and R at each generation or time, from a randomly infected `initial_fraction`.

    Generations follow Theorem 4.2, continuous time Theorem 4.3, and groups Theorem 5.2. For
    groups there are also columns such as S_0, which add up to the totals. SIS follows the
    mass-action equation.
    """
    model, times = Model.of(model), arguments.ascending("at", at)
    seeded = arguments.fraction("initial_fraction", initial_fraction)
    if isinstance(model, MultiGroupSIR):
        return _group_curves(model, times, seeded)
    if isinstance(model, SIS):
        growth = model.beta - model.gamma
        (active,) = _solve(lambda i: i * (growth - model.beta * i), [seeded], times)
        return _frame(times, 1 - active, active, 0 * active)
    if model.continuous:
        equation = _ThetaEquation.of(model, seeded)
        (exposure,) = _solve(lambda x: [equation.active(x[0])], [0.0], times)
        return _frame(times, *np.transpose([equation.state(value) for value in exposure]))

    generations = np.array([arguments.whole("at", generation) for generation in times])
    arguments.within("at", generations[-1], _MAX_GENERATION, "epidemic curves")
    ancestors, infected = ancestor_law(model), [0.0, seeded]
    for _ in range(generations[-1]):
        infected.append(seeded + (1 - seeded) * ancestors._survival(infected[-1]))
    ever, recovered = np.array(infected)[generations + 1], np.array(infected)[generations]
    return _frame(generations, 1 - ever, ever - recovered, recovered)


def contact_rate_curves(
    model: SIR, contacts: Any, at: ArrayLike, *, initial_fraction: float
) -> pd.DataFrame:
    """S, I and R by Exercise 5.3's single equation for theta.

    A person's rate of making and of receiving contacts is a whole number with law `contacts`.
    """
    law, times = Offspring.of(contacts, "contacts"), arguments.ascending("at", at)
    seeded = arguments.fraction("initial_fraction", initial_fraction)
    if not isinstance(model, SIR):
        raise TypeError(f"model must be SIR, got {model!r}")
    arguments.number("the mean of contacts", law.r0, positive=True)

    def slopes(state: NDArray) -> list[float]:
        exposure, recovered = state  # theta is exp(-beta exposure)
        theta = math.exp(-model.beta * exposure)
        open_contacts = (1 - seeded) * theta * law._slope(theta) / law.r0
        active = 1 - (1 - seeded) * float(law.pgf(theta)) - recovered
        return [1 - open_contacts - model.gamma * exposure, model.gamma * active]

    exposure, recovered = _solve(slopes, [0.0, 0.0], times)
    susceptible = (1 - seeded) * law.pgf(np.exp(-model.beta * exposure))
    return _frame(times, susceptible, 1 - susceptible - recovered, recovered)


def peak_prevalence(model: Any, *, initial_fraction: float) -> Peak:
    """The largest fraction infectious at once, in continuous-time SIR (Exercise 4.5a)."""
    equation = _ThetaEquation.of(model, initial_fraction)
    return equation.peak(equation.active)


def peak_incidence(model: Any, *, initial_fraction: float) -> Peak:
    """The fastest rate of new infections, in continuous-time SIR (Exercise 4.5b)."""
    equation = _ThetaEquation.of(model, initial_fraction)
    return equation.peak(equation.incidence)


@dataclass(frozen=True)
class _ThetaEquation:
    """Theorem 4.3 in terms of exposure, the integral of I, so that beta = 0 is no special case.

    The paper's theta is exp(-beta exposure / <K>).
    """

    rate: float
    gamma: float
    susceptibility: Offspring
    seeded: float

    @classmethod
    def of(cls, model: Any, seeded: float) -> _ThetaEquation:
        if isinstance(model, SIR):
            model = UnequalSusceptibility(model, Fixed(1))
        if not (isinstance(model, UnequalSusceptibility) and isinstance(model.model, SIR)):
            raise TypeError(f"model must be SIR, or UnequalSusceptibility of SIR, got {model!r}")
        law, seeded = model.susceptibility, arguments.fraction("initial_fraction", seeded)
        return cls(model.model.beta / law.r0, model.model.gamma, law, seeded)

    def state(self, exposure: float) -> tuple[float, float, float]:
        reached = self.susceptibility._survival(-math.expm1(-self.rate * exposure))
        ever, recovered = self.seeded + (1 - self.seeded) * reached, self.gamma * exposure
        return 1 - ever, ever - recovered, recovered

    def active(self, exposure: float) -> float:
        return self.state(exposure)[1]

    def incidence(self, exposure: float) -> float:
        theta = math.exp(-self.rate * exposure)
        open_contacts = (1 - self.seeded) * theta * self.susceptibility._slope(theta)
        return self.rate * open_contacts * self.active(exposure)

    def peak(self, curve: Callable[[float], float]) -> Peak:
        from scipy import integrate, optimize

        arguments.number("gamma", self.gamma, positive=True)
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


def _group_curves(model: MultiGroupSIR, times: NDArray, seeded: float) -> pd.DataFrame:
    shares, gamma = np.array(model.shares), np.array(model.gamma)

    def state(exposure: NDArray) -> NDArray:
        """Exposure is the integral of each I_j; the paper's xi follows from it."""
        xi = np.array(model.beta) @ exposure / shares
        ever = shares * (seeded - (1 - seeded) * np.expm1(-xi))
        return np.array([shares - ever, ever - gamma * exposure, gamma * exposure])

    exposures = _solve(lambda x: state(x)[1], 0 * shares, times)
    states = np.array([state(exposure) for exposure in exposures.T])
    frame = _frame(times, *states.sum(axis=2).T)
    for (row, name), group in ((r, g) for r in enumerate("SIR") for g in range(len(shares))):
        frame[f"{name}_{group}"] = states[:, row, group]
    return frame


def _solve(slopes: Callable[[NDArray], Any], start: ArrayLike, times: NDArray) -> NDArray:
    from scipy.integrate import solve_ivp

    span = (0.0, max(times[-1], 1e-9))
    path = solve_ivp(lambda _, x: slopes(x), span, start, "LSODA", times, rtol=1e-12, atol=1e-20)
    if not path.success or not np.all(np.isfinite(path.y)):
        raise ArithmeticError(f"the epidemic's equations failed: {path.message}")
    return path.y


def _frame(at: NDArray, susceptible: NDArray, active: NDArray, recovered: NDArray) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame({"at": at, "S": susceptible, "I": active, "R": recovered})
