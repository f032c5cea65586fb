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
    counts: NDArray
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
    """`sizes` and `last_active` are each run's total and active cases when it stopped.

    `initial` is the index cases of all runs, or of each.
    """

    sizes: NDArray
    last_active: NDArray
    initial: NDArray | int = field(default=0, kw_only=True)

    @abstractmethod
    def state(self, at: float) -> State:
        """At a generation or a time."""

    def completed_at_least(self, at: float) -> NDArray:
        """Completed infections, where a number past `max_size` may stand for any such."""
        return self.state(at).completed

    def any_active(self, at: float) -> NDArray:
        """0 for each run that is extinct, UNKNOWN past its censoring, and otherwise above 0."""
        return self.state(at).active

    @abstractmethod
    def columns(self) -> dict[str, NDArray]:
        """Further columns for a data frame with a row a run."""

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

    lengths: NDArray
    history: list[NDArray]
    stopped_types: NDArray = field(default_factory=lambda: np.zeros((0, 1)))

    def state(self, at: float) -> State:
        at = arguments.count("at", at)
        active = np.full(len(self.sizes), self.initial, dtype=np.int64)
        completed = np.zeros_like(active)
        for generation, new in enumerate(self.history[:at]):
            completed += active
            active[:] = 0
            active[np.flatnonzero(self.lengths > generation)] = new  # quicker than by a mask
        lost = self.unfinished & (self.lengths < at)
        active[lost] = completed[lost] = UNKNOWN
        return State(active, completed)

    def completed_at_least(self, at: float) -> NDArray:
        completed = self.state(at).completed  # a stopped run's cases have all completed
        return np.where(completed == UNKNOWN, self.sizes.astype(np.int64), completed)

    def any_active(self, at: float) -> NDArray:
        at, unfinished = arguments.count("at", at), self.unfinished
        lost = unfinished & (self.lengths < at)
        return np.where(lost, np.int8(UNKNOWN), unfinished | (self.lengths > at))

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
    """What each run was at its `recorded` times, and when it stopped.

    `active` and `completed` are [time, run]. `counts` is [column, time, run] for the first so
    many columns of a process's state, and `last` is the whole state at the end, as [run, column].
    `clock` is the time of the last completion.
    """

    times: NDArray
    active: NDArray
    completed: NDArray
    counts: NDArray
    recorded: NDArray
    clock: NDArray
    peak: NDArray
    going: NDArray
    last: NDArray = field(default_factory=lambda: np.zeros((0, 0)))

    @classmethod
    def empty(cls, runs: int, times: NDArray, columns: int = 0) -> TimeRecord:
        sizes, last_active, recorded, peak = np.zeros((4, runs), dtype=np.int64)
        active, completed = np.full((2, len(times), runs), UNKNOWN)
        counts = np.full((columns, len(times), runs), UNKNOWN)
        clock, going = np.zeros(runs), np.zeros(runs, dtype=bool)
        return cls(
            sizes, last_active, times, active, completed, counts, recorded, clock, peak, going
        )

    @property
    def outputs(self) -> Outputs:
        return Outputs(*(getattr(self, name) for name in Outputs._fields))

    @property
    def unfinished(self) -> NDArray:
        return self.going

    def moment(self, at: float) -> int:
        """Which of `times` is `at`."""
        if isinstance(at, bool) or not isinstance(at, int | float | np.integer | np.floating):
            raise TypeError(f"at must be a time, got {at!r}")
        index = int(np.argmin(np.abs(np.minimum(self.times, 1e308) - min(float(at), 1e308))))
        if not np.isclose(self.times[index], at, rtol=1e-12, atol=0):
            kept = [f"{time:g}" for time in self.times if np.isfinite(time)] or ["none"]
            listed = ", ".join(kept if len(kept) <= 12 else [*kept[:6], "...", kept[-1]])
            raise ValueError(f"time {at} was not recorded (recorded: {listed}); add it to times")
        return index

    def state(self, at: float) -> State:
        index = self.moment(at)
        return State(self.active[index], self.completed[index])

    def count(self, columns: list[int], at: float) -> NDArray:
        """The sum of some columns of each run's state."""
        return np.maximum(self.counts[columns, self.moment(at)].sum(axis=0), UNKNOWN)

    def columns(self) -> dict[str, NDArray]:
        duration = np.where(self.last_active > 0, np.inf, self.clock)
        return {"duration": np.where(self.going, np.nan, duration), "peak": self.peak}
