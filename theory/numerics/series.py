"""Truncated power series with coefficients that are never negative.

Nothing here subtracts, so tiny coefficients keep their relative accuracy and zeros stay zero.
"""

import math

import numpy as np
import scipy  # which loads optimize only when it is used
from numpy.typing import NDArray
from scipy.special import logsumexp, softmax

LOG_SAFE_FROM_UNDERFLOW = -500  # leaves 90 powers of ten for the terms that follow
_MAGNIFIES_ROUNDING = 1000
_LOG_UNDERFLOW = -750
_NEAR_UNDERFLOW = 1e-280
_NEGLIGIBLE_POWER = 1e-20
_POINTS_A_GROUP = 256
_STRONGEST_TILT = 700.0  # exp of more would overflow
_FEW_ENOUGH_TO_TILT_SINGLY = 64


def monomial(degree: int, max_count: int) -> NDArray:
    """The series y**degree."""
    return (np.arange(max_count + 1) == degree).astype(float)


def resize(series: NDArray, length: int) -> NDArray:
    """Cut a series, or pad it with zeros."""
    result = np.zeros(length)
    result[: len(series)] = series[:length]
    return result


def shift(series: NDArray) -> NDArray:
    """Multiply by y."""
    return np.concatenate(([0.0], series[:-1]))


def multiply(a: NDArray, b: NDArray) -> NDArray:
    """The product, as long as `a`."""
    return resize(np.convolve(trimmed(a), trimmed(b)), len(a))


def power(series: NDArray, exponent: int) -> NDArray:
    """Raise to a whole power by repeated squaring."""
    if exponent == 0:
        return monomial(0, len(series) - 1)
    result = series
    for bit in f"{exponent:b}"[1:]:
        result = multiply(result, result)
        if bit == "1":
            result = multiply(result, series)
    return result


def power_of_law(pmf: NDArray, exponent: int, above_zero: float) -> NDArray:
    """`power`, given 1 - pmf[0] with all its digits.

    A huge exponent would magnify the rounding in a pmf[0] near 1, so that is taken out in logs,
    for as many factors at a time as cannot underflow.
    """
    if exponent <= _MAGNIFIES_ROUNDING or above_zero > 0.5:
        return power(pmf, exponent)
    log_zero, scaled = math.log1p(-above_zero), np.append(1.0, pmf[1:] / (1 - above_zero))
    groups = 1 + int(exponent * log_zero / LOG_SAFE_FROM_UNDERFLOW)
    each, rest = divmod(exponent, groups)
    group = power(scaled, each) * math.exp(each * log_zero)
    return multiply(power(group, groups), power(pmf, rest))


def polynomial(coefficients: NDArray, series: NDArray) -> NDArray:
    """Put a series into a polynomial, by Horner's rule."""
    result = np.zeros(len(series))
    for coefficient in coefficients[::-1]:
        result = multiply(result, series)
        result[0] += coefficient
    return result


