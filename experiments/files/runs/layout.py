"""Whether a table holds trajectories, and if so in which columns."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from experiments.files.runs import names
from experiments.files.runs.output import CASES_SO_FAR, RUN, TIME, Clock, Wanted
from theory.observations import cells, vocabulary
from theory.observations.clock import is_clock
from theory.observations.columns import NONE, Basis, Choice, find, given_for, may_have_totals
from theory.observations.contents import headed
from theory.observations.roles import Holds, Role
from theory.observations.text_table import Table
from theory.observations.times import Calendar, Times, as_numbers

STATE = Role(("state",), "state", vocabulary.STATE, Holds.IDS, default=0)
VALUE = Role(("value",), "value", vocabulary.STATE_COUNT, default=0, minimum=-cells.LARGEST)
SO_FAR = Role(("size",), CASES_SO_FAR, vocabulary.CASES_SO_FAR, default=0)
ROLES = (RUN, TIME, STATE, VALUE, SO_FAR)
_MOST_LABELS = 10_000  # a column with more holds something other than states
_FALLS_OF_PATHS = 0.2  # of the rows, at most; the times at which runs end fall in half
_FEWEST_ENDS = 3  # rows; with fewer, a path and a list of ends look alike


@dataclass(frozen=True)
class Layout:
    """In wide form, `parts` has the roles that add up to each count; in long form, the labels."""

    choice: Choice
    clock: Clock
    calendar: Calendar | None
    parts: dict[str, list[Role]]
    labels: dict[str, list[str]]


def count_role(label: str) -> Role:
    """A count below 0 is the simulator's fault, and not the file's."""
    headers = vocabulary.Headers(vocabulary.NOTHING)
    return Role((label,), label, headers, minimum=-cells.LARGEST)


def column_for(
    table: Table, role: Role, wanted: Wanted, taken: tuple[int | None, ...] = ()
) -> int | None:
    """The one column that the user, or else its header, gives this role."""
    if given_for(role, wanted.use) is not None:
        match = find(table, role, wanted.use)
        return match.columns[0] if match else None
    headers = role.headers
    for pattern in (headers.plain, headers.likely, headers.possible):
        found = [i for i in headed(table, pattern) if i not in taken]
        found = [i for i in found if role.holds is not Holds.NUMBERS or i in table.numeric]
        if role is TIME:  # a number says more than the date beside it
            found = [i for i in found if i in table.numeric] or found
        if len({tuple(table.first_cells(i)) for i in found}) > 1:
            problem = f"the {role.label} could be in {table.labels(found)}"
            raise table.unclear(problem, table.options.use(role.name))
        if found:
            return found[0]
    return None


def wide_counts(table: Table, wanted: Wanted) -> dict[str, list[int]]:
    """Each compartment's columns."""
    headers = table.names or [""] * len(table.columns)
    return names.compartments_among(headers, wanted, table, "column")


def layout_of(table: Table, wanted: Wanted) -> Layout | None:
    """None if the rows are not states of runs."""
    return _Finder(table, wanted).layout()


