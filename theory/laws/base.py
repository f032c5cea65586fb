"""What each regime provides, and how long the arrays that it returns should be."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from theory import arguments

Law = tuple[NDArray, float]  # a pmf and its tail

MASS_THAT_MATTERS = 1e-10
MAX_COUNT = 10_000_000
MAX_JOINT_COUNT = 2000
DEFAULT_JOINT_COUNT = 512
_FIRST_TRY = 32


class NoExactLaw(ValueError):
    """The model has no exact finite-population law, or none within the stated limits."""


class Regime(ABC):
    """The laws of one model from one start. A `max_count` of None asks for a sensible one."""

    @abstractmethod
    def eventual(self) -> tuple[float, float]:
        """The probabilities of extinction and of survival, each to full relative accuracy."""

    @abstractmethod
    def extinction(self, at: NDArray) -> NDArray:
        """The probability of extinction by each of the increasing times or generations."""

    @abstractmethod
    def active_infections(self, at: Any, max_count: int | None) -> Law: ...

    @abstractmethod
    def completed_infections(self, at: Any, max_count: int | None) -> Law: ...

    @abstractmethod
    def active_and_completed(self, at: Any, max_count: int | None) -> Law: ...

    @abstractmethod
    def final_size(self, max_count: int | None) -> Law: ...

    @abstractmethod
    def means(self, at: Any) -> tuple[float, float, float]:
        """Mean active infections, mean completed infections, and the chance that any is active."""

    @abstractmethod
    def mean_final_size(self, given_extinction: bool) -> float: ...

    def ending(self) -> "Regime | None":
        """A regime with the final sizes of the outbreaks that end, if there is a simple one."""
        return None

    def require(self, question: str) -> None:  # noqa: B027
        """Raise `NoExactLaw` if the question is past this regime's limits."""


def from_several(extinction: float, survival: float, cases: int) -> tuple[float, float]:
    """Extinction and survival of independent lines that each have the given chances."""
    if survival > 0.5:
        return extinction**cases, 1 - extinction**cases
    log_extinction = cases * math.log1p(-survival)
    return math.exp(log_extinction), abs(math.expm1(log_extinction))


def progeny_mean(cases: int, offspring_mean: float) -> float:
    """The mean size of a whole outbreak, which is infinite from the threshold up."""
    return cases / (1 - offspring_mean) if offspring_mean < 1 else math.inf


def truncated(
    compute: Callable[[int], NDArray],
    max_count: int | None,
    *,
    default: int,
    limit: int,
    unbounded: float = 0.0,
    relative: bool = False,
) -> Law:
    """An unbounded law, from a function that gives its pmf up to any count.

    Without a `max_count`, the pmf grows until little is left, or to `default`. `unbounded` is
    the mass at infinity. If the pmf has `relative` accuracy, a small tail is summed.
    """
    if max_count is None:
        pmf = compute(min(_FIRST_TRY, default))
        while 1 - unbounded - pmf.sum() > MASS_THAT_MATTERS and len(pmf) <= default:
            pmf = compute(min(2 * len(pmf) - 2, default))
        max_count = count_that_holds(pmf, 1 - unbounded)
    else:
        arguments.within("max_count", max_count, limit, "this question")
        pmf = compute(max_count)

    kept = pmf[(slice(max_count + 1),) * pmf.ndim]
    rest = max(1 - math.fsum(kept.sum(axis=tuple(range(1, kept.ndim)))), 0.0)
    if not relative or rest > 1e-3:
        return kept, rest
    while True:
        if rest > 1e-5 and len(pmf) > 2048:  # a long tail, and the complement has the digits
            return kept, rest
        tail = unbounded + pmf[max_count + 1 :].sum()
        complete = len(pmf) > 2 * max_count + 1 and rest - tail < 1e-11
        if complete and pmf[len(pmf) * 3 // 4 :].sum() <= 1e-11 * tail:
            return kept, float(tail)
        if len(pmf) > min(limit // 2, 4 * max(default, max_count)):
            return kept, float(tail if rest - tail < 1e-14 else rest)
        pmf = compute(max(2 * len(pmf), _FIRST_TRY))


def cut(pmf: NDArray, max_count: int | None) -> Law:
    """A law that is known whole, cut or padded to `max_count`."""
    if max_count is None:
        max_count = len(pmf) - 1 if pmf.ndim == 1 else count_that_holds(pmf, 1.0)
    arguments.within(
        "max_count", max_count, MAX_COUNT if pmf.ndim == 1 else 2 * MAX_JOINT_COUNT, "this question"
    )
    kept = np.zeros((max_count + 1,) * pmf.ndim)
    box = tuple(slice(min(length, max_count + 1)) for length in pmf.shape)
    kept[box] = pmf[box]
    outside = pmf.copy()
    outside[box] = 0
    return kept, min(float(outside.sum()), 1.0)  # rounding can pass 1 in the last digits


def count_that_holds(pmf: NDArray, total: float) -> int:
    """The smallest max_count that leaves out less of `total` than matters."""
    held = pmf.cumsum() if pmf.ndim == 1 else pmf.cumsum(0).cumsum(1).diagonal()
    return min(max(int(np.searchsorted(held, total - MASS_THAT_MATTERS)), 1), len(held) - 1)
