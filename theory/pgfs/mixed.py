"""Poisson offspring over a period with any continuous law, as a mixture of Poisson laws."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from theory.numerics import series
from theory.numerics.special import exp_excess, log_negative_binomial
from theory.pgfs.base import MAX_TABLE, PGF

_FURTHEST_SCORE = 9.5  # a normal variable passes this with chance 1e-21
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_ERROR_A_PANEL = 1e-15
_UNSEEN = 1e-14  # mass that may sit on a coarse panel, or past the table
_WIDEST_IN_ROOTS = 1.5  # a Poisson count's root has standard deviation 0.5
_MAX_PANELS = 3000
_MEAN_HELD = 1e-10


class ContinuousLaw(Protocol):
    """A frozen continuous distribution of scipy.stats, in its old style or its new."""

    def support(self) -> tuple[float, float]: ...
    def mean(self) -> float: ...


class Quantiles(NamedTuple):
    """`at_scores` maps standard normal scores to the periods of the same rank."""

    at_scores: Callable[[NDArray], NDArray]
    mean: float
    variance: float


def is_continuous(law: object) -> TypeGuard[ContinuousLaw]:
    # New-style laws of both kinds have both `pdf` and `pmf`.
    kinds = [kind.__name__ for kind in type(getattr(law, "dist", law)).__mro__]
    return (
        hasattr(law, "support") and hasattr(law, "pdf") and not any("iscrete" in k for k in kinds)
    )


def quantiles_of(law: ContinuousLaw) -> Quantiles:
    names = ("ppf", "isf", "var") if hasattr(law, "ppf") else ("icdf", "iccdf", "variance")
    lower, upper, variance = (getattr(law, name) for name in names)

    def at_scores(scores: NDArray) -> NDArray:
        tail = special.ndtr(-np.abs(scores))
        return np.where(scores < 0, lower(tail), upper(tail))

    return Quantiles(at_scores, float(law.mean()), float(variance()))


class _Mixture(NamedTuple):
    means: NDArray
    weights: NDArray


@dataclass(frozen=True)
class MixedPoissonPGF(PGF):
    rate: float
    at_scores: Callable[[NDArray], NDArray]
    mean_period: float
    period_variance: float

    @property
    def mean(self) -> float:
        return self.rate * self.mean_period if self.rate else 0.0

    @property
    def variance(self) -> float:
        return self.mean + self.rate**2 * self.period_variance

    def _panel(self, low: float, high: float) -> _Mixture:
        scores = low + (high - low) * (_NODES + 1) / 2
        density = np.exp(-(scores**2) / 2) / math.sqrt(math.tau)
        return _Mixture(self.rate * self.at_scores(scores), (high - low) / 2 * _WEIGHTS * density)

    @cached_property
    def _mixture(self) -> _Mixture:
        """Gauss-Legendre panels over the period's normal score, halved until they are exact."""
        edges = np.linspace(-_FURTHEST_SCORE, _FURTHEST_SCORE, 20)
        waiting = [(low, high, self._panel(low, high)) for low, high in itertools.pairwise(edges)]
        kept: list[_Mixture] = []
        while waiting:
            low, high, whole = waiting.pop()
            middle = (low + high) / 2
            first, second = self._panel(low, middle), self._panel(middle, high)
            if len(kept) > _MAX_PANELS or whole.weights[whole.means > MAX_TABLE].sum() > _UNSEEN:
                raise self._too_heavy()
            if _is_exact(whole, first, second):
                kept.append(whole)
            else:
                waiting += [(low, middle, first), (middle, high, second)]
        means, weights = map(np.concatenate, zip(*kept, strict=True))
        finite = np.isfinite(means)  # scipy's furthest quantiles may overflow
        mixture = _Mixture(means[finite], weights[finite] / weights[finite].sum())
        if not abs(mixture.means @ mixture.weights - self.mean) <= _MEAN_HELD * (1 + self.mean):
            raise self._too_heavy()
        return mixture

    def _too_heavy(self) -> ValueError:
        return ValueError(
            "the period's tail is too heavy, or its quantiles too rough, for an offspring law "
            "that is right to 1e-11; use a law with a longest period"
        )

    def __call__(self, y: ArrayLike) -> NDArray:
        return series.evaluate(self.table, np.asarray(y))

    def pmf(self, counts: NDArray) -> NDArray:
        result = np.zeros(int(counts.max()) + 1)
        for mean, weight in zip(*self._mixture, strict=True):
            reach = 10 * math.sqrt(mean) + 30  # leaves out under 1e-21
            near = np.arange(max(int(mean - reach), 0), int(min(mean + reach, len(result))))
            result[near] += weight * np.exp(log_negative_binomial(near, mean, math.inf))
        return result[counts]

    def survival(self, u: float) -> float:
        means, weights = self._mixture
        return float(weights @ -np.expm1(-means * u))

    def shortfall(self, u: float) -> float:
        means, weights = self._mixture
        return float(weights @ [exp_excess(mean * u) for mean in means]) / u


def _is_exact(whole: _Mixture, first: _Mixture, second: _Mixture) -> bool:
    """A panel must resolve each Poisson probability, and agree with its own two halves."""
    if whole.weights.sum() < _UNSEEN:
        return True

    def moments(panel: _Mixture) -> NDArray:
        return np.array([np.exp(-panel.means), np.sqrt(panel.means)]) @ panel.weights

    error = np.abs(moments(first) + moments(second) - moments(whole)).max()
    narrow = np.ptp(np.sqrt(whole.means)) < _WIDEST_IN_ROOTS
    return narrow and error < _ERROR_A_PANEL * (1 + moments(whole)[1])
