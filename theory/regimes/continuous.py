"""Continuous time in an unlimited population: Theorems 3.1 to 3.6."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from theory import arguments
from theory.models.continuous import rate_ratio
from theory.numerics import cauchy, series
from theory.pgfs.base import PGF, Schedule
from theory.pgfs.fixed_point import ALIVE, Fate
from theory.pgfs.overdispersed import GammaPoissonPGF
from theory.regimes.base import Law, Means, Regime
from theory.regimes.generations import Generations
from theory.regimes.truncation import JOINT_REACH, MAX_COUNT, Beyond, Reach, cut, truncated

Points = NDArray | float

# One line's law is a formula; that of several takes products of series.
_ONE_LINE, _SEVERAL_LINES = Reach(2**17, MAX_COUNT), Reach(2**14, 100_000)
_AT_A_ROOT = 1e-300  # where the solution stays put, and its formula is 0 / 0


@dataclass(frozen=True)
class ContinuousRegime(Regime):
    """Each case makes `beta` transmissions in unit time on average, and ends at rate `gamma`."""

    beta: float
    gamma: float
    initial: int

    _reach: ClassVar[Reach] = Reach(2**16, cauchy.MAX_COUNT)
    _joint_reach: ClassVar[Reach] = JOINT_REACH

    @property
    @abstractmethod
    def _offspring(self) -> PGF:
        """The law of a case's transmissions over its whole infection, given that it recovers."""

    @abstractmethod
    def pgf(self, y: Points, z: Points, at: float) -> NDArray:
        """The paper's Pi(y, z, t), from one case."""

    @abstractmethod
    def _survival(self, at: float) -> float:
        """1 - alpha(t) from one case, to full relative accuracy."""

    @property
    def _generations(self) -> Generations:
        """The same outbreaks with time left out, which end the same way."""
        return Generations(Schedule.constant(self._offspring), self.initial)

    @property
    def _grows_for_ever(self) -> bool:
        return self.gamma == 0 and self.beta > 0

    def eventual(self) -> Fate:
        return ALIVE if self.gamma == 0 else self._generations.eventual()

    def active_infections(self, at: float, max_count: int | None) -> Law:
        return self._from_circle(lambda y: self.pgf(y, 1.0, at), max_count)

    def completed_infections(self, at: float, max_count: int | None) -> Law:
        return self._from_circle(lambda z: self.pgf(1.0, z, at), max_count)

    def _from_circle(self, pgf: Callable[[NDArray], NDArray], max_count: int | None) -> Law:
        def compute(count: int) -> NDArray:
            return cauchy.coefficients(lambda x: cauchy.power(pgf(x), self.initial), count)

        return truncated(compute, max_count, self._reach)

    def active_and_completed(self, at: float, max_count: int | None) -> Law:
        def compute(count: int) -> NDArray:
            return cauchy.joint_coefficients(
                lambda y, z: cauchy.power(self.pgf(y, z, at), self.initial), count
            )

        return truncated(compute, max_count, self._joint_reach)

    def final_size(self, max_count: int | None) -> Law:
        if self._grows_for_ever:
            return Law(cut(np.zeros(1), max_count).pmf, 1.0)
        return self._generations.final_size(max_count)

    def ending(self) -> Regime | None:
        return self._generations.ending()

    def means(self, at: float) -> Means:
        growth = (self.beta - self.gamma) * at
        with np.errstate(over="ignore"):
            active = self.initial * float(np.exp(growth))
        completed = self.gamma and self.initial * self.gamma * at * float(special.exprel(growth))
        survival = self._survival(at)
        lines = Fate(1 - survival, survival).of_several(self.initial)
        return Means(active, completed, lines.survival)

    def mean_final_size(self, given_extinction: bool) -> float:
        if self._grows_for_ever:
            return math.inf
        return self._generations.mean_final_size(given_extinction)


class _GeometricForm(NamedTuple):
    """A line is extinct, or else has a geometric number of active cases; stop is 1 - ratio."""

    fate: Fate
    ratio: float
    stop: float


class BirthDeath(ContinuousRegime):
    """SIR and SIS, which are the same process until susceptibles run short."""

    @property
    def _offspring(self) -> PGF:
        return GammaPoissonPGF(arguments.number("r0", rate_ratio(self.beta, self.gamma)), k=1.0)

    def _geometric_form(self, at: float) -> _GeometricForm:
        """Theorem 3.3, arranged so that nothing overflows, or cancels at beta = gamma."""
        beta, gamma = self.beta, self.gamma
        decay = math.exp(-abs(beta - gamma) * at)
        span = at * float(special.exprel(-abs(beta - gamma) * at))
        scale = 1 + min(beta, gamma) * span
        survival, stop = (1.0, decay) if beta >= gamma else (decay, 1.0)
        fate = Fate(gamma * span / scale, survival / scale)
        return _GeometricForm(fate, beta * span / scale, stop / scale)

    def _survival(self, at: float) -> float:
        return self._geometric_form(at).fate.survival

    def extinction(self, at: NDArray) -> NDArray:
        lines = (self._geometric_form(time).fate for time in at)
        return np.array([line.of_several(self.initial).extinction for line in lines])

    def active_infections(self, at: float, max_count: int | None) -> Law:
        fate, ratio, stop = self._geometric_form(at)

        def compute(count: int) -> NDArray:
            line = np.append(fate.extinction, fate.survival * stop * ratio ** np.arange(count))
            return series.power_of_law(line, self.initial, fate.survival)

        reach = _ONE_LINE if self.initial == 1 else _SEVERAL_LINES
        any_active = Beyond(0, fate.of_several(self.initial).survival)
        return truncated(compute, max_count, reach, relative=True, beyond=any_active)

    def pgf(self, y: Points, z: Points, at: float) -> NDArray:
        """Theorem 3.4's backward equation is a Riccati equation, solved about its smaller root."""
        beta, gamma = self.beta, self.gamma
        if beta + gamma == 0:
            return np.asarray(y + 0 * z)
        spread = np.sqrt((beta - gamma) ** 2 + 4 * beta * gamma * (1 - z))
        resting = 2 * gamma * z / (beta + gamma + spread)
        offset, decay = y - resting, np.exp(-spread * at)
        # beta times the gap from y to the larger root, in a form that does not cancel at y = 1.
        past_one = (
            2 * beta * gamma * (1 - z) / (spread + beta - gamma)
            if beta > gamma
            else (spread + gamma - beta) / 2
        )
        scale = beta * (1 - y) + past_one + offset * (beta * decay)
        if (np.abs(scale.real) < _AT_A_ROOT).any():  # far quicker than the modulus
            at_root = np.abs(scale) < _AT_A_ROOT
            return np.where(at_root, y, resting + offset * decay * spread / (scale + at_root))
        return np.asarray(resting + offset * (decay * spread) / scale)
