"""Offspring laws with a largest possible count."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from theory import arguments
from theory.models.base import CLOSED_FORM_TOTAL, MAX_TABLE, Offspring
from theory.numerics import series
from theory.numerics.special import log_binomial


@dataclass(frozen=True)
class Binomial(Offspring):
    """Offspring of a case with n contacts, each a transmission with probability p."""

    n: int
    p: float

    _max_total = CLOSED_FORM_TOTAL

    def __post_init__(self) -> None:
        self._store(n=arguments.whole("n", self.n), p=arguments.fraction("p", self.p))

    @property
    def r0(self) -> float:
        return self.n * self.p

    @property
    def variance(self) -> float:
        return self.r0 * (1 - self.p)

    def pgf(self, y: ArrayLike) -> NDArray:
        if self.p < 0.5:  # 1 - p would lose the digits of a tiny p, which n then magnifies
            return np.exp(self.n * special.log1p(self.p * (np.asarray(y) - 1)))
        return (1 - self.p + self.p * np.asarray(y)) ** self.n

    def _pmf(self, counts: NDArray) -> NDArray:
        return np.exp(log_binomial(counts, self.n, self.p))

    def _exceeds(self, counts: NDArray) -> NDArray:
        rest = self.n - counts
        return np.where(rest > 0, special.betainc(counts + 1, np.maximum(rest, 1), self.p), 0.0)

    def _compose(self, inner: NDArray) -> NDArray:
        if self.n > 1000 and self.p < 0.5:
            # Repeated squaring magnifies rounding n times, so take the constant term out in logs.
            first = math.log1p(-self.p * (1 - inner[0]))
            if self.n * first > -500:
                contact = np.append(1.0, self.p * inner[1:] / math.exp(first))
                return series.power(contact, self.n) * math.exp(self.n * first)
        contact = self.p * inner
        contact[0] += 1 - self.p
        return series.power(contact, self.n)

    def _log_pmf_of_sum(self, cases: NDArray, total: NDArray) -> NDArray:
        return log_binomial(total, cases * float(self.n), self.p)


class AllOrNothing(Offspring):
    """A case makes either `count` transmissions or none."""

    count: int

    _max_total = CLOSED_FORM_TOTAL

    def _check_count(self, minimum: int) -> None:
        self._store(count=arguments.whole("count", self.count, minimum))
        arguments.within("count", self.count, MAX_TABLE // 4, "an offspring law")

    @property
    def _chance(self) -> float:
        return self.r0 / self.count if self.count else 0.0

    @property
    def variance(self) -> float:
        return self.r0 * (self.count - self.r0)

    def pgf(self, y: ArrayLike) -> NDArray:
        return 1 - self._chance + self._chance * np.asarray(y) ** self.count

    def _pmf(self, counts: NDArray) -> NDArray:
        return (1 - self._chance) * (counts == 0) + self._chance * (counts == self.count)

    @cached_property
    def _table(self) -> NDArray:
        return self._pmf(np.arange(self.count + 1))

    def _compose(self, inner: NDArray) -> NDArray:
        result = self._chance * series.power(inner, self.count)
        result[0] += 1 - self._chance
        return result

    def _log_pmf_of_sum(self, cases: NDArray, total: NDArray) -> NDArray:
        spreaders, remainder = np.divmod(total, max(self.count, 1))
        return np.where(remainder == 0, log_binomial(spreaders, cases, self._chance), -np.inf)


@dataclass(frozen=True)
class Fixed(AllOrNothing):
    """Every case makes exactly `count` transmissions; the paper calls this uniform."""

    count: int

    def __post_init__(self) -> None:
        self._check_count(minimum=0)

    @property
    def r0(self) -> float:
        return float(self.count)


@dataclass(frozen=True)
class Bimodal(AllOrNothing):
    """A case makes `count` transmissions with probability r0 / count, and otherwise none."""

    r0: float
    count: int = 3

    def __post_init__(self) -> None:
        self._store(r0=arguments.number("r0", self.r0))
        self._check_count(minimum=1)
        if self.r0 > self.count:
            raise ValueError(f"r0 must be at most count, which is {self.count}, got {self.r0}")


@dataclass(frozen=True)
class Categorical(Offspring):
    """A case makes i transmissions with probability `probabilities[i]`."""

    probabilities: Sequence[float]

    def __post_init__(self) -> None:
        self._store(probabilities=arguments.probabilities("probabilities", self.probabilities))

    @property
    def r0(self) -> float:
        return math.fsum(count * p for count, p in enumerate(self.probabilities))

    @property
    def variance(self) -> float:
        return float(self._table @ (np.arange(len(self._table)) - self.r0) ** 2)

    def pgf(self, y: ArrayLike) -> NDArray:
        return np.polynomial.polynomial.polyval(np.asarray(y), self._table)

    @cached_property
    def _table(self) -> NDArray:
        return np.array(self.probabilities)

    def _pmf(self, counts: NDArray) -> NDArray:
        return np.append(self._table, 0.0)[np.minimum(counts, len(self._table))]

    def _compose(self, inner: NDArray) -> NDArray:
        return series.polynomial(self._table, inner)
