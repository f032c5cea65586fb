"""Tests of large-population limits, which hold only as N grows."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, special

from experiments.verdicts.checks import Check
from theory.results.tally import Tally

_RESOLVES_CORRECTION = 1000  # runs; with fewer, noise is far larger than the 1 / N term
_ORDER_TOLERANCE = 0.05  # well inside the gap to any rival power, such as 1/3 against 1/2
_ENOUGH_FOR_A_MOMENT = 100  # runs; with fewer, a mean or a variance could be far out and pass
# A slope earns "agree" only if one this far towards level would be rejected in any family.
_LEVELLING_OFF, _DECISIVE_PVALUE = 0.75, 1e-7


def mean_square(tally: Tally, scale: float, about: float) -> float:
    """The mean of (count / scale - about) squared."""
    return float(tally.frequencies @ (tally.values[:, 0] / scale - about) ** 2 / tally.runs)


def shrinks_as_root_n(
    name: str, populations: ArrayLike, mean_squares: ArrayLike, runs: Sequence[int]
) -> Check:
    """Whether root-mean-square errors fall as N**-0.5, as they do about the right limit.

    log(mean square) is fitted by a + b log N + c / N; the last term is the known order of the
    correction. By the central limit each mean square is chi-square with `runs` degrees of
    freedom, or tighter, so Chernoff's inequality bounds the chance of a slope so far from -1.
    """
    sizes, total = np.asarray(populations, dtype=float), int(np.sum(runs))
    if min(runs) < 2 or not np.all(np.asarray(mean_squares) > 0):
        return Check.tested(name, 1.0, math.nan, total, "too few runs for a slope", False)
    half = np.asarray(runs) / 2
    design = np.column_stack([np.ones_like(sizes), np.log(sizes), sizes.min() / sizes])
    design = design if min(runs) >= _RESOLVES_CORRECTION else design[:, :2]
    root_weights = special.polygamma(1, half) ** -0.5
    weights = np.linalg.pinv(design * root_weights[:, None])[1] * root_weights
    slope = float(weights @ np.log(np.asarray(mean_squares)))
    pvalue = 2 * min(_chernoff(side * weights, half, side * (slope + 1)) for side in (1, -1))
    detail = f"error falls as N^{slope / 2:.3f}; theory says N^-0.5"
    conclusive = _chernoff(weights, half, _LEVELLING_OFF) < _DECISIVE_PVALUE
    return Check.tested(name, min(pvalue, 1.0), abs(slope + 1) / 2, total, detail, conclusive)


def _chernoff(weights: NDArray, half: NDArray, excess: float) -> float:
    """A bound on P(sum of weights * log(Gamma(half) / half) >= excess)."""

    def exponent(t: float) -> float:
        moments = special.gammaln(half + t * weights) - special.gammaln(half)
        return float(np.sum(moments - t * weights * np.log(half))) - t * excess

    largest = np.min(half[weights < 0] / -weights[weights < 0]) * (1 - 1e-9)
    least = optimize.minimize_scalar(exponent, bounds=(0, largest), method="bounded").fun
    return math.exp(min(least, 0.0))


def fitted_order(populations: ArrayLike, values: ArrayLike) -> float:
    """The power of N that noise-free values tend to, from the three largest populations.

    Their two log-log slopes are carried on to 1 / N = 0, which removes the next-order term.
    """
    sizes, logs = np.asarray(populations, dtype=float)[-3:], np.log(np.asarray(values))[-3:]
    design = np.column_stack([np.ones(3), np.log(sizes), sizes[0] / sizes])
    return float(np.linalg.solve(design, logs)[1])


def has_order(name: str, populations: ArrayLike, values: ArrayLike, order: float) -> Check:
    """Whether noise-free values go as N**order."""
    found = fitted_order(populations, values)
    check = Check.identity(name, found, order, _ORDER_TOLERANCE)
    return replace(check, detail=f"goes as N^{found:.3f}; theory says N^{order:.3g}")


def has_variance(name: str, observed: float, expected: float, runs: int) -> Check:
    """Whether the mean square of normal errors about a known mean is the predicted variance."""
    if runs < 2:
        return Check.tested(name, 1.0, math.nan, runs, "too few runs for a variance", False)
    statistic = runs * observed / expected
    pvalue = 2 * min(special.chdtr(runs, statistic), special.chdtrc(runs, statistic))
    detail = f"variance {observed:.4g}; the central limit gives {expected:.4g}"
    gap = abs(observed / expected - 1)
    return Check.tested(name, float(pvalue), gap, runs, detail, runs >= _ENOUGH_FOR_A_MOMENT)


def has_mean(name: str, tally: Tally, expected: float, law: NDArray) -> Check:
    """Whether a sample's mean is `expected`, by Chernoff's bound for counts with pmf `law`.

    The law gives only the shape of the noise about the mean.
    """
    counts = np.flatnonzero(law)
    centred, log_law = counts - law @ np.arange(len(law)), np.log(law[counts])
    gap = float(tally.frequencies @ tally.values[:, 0] / tally.runs) - expected
    spread = math.sqrt(law[counts] @ centred**2)

    def exponent(t: float) -> float:
        return special.logsumexp(log_law + t * np.sign(gap) * centred) - t * abs(gap)

    reach = (4 * abs(gap) + 1e-9) / max(spread**2, 1e-12)
    least = optimize.minimize_scalar(
        exponent, bounds=(0, reach), method="bounded", options={"xatol": reach * 1e-6}
    ).fun
    pvalue = min(2 * math.exp(min(tally.runs * least, 0.0)), 1.0)
    detail = f"mean {expected + gap:.5g}; theory gives {expected:.5g}"
    return Check.tested(
        name, pvalue, abs(gap), tally.runs, detail, tally.runs >= _ENOUGH_FOR_A_MOMENT
    )
