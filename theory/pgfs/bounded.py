"""The PGFs of laws with a largest possible count: polynomials."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from theory.numerics import series
from theory.numerics.special import log_binomial
from theory.pgfs.base import CLOSED_FORM_TOTAL, PGF

_MANY_CONTACTS = 1000  # repeated squaring magnifies rounding error n times


@dataclass(frozen=True)
class BinomialPGF(PGF):
    n: int
    p: float

    max_total = CLOSED_FORM_TOTAL

    @property
    def mean(self) -> float:
        return self.n * self.p

    @property
    def variance(self) -> float:
        return self.mean * (1 - self.p)

    def __call__(self, y: ArrayLike) -> NDArray:
        if self.p < 0.5:  # 1 - p would lose the digits of a tiny p, which n then magnifies
            return np.exp(self.n * special.log1p(self.p * (np.asarray(y) - 1)))
        return (1 - self.p + self.p * np.asarray(y)) ** self.n

    def pmf(self, counts: NDArray) -> NDArray:
        return np.exp(self.log_pmf(counts))

    def log_pmf(self, counts: NDArray) -> NDArray:
        return log_binomial(counts, self.n, self.p)

    def exceeds(self, counts: NDArray) -> NDArray:
        rest = self.n - counts
        return np.where(rest > 0, special.betainc(counts + 1, np.maximum(rest, 1), self.p), 0.0)

    def compose(self, inner: NDArray) -> NDArray:
        if self.n > _MANY_CONTACTS and self.p < 0.5:  # take the constant term out, in logs
            log_constant = math.log1p(-self.p * (1 - inner[0]))
            if self.n * log_constant > series.LOG_SAFE_FROM_UNDERFLOW:
                contact = np.append(1.0, self.p * inner[1:] / math.exp(log_constant))
                return series.power(contact, self.n) * math.exp(self.n * log_constant)
        contact = self.p * inner
        contact[0] += 1 - self.p
        return series.power(contact, self.n)

    def log_pmf_of_sum(self, cases: NDArray, total: NDArray) -> NDArray:
        return log_binomial(total, cases * float(self.n), self.p)

    def thinned(self, kept: float) -> BinomialPGF:
        return BinomialPGF(self.n, self.p * kept)


@dataclass(frozen=True)
class AllOrNothingPGF(PGF):
    """Either `count` transmissions or none, with mean r0."""

    r0: float
    count: int

    max_total = CLOSED_FORM_TOTAL

    @property
    def mean(self) -> float:
        return self.r0

    @property
    def variance(self) -> float:
        return self.r0 * (self.count - self.r0)

    @property
    def _chance(self) -> float:
        return self.r0 / self.count if self.count else 0.0

    def __call__(self, y: ArrayLike) -> NDArray:
        return 1 - self._chance + self._chance * np.asarray(y) ** self.count

    def pmf(self, counts: NDArray) -> NDArray:
        return (1 - self._chance) * (counts == 0) + self._chance * (counts == self.count)

    @cached_property
    def table(self) -> NDArray:
        return self.pmf(np.arange(self.count + 1))

    def compose(self, inner: NDArray) -> NDArray:
        result = self._chance * series.power(inner, self.count)
        result[0] += 1 - self._chance
        return result

    def log_pmf_of_sum(self, cases: NDArray, total: NDArray) -> NDArray:
        spreaders, remainder = np.divmod(total, max(self.count, 1))
        return np.where(remainder == 0, log_binomial(spreaders, cases, self._chance), -np.inf)


@dataclass(frozen=True)
class PolynomialPGF(PGF):
    probabilities: tuple[float, ...]

    @cached_property
    def mean(self) -> float:
        return math.fsum(count * p for count, p in enumerate(self.probabilities))

    def __call__(self, y: ArrayLike) -> NDArray:
        return np.polynomial.polynomial.polyval(np.asarray(y), self.table)

    @cached_property
    def table(self) -> NDArray:
        return np.array(self.probabilities)

    def pmf(self, counts: NDArray) -> NDArray:
        return np.append(self.table, 0.0)[np.minimum(counts, len(self.table))]

    def compose(self, inner: NDArray) -> NDArray:
        return series.polynomial(self.table, inner)
