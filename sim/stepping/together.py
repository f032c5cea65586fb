"""Take all the runs of a block forward together, a step at a time."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sim.flag import Flag
from sim.reactions import History, Phase, Process, Reactions, can_go_on
from sim.records import Outputs, TimeRecord
from sim.stepping.steps import Step
from theory.compiled import kernel

Method = Callable[[Phase, float, Generator], Step]

_SIZE, _ACTIVE, _PEAK, _LATEST = range(4)
_STEPS_BETWEEN_LOOKS = 8  # for runs that are over; they cost little until they are dropped


class Runs:
    """The runs of a block that are still going, with counts as [column, run]."""

    def __init__(self, process: Process, dt: float, times: NDArray, max_size: int) -> None:
        self._process, self._dt, self._max_size = process, dt, max_size
        self.record = process.begin(times)
        self._observed = np.rint(times / dt)  # in steps; the last may be infinite
        self._seen = 0
        self.which = np.arange(len(process.starts))
        self.x = np.ascontiguousarray(process.starts.T, dtype=float)
        self._totals = np.array([self.record.sizes] * 3 + [self.record.clock], dtype=float)

    def steps(self, method: Method, rng: Generator, stop: Flag) -> Iterator[float]:
        """Make each step, and give the time after it."""
        now = 0
        for phase, end in self._process.with_ends():
            step, last = method(phase, self._dt, rng), np.rint(end / self._dt)
            while now < last and self._look(phase, now, final=math.isinf(end)) and not stop[0]:
                now += 1
                _apply(
                    phase.reactions, np.array(step(self.x)), self.x, self._totals, now * self._dt
                )
                yield now * self._dt
        self._drop(np.ones(len(self.which), dtype=bool))
        self._process.finish(self.record, self._max_size)

    def first_row(self, time: float) -> NDArray:
        """The time, then the first run's cases so far and its counts."""
        return np.concatenate([[time], self._totals[_SIZE, :1], self.x[:, 0]])

    def _look(self, phase: Phase, now: int, final: bool) -> bool:
        """Record what is due, drop the runs that need no more steps, and say if any are left."""
        if self._totals[_SIZE].max(initial=0) > self._max_size:
            self._drop(self._totals[_SIZE] > self._max_size)
        while self._seen < len(self._observed) and self._observed[self._seen] == now:
            _write(self.record.outputs, self._seen, self.which, self.x, self._totals)
            self._seen += 1
        if self._seen == len(self._observed):
            return False
        if final and now % _STEPS_BETWEEN_LOOKS == 0:
            # Until the last observation, the recovered and others may go on moving.
            watched = math.isfinite(self._observed[self._seen])
            if (over := ~can_go_on(phase, self.x.T, anyone=watched)).any():
                ended = self.which[over], self.x.compress(over, 1), self._totals.compress(over, 1)
                for later in range(self._seen, len(self._observed)):
                    _write(self.record.outputs, later, *ended)
                self._drop(over)
        return len(self.which) > 0

    def _drop(self, chosen: NDArray) -> None:
        record, runs = self.record, self.which[chosen]
        record.last[runs] = self.x[:, chosen].T
        record.sizes[runs], record.last_active[runs], record.peak[runs], record.clock[runs] = (
            self._totals[:, chosen]
        )
        self.which = self.which[~chosen]
        self.x, self._totals = (
            self.x.compress(~chosen, axis=1),
            self._totals.compress(~chosen, axis=1),
        )


@kernel
def _write(out: Outputs, seen: int, runs: NDArray, x: NDArray, totals: NDArray) -> None:
    for at, run in enumerate(runs):
        out.active[seen, run] = totals[_ACTIVE, at]
        out.completed[seen, run] = totals[_SIZE, at] - totals[_ACTIVE, at]
    for column in range(len(out.counts)):
        for at, run in enumerate(runs):
            out.counts[column, seen, run] = x[column, at]


@kernel
def _apply(reactions: Reactions, moved: NDArray, x: NDArray, totals: NDArray, time: float) -> None:
    size, active, peak, latest = totals[_SIZE], totals[_ACTIVE], totals[_PEAK], totals[_LATEST]
    for r in range(len(moved)):
        people, cases = moved[r], reactions.cases[r]
        for column in np.nonzero(reactions.change[r])[0]:
            counts, sign = x[column], float(reactions.change[r, column])
            for run in range(len(people)):
                counts[run] += sign * people[run]
        if cases > 0:
            for run in range(len(people)):
                size[run], active[run] = size[run] + people[run], active[run] + people[run]
        elif cases < 0:
            for run in range(len(people)):
                active[run] -= people[run]
                latest[run] = time if people[run] > 0 else latest[run]
    for run in range(len(peak)):
        peak[run] = max(peak[run], active[run])


def run_block(runs: Runs, method: Method, rng: Generator, stop: Flag) -> TimeRecord:
    for _ in runs.steps(method, rng, stop):
        pass
    return runs.record


def history(run: Runs, method: Method, rng: Generator, stop: Flag) -> History:
    """Of a block with one run, with a row for each step up to the last that changed anything."""
    rows = [run.first_row(0.0), *map(run.first_row, run.steps(method, rng, stop))]
    censored = bool(run.record.going[0])
    while not censored and len(rows) > 1 and np.array_equal(rows[-1][1:], rows[-2][1:]):
        del rows[-1]
    table, names = np.array(rows), ["start", *["step"] * (len(rows) - 1)]
    counts = table[:, 1:].astype(np.int64)
    return History(table[:, 0], names, counts[:, 1:], counts[:, 0], censored)
