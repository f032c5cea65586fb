"""How a simulator recorded its runs, as their first rows show it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from experiments.files.runs.output import CASES_SO_FAR, Clock
from experiments.validation.counts import are_starts, spelled, total
from experiments.validation.schedule import LONG_OVER, Schedule
from experiments.validation.spacing import ON_THE_GRID, FirstRows, are_multiples
from experiments.validation.subject import Counts, Subject
from theory.models.base import is_timed
from theory.results.trajectories import Sampling, Trajectories

_FIRST_CALENDAR_NUMBER = 1900  # a first time this late may be a year, or a spreadsheet's date
_ONE_STEP_LATE = 1.5  # steps; a start that is written any later is the origin of time
_COARSE = 0.005  # of the usual time; events' times that are rounded to less do no harm
_ENDINGS_THAT_MUST_SHOW = 7  # expected; none comes with chance under 0.001


class _Placed(NamedTuple):
    recording: Recording
    has_known_times: bool  # against the model's clock


@dataclass(frozen=True)
class Recording:
    """What turns a simulator's rows into the model's times and counts.

    Attributes
    ----------
    immune_in
        The compartment in which the immune are counted, if they are.
    uncounted
        The index cases that the cases so far leave out.
    scale, shift
        The model's time is `scale` times the row's, plus `shift`.
    sampling
        None if the times cannot be set against the model's.
    late_start
        The time of the start's row, if that is one step after 0.
    moments, band
        The times at which counts are tested, and drawn.
    """

    subject: Subject
    immune_in: str | None = None
    uncounted: int = 0
    scale: float = 1.0
    shift: float = 0.0
    sampling: Sampling | None = None
    tolerance: float = 0.0
    late_start: float | None = None
    moments: tuple[float, ...] = ()
    band: tuple[float, ...] = ()
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, subject: Subject, first: Trajectories, clock: Clock, *, named: bool, cut: bool
    ) -> Recording:
        """`named`: the user chose the column of times. `cut`: the last run may go on."""
        _refuse_susceptibles_with_no_limit(subject, first)
        found = cls(subject, _where_the_immune_are(subject, first))
        if found.immune_in:
            found = found._noting(f"the immune are taken to be counted in {found.immune_in}")
        if uncounted := _index_cases_left_out(subject, first):
            note = "the cases so far start at 0, so they are taken to leave out the index cases"
            found = replace(found, uncounted=uncounted)._noting(note)
        so_far = first.counts.get(CASES_SO_FAR)
        if so_far is not None and not found._from_cases_so_far(so_far, first.counts):
            found = found._noting("not tested: the cases so far")
        if clock is Clock.NONE:
            return found
        if (scale := _scale_of(subject, clock, named)) is None:
            return found._noting(f"not tested: counts at times, since {_why_untimed(subject)}")
        if scale != 1 or clock is Clock.ROW:
            each = "row" if clock is Clock.ROW else "step"
            found = found._noting(f"each {each} is taken to last {scale:g}")
        found = replace(found, scale=scale)
        found = found._with_sampling(FirstRows(found.converted(first)))
        if found.sampling is None:
            return found
        found, has_known_times = found._with_origin(FirstRows(found.converted(first)))
        return (
            found._with_moments(FirstRows(found.converted(first)), cut)
            if has_known_times
            else found
        )

    def _noting(self, note: str) -> Recording:
        return replace(self, notes=(*self.notes, note))

    def converted(self, rows: Trajectories) -> Trajectories:
        """In the model's time, without the immune, and with any compartment that N implies."""
        subject, counts = self.subject, dict(rows.counts)
        if self.immune_in:
            counts[self.immune_in] = counts[self.immune_in] - subject.base.immune
        so_far, names = counts.pop(CASES_SO_FAR, None), subject.compartments
        if so_far is not None:
            counts |= self._from_cases_so_far(so_far, counts)
        missing = [name for name in names if name not in counts]
        if subject.at_risk is not None and counts and len(missing) == 1:
            counts[missing[0]] = subject.at_risk - np.sum([*counts.values()], axis=0, dtype=int)
        if not counts:
            raise ValueError(
                "the cases so far can be tested only in a population of a given size, where no one "
                "is infected twice; give the population, or a compartment's counts"
            )
        times, dt = rows.times * self.scale + self.shift, subject.dt
        if dt is not None:
            nearest = np.round(times / dt) * dt
            times = np.where(np.abs(times - nearest) <= ON_THE_GRID * dt, nearest, times)
        ordered = {name: counts[name] for name in names if name in counts}
        return Trajectories(times, ordered, rows.begins, self.sampling or "grid")

    def _from_cases_so_far(self, so_far: NDArray, counts: Counts) -> Counts:
        """A compartment that they give, and that the others do not."""
        subject, (susceptible, *others) = self.subject, self.subject.compartments
        missing = [name for name in others if name not in counts]
        if subject.ever_infected != set(others) or not missing:
            return {}
        # Beside the active cases, a count from 0 could as well be of those that have ended.
        are_past = missing[0] not in subject.infected and not subject.starts[missing[0]].any()
        if len(others) == 2 and len(missing) == 1 and are_past and not self.uncounted:
            return {missing[0]: so_far - counts[min(subject.infected)]}
        return {susceptible: subject.at_risk - so_far - self.uncounted} if subject.at_risk else {}

    def _with_sampling(self, rows: FirstRows) -> Recording:
        dt, gaps = self.subject.dt, rows.gaps
        if dt is not None and gaps.size and are_multiples(gaps, dt):
            sampling: Sampling = "steps" if math.isclose(rows.usual_gap, dt) else "grid"
            return replace(self, sampling=sampling, tolerance=ON_THE_GRID * dt)
        if rows.are_set_in_advance:
            tolerance = ON_THE_GRID * float(gaps[gaps > 0].min(initial=1.0))
            return replace(self, sampling="grid", tolerance=tolerance)
        if rows.skip_events:
            why = "the rows are neither at every event nor at the same times in each run"
        elif (unit := rows.rounded_to) > _COARSE * self.subject.usual_time:
            why = f"the events' times are rounded to {unit:g}; write them in full"
        else:
            return replace(self, sampling="events")
        return self._noting(f"not tested: counts at times and single moves, since {why}")

    def _with_origin(self, rows: FirstRows) -> _Placed:
        firsts = rows.batch[rows.batch.begins]
        at_start = are_starts(self.subject, firsts.counts)
        time = float(firsts.times[0]) if np.ptp(firsts.times) == 0 else None
        if not at_start.all():
            return self._with_another_first_row(rows, time, run=int(np.argmin(at_start)))
        if time is None:
            note = "not tested: counts at times, since runs start at different times"
            return _Placed(self._noting(note), False)
        if time == 0:
            return _Placed(self, True)
        if self.sampling == "events" or not 0 < time <= _ONE_STEP_LATE * rows.usual_gap:
            return _Placed(self._counting_from(time), True)
        # A clock that is one step late is a common mistake, so it is judged and not mended.
        note = (
            f"the start is written at time {time / self.scale:g}, and counts are judged "
            "at the times as written; if the clock starts there, subtract that from them"
        )
        return _Placed(replace(self, late_start=time)._noting(note), True)

    def _with_another_first_row(self, rows: FirstRows, time: float | None, run: int) -> _Placed:
        """`time` is that of every run's first row, if they share one. That of `run` is no start."""
        subject, firsts, step = self.subject, rows.batch[rows.batch.begins], rows.usual_gap
        calendar_time = max(_FIRST_CALENDAR_NUMBER, LONG_OVER * subject.usual_time)
        if time is not None and time > calendar_time and not subject.arrows.can_reinfect():
            from_zero = FirstRows(replace(rows.batch, times=rows.batch.times - time))
            return self._counting_from(time)._with_origin(from_zero)
        state = spelled(firsts.counts, run)
        noticed = f"the first row is not the start (run {run + 1:,} has {state})"
        if time != 0:
            return _Placed(
                self._noting(f"{noticed}, so it is taken for the state at its time"), True
            )
        alike = firsts.runs > 1 and all(np.ptp(c) == 0 for c in firsts.counts.values())
        evenly = self.sampling != "events" and rows.gaps.size and are_multiples(rows.gaps, step)
        if evenly and not alike and _could_follow_a_start(subject, firsts, step):
            note = f"{noticed}; it is taken to be the state after one step"
            return _Placed(replace(self, shift=self.shift + step)._noting(note), True)
        note = f"{noticed}, so counts at times are not tested; if it is, give initial to match"
        return _Placed(self._noting(note), False)

    def _counting_from(self, time: float) -> Recording:
        note = f"times are counted from the first row's, {time / self.scale:g}"
        return replace(self, shift=-time)._noting(note)

    def _with_moments(self, rows: FirstRows, cut: bool) -> Recording:
        assert self.sampling is not None
        schedule = Schedule(self.subject, rows, self.sampling, self.tolerance, cut)
        found = replace(self, moments=schedule.moments(self.late_start), band=schedule.band())
        if found.moments:
            return found
        return found._noting(f"not tested: counts at times, since {schedule.why_no_moments()}")


