"""Offspring laws with a largest possible count."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from theory import arguments
from theory.models.base import BuiltInLaw, Offspring, law_with_r0_scaled
from theory.models.tilting import tilt_for, tilted
from theory.pgfs.base import MAX_TABLE, PGF
from theory.pgfs.bounded import AllOrNothingPGF, BinomialPGF, PolynomialPGF
from theory.pgfs.overdispersed import GammaPoissonPGF

_MOST_CONTACTS = 9 * 10**18  # within 64 bits


@dataclass(frozen=True)
class Binomial(BuiltInLaw):
    """Offspring of a case with n contacts, each a transmission with probability p.

    Parameters
    ----------
    n
        The number of contacts.
    p
        The chance that each is a transmission.

    Examples
    --------
    >>> import theory
    >>> theory.Binomial(n=8, p=0.25).r0
    2.0
    """

    n: int
    p: float

    def __post_init__(self) -> None:
        self._store(n=arguments.whole("n", self.n), p=arguments.fraction("p", self.p))
        if self.n > _MOST_CONTACTS and self.p > sys.float_info.epsilon:
            raise ValueError(
                f"n must be at most {_MOST_CONTACTS:.0e} unless p is under 2e-16, got {self.n:.3g}"
            )

    @property
    def r0(self) -> float:
        return self.n * self.p

    def _make_pgf(self) -> PGF:
        if self.n > _MOST_CONTACTS:  # p is then so small that the two laws agree to rounding
            return GammaPoissonPGF(self.r0)
        return BinomialPGF(self.n, self.p)

    def _with_r0_scaled(self, factor: float) -> Self:
        return replace(self, p=self.p * factor)


class AllOrNothing(BuiltInLaw):
    """A case makes either `count` transmissions or none."""

    count: int

    def _check_count(self, minimum: int) -> None:
        self._store(count=arguments.whole("count", self.count, minimum))
        arguments.within("count", self.count, MAX_TABLE // 4, "an offspring law")

    def _make_pgf(self) -> PGF:
        return AllOrNothingPGF(self.r0, self.count)


@dataclass(frozen=True)
class Fixed(AllOrNothing):
    """Every case makes exactly `count` transmissions; the paper calls this uniform.

    Parameters
    ----------
    count
        The number of transmissions.

    Examples
    --------
    >>> import theory
    >>> theory.Fixed(3).variance
    0.0
    """

    count: int

    def __post_init__(self) -> None:
        self._check_count(minimum=0)

    @property
    def r0(self) -> float:
        return float(self.count)

    def _with_r0_scaled(self, factor: float) -> Offspring:
        """The law on the two counts nearest to the new mean."""
        more, count = math.modf(self.count * factor)
        return Categorical([0.0] * int(count) + [1 - more, more]) if more else Fixed(int(count))


@dataclass(frozen=True)
class Bimodal(AllOrNothing):
    """A case makes `count` transmissions with probability r0 / count, and otherwise none.

    Parameters
    ----------
    r0
        The mean number of transmissions; at most `count`.
    count
        The number that a case makes if it makes any.

    Examples
    --------
    >>> import theory
    >>> theory.Bimodal(0.75).pmf([0, 1, 2, 3]).tolist()
    [0.75, 0.0, 0.0, 0.25]
    """

    r0: float
    count: int = 3

    def __post_init__(self) -> None:
        self._store(r0=arguments.number("r0", self.r0))
        self._check_count(minimum=1)
        if self.r0 > self.count:
            raise ValueError(f"r0 must be at most count, which is {self.count}, got {self.r0}")


@dataclass(frozen=True)
class Categorical(BuiltInLaw):
    """A case makes i transmissions with probability `probabilities[i]`.

    Parameters
    ----------
    probabilities
        Of 0, 1, 2, ... transmissions. They sum to 1.

    Examples
    --------
    >>> import theory
    >>> theory.Categorical([0.25, 0.25, 0.5]).r0
    1.25
    """

    probabilities: Sequence[float]

    def __post_init__(self) -> None:
        self._store(probabilities=arguments.probabilities("probabilities", self.probabilities))

    @property
    def r0(self) -> float:
        return self._mu.mean

    def _make_pgf(self) -> PGF:
        return PolynomialPGF(tuple(self.probabilities))

    def _with_r0_scaled(self, factor: float) -> Offspring:
        possible = np.flatnonzero(self.probabilities)
        if len(possible) == 1:
            return law_with_r0_scaled(Fixed(int(possible[0])), factor)
        counts = range(len(self.probabilities))
        tilt = tilt_for(
            self.r0 * factor, lambda tilt: np.dot(tilted(self.probabilities, counts, tilt), counts)
        )
        return Categorical(tilted(self.probabilities, counts, tilt))
