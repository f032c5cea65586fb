"""Many independent copies of one differential equation, in the complex plane."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray


def solve_at_points(slope: Callable[[NDArray], NDArray], start: NDArray, span: float) -> NDArray:
    """The solution after `span`, for each row of `start`. Rows do not affect each other."""
    from odeintw import odeintw

    if span == 0:
        return start
    band = start.shape[1] - 1
    # Values that begin at 0 need some absolute tolerance, but tiny ones should keep their digits.
    floor = 1e-16 if len(start) > 1 else 1e-60
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # failure is only a warning there, and an error here
        path, report = odeintw(
            lambda x, _: slope(x.reshape(start.shape)).ravel(),
            start.astype(complex).ravel(),
            [0.0, span],
            rtol=5e-14,
            atol=floor,
            ml=band,
            mu=band,
            mxstep=200_000,
            full_output=True,
        )
    if report["message"] != "Integration successful." or not np.all(np.isfinite(path[-1])):
        raise ArithmeticError(f"the backward equation failed by time {span:g}: {report['message']}")
    return path[-1].reshape(start.shape)
