"""A tail too heavy to tabulate, carried on as the power law that its table ends in."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy  # which loads optimize only when it is used
from numpy.typing import NDArray

_POWERS = (1.001, 12.0)  # a steeper tail fits in a table
_GOOD_FIT = 1e-7
_ROUNDING_IN_A_SUM = 1e-13
_FIT_NOISE = 1e-6  # a power this close above a whole number is that number
_LOG_NEGLIGIBLE = -45.0
_STEP = 0.25  # of the trapezoid rule in log t, whose error is then exp(-pi**2 / step)
_POINTS_AT_ONCE = 1000


@dataclass(frozen=True)
class PowerTail:
    """The counts from `first`, whose probabilities go as (count + shift)**-power.

    Sums over them are integrals from `first` - 1/2, which is right to 1 / first**2 of the tail.
    """

    first: int
    mass: float
    power: float
    shift: float

    @classmethod
    def following(cls, table: NDArray) -> PowerTail | None:
        """The power law through three of the last counts, if it predicts others and the total."""
        first = len(table)
        fitted = np.array([first // 4, first // 2, first - 1])
        tested = np.array([first // 8 + 1, 3 * first // 4, first - 2])
        if not table[fitted].min() > 0:
            return None

        def gradients(power: float) -> NDArray:
            """With the right power, p**(-1 / power) is a straight line."""
            return np.diff((table[fitted] / table[-1]) ** (-1 / power)) / np.diff(fitted)

        def bend(power: float) -> float:
            return float(np.diff(gradients(power))[0])

        if not bend(_POWERS[0]) > 0 > bend(_POWERS[1]):
            return None
        power = scipy.optimize.brentq(bend, *_POWERS, xtol=1e-14)
        reach = 1 / gradients(power)[1]  # the last count, plus the shift
        if not reach > first / 2:
            return None
        predicted = table[-1] * (1 + (tested - fitted[-1]) / reach) ** -power
        mass = table[-1] * reach * (1 + 0.5 / reach) ** (1 - power) / (power - 1)
        right_shape = np.allclose(predicted, table[tested], rtol=_GOOD_FIT, atol=0)
        right_mass = abs(1 - table.sum() - mass) < _ROUNDING_IN_A_SUM + _GOOD_FIT * mass
        return cls(first, mass, power, reach - fitted[-1]) if right_shape and right_mass else None

    def _scale(self, count: NDArray | float) -> NDArray | float:
        return count - 0.5 + self.shift

    def at_least(self, counts: NDArray | float) -> NDArray | float:
        return self.mass * (self._scale(counts) / self._scale(self.first)) ** (1 - self.power)

    def transmissions_from(self, count: float) -> float:
        """The sum of n P(n) over n from `count`."""
        if self.power < 2 + _FIT_NOISE:
            return math.inf
        return float(self.at_least(count) * (count - 0.5 + self._scale(count) / (self.power - 2)))

    @property
    def squares(self) -> float:
        """The sum of n**2 P(n)."""
        if self.power < 3 + _FIT_NOISE:
            return math.inf
        start, excess = self.first - 0.5, self._scale(self.first) / (self.power - 2)
        excess_squared = 2 * excess * self._scale(self.first) / (self.power - 3)
        return float(self.mass * (start**2 + 2 * start * excess + excess_squared))

    def survival(self, u: float) -> float:
        """The sum of P(n) (1 - (1 - u)**n), without cancellation at small u."""
        rate = -math.log1p(-u) if u < 1 else math.inf
        log_spared = -rate * (self.first - 0.5)
        if u == 0 or log_spared < _LOG_NEGLIGIBLE:
            return self.mass if u else 0.0
        reached = self._reached(np.array([rate]))[0]
        return self.mass * (-math.expm1(log_spared) + math.exp(log_spared) * reached)

    def __call__(self, y: NDArray) -> NDArray:
        """The sum of P(n) y**n."""
        flat = y.ravel()
        values = np.where(flat == 1, self.mass, 0.0).astype(complex)
        near = np.flatnonzero((np.abs(flat) > math.exp(_LOG_NEGLIGIBLE / self.first)) & (flat != 1))
        for start in range(0, len(near), _POINTS_AT_ONCE):
            some = near[start : start + _POINTS_AT_ONCE]
            rate = -np.log(flat[some].astype(complex))
            integral = self.mass * np.exp(-rate * (self.first - 0.5)) * (1 - self._reached(rate))
            values[some] = integral * (rate / 2) / np.sinh(rate / 2)  # a sum, from its integral
        return (values if np.iscomplexobj(y) else values.real).reshape(y.shape)

    def _reached(self, rate: NDArray) -> NDArray:
        """The mean of 1 - exp(-rate x), where x is how far a count lies past the tail's start.

        That is the integral over t > 0 of exp(-t) P(x > t / rate), which does not oscillate.
        """
        scaled = rate * self._scale(self.first)
        lowest = min(math.log(np.abs(scaled).min()), 0.0) + _LOG_NEGLIGIBLE
        log_t = np.arange(math.log(-_LOG_NEGLIGIBLE), lowest, -_STEP)
        t = np.exp(log_t)
        return _STEP * np.exp(log_t - t + (1 - self.power) * np.log(1 + t / scaled[:, None])).sum(1)
