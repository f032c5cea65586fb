"""What every model, and every offspring law, provides."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from theory import arguments
from theory.numerics import cauchy, series

NEGLIGIBLE = 1e-20
MAX_TABLE = 2**20
CLOSED_FORM_TOTAL = 10_000_000


class Model:
    """An immutable description of how a disease spreads. Its `repr` spells it for the parser."""

    continuous: ClassVar[bool] = False

    if TYPE_CHECKING:

        @property
        def r0(self) -> float:
            """The mean number of transmissions that an early case makes."""

    @staticmethod
    def of(model: Any, name: str = "model") -> Model:
        """Return `model`, with a frozen scipy.stats distribution made an offspring law."""
        from theory.models.external import from_scipy

        if isinstance(model, Model):
            return model
        if hasattr(model, "support") and hasattr(model, "cdf"):
            return from_scipy(model)
        raise TypeError(
            f"{name} must be a model such as Poisson(2.0) or a frozen scipy.stats distribution, "
            f"got {model!r}"
        )

    def _store(self, **checked: Any) -> None:
        """Replace the fields of a frozen model with their checked values."""
        for name, value in checked.items():
            object.__setattr__(self, name, value)


class Offspring(Model, ABC):
    """The law of the number of transmissions that one case makes.

    A subclass gives `r0`, `variance`, `pgf` and `_pmf`. The other methods have general
    forms, which a law overrides where it has a faster or more accurate one.
    """

    # The largest total that `_log_pmf_of_sum` reaches in seconds; closed forms go further.
    _max_total: ClassVar[int] = 2**14

    @staticmethod
    def of(model: Any, name: str = "model") -> Offspring:
        law = Model.of(model, name)
        if not isinstance(law, Offspring):
            raise TypeError(f"{name} must be an offspring law such as Poisson(2.0), got {law!r}")
        return law

    @property
    @abstractmethod
    def variance(self) -> float:
        """The variance of the number of transmissions."""

    @abstractmethod
    def pgf(self, y: ArrayLike) -> NDArray:
        """The paper's mu(y), for real or complex y."""

    @abstractmethod
    def _pmf(self, counts: NDArray) -> NDArray:
        """`pmf` for an array of whole numbers that are at least 0."""

    def pmf(self, count: ArrayLike) -> NDArray:
        """The probability of each given number of transmissions."""
        counts = np.asarray(count)
        possible = (counts >= 0) & (counts < math.inf) & (counts == np.floor(counts))
        result = np.zeros(counts.shape)
        if possible.any():
            result[possible] = self._pmf(counts[possible].astype(np.int64))
        return result[()]

    @property
    def _keeps_tiny_probabilities(self) -> bool:
        """Whether `_compose` has relative accuracy; the Cauchy sum has only absolute."""
        return type(self)._compose is not Offspring._compose

    def law_at(self, generation: int) -> Offspring:
        """The law that the cases of a generation follow."""
        return self

    @cached_property
    def _table(self) -> NDArray:
        """Probabilities from 0 until the rest is negligible; a tail past MAX_TABLE is lumped."""
        return self._tabulate(MAX_TABLE, missing=1e-12, noise=NEGLIGIBLE)

    def _tabulate(self, longest: int, missing: float, noise: float) -> NDArray:
        length = 64
        while True:
            table = self._pmf(np.arange(length))
            if 1 - table.sum() < missing and table[length // 2 :].sum() < noise:
                return table[: np.count_nonzero(np.cumsum(table[::-1]) >= NEGLIGIBLE)]
            if length >= longest:
                return np.append(table, max(1 - table.sum(), 0.0))
            length *= 2

    def _exceeds(self, counts: NDArray) -> NDArray:
        """P(transmissions > counts), summed from the far end."""
        tails = np.append(np.cumsum(self._table[:0:-1])[::-1], 0.0)
        return tails[np.minimum(counts, len(tails) - 1)]

    def _survival(self, u: float) -> float:
        """1 - pgf(1 - u), without cancellation at small u."""
        return float(self._table @ _any_of(np.arange(len(self._table)), u))

    def _shortfall(self, u: float) -> float:
        """r0 - _survival(u) / u, without cancellation at small u."""
        counts = np.arange(len(self._table))
        return float(self._exceeds(counts) @ _any_of(counts, u))

    def _slope(self, y: float) -> float:
        """The derivative of the PGF, by a complex step."""
        return float(np.imag(self.pgf(np.array([y + 1e-30j]))[0]) / 1e-30)

    def _compose(self, inner: NDArray) -> NDArray:
        """The power series of pgf(inner(y))."""
        circle = cauchy.Circle(len(inner) - 1)
        return cauchy.as_probabilities(
            circle.invert(self.pgf(circle.evaluate(inner))), circle.scale
        )

    def _log_pmf_of_sum(self, cases: NDArray, total: NDArray) -> NDArray:
        """log P(`cases` cases make `total` transmissions in all), for 1-D integer arrays."""
        largest = max(int(total.max()), 0)
        arguments.within("a size", largest, self._max_total, f"{type(self).__name__} offspring")
        return series.log_power_coefficients(self._pmf(np.arange(largest + 1)), cases, total)


def _any_of(counts: NDArray, u: float) -> NDArray:
    """1 - (1 - u)**counts."""
    return -np.expm1(counts * math.log1p(-u)) if u < 1 else (counts > 0).astype(float)
