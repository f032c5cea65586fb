"""Another r0 for a law that is only a table: weight each count k by exp(tilt k).

Of all laws with the new mean this is the nearest, so it is the hardest error to catch. It is also
how the Poisson, binomial and negative binomial laws change with their r0.
"""

from collections.abc import Callable, Sequence

import numpy as np

_STEEPEST = 50.0  # leaves under 1e-21 of the weight off the first or the last count


def tilted(chances: Sequence[float], counts: Sequence[int], tilt: float) -> list[float]:
    with np.errstate(divide="ignore"):
        logs = np.log(chances) + tilt * np.asarray(counts)
    weights = np.exp(logs - logs.max())
    return (weights / weights.sum()).tolist()


def tilt_for(r0: float, r0_at: Callable[[float], float]) -> float:
    from scipy.optimize import brentq

    least, most = r0_at(-_STEEPEST), r0_at(_STEEPEST)
    if not least <= r0 <= most:
        raise ValueError(f"these counts allow an r0 from {least:.6g} to {most:.6g}, got {r0:.6g}")
    return brentq(lambda tilt: r0_at(tilt) - r0, -_STEEPEST, _STEEPEST, xtol=1e-15)
