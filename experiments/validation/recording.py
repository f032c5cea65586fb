"""How a simulator recorded its runs, as their first rows show it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from experiments.files.runs.output import CASES_SO_FAR, Clock
from experiments.validation.subject import Counts, Subject
from theory.models.base import is_timed
from theory.results.trajectories import Sampling, Trajectories

_ON_THE_GRID = 0.01  # of a step: times are often written with few digits
_ROUNDING_ERROR = 1e-9  # of a step
_COARSE = 0.005  # of the usual time; events' times that are rounded to less do no harm
_FEWEST_TO_SHOW_ROUNDING = 5  # gaps
_SHARES_OF_USUAL_TIME = np.array([0.5, 1.0, 2.0])
_BEFORE_THE_LAST_EVENT = 0.7  # other runs' last events may come sooner than these runs' did
_ENDINGS_THAT_MUST_SHOW = 7  # expected; none comes with chance under 0.001
# A first row this late, and so many usual times on, has a year or a spreadsheet's date as its time.
_FIRST_CALENDAR_NUMBER, _LONG_OVER = 1900, 20
_TIMES_IN_A_BAND, _ENDED_BY_THE_BANDS_END = 40, 0.95


def total(counts: Counts, names: frozenset[str] | tuple[str, ...]) -> NDArray[np.int64] | None:
    """None if any of them is not recorded."""
    return np.sum([counts[n] for n in names], axis=0) if set(names) <= counts.keys() else None


def are_starts(subject: Subject, counts: Counts) -> NDArray[np.bool_]:
    """Which rows are a start that the model allows."""
    rows = np.column_stack(list(counts.values()))
    allowed = {tuple(row) for row in np.column_stack([subject.starts[n] for n in counts]).tolist()}
    different, which = np.unique(rows, axis=0, return_inverse=True)
    return np.array([tuple(row) in allowed for row in different.tolist()], bool)[which.ravel()]


def are_over(subject: Subject, counts: Counts) -> NDArray[np.bool_]:
    """Which rows are known to have no case left, nor any to come."""
    live = total(counts, subject.live)
    return np.zeros(len(next(iter(counts.values()))), bool) if live is None else live == 0


def spelled(counts: Counts, row: int) -> str:
    return ", ".join(f"{name} = {column[row]:,}" for name, column in counts.items())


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
        if clock is Clock.NONE:
            return found
        if (scale := _scale_of(subject, clock, named)) is None:
            return found._noting(f"not tested: counts at times, since {_why_untimed(subject)}")
        if scale != 1 or clock is Clock.ROW:
            each = "row" if clock is Clock.ROW else "step"
            found = found._noting(f"each {each} is taken to last {scale:g}")
        found = replace(found, scale=scale)
        found = found._with_sampling(_Rows(found.converted(first)))
        if found.sampling is None:
            return found
        found, placed = found._with_origin(_Rows(found.converted(first)))
        return found._with_moments(_Rows(found.converted(first)), cut) if placed else found

    def _noting(self, note: str) -> Recording:
        return replace(self, notes=(*self.notes, note))

    def converted(self, rows: Trajectories) -> Trajectories:
        """In the model's time, without the immune, and with any compartment that N implies."""
        subject, counts = self.subject, dict(rows.counts)
        if self.immune_in:
            counts[self.immune_in] = counts[self.immune_in] - subject.base.immune
        so_far, names = counts.pop(CASES_SO_FAR, None), subject.compartments
        missing = [name for name in names if name not in counts]
        if subject.at_risk is not None and counts and len(missing) == 1:
            counts[missing[0]] = subject.at_risk - np.sum([*counts.values()], axis=0, dtype=int)
        elif subject.at_risk and so_far is not None and subject.ever_infected == set(names[1:]):
            counts[names[0]] = subject.at_risk - so_far - self.uncounted
        if not counts:
            raise ValueError(
                "the cases so far can be tested only in a population of a given size, where no one "
                "is infected twice; give the population, or a compartment's counts"
            )
        times, dt = rows.times * self.scale + self.shift, subject.dt
        if dt is not None:
            nearest = np.round(times / dt) * dt
            times = np.where(np.abs(times - nearest) <= _ON_THE_GRID * dt, nearest, times)
        ordered = {name: counts[name] for name in names if name in counts}
        return Trajectories(times, ordered, rows.begins, self.sampling or "grid")

    def _with_sampling(self, rows: _Rows) -> Recording:
        dt, gaps = self.subject.dt, rows.gaps
        spacing = float(np.median(gaps)) if gaps.size else 0.0
        if dt is not None and gaps.size and _are_multiples(gaps, dt):
            sampling: Sampling = "steps" if math.isclose(spacing, dt) else "grid"
            return replace(self, sampling=sampling, tolerance=_ON_THE_GRID * dt)
        if rows.are_set_in_advance:
            tolerance = _ON_THE_GRID * float(gaps[gaps > 0].min(initial=1.0))
            return replace(self, sampling="grid", tolerance=tolerance)
        if rows.skip_events:
            why = "the rows are neither at every event nor at the same times in each run"
        elif (unit := rows.rounded_to) > _COARSE * self.subject.usual_time:
            why = f"the events' times are rounded to {unit:g}; write them in full"
        else:
            return replace(self, sampling="events")
        return self._noting(f"not tested: counts at times and single moves, since {why}")

    def _with_origin(self, rows: _Rows) -> tuple[Recording, bool]:
        """And whether the rows' times can be placed against the model's."""
        subject, firsts = self.subject, rows.batch[rows.batch.begins]
        at_start, time = are_starts(subject, dict(firsts.counts)), float(firsts.times[0])
        together = bool(np.all(firsts.times == time))
        step = float(np.median(rows.gaps)) if rows.gaps.size else math.inf
        if together and at_start.all():
            # A clock that is one step late is a common mistake, so that one is judged.
            if time < 0 or (time and self.sampling == "events") or time > 1.5 * step:
                note = f"times are counted from the first row's, {time / self.scale:g}"
                return replace(self, shift=-time)._noting(note), True
            if time:
                note = (
                    f"the start is written at time {time / self.scale:g}, and counts are judged "
                    "at the times as written; if the clock starts there, subtract that from them"
                )
                return replace(self, late_start=time)._noting(note), True
            return self, True
        if at_start.all():
            return self._noting(
                "not tested: counts at times, since runs start at different times"
            ), False
        row = int(np.argmin(at_start))
        state = spelled(dict(firsts.counts), row)
        noticed = f"the first row is not the start (run {row + 1:,} has {state})"
        late = max(_FIRST_CALENDAR_NUMBER, _LONG_OVER * subject.usual_time)
        if together and time > late and not subject.arrows.can_reinfect():
            note = f"times are counted from the first row's, {time / self.scale:g}"
            moved = replace(self, shift=-time)._noting(note)
            return moved._with_origin(_Rows(replace(rows.batch, times=rows.batch.times - time)))
        if not (together and time == 0):
            return self._noting(f"{noticed}, so it is taken for the state at its time"), True
        alike = firsts.runs > 1 and all(np.ptp(c) == 0 for c in firsts.counts.values())
        evenly = self.sampling != "events" and rows.gaps.size and _are_multiples(rows.gaps, step)
        if evenly and not alike and _could_follow_a_start(subject, firsts, step):
            note = f"{noticed}; it is taken to be the state after one step"
            return replace(self, shift=self.shift + step)._noting(note), True
        note = f"{noticed}, so counts at times are not tested; if it is, give initial to match"
        return self._noting(note), False

    def _with_moments(self, rows: _Rows, cut: bool) -> Recording:
        """They hang on the model and on where recording stops, but not on the counts."""
        ends = rows.batch[rows.is_last][: -1 if cut else None]
        going = ends.times[~are_over(self.subject, dict(ends.counts))]
        horizon = float(going.min(initial=math.inf))
        if self.sampling == "events":
            horizon *= _BEFORE_THE_LAST_EVENT
        elif len(ends) > 1 and np.ptp(ends.times) <= self.tolerance:
            horizon = float(ends.times[0])
        usual = min(self.subject.usual_time, horizon / _SHARES_OF_USUAL_TIME[-1])
        most_end = float(np.quantile(ends.times, _ENDED_BY_THE_BANDS_END)) if ends else 0.0
        last = min(horizon, max(most_end, usual * _SHARES_OF_USUAL_TIME[-1]))
        later = self._recorded_times(rows)
        second = float(later[later > 0].min(initial=math.inf))
        wanted = [*usual * _SHARES_OF_USUAL_TIME]
        if self.late_start:  # a late clock shows most there
            wanted.append(self.late_start)
        if self.sampling == "grid" and max(wanted) < second <= _LONG_OVER * self.subject.usual_time:
            wanted.append(second)  # or the row nearest to each time could be the start
        moments = self._recorded_near(np.array(wanted), rows, horizon)
        band = self._recorded_near(np.linspace(0, last, _TIMES_IN_A_BAND + 1), rows, horizon)
        found = replace(self, moments=tuple(filter(None, moments)), band=band)
        if found.moments:
            return found
        why = self._why_no_moments(second, horizon)
        return found._noting(f"not tested: counts at times, since {why}")

    def _why_no_moments(self, second: float, horizon: float) -> str:
        """`second` is the first time after 0, and `horizon` that of the first unfinished stop."""
        usual = self.subject.usual_time
        if math.isinf(second):
            return "no run is recorded between time 0 and its end"
        if self.sampling == "events":
            return "some runs stop early with no row to say when; end each with a row at that time"
        if horizon < second:
            return "some runs have cases in their only row; record every run for as long"
        if second > _LONG_OVER * usual:
            return (
                f"the rows are {second:,g} apart, and the model's usual time is {usual:.2g}; "
                "write the times in the unit of its rates, or as dates if that is a day"
            )
        if self.subject.dt is not None:
            return f"the rows are not at multiples of the model's step, {self.subject.dt:g}"
        return "no later time has a row in every run"

    def _recorded_times(self, rows: _Rows) -> NDArray[np.float64]:
        """But for those of rows that close a run, which no other run need record."""
        closing = rows.is_last & are_over(self.subject, dict(rows.batch.counts))
        closing &= np.ptp(rows.batch.times[rows.is_last]) > self.tolerance
        times = np.unique(rows.batch.times[~closing])
        return times[times >= 0]

    def _recorded_near(self, wanted: NDArray, rows: _Rows, horizon: float) -> tuple[float, ...]:
        dt = self.subject.dt
        if self.sampling == "grid":
            times = self._recorded_times(rows)
            if dt is not None:
                times = times[np.abs(times / dt - np.round(times / dt)) < _ROUNDING_ERROR]
            nearest = [np.abs(times - time).argmin() for time in wanted if times.size]
            found = times[nearest]
        elif dt is not None:
            found = np.maximum(np.round(wanted / dt) * dt, max(rows.batch.times.min(), 0))
        else:
            found = np.array([float(f"{time:.2g}") for time in wanted])
        return tuple(sorted({float(f"{t:.12g}") for t in found if t <= horizon + self.tolerance}))


