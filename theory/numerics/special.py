"""Functions whose plain formulas cancel.

The log-probabilities use the saddle-point form of Loader (2000), "Fast and accurate computation
of binomial probabilities", in which no two large log-gamma terms are subtracted.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import betainc, betaincc, gammainc, gammaln

_HALF_LOG_TAU = 0.5 * math.log(math.tau)
_SERIES_BELOW = 0.1  # above this, the plain formulas lose under two digits
_STIRLING_FROM = 15  # where five terms of the series reach rounding error
_LOG_GAMMA_CANCELS = 1e3  # past this, a difference of log-gammas is off by over 1e-12
_AS_GOOD_AS_POISSON = 1e30  # a shape past which no double can tell the difference


def exp_excess(x: float) -> float:
    """exp(-x) - 1 + x."""
    if x > _SERIES_BELOW:
        return math.expm1(-x) + x
    return sum((-x) ** n / math.factorial(n) for n in range(12, 1, -1))


def log_excess(x: float) -> float:
    """x - log(1 + x)."""
    if x > _SERIES_BELOW:
        return x - math.log1p(x)
    return sum((-x) ** n / n for n in range(18, 1, -1))


def log_rising_excess(x: NDArray, n: NDArray) -> NDArray:
    """The sum of log(1 + i / x) over the whole numbers i below n."""
    plain = gammaln(x + n) - gammaln(x) - n * np.log(x)
    if x.max(initial=0) < _LOG_GAMMA_CANCELS:
        return plain
    stirling = (x + n - 0.5) * np.log1p(n / x) - n - n / (12 * x * (x + n))
    return np.where(x < _LOG_GAMMA_CANCELS, plain, stirling + (x**-3 - (x + n) ** -3) / 360)


def negative_binomial_exceeds(count: ArrayLike, mean: ArrayLike, shape: ArrayLike) -> NDArray:
    """P(more than count), from whichever of p and 1 - p keeps its digits."""
    n, mean, shape = (np.asarray(value, dtype=float) for value in (count, mean, shape))
    poisson, shape = shape > _AS_GOOD_AS_POISSON, np.minimum(shape, _AS_GOOD_AS_POISSON)
    n, mean, shape, poisson = np.broadcast_arrays(n + 1, mean, shape, poisson)
    result = np.empty(n.shape)
    small, large = ~poisson & (mean <= shape), ~poisson & (mean > shape)
    result[poisson] = gammainc(n[poisson], mean[poisson])
    result[small] = betainc(n[small], shape[small], (mean / (mean + shape))[small])
    result[large] = betaincc(shape[large], n[large], (shape / (mean + shape))[large])
    return result


def log_negative_binomial(count: ArrayLike, mean: ArrayLike, shape: ArrayLike) -> NDArray:
    """log P(count) for the given mean and shape; an infinite shape is Poisson."""
    n, mean, shape = (np.asarray(value, dtype=float) for value in (count, mean, shape))
    with np.errstate(all="ignore"):
        odds = mean / shape
        gap = (mean - n) / (1 + odds)
        growth = (1 + n / shape) / (1 + odds)
        positive = -_deviance(n, gap, mean * growth / n) - _stirling_remainder(n)
        poisson = np.isinf(shape)
        if not poisson.all():
            shape_part = (
                _stirling_error(shape + n)
                - _stirling_error(shape)
                - _deviance(shape, -gap, growth)
                - 0.5 * np.log1p(n / shape)
            )
            positive = positive + np.where(poisson, 0.0, shape_part)
        zero = np.where(poisson, -mean, -shape * np.log1p(odds))
    return np.where(n == 0, np.where(mean > 0, zero, 0.0), np.where(
        (n > 0) & (mean > 0), positive, -np.inf
    ))  # fmt: skip


def log_binomial(count: ArrayLike, trials: ArrayLike, p: float) -> NDArray:
    """log P(count successes in trials)."""
    n, trials = np.asarray(count, dtype=float), np.asarray(trials, dtype=float)
    failures = trials - n
    with np.errstate(all="ignore"):
        gap = trials * p - n
        inner = (
            _stirling_remainder(trials)
            - _stirling_remainder(n)
            - _stirling_remainder(failures)
            - _deviance(n, gap, trials * p / n)
            - _deviance(failures, -gap, trials * (1 - p) / failures)
        )
        return np.select(
            [(n < 0) | (failures < 0), trials == 0, n == 0, failures == 0],
            [-np.inf, 0.0, trials * np.log1p(-p), trials * np.log(p)],
            inner,
        )


def _deviance(x: NDArray, gap: NDArray, ratio: NDArray) -> NDArray:
    """x log(x / m) + m - x, given gap = m - x and ratio = m / x."""
    return gap - x * np.where(ratio > 0.5, np.log1p(gap / x), np.log(ratio))


def _stirling_remainder(x: NDArray) -> NDArray:
    """log(x!) - x log(x) + x."""
    return _stirling_error(x) + 0.5 * np.log(x) + _HALF_LOG_TAU


def _stirling_error(x: NDArray) -> NDArray:
    s = 1 / (x * x)
    series = (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188)))) / x
    return np.where(
        x > _STIRLING_FROM, series, gammaln(x + 1) - (x + 0.5) * np.log(x) + x - _HALF_LOG_TAU
    )
