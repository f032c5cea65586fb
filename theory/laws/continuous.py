"""Continuous time in an unlimited population: Theorems 3.1 to 3.6."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy import special

from theory.laws import base
from theory.laws.base import Law, Regime, from_several, truncated
from theory.laws.generations import Generations
from theory.models import Geometric, Offspring
from theory.numerics import cauchy, series


@dataclass(frozen=True)
class ContinuousRegime(Regime):
    """A process in which each case transmits at total rate `_gain` and ends at rate `_loss`."""

    model: Any
    initial: int

    # The default and the largest max_count, for one count and for two.
    _counts: ClassVar[tuple[int, int]] = (2**16, cauchy.MAX_COUNT)
    _joint_counts: ClassVar[tuple[int, int]] = (base.DEFAULT_JOINT_COUNT, base.MAX_JOINT_COUNT)

    @property
    @abstractmethod
    def _rates(self) -> tuple[float, float]:
        """The mean rate of transmissions, and the rate of recovery."""

    @property
    @abstractmethod
    def _offspring(self) -> Offspring:
        """The law of a case's transmissions over its whole infection, given that it recovers."""

    @abstractmethod
    def pgf(self, y: Any, z: Any, at: float) -> NDArray:
        """The paper's Pi(y, z, t), from one case."""

    @abstractmethod
    def _survival(self, at: float) -> float:
        """1 - alpha(t) from one case, to full relative accuracy."""

    def eventual(self) -> tuple[float, float]:
        if self._rates[1] == 0:
            return 0.0, 1.0
        return Generations(self._offspring, self.initial).eventual()

    def active_infections(self, at: float, max_count: int | None) -> Law:
        return self._from_circle(lambda y: self.pgf(y, 1.0, at), max_count)

    def completed_infections(self, at: float, max_count: int | None) -> Law:
        return self._from_circle(lambda z: self.pgf(1.0, z, at), max_count)

    def _from_circle(self, pgf: Any, max_count: int | None) -> Law:
        def compute(count: int) -> NDArray:
            return cauchy.coefficients(lambda x: pgf(x) ** self.initial, count)

        return truncated(compute, max_count, default=self._counts[0], limit=self._counts[1])

    def active_and_completed(self, at: float, max_count: int | None) -> Law:
        def compute(count: int) -> NDArray:
            return cauchy.joint_coefficients(lambda y, z: self.pgf(y, z, at) ** self.initial, count)

        default, limit = self._joint_counts
        return truncated(compute, max_count, default=default, limit=limit)

    def final_size(self, max_count: int | None) -> Law:
        gain, loss = self._rates
        if loss == 0 and gain > 0:
            return base.cut(np.zeros(1), max_count)[0], 1.0
        return Generations(self._offspring, self.initial).final_size(max_count)

    def ending(self) -> Regime | None:
        return Generations(self._offspring, self.initial).ending()

    def means(self, at: float) -> tuple[float, float, float]:
        gain, loss = self._rates
        with np.errstate(over="ignore"):
            active = self.initial * float(np.exp((gain - loss) * at))
        completed = loss and self.initial * loss * at * float(special.exprel((gain - loss) * at))
        survival = self._survival(at)
        return active, completed, from_several(1 - survival, survival, self.initial)[1]

    def mean_final_size(self, given_extinction: bool) -> float:
        gain, loss = self._rates
        if loss == 0 and gain > 0:
            return math.inf
        return Generations(self._offspring, self.initial).mean_final_size(given_extinction)


class BirthDeath(ContinuousRegime):
    """SIR and SIS, which are the same process until susceptibles run short."""

    @property
    def _rates(self) -> tuple[float, float]:
        return self.model.beta, self.model.gamma

    @property
    def _offspring(self) -> Offspring:
        return Geometric(self.model.r0)

    def _geometric_form(self, at: float) -> tuple[float, float, float, float]:
        """Active cases are 0 or else geometric: P(0), the ratio, and the complement of each."""
        beta, gamma = self._rates
        decay = math.exp(-abs(beta - gamma) * at)
        span = at * float(special.exprel(-abs(beta - gamma) * at))
        scale = 1 + min(beta, gamma) * span
        survival, stop = (1.0, decay) if beta >= gamma else (decay, 1.0)
        return gamma * span / scale, beta * span / scale, survival / scale, stop / scale

    def _survival(self, at: float) -> float:
        return self._geometric_form(at)[2]

    def extinction(self, at: NDArray) -> NDArray:
        forms = map(self._geometric_form, at)
        return np.array([from_several(none, some, self.initial)[0] for none, _, some, _ in forms])

    def active_infections(self, at: float, max_count: int | None) -> Law:
        none, ratio, survival, stop = self._geometric_form(at)

        def compute(count: int) -> NDArray:
            line = np.append(none, survival * stop * ratio ** np.arange(count))
            return series.power(line, self.initial)

        default, limit = (2**17, base.MAX_COUNT) if self.initial == 1 else (2**14, 100_000)
        return truncated(compute, max_count, default=default, limit=limit, relative=True)

    def pgf(self, y: Any, z: Any, at: float) -> NDArray:
        """Theorem 3.4's backward equation is a Riccati equation, solved about its smaller root."""
        beta, gamma = self._rates
        if beta + gamma == 0:
            return y + 0 * z
        spread = np.sqrt((beta - gamma) ** 2 + 4 * beta * gamma * (1 - z))
        resting = 2 * gamma * z / (beta + gamma + spread)
        offset, decay = y - resting, np.exp(-spread * at)
        # beta times the gap from y to the larger root, in a form that does not cancel at y = 1.
        past_one = (
            2 * beta * gamma * (1 - z) / (spread + beta - gamma)
            if beta > gamma
            else (spread + gamma - beta) / 2
        )
        scale = beta * (1 - y) + past_one + beta * offset * decay
        at_root = np.abs(scale) < 1e-300
        return np.where(at_root, y, resting + offset * decay * spread / np.where(at_root, 1, scale))
