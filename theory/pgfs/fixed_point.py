"""The smallest root of y = mu(y) (Theorems 2.1 and 2.2), and its relatives."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy  # which loads optimize only when it is used

from theory.numerics import cauchy, series
from theory.pgfs.base import PGF, TailTooHeavy
from theory.pgfs.bounded import PolynomialPGF
from theory.pgfs.overdispersed import GammaPoissonPGF

_TINY = 1e-320  # the solver needs some absolute tolerance
# A heavy tail can put a survival chance at any power of ten. Each bracket is tried in turn.
_BRACKETS = (0.75, 1e-2, 1e-4, 1e-7, 1e-10, 1e-13, *(10.0**-n for n in range(20, 301, 10)))
_FEWEST_DIGITS = 1e-4


class Fate(NamedTuple):
    """The chances that infection dies out, and that it does not, each with all its digits."""

    extinction: float
    survival: float

    def of_several(self, cases: int) -> Fate:
        """The fate of so many independent lines together."""
        if self.survival > 0.5:
            return Fate(self.extinction**cases, 1 - self.extinction**cases)
        log_extinction = cases * math.log1p(-self.survival)
        return Fate(math.exp(log_extinction), abs(math.expm1(log_extinction)))


ALIVE, EXTINCT = Fate(0.0, 1.0), Fate(1.0, 0.0)


def root(function: Callable[[float], float], low: float, high: float) -> float:
    """The root in a bracket, to full relative accuracy however small it is."""
    return scipy.optimize.brentq(function, low, high, xtol=_TINY, rtol=1e-15, maxiter=2000)


@lru_cache(maxsize=64)
def eventual_fate(mu: PGF) -> Fate:
    """The fate of one case's line, in the end."""
    if mu.mean <= 1:
        always_one_transmission = mu.mean == 1 and mu(0.0) == 0
        return ALIVE if always_one_transmission else EXTINCT
    if mu(0.5) <= 0.5:  # extinction is the smaller chance, so solve for that
        extinction = root(lambda y: float(mu(y)) - y, 0.0, 0.5)
        return Fate(extinction, 1 - extinction)

    # Dividing out the root at survival 0 leaves a simple root, with both sides small near r0 = 1.
    def gap(u: float) -> float:
        if mu.mean < 2:
            return mu.mean - 1 - mu.shortfall(u)
        return mu.survival(u) / u - 1

    survival = _largest_root(gap, mu.survival_noise)
    if mu.survival_noise:
        allowed = min(cauchy.ACCURACY, _FEWEST_DIGITS * survival)
        if not mu.survival_noise < allowed * (1 - mu.slope(1 - survival)):
            raise TailTooHeavy("find so small a chance of an epidemic")
    return Fate(1 - survival, survival)


def _largest_root(gap: Callable[[float], float], noise: float) -> float:
    """0 if it is too small for a double, or is lost in the `noise`."""
    for high, low in pairwise(bound for bound in _BRACKETS if bound > noise):
        if gap(low) > 0:
            return root(gap, low, high)
    return 0.0


def one_more_generation(mu: PGF, fate: Fate) -> Fate:
    """alpha_g from alpha_(g-1), computed on whichever side of 1/2 keeps its digits."""
    survival = mu.survival(fate.survival)
    if fate.survival < 0.5 and survival < 0.5:
        return Fate(1 - survival, survival)
    return Fate(float(mu(fate.extinction)), survival)


def given_extinction(mu: PGF) -> PGF:
    """The offspring law within outbreaks that end: P(n) weighted by alpha**(n - 1)."""
    extinction, survival = eventual_fate(mu)
    if survival == 0:
        return mu
    if extinction == 0 and not isinstance(mu, GammaPoissonPGF):  # whose 0 is only underflow
        raise ValueError("given_extinction needs a chance of extinction, got 0")
    if (tilted := mu.tilted(extinction)) is not None:
        return tilted
    weights = mu.table * extinction ** np.arange(len(mu.table))
    return PolynomialPGF(tuple(series.trimmed(weights / weights.sum()).tolist()))
