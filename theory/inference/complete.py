"""The negative binomial likelihood of data that count every case and every transmission."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln, xlogy

from theory.inference.laws import POISSON_K
from theory.numerics.special import log_rising_excess


class CompleteLikelihood:
    """For rows that say just that so many `cases` `made` so many transmissions.

    r0 then meets the data only through two totals, and their ratio is its best value for every k.
    `log_orderings` is the part of the log-likelihood that Theorem 2.7 adds for whole outbreaks.
    """

    def __init__(
        self, cases: NDArray, made: NDArray, counts: NDArray, log_orderings: float = 0.0
    ) -> None:
        self.all_cases, self.all_made = float(counts @ cases), float(counts @ made)
        self.best_r0 = self.all_made / self.all_cases
        self.constant = float(log_orderings + counts @ (xlogy(made, cases) - gammaln(made + 1)))
        several = made > 1  # k does not change the number of ways to make one transmission or none
        self.cases, self.made = cases[several].astype(float), made[several].astype(float)
        self.counts = counts[several].astype(float)
        self._scanned: dict[bytes, NDArray] = {}

    def __call__(self, r0: float, k: float) -> float:
        """`along` in plain floats, since a search asks for a hundred laws one after another."""
        k = min(k, POISSON_K)
        ways = float(log_rising_excess(k * self.cases, self.made).dot(self.counts))
        exposure = (k * self.all_cases + self.all_made) * math.log1p(r0 / k)
        return self.constant + ways + float(xlogy(self.all_made, r0)) - exposure

    def along(self, r0: NDArray | float, k: NDArray | float) -> NDArray:
        k = np.atleast_1d(np.minimum(k, POISSON_K))
        if (key := k.tobytes()) not in self._scanned:  # every r0 gets the same scan of k
            self._scanned[key] = log_rising_excess(np.outer(k, self.cases), self.made) @ self.counts
        exposure = (k * self.all_cases + self.all_made) * np.log1p(r0 / k)
        return self.constant + self._scanned[key] + xlogy(self.all_made, r0) - exposure
