"""What the counts in some rows say, given the model."""

import numpy as np
from numpy.typing import NDArray

from experiments.validation.subject import Counts, Subject


def total(counts: Counts, names: frozenset[str] | tuple[str, ...]) -> NDArray[np.int64] | None:
    """None if any of them is not recorded."""
    return np.sum([counts[n] for n in names], axis=0) if set(names) <= counts.keys() else None


def are_starts(subject: Subject, counts: Counts) -> NDArray[np.bool_]:
    """Which rows are a start that the model allows."""
    rows = np.column_stack(list(counts.values()))
    allowed = {tuple(row) for row in np.column_stack([subject.starts[n] for n in counts]).tolist()}
    different, which = np.unique(rows, axis=0, return_inverse=True)
    return np.array([tuple(row) in allowed for row in different.tolist()], bool)[which.ravel()]


def are_over(subject: Subject, counts: Counts) -> NDArray[np.bool_]:
    """Which rows are known to have no case left, nor any to come."""
    live = total(counts, subject.live)
    return np.zeros(len(next(iter(counts.values()))), bool) if live is None else live == 0


def spelled(counts: Counts, row: int) -> str:
    return ", ".join(f"{name} = {column[row]:,}" for name, column in counts.items())
