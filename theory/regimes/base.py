"""What each regime provides."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple, TypeVar

from numpy.typing import NDArray

from theory.pgfs.fixed_point import Fate
from theory.work import Work

Start = TypeVar("Start")
Starts = tuple[tuple[Start, float], ...]  # the ways that an outbreak can start, with their chances

_ROUNDING_OF_ONE = 2**-50  # a mean of exactly 1, such as 49 * (1 / 49), may come out just under it


class NoExactLaw(ValueError):
    """The model has no exact finite-population law, or none within the stated limits.

    Examples
    --------
    >>> import theory
    >>> try:
    ...     theory.final_size(theory.MarkovBranching({0: 1, 2: 2}), population=100)
    ... except theory.NoExactLaw:
    ...     print("refused")
    refused
    """


class Law(NamedTuple):
    """The probabilities of the counts from 0, and of everything beyond them."""

    pmf: NDArray
    tail: float


class Means(NamedTuple):
    """Mean active and completed infections at one moment, and the chance that any is active."""

    active: float
    completed: float
    survival: float


class Regime(ABC):
    """The laws of one model from one start. A `max_count` of None asks for a sensible one."""

    @abstractmethod
    def eventual(self) -> Fate:
        """The probabilities of extinction and of survival, in the end."""

    @abstractmethod
    def extinction(self, at: NDArray) -> NDArray:
        """The probability of extinction by each of the increasing times or generations."""

    @abstractmethod
    def active_infections(self, at: float, max_count: int | None) -> Law: ...

    @abstractmethod
    def completed_infections(self, at: float, max_count: int | None) -> Law: ...

    @abstractmethod
    def active_and_completed(self, at: float, max_count: int | None) -> Law: ...

    @abstractmethod
    def final_size(self, max_count: int | None) -> Law: ...

    @abstractmethod
    def means(self, at: float) -> Means: ...

    @abstractmethod
    def mean_final_size(self, given_extinction: bool) -> float: ...

    def compartment(self, name: str, at: float, max_count: int | None) -> Law:
        raise NotImplementedError  # only families with compartments take this question

    def compartment_means(self, times: NDArray) -> list[dict[str, float]]:
        """At each of the increasing times."""
        raise TypeError(
            "compartment_means needs a population, a fixed start, and a model with compartments in "
            "which everyone mixes alike, such as SIR or SEIR; otherwise use mean_active"
        )

    # One of `means` at a time, for regimes in which each has a cost of its own.

    def mean_active(self, at: float) -> float:
        return self.means(at).active

    def mean_completed(self, at: float) -> float:
        return self.means(at).completed

    def survival(self, at: float) -> float:
        return self.means(at).survival

    def ending(self) -> "Regime | None":
        """A regime with the final sizes of the outbreaks that end, if there is a simple one."""
        return None

    def up_to(self, question: str, at: float | None, max_count: int | None) -> "Regime":
        """A regime for that one law, which may save work by being right only up to `max_count`."""
        return self

    def work(self, question: str, at: float | None) -> Work:
        """A forecast for an exact law, made in milliseconds. With no `at`, of the final size."""
        return Work(0.0)

    def require(self, question: str, at: float | None) -> None:  # noqa: B027
        """Raise `NoExactLaw` if the question is past this regime's limits."""

    def require_mean(self, question: str, at: float) -> None:
        """The same for that law's mean alone."""
        self.require(question, at)


def progeny_mean(offspring_mean: float) -> float:
    """The mean size of one case's whole outbreak, which is infinite from the threshold up."""
    return 1 / (1 - offspring_mean) if offspring_mean < 1 - _ROUNDING_OF_ONE else math.inf
