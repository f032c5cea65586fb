"""The PGFs of laws that users bring: a function, a scipy.stats law, or a class of their own."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from theory.numerics import cauchy, series
from theory.pgfs.base import PGF

# Users write these for arrays, for complex numbers or for floats.
Function = Callable[[Any], Any]

_MAX_EXTRACTED = 2**16
_CAUCHY_NOISE = 1e-14
_MEAN_HELD = 1e-8
_CANCELS = 1e-3  # below this u, 1 - mu(1 - u) loses more digits than a sum over the table


class ScipyLaw(Protocol):
    """A frozen discrete distribution of scipy.stats."""

    def support(self) -> tuple[float, float]: ...
    def mean(self) -> float: ...
    def var(self) -> float: ...
    def pmf(self, counts: NDArray, /) -> NDArray: ...


class _MaybeHeavyTailed(PGF):
    """A law whose table may stop short of its mean, so that sums over it cannot be trusted."""

    @cached_property
    def _table_holds_mean(self) -> bool:
        held = self.table @ np.arange(len(self.table))
        return abs(held - self.mean) < _MEAN_HELD * (1 + self.mean)

    def shortfall(self, u: float) -> float:
        if self._table_holds_mean:
            return super().shortfall(u)
        return self.mean - self.survival(u) / u


@dataclass(frozen=True)
class FunctionPGF(_MaybeHeavyTailed):
    function: Function

    @property
    def pmf_is_exact(self) -> bool:
        return False

    def __call__(self, y: ArrayLike) -> NDArray:
        points = np.asarray(y)
        try:
            values = self.function(points)
        except (TypeError, ValueError):  # written for one number at a time
            values = np.reshape([self.function(z) for z in points.ravel().tolist()], points.shape)
        values = np.broadcast_to(values, points.shape)
        return (values if np.iscomplexobj(points) else values.real)[()]

    @cached_property
    def mean(self) -> float:
        # With an infinite mean, the slope at 1 keeps growing as the step shrinks.
        fine, coarse = self.slope(1.0), self.slope(1.0, step=1e-20)
        return fine if math.isclose(fine, coarse, rel_tol=1e-3) else math.inf

    @property
    def variance(self) -> float:
        if not self._table_holds_mean:
            raise ValueError("the variance is infinite, or the tail too heavy to sum it")
        return super().variance

    def pmf(self, counts: NDArray) -> NDArray:
        return cauchy.coefficients(self, int(counts.max()))[counts]

    @cached_property
    def table(self) -> NDArray:
        table = self._tabulate(_MAX_EXTRACTED, missing=cauchy.ACCURACY, noise=_CAUCHY_NOISE)
        return table / table.sum()  # or rounding error would leak away with each case

    def survival(self, u: float) -> float:
        if u < _CANCELS and self._table_holds_mean:
            return super().survival(u)
        return float(1 - self(1 - u))

    def tilted(self, weight: float) -> FunctionPGF:
        # The table is too coarse where the weight is small.
        return FunctionPGF(lambda y: self(weight * y) / weight)


@dataclass(frozen=True)
class ScipyPGF(_MaybeHeavyTailed):
    distribution: ScipyLaw

    @cached_property
    def mean(self) -> float:
        return float(self.distribution.mean())

    @property
    def variance(self) -> float:
        return float(self.distribution.var())

    def __call__(self, y: ArrayLike) -> NDArray:
        return series.evaluate(self.table, np.asarray(y))

    def pmf(self, counts: NDArray) -> NDArray:
        return self.distribution.pmf(counts)

    def log_pmf(self, counts: NDArray) -> NDArray:
        in_logs = getattr(self.distribution, "logpmf", None)
        with np.errstate(divide="ignore"):
            return in_logs(counts) if in_logs else super().log_pmf(counts)

    @property
    def holds_past_one(self) -> bool:
        return False


@dataclass(frozen=True)
class GivenPGF(PGF):
    """From the methods of a user's own subclass of `Offspring`."""

    r0: float
    function: Callable[[ArrayLike], NDArray]
    probabilities: Callable[[NDArray], NDArray]

    @property
    def mean(self) -> float:
        return self.r0

    def __call__(self, y: ArrayLike) -> NDArray:
        return self.function(y)

    def pmf(self, counts: NDArray) -> NDArray:
        return self.probabilities(counts)
