"""Bringing each run's rows together, by way of the disk, when a table has them scattered."""

import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_HEAPS = 128  # well under any system's limit on open files; 10^7 rows make heaps of 80,000

Chunk = TypeVar("Chunk", NDArray, pd.DataFrame)


def regrouped(chunks: Iterable[Chunk], runs: Callable[[Chunk], NDArray]) -> Iterator[list[Chunk]]:
    """Heaps that each have all the rows of some runs, in their order."""
    with ExitStack() as stack:
        files = [stack.enter_context(tempfile.TemporaryFile()) for _ in range(_HEAPS)]
        parts = [0] * _HEAPS
        for chunk in chunks:
            heaps = pd.util.hash_array(runs(chunk)) % _HEAPS
            for heap in np.unique(heaps).tolist():
                pickle.dump(chunk[heaps == heap], files[heap])
                parts[heap] += 1
        for file, count in zip(files, parts, strict=True):
            file.seek(0)
            if count:
                yield [pickle.load(file) for _ in range(count)]
