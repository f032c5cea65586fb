"""Everything that theory needs from an offspring law: the paper's mu, and its relatives."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from theory import arguments
from theory.numerics import cauchy, series

NEGLIGIBLE = 1e-20  # a million such terms stay far below the stated accuracy
MAX_TABLE = 2**20
CLOSED_FORM_TOTAL = 10_000_000
_SHORTEST_TABLE = 64
_ROUNDING_IN_A_SUM = 1e-12
COMPLEX_STEP = 1e-30  # nothing is subtracted, so the step can be far below rounding error


class TailTooHeavy(ValueError):
    """The answer depends on more of an offspring law's tail than can be summed or extrapolated."""

    def __str__(self) -> str:
        return (
            f"the offspring law's tail is too heavy to {self.args[0]}; give the law a largest "
            "count, or a tail that is a plain power law, as a scipy.stats distribution"
        )


class PGF(ABC):
    """The PGF of the number of transmissions that one case makes.

    A subclass gives `mean`, `__call__` and `pmf`. The other methods have general forms, which a
    law overrides where it has a faster or more accurate one.
    """

    # The largest total that `log_pmf_of_sum` reaches in seconds; closed forms go further.
    max_total: ClassVar[int] = 2**14

    @property
    @abstractmethod
    def mean(self) -> float:
        """The law's r0."""

    @abstractmethod
    def __call__(self, y: ArrayLike) -> NDArray:
        """mu(y), for real or complex y."""

    @abstractmethod
    def pmf(self, counts: NDArray) -> NDArray:
        """The probabilities of an array of whole numbers that are at least 0."""

    @property
    def variance(self) -> float:
        return float(self.table @ (np.arange(len(self.table)) - self.mean) ** 2)

    @property
    def keeps_tiny_probabilities(self) -> bool:
        """Whether `compose` has relative accuracy; the Cauchy sum has only absolute."""
        return type(self).compose is not PGF.compose

    @property
    def pmf_is_exact(self) -> bool:
        """Whether `pmf` has relative accuracy, and is not from a Cauchy sum."""
        return True

    @property
    def holds_past_one(self) -> bool:
        """Whether `__call__` is a formula, and not a table that is good only up to |y| = 1."""
        return True

    def log_pmf(self, counts: NDArray) -> NDArray:
        with np.errstate(divide="ignore"):
            return np.log(self.pmf(counts))

    @cached_property
    def table(self) -> NDArray:
        """Probabilities from 0 until the rest is negligible; a tail past MAX_TABLE is lumped."""
        return self._tabulate()

    @property
    def lumped_from(self) -> float:
        """The count from which `table` holds a lump in place of the tail; inf if it has none."""
        return MAX_TABLE if len(self.table) > MAX_TABLE else math.inf

    def _tabulate(
        self,
        longest: int = MAX_TABLE,
        missing: float = _ROUNDING_IN_A_SUM,
        noise: float = NEGLIGIBLE,
    ) -> NDArray:
        """Double the table until it lacks under `missing`, and its far half is under `noise`."""
        length = _SHORTEST_TABLE
        while True:
            table = self.pmf(np.arange(length))
            if 1 - table.sum() < missing and table[length // 2 :].sum() < noise:
                return table[: np.count_nonzero(np.cumsum(table[::-1]) >= NEGLIGIBLE)]
            if length >= longest:
                return np.append(table, max(1 - table.sum(), 0.0))
            length *= 2

    def exceeds(self, counts: NDArray) -> NDArray:
        """P(transmissions > counts), summed from the far end."""
        tails = np.append(np.cumsum(self.table[:0:-1])[::-1], 0.0)
        return tails[np.minimum(counts, len(tails) - 1)]

    def survival(self, u: float) -> float:
        """1 - mu(1 - u), without cancellation at small u."""
        return float(self.table @ any_of(np.arange(len(self.table)), u))

    def shortfall(self, u: float) -> float:
        """mean - survival(u) / u, without cancellation at small u."""
        counts = np.arange(len(self.table))
        return float(self.exceeds(counts) @ any_of(counts, u))

    @property
    def survival_noise(self) -> float:
        """The absolute error of `survival`, where it has to subtract."""
        return 0.0

    @property
    def widest_gap(self) -> int:
        """At least the longest run of negligible counts that likelier ones follow."""
        return len(self.table)

    def transmissions_from(self, count: int) -> float:
        """The part of the mean that is due to cases with at least `count` transmissions."""
        return float((self.table * np.arange(len(self.table)))[count:].sum())

    def slope(self, y: float) -> float:
        """mu'(y). At 1 a heavy tail defeats any step, however small."""
        return self.mean if y == 1 else self.complex_step(y, COMPLEX_STEP)

    def complex_step(self, y: float, step: float) -> float:
        return float(np.imag(self(np.array([complex(y, step)]))[0]) / step)

    def compose(self, inner: NDArray) -> NDArray:
        """The power series of mu(inner(y))."""
        circle = cauchy.Circle(len(inner) - 1)
        return cauchy.as_probabilities(circle.invert(self(circle.evaluate(inner))), circle.scale)

    def log_pmf_of_sum(self, cases: NDArray, total: NDArray) -> NDArray:
        """log P(`cases` cases make `total` transmissions in all), for 1-D integer arrays."""
        if np.all((cases == 1) & (total >= 0)):
            return self.log_pmf(total)
        largest = max(int(total.max()), 0)
        arguments.within("a size", largest, self.max_total, "an offspring law with no closed form")
        return series.log_power_coefficients(self.pmf(np.arange(largest + 1)), cases, total)

    def thinned(self, kept: float) -> PGF | None:
        """The law of the share `kept` of the transmissions, if it is of this same kind."""
        return None

    def tilted(self, weight: float) -> PGF | None:
        """P(n) times weight**(n - 1), for a fixed point `weight`, if the table is not needed."""
        return None


class Schedule(NamedTuple):
    """Cases follow `early` before generation `change`, and `late` from then on."""

    early: PGF
    late: PGF
    change: int

    @classmethod
    def constant(cls, mu: PGF) -> Schedule:
        return cls(mu, mu, 0)

    def at(self, generation: int) -> PGF:
        return self.early if generation < self.change else self.late


def any_of(counts: NDArray, u: float) -> NDArray:
    """1 - (1 - u)**counts."""
    return -np.expm1(counts * math.log1p(-u)) if u < 1 else (counts > 0).astype(float)
