"""Which column of a table plays which role."""

import re
from collections.abc import Mapping, Sequence
from enum import Enum, auto

from theory.observations import vocabulary
from theory.observations.roles import CENSORED, COUNT, Holds, Role
from theory.observations.table import Table
from theory.observations.vocabulary import words_of

NONE = "none"
_SHORTEST_SERIES = 3  # a column that reads 1, 2 does so by chance too often


class Basis(Enum):
    """Why a column has its role."""

    GIVEN = auto()
    PLAIN = auto()
    LIKELY = auto()
    POSSIBLE = auto()
    LEFT_OVER = auto()


def is_header(cell: str, roles: Sequence[Role], given: Mapping[Role, str]) -> bool:
    """Whether a cell is the name of a column that is wanted."""
    words = words_of(cell)
    asked_for = words in map(words_of, given.values())
    return bool(words) and (asked_for or any(role.headers.name(words) for role in roles))


def choose(table: Table, roles: Sequence[Role], given: Mapping[Role, str]) -> dict[Role, int]:
    """Columns by the user's word, then by their headers, then by being the only one left."""
    choice = _Choice(table, given)
    choice.take_given()
    choice.take_named([role for role in roles if role not in given])
    if missing := [role for role in roles if role.required and role not in choice.columns]:
        choice.take_left_over(missing)
    if COUNT not in given:
        choice.settle_counts()
    if CENSORED in roles:
        choice.refuse_reversed_censoring()
    return {role: choice.columns[role] for role in roles if role in choice.columns}


def column_named(table: Table, name: str) -> int:
    """By its exact header, or else by the header's words, or else by its number from 1."""
    matches = [i for i, header in enumerate(table.names or []) if header == name]
    if not matches:
        matches = [i for i, words in enumerate(table.words) if words and words == words_of(name)]
    if not matches and name.isdecimal() and int(name) - 1 in table.columns:
        matches = [int(name) - 1]
    if len(matches) != 1:
        problem = f"{'several columns are' if matches else 'no column is'} named {name!r} among"
        raise table.unclear(problem, table.columns, "a column's name or its number from 1")
    return matches[0]


def is_serial(table: Table, column: int) -> bool:
    """Whether it numbers the rows, from 0 or from 1."""
    found = table.first_cells(column)
    return any(found == [str(start + i) for i in range(len(found))] for start in (0, 1))


class _Choice:
    def __init__(self, table: Table, given: Mapping[Role, str]) -> None:
        self.table, self.given = table, given
        self.columns: dict[Role, int] = {}
        self.basis: dict[Role, Basis] = {}

    @property
    def free(self) -> list[int]:
        return [i for i in self.table.columns if i not in self.columns.values()]

    def take(self, role: Role, column: int, basis: Basis) -> None:
        self.columns[role], self.basis[role] = column, basis

    def take_given(self) -> None:
        for role, name in self.given.items():
            if role.required or name.lower() != NONE:
                self.take(role, column_named(self.table, name), Basis.GIVEN)
        if len(set(self.columns.values())) < len(self.columns):
            raise ValueError(f"{self.table.source}: one column cannot play two parts")

    def take_named(self, roles: Sequence[Role]) -> None:
        """Every role's plain headers come before any role's less sure ones."""
        for basis in (Basis.PLAIN, Basis.LIKELY, Basis.POSSIBLE):
            for role in roles:
                if role not in self.columns:
                    self._take_matching(role, basis)

    def _take_matching(self, role: Role, basis: Basis) -> None:
        table, pattern = self.table, getattr(role.headers, basis.name.lower())
        matches = [i for i in self.free if re.search(pattern, table.words[i])]
        numeric = [i for i in matches if i in table.numeric]
        candidates = numeric or matches
        if len(candidates) > 1:
            remedy = role.option or "a file with only one"
            raise table.unclear(f"the {role.label} could be in", candidates, remedy)
        name_is_enough = role.holds is Holds.FLAGS or (
            basis is Basis.PLAIN and not role.needs_numbers
        )
        if numeric or (matches and name_is_enough):
            self.take(role, candidates[0], basis)

    def take_left_over(self, missing: Sequence[Role]) -> None:
        role, spare = missing[0], self._could_hold(missing[0])
        if len(missing) > 1 or len(spare) != 1:
            counts = ", and --count-column if another column says how many"
            remedy = role.option + (counts if len(spare) > 1 else "")
            problem = f"cannot tell which holds the {role.label} of"
            raise self.table.unclear(problem, self.table.filled, remedy)
        if self.columns.get(COUNT) == spare[0]:
            del self.columns[COUNT]
        self.take(role, spare[0], Basis.LEFT_OVER)

    def _could_hold(self, role: Role) -> list[int]:
        table = self.table
        barred = [i for i in table.columns if re.search(role.headers.never, table.words[i])]
        labels = [i for i in table.columns if table.names and vocabulary.LABEL.name(table.words[i])]
        if spare := [i for i in self.free if i in table.numeric and i not in barred + labels]:
            return spare
        if COUNT in self.columns and COUNT not in self.given and len(table.numeric) == 1:
            return [self.columns[COUNT]]  # a lone column called "count" holds the values themselves
        return table.filled if len(table.filled) == 1 and not (self.columns or barred) else []

    def settle_counts(self) -> None:
        """Is this a row a run, or a table of counts? In a table, no outcome is listed twice."""
        table, remedy = self.table, f"--count-column, or --count-column {NONE}"
        keys = [column for role, column in self.columns.items() if role != COUNT]
        repeats = len({tuple(row[i] for i in keys) for row in table.sample}) < len(table.sample)
        if COUNT not in self.columns:
            if not repeats and (spare := list(filter(self._could_be_counts, self.free))):
                raise table.unclear("no value repeats, so counts may be in", spare, remedy)
        elif self.basis[COUNT] is Basis.POSSIBLE:
            column = self.columns[COUNT]
            constant = len(set(table.first_cells(column))) == 1
            if repeats and (constant or is_serial(table, column)):
                del self.columns[COUNT]
            elif repeats or self._surely_serial(column):
                raise table.unclear("cannot tell whether counts are in", [column], remedy)

    def _could_be_counts(self, column: int) -> bool:
        """Counts may come with their shares, as in "42 (76%)"."""
        figures = all(re.fullmatch(r"[\d.,\s()%]+", c) for c in self.table.first_cells(column))
        is_label = vocabulary.LABEL.name(self.table.words[column])
        return figures and not is_label and not self._surely_serial(column)

    def _surely_serial(self, column: int) -> bool:
        return len(self.table.sample) >= _SHORTEST_SERIES and is_serial(self.table, column)

    def refuse_reversed_censoring(self) -> None:
        for column in self.free:
            if vocabulary.ENDED.name(self.table.words[column]):
                problem = "censoring is the wrong way round in"
                raise self.table.unclear(problem, [column], "a column 'censored'")