class _Finder:
    def __init__(self, table: Table, wanted: Wanted) -> None:
        self.table, self.wanted = table, wanted
        self.state = column_for(table, STATE, wanted)
        self.value = None if self.state is None else column_for(table, VALUE, wanted)
        self.labels = self._labels() if self.value is not None else {}
        self.wide = {} if self.labels else wide_counts(table, wanted)
        counts = tuple(column for columns in self.wide.values() for column in columns)
        given_run = column_for(table, RUN, wanted) if given_for(RUN, wanted.use) else None
        self.time = column_for(table, TIME, wanted, (*counts, given_run))
        self.run = column_for(table, RUN, wanted, (*counts, self.time))

    def layout(self) -> Layout | None:
        if not self.labels and self.wanted.compartments[0] not in self.wide:
            self._add_cases_so_far()
        if not (self.labels or self.wide) or (clock := self._clock()) is None:
            return None
        parts = {
            name: [
                count_role(name if len(columns) == 1 else f"{name} ({i + 1})")
                for i in range(len(columns))
            ]
            for name, columns in self.wide.items()
        }
        timed = clock not in (Clock.NONE, Clock.ROW)
        found = {TIME: self.time if timed else None, RUN: self.run}
        if self.labels:
            found |= {STATE: self.state, VALUE: self.value}
        for name, roles in parts.items():
            found |= dict(zip(roles, self.wide[name], strict=True))
        columns = {role: column for role, column in found.items() if column is not None}
        if len(set(columns.values())) < len(columns):
            raise ValueError(f"{self.table.source}: one column cannot play two parts")
        totals = may_have_totals(self.table, self.wanted.use)
        choice = Choice(columns, dict.fromkeys(columns, Basis.GIVEN), may_have_totals=totals)
        return Layout(choice, clock, self.calendar if timed else None, parts, self.labels)

    def _labels(self) -> dict[str, list[str]]:
        """In long form. A melted table may not show its last label until near its end."""
        table, state = self.table, self.state
        assert state is not None
        if given_for(STATE, self.wanted.use) is None and self._is_wide():
            return {}
        seen: dict[str, None] = {}
        for chunk in table.chunks():
            seen |= dict.fromkeys(cells.tidy(cells.as_text(c)) for c in chunk[state].unique())
            if len(seen) > _MOST_LABELS or self._has_every_compartment(list(seen)):
                break
        labels = list(seen)
        found = names.compartments_among(labels, self.wanted, table, "label")
        if not found and column_for(table, TIME, self.wanted) is not None:
            raise table.unclear(
                f"no label in {table.label(state)}, such as {cells.quoted(labels[0])}, names one "
                f"of the compartments {', '.join(self.wanted.compartments)}",
                f"each its label, as in {table.options.use(self.wanted.compartments[0], 'LABEL')}",
            )
        return {name: [labels[i] for i in places] for name, places in found.items()}

    def _has_every_compartment(self, labels: list[str]) -> bool:
        def is_there(name: str) -> bool:
            given = names.given_name(name, self.wanted)
            if given is None:
                return bool(names.candidates(name, labels, self.wanted))
            return given == NONE or given in labels or set(given.split("+")) <= set(labels)

        return all(map(is_there, self.wanted.compartments))

    def _is_wide(self) -> bool:
        headers, wanted = self.table.names or [], self.wanted
        return any(
            names.candidates(name, headers, wanted) or names.given_name(name, wanted) in headers
            for name in wanted.compartments
        )

    def _add_cases_so_far(self) -> None:
        """Beside a clock, a size is not a final size."""
        if self.time is None or len(set(self.table.first_cells(self.time))) == 1:
            return
        if self._runs_repeat or (self.run is None and is_clock(self.table.first_cells(self.time))):
            column = column_for(self.table, SO_FAR, self.wanted)
            if column is not None:
                self.wide[CASES_SO_FAR] = [column]

    @cached_property
    def calendar(self) -> Calendar | None:
        try:
            return None if self.time is None else Calendar.of(self.table.first_cells(self.time))
        except ValueError as error:
            raise ValueError(f"{self.table.source}: {error}; write dates as 2020-01-31") from None

    @cached_property
    def _times(self) -> Times:
        assert self.time is not None
        column = self.table.first_cells(self.time)
        if self.calendar:
            return self.calendar.times(column)
        return as_numbers(column, self.table.decimal_comma)

    @cached_property
    def _runs_repeat(self) -> bool:
        runs = [] if self.run is None else self.table.first_cells(self.run)
        return len(set(runs)) < len(runs)

    def _clock(self) -> Clock | None:
        """None for a row a run that is better read by its outcome."""
        table, wanted = self.table, self.wanted
        given = given_for(TIME, wanted.use)
        if self.time is not None and (given or self._rows_are_moments()):
            if self.calendar:
                return Clock.DATE if self.calendar.first else Clock.TIME
            words = table.words[self.time]
            if vocabulary.GENERATION.name(words):
                return Clock.GENERATION
            counts_steps = re.search(vocabulary.STEP, words) and not np.any(self._times % 1 > 0)
            return Clock.STEP if counts_steps else Clock.TIME
        if self.labels:
            return Clock.NONE
        if given == NONE or wanted.a_run_each:
            return Clock.ROW
        if self._states_its_size():
            return None
        if self._runs_repeat or (self.run is None and not self._could_be_ends()):
            raise table.unclear(
                f"cannot tell whether the rows of {table.labels(table.filled)} are runs or times",
                f"{table.options.use('time')}, {table.options.use('time', NONE)} if each row is "
                f"the next step, or {table.options.use('size')} if each is a run",
            )
        return Clock.NONE if len(self.wide) > 1 else None

    def _rows_are_moments(self) -> bool:
        """A row a run may have a time too: that at which the run ended."""
        times = self._times
        if self.labels or self.wanted.a_run_each or self._runs_repeat or np.isnan(times).any():
            return True
        if np.all(times == times[0]):
            return not self._states_its_size()
        if self.run is not None:
            return False
        falls = times[1:][times[1:] < times[:-1]]
        mostly_rise = len(falls) < _FALLS_OF_PATHS * len(times) and not self._states_its_size()
        return bool(np.all(falls == times[0]) or mostly_rise) and not self._all_over()

    def _states_its_size(self) -> bool:
        sizes = f"{vocabulary.FINAL_SIZE.plain}|{vocabulary.FINAL_SIZE.likely}"
        return given_for(SO_FAR, self.wanted.use) is not None or bool(headed(self.table, sizes))

    def _active(self) -> Times | None:
        columns = [i for name in self.wanted.infected for i in self.wide.get(name, ())]
        counts = [as_numbers(self.table.first_cells(i), self.table.decimal_comma) for i in columns]
        return np.sum(counts, axis=0) if counts else None

    def _all_over(self) -> bool:
        active = self._active()
        return active is not None and not active.any()

    def _could_be_ends(self) -> bool:
        """Most have ended, and the counts go up and down as no single run's would."""
        if (active := self._active()) is not None and 2 * np.count_nonzero(active) > len(active):
            return False
        if self._all_over():
            return True
        if self.time is not None or len(self.table.sample) < _FEWEST_ENDS:
            return False
        name = next((n for n in self.wanted.compartments if n in self.wide), None)
        if name is None or name in self.wanted.infected:
            return False
        moves = np.diff(as_numbers(self.table.first_cells(self.wide[name][0]), False))
        # Runs laid end to end jump back only once each.
        return bool(min(np.sum(moves > 0), np.sum(moves < 0)) > np.count_nonzero(moves) / 3)
