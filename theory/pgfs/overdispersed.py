"""The negative binomial PGF, with Poisson and geometric as special cases."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from theory.numerics import series
from theory.numerics.special import (
    exp_excess,
    log_excess,
    log_negative_binomial,
    negative_binomial_exceeds,
)
from theory.pgfs.base import CLOSED_FORM_TOTAL, PGF


@dataclass(frozen=True)
class GammaPoissonPGF(PGF):
    """Poisson counts whose mean varies between cases as a gamma variable of shape k."""

    r0: float
    k: float = math.inf

    max_total = CLOSED_FORM_TOTAL

    @property
    def mean(self) -> float:
        return self.r0

    @property
    def variance(self) -> float:
        return self.r0 + self.r0**2 / self.k

    def __call__(self, y: ArrayLike) -> NDArray:
        rate = self.r0 * (1 - np.asarray(y))
        return np.exp(-rate if math.isinf(self.k) else -self.k * special.log1p(rate / self.k))

    def pmf(self, counts: NDArray) -> NDArray:
        return np.exp(self.log_pmf(counts))

    def log_pmf(self, counts: NDArray) -> NDArray:
        return log_negative_binomial(counts, self.r0, self.k)

    def exceeds(self, counts: NDArray) -> NDArray:
        return negative_binomial_exceeds(counts, self.r0, self.k)

    @property
    def widest_gap(self) -> int:
        return math.ceil(self.r0)

    def _hazard(self, u: float) -> float:
        """-log mu(1 - u)."""
        return self.r0 * u if math.isinf(self.k) else self.k * math.log1p(self.r0 * u / self.k)

    def survival(self, u: float) -> float:
        return -math.expm1(-self._hazard(u))

    def shortfall(self, u: float) -> float:
        mixing = 0.0 if math.isinf(self.k) else self.k * log_excess(self.r0 * u / self.k)
        return (mixing + exp_excess(self._hazard(u))) / u

    def compose(self, inner: NDArray) -> NDArray:
        return series.negative_binomial(self.r0, self.k, inner)

    def log_pmf_of_sum(self, cases: NDArray, total: NDArray) -> NDArray:
        return log_negative_binomial(total, cases * self.r0, np.maximum(cases, 1) * self.k)

    def thinned(self, kept: float) -> GammaPoissonPGF:
        return GammaPoissonPGF(self.r0 * kept, self.k)

    def tilted(self, weight: float) -> GammaPoissonPGF:
        return GammaPoissonPGF(self.slope(weight), self.k)
