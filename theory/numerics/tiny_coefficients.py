"""A PGF's coefficients in logs, each with a bound on its error.

One Cauchy sum loses whatever is below 1e-16. On a circle of radius r the coefficient of y**n is
magnified by r**n, so wider circles bring the tail into view, as far as the series converges.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from theory.numerics import cauchy

_ROUNDING = 1e-15  # several times that of an FFT of values up to 1
_MORE_THAN_ROUNDING = 1e-12
_MAX_CIRCLES = 60
_DEVIATIONS_A_STEP = 3  # successive circles then see overlapping counts
_LOG_FAR_ABOVE_NOISE = math.log(1e7)


class LogCoefficients(NamedTuple):
    """The best values, which are -inf where nothing shows, and the most that they could be."""

    values: NDArray
    ceilings: NDArray


class _View(NamedTuple):
    """The law on one circle, scaled to sum to 1."""

    pmf: NDArray
    log_scale: float
    noise: float


def log_coefficients(
    pgf: Callable[[NDArray], NDArray], max_count: int, *, past_one: bool
) -> LogCoefficients:
    """The coefficients of 0..max_count. `past_one` says that `pgf` holds outside the unit disc."""
    counts = np.arange(max_count + 1)
    with np.errstate(all="ignore"):
        values = np.log(cauchy.coefficients(pgf, max_count))
        errors = np.log(_ROUNDING / cauchy.Circle(max_count).scale)
        log_radius, step = 0.0, 0.5
        for _ in range(_MAX_CIRCLES if past_one else 0):
            view = _view(pgf, log_radius + step, max_count)
            if view is None:
                step /= 2
                continue
            log_radius += step
            log_unit = view.log_scale - log_radius * counts
            sharper = math.log(view.noise) + log_unit < errors
            values[sharper] = (np.log(view.pmf[counts].clip(0)) + log_unit)[sharper]
            errors[sharper] = math.log(view.noise) + log_unit[sharper]
            mean, deviation = _mean_and_deviation(view)
            if mean > max_count:
                break
            step = min(2 * step, 1.0, _DEVIATIONS_A_STEP / max(deviation, 1))
    values[values < errors] = -np.inf
    ceilings = np.where(_true_zeros(values, errors), -np.inf, np.logaddexp(values, errors))
    return LogCoefficients(values, ceilings)


def _view(pgf: Callable[[NDArray], NDArray], log_radius: float, max_count: int) -> _View | None:
    """None if the circle is too wide: a singularity inside it shows as negative powers."""
    size = 2 * fft.next_fast_len(8 * max(max_count + 1, 16))
    half = np.exp(log_radius - 2j * np.pi * np.arange(size // 2 + 1) / size)
    try:
        values = np.broadcast_to(pgf(half), half.shape)
    except (ArithmeticError, ValueError):
        return None
    scale = values[0].real
    pmf = fft.irfft(values / scale, size)
    noise = _ROUNDING + 4 * max(np.abs(pmf[size // 2 :]).max(), -pmf.min())
    return (
        _View(pmf, math.log(scale), noise) if scale >= 1 and noise < _MORE_THAN_ROUNDING else None
    )


def _mean_and_deviation(view: _View) -> tuple[float, float]:
    pmf, counts = view.pmf * (view.pmf > view.noise), np.arange(len(view.pmf))
    mean = pmf @ counts
    return mean, math.sqrt(pmf @ (counts - mean) ** 2)


def _true_zeros(values: NDArray, errors: NDArray) -> NDArray:
    """Runs of unseen counts that begin and end abruptly. A tail fades into the noise instead."""
    seen = np.flatnonzero(values > -np.inf)
    if not seen.size:
        return np.zeros(len(values), dtype=bool)
    abrupt = np.r_[True, (values - errors)[seen] > _LOG_FAR_ABOVE_NOISE, True]
    gap = np.searchsorted(seen, np.arange(len(values)))
    return (values == -np.inf) & abrupt[gap] & abrupt[gap + 1]
