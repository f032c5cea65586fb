"""How the times of a simulator's rows are spaced: at every event, or on a grid."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from theory.results.trajectories import Trajectories

ON_THE_GRID = 0.01  # of a step: times are often written with few digits
_FEWEST_TO_SHOW_ROUNDING = 5  # gaps


@dataclass(frozen=True)
class FirstRows:
    """The first rows, and what their times look like."""

    batch: Trajectories

    @cached_property
    def is_last(self) -> NDArray[np.bool_]:
        return np.append(self.batch.begins[1:], True)

    @cached_property
    def gaps(self) -> NDArray[np.float64]:
        return np.diff(self.batch.times)[~self.batch.begins[1:]]

    @property
    def usual_gap(self) -> float:
        return float(np.median(self.gaps)) if self.gaps.size else math.inf

    @property
    def are_set_in_advance(self) -> bool:
        """Evenly, or alike in each run. A run may have one more row, at its very end."""
        times, begins = self.batch.times, self.batch.begins
        inner = np.diff(times)[~begins[1:] & ~self.is_last[1:]]
        for gaps in (self.gaps, inner) if inner.size > 1 else (self.gaps,):
            if not gaps.size or np.ptp(gaps) < 2 * ON_THE_GRID * gaps.min():
                return True
        rows = np.arange(len(times))
        places = rows - np.maximum.accumulate(np.where(begins, rows, 0))
        # The k-th rows of all runs share a time if there are no more pairs than places.
        shared = len(np.unique(places + 1j * times)) == places.max() + 1
        return bool(shared and np.count_nonzero(places == 1) > 1)

    @property
    def skip_events(self) -> bool:
        """In most of the rows that change, several people have moved."""
        changes = np.abs(np.diff(list(self.batch.counts.values()), axis=1))
        moved = changes[:, ~self.batch.begins[1:]].max(axis=0)
        return bool(2 * np.count_nonzero(moved > 1) > np.count_nonzero(moved))

    @property
    def rounded_to(self) -> float:
        """0 if the times show no rounding."""
        gaps = self.gaps[self.gaps > 0]
        if len(self.gaps) < _FEWEST_TO_SHOW_ROUNDING or not gaps.size:
            return 0.0
        least = float(gaps.min())
        return least if are_multiples(gaps, least) else 0.0


def are_multiples(values: NDArray, unit: float) -> bool:
    return bool(np.all(np.abs(values / unit - np.round(values / unit)) <= 2 * ON_THE_GRID))
