"""The PGFs of laws that users bring: a function, a scipy.stats law, or a class of their own."""

from __future__ import annotations

import math
import warnings
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from theory.numerics import cauchy, series
from theory.pgfs.base import MAX_TABLE, NEGLIGIBLE, PGF, TailTooHeavy, any_of
from theory.pgfs.power_tail import PowerTail

# Users write these for arrays, for complex numbers or for floats.
Function = Callable[[Any], Any]

_MAX_EXTRACTED = 2**16
_CAUCHY_NOISE = 1e-14
_MEAN_HELD = 1e-8
_CANCELS = 1e-3  # below this u, 1 - mu(1 - u) loses more digits than a sum over the table
_ROUNDING = 2e-16
_ROUNDING_IN_A_SUM = 1e-13
_TYPED_DIGITS = 1e-9
_SAME_TAIL = 1e-5  # how closely a fitted tail must give the share of the mean that is left for it
_SURE = 1e-12  # the most that an unknown tail may move a value of the PGF


class ScipyLaw(Protocol):
    """A discrete distribution of scipy.stats: a frozen one, or one of the newer classes."""

    def support(self) -> tuple[float, float]: ...
    def mean(self) -> float: ...
    def pmf(self, counts: NDArray, /) -> NDArray: ...


class _MaybeHeavyTailed(PGF):
    """A law whose table may stop short of its mean, so that sums over it cannot be trusted."""

    @cached_property
    def _table_holds_mean(self) -> bool:
        held = self.table @ np.arange(len(self.table))
        return math.isclose(held, self.mean, rel_tol=_MEAN_HELD, abs_tol=_MEAN_HELD)

    @property
    def survival_noise(self) -> float:
        return 0.0 if self._table_holds_mean else _ROUNDING

    def survival(self, u: float) -> float:
        if u < _CANCELS and self._table_holds_mean:
            return super().survival(u)
        return float(1 - self(1 - u))

    def shortfall(self, u: float) -> float:
        if self._table_holds_mean:
            return super().shortfall(u)
        return self.mean - self.survival(u) / u

    def transmissions_from(self, count: int) -> float:
        if self._table_holds_mean:
            return super().transmissions_from(count)
        if count >= len(self.table):
            raise TailTooHeavy(f"say what lies past {len(self.table) - 1:,} transmissions")
        return self.mean - float(self.table[:count] @ np.arange(count))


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
        """With a heavy tail, a complex step's error is a small power of the step.

        The slopes then rise by a steady ratio as the step shrinks, and their limit is the mean.
        """
        coarse, middle, fine = (self.complex_step(1.0, step) for step in (1e-30, 1e-60, 1e-90))
        if math.isclose(middle, fine, rel_tol=_ROUNDING_IN_A_SUM):
            return coarse if math.isclose(coarse, fine, rel_tol=_ROUNDING_IN_A_SUM) else fine
        first, second = middle - coarse, fine - middle
        if not second < first * (1 - _SAME_TAIL):
            return math.inf
        return fine + second**2 / (first - second)

    @property
    def variance(self) -> float:
        """From the table, if the far half of that has next to no part in it."""
        parts = self.table * (np.arange(len(self.table)) - self.mean) ** 2
        unsettled = parts[_MAX_EXTRACTED // 2 :].sum() > _MEAN_HELD * parts.sum()
        if unsettled or not self._table_holds_mean:
            raise ValueError("the variance is infinite, or the tail too heavy to sum it")
        return float(parts.sum())

    def pmf(self, counts: NDArray) -> NDArray:
        return cauchy.coefficients(self, int(counts.max()))[counts]

    @cached_property
    def table(self) -> NDArray:
        table = self._tabulate(_MAX_EXTRACTED, missing=cauchy.ACCURACY, noise=_CAUCHY_NOISE)
        return table / table.sum()  # or rounding error would leak away with each case

    @property
    def lumped_from(self) -> float:
        return _MAX_EXTRACTED if len(self.table) > _MAX_EXTRACTED else math.inf

    def tilted(self, weight: float) -> FunctionPGF:
        # The table is too coarse where the weight is small.
        return FunctionPGF(lambda y: self(weight * y) / weight)


class _KnownByPmf(_MaybeHeavyTailed):
    """A law whose table is exact, and is carried on as a power law if it ends in one."""

    @property
    @abstractmethod
    def _stated_mean(self) -> float: ...

    @cached_property
    def _plain_table(self) -> NDArray:
        table = self._tabulate()
        if not table.sum() < 1 + _TYPED_DIGITS:
            raise ValueError(f"an offspring law's probabilities must sum to 1, got {table.sum():g}")
        return table

    @cached_property
    def _head(self) -> NDArray:
        """The table, without the entry in which a long one lumps its tail."""
        return self._plain_table[:MAX_TABLE]

    @cached_property
    def _lumped(self) -> float:
        """The mass past the head, where it is more than rounding error."""
        return max(float(self._plain_table[MAX_TABLE:].sum()) - _ROUNDING_IN_A_SUM, 0.0)

    @cached_property
    def _head_mean(self) -> float:
        return float((self._head * np.arange(len(self._head))).sum())

    @cached_property
    def _stated_mean_is_possible(self) -> bool:
        """SciPy sums a mean that has no formula, and may stop early. That falls short of ours."""
        least = self._head_mean + self._lumped * MAX_TABLE
        return self._stated_mean >= least * (1 - _ROUNDING_IN_A_SUM)

    @cached_property
    def _tail(self) -> PowerTail | None:
        tail = PowerTail.following(self._head) if len(self._plain_table) > MAX_TABLE else None
        if tail is None or not self._stated_mean_is_possible:
            return tail
        left, fitted = self._stated_mean - self._head_mean, tail.transmissions_from(tail.first)
        agrees = math.isclose(left, fitted, rel_tol=_SAME_TAIL, abs_tol=_ROUNDING_IN_A_SUM)
        return tail if agrees else None

    @cached_property
    def table(self) -> NDArray:
        return np.append(self._head, self._tail.mass) if self._tail else self._plain_table

    @property
    def survival_noise(self) -> float:
        return 0.0 if self._tail else super().survival_noise

    def compose(self, inner: NDArray) -> NDArray:
        """A line starts from y or from 1, where a long table would be summed at every point."""
        max_count = len(inner) - 1
        if np.array_equal(inner, series.monomial(0, max_count)):
            return inner
        if max_count and np.array_equal(inner, series.monomial(1, max_count)):
            return self.pmf(np.arange(len(inner)))
        return super().compose(inner)

    def exceeds(self, counts: NDArray) -> NDArray:
        within = super().exceeds(counts)
        if self._tail is None:
            return within
        beyond = self._tail.at_least(np.maximum(counts + 1, MAX_TABLE))
        return np.where(counts < MAX_TABLE, within, beyond)

    def survival(self, u: float) -> float:
        if self._tail is None:
            return self._survival_without_tail(u)
        return float(self._head @ any_of(np.arange(MAX_TABLE), u)) + self._tail.survival(u)

    def _survival_without_tail(self, u: float) -> float:
        return PGF.survival(self, u) if self._table_holds_mean else float(1 - self(1 - u))

    def shortfall(self, u: float) -> float:
        return self.mean - self.survival(u) / u if self._tail else super().shortfall(u)

    def transmissions_from(self, count: int) -> float:
        if self._tail is None:
            return super().transmissions_from(count)
        within = self._head[count:] @ np.arange(min(count, MAX_TABLE), MAX_TABLE)
        return float(within) + self._tail.transmissions_from(max(count, MAX_TABLE))

    def tilted(self, weight: float) -> PGF | None:
        if weight ** len(self.table) < NEGLIGIBLE or len(self.table) <= MAX_TABLE:
            return None
        return GivenPGF.tilting(self, weight)


@dataclass(frozen=True)
class ScipyPGF(_KnownByPmf):
    distribution: ScipyLaw

    @cached_property
    def _stated_mean(self) -> float:
        return _quietly(self.distribution.mean)

    @cached_property
    def mean(self) -> float:
        if self._stated_mean_is_possible:
            return self._stated_mean
        if self._tail:
            return self.transmissions_from(0)
        return self._summed("find its mean", np.arange(len(self._head)))

    @property
    def variance(self) -> float:
        if math.isinf(self.mean):
            return math.inf
        counts = np.arange(len(self._head))
        squares = (counts - self.mean) ** 2
        if self._stated_mean_is_possible:
            method = "var" if hasattr(self.distribution, "var") else "variance"
            stated = _quietly(getattr(self.distribution, method))
            if stated >= self._head @ squares * (1 - _TYPED_DIGITS):
                return stated
        if self._tail:
            return float(self._head @ counts**2) + self._tail.squares - self.mean**2
        return self._summed("find its variance", squares)

    def _summed(self, purpose: str, values: NDArray) -> float:
        """The mean of the values, if the far half of the table has next to no part in it."""
        parts = self._head * values
        if self._lumped > _TYPED_DIGITS and not parts[MAX_TABLE // 2 :].any():
            raise ValueError(
                f"the offspring law has only {self._head.sum():.10g} of its mass below "
                f"{MAX_TABLE:,}: its probabilities do not sum to 1, or its tail is too heavy"
            )
        if self._lumped or parts[MAX_TABLE // 2 :].sum() > _SURE * parts.sum():
            raise TailTooHeavy(purpose)
        return float(parts.sum())

    def __call__(self, y: ArrayLike) -> NDArray:
        points = np.asarray(y)
        if self._tail:
            return (series.evaluate(self._head, points) + self._tail(points))[()]
        if self._lumped:
            inside = np.abs(points[points != 1]).max(initial=0.0)
            if self._lumped * min(inside, 1.0) ** MAX_TABLE > _SURE:
                raise TailTooHeavy("give its PGF this close to 1")
        return series.evaluate(self.table, points)

    def pmf(self, counts: NDArray) -> NDArray:
        return self.distribution.pmf(counts)

    def log_pmf(self, counts: NDArray) -> NDArray:
        in_logs = getattr(self.distribution, "logpmf", None)
        with np.errstate(divide="ignore"):
            return in_logs(counts) if in_logs else super().log_pmf(counts)

    @property
    def holds_past_one(self) -> bool:
        return False


def _quietly(moment: Callable[[], float]) -> float:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that its sum has not converged, which we check
        return float(moment())


@dataclass(frozen=True)
class GivenPGF(_KnownByPmf):
    """From the methods of a user's own subclass of `Offspring`."""

    r0: float
    function: Callable[[ArrayLike], NDArray]
    probabilities: Callable[[NDArray], NDArray]

    @classmethod
    def tilting(cls, mu: PGF, weight: float) -> GivenPGF:
        """`mu.tilted`, for a tail that its table lumps."""
        return cls(
            mu.slope(weight),
            lambda y: mu(weight * np.asarray(y)) / weight,
            lambda counts: mu.pmf(counts) * weight ** (counts - 1.0),
        )

    @property
    def mean(self) -> float:
        return self.r0

    @property
    def _stated_mean(self) -> float:
        return self.r0

    def __call__(self, y: ArrayLike) -> NDArray:
        return self.function(y)

    def pmf(self, counts: NDArray) -> NDArray:
        return self.probabilities(counts)
