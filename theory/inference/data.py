"""Observed clusters, checked and reduced to their different kinds."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from theory import arguments
from theory.observations.roles import MAX_SIZE
from theory.results.tally import Tally

# A value for each cluster, a table of how many clusters had each value, or a data frame.
Observed = ArrayLike | Mapping[int, int] | Mapping[float, int] | Tally


class Rows(NamedTuple):
    """Each different pair of a value and a number of index cases, and how many clusters had it."""

    values: NDArray
    index_cases: NDArray
    counts: NDArray

    @classmethod
    def merged(cls, values: NDArray, index_cases: NDArray, counts: NDArray) -> Rows:
        kinds, which = np.unique(values * (MAX_SIZE + 1) + index_cases, return_inverse=True)
        return cls(*np.divmod(kinds, MAX_SIZE + 1), np.bincount(which, counts))


class LogChances(NamedTuple):
    """The log-probabilities of some values exactly, and of others or more, as [law, row]."""

    exactly: NDArray
    at_least: NDArray


@dataclass(frozen=True)
class Clusters:
    """Those whose value is known, is only a lower bound, or is infinite (and stored as 0)."""

    exact: Rows
    censored: Rows
    endless: Rows

    @classmethod
    def of(
        cls,
        sizes: Tally | NDArray,
        index_cases: ArrayLike = 1,
        censored: ArrayLike = False,
        counts: ArrayLike = 1,
        smallest: int = 1,
    ) -> Clusters:
        if isinstance(sizes, Tally):
            _refuse_columns_beside_a_table(index_cases, censored, counts)
            sizes, censored, counts = _columns_of(sizes)
        endless = sizes == math.inf
        values = _whole_numbers("sizes", np.where(endless, smallest, sizes), smallest, None)
        arguments.within("sizes", int(values.max(initial=0)), MAX_SIZE, "a likelihood")
        starts = _whole_numbers("index_cases", index_cases, 1, len(values))
        arguments.within("index_cases", int(starts.max(initial=0)), MAX_SIZE, "a likelihood")
        flags = _whole_numbers("censored", censored, 0, len(values))
        weights = _whole_numbers("counts", counts, 0, len(values))
        if flags.max(initial=0) > 1:
            raise ValueError(f"censored must be true or false, got {flags.max()}")
        if not weights.any():
            raise ValueError("sizes must hold at least one observation, got none")

        values = np.where(endless, 0, values)
        kinds = (~endless & (flags == 0), ~endless & (flags == 1), endless)
        chosen = (kind & (weights > 0) for kind in kinds)
        return cls(*(Rows.merged(values[c], starts[c], weights[c]) for c in chosen))

    @property
    def finite(self) -> Rows:
        """The exact and the censored together."""
        return joined(self.exact, self.censored)

    @property
    def all(self) -> Rows:
        return joined(self.exact, self.censored, self.endless)


def by_population(
    population: ArrayLike | None,
    sizes: Tally | NDArray,
    index_cases: ArrayLike,
    censored: ArrayLike,
    counts: ArrayLike,
    smallest: int,
) -> dict[int | None, Clusters]:
    """The clusters in each different population, None being unlimited; nothing if all are that."""
    if population is None or np.array_equal(population, math.inf):
        return {}
    groups: dict[int | None, ArrayLike]
    if np.ndim(population) == 0:
        groups = {arguments.whole("population", np.asarray(population).item(), 1): counts}
    elif isinstance(sizes, Tally):
        raise ValueError("sizes is a table of counts, which takes one number for population")
    else:
        given = as_floats("population", population)
        unlimited, clusters = given == math.inf, sizes.size
        people = (
            _whole_numbers("population", np.where(unlimited, 1, given), 1, clusters) * ~unlimited
        )
        weights = _whole_numbers("counts", counts, 0, clusters)
        present = np.unique(people[weights > 0]).tolist()
        groups = {n or None: weights * (people == n) for n in present if any(present)}
    found = {n: Clusters.of(sizes, index_cases, censored, w, smallest) for n, w in groups.items()}
    for size, its in found.items():
        if size is not None:
            _refuse_more_cases_than_people(its, size)
    return found


def _refuse_more_cases_than_people(clusters: Clusters, size: int) -> None:
    cases = max(clusters.all.values.max(), clusters.all.index_cases.max())
    if clusters.endless.counts.size or cases > size:
        raise ValueError(
            f"a cluster has {'inf' if clusters.endless.counts.size else cases} cases in a "
            f"population of {size}; population counts everyone, index cases included"
        )


def joined(*parts: Rows) -> Rows:
    return Rows(*map(np.concatenate, zip(*parts, strict=True)))


class _Columns(NamedTuple):
    sizes: NDArray
    censored: NDArray
    counts: NDArray


def _columns_of(table: Tally) -> _Columns:
    if table.ndim != 1:
        raise ValueError("sizes must be single counts, got a tally of pairs; count the sizes alone")
    bounds = table.at_least or Tally.of([])
    sizes = np.r_[table.values[:, 0], bounds.values[:, 0], (table.max_count or 0) + 1, math.inf]
    counts = np.r_[table.frequencies, bounds.frequencies, table.tail, table.endless]
    censored = np.arange(len(sizes)) >= len(table.values)
    return _Columns(sizes[counts > 0], censored[counts > 0], counts[counts > 0])


def _refuse_columns_beside_a_table(
    index_cases: ArrayLike, censored: ArrayLike, counts: ArrayLike
) -> None:
    if np.ndim(index_cases) or np.any(censored) or not np.array_equal(counts, 1):
        raise ValueError(
            "sizes is a table of counts, which takes no counts, no censored, and one number for "
            "index_cases; give sizes as a list to use those"
        )


def as_floats(name: str, given: object) -> NDArray:
    try:
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be whole numbers, got {str(given)[:60]}") from None


def _whole_numbers(name: str, given: ArrayLike, minimum: int, length: int | None) -> NDArray:
    array = as_floats(name, given)
    if array.ndim > 1 or (array.ndim == 1 and length not in (None, len(array))):
        expected = "a list" if length is None else f"one value, or {length} of them"
        raise ValueError(f"{name} must be {expected}, got shape {array.shape}")
    wrong = array[~((array >= minimum) & (array == np.floor(array)) & (array < 2**53))]
    if wrong.size:
        raise ValueError(f"{name} must be whole numbers of at least {minimum}, got {wrong[0]:g}")
    return np.broadcast_to(array, array.size if length is None else length).astype(np.int64)
