"""Trajectories, streamed from a table in wide or long form."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from experiments.files.runs import padding
from experiments.files.runs.layout import STATE, VALUE, Layout
from experiments.files.runs.output import (
    CASES_SO_FAR,
    NEW_CASES_REMEDY,
    RUN,
    TIME,
    Clock,
    Output,
    Shape,
)
from experiments.files.runs.regrouping import regrouped
from theory.observations import cells
from theory.observations.columns import NONE
from theory.observations.ids import BLANK
from theory.observations.reader import Reader
from theory.observations.text_table import Table
from theory.results.trajectories import Trajectories
from theory.wording import counted

# Each row's number, run, time, and place among the labels; and its counts, or its one value.
Records = NDArray[np.void]
_EVENTS_AMONG_TIES = 0.9  # at least, if times are rounded; two groups seldom differ by one event


class _Moments(NamedTuple):
    """A record for each row of trajectories, and its counts."""

    records: Records
    counts: NDArray[np.int64]


def trajectories_in(table: Table, layout: Layout) -> Output:
    stream = _Stream(table, layout)
    compartments = frozenset(layout.labels or layout.parts)
    return Output(Shape.TRAJECTORIES, stream.batches(), stream.describe, layout.clock, compartments)


def _changes(values: NDArray) -> NDArray[np.bool_]:
    """Which differ from the one before; the first does."""
    return np.append(True, values[1:] != values[:-1])


def _second_starts(times: NDArray, counts: NDArray, begins: NDArray) -> NDArray[np.bool_]:
    """Which rows, from the second, share their run's first time and are not its first event."""
    tied = ~begins[1:] & (times[1:] == times[:-1])
    twice = begins[:-1] & tied
    if not twice.any():
        return twice
    moves = np.abs(np.diff(counts, axis=0))
    one_event = (moves.max(axis=1) == 1) & (moves.sum(axis=1) <= 2)
    return twice & ~one_event if one_event[tied].mean() >= _EVENTS_AMONG_TIES else twice


