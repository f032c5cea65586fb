"""PGFs that are built from others."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from theory.numerics import series, windows
from theory.pgfs.base import MAX_TABLE, PGF
from theory.pgfs.external import FunctionPGF, GivenPGF

_LONG_TABLE = 4096  # a Cauchy sum over a longer one takes seconds


@dataclass(frozen=True)
class ControlledPGF(PGF):
    """The share `isolated` of cases never transmit, and others lose the share `prevented`."""

    free: PGF
    isolated: float
    prevented: float

    @cached_property
    def _unisolated(self) -> tuple[PGF, float]:
        """A law, and the share of its transmissions still to be prevented."""
        thinned = self.free.thinned(1 - self.prevented)
        return (self.free, self.prevented) if thinned is None else (thinned, 0.0)

    @property
    def mean(self) -> float:
        kept = (1 - self.isolated) * (1 - self.prevented)
        return kept * self.free.mean if kept else 0.0

    @property
    def variance(self) -> float:
        kept, mean = 1 - self.prevented, (1 - self.prevented) * self.free.mean
        thinned = kept**2 * self.free.variance + self.prevented * mean
        return (1 - self.isolated) * (thinned + self.isolated * mean**2)

    def __call__(self, y: ArrayLike) -> NDArray:
        mu, prevented = self._unisolated
        return self.isolated + (1 - self.isolated) * mu(prevented + (1 - prevented) * np.asarray(y))

    def pmf(self, counts: NDArray) -> NDArray:
        mu, prevented = self._unisolated
        if prevented:
            return self.compose(series.monomial(1, int(counts.max())))[counts]
        return self.isolated * (counts == 0) + (1 - self.isolated) * mu.pmf(counts)

    @property
    def _thins_a_table(self) -> bool:
        mu, prevented = self._unisolated
        return 0 < prevented < 1 and not mu.holds_past_one and len(mu.table) >= _LONG_TABLE

    @property
    def lumped_from(self) -> float:
        if not self._thins_a_table:
            return super().lumped_from
        # Thinning spreads the lump, but half of its mean is far below that.
        return self.free.lumped_from * (1 - self.prevented) / 2

    @cached_property
    def table(self) -> NDArray:
        if not self._thins_a_table:
            return super().table
        mu, prevented = self._unisolated
        table = (1 - self.isolated) * windows.thinned(mu.table, 1 - prevented)
        table[0] += self.isolated
        return table

    def survival(self, u: float) -> float:
        return (1 - self.isolated) * self.free.survival((1 - self.prevented) * u)

    def shortfall(self, u: float) -> float:
        kept = 1 - self.prevented
        return (1 - self.isolated) * kept * self.free.shortfall(kept * u)

    @property
    def keeps_tiny_probabilities(self) -> bool:
        return self.free.keeps_tiny_probabilities

    @property
    def pmf_is_exact(self) -> bool:
        mu, prevented = self._unisolated
        return mu.keeps_tiny_probabilities if prevented else mu.pmf_is_exact

    @property
    def survival_noise(self) -> float:
        return self.free.survival_noise

    @property
    def widest_gap(self) -> int:
        return self.free.widest_gap

    def exceeds(self, counts: NDArray) -> NDArray:
        mu, prevented = self._unisolated
        if not prevented:
            return (1 - self.isolated) * mu.exceeds(counts)
        if self.pmf_is_exact:
            return super().exceeds(counts)
        # A heavy tail would need a Cauchy sum of a million terms, and gain no digit by it.
        return np.maximum(1 - self.pmf(np.arange(counts.max() + 1)).cumsum(), 0.0)[counts]

    def transmissions_from(self, count: int) -> float:
        mu, prevented = self._unisolated
        if not prevented:
            return (1 - self.isolated) * mu.transmissions_from(count)
        if self.pmf_is_exact:
            return super().transmissions_from(count)
        counts = np.arange(max(count, 1))
        return max(self.mean - float(self.pmf(counts) @ counts), 0.0)

    def tilted(self, weight: float) -> PGF | None:
        if self.free.widest_gap <= MAX_TABLE:
            return None
        if self.pmf_is_exact:
            return GivenPGF.tilting(self, weight)
        return FunctionPGF(lambda y: self(weight * y) / weight)

    @property
    def holds_past_one(self) -> bool:
        return self.free.holds_past_one

    def log_pmf(self, counts: NDArray) -> NDArray:
        mu, prevented = self._unisolated
        logs = super().log_pmf(counts)
        if prevented or self.isolated == 1:
            return logs
        return np.where(counts > 0, math.log1p(-self.isolated) + mu.log_pmf(counts), logs)

    def compose(self, inner: NDArray) -> NDArray:
        mu, prevented = self._unisolated
        constant = series.monomial(0, len(inner) - 1)
        unisolated = mu.compose(prevented * constant + (1 - prevented) * inner)
        return self.isolated * constant + (1 - self.isolated) * unisolated


@dataclass(frozen=True)
class CompoundPGF(PGF):
    """outer(inner(y)): the sum of a random number of independent counts."""

    outer: PGF
    inner: PGF
    r0: float  # the product of the means, given so that r0 = 1 is not lost to rounding

    @property
    def mean(self) -> float:
        return self.r0

    def __call__(self, y: ArrayLike) -> NDArray:
        return self.outer(self.inner(y))

    def pmf(self, counts: NDArray) -> NDArray:
        return self.outer.compose(self.inner.pmf(np.arange(counts.max() + 1)))[counts]

    def survival(self, u: float) -> float:
        return self.outer.survival(self.inner.survival(u))

    def shortfall(self, u: float) -> float:
        reached = self.inner.survival(u)
        own = self.outer.mean * self.inner.shortfall(u)
        return own + self.outer.shortfall(reached) * reached / u
