"""Many independent copies of one differential equation, in the complex plane."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Slope = Callable[[NDArray], NDArray]

_RELATIVE = 5e-14  # about the least that the solver accepts
_STAGE_GROWTH = 1000.0


def solve_at_points(slope: Slope, start: NDArray, span: float, unit: float, atol: float) -> NDArray:
    """The solution after `span`. Entries along the first axis do not affect each other.

    It is solved in ever longer stages, from the `unit` of time in which things change, until
    nothing changes any more. Left at rest for many powers of ten, the solver's steps would grow
    until it jumped to a wrong value.
    """
    state, now, end = start, 0.0, _STAGE_GROWTH * unit
    while now < span:
        before, state = state, _stage(slope, state, min(end, span) - now, atol)
        if now and np.allclose(state, before, rtol=_RELATIVE, atol=atol):
            break
        now, end = end, _STAGE_GROWTH * end
    return state


def _stage(slope: Slope, start: NDArray, span: float, atol: float) -> NDArray:
    from odeintw import odeintw

    band = start[0].size - 1
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # failure is only a warning there, and an error here
        path, report = odeintw(
            lambda x, _: slope(x.reshape(start.shape)).ravel(),
            start.astype(complex).ravel(),
            [0.0, span],
            rtol=_RELATIVE,
            atol=atol,
            ml=band,
            mu=band,
            mxstep=200_000,
            full_output=True,
        )
    if report["message"] != "Integration successful." or not np.all(np.isfinite(path[-1])):
        raise ArithmeticError(
            f"the backward equation failed over a time of {span:g}; ask for an earlier time"
        )
    return path[-1].reshape(start.shape)
