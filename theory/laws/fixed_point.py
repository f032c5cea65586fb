"""The smallest root of y = mu(y) (Theorems 2.1 and 2.2), and its relatives."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq

from theory.models import Categorical, FromPGF, GammaPoisson, NegativeBinomial, Offspring
from theory.numerics import series

_TINY = 1e-300


def root(function: Callable[[float], float], low: float, high: float) -> float:
    """The root in a bracket, to full relative accuracy however small it is."""
    return brentq(function, low, high, xtol=_TINY, rtol=1e-15, maxiter=2000)


@lru_cache(maxsize=64)
def extinction_and_survival(law: Offspring) -> tuple[float, float]:
    """The chances that one case's line ends, and that it does not."""
    if law.r0 <= 1:
        # Only a law of exactly one transmission a case never ends at or below the threshold.
        return (0.0, 1.0) if law.r0 == 1 and law.pgf(0.0) == 0 else (1.0, 0.0)
    if law.pgf(0.5) <= 0.5:
        extinction = root(lambda y: float(law.pgf(y)) - y, 0.0, 0.5)
        return extinction, 1 - extinction

    # Dividing out the root at survival 0 leaves a simple root, with both sides small near r0 = 1.
    def gap(u: float) -> float:
        if law.r0 < 2:
            return law.r0 - 1 - law._shortfall(u)
        return law._survival(u) / u - 1

    survival = root(gap, _TINY if math.isfinite(law.r0) else 1e-12, 0.75)
    return 1 - survival, survival


def given_extinction(law: Offspring) -> Offspring:
    """The offspring law within outbreaks that end: P(n) weighted by alpha**(n - 1)."""
    extinction, survival = extinction_and_survival(law)
    if survival == 0:
        return law
    if isinstance(law, GammaPoisson):
        return NegativeBinomial(law._slope(extinction), law.k)
    if extinction == 0:
        raise ValueError(f"given_extinction needs a chance of extinction, got 0 for {law!r}")
    if isinstance(law, FromPGF):  # its table is too coarse where extinction is rare
        return FromPGF(lambda y: law.pgf(extinction * y) / extinction)
    weights = law._table * extinction ** np.arange(len(law._table))
    return Categorical(series.trimmed(weights / weights.sum()).tolist())
