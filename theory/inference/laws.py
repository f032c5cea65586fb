"""What a likelihood asks of offspring laws, for many laws at once.

A fit weighs thousands of negative binomials, and NumPy takes a row of them in little more time
than one. Every array here has a row for each law.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaln, xlogy

from theory import arguments
from theory.numerics import series
from theory.numerics.special import log_rising_excess, negative_binomial_exceeds
from theory.numerics.tiny_coefficients import log_coefficients
from theory.pgfs import fixed_point
from theory.pgfs.base import CLOSED_FORM_TOTAL, PGF

POISSON_K = 1e100  # stands for an infinite k, and gives the same doubles
_LOOK_AHEAD = 32
_NEWTON_STEPS = 100  # each at least halves the error
_SETTLED = 1e-9  # the step after one this small would be rounding error


class Laws(ABC):
    smallest_sure_tail: ClassVar[float]  # below this, `exceeds` has too few digits

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def only(self, rows: NDArray) -> Laws:
        """The laws with these row numbers, of which there is at least one."""

    @property
    @abstractmethod
    def mean(self) -> NDArray: ...

    @property
    @abstractmethod
    def max_total(self) -> int:
        """The largest total that `log_pmf_of_sum` takes."""

    @property
    @abstractmethod
    def widest_gap(self) -> int:
        """The longest run of impossible counts that possible ones may follow."""

    @abstractmethod
    def log_pmf_of_sum(self, cases: NDArray, total: NDArray) -> NDArray:
        """log P(`cases` cases make `total` transmissions in all)."""

    @abstractmethod
    def exceeds(self, counts: NDArray) -> NDArray:
        """P(one case makes more than `counts` transmissions)."""

    @abstractmethod
    def log_extinction_by(self, generations: int) -> NDArray:
        """log alpha_g for one index case, for g from 0 to `generations`."""

    @property
    @abstractmethod
    def log_extinction(self) -> NDArray:
        """log alpha, the chance that one case's line ever ends."""

    @abstractmethod
    def given_extinction(self) -> Laws:
        """The laws within outbreaks that end."""

    def log_endless(self, index_cases: ArrayLike) -> NDArray:
        """log P(an outbreak never ends)."""
        return np.log(-np.expm1(self.log_extinction * index_cases))


@dataclass(frozen=True)
class OneLaw(Laws):
    """Any offspring law, alone.

    Where its probabilities come from a Cauchy sum, `at_most` takes each at the top of its error.
    """

    mu: PGF
    at_most: bool = False

    smallest_sure_tail = 1e-7

    def __len__(self) -> int:
        return 1

    def only(self, rows: NDArray) -> Laws:
        return self

    @property
    def mean(self) -> NDArray:
        return np.array([[self.mu.mean]])

    @property
    def max_total(self) -> int:
        return self.mu.max_total

    @property
    def widest_gap(self) -> int:
        return self.mu.widest_gap

    def log_pmf_of_sum(self, cases: NDArray, total: NDArray) -> NDArray:
        if self.mu.pmf_is_exact:
            return self.mu.log_pmf_of_sum(cases, total)[None]
        largest = max(int(total.max()), 0)
        arguments.within("a size", largest, self.max_total, "an offspring law with no closed form")
        # Counts past those wanted show whether a run of zeros is a gap or a tail.
        found = log_coefficients(self.mu, largest + _LOOK_AHEAD, past_one=self.mu.holds_past_one)
        logs = found.ceilings if self.at_most else found.values
        of_several = series.log_power_coefficients(np.exp(logs), cases, total)
        return np.where((cases == 1) & (total >= 0), logs[np.maximum(total, 0)], of_several)[None]

    def exceeds(self, counts: NDArray) -> NDArray:
        return self.mu.exceeds(counts)[None]

    def log_extinction_by(self, generations: int) -> NDArray:
        lines = [fixed_point.ALIVE]
        for _ in range(generations):
            lines.append(fixed_point.one_more_generation(self.mu, lines[-1]))
        return np.array([[_log_extinction(line) for line in lines]])

    @property
    def log_extinction(self) -> NDArray:
        return np.array([[_log_extinction(fixed_point.eventual_fate(self.mu))]])

    def given_extinction(self) -> Laws:
        return replace(self, mu=fixed_point.given_extinction(self.mu))


def _log_extinction(fate: fixed_point.Fate) -> float:
    if fate.survival < 0.5:
        return math.log1p(-fate.survival)
    return math.log(fate.extinction) if fate.extinction else -math.inf


@dataclass(frozen=True, eq=False)
class NegativeBinomials(Laws):
    """`r0` and `k` are columns. One of a single row is shared, and so is the work on it."""

    r0: NDArray
    k: NDArray

    smallest_sure_tail = 1e-280

    @classmethod
    def of(cls, r0: ArrayLike, k: ArrayLike) -> NegativeBinomials:
        return cls(np.asarray(r0, float).reshape(-1, 1), np.minimum(k, POISSON_K).reshape(-1, 1))

    def __len__(self) -> int:
        return max(len(self.r0), len(self.k))

    def only(self, rows: NDArray) -> Laws:
        return NegativeBinomials(*(x[rows] if len(x) > 1 else x for x in (self.r0, self.k)))

    @property
    def mean(self) -> NDArray:
        return self.r0

    @property
    def max_total(self) -> int:
        return CLOSED_FORM_TOTAL

    @property
    def widest_gap(self) -> int:
        return 0

    def log_pmf_of_sum(self, cases: NDArray, total: NDArray) -> NDArray:
        made, shape = np.maximum(total, 0), self.k * cases
        ways = log_rising_excess(shape, made) + xlogy(made, cases) - gammaln(made + 1)
        log_r0 = np.where(made > 0, np.log(self.r0), 0.0)
        logs = ways + made * log_r0 - (shape + made) * np.log1p(self.r0 / self.k)
        return np.where(total < 0, -np.inf, logs)

    def exceeds(self, counts: NDArray) -> NDArray:
        return negative_binomial_exceeds(counts, self.r0, self.k)

    def log_extinction_by(self, generations: int) -> NDArray:
        logs = np.full((generations + 1, len(self), 1), -np.inf)
        minus_odds, minus_k = -self.r0 / self.k, -self.k
        for g in range(generations):
            logs[g + 1] = minus_k * np.log1p(minus_odds * np.expm1(logs[g]))
        return logs[..., 0].T

    @cached_property
    def log_extinction(self) -> NDArray:
        """Newton's method on x = log mu(exp(x)), which is convex, rises to the root from below."""
        odds, growing = self.r0 / self.k, self.r0 > 1
        x = np.where(growing, -self.k * np.log1p(odds), 0.0)
        for _ in range(_NEWTON_STEPS if growing.any() else 0):
            spread = -odds * np.expm1(x)
            slope = self.r0 * np.exp(x) / (1 + spread)
            step = np.where(slope < 1, (-self.k * np.log1p(spread) - x) / (1 - slope), 0.0)
            x = np.minimum(x + step, 0.0)
            if (step <= -_SETTLED * x).all():
                break
        return x

    def given_extinction(self) -> Laws:
        x = self.log_extinction
        if not x.any():
            return self
        return NegativeBinomials(self.r0 * np.exp(x) / (1 - self.r0 / self.k * np.expm1(x)), self.k)
