"""What the simulators keep of a block of runs, and each run's state read back from it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sim import arguments

UNKNOWN = -1


class State(NamedTuple):
    """Each run's active and completed infections, or UNKNOWN past its censoring."""

    active: NDArray
    completed: NDArray


class Outputs(NamedTuple):
    """The arrays of a `TimeRecord` that a kernel fills."""

    active: NDArray
    completed: NDArray
    sizes: NDArray
    last_active: NDArray
    recorded: NDArray
    clock: NDArray
    peak: NDArray


def compact(counts: NDArray, largest: int = 0) -> NDArray:
    """A copy in the smallest type that holds the counts, given a bound or finding one."""
    return counts.astype(np.min_scalar_type(largest or int(counts.max(initial=0))))


@dataclass
class Record(ABC):
    """`sizes` and `last_active` are each run's total and active cases when it stopped."""

    sizes: NDArray
    last_active: NDArray

    @abstractmethod
    def state(self, at: float, group: int | None = None) -> State:
        """At a generation or a time, in all or in one group."""

    def completed_at_least(self, at: float, group: int | None) -> NDArray:
        """Completed infections, where a number past `max_size` may stand for any such."""
        return self.state(at, group).completed

    def any_active(self, at: float) -> NDArray:
        """0 for each run that is extinct, UNKNOWN past its censoring, and otherwise above 0."""
        return self.state(at).active

    @abstractmethod
    def columns(self) -> dict[str, NDArray]:
        """Further columns for a data frame with a row a run."""

    def observations(self) -> dict[str, NDArray]:
        """Columns of the counts that were recorded at set times."""
        return {}

    @property
    def unfinished(self) -> NDArray:
        """Whether each run could still have had more cases."""
        return self.last_active > 0

    @property
    def nbytes(self) -> int:
        parts = (value if isinstance(value, list) else [value] for value in vars(self).values())
        return sum(getattr(array, "nbytes", 0) for part in parts for array in part)


@dataclass
class GenerationRecord(Record):
    """`history[g]` is generation g + 1 of the runs whose `lengths` exceed g, in run order.

    With several types, `stopped_types` is the last active cases of each censored run, by type.
    """

    initial: int
    lengths: NDArray
    history: list[NDArray]
    stopped_types: NDArray = field(default_factory=lambda: np.zeros((0, 1)))

    def state(self, at: float, group: int | None = None) -> State:
        at = arguments.count("at", at)
        if group is not None:
            raise ValueError(f"group applies to MultiGroupSIR only, got {group}")
        active = np.full(len(self.sizes), self.initial)
        completed = np.zeros_like(active)
        for generation, new in enumerate(self.history[:at]):
            completed += active
            active[:] = 0
            active[self.lengths > generation] = new
        lost = self.unfinished & (self.lengths.astype(np.int64) < at)
        active[lost] = completed[lost] = UNKNOWN
        return State(active, completed)

    def completed_at_least(self, at: float, group: int | None) -> NDArray:
        completed = self.state(at, group).completed  # a stopped run's cases have all completed
        return np.where(completed == UNKNOWN, self.sizes.astype(np.int64), completed)

    def any_active(self, at: float) -> NDArray:
        at, lengths = arguments.count("at", at), self.lengths.astype(np.int64)
        return np.where(self.unfinished, np.where(lengths < at, UNKNOWN, 1), lengths > at)

    def by_generation(self, width: int) -> NDArray:
        """Active cases as [run, generation]."""
        active = np.zeros((len(self.sizes), width), dtype=np.int64)
        active[self.unfinished], active[:, 0] = UNKNOWN, self.initial
        for generation, new in enumerate(self.history):
            active[self.lengths > generation, generation + 1] = new
        return active

    def columns(self) -> dict[str, NDArray]:
        return {"generations": self.lengths.astype(np.int64) + self.unfinished}


@dataclass
class TimeRecord(Record):
    """`active` and `completed` are [group, time, run], filled for each run's `recorded` times."""

    times: NDArray
    active: NDArray
    completed: NDArray
    recorded: NDArray
    clock: NDArray
    peak: NDArray

    @classmethod
    def empty(cls, runs: int, times: NDArray, groups: int) -> TimeRecord:
        sizes, last_active, recorded, peak = np.zeros((4, runs), dtype=np.int64)
        active, completed = np.full((2, groups, len(times), runs), UNKNOWN)
        return cls(sizes, last_active, times, active, completed, recorded, np.zeros(runs), peak)

    @property
    def outputs(self) -> Outputs:
        return Outputs(*(getattr(self, name) for name in Outputs._fields))

    @property
    def unfinished(self) -> NDArray:
        return (self.last_active > 0) & np.isfinite(self.clock)

    def state(self, at: float, group: int | None = None) -> State:
        if isinstance(at, bool) or not isinstance(at, int | float | np.integer | np.floating):
            raise TypeError(f"at must be a time, got {at!r}")
        index = int(np.argmin(np.abs(np.minimum(self.times, 1e308) - min(float(at), 1e308))))
        if not np.isclose(self.times[index], at, rtol=1e-12, atol=0):
            kept = [f"{time:g}" for time in self.times if np.isfinite(time)] or ["none"]
            listed = ", ".join(kept if len(kept) <= 12 else [*kept[:6], "...", kept[-1]])
            raise ValueError(f"time {at} was not recorded (recorded: {listed}); add it to times")
        if group is not None:
            group = arguments.count("group", group, maximum=len(self.active) - 1)
            return State(self.active[group, index], self.completed[group, index])
        active, completed = (
            counts[:, index].sum(axis=0) for counts in (self.active, self.completed)
        )
        return State(np.maximum(active, UNKNOWN), np.maximum(completed, UNKNOWN))

    def columns(self) -> dict[str, NDArray]:
        duration = np.where(self.unfinished, np.nan, self.clock)
        return {"duration": duration, "peak": self.peak}

    def observations(self) -> dict[str, NDArray]:
        return {
            f"{name}_at_{time:.12g}": counts
            for time in self.times[np.isfinite(self.times)]
            for name, counts in self.state(time)._asdict().items()
        }
