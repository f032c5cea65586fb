"""Solve an epidemic's differential equations."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

Curves = dict[str, NDArray]  # by compartment, its share of the population at each moment


def solve(slopes: Callable[[NDArray], ArrayLike], start: ArrayLike, times: NDArray) -> NDArray:
    """The solution as [variable, time]."""
    from scipy.integrate import solve_ivp

    span = (0.0, max(times[-1], 1e-9))  # the solver refuses an empty span
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "lsoda")  # failure is a warning there, and an error here
        path = solve_ivp(
            lambda _, x: slopes(x), span, start, "LSODA", times, rtol=1e-12, atol=1e-20
        )
    if not path.success or not np.all(np.isfinite(path.y)):
        raise ArithmeticError(
            "the epidemic's equations cannot be solved to the stated accuracy, as happens when "
            "rates differ by many powers of ten; bring the fastest and the slowest closer together"
        )
    return path.y
