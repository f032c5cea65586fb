"""Generations with several types of case (Section 5.1)."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from theory import arguments
from theory.models.base import Model, Offspring
from theory.models.continuous import spectral_radius


class Typed(Model, ABC):
    """What a model with several types provides."""

    @property
    @abstractmethod
    def mean_matrix(self) -> NDArray:
        """Entry [a, b] is the mean number of type-b offspring of a type-a case."""

    @abstractmethod
    def pgf(self, x: Sequence[Any] | NDArray) -> list[Any]:
        """The paper's vector psi(x): a value for each type of parent."""

    @abstractmethod
    def _survival(self, u: NDArray) -> NDArray:
        """1 - pgf(1 - u), without cancellation at small u."""

    @property
    def types(self) -> int:
        """How many types there are."""
        return len(self.mean_matrix)

    @property
    def r0(self) -> float:
        return spectral_radius(self.mean_matrix)


@dataclass(frozen=True)
class MultiType(Typed):
    """`laws[a][b]` is the law of type-b offspring of a type-a case, or None for no such offspring.

    A case's counts of different types are independent; `JointOffspring` lifts that.
    """

    laws: Sequence[Sequence[Offspring | None]]

    def __post_init__(self) -> None:
        try:
            rows = [list(row) for row in self.laws]
        except TypeError:
            raise TypeError(f"laws must be a square matrix of laws, got {self.laws!r}") from None
        lengths = [len(row) for row in rows]
        if set(lengths) != {len(rows)}:
            raise ValueError(f"laws must be a square matrix, got rows of lengths {lengths}")
        checked = [
            tuple(
                None if law is None else Offspring.of(law, f"laws[{a}][{b}]")
                for b, law in enumerate(row)
            )
            for a, row in enumerate(rows)
        ]
        self._store(laws=tuple(checked))

    @property
    def mean_matrix(self) -> NDArray:
        return np.array([[law.r0 if law else 0.0 for law in row] for row in self.laws])

    def pgf(self, x: Sequence[Any] | NDArray) -> list[Any]:
        return [math.prod(law.pgf(x[b]) for b, law in enumerate(row) if law) for row in self.laws]

    def _survival(self, u: NDArray) -> NDArray:
        each = [
            [law._survival(u[b]) if law else 0.0 for b, law in enumerate(row)] for row in self.laws
        ]
        return any_survives(np.array(each), 1)


@dataclass(frozen=True, repr=False)
class JointOffspring(Typed):
    """`tables[a]` maps each tuple of offspring counts by type to its probability, for type a.

    >>> JointOffspring([{(0, 0): 0.5, (1, 2): 0.5}, {(1, 0): 1.0}]).mean_matrix.tolist()
    [[0.5, 1.0], [1.0, 0.0]]
    """

    tables: Sequence[Any]

    def __post_init__(self) -> None:
        if isinstance(self.tables, Mapping) or not isinstance(self.tables, Sequence):
            raise TypeError(f"tables must be a list with a table a type, got {self.tables!r}")
        if not self.tables:
            raise ValueError("tables must have a table for at least one type, got none")
        self._store(tables=tuple(self._checked(a) for a in range(len(self.tables))))

    def _checked(self, parent: int) -> tuple[tuple[tuple[int, ...], float], ...]:
        name, types = f"tables[{parent}]", len(self.tables)
        try:
            table = dict(self.tables[parent])
        except (TypeError, ValueError):
            raise TypeError(
                f"{name} must map tuples of counts to probabilities, got {self.tables[parent]!r}"
            ) from None
        for counts in table:
            if np.shape(counts) != (types,):
                raise ValueError(f"{name} must have tuples of {types} counts, got {counts!r}")
        keys = [tuple(arguments.whole(f"a count in {name}", n) for n in key) for key in table]
        return tuple(zip(keys, arguments.probabilities(name, list(table.values())), strict=True))

    def __repr__(self) -> str:
        return f"JointOffspring(tables={[dict(table) for table in self.tables]})"

    @property
    def mean_matrix(self) -> NDArray:
        return np.array([sum(p * np.array(n) for n, p in table) for table in self.tables])

    def pgf(self, x: Sequence[Any] | NDArray) -> list[Any]:
        return [
            sum(p * math.prod(x[b] ** n for b, n in enumerate(counts) if n) for counts, p in table)
            for table in self.tables
        ]

    def _survival(self, u: NDArray) -> NDArray:
        return np.array([sum(p * any_survives(u, n) for n, p in table) for table in self.tables])


def any_survives(survival: NDArray, cases: Any) -> NDArray:
    """The chance that some line survives, with `cases[b]` lines of chance `survival[..., b]`."""
    from scipy.special import xlog1py

    return -np.expm1(xlog1py(cases, -np.minimum(survival, 1)).sum(axis=-1))
