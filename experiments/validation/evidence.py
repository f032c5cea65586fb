"""All that is kept of a simulator's output, in memory that does not grow with it."""

from __future__ import annotations

from collections.abc import Iterator

from experiments.files.runs.output import FINAL_SIZE, TIME, Asked, Clock, Outcomes, Output
from experiments.validation.answers import Answers, Observer
from experiments.validation.copies import Copies
from experiments.validation.counts import are_starts, total
from experiments.validation.endings import Endings
from experiments.validation.invariants import Invariants
from experiments.validation.recording import Recording
from experiments.validation.subject import Subject
from experiments.verdicts import remarks
from experiments.verdicts.cells import cut_at
from experiments.verdicts.checks import Check
from experiments.verdicts.histories import HistoryJudge
from theory.models.base import is_timed
from theory.observations.columns import Use, given_for
from theory.results.tally import Tally
from theory.results.trajectories import Trajectories

ROWS_AT_ONCE = 100_000  # also those from which the way of recording is told


class Evidence:
    """Give it outputs of whole runs. After each, it speaks for all the runs so far."""

    def __init__(self, subject: Subject, use: Use, with_bands: bool = False) -> None:
        self.subject, self.use, self.runs = subject, use, 0
        self.answers, self.bands = Answers(), Answers() if with_bands else None
        self.paths: Paths | None = None
        self.as_lengths: str | None = None
        self._time_is_named = given_for(TIME, use) is not None
        self._layout: tuple[object, ...] | None = None

    def add(self, output: Output) -> None:
        layout = (output.shape, output.clock, output.compartments)
        if self._layout not in (None, layout):
            raise ValueError("every run must be given in the same form, with the same columns")
        self._layout, self.as_lengths = layout, output.as_lengths
        waiting: list[Trajectories] = []
        rows = 0
        for piece in output.pieces:
            if isinstance(piece, Outcomes):
                self._add_outcomes(piece)
                continue
            if rows >= ROWS_AT_ONCE:
                self._add_rows(Trajectories.joined(waiting), output, cut=not piece.begins[0])
                waiting, rows = [], 0
            waiting.append(piece)
            rows += len(piece)
        if waiting:
            self._add_rows(Trajectories.joined(waiting), output, cut=False)
        if self.paths:
            self.paths.observer.end_run()

    def _add_outcomes(self, piece: Outcomes) -> None:
        self.runs += len(piece.censored) if piece.counts is None else int(piece.counts.sum())
        for asked, values in piece.values.items():
            censored = piece.censored if asked.at is None else None
            self.answers.add(asked, values, piece.counts, censored)

    def _add_rows(self, rows: Trajectories, output: Output, cut: bool) -> None:
        if self.paths is None:
            self.subject = self.subject.given_columns_for(output.compartments)
            recording = Recording.of(
                self.subject, rows.in_finite_time, output.clock, named=self._time_is_named, cut=cut
            )
            self.paths = Paths(recording, output, self.answers, self.bands)
        self.runs += rows.runs
        self.paths.add(rows)

    @property
    def histories(self) -> HistoryJudge | None:
        return self.paths.judge if self.paths and self.paths.invariants.counts_hold else None

    @property
    def has_every_compartment(self) -> bool:
        return self.paths is not None and self.paths.known == set(self.subject.compartments)

    @property
    def starts_a_step_late(self) -> bool:
        return self.paths is not None and self.paths.recording.late_start is not None

    @property
    def other_starts(self) -> Tally | None:
        """The active cases in first rows at time 0, if those are not all the model's start."""
        paths = self.paths
        whole = paths and paths.misses_the_start and paths.first_cases.runs == self.runs
        return paths.first_cases if paths and whole else None

    @property
    def unfinished(self) -> int:
        """The runs that are known to have been stopped before their end."""
        if self.paths:
            return self.paths.observer.unfinished
        tallies = self.answers.tallies.values()
        return max((t.endless + (t.at_least.runs if t.at_least else 0) for t in tallies), default=0)

    @property
    def has_times(self) -> bool:
        """Whether the rows have times, and the model a pace to set them against."""
        timed = self.paths is not None and self.paths.clock is not Clock.NONE
        return timed and is_timed(self.subject.model)

    def invariants(self) -> list[Check]:
        return self.paths.invariants.checks() if self.paths else []

    def why_unanswered(self, asked: Asked) -> str | None:
        """Only the runs that went a certain way would be left, if some were dropped."""
        if self.paths and not self.paths.invariants.counts_hold:
            return "the counts are impossible"
        if self.paths and asked.at is not None and self.paths.misses_the_start:
            return "some runs' first row is not the start"
        tally = self.answers.tallies[asked]
        if tally.runs < self.runs:
            return "not every run says"
        return "no run was seen to end" if tally.at_least and not tally.frequencies.size else None

    def tally(self, asked: Asked) -> Tally:
        """Infinity is often written for a run that was stopped, so it means only "larger"."""
        tally = self.answers.tallies[asked]
        return cut_at(tally, int(tally.values.max(initial=1))) if tally.endless else tally

    def repeats(self) -> Iterator[str]:
        """Signs that the runs are not independent."""
        sizes = self.answers.tallies.get(FINAL_SIZE)
        alike = sizes is not None and sizes.runs > 1 and sizes.frequencies.tolist() == [sizes.runs]
        if self.paths.copies.all_alike if self.paths else alike:
            yield "repeated runs: every run is the same, as if the seed were ignored"
        elif self.paths and (copies := self.paths.copies.found()).any():
            yield (
                f"repeated runs: at least {copies.sum():,} of the first {len(copies):,} repeat "
                f"earlier ones, from run {copies.argmax() + 1:,}, as if a seed were reused"
            )
        elif sizes is not None:
            yield from remarks.repeated(sizes, self.answers.in_order(FINAL_SIZE))

    def notes(self) -> Iterator[str]:
        """How the rows were taken, and what they cannot show."""
        if (paths := self.paths) is None:
            return
        yield from paths.recording.notes
        if self.histories:
            yield from self.histories.remarks
        elif self.subject.scheme is None and paths.clock is not Clock.NONE:
            yield "single moves are not judged: this model's counts do not give their law"
        elif self.subject.population is None and paths.clock is not Clock.NONE:
            yield "single moves are not judged: that needs a population"
        if FINAL_SIZE not in self.answers.tallies and paths.invariants.counts_hold:
            shown = self.subject.ever_infected is not None
            why = "not every compartment is recorded" if shown else "this model's counts hide it"
            yield f"not tested: final size, since {why}"


