"""The times at which counts are tested, and drawn.

They hang on the model and on where recording stops, but not on the counts, which would bias a test.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from experiments.validation.counts import are_over
from experiments.validation.spacing import FirstRows
from experiments.validation.subject import Subject
from theory.results.trajectories import Sampling, Trajectories

LONG_OVER = 20  # usual times, by which any outbreak has ended
_SHARES_OF_USUAL_TIME = np.array([0.5, 1.0, 2.0])
_BEFORE_THE_LAST_EVENT = 0.7  # other runs' last events may come sooner than these runs' did
_TIMES_IN_A_BAND, _ENDED_BY_THE_BANDS_END = 40, 0.95
_ROUNDING_ERROR = 1e-9  # of a step


@dataclass(frozen=True)
class Schedule:
    """`cut` says that the last run of the rows may go on."""

    subject: Subject
    rows: FirstRows
    sampling: Sampling
    tolerance: float
    cut: bool

    def moments(self, late_start: float | None) -> tuple[float, ...]:
        wanted = [*self._wanted]
        if late_start:  # a late clock shows most there
            wanted.append(late_start)
        # On a coarse grid, the row nearest to each of those times could be the start.
        if self.sampling == "grid" and max(wanted) < self._second_time <= self._long_over:
            wanted.append(self._second_time)
        return tuple(filter(None, self._recorded_near(wanted)))

    def band(self) -> tuple[float, ...]:
        ends = self._ends.times
        most_have_ended = float(np.quantile(ends, _ENDED_BY_THE_BANDS_END)) if ends.size else 0.0
        last = min(self._horizon, max(most_have_ended, self._wanted[-1]))
        return self._recorded_near(np.linspace(0, last, _TIMES_IN_A_BAND + 1))

    def why_no_moments(self) -> str:
        if math.isinf(self._second_time):
            return "no run is recorded between time 0 and its end"
        if self.sampling == "events":
            return "some runs stop early with no row to say when; end each with a row at that time"
        if self._horizon < self._second_time:
            return "some runs have cases in their only row; record every run for as long"
        if self._second_time > self._long_over:
            return (
                f"the rows are {self._second_time:,g} apart, and the model's usual time is "
                f"{self.subject.usual_time:.2g}; write the times in the unit of its rates, or as "
                "dates if that is a day"
            )
        if self.subject.dt is not None:
            return f"the rows are not at multiples of the model's step, {self.subject.dt:g}"
        return "no later time has a row in every run"

    @property
    def _long_over(self) -> float:
        return LONG_OVER * self.subject.usual_time

    @cached_property
    def _ends(self) -> Trajectories:
        return self.rows.batch[self.rows.is_last][: -1 if self.cut else None]

    @cached_property
    def _horizon(self) -> float:
        """The latest time at which every run's counts are known."""
        ends = self._ends
        unfinished = ends.times[~are_over(self.subject, ends.counts)]
        first_stop = float(unfinished.min(initial=math.inf))
        if self.sampling == "events":
            others_go_on = 2 * first_stop < ends.times.max(initial=0)
            if others_go_on and first_stop < self.subject.life:
                return 0.0  # such early counts could hide even a gross error
            return first_stop * _BEFORE_THE_LAST_EVENT
        all_stop_together = len(ends) > 1 and np.ptp(ends.times) <= self.tolerance
        return float(ends.times[0]) if all_stop_together else first_stop

    @property
    def _wanted(self) -> NDArray[np.float64]:
        usual = min(self.subject.usual_time, self._horizon / _SHARES_OF_USUAL_TIME[-1])
        return usual * _SHARES_OF_USUAL_TIME

    @cached_property
    def _recorded(self) -> NDArray[np.float64]:
        """The rows' times, but for those that close a run, which no other run need record."""
        batch, is_last = self.rows.batch, self.rows.is_last
        closing = is_last & are_over(self.subject, batch.counts)
        closing &= np.ptp(batch.times[is_last]) > self.tolerance
        times = np.unique(batch.times[~closing])
        return times[times >= 0]

    @property
    def _second_time(self) -> float:
        return float(self._recorded[self._recorded > 0].min(initial=math.inf))

    def _recorded_near(self, times: ArrayLike) -> tuple[float, ...]:
        wanted, dt = np.asarray(times), self.subject.dt
        if self.sampling == "grid":
            grid = self._recorded
            if dt is not None:
                grid = grid[np.abs(grid / dt - np.round(grid / dt)) < _ROUNDING_ERROR]
            found = grid[[np.abs(grid - time).argmin() for time in wanted if grid.size]]
        elif dt is not None:
            found = np.maximum(np.round(wanted / dt) * dt, max(self.rows.batch.times.min(), 0))
        else:
            found = np.array([float(f"{time:.2g}") for time in wanted])
        known = found[found <= self._horizon + self.tolerance]
        return tuple(sorted({float(f"{time:.12g}") for time in known}))
