"""Generations with several types of case (Section 5.1)."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from theory import arguments
from theory.models.base import Model, Offspring, brief, law_with_r0_scaled, pgf_of
from theory.models.tilting import tilt_for, tilted
from theory.numerics.matrices import spectral_radius
from theory.pgfs.multitype import ByType, IndependentTypes, JointTable, JointTypes, VectorPGF

_MOST_OFFSPRING = 9 * 10**18  # within 64 bits


class Typed(Model, ABC):
    """What a model with several types provides."""

    @abstractmethod
    def _make_pgf(self) -> VectorPGF: ...

    @cached_property
    def _psi(self) -> VectorPGF:
        return self._make_pgf()

    @property
    def mean_matrix(self) -> NDArray:
        """Entry [a, b] is the mean number of type-b offspring of a type-a case."""
        return self._psi.mean_matrix

    def pgf(self, x: ByType) -> list[NDArray]:
        """The paper's vector psi(x): a value for each type of parent.

        Parameters
        ----------
        x
            A number or an array for each type of offspring.

        Examples
        --------
        >>> import theory
        >>> pairs = theory.JointOffspring([{(0, 2): 1.0}, {(1, 1): 1.0}])
        >>> [float(value) for value in pairs.pgf([0.2, 0.5])]
        [0.25, 0.1]
        """
        return self._psi(x)

    @property
    def types(self) -> int:
        """How many types there are."""
        return self._psi.types

    @property
    def r0(self) -> float:
        return spectral_radius(self.mean_matrix)


def vector_pgf_of(model: Typed) -> VectorPGF:
    """The model's arithmetic. `sim` never calls this."""
    return model._psi


@dataclass(frozen=True)
class MultiType(Typed):
    """Several types of case, with no population limit.

    A case's counts of different types are independent; `JointOffspring` lifts that.

    Parameters
    ----------
    laws
        `laws[a][b]` is the law of type-b offspring of a type-a case, or None for no such offspring.

    Examples
    --------
    >>> import theory
    >>> host_vector = theory.MultiType([[None, theory.Poisson(4)], [theory.Geometric(1), None]])
    >>> round(host_vector.r0, 9)
    2.0
    """

    laws: Sequence[Sequence[Offspring | None]]

    def __post_init__(self) -> None:
        try:
            rows = [list(row) for row in self.laws]
        except TypeError:
            raise TypeError(
                f"laws must be a square matrix of laws, got {brief(self.laws)}"
            ) from None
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

    def _make_pgf(self) -> VectorPGF:
        rows = (tuple(pgf_of(law) if law else None for law in row) for row in self.laws)
        return IndependentTypes(tuple(rows))

    def _with_r0_scaled(self, factor: float) -> Self:
        laws = [[law and law_with_r0_scaled(law, factor) for law in row] for row in self.laws]
        return replace(self, laws=laws)


@dataclass(frozen=True, repr=False)
class JointOffspring(Typed):
    """Several types of case with joint counts of offspring, and no population limit.

    Parameters
    ----------
    tables
        `tables[a]` maps each tuple of offspring counts by type to its probability, for type a.

    Examples
    --------
    >>> import theory
    >>> theory.JointOffspring([{(0, 0): 0.5, (1, 2): 0.5}, {(1, 0): 1.0}]).mean_matrix.tolist()
    [[0.5, 1.0], [1.0, 0.0]]
    """

    tables: Sequence[Mapping[tuple[int, ...], float] | JointTable]

    def __post_init__(self) -> None:
        if isinstance(self.tables, Mapping) or not isinstance(self.tables, Sequence):
            raise TypeError(f"tables must be a list with a table a type, got {brief(self.tables)}")
        if not self.tables:
            raise ValueError("tables must have a table for at least one type, got none")
        self._store(tables=tuple(self._checked(a) for a in range(len(self.tables))))

    def _checked(self, parent: int) -> JointTable:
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
        most = max(map(max, keys), default=0)
        arguments.within(f"a count in {name}", most, _MOST_OFFSPRING, "an offspring law")
        return tuple(zip(keys, arguments.probabilities(name, list(table.values())), strict=True))

    def __repr__(self) -> str:
        return f"JointOffspring(tables={[dict(table) for table in self.tables]})"

    def _make_pgf(self) -> VectorPGF:
        return JointTypes(tuple(tuple(dict(table).items()) for table in self.tables))

    def _with_r0_scaled(self, factor: float) -> Model:
        def tilted_by(tilt: float) -> Model:
            tables = []
            for table in (dict(pairs) for pairs in self.tables):
                chances = tilted(list(table.values()), list(map(sum, table)), tilt)
                tables.append(dict(zip(table, chances, strict=True)))
            return replace(self, tables=tables)

        return tilted_by(tilt_for(self.r0 * factor, lambda tilt: tilted_by(tilt).r0))
