"""The log-likelihood of an offspring law, given sizes, chain lengths or offspring counts."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaln, logsumexp

from theory import arguments
from theory.families.table import family_of
from theory.inference.data import Clusters
from theory.inference.lengths import length_likelihood
from theory.inference.sizes import SizeLikelihood
from theory.models.base import Model, ModelLike, pgf_of
from theory.pgfs.base import PGF
from theory.pgfs.overdispersed import GammaPoissonPGF

STATISTICS = ("size", "length", "offspring")
_STIRLING_FROM = 100  # for a larger k, the log-gamma terms would cancel
_LOG_NEAR_UNDERFLOW = -650
_TERMS_OF_A_STEEP_TAIL = 10_000


class Observation(TypedDict, total=False):
    """How the data were gathered: the options of `log_likelihood`."""

    index_cases: ArrayLike
    censored: ArrayLike
    counts: ArrayLike
    min_size: int | None
    given_extinction: bool
    seen: float
    statistic: str


class Transmissions(NamedTuple):
    """For each kind of cluster, its cases and the transmissions that they made."""

    cases: NDArray
    made: NDArray


def log_likelihood(
    model: ModelLike,
    sizes: ArrayLike,
    *,
    index_cases: ArrayLike = 1,
    censored: ArrayLike = False,
    counts: ArrayLike = 1,
    min_size: int = 0,
    given_extinction: bool = False,
    seen: float = 1.0,
    statistic: str = "size",
) -> float:
    """The log-probability of independent observations, for any offspring law or SIR.

    Parameters
    ----------
    sizes
        Total cases in each cluster, index cases included; at most 1,000,000.
    index_cases, censored, counts
        For all clusters or for each: its index cases; whether its size means "at least"; and
        how many clusters were like it.
    min_size
        Smaller clusters could not have been reported.
    given_extinction
        Only outbreaks that ended could have been reported.
    seen
        The chance that each case is observed. `sizes` then counts observed cases, and
        `min_size=1` says that a cluster with none goes unreported.
    statistic
        "length" if `sizes` holds numbers of generations, or "offspring" if it holds the number
        that each case infected.

    Examples
    --------
    >>> from theory import Poisson
    >>> round(log_likelihood(Poisson(0.5), [1, 1, 4, 7]), 4)
    -8.6072
    """
    likelihood = Likelihood.of(
        sizes,
        index_cases=index_cases,
        censored=censored,
        counts=counts,
        min_size=min_size,
        given_extinction=given_extinction,
        seen=seen,
        statistic=statistic,
    )
    return likelihood.of_model(model)


@dataclass(frozen=True)
class Likelihood:
    """Checked data, ready to be evaluated for many laws.

    `sums` is set where the data say just that so many cases made so many transmissions.
    """

    clusters: Clusters
    evaluate: Callable[[PGF], float]
    sums: Transmissions | None = None
    given_extinction: bool = False
    terms: int = 0  # roughly, in one evaluation

    @classmethod
    def of(
        cls,
        sizes: ArrayLike,
        *,
        index_cases: ArrayLike = 1,
        censored: ArrayLike = False,
        counts: ArrayLike = 1,
        min_size: int | None = None,
        given_extinction: bool = False,
        seen: float = 1.0,
        statistic: str = "size",
    ) -> Likelihood:
        if statistic not in STATISTICS:
            raise ValueError(f"statistic must be one of {', '.join(STATISTICS)}, got {statistic!r}")
        seen = arguments.number("seen", arguments.fraction("seen", seen), positive=True)
        least = 1 if min_size is None else arguments.whole("min_size", min_size)
        smallest = 0 if statistic == "offspring" or (seen < 1 and least == 0) else 1
        clusters = Clusters.of("sizes", sizes, index_cases, censored, counts, smallest)
        values, starts = clusters.values, clusters.index_cases
        if statistic == "size":
            sized = SizeLikelihood(clusters, least, bool(given_extinction), seen)
            sums = Transmissions(values, values - starts) if sized.complete else None
            return cls(clusters, sized, sums, bool(given_extinction), sized.terms)
        if seen < 1 or given_extinction or (min_size or 0) > smallest:
            raise ValueError(
                f"min_size, given_extinction and seen apply to sizes, got statistic={statistic!r}"
            )
        if statistic == "length":
            return cls(clusters, partial(length_likelihood, clusters))
        sums = None if clusters.censored.any() else Transmissions(starts, values)
        return cls(clusters, partial(_offspring_likelihood, clusters), sums)

    def of_model(self, model: ModelLike) -> float:
        return self.evaluate(pgf_of(family_of(Model.of(model)).offspring_law()))

    def __call__(self, r0: float, k: float) -> float:
        """For the negative binomial, which fits evaluate many hundreds of times."""
        if self._shortcut is None or r0 == 0:
            return self.evaluate(GammaPoissonPGF(r0, k))
        return self._shortcut(r0, k)

    @cached_property
    def totals(self) -> tuple[float, float] | None:
        """All the cases, and all the transmissions that they made."""
        weights = self.clusters.counts
        return None if self.sums is None else (weights @ self.sums[0], weights @ self.sums[1])

    @cached_property
    def _shortcut(self) -> Callable[[float, float], float] | None:
        """The same function through its sufficient statistics."""
        if self.sums is None or self.totals is None:
            return None
        (cases, made), (all_cases, all_made), counts = self.sums, self.totals, self.clusters.counts
        at_poisson_one = self.evaluate(GammaPoissonPGF(1.0, math.inf))

        def for_any_k(r0: float, k: float) -> float:
            poisson = at_poisson_one + all_cases + all_made * math.log(r0)
            if math.isinf(k):
                return poisson - all_cases * r0
            return poisson + spread(k) - (k * all_cases + all_made) * math.log1p(r0 / k)

        def spread(k: float) -> float:
            """The sum of log(1 + i / (cases k)) over i below each cluster's transmissions."""
            shape = k * cases
            if k > _STIRLING_FROM:
                ratio = made / shape
                each = (shape + made - 0.5) * np.log1p(ratio) - made - ratio / (12 * (shape + made))
                return counts @ (each + (shape**-3 - (shape + made) ** -3) / 360)
            return counts @ (gammaln(shape + made) - gammaln(shape) - made * np.log(shape))

        return for_any_k


def _offspring_likelihood(clusters: Clusters, law: PGF) -> float:
    values, censored = clusters.values, clusters.censored
    terms = law.log_pmf_of_sum(clusters.index_cases, values)
    if censored.any():
        if clusters.index_cases[censored].max() > 1:
            raise ValueError("a censored offspring count must be that of one case")
        with np.errstate(divide="ignore"):
            at_least = np.log(law.exceeds(np.maximum(values - 1, 0)))
        for index in np.flatnonzero(censored & (at_least < _LOG_NEAR_UNDERFLOW)):
            beyond = values[index] + np.arange(_TERMS_OF_A_STEEP_TAIL)
            at_least[index] = logsumexp(law.log_pmf_of_sum(np.ones_like(beyond), beyond))
        terms = np.where(censored, np.where(values > 0, at_least, 0.0), terms)
    return float(clusters.counts @ terms)
