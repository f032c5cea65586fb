"""Runs that stop for good once some compartments are empty, though others still have cases.

That is a loop on `I > 0` where `E + I > 0` was meant. A run that is stopped at a set time, size or
number of events may end in such a state too, but then other runs are seen to go on from it.
"""

import numpy as np
from numpy.typing import NDArray

from experiments.validation.subject import Subject
from theory.results.trajectories import Trajectories

# With a case's whole life left to run, a run goes on more often than not; so many never all stop.
_FEWEST_THAT_TELL = 12
_NEARLY_ALL = 0.9  # of the early stops; a limit on time may account for the rest
_RUNS_REMEMBERED = 10_000


class Stalls:
    """The last rows of the latest unfinished runs, and the states that runs have gone on from."""

    def __init__(self, subject: Subject) -> None:
        self._subject, self._live = subject, sorted(subject.live)
        self._stops: Trajectories | None = None
        self._latest = -np.inf
        self._gone_on_from = np.zeros((0, len(self._live)), bool)  # which of the live were empty

    def add(self, rows: Trajectories, is_last: NDArray[np.bool_]) -> None:
        """Raises once the runs are seen to stop because of their state."""
        empty = self._empty(rows)
        unfinished = ~empty.all(axis=1)
        passed = empty[unfinished & empty.any(axis=1) & ~is_last & ~rows.begins]
        self._gone_on_from = np.unique(np.vstack([self._gone_on_from, passed]), axis=0)
        self._latest = rows.times[np.isfinite(rows.times)].max(initial=self._latest)
        if stops := rows[unfinished & is_last]:
            stops = Trajectories.joined([self._stops, stops]) if self._stops else stops
            self._stops = stops[-_RUNS_REMEMBERED:]
            self._refuse_if_stalled(
                self._stops[self._stops.times < self._latest - self._subject.life]
            )

    def _empty(self, rows: Trajectories) -> NDArray[np.bool_]:
        return np.column_stack([rows.counts[name] == 0 for name in self._live])

    def _refuse_if_stalled(self, early: Trajectories) -> None:
        if len(early) < _FEWEST_THAT_TELL:
            return
        empty = self._empty(early)
        usually = empty.mean(axis=0) >= _NEARLY_ALL
        if usually.all() or self._gone_on_from[:, usually].all(axis=1).any() or not usually.any():
            return
        stalled = early[np.flatnonzero(empty[:, usually].all(axis=1))]
        emptied = [name for name, is_empty in zip(self._live, usually, strict=True) if is_empty]
        left = [name for name in self._live if name not in emptied]
        # A count that is the same at every stop may be the set size at which they were stopped.
        others = self._subject.downstream(self._subject.live) & early.counts.keys() - {*emptied}
        if len(stalled) >= _FEWEST_THAT_TELL and all(np.ptp(stalled.counts[n]) for n in others):
            raise ValueError(
                f"{len(stalled):,} runs so far stop unfinished, at scattered times, with "
                f"{' + '.join(emptied)} = 0 but {' + '.join(left)} > 0, and no run goes on from "
                f"there, as if the loop ran only while {' + '.join(emptied)} > 0; run it while "
                f"{' + '.join(self._live)} > 0"
            )
