"""From streams of rows to a tally for each question."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from experiments.files.runs.output import FINAL_SIZE, Asked
from experiments.validation.counts import are_over, total
from experiments.validation.endings import Endings
from experiments.validation.recording import Recording
from experiments.validation.stalls import Stalls
from experiments.validation.subject import Counts
from theory.results.tally import Tally
from theory.results.trajectories import Trajectories

RUNS_KEPT_IN_ORDER = 100_000  # to look for runs that repeat


@dataclass
class Answers:
    """`in_order` has each run's answer, for as long as all are exact and few enough to keep."""

    tallies: dict[Asked, Tally] = field(default_factory=dict)
    _in_order: dict[Asked, list[NDArray]] = field(default_factory=lambda: defaultdict(list))

    def add(
        self,
        asked: Asked,
        values: NDArray,
        counts: NDArray | None = None,
        censored: NDArray | None = None,
    ) -> None:
        tally = Tally.of(values, counts, censored=censored)
        self.tallies[asked] = self.tallies[asked] + tally if asked in self.tallies else tally
        exact = counts is None and not (tally.at_least or tally.endless)
        if exact and self.tallies[asked].runs <= RUNS_KEPT_IN_ORDER:
            self._in_order[asked].append(values.astype(np.int64))

    def in_order(self, asked: Asked) -> NDArray | None:
        parts = self._in_order[asked]
        whole = sum(map(len, parts)) == self.tallies[asked].runs
        return np.concatenate(parts) if whole and parts else None


class _States(NamedTuple):
    at: float
    counts: Counts
    ended_earlier: NDArray[np.bool_]


class Observer:
    """Reads each run's counts at the set times, and its final size.

    A run's counts are known at a row's time; between the rows of events; and after its last row
    only if it was over.
    """

    def __init__(
        self, recording: Recording, answers: Answers, bands: Answers | None, endings: Endings
    ) -> None:
        self._recording, self._subject = recording, recording.subject
        self._answers, self._bands, self._endings = answers, bands, endings
        self._stalls, self.unfinished = Stalls(self._subject), 0
        self._held: Trajectories | None = None  # a row that may or may not be its run's last

    def add(self, batch: Trajectories) -> None:
        rows = Trajectories.joined([self._held, batch]) if self._held else batch
        self._held = rows[np.array([-1])]
        self._read(rows[:-1], np.where(rows.begins[1:], np.nan, rows.times[1:]))

    def end_run(self) -> None:
        if self._held:
            self._read(self._held, np.array([np.nan]))
        self._held = None

    def _read(self, rows: Trajectories, next_times: NDArray) -> None:
        """`next_times` has the time of the row after each, or NaN for a run's last."""
        ends = rows[np.isnan(next_times)]
        live = total(ends.counts, self._subject.live)
        self.unfinished += 0 if live is None else int(np.count_nonzero(live))
        if live is not None and self._recording.sampling:
            self._stalls.add(rows, np.isnan(next_times))
            self._endings.add(ends.times, live)
        if (sizes := self._sizes(ends)) is not None:
            self._answers.add(FINAL_SIZE, sizes, None, ~are_over(self._subject, ends.counts))
        moments = self._recording.moments
        for states in self._states(rows, next_times, moments):
            for asked, values in self._questions(states, last=states.at == moments[-1]):
                self._answers.add(asked, values)
        if self._bands is not None:
            for states in self._states(rows, next_times, self._recording.band):
                for asked, values in self._questions(states, last=False):
                    self._bands.add(asked, values, np.ones_like(values))

    def _sizes(self, ends: Trajectories) -> NDArray | None:
        subject, counts = self._subject, ends.counts
        if subject.ever_infected is None or not subject.live <= counts.keys():
            return None
        if (reached := total(counts, subject.ever_infected)) is None:
            return None
        # Those who start among the recovered were never cases.
        others = subject.ever_infected - subject.infected
        return np.maximum(reached - sum(int(subject.starts[name][0]) for name in others), 0)

    def _states(
        self, rows: Trajectories, next_times: NDArray, times: tuple[float, ...]
    ) -> Iterator[_States]:
        """For each time, the row that holds then in each run where that is known."""
        tolerance, last = self._recording.tolerance, ~np.isfinite(next_times)
        next_times = np.where(last, np.inf, next_times)
        lasting = are_over(self._subject, rows.counts) & last
        if self._recording.sampling == "events":
            lasting |= ~last
        first = np.searchsorted(times, rows.times - tolerance)
        past = np.searchsorted(times, next_times - tolerance)
        at_its_time = np.searchsorted(times, rows.times + tolerance, "right")
        past = np.where(lasting, past, np.minimum(past, at_its_time))
        telling = np.flatnonzero(past > first)
        for index, at in enumerate(times):
            holds = telling[(first[telling] <= index) & (index < past[telling])]
            yield _States(
                at, rows[holds].counts, last[holds] & (rows.times[holds] < at - tolerance)
            )

    def _questions(self, states: _States, last: bool) -> Iterator[tuple[Asked, NDArray]]:
        subject, at, counts = self._subject, states.at, states.counts
        active = total(counts, subject.infected)
        if subject.own_arrows is None:
            found = {Asked("active_infections", at): active}
            found[Asked("completed_infections", at)] = counts.get("R")
        else:
            # The susceptibles say nothing new if all the others are known.
            names = [*counts][1:] if len(counts) == len(subject.compartments) else [*counts]
            unknown = states.ended_earlier & (not subject.freezes)  # as immunity may wane
            found = {
                Asked("compartment", at, name): counts[name][~unknown | (name in subject.live)]
                for name in names
            }
        if last and active is not None:
            found[Asked("extinction_probability", at)] = (active == 0).astype(np.int64)
        return ((asked, values) for asked, values in found.items() if values is not None)
