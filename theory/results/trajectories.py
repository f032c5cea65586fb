"""Runs of a simulator in time, as counts by compartment."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

# A row at every event; at every step of a model in steps; or only at times set in advance.
Sampling = Literal["events", "steps", "grid"]


@dataclass(frozen=True, eq=False)
class Trajectories:
    """A batch of runs, end to end, with a row for each moment.

    `counts` has the compartments that were recorded, under the model's names for them.
    `begins` marks each run's first row. If the batch's first row is not marked, it carries on the
    last run of the batch before. A row that repeats the counts says that nothing happened till
    its time.
    """

    times: NDArray[np.float64]
    counts: Mapping[str, NDArray[np.int64]]
    begins: NDArray[np.bool_]
    sampling: Sampling

    def __post_init__(self) -> None:
        if self.sampling not in get_args(Sampling):
            raise ValueError(f"sampling must be one of {get_args(Sampling)}, got {self.sampling!r}")
        if any(len(column) != len(self) for column in (self.begins, *self.counts.values())):
            raise ValueError("times, begins and each compartment's counts must be of one length")

    @classmethod
    def one_run(
        cls, times: ArrayLike, counts: Mapping[str, ArrayLike], sampling: Sampling
    ) -> Trajectories:
        moments = np.asarray(times, dtype=float)
        columns = {name: np.asarray(column, dtype=np.int64) for name, column in counts.items()}
        return cls(moments, columns, np.arange(len(moments)) == 0, sampling)

    @classmethod
    def joined(cls, batches: Sequence[Trajectories]) -> Trajectories:
        """One or more batches with the same compartments and sampling, in order."""
        first = batches[0]
        if any((b.sampling, set(b.counts)) != (first.sampling, set(first.counts)) for b in batches):
            raise ValueError("every run must record the same compartments, in the same way")
        return cls(
            np.concatenate([batch.times for batch in batches]),
            {name: np.concatenate([b.counts[name] for b in batches]) for name in first.counts},
            np.concatenate([batch.begins for batch in batches]),
            first.sampling,
        )

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | NDArray) -> Trajectories:
        counts = {name: column[rows] for name, column in self.counts.items()}
        return replace(self, times=self.times[rows], counts=counts, begins=self.begins[rows])

    @property
    def runs(self) -> int:
        """Those that begin in this batch."""
        return int(np.count_nonzero(self.begins))

    @property
    def in_finite_time(self) -> Trajectories:
        """Without the rows at infinity, each of which says how its run ended."""
        finite = np.isfinite(self.times)
        return self if finite.all() else self[finite]
