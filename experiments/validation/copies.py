"""Trajectories that repeat earlier ones, as when a seed is used twice."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from experiments.validation.answers import RUNS_KEPT_IN_ORDER
from experiments.verdicts import repeats
from theory.results.trajectories import Trajectories

# Independent runs all but never share so many changes of their counts, or events' times.
_TELLING_CHANGES = {"grid": 25, "steps": 25, "events": 5}


class Copies:
    """Keeps a digest of each of the first runs."""

    def __init__(self) -> None:
        self._digests = np.zeros(0, np.uint64)
        self._changes = np.zeros(0, np.int64)
        self._telling = 0

    def add(self, batch: Trajectories) -> None:
        if len(self._digests) > RUNS_KEPT_IN_ORDER:
            return
        self._telling = _TELLING_CHANGES[batch.sampling]
        hashes = pd.util.hash_array(batch.times)
        for column in batch.counts.values():
            hashes = pd.util.hash_array(hashes ^ column.astype(np.uint64))
        changed = np.diff(list(batch.counts.values()), axis=1, prepend=0).any(axis=0)
        runs = len(self._digests) - 1 + batch.begins.cumsum()
        self._digests = np.pad(self._digests, (0, batch.runs))
        self._changes = np.pad(self._changes, (0, batch.runs))
        np.add.at(self._digests, runs, hashes)
        np.add.at(self._changes, runs, changed & ~batch.begins)

    def found(self) -> NDArray[np.bool_]:
        """Which runs are copies, beyond any chance."""
        if not len(self._digests):
            return np.zeros(0, bool)
        which = pd.factorize(self._digests)[0]
        again = pd.Series(which).duplicated().to_numpy()
        return (again & (self._changes >= self._telling)) | repeats.copies(which)

    @property
    def all_alike(self) -> bool:
        return len(self._digests) > 1 and len(np.unique(self._digests)) == 1