def _scale_of(subject: Subject, clock: Clock, named: bool) -> float | None:
    """The model's time to one of the clock's units, if there is any such."""
    if not is_timed(subject.model):
        return 1.0 if clock is Clock.GENERATION else None
    if clock in (Clock.TIME, Clock.DATE):
        return 1.0
    return subject.dt or (1.0 if named and clock is not Clock.ROW else None)


def _why_untimed(subject: Subject) -> str:
    if is_timed(subject.model):
        return "the model is in continuous time, and the rows have only their numbers"
    return "the model is in generations, and no column is called generation"


def _refuse_susceptibles_with_no_limit(subject: Subject, first: Trajectories) -> None:
    susceptible = subject.compartments[0]
    if subject.population is None and susceptible in first.counts:
        people = sum(int(first.counts[n][0]) for n in subject.compartments if n in first.counts)
        raise ValueError(
            f"the output counts those in {susceptible}, so its population has a limit; give the "
            f"population (the first row's counts add up to {people:,})"
        )


def _index_cases_left_out(subject: Subject, first: Trajectories) -> int:
    so_far = first.counts.get(CASES_SO_FAR)
    if so_far is None or so_far[first.begins].any() or len(subject.base.starts) > 1:
        return 0
    return subject.base.index_cases


def _where_the_immune_are(subject: Subject, first: Trajectories) -> str | None:
    """Among the recovered, as a rule; or among the susceptibles; or left out."""
    counts, immune = first.counts, subject.base.immune
    everyone = total(counts, subject.compartments)
    if not immune or (everyone is not None and everyone[0] != subject.population):
        return None
    for name in reversed(subject.compartments):
        if name in counts and name not in subject.infected:
            least, most = subject.starts[name].min(), subject.starts[name].max()
            firsts = counts[name][first.begins]
            if name == subject.compartments[0]:
                return name if everyone is not None or firsts.max() > most else None
            if firsts.min() >= least + immune:
                return name
    return None


def _could_follow_a_start(subject: Subject, firsts: Trajectories, step: float) -> bool:
    """No one moves twice in a step, so the first row shows no more recovered than were cases."""
    counts, starts = firsts.counts, subject.starts
    susceptible, *others = subject.compartments
    if susceptible in counts and np.any(counts[susceptible] > starts[susceptible].max()):
        return False
    placed = np.sum([starts[name] for name in others], axis=0).max()
    recovered = frozenset(others) - subject.infected
    if not recovered or (past := total(counts, recovered)) is None:
        return True
    # If many cases should have ended in that step and none has, these are starts of other sizes.
    due = firsts.runs * placed * step / subject.life * (len(subject.arrows.infected) == 1)
    return bool(past.max() <= placed and (past.any() or due <= _ENDINGS_THAT_MUST_SHOW))