@dataclass(frozen=True)
class _Rows:
    """The first rows, and what their times look like."""

    batch: Trajectories

    @cached_property
    def is_last(self) -> NDArray[np.bool_]:
        return np.append(self.batch.begins[1:], True)

    @cached_property
    def gaps(self) -> NDArray[np.float64]:
        return np.diff(self.batch.times)[~self.batch.begins[1:]]

    @property
    def are_set_in_advance(self) -> bool:
        """Evenly, or alike in each run. A run may have one more row, at its very end."""
        times, begins = self.batch.times, self.batch.begins
        inner = np.diff(times)[~begins[1:] & ~self.is_last[1:]]
        for gaps in (self.gaps, inner) if inner.size > 1 else (self.gaps,):
            if not gaps.size or np.ptp(gaps) < 2 * _ON_THE_GRID * gaps.min():
                return True
        rows = np.arange(len(times))
        places = rows - np.maximum.accumulate(np.where(begins, rows, 0))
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
        return float(gaps.min()) * _are_multiples(gaps, float(gaps.min()))


def _are_multiples(values: NDArray, unit: float) -> bool:
    return bool(np.all(np.abs(values / unit - np.round(values / unit)) <= 2 * _ON_THE_GRID))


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
    counts, immune = dict(first.counts), subject.base.immune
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
    counts, starts = dict(firsts.counts), subject.starts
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
