"""Infectious periods on a network, from a model's parameters alone."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import special

from sim.generations import offspring
from theory import models


def drawn(period: object, count: int, rng: Generator) -> NDArray:
    if isinstance(period, models.Gamma):  # its quantiles are slow
        return rng.gamma(period.shape, period.mean / period.shape, count)
    return at_ranks(period, rng.random(count))


def at_ranks(period: Any, ranks: NDArray) -> NDArray:
    """The quantiles of a `MixedPoisson`'s period."""
    match period:
        case float():
            return np.full(len(ranks), period)
        case models.Gamma():
            return special.gammaincinv(period.shape, ranks) * period.mean / period.shape
        case models.Lognormal():
            spread = math.sqrt(math.log1p((period.sd / period.mean) ** 2))
            scores = special.ndtri(np.maximum(ranks, 1e-300))
            return period.mean * np.exp(spread * (scores - spread / 2))
        case models.Offspring():
            cumulative = offspring.table(period).cumsum()
            return 1.0 * np.searchsorted(cumulative / cumulative[-1], ranks, side="right")
    return np.asarray((period.ppf if hasattr(period, "ppf") else period.icdf)(ranks), dtype=float)


def of_stages(stages: int, leaving: float, stepped: bool, ranks: NDArray) -> NDArray:
    """Lower bounds on the quantiles of so many stages in turn; exact in time, or for one stage."""
    if not leaving:
        return np.full(len(ranks), 1e200)
    time = special.gammaincinv(stages, ranks) / leaving
    return np.maximum(np.ceil(time), stages) if stepped else time