def evaluate(series: NDArray, points: NDArray) -> NDArray:
    """The values of a series that may be very long, each with only the terms that it needs."""
    flat = points.ravel()
    values = np.zeros(len(flat), dtype=np.result_type(flat, float))
    for group in np.array_split(np.argsort(np.abs(flat)), len(flat) // _POINTS_A_GROUP + 1):
        largest = np.max(np.abs(flat[group]), initial=0.5)
        terms = (
            series if largest >= 1 else series[: math.ceil(math.log(_NEGLIGIBLE_POWER, largest))]
        )
        # Small powers within each stride, by a matrix product; then Horner's rule across strides.
        stride = math.isqrt(len(terms)) + 1
        rows = resize(terms, stride * stride).reshape(stride, stride)
        inner = rows @ flat[group] ** np.arange(stride)[:, None]
        values[group] = np.polynomial.polynomial.polyval(flat[group] ** stride, inner, tensor=False)
    return values.reshape(points.shape)[()]


def negative_binomial(mean: float, shape: float, series: NDArray) -> NDArray:
    """Put a series into a negative binomial PGF, by Panjer's recurrence."""
    rest = max(1 - series[0], 0.0)
    odds = mean / shape
    log_first = -mean * rest if math.isinf(shape) else -shape * math.log1p(odds * rest)
    if log_first < _LOG_UNDERFLOW - len(series) * math.log(mean + len(series)):
        return np.zeros(len(series))  # every term underflows
    if log_first < LOG_SAFE_FROM_UNDERFLOW:
        # The first term would underflow and take the rest with it; the law is divisible.
        return power(negative_binomial(mean / 2, shape / 2, series), 2)

    backwards = trimmed(series)[:0:-1] / (1 + odds * rest)
    width = len(backwards)
    weights = np.stack([mean * np.arange(width, 0, -1) * backwards, odds * backwards])
    result, scaled = np.zeros((2, len(series)))
    result[0] = math.exp(log_first)
    for n in range(1, len(series)):
        reach = min(n, width)
        scaled[n] = weights[0, width - reach :] @ result[n - reach : n]
        if odds:
            scaled[n] += weights[1, width - reach :] @ scaled[n - reach : n]
        result[n] = scaled[n] / n
    return result


def log_power_coefficients(series: NDArray, exponents: NDArray, degrees: NDArray) -> NDArray:
    """log of the coefficient of y**degrees[i] in series**exponents[i]."""
    with np.errstate(divide="ignore"):
        plain = _power_coefficients(series, exponents, degrees)
        result, log_series = np.log(plain), np.log(series)
        lost = (plain < _NEAR_UNDERFLOW) & (degrees >= 0) & (exponents > 0)
        if not lost.any() or not series.any():
            return result

        # Tilt the law so that the lost coefficients lie near its mean, where they are large.
        exponents, degrees = exponents[lost], degrees[lost]
        counts = np.arange(len(series))

        def excess(tilt: float) -> float:
            return softmax(log_series + tilt * counts) @ counts - degrees.sum() / exponents.sum()

        low, high = -_STRONGEST_TILT, _STRONGEST_TILT
        if excess(low) < 0 < excess(high):
            tilt = scipy.optimize.brentq(excess, low, high)
        else:
            tilt = low if excess(low) >= 0 else high
        scale = logsumexp(log_series + tilt * counts)
        tilted = _power_coefficients(np.exp(log_series + tilt * counts - scale), exponents, degrees)
        recovered = np.log(tilted) + exponents * scale - degrees * tilt
    found = np.where(tilted > plain[lost], recovered, result[lost])
    still_lost = np.flatnonzero(tilted < _NEAR_UNDERFLOW)
    if len(tilted) > 1 and len(still_lost) <= _FEW_ENOUGH_TO_TILT_SINGLY:
        for i in still_lost:
            (found[i],) = log_power_coefficients(series, exponents[[i]], degrees[[i]])
    result[lost] = found
    return result


def _power_coefficients(series: NDArray, exponents: NDArray, degrees: NDArray) -> NDArray:
    """Each coefficient is one dot product of a small power and a power in whole strides."""
    base = resize(series, max(int(degrees.max()), 0) + 1)
    stride = math.isqrt(len(exponents))
    small = [monomial(0, len(base) - 1)]
    for _ in range(stride):
        small.append(multiply(small[-1], base))

    result = np.zeros(len(exponents))
    large, reached = small[0], 0
    for index in np.argsort(exponents, kind="stable"):
        strides, rest = divmod(int(exponents[index]), stride)
        if strides > reached:
            large, reached = multiply(large, power(small[stride], strides - reached)), strides
        if (degree := degrees[index]) >= 0:
            result[index] = large[: degree + 1] @ small[rest][degree::-1]
    return result


def trimmed(series: NDArray) -> NDArray:
    """Drop trailing zeros, which cost time in a product."""
    return series[: len(series) - int(np.argmax(series[::-1] != 0))]
