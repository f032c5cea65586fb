"""The backward Kolmogorov equation for events "one case becomes m" (Property A.12)."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray

from theory.pgfs.base import PGF
from theory.pgfs.bounded import AllOrNothingPGF
from theory.pgfs.external import FunctionPGF
from theory.regimes.continuous import ContinuousRegime, Points
from theory.regimes.truncation import Reach


def _integrate(slope: Callable[[NDArray], NDArray], start: NDArray, at: float) -> NDArray:
    from odeintw import odeintw

    if at == 0:
        return start
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # failure is only a warning there, and an error here
        # The points are independent, so the Jacobian is diagonal.
        path, report = odeintw(
            lambda x, _: slope(x),
            start,
            [0.0, at],
            rtol=5e-14,
            atol=1e-15,
            ml=0,
            mu=0,
            mxstep=200_000,
            full_output=True,
        )
    if report["message"] != "Integration successful." or not np.all(np.isfinite(path[-1])):
        raise ArithmeticError(f"the backward equation failed by time {at}: {report['message']}")
    return path[-1]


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

    def pgf(self, y: Points, z: Points, at: float) -> NDArray:
        y, z = np.broadcast_arrays(np.asarray(y, dtype=complex), z)
        recovery = self.rates[0] * z.ravel()
        others = np.array([0.0, *self.rates[1:], 0.0])
        others[1] -= sum(self.rates)
        solved = _integrate(lambda x: recovery + polyval(x, others), y.flatten(), at)
        return solved.reshape(y.shape)

    def extinction(self, at: NDArray) -> NDArray:
        return (1 - np.array([self._survival(time) for time in at])) ** self.initial

    def _survival(self, at: float) -> float:
        # In logs, so that a survival chance far below the solver's tolerance keeps its digits.
        loss, *gains = self.rates
        later = np.append(np.cumsum(gains[:0:-1])[::-1], 0.0)

        def slope(log_survival: NDArray) -> NDArray:
            extinct = -np.expm1(log_survival)
            return extinct * polyval(extinct, later) - loss

        return float(np.exp(_integrate(slope, np.zeros(1, dtype=complex), at)[0].real))
