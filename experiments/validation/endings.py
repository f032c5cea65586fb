"""Runs that stop just short of their end, as when a loop leaves out the row with no cases.

A run that is cut because of its next move is no fair sample of its moves.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

_ALL_BUT_OVER = 2  # cases, in a row that may well be the last before the end
_FEWEST_THAT_MATTER = 3  # runs; fewer lost moves bias nothing
_LONG_STRETCH = 30  # runs in a row that do not end, after others that did
_RUNS_REMEMBERED = 10_000


class Endings:
    """The last rows of the latest runs. `life` is how long a case lasts."""

    def __init__(self, life: float) -> None:
        self._life, self._runs = life, 0
        self._times, self._cases = np.zeros(0), np.zeros(0, np.int64)

    def add(self, times: NDArray[np.float64], cases: NDArray[np.int64]) -> None:
        """Raises if no run is seen to end, or none of a long stretch, for that reason."""
        self._runs += len(times)
        self._times = np.append(self._times, times)[-_RUNS_REMEMBERED:]
        self._cases = np.append(self._cases, cases)[-_RUNS_REMEMBERED:]
        first = int(np.flatnonzero(self._cases == 0).max(initial=-1)) + 1
        stretch = len(self._cases) - first
        if (stretch == self._runs or stretch >= _LONG_STRETCH) and (lost := self._lost(first)):
            since = f"from run {self._runs - stretch + 1:,} on, " * (stretch < self._runs)
            raise ValueError(
                f"{since}no run is seen to end, and {_stopping_short(lost)}, as if the row with "
                "none were left out; write the last row of each run too"
            )

    def remarks(self) -> Iterator[str]:
        """For runs that differ, since only some of them may have lost their last row."""
        if lost := self._lost(0):
            yield (
                f"{_stopping_short(lost)}; if the row with none was left out, that alone could "
                "differ, so write the last row of each run too"
            )

    def _lost(self, first: int) -> int:
        """How many runs from this one on seem to lack their last row; 0 if it is only a few."""
        times, cases = self._times[first:], self._cases[first:]
        latest = times[np.isfinite(times)].max(initial=-np.inf)
        stopped = (cases > 0) & (times < latest)
        nearly_over = stopped & (cases <= _ALL_BUT_OVER)
        # Runs that are cut at a set time have their last rows at that time, or shortly before it.
        scattered = np.unique(times[nearly_over & (times < latest - self._life)])
        most = 2 * nearly_over.sum() >= stopped.sum()
        return int(nearly_over.sum()) if most and len(scattered) >= _FEWEST_THAT_MATTER else 0


def _stopping_short(runs: int) -> str:
    return f"{runs:,} runs stop early with {_ALL_BUT_OVER} cases or fewer"
