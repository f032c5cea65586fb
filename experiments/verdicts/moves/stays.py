"""Test any law of the time spent in a compartment, from counts that do not say who left.

Each person's stay is independent of all that came before they entered. So the numbers who leave in
some windows of time are sums of multinomial draws, whose chances the times of entry give.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from experiments.verdicts.moves.channels import View
from experiments.verdicts.moves.gaps import Gaps, by_events, by_steps, leaving
from theory.results.trajectories import Trajectories

Cdf = Callable[[NDArray], NDArray]

_MOST_WINDOWS, _EXITS_A_WINDOW = 12, 30  # enough exits for a count to be nearly normal
_MOST_ENTRIES = 2048  # times; those between are merged, at a cost that `slack` allows for
_JUST_AFTER = 1 + 1e-4  # keeps a window's edge clear of a printed time at which many leave


class Entries(NamedTuple):
    times: NDArray
    people: NDArray


@dataclass(frozen=True)
class Stays:
    """`exits` counts those who left between `edges`, in all runs. `first` were there at time 0."""

    first: int
    later: Entries
    edges: NDArray
    exits: NDArray
    slack: float

    @classmethod
    def of(cls, view: View, rows: Trajectories, name: str) -> Stays | None:
        """None if the rows do not show every entry and exit from the start, or too few."""
        out = [channel for channel in view.channels if channel.source == name]
        if not out or not set(out) <= set(view.countable) or rows.times[rows.begins].any():
            return None
        gaps, dt = Gaps.of(rows), view.scheme.dt
        found = by_events(view, gaps) if dt is None else by_steps(view, gaps)
        left = np.maximum(leaving(found.counted, name), 0)
        entered = np.maximum(gaps.after[name] - gaps.before[name] + left, 0)

        last = np.append(rows.begins[1:], True)
        infected = {view.scheme.known_as(stage) for stage in view.scheme.infected}
        going = sum(column for each, column in rows.counts.items() if each in infected) > 0
        seen = gaps.end < rows.times[last & going].min(initial=np.inf)
        windows = min(int(left[seen].sum()) // _EXITS_A_WINDOW, _MOST_WINDOWS)
        if not windows or not found.single[(left > 0) | (entered > 0)].all():
            return None
        shares = np.arange(1, windows + 1) / (windows + 1)
        ends = np.quantile(gaps.end[seen], shares, weights=left[seen], method="inverted_cdf")
        edges = np.append(0, np.unique(ends * _JUST_AFTER if dt is None else ends + dt / 2))
        exits = np.histogram(gaps.end, edges, weights=left.astype(float))[0]
        later, merged = _merged(Entries(gaps.end[entered > 0], entered[entered > 0]))
        first = int(rows.counts[name][rows.begins].sum())
        return cls(first, later, edges, exits, merged**2 / 2)

    def misfit(self, of_first: Cdf, of_later: Cdf) -> float:
        """Half of Pearson's statistic, which is like minus a log-likelihood."""
        since = np.vstack([self.edges, self.edges - self.later.times[:, None]])
        gone = np.vstack([of_first(since[:1]), of_later(np.maximum(since[1:], 0))]) * (since > 0)
        chances, people = np.diff(gone), np.append(self.first, self.later.people)
        expected = people @ chances
        covariance = np.diag(expected + self.slack) - (chances.T * people) @ chances
        excess = self.exits - expected
        return float(excess @ np.linalg.solve(covariance, excess)) / 2

    def pvalue(self, of_first: Cdf, of_later: Cdf) -> float:
        return float(special.chdtrc(len(self.exits), 2 * self.misfit(of_first, of_later)))


def _merged(entries: Entries) -> tuple[Entries, int]:
    """Neighbouring times as one, and how many make up each."""
    times, where = np.unique(entries.times, return_inverse=True)
    size = len(times) // _MOST_ENTRIES + 1
    people = np.bincount(where // size, entries.people)
    mean_times = np.bincount(where // size, entries.people * entries.times) / people
    return Entries(mean_times, people), size
