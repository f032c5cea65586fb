"""The first probabilities of Poisson transmissions over a random period."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from theory import models

_FURTHEST_SCORE = 9.0  # a normal variable passes this with chance 1e-19
_ERROR = 1e-14


def _poisson(mean: float, length: int) -> NDArray:
    """Only the counts within twelve standard deviations are worked out, each from its neighbour."""
    law, reach = np.zeros(length), 12 * math.sqrt(mean) + 40
    if mean - reach < length:
        counts = np.arange(max(int(mean - reach), 0), int(mean + reach))
        with np.errstate(divide="ignore"):
            logs = np.append(0.0, np.log(mean / counts[1:]).cumsum())
        law[counts[counts < length]] = special.softmax(logs)[counts < length]
    return law


def over_whole_steps(rate: float, steps: NDArray, length: int) -> NDArray:
    """`steps[n]` is the chance that the period is n."""
    return sum(
        (steps[n] * _poisson(rate * n, length) for n in np.flatnonzero(steps)), np.zeros(length)
    )


def over_a_period(rate: float, period: object, length: int) -> NDArray:
    """By adaptive quadrature over the period's normal score."""
    from scipy.integrate import quad_vec

    def integrand(score: float) -> NDArray:
        density = math.exp(-(score**2) / 2) / math.sqrt(math.tau)
        return density * _poisson(min(rate * _period_at(period, score), 1e300), length)

    law, _ = quad_vec(
        integrand,
        -_FURTHEST_SCORE,
        _FURTHEST_SCORE,
        epsabs=_ERROR,
        epsrel=0,
        norm="max",
        points=range(-8, 9),
    )
    return law


def _period_at(period: Any, score: float) -> float:
    if isinstance(period, models.Lognormal):
        spread = math.sqrt(math.log1p((period.sd / period.mean) ** 2))
        return period.mean * math.exp(spread * (score - spread / 2))
    lower, upper = (
        (period.ppf, period.isf) if hasattr(period, "ppf") else (period.icdf, period.iccdf)
    )
    return float((lower if score < 0 else upper)(special.ndtr(-abs(score))))
