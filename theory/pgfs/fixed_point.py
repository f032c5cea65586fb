"""The smallest root of y = mu(y) (Theorems 2.1 and 2.2), and its relatives."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from theory.numerics import series
from theory.pgfs.base import PGF
from theory.pgfs.bounded import PolynomialPGF
from theory.pgfs.overdispersed import GammaPoissonPGF

_TINY = 1e-300
_LEAST_WITH_INFINITE_MEAN = 1e-12  # below this, survival(u) / u is rounding noise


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
    return brentq(function, low, high, xtol=_TINY, rtol=1e-15, maxiter=2000)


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

    survival = root(gap, _TINY if math.isfinite(mu.mean) else _LEAST_WITH_INFINITE_MEAN, 0.75)
    return Fate(1 - survival, survival)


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
