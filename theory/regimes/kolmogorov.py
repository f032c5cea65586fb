"""The backward Kolmogorov equation for events "one case becomes m" (Property A.12)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray

from theory.numerics.ode import Slope, solve_at_points
from theory.pgfs.base import PGF
from theory.pgfs.bounded import AllOrNothingPGF
from theory.pgfs.external import FunctionPGF
from theory.pgfs.fixed_point import Fate
from theory.regimes.base import Law
from theory.regimes.continuous import ContinuousRegime, Points
from theory.regimes.truncation import Reach, cut

_ABSOLUTE = 1e-15  # the solver's tolerance
_LOG_UNDERFLOW = -750
_SHARE_OF_SURVIVAL = 1e-6
_ALL_BUT_EXTINCT = 1e-18


@dataclass(frozen=True)
class _LifetimePGF:
    """A geometric number of transmitting events, each adding m - 1 cases, comes before recovery."""

    rates: tuple[float, ...]

    def __call__(self, y: NDArray) -> NDArray:
        return self.rates[0] / (sum(self.rates) - polyval(y, self.rates[1:]))


@dataclass(frozen=True)
class Kolmogorov(ContinuousRegime):
    """One case becomes m at `rates[m]`."""

    rates: tuple[float, ...]

    # Every point on the circle is one more equation to solve.
    _reach = Reach(2**11, 20_000)
    _joint_reach = Reach(32, 128)

    @classmethod
    def of(cls, rates: tuple[float, ...], initial: int) -> "Kolmogorov":
        transmissions = sum((m - 1) * rate for m, rate in enumerate(rates) if m)
        return cls(transmissions, rates[0], initial, rates)

    @property
    def _offspring(self) -> PGF:
        return FunctionPGF(_LifetimePGF(self.rates)) if self.beta else AllOrNothingPGF(0.0, 0)

    @cached_property
    def _crowding(self) -> NDArray:
        """The polynomial h for which a line's survival u grows at beta - gamma - u h(1 - u)."""
        adding_more_than = np.cumsum(self.rates[:1:-1])[::-1]
        return np.append(np.cumsum(adding_more_than[::-1])[::-1], 0.0)

    @property
    def _unit(self) -> float:
        """The time in which a case changes."""
        return 1 / (self.beta + self.gamma) if self.beta + self.gamma else math.inf

    def _growth(self, u: NDArray) -> NDArray:
        """No two terms cancel as u falls to 0, which late times near the threshold need."""
        return self.beta - self.gamma - u * polyval(1 - u, self._crowding)

    def pgf(self, y: Points, z: Points, at: float) -> NDArray:
        return self._solved(y, z, at, _ABSOLUTE / self.initial)

    def active_infections(self, at: float, max_count: int | None) -> Law:
        survival = self._survival(at)
        if survival * self.initial < _ALL_BUT_EXTINCT:
            return cut(np.ones(1), max_count)
        # An error as large as u could carry it past 0, from where it would run away.
        atol = min(_ABSOLUTE / self.initial, survival * _SHARE_OF_SURVIVAL)
        return self._from_circle(lambda y: self._solved(y, 1.0, at, atol), max_count)

    def _solved(self, y: Points, z: Points, at: float, atol: float) -> NDArray:
        """The equation is solved for u = 1 - Pi."""
        y, z = np.broadcast_arrays(np.asarray(y, dtype=complex), z)
        marked = self.gamma * (1 - z.ravel())
        solved = solve_at_points(
            lambda u: marked + u * self._growth(u), 1 - y.ravel(), at, self._unit, atol
        )
        return 1 - solved.reshape(y.shape)

    def extinction(self, at: NDArray) -> NDArray:
        lines = (Fate(1 - survival, survival) for survival in map(self._survival, at))
        return np.array([line.of_several(self.initial).extinction for line in lines])

    def _survival(self, at: float) -> float:
        if (self.beta - self.gamma) * at < _LOG_UNDERFLOW:  # even the mean count is 0
            return 0.0

        def solved(slope: Slope, start: complex, atol: float) -> float:
            return float(solve_at_points(slope, np.array([start]), at, self._unit, atol)[0].real)

        # In logs, so that a survival chance far below the solver's tolerance keeps its digits.
        survival = math.exp(solved(lambda log_u: self._growth(np.exp(log_u)), 0j, _ABSOLUTE))
        if survival > _ALL_BUT_EXTINCT:  # a large log has fewer digits than u itself
            survival = solved(lambda u: u * self._growth(u), 1 + 0j, survival * _ABSOLUTE)
        return min(survival, 1.0)
