"""Coefficients of a PGF from its values on a circle (Property A.3).

With n points on a circle of radius r, the mass at count c + n folds back onto c, scaled by r**n.
The radius makes that factor 1e-14. Dividing by r**c magnifies rounding error, so n is several
times the largest count wanted.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from theory import arguments

MAX_COUNT = 1_000_000
_FOLDING = 1e-14
_ROUNDING = 2e-16  # of an FFT of values up to 1
ACCURACY = 1e-11
_JOINT_ROWS = 64  # evaluated at once, which bounds the memory


class Circle:
    """The points at which to evaluate a PGF, and the way back to its coefficients."""

    def __init__(self, max_count: int, oversampling: int = 16) -> None:
        self.size = 2 * fft.next_fast_len(oversampling // 2 * max(max_count + 1, 8))
        log_radius = np.log(_FOLDING) / self.size
        self.scale = np.exp(log_radius * np.arange(max_count + 1))
        self.points = np.exp(log_radius - 2j * np.pi * np.arange(self.size) / self.size)
        # Real coefficients make the other half of the circle redundant.
        self.half = self.points[: self.size // 2 + 1]

    def evaluate(self, series: NDArray) -> NDArray:
        """The values of a series at `half`."""
        return fft.rfft(series * self.scale, self.size)

    def invert(self, values: NDArray) -> NDArray:
        """Coefficients from values at `half`, which run along the last axis."""
        return fft.irfft(values, self.size)[..., : len(self.scale)] / self.scale


def coefficients(pgf: Callable[[NDArray], NDArray], max_count: int) -> NDArray:
    """The probabilities of 0..max_count that a PGF generates, to an absolute 1e-11.

    Parameters
    ----------
    pgf
        A function that takes and returns arrays of complex numbers.
    max_count
        The largest count wanted.

    Examples
    --------
    >>> import theory
    >>> theory.coefficients(lambda y: (1 + y**3) / 2, 4).round(12).tolist()
    [0.5, 0.0, 0.0, 0.5, 0.0]
    """
    max_count = arguments.whole("max_count", max_count)
    arguments.within("max_count", max_count, MAX_COUNT, "a Cauchy sum")
    circle = Circle(max_count)
    values = np.broadcast_to(pgf(circle.half), circle.half.shape)
    return as_probabilities(circle.invert(values), circle.scale)


def joint_coefficients(pgf: Callable[[NDArray, NDArray], NDArray], max_count: int) -> NDArray:
    """The matrix of coefficients of y**i z**j. `pgf` gets y as a row and z as a column."""
    circle = Circle(max_count, oversampling=8)
    in_y = []
    for start in range(0, len(circle.half), _JOINT_ROWS):
        z = circle.half[start : start + _JOINT_ROWS, None]
        values = np.broadcast_to(pgf(circle.points[None, :], z), (len(z), circle.size))
        in_y.append(fft.ifft(values)[:, : max_count + 1] / circle.scale)
    scale = np.sqrt(np.outer(circle.scale, circle.scale))
    return as_probabilities(circle.invert(np.concatenate(in_y).T), scale)


def power(values: NDArray, exponent: int) -> NDArray:
    """The values of a PGF raised to a power, unless that magnifies their rounding too much."""
    result = values if exponent == 1 else values**exponent  # NumPy has no short cut for complex
    if exponent * _ROUNDING > ACCURACY:
        refuse_magnified_rounding(exponent, float(np.abs(result).mean()))
    return result


def refuse_magnified_rounding(exponent: int, size: float) -> None:
    """For a power, of about this `size`, of something known only to an absolute accuracy."""
    if exponent * _ROUNDING * size > ACCURACY:
        raise ValueError(
            f"initial must be at most about {ACCURACY / (_ROUNDING * size):.0e} for this law to "
            f"keep its accuracy of {ACCURACY:g}, got {exponent:,}"
        )


def as_probabilities(values: NDArray, scale: NDArray) -> NDArray:
    """Report rounding noise as zero, and refuse anything more negative than the stated error."""
    if not np.all(np.isfinite(values)):
        raise ValueError("the function is not a PGF: it is not finite inside the unit circle")
    if values.min() < -ACCURACY:
        count = np.unravel_index(values.argmin(), values.shape)[0]
        raise ValueError(
            f"the function is not a PGF: it gives count {count} the probability {values.min():.3g}"
        )
    return np.where(values > _ROUNDING / scale, values, 0.0)
