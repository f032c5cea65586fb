"""How many of its edges a case transmits along.

Given its period T, it transmits along each alone, with chance 1 - exp(-rate T). The edges share
T, so their number is a mixture of binomial laws, and not one binomial.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special

_FURTHEST_SCORE = 9.5  # a normal variable passes this with chance 1e-21
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_ERROR_A_PANEL = 1e-15
_UNSEEN = 1e-16  # mass that may sit on a coarse panel
_WIDEST_IN_DEVIATIONS = 4  # of a binomial count, across one panel
_MAX_PANELS = 3000
_NEVER = 60.0  # exp(-60) is nothing, even on each of 10,000 edges
_MAX_STEPS = 5_000_000
_LONGEST_GAUSS_RULE = 300  # past this, making one costs more than it saves
_NO_SPREAD_LEFT = 1e-14
_TERMS_A_PASS = 2**20


class EdgeChances(NamedTuple):
    """With chance `weights[i]`, each edge is hit with chance `hit[i]`, and otherwise missed."""

    hit: NDArray
    miss: NDArray
    weights: NDArray

    @property
    def mean(self) -> float:
        """The transmissibility: one edge's chance, taken alone."""
        return float(self.hit @ self.weights)

    def hits(self, degree: int) -> NDArray:
        """The law of the number of hits among so many edges."""
        from scipy.stats import binom

        law, counts = np.zeros(degree + 1), np.arange(degree + 1)
        passes = len(self.hit) * (degree + 1) // _TERMS_A_PASS + 1
        for part in np.array_split(np.argsort(self.hit), passes):
            hit, miss = self.hit[part, None], self.miss[part, None]
            reach = 6 * math.sqrt(degree) + 30  # twelve standard deviations, or more
            near = counts[(counts > degree * hit[0] - reach) & (counts < degree * hit[-1] + reach)]
            # The smaller of the two chances is the one that has all its digits.
            rare, chance = np.where(hit < miss, near, degree - near), np.minimum(hit, miss)
            law[near] += self.weights[part] @ binom.pmf(rare, degree, chance * (chance > 1e-200))
        return law

    def thinned(self, degrees: NDArray) -> NDArray:
        """The law of the number of hits, from the law of the number of edges."""
        hits, law = self.hits(len(degrees) - 1), np.zeros(len(degrees))
        for degree in range(len(degrees) - 1, -1, -1):
            law[: degree + 1] += degrees[degree] * hits
            hits = with_one_edge_fewer(hits)
        return law

    def shortened(self, degree: int) -> EdgeChances:
        """The same law of hits among so many edges, from half as many terms as edges.

        That is Gauss's rule for the law of `hit`, which Lanczos's iteration finds.
        """
        terms = degree // 2 + 1
        if terms >= len(self.hit) or terms > _LONGEST_GAUSS_RULE:
            return self
        basis, diagonal, beside = np.sqrt(self.weights)[None], [], []
        while True:
            following = self.hit * basis[-1]
            diagonal.append(following @ basis[-1])
            for _ in range(2):  # once leaves rounding error that would grow
                following -= (basis @ following) @ basis
            if len(diagonal) == terms or (size := linalg.norm(following)) < _NO_SPREAD_LEFT:
                break
            beside.append(size)
            basis = np.vstack([basis, following / size])
        hit, vectors = linalg.eigh_tridiagonal(np.array(diagonal), np.array(beside))
        hit, weights = hit.clip(0, 1), vectors[0] ** 2  # rounding can pass either end
        return EdgeChances(hit, 1 - hit, weights / weights.sum())


def with_one_edge_fewer(hits: NDArray) -> NDArray:
    """The law of the number of hits once an edge, chosen at random, is left out."""
    counts, degree = np.arange(1, len(hits)), max(len(hits) - 1, 1)
    return (hits[:-1] * counts[::-1] + hits[1:] * counts) / degree


def excess(degrees: NDArray) -> NDArray:
    """The law of a node's other edges, when it was reached along one: psi'(y) / psi'(1)."""
    ends = degrees[1:] * np.arange(1, len(degrees))
    return ends / ends.sum() if ends.any() else np.ones(1)


def over_periods(rate: float, periods: NDArray, weights: NDArray) -> EdgeChances:
    kept = weights > 0
    exposure = rate * periods[kept] if rate else np.zeros(kept.sum())
    return EdgeChances(-np.expm1(-exposure), np.exp(-exposure), weights[kept] / weights.sum())


def over_steps(edge_hazard: float, leaving_hazard: float, stages: int) -> EdgeChances:
    """For a period of so many stages in turn, each of a geometric number of steps."""
    from scipy.stats import nbinom

    if not edge_hazard:
        return over_periods(0.0, np.ones(1), np.ones(1))
    # By the last of these steps, either the period is over or every edge has been hit.
    steps = min((_NEVER + 3 * stages) / leaving_hazard, _NEVER / edge_hazard)
    if steps > _MAX_STEPS:
        raise ValueError(
            f"a case may matter for {steps:.2g} steps, over the limit of {_MAX_STEPS:,}; "
            "use longer steps, or the model in continuous time"
        )
    extra, law = np.arange(math.ceil(steps) + 1), nbinom(stages, -math.expm1(-leaving_hazard))
    weights = np.append(law.pmf(extra), law.sf(extra[-1]))
    return over_periods(edge_hazard, stages + np.arange(len(weights)), weights)


def over_a_period(rate: float, at_scores: Callable[[NDArray], NDArray], degree: int) -> EdgeChances:
    """Gauss-Legendre panels over the period's normal score, halved until they are exact."""
    powers = np.geomspace(1, max(degree, 1), 8)

    def panel(low: float, high: float) -> EdgeChances:
        scores = low + (high - low) * (_NODES + 1) / 2
        exposure = rate * np.minimum(at_scores(scores), 1e200)  # far quantiles may overflow
        density = np.exp(-(scores**2) / 2) / math.sqrt(math.tau)
        weights = (high - low) / 2 * _WEIGHTS * density
        return EdgeChances(-np.expm1(-exposure), np.exp(-exposure), weights)

    def all_missed(part: EdgeChances) -> NDArray:
        return np.exp(special.xlog1py(powers[:, None], -part.hit)) @ part.weights

    def is_exact(whole: EdgeChances, first: EdgeChances, second: EdgeChances) -> bool:
        # In this angle, a binomial share has standard deviation 1 / (2 sqrt(degree)).
        deviations = np.ptp(np.arcsin(np.sqrt(whole.hit))) * 2 * math.sqrt(degree)
        error = np.abs(all_missed(first) + all_missed(second) - all_missed(whole)).max()
        resolved = deviations < _WIDEST_IN_DEVIATIONS and error < _ERROR_A_PANEL
        return resolved or whole.weights.sum() < _UNSEEN

    bounds = np.linspace(-_FURTHEST_SCORE, _FURTHEST_SCORE, 20)
    waiting = [(low, high, panel(low, high)) for low, high in itertools.pairwise(bounds)]
    kept: list[EdgeChances] = []
    while waiting:
        low, high, whole = waiting.pop()
        middle = (low + high) / 2
        first, second = panel(low, middle), panel(middle, high)
        if is_exact(whole, first, second):
            kept.append(whole)
        else:
            waiting += [(low, middle, first), (middle, high, second)]
        if len(kept) > _MAX_PANELS:
            raise ValueError("the period's quantiles are too rough for a law right to 1e-11")
    hit, miss, weights = map(np.concatenate, zip(*kept, strict=True))
    return EdgeChances(hit, miss, weights / weights.sum())