class Paths:
    """Everything that reads trajectories."""

    def __init__(
        self, recording: Recording, output: Output, answers: Answers, bands: Answers | None
    ) -> None:
        subject = recording.subject
        self.recording, self.clock, self.endings = recording, output.clock, Endings(subject.life)
        self.observer = Observer(recording, answers, bands, self.endings)
        self.invariants, self.copies = Invariants(subject, output.compartments), Copies()
        self.misses_the_start, self.first_cases = False, Tally.of([])
        self.known: set[str] = set()
        self.judge: HistoryJudge | None = None
        off_the_steps = subject.dt is not None and recording.sampling == "events"
        if subject.scheme and subject.population and recording.sampling and not off_the_steps:
            self.judge = HistoryJudge(subject.model, subject.population, subject.base.immune)

    def add(self, given: Trajectories) -> None:
        rows, subject = self.recording.converted(given), self.recording.subject
        self.known = set(rows.counts)
        self.invariants.add(rows)
        if not self.invariants.counts_hold:
            return
        if self.recording.sampling and (firsts := rows[rows.begins & (rows.times == 0)]):
            self.misses_the_start |= not are_starts(subject, firsts.counts).all()
            if (active := total(firsts.counts, subject.infected)) is not None:
                self.first_cases += Tally.of(active)
        self.observer.add(rows)
        self.copies.add(rows)
        if self.judge:
            self.judge.add(rows.in_finite_time)
