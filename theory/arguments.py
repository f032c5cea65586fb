"""Checks on arguments. Each error gives the name, the rule and the value."""

import math
import operator
import sys
from numbers import Real

import numpy as np
from numpy.typing import NDArray

SUM_TOLERANCE = 1e-9  # probabilities typed to ten digits pass
_ROUNDING = 1e-15


def _require_float_range(name: str, value: object) -> None:
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        raise ValueError(f"{name} must be at most 1e308, got a number of {len(str(value))} digits")


def number(name: str, value: object, *, positive: bool = False, infinite: bool = False) -> float:
    """Return `value` as a float that is at least 0."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {value!r:.200}")
    _require_float_range(name, value)
    result = float(value)
    if not (result > 0 if positive else result >= 0):
        raise ValueError(f"{name} must be {'above' if positive else 'at least'} 0, got {value}")
    if math.isinf(result) and not infinite:
        raise ValueError(f"{name} must be finite, got {value}")
    return result


def fraction(name: str, value: object) -> float:
    """Return `value` as a float in [0, 1]."""
    _require_float_range(name, value)
    if isinstance(value, Real) and not 0 <= float(value) <= 1:
        raise ValueError(f"{name} must be between 0 and 1, got {value}")
    return number(name, value)


def level(name: str, value: object) -> float:
    """Return `value` as a float strictly between 0 and 1."""
    _require_float_range(name, value)
    if isinstance(value, Real) and not 0 < float(value) < 1:
        raise ValueError(f"{name} must be above 0 and below 1, got {value}")
    return number(name, value)


def whole(name: str, value: object, minimum: int = 0) -> int:
    """Return `value` as an int that is at least `minimum`; 1e3 counts as whole."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a whole number, got {value!r:.200}")
    _require_float_range(name, value)
    if value % 1 != 0 or value < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, got {value}")
    return operator.index(math.floor(value))


def numbers(name: str, values: object, dimensions: int = 1) -> NDArray[np.float64]:
    """Return `values` as a non-empty array of finite floats that are at least 0."""
    shape = "a list" if dimensions == 1 else "a matrix"
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be {shape} of numbers, got {values!r:.200}") from None
    if array.ndim != dimensions or array.size == 0:
        raise ValueError(f"{name} must be {shape} of numbers, got {values!r:.200}")
    wrong = array[~(np.isfinite(array) & (array >= 0))]
    if wrong.size:
        raise ValueError(f"{name} must be finite and at least 0, got {wrong[0]}")
    return array


def probabilities(name: str, values: object) -> tuple[float, ...]:
    """Return `values` as a tuple of probabilities that sum to 1."""
    array = numbers(name, values)
    total = math.fsum(array)
    if abs(total - 1) > SUM_TOLERANCE:
        raise ValueError(f"{name} must sum to 1, got a sum of {total:.12g}")
    # Rounding in typed values would otherwise leak away once for every case of an outbreak.
    return tuple((array / total if abs(total - 1) > _ROUNDING else array).tolist())


def ascending(name: str, values: object) -> NDArray[np.float64]:
    """Return `values` as an array of increasing times or generations."""
    array = numbers(name, values)
    if np.any(np.diff(array) <= 0):
        raise ValueError(f"{name} must be in increasing order, got {array.tolist()}")
    return array


def within(name: str, value: float, limit: float, purpose: str) -> None:
    """Refuse a request past a stated limit."""
    if value > limit:
        raise ValueError(f"{name} must be at most {limit:,} for {purpose}, got {value:,}")