class _Stream:
    def __init__(self, table: Table, layout: Layout) -> None:
        self.table, self.layout = table, layout
        self.labels = [label for labels in layout.labels.values() for label in labels]
        self.roles = [role for roles in layout.parts.values() for role in roles] or [VALUE]
        self.reader = Reader(
            replace(table, chunks=self._chunks), layout.choice, calendar=layout.calendar
        )
        self.padding = 0  # rows
        self.other_labels: dict[str, None] = {}
        self.first_time: float | None = None
        self.latest: dict[int, tuple[int, float]] = {}  # each label's last run and time

    def describe(self) -> list[str]:
        lines, layout = self.reader.describe(), self.layout
        if layout.labels:
            read = (f"{name} is {' + '.join(map(repr, of))}" for name, of in layout.labels.items())
            others = ", ".join(map(cells.quoted, islice(self.other_labels, 8)))
            lines.append(f"{', '.join(read)}{f'; not used: {others}' * bool(others)}.")
        if layout.clock is Clock.DATE and layout.calendar:
            lines.append(f"Dates are counted in {layout.calendar.unit}, from each run's first.")
        elif layout.calendar:
            lines.append(f"Durations are counted in {layout.calendar.unit}.")
        if self.padding:
            lines.append(f"Passed over {counted(self.padding, 'blank row')} after runs' ends.")
        if layout.clock is Clock.NONE:
            lines.append("Each run has one state, which is taken for its last.")
        return lines

    def _chunks(self) -> Iterator[pd.DataFrame]:
        columns = self.layout.choice.columns
        counts = [columns[role] for role in self.roles]
        for chunk in self.table.chunks():
            if names := self.table.names:  # a file that runs were appended to repeats its header
                chunk = chunk[chunk[counts[0]] != names[counts[0]]]
            chunk = self._with_known_labels(chunk) if self.labels else chunk
            if self.layout.clock is not Clock.NONE:
                chunk = padding.with_stand_ins(chunk, columns.get(TIME), counts)
            yield chunk

    def _with_known_labels(self, chunk: pd.DataFrame) -> pd.DataFrame:
        """Other labels' values need not be counts, so they are never read."""
        states = chunk[self.layout.choice.columns[STATE]]
        found = {cell: cells.tidy(cells.as_text(cell)) for cell in states.unique()}
        others = (text for text in found.values() if text and text not in self.labels)
        self.other_labels |= dict.fromkeys(others)
        return chunk[states.isin([cell for cell, text in found.items() if text in self.labels])]

    def _records(self) -> Iterator[Records]:
        fields = [("row", int), ("run", int), ("time", float), ("label", int)]
        kind = np.dtype([*fields, ("counts", np.int64, (len(self.roles),))])
        for rows in self.reader.chunks():
            if not len(rows.numbers):
                continue
            records = np.zeros(len(rows.numbers), kind)
            records["row"] = rows.numbers
            records["counts"] = np.column_stack([rows[role] for role in self.roles])
            for place, label in enumerate(self.labels):
                records["label"][rows[STATE] == self.reader.ids.code(label)] = place
            if TIME in rows:
                records["time"] = np.where(rows[TIME] == padding.ENDLESS_TIME, np.inf, rows[TIME])
            elif self.layout.clock is Clock.ROW:
                records["time"] = np.arange(self.reader.rows - len(records), self.reader.rows)
            if RUN not in rows:
                self._number_runs(records)
            elif np.any(blank := rows[RUN] == BLANK):
                raise self.table.error(rows.numbers[blank], "the run is blank")
            else:
                records["run"] = rows[RUN]
            yield records

    def _number_runs(self, records: Records) -> None:
        """With no column of runs, one begins whenever the time is back at the table's first."""
        if self.first_time is None:
            self.first_time = records["time"][0]
        for label in np.unique(records["label"]).tolist():
            own = records["label"] == label
            run, time = self.latest.get(label, (0, -np.inf))
            times = records["time"][own]
            begins = times == self.first_time
            if np.any(astray := (times < np.append(time, times[:-1])) & ~begins):
                cause = (
                    "no column is known to number the runs, and the time goes back to another than "
                    f"the first; add a column called run, or give {self.table.options.use('run')}"
                )
                raise self.table.error(int(records["row"][own][astray][0]), cause)
            records["run"][own] = run + begins.cumsum()
            self.latest[label] = (run + int(begins.sum()), times[-1])

    def _stretches(self) -> Iterator[Records]:
        """Whole runs, but for one that is so long that it has to be cut between two times."""
        chunks = self._records()
        first, second = next(chunks, None), next(chunks, None)
        if first is None or second is None:
            yield from [] if first is None else [first]
        elif self._is_by_run(first):
            yield from self._in_order(chain([first, second], chunks))
        else:
            heaps = regrouped(chain([first, second], chunks), lambda records: records["run"])
            yield from map(np.concatenate, heaps)

    def _is_by_run(self, records: Records) -> bool:
        runs = records["run"][_changes(records["run"])]
        opening = records[records["run"] == runs[0]]
        has_every_label = len(np.unique(opening["label"])) >= len(self.labels)
        by_time = np.all(records["time"] == records["time"][0])
        return len(np.unique(runs)) == len(runs) and has_every_label and not by_time

    def _in_order(self, chunks: Iterator[Records]) -> Iterator[Records]:
        held, past = next(chunks), np.zeros(0, dtype=np.int64)
        for chunk in chain(chunks, [None]):
            starts = np.flatnonzero(_changes(held["run"]))
            if RUN in self.layout.choice.columns:
                runs = held["run"][starts]
                if np.any(again := np.isin(runs, past)):
                    cause = "this run's rows began earlier, before other runs'; sort them by run"
                    raise self.table.error(int(held["row"][starts[again][0]]), cause)
                past = np.append(past, runs[:-1])
            if chunk is None:
                yield held
                return
            cut, last = starts[-1], held[starts[-1] :]
            in_time_order = np.all(last["time"][1:] >= last["time"][:-1])
            if in_time_order and len(np.unique(last["label"])) >= len(self.labels):
                cut += np.searchsorted(last["time"], last["time"][-1])
            if cut:
                yield held[:cut]
            held = np.concatenate([held[cut:], chunk])

    def batches(self) -> Iterator[Trajectories]:
        run, time, origin = None, -np.inf, 0.0
        for records, counts in self._without_padding(map(self._by_moment, self._stretches())):
            times, begins = records["time"], _changes(records["run"])
            begins[0] = records["run"][0] != run
            if not begins[0] and times[0] < time:
                raise self._second_start(int(records["row"][0]))
            if np.any(twice := _second_starts(times, counts, begins)):
                raise self._second_start(int(records["row"][1:][twice][0]))
            if np.any(endless := begins & np.isinf(times)):
                cause = "this run has no row at a finite time; add one for its start"
                raise self.table.error(records["row"][endless], cause)
            run, time = records["run"][-1], times[-1]
            if self.layout.clock in (Clock.DATE, Clock.ROW):
                origins = np.append(origin, times[begins])
                times, origin = times - origins[begins.cumsum()], origins[-1]
            summed = self._summed(counts)
            if CASES_SO_FAR in summed:
                self._refuse_new_cases(records["row"], summed[CASES_SO_FAR], begins)
            yield Trajectories(times.copy(), summed, begins, "grid")

    def _refuse_new_cases(self, rows: NDArray, so_far: NDArray, begins: NDArray) -> None:
        if np.any(falls := (np.diff(so_far) < 0) & ~begins[1:]):
            cause = f"the column of cases so far goes down; {NEW_CASES_REMEDY}"
            raise self.table.error(int(rows[1:][falls][0]), cause)

    def _by_moment(self, records: Records) -> _Moments:
        records = records[np.lexsort((records["time"], pd.factorize(records["run"])[0]))]
        return self._widened(records) if self.labels else _Moments(records, records["counts"])

    def _without_padding(self, stretches: Iterator[_Moments]) -> Iterator[_Moments]:
        """Blanks anywhere but after a run's rows are lost data."""
        run, padded = None, False
        for records, counts in stretches:
            blank, begins = padding.is_padding(counts), _changes(records["run"])
            begins[0] = records["run"][0] != run
            resumes = np.append(padded, blank[:-1]) & ~blank & ~begins
            partly = (counts != padding.NO_COUNT).any(axis=1)
            if np.any(lost := blank & (begins | partly)):
                raise self.table.error(records["row"][lost], "a count is blank; fill it in")
            if resumes.any():
                cause = "the counts of this run's row before were blank; fill them in"
                raise self.table.error(records["row"][resumes], cause)
            run, padded = records["run"][-1], blank[-1]
            self.padding += int(blank.sum()) * max(len(self.labels), 1)
            if not blank.all():
                yield (
                    _Moments(records[~blank], counts[~blank])
                    if blank.any()
                    else _Moments(records, counts)
                )

    def _second_start(self, row: int) -> ValueError:
        use = self.table.options.use
        return self.table.error(
            row,
            "this run has started already, as if the rows were for several groups or scenarios; "
            f"keep one, or give {use('run')}, or {use('run', NONE)} if the runs follow one another",
        )

    def _widened(self, records: Records) -> _Moments:
        """A record for each moment, with its labels' values. Events may share a time."""
        moments = (_changes(records["run"]) | _changes(records["time"])).cumsum() - 1
        keys = moments * len(self.labels) + records["label"]
        seen = np.bincount(keys, minlength=(moments[-1] + 1) * len(self.labels))
        seen = seen.reshape(-1, len(self.labels))
        for moment, label in np.argwhere(seen < seen.max(axis=1, keepdims=True)):
            cause = f"this run and time have no row for {self.labels[label]!r}; add it, even if 0"
            raise self.table.error(int(records["row"][moments == moment][0]), cause)
        each = [records[records["label"] == label] for label in range(len(self.labels))]
        return _Moments(each[0], np.column_stack([own["counts"][:, 0] for own in each]))

    def _summed(self, counts: NDArray[np.int64]) -> dict[str, NDArray[np.int64]]:
        widths = {name: len(of) for name, of in (self.layout.labels or self.layout.parts).items()}
        parts = np.split(counts, np.cumsum(list(widths.values()))[:-1], axis=1)
        return {name: part.sum(axis=1) for name, part in zip(widths, parts, strict=True)}
