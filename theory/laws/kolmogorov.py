"""The backward Kolmogorov equation for events "one case becomes m" (Property A.12)."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike, NDArray

from theory import arguments
from theory.laws.continuous import ContinuousRegime
from theory.models import Fixed, FromPGF, MarkovBranching, MassAction, Model, Offspring


def backward_pgf(model: Model, y: ArrayLike, at: float, *, z: ArrayLike = 1.0) -> NDArray:
    """The PGF at time `at` from one case, by solving the backward equation in the complex plane.

    This is the paper's Pi(y, z, t): y counts active infections and z completed ones. `model` is
    a `MarkovBranching`, `SIR` or `SIS`.

    >>> round(float(backward_pgf(MarkovBranching({0: 1, 2: 1}), 0, at=1).real), 9)
    0.5
    """
    if isinstance(model, MassAction):
        model = MarkovBranching({0: model.gamma, 2: model.beta})
    if not isinstance(model, MarkovBranching):
        raise TypeError(f"model must be MarkovBranching, SIR or SIS, got {model!r}")
    for name, values in (("y", y), ("z", z)):
        if not np.all(np.abs(values) <= 1 + 1e-12):
            raise ValueError(f"{name} must lie in the unit disc, got {np.max(np.abs(values))}")
    return Kolmogorov(model, 1).pgf(y, z, arguments.number("at", at))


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


class Kolmogorov(ContinuousRegime):
    _counts = (2**11, 20_000)
    _joint_counts = (32, 128)

    @property
    def _rates(self) -> tuple[float, float]:
        rates = self.model.rates
        return sum((m - 1) * rate for m, rate in enumerate(rates) if m), rates[0]

    @property
    def _offspring(self) -> Offspring:
        return FromPGF(_LifetimePGF(self.model.rates)) if self._rates[0] else Fixed(0)

    def pgf(self, y: Any, z: Any, at: float) -> NDArray:
        y, z = np.broadcast_arrays(np.asarray(y, dtype=complex), z)
        recovery = self.model.rates[0] * z.ravel()
        others = np.array([0.0, *self.model.rates[1:], 0.0])
        others[1] -= sum(self.model.rates)
        solved = _integrate(lambda x: recovery + polyval(x, others), y.flatten(), at)
        return solved.reshape(y.shape)

    def extinction(self, at: NDArray) -> NDArray:
        return (1 - np.array([self._survival(time) for time in at])) ** self.initial

    def _survival(self, at: float) -> float:
        # In logs, so that a survival chance far below the solver's tolerance keeps its digits.
        loss, *gains = self.model.rates
        later = np.append(np.cumsum(gains[:0:-1])[::-1], 0.0)

        def slope(log_survival: NDArray) -> NDArray:
            extinct = -np.expm1(log_survival)
            return extinct * polyval(extinct, later) - loss

        return float(np.exp(_integrate(slope, np.zeros(1, dtype=complex), at)[0].real))
