"""All that is kept of a stream of rows: a ledger for each transition, and what went wrong."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from experiments.verdicts.moves import strata
from experiments.verdicts.moves.channels import Channel, View
from experiments.verdicts.moves.gaps import (
    Gaps,
    Moves,
    Trials,
    between_steps,
    by_events,
    by_steps,
    leaving,
    with_rows_at,
)
from experiments.verdicts.moves.ledger import Ledger
from experiments.verdicts.moves.unseen import Unseen
from theory.results.trajectories import Trajectories

# Another law of infection than the model's: the trials of a contact, as that law has them.
Contacts = Callable[[Trials], Trials]


class Sums:
    """Each batch is read with the last row of the one before, so it may be cut anywhere."""

    def __init__(self, view: View, contacts: Contacts | None = None) -> None:
        self.view, self._contacts = view, contacts
        self.ledgers = {
            channel: Ledger(channel.name) for channel in view.judged if not view.is_certain(channel)
        }
        self.runs = self.gaps = self.ties = self.impossible = 0
        self.first_impossible = ""
        self.lacks_steps = False
        self._last: Trajectories | None = None
        self._last_is_closing, self._latest = False, 0.0
        self._ages = dict.fromkeys(view.judged, 0.0)
        self._unseen = dict.fromkeys(view.judged, Unseen())

    def add(self, batch: Trajectories) -> None:
        rows = Trajectories.joined([self._last, batch]) if self._last else batch
        in_steps = self.view.scheme.dt is not None
        if not in_steps:
            rows = with_rows_at(rows, [phase.start for phase in self.view.scheme.phases[1:]])
        gaps = Gaps.of(rows)
        found = self._steps(rows, gaps) if in_steps else by_events(self.view, gaps)
        self._note_impossible(rows, gaps, found.impossible)
        self._enter(rows, gaps, found)
        if not in_steps:
            self._note_waits(rows, gaps)
        self.runs += batch.runs
        self._last = replace(rows[np.array([-1])], begins=np.array([False]))

    def _steps(self, rows: Trajectories, gaps: Gaps) -> Moves:
        found = by_steps(self.view, gaps)
        if rows.sampling == "grid":
            return found
        # Which steps have no row may hang on what happened in them, and so bias the rest.
        for trials in found.trials.values():
            live = trials.people * trials.hazard > 0
            self.lacks_steps |= bool((live & ~found.single & (gaps.length > 0)).any())
        return found._replace(impossible=found.impossible | between_steps(self.view, gaps))

    def _note_impossible(self, rows: Trajectories, gaps: Gaps, impossible: NDArray) -> None:
        if impossible.any() and not self.impossible:
            gap = int(impossible.argmax())
            run = self.runs + np.count_nonzero(rows.begins[: gaps.row[gap] + 1])
            self.first_impossible = f"in run {run:,}, {gaps.described(gap)}"
        self.impossible += int(impossible.sum())

    def _enter(self, rows: Trajectories, gaps: Gaps, found: Moves) -> None:
        usable = found.single & ~found.impossible
        self.gaps += int(usable.sum())
        by_channel = {
            channel: self._contacts(trials) if self._contacts and channel.is_contact else trials
            for channel, trials in found.trials.items()
            if channel in self.ledgers
        }
        waits = np.sum([trials.people * trials.hazard for trials in by_channel.values()], axis=0)
        for channel, trials in by_channel.items():
            stays = self._stays(channel, rows, gaps, found)
            covariates = strata.covariates(channel, gaps, self.view.population, stays)
            used = [(covariate, values[usable]) for covariate, values in covariates]
            if self.view.scheme.dt is None:
                self.ledgers[channel].add_events(trials.where(usable), used, waits[usable])
            else:
                self.ledgers[channel].add_steps(trials.where(usable), used)

    def _stays(self, channel: Channel, rows: Trajectories, gaps: Gaps, found: Moves) -> NDArray:
        """The mean time that people have been in the source, times the rate of this way out."""
        if channel.infectors:
            return np.zeros(0)
        source = channel.source or ""
        left = leaving(found.counted, source)
        ages = strata.mean_ages(gaps, source, left, len(rows), self._ages[channel])
        self._ages[channel] = ages[-1]
        rate = self.view.rate(channel.routes, gaps.before, self.view.phase_at(gaps.start))
        return ages[gaps.row] * rate

    def _note_waits(self, rows: Trajectories, gaps: Gaps) -> None:
        changed = gaps.change(self.view.recorded).any(axis=0)
        self.ties += int(np.count_nonzero(changed & (gaps.length == 0)))
        closing = np.zeros(len(rows), dtype=bool)
        closing[0] = self._last_is_closing
        closing[gaps.row + 1] = ~changed & (gaps.length > 0)
        cut_off = rows[np.flatnonzero(rows.begins[1:] & ~closing[:-1])]
        self._unseen = {channel: self._with_unseen(channel, cut_off) for channel in self._unseen}
        self._last_is_closing = bool(closing[-1])
        self._latest = max(self._latest, float(rows.times.max()))

    def _with_unseen(self, channel: Channel, ends: Trajectories) -> Unseen:
        now = self.view.phase_at(ends.times)
        in_phases_to_come = [
            self.view.rate(channel.routes, ends.counts, np.maximum(now, phase))
            for phase in range(len(self.view.scheme.phases))
        ]
        rates = ends.counts[channel.source or ""] * np.max(in_phases_to_come, axis=0)
        return self._unseen[channel].plus(rates, ends.times)

    def unseen(self, channel: Channel) -> float:
        """At most how many moves were to be expected in waits whose end has no row."""
        unseen = self._unseen[channel]
        if self.view.scheme.dt is None and self._last and not self._last_is_closing:
            unseen = self._with_unseen(channel, self._last)
        return unseen.at_most(self._latest, self.runs)
