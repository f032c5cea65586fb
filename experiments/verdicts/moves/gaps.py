"""From one row to the next: who moved, and who might have."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from experiments.verdicts.moves.channels import CERTAIN, Channel, Counts, View
from theory.results.trajectories import Trajectories

_ON_THE_STEP = 1e-3  # of a step; times are often printed with few digits


class Trials(NamedTuple):
    """For each gap: `moved` of `people` took a channel, each under this hazard and a rival one."""

    moved: NDArray
    people: NDArray
    hazard: NDArray
    rival: NDArray

    def where(self, rows: NDArray) -> Trials:
        return Trials(*(column[rows] for column in self))


@dataclass(frozen=True)
class Gaps:
    """Pairs of rows that follow each other in a run. `row` is where each pair starts."""

    row: NDArray
    start: NDArray
    end: NDArray
    before: Counts
    after: Counts

    @classmethod
    def of(cls, rows: Trajectories) -> Gaps:
        row = np.flatnonzero(~rows.begins[1:])
        before, after = ({n: c[at] for n, c in rows.counts.items()} for at in (row, row + 1))
        return cls(row, rows.times[row], rows.times[row + 1], before, after)

    @property
    def length(self) -> NDArray:
        return self.end - self.start

    def change(self, names: tuple[str, ...]) -> NDArray:
        return np.array([self.after[name] - self.before[name] for name in names], dtype=float)

    def described(self, gap: int) -> str:
        before, after = (
            ", ".join(f"{name} = {column[gap]}" for name, column in side.items())
            for side in (self.before, self.after)
        )
        return f"from {before} at time {self.start[gap]:.6g} to {after} at {self.end[gap]:.6g}"


class Moves(NamedTuple):
    """`single` marks the gaps that are one event or one step, and so have a known law."""

    counted: dict[Channel, NDArray]
    trials: dict[Channel, Trials]
    single: NDArray
    impossible: NDArray


def with_rows_at(rows: Trajectories, times: list[float]) -> Trajectories:
    """With the state repeated at each of these times, so that no wait spans a change of rates."""
    for time in times:
        spans = ~rows.begins[1:] & (rows.times[:-1] < time) & (time < rows.times[1:])
        source = np.repeat(np.arange(len(rows)), 1 + np.append(spans, False))
        added = np.append(False, np.diff(source) == 0)
        rows = rows[source]
        rows = replace(rows, times=np.where(added, time, rows.times), begins=rows.begins & ~added)
    return rows


def by_events(view: View, gaps: Gaps) -> Moves:
    change = gaps.change(view.recorded)
    counted = {
        channel: (change == view.changes[:, [view.channels.index(channel)]]).all(axis=0)
        for channel in view.countable
    }
    impossible = (gaps.length < 0) | (change.any(axis=0) & ~np.any([*counted.values()], axis=0))
    phase, trials = view.phase_at(gaps.start), {}
    for channel in view.judged:
        people = gaps.before[channel.source or ""]
        rate = view.rate(channel.routes, gaps.before, phase)
        impossible |= counted[channel] & (rate * people == 0)
        trials[channel] = Trials(counted[channel], people, rate * gaps.length, 0 * rate)
    return Moves(counted, trials, np.ones_like(impossible), impossible)


def by_steps(view: View, gaps: Gaps) -> Moves:
    dt = view.scheme.dt or 0.0
    change = gaps.change(view.recorded)
    flows = view.unmixing @ change
    counted = {c: np.rint(flows[view.channels.index(c)]) for c in view.countable}
    impossible = (np.abs(view.changes @ flows - change) > 0.1 / len(change)).any(axis=0)
    for moved in counted.values():
        impossible |= moved < 0
    for name in view.recorded:
        impossible |= leaving(counted, name) > gaps.before[name]

    phase, trials = view.phase_at(gaps.start + dt / 2), {}
    for channel in view.judged:
        moved, people = counted[channel], gaps.before[channel.source or ""]
        hazard = dt * view.rate(channel.routes, gaps.before, phase)
        rival = dt * view.rate(view.rivals(channel), gaps.before, phase)
        certain = (hazard > CERTAIN) & (rival == 0)
        impossible |= ((hazard == 0) & (moved > 0)) | (certain & (moved < people))
        trials[channel] = Trials(moved * ~certain, people, hazard * ~certain, rival)

    steps = gaps.length / dt
    single = np.abs(steps - 1) < _ON_THE_STEP
    return Moves(counted, trials, single, impossible & single)


def between_steps(view: View, gaps: Gaps) -> NDArray:
    """The gaps over which the counts change in no whole number of steps."""
    steps = gaps.length / (view.scheme.dt or 0.0)
    off = (np.abs(steps - np.rint(steps)) >= _ON_THE_STEP) | (np.rint(steps) < 1)
    return off & gaps.change(view.recorded).any(axis=0)


def leaving(counted: dict[Channel, NDArray], name: str) -> NDArray:
    """Those who are seen to leave a compartment in each gap."""
    return np.sum([moved for channel, moved in counted.items() if channel.source == name], axis=0)
