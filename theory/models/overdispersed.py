"""The negative binomial family of offspring laws, with Poisson and geometric as members."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from theory import arguments
from theory.models.base import CLOSED_FORM_TOTAL, Offspring
from theory.numerics import series
from theory.numerics.special import exp_excess, log_excess, log_negative_binomial


class GammaPoisson(Offspring):
    """Poisson offspring whose mean varies between cases as a gamma variable of shape k."""

    _max_total = CLOSED_FORM_TOTAL

    if TYPE_CHECKING:

        @property
        def k(self) -> float:
            """The dispersion: small for superspreading, infinite for Poisson."""

    def __post_init__(self) -> None:
        self._store(r0=arguments.number("r0", self.r0))

    @property
    def variance(self) -> float:
        return self.r0 + self.r0**2 / self.k

    def pgf(self, y: ArrayLike) -> NDArray:
        rate = self.r0 * (1 - np.asarray(y))
        return np.exp(-rate if math.isinf(self.k) else -self.k * special.log1p(rate / self.k))

    def _pmf(self, counts: NDArray) -> NDArray:
        return np.exp(log_negative_binomial(counts, self.r0, self.k))

    def _exceeds(self, counts: NDArray) -> NDArray:
        if math.isinf(self.k):
            return special.gammainc(counts + 1, self.r0)
        return special.betainc(counts + 1, self.k, self.r0 / (self.r0 + self.k))

    def _hazard(self, u: float) -> float:
        return self.r0 * u if math.isinf(self.k) else self.k * math.log1p(self.r0 * u / self.k)

    def _survival(self, u: float) -> float:
        return -math.expm1(-self._hazard(u))

    def _shortfall(self, u: float) -> float:
        mixing = 0.0 if math.isinf(self.k) else self.k * log_excess(self.r0 * u / self.k)
        return (mixing + exp_excess(self._hazard(u))) / u

    def _compose(self, inner: NDArray) -> NDArray:
        return series.negative_binomial(self.r0, self.k, inner)

    def _log_pmf_of_sum(self, cases: NDArray, total: NDArray) -> NDArray:
        return log_negative_binomial(total, cases * self.r0, np.maximum(cases, 1) * self.k)


@dataclass(frozen=True)
class Poisson(GammaPoisson):
    """Offspring of a case that transmits at a constant rate for a fixed time."""

    r0: float

    @property
    def k(self) -> float:
        return math.inf


@dataclass(frozen=True)
class Geometric(GammaPoisson):
    """Offspring of a case that transmits at a constant rate for an exponential time."""

    r0: float

    @property
    def k(self) -> float:
        return 1.0

    @classmethod
    def from_paper(cls, p: float) -> Geometric:
        """The law with PGF p / (1 - (1 - p) y), as in the paper's Table 1."""
        p = arguments.number("p", arguments.fraction("p", p), positive=True)
        return cls((1 - p) / p)


@dataclass(frozen=True)
class NegativeBinomial(GammaPoisson):
    """Offspring with mean r0 and dispersion k. A small k is superspreading; `inf` is Poisson.

    >>> NegativeBinomial(r0=2.0, k=0.5).variance
    10.0
    """

    r0: float
    k: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._store(k=arguments.number("k", self.k, positive=True, infinite=True))

    @classmethod
    def from_paper(cls, p: float, r_hat: float) -> NegativeBinomial:
        """The law with PGF ((1 - p) / (1 - p y))**r_hat, as in the paper's Table 1."""
        if arguments.fraction("p", p) == 1:
            raise ValueError(f"p must be below 1, got {p}")
        r_hat = arguments.number("r_hat", r_hat, positive=True)
        return cls(r0=r_hat * p / (1 - p), k=r_hat)
