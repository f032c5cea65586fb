"""Observed clusters, checked and reduced to their different kinds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from theory import arguments

MAX_SIZE = 1_000_000


@dataclass(frozen=True)
class Clusters:
    """Each different (value, index cases, censored), and how many clusters had it."""

    values: NDArray
    index_cases: NDArray
    censored: NDArray
    counts: NDArray

    @classmethod
    def of(
        cls,
        name: str,
        values: ArrayLike,
        index_cases: ArrayLike = 1,
        censored: ArrayLike = False,
        counts: ArrayLike = 1,
        smallest: int = 1,
    ) -> Clusters:
        sizes = _whole_numbers(name, values, smallest, None)
        arguments.within(name, int(sizes.max(initial=0)), MAX_SIZE, "a likelihood")
        starts = _whole_numbers("index_cases", index_cases, 1, len(sizes))
        arguments.within("index_cases", int(starts.max(initial=0)), MAX_SIZE, "a likelihood")
        flags = _whole_numbers("censored", censored, 0, len(sizes))
        weights = _whole_numbers("counts", counts, 0, len(sizes))
        if flags.max(initial=0) > 1:
            raise ValueError(f"censored must be true or false, got {flags.max()}")
        if not weights.sum():
            raise ValueError(f"{name} must hold at least one observation, got none")
        keys = ((sizes * (MAX_SIZE + 1) + starts) * 2 + flags)[weights > 0]
        kinds, which = np.unique(keys, return_inverse=True)
        sizes, starts = np.divmod(kinds // 2, MAX_SIZE + 1)
        return cls(sizes, starts, kinds % 2 == 1, np.bincount(which, weights[weights > 0]))

    @property
    def total(self) -> int:
        return int(self.counts.sum())


def _whole_numbers(name: str, given: ArrayLike, minimum: int, length: int | None) -> NDArray:
    try:
        array = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be whole numbers, got {str(given)[:60]}") from None
    if array.ndim > 1 or (array.ndim == 1 and length not in (None, len(array))):
        expected = "a list" if length is None else f"one value, or {length} of them"
        raise ValueError(f"{name} must be {expected}, got shape {array.shape}")
    wrong = array[~((array >= minimum) & (array == np.floor(array)) & (array < 2**53))]
    if wrong.size:
        raise ValueError(f"{name} must be whole numbers of at least {minimum}, got {wrong[0]:g}")
    return np.broadcast_to(array, array.size if length is None else length).astype(np.int64)
