"""The last waits of runs that stop before their end, with no row to say when.

A run that was stopped at a time waited on, unseen, after its last event. Ignoring that makes
every rate look too high. A run stopped at a size did not wait. So the tests forgive any amount
up to a bound, which takes the time limit to be the latest time in any run.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_MEAN_WAITS_A_RUN = 2.0  # a cut-off wait averages one or less, wherever the limit is
_PAST_THE_LATEST = 3.0  # mean waits, shared by all the runs, from the latest event to the limit


@dataclass(frozen=True)
class Unseen:
    """For one transition: over such runs, the sum of its last rate, and of that times the time."""

    rate: float = 0.0
    rate_by_time: float = 0.0

    def plus(self, rates: NDArray, times: NDArray) -> Unseen:
        return Unseen(self.rate + float(np.sum(rates)), self.rate_by_time + float(rates @ times))

    def at_most(self, latest: float, runs: int) -> float:
        """The moves that were to be expected in those waits."""
        if not self.rate:
            return 0.0
        until_the_latest = max(self.rate * latest - self.rate_by_time, 0.0)
        return min(until_the_latest, _MEAN_WAITS_A_RUN * runs) + _PAST_THE_LATEST
