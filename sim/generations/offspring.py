"""Random numbers of transmissions, from a model's parameters alone.

Nothing here calls a model's `pgf` or `pmf`: a mistake there must not cancel against one here.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sim.flag import Flag, is_set
from sim.generations import periods
from theory import models
from theory.compiled import kernel

_NEGLIGIBLE = 1e-18  # below what a 53-bit uniform can select
LONGEST_TABLE = 2**20
_LONGEST_THINNED = 30_000  # the work is its square
_CAUCHY_NOISE = 1e-14
_ROUNDING_IN_A_SUM = 1e-11
_UNSEEN = 1e-12  # a chance that no ensemble within the limits could show
_MAX_R0 = 1e6
_FEW_CASES = 8  # fewer are quicker to draw one at a time
_FEW_RUNS = 12
ALWAYS = 2**62  # as a number that counts as few


@lru_cache(maxsize=64)
def table(law: models.Offspring) -> NDArray:
    """P(0), P(1), ... until the rest is negligible. Mass past the longest table is lumped."""
    match law:
        case models.Categorical():
            return np.array(law.probabilities)
        case models.AllOrNothing():
            chance = law.r0 / max(law.count, 1)
            return np.bincount([0, law.count], [1 - chance, chance])
        case models.MixedPoisson() if closed := _closed_form(law):
            return table(closed)
        case models.Controlled():
            result = (1 - law.individual) * _thinned(law.law, 1 - law.population)
            result[0] += law.individual
            return result
    first, length = _first_probabilities(law), 32
    noise = _CAUCHY_NOISE if isinstance(law, models.FromPGF | models.MixedPoisson) else _NEGLIGIBLE
    while True:
        result = first(length)
        if result.sum() > 1 - _ROUNDING_IN_A_SUM and result[length // 2 :].sum() < noise:
            return result[: np.count_nonzero(result[::-1].cumsum() >= _NEGLIGIBLE)]
        if length >= LONGEST_TABLE:
            return np.append(result, max(1 - result.sum(), 0.0))
        length *= 2


def _first_probabilities(law: models.Offspring) -> Callable[[int], NDArray]:
    match law:
        case models.GammaPoisson():
            odds = law.r0 / law.k
            log_none = -law.r0 if math.isinf(law.k) else -law.k * math.log1p(odds)
            return _from_ratios(log_none, lambda n: (law.r0 + odds * n) / (1 + odds) / (n + 1))
        case models.Binomial(p=1.0):
            return lambda length: (np.arange(length) == law.n).astype(float)
        case models.Binomial():
            odds = law.p / (1 - law.p)
            log_none = law.n * math.log1p(-law.p)
            return _from_ratios(log_none, lambda n: odds * np.maximum(law.n - n, 0) / (n + 1))
        case models.FromScipy():
            return lambda length: law.distribution.pmf(np.arange(length))
        case models.MixedPoisson(period=models.Offspring() as steps):
            return partial(periods.over_whole_steps, law.rate, table(steps))
        case models.MixedPoisson():
            return partial(periods.over_a_period, law.rate, law.period)
        case models.FromPGF():
            return lambda length: _from_function(law.function, length)
    raise TypeError(f"there is no simulator for {type(law).__name__} offspring")


def _closed_form(law: models.MixedPoisson) -> models.GammaPoisson | None:
    if isinstance(law.period, models.Gamma):
        return models.NegativeBinomial(law.rate * law.period.mean, law.period.shape)
    return models.Poisson(law.rate * law.period) if isinstance(law.period, float) else None


def _from_ratios(log_none: float, ratio: Callable[[NDArray], NDArray]) -> Callable[[int], NDArray]:
    """From P(0) and P(n + 1) / P(n)."""

    def first(length: int) -> NDArray:
        with np.errstate(divide="ignore"):
            steps = np.log(ratio(np.arange(length - 1)))
        result = np.exp(np.cumsum(np.append(log_none, steps), dtype=np.longdouble)).astype(float)
        return result / result.sum() if abs(result.sum() - 1) < 1e-9 and not result[-1] else result

    return first


def _from_function(function: Callable, length: int) -> NDArray:
    points = 8 * length
    radius = 1e-15 ** (1 / points)
    circle = radius * np.exp(2j * np.pi * np.arange(points) / points)
    try:
        values = function(circle) + 0 * circle
    except (TypeError, ValueError):
        values = np.array([function(point) for point in circle.tolist()])
    scaled = np.fft.fft(values)[:length].real / points
    return np.where(scaled > 2e-16, scaled / radius ** np.arange(length), 0.0)


def _thinned(law: models.Offspring, kept: float) -> NDArray:
    if kept == 1:
        return table(law)
    if isinstance(law, models.GammaPoisson):
        return table(models.NegativeBinomial(law.r0 * kept, law.k))
    probabilities = table(law)
    if len(probabilities) > _LONGEST_THINNED:
        raise ValueError(f"the tail of {law!r} is too long to simulate under population control")
    result = probabilities[-1:].copy()
    for probability in probabilities[-2::-1]:
        result = np.convolve(result, [1 - kept, kept])
        result[0] += probability
    return result


@lru_cache(maxsize=64)
def at_least(law: models.Offspring) -> NDArray:
    """P(at least n transmissions), for n up to the first at which it is 0."""
    tails = np.append(table(law)[::-1].cumsum()[::-1], 0.0)
    return tails / tails[0]


class Classes(NamedTuple):
    """The values that a law can take, and their probabilities."""

    values: NDArray
    shares: NDArray


def classes_of(law: models.Offspring) -> Classes:
    probabilities = table(law)
    values = np.flatnonzero(probabilities)
    return Classes(values, probabilities[values] / probabilities.sum())


def refuse_inexact(law: models.Offspring, enough: int, plain: bool) -> None:
    """A lumped tail is exact only if it starts past `enough` transmissions to end a run."""
    while isinstance(law, models.Controlled):
        law = law.law
    if math.isfinite(law.r0) and law.r0 > _MAX_R0:
        raise ValueError(f"r0 must be at most {_MAX_R0:,.0f} to simulate, got {law.r0}")
    tabled = plain or isinstance(law, models.FromPGF | models.FromScipy | models.MixedPoisson)
    if tabled and enough >= LONGEST_TABLE and table(law)[LONGEST_TABLE:].sum() > _UNSEEN:
        raise ValueError(
            f"the tail of {law!r} is too heavy to simulate this far; give a max_size "
            f"under {LONGEST_TABLE:,}"
        )


def poisson_mean(law: models.GammaPoisson, rng: Generator, cases: NDArray) -> NDArray:
    """The summed infectiousness of some cases; gamma shapes add, so k scales with their number."""
    if math.isinf(law.k):
        return law.r0 * cases
    return _for_each(rng.standard_gamma, law.k * cases) * (law.r0 / law.k)


def _for_each(draw: Callable, parameters: NDArray) -> NDArray:
    """The same draws either way, but NumPy takes as long to check an array as to draw a dozen."""
    few = 0 < len(parameters) <= _FEW_RUNS
    return np.array([draw(each) for each in parameters.tolist()]) if few else draw(parameters)


def transmissions(law: models.Offspring, rng: Generator, cases: NDArray, stop: Flag) -> NDArray:
    """The total made by each entry's number of cases, in time that does not grow with it."""
    match law:
        case models.GammaPoisson():
            # NumPy's sampler, since Numba's doubles P(0) for means of 10 and over.
            return _for_each(rng.poisson, poisson_mean(law, rng, cases))
        case models.MixedPoisson() if closed := _closed_form(law):
            return transmissions(closed, rng, cases, stop)
        case models.Binomial():
            if law.n * float(cases.max(initial=0)) > 2**62:
                raise ValueError(f"{law!r} has too many contacts to count; use Poisson({law.r0:g})")
            return rng.binomial(law.n * cases, law.p)
        case models.AllOrNothing():
            return law.count * rng.binomial(cases, law.r0 / max(law.count, 1))
        case models.Controlled():
            free = rng.binomial(cases, 1 - law.individual)
            return rng.binomial(transmissions(law.law, rng, free, stop), 1 - law.population)
    return _from_table(at_least(law), rng, cases, _FEW_CASES, stop)


def one_by_one(law: models.Offspring, rng: Generator, cases: NDArray, stop: Flag) -> NDArray:
    """`transmissions`, drawn a case at a time."""
    return _from_table(at_least(law), rng, cases, ALWAYS, stop)


@kernel
def _from_table(tails: NDArray, rng: Generator, cases: NDArray, few: int, stop: Flag) -> NDArray:
    """Split the cases by count with binomials while they are many, then draw the rest singly."""
    totals, ascending = np.zeros_like(cases), -tails
    for run in range(len(cases)):
        left, count = cases[run], 0
        while left > few and not is_set(stop):
            left = rng.binomial(left, tails[count + 1] / tails[count])
            totals[run] += left
            count += 1
        while left > 0 and not is_set(stop):
            level = tails[count] * (1 - rng.random())
            totals[run] += np.searchsorted(ascending, -level, side="right") - 1 - count
            left -= 1
    return totals
