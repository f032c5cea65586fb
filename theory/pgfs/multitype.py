"""The paper's vector PGF psi, for several types of case (Section 5.1)."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import xlog1py

from theory.pgfs.base import COMPLEX_STEP, PGF

# For each type, a number or an array of points.
ByType = Sequence[NDArray] | NDArray
JointTable = tuple[tuple[tuple[int, ...], float], ...]


class VectorPGF(ABC):
    @property
    @abstractmethod
    def mean_matrix(self) -> NDArray:
        """Entry [a, b] is the mean number of type-b offspring of a type-a case."""

    @abstractmethod
    def __call__(self, x: ByType) -> list[NDArray]:
        """psi(x): a value for each type of parent."""

    @abstractmethod
    def survival(self, u: NDArray) -> NDArray:
        """1 - psi(1 - u), without cancellation at small u."""

    def jacobian(self, x: NDArray) -> NDArray:
        """Entry [a, b] is the slope of type a's PGF in x[b]."""
        nudged = x[:, None] + 1j * COMPLEX_STEP * np.eye(len(x))
        return np.array([np.imag(row + 0 * x) for row in self(nudged)]) / COMPLEX_STEP

    @property
    def types(self) -> int:
        return len(self.mean_matrix)


@dataclass(frozen=True)
class IndependentTypes(VectorPGF):
    """`rows[a][b]` counts the type-b offspring of a type-a case, independently of other types."""

    rows: tuple[tuple[PGF | None, ...], ...]

    @property
    def mean_matrix(self) -> NDArray:
        return np.array([[mu.mean if mu else 0.0 for mu in row] for row in self.rows])

    def __call__(self, x: ByType) -> list[NDArray]:
        return [_product([mu(x[b]) for b, mu in enumerate(row) if mu]) for row in self.rows]

    def survival(self, u: NDArray) -> NDArray:
        each = [[mu.survival(u[b]) if mu else 0.0 for b, mu in enumerate(row)] for row in self.rows]
        return any_survives(np.array(each), 1)

    def jacobian(self, x: NDArray) -> NDArray:
        """From each law's own slope, which is its mean at 1 however heavy its tail."""
        slopes = np.zeros((len(x), len(x)))
        for a, row in enumerate(self.rows):
            values = np.array([mu(x[b]) if mu else 1.0 for b, mu in enumerate(row)])
            for b, mu in enumerate(row):
                if mu and (others := np.delete(values, b).prod()):
                    slopes[a, b] = mu.slope(x[b]) * others
        return slopes


@dataclass(frozen=True)
class JointTypes(VectorPGF):
    """`tables[a]` pairs each tuple of offspring counts with its probability, for type a."""

    tables: tuple[JointTable, ...]

    @property
    def mean_matrix(self) -> NDArray:
        return np.array([sum(p * np.array(n) for n, p in table) for table in self.tables])

    def __call__(self, x: ByType) -> list[NDArray]:
        def monomial(counts: tuple[int, ...]) -> NDArray:
            return _product([x[b] ** n for b, n in enumerate(counts) if n])

        return [
            sum((p * monomial(counts) for counts, p in table), start=np.array(0.0))
            for table in self.tables
        ]

    def survival(self, u: NDArray) -> NDArray:
        return np.array([sum(p * any_survives(u, n) for n, p in table) for table in self.tables])


def any_survives(survival: NDArray, cases: ArrayLike) -> NDArray:
    """The chance that some line survives, with `cases[b]` lines of chance `survival[..., b]`."""
    return -np.expm1(xlog1py(cases, -np.minimum(survival, 1)).sum(axis=-1))


def _product(factors: list[NDArray]) -> NDArray:
    return math.prod(factors[1:], start=factors[0]) if factors else np.ones(())[()]
