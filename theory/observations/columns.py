"""Which columns of a table have a claim to a role, and on what basis."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from theory.observations import cells, vocabulary
from theory.observations.contents import (
    headed,
    holds_only,
)
from theory.observations.roles import ENDED, TOTAL, Holds, Role
from theory.observations.text_table import Table
from theory.observations.vocabulary import words_of

NONE = "none"

Use = Mapping[str, str]  # the user's word: from the name of a role to a column, or to "none"


class RowsAreTimes(ValueError):
    """A table of outbreaks was wanted, and this is a time series."""


class Basis(Enum):
    """Why a column has its role, the surest first."""

    GIVEN = auto()  # the user said so
    PLAIN = auto()  # its header can mean nothing else, as "infector"
    LIKELY = auto()  # its header usually means it, as "source"
    POSSIBLE = auto()  # its header often means something else, as "index case"
    LEFT_OVER = auto()  # no other column could have it


BY_NAME = (Basis.PLAIN, Basis.LIKELY, Basis.POSSIBLE)


class Sign(NamedTuple):
    """Headers that suggest a different kind of file, and the option that would read that kind."""

    pattern: str
    suggests: str
    remedy: str = ""


class Match(NamedTuple):
    """The columns with an equal claim to a role."""

    columns: list[int]
    basis: Basis

    @property
    def first(self) -> int:
        return self.columns[0]


@dataclass
class Choice:
    """Each role's column.

    `doubts` are unused columns whose headers hint at a role. `flags` are unused columns of yes and
    no, while nothing says which rows are censored. `classes` are those such as "extinct", which
    may only tell small outbreaks from epidemics. `remarks` name choices that could be otherwise.
    """

    columns: dict[Role, int] = field(default_factory=dict)
    basis: dict[Role, Basis] = field(default_factory=dict)
    doubts: list[tuple[Role, int]] = field(default_factory=list)
    flags: list[int] = field(default_factory=list)
    may_have_totals: bool = True
    classes: list[int] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def given_for(role: Role, use: Use) -> str | None:
    """The user's word on a role: a column, `NONE`, or nothing."""
    given = {column for name, column in use.items() if role.answers_to(name)}
    if len(given) > 1:
        raise ValueError(f"the {role.label} is given two columns, {' and '.join(sorted(given))}")
    return next((NONE if column.lower() == NONE else column for column in given), None)


def _is_a_place(name: str) -> bool:
    """Columns are numbered from 1, so "0" can only be a name; pandas gives it to a bare list."""
    return name.isdecimal() and int(name) > 0


def is_header(cell: str, roles: Sequence[Role], use: Use) -> bool:
    """Whether a cell is the name of a column that is wanted."""
    words = words_of(cell)
    given = (given_for(role, use) for role in roles)
    asked_for = {
        words_of(name) for name in given if name and name != NONE and not _is_a_place(name)
    }
    return bool(words) and (words in asked_for or any(role.headers.name(words) for role in roles))


def may_have_totals(table: Table, use: Use) -> bool:
    if (given := given_for(TOTAL, use)) not in (None, NONE):
        only = table.options.use(TOTAL.name, NONE)
        raise ValueError(f"{table.source}: remove any totals; their role is only for {only}")
    return given is None


def refuse_unknown_roles(table: Table, roles: Sequence[Role], use: Use) -> None:
    for name in use:
        if not any(role.answers_to(name) for role in roles):
            known = ", ".join(dict.fromkeys(role.name for role in roles))
            raise ValueError(
                f"{table.source} has no use for the role {name!r}; its roles are {known}"
            )


def find(table: Table, role: Role, use: Use) -> Match | None:
    """The columns with the best claim to a role, taken on its own."""
    if (given := given_for(role, use)) is not None:
        return None if given == NONE else Match([column_named(table, role, given)], Basis.GIVEN)
    matches = (Match(matching(table, role, basis, table.filled), basis) for basis in BY_NAME)
    return next(
        (m for m in matches if any(is_taken(table, role, i, m.basis) for i in m.columns)), None
    )


def spare_numbers(table: Table, role: Role, among: Iterable[int]) -> list[int]:
    """Columns of numbers that are not plainly something else."""
    others = headed(table, f"{role.headers.never}|{vocabulary.LABEL.plain}") if table.names else []
    return [i for i in among if i in table.numeric and i not in others]


def column_named(table: Table, role: Role, name: str) -> int:
    """By its exact header, or else by the header's words, or else by its number from 1."""
    matches = [i for i, header in enumerate(table.names or []) if header == name]
    if not matches:
        matches = [i for i, words in enumerate(table.words) if words and words == words_of(name)]
    if not matches and name.isdecimal() and int(name) - 1 in table.columns:
        matches = [int(name) - 1]
    if len(matches) != 1:
        problem = f"{'several columns are' if matches else 'no column is'} named {name!r}"
        remedy = f"{table.options.use(role.name)}, with a column's name or its number from 1"
        raise table.unclear(f"{problem} among {table.labels(table.columns)}", remedy)
    return matches[0]


def matching(table: Table, role: Role, basis: Basis, among: Iterable[int]) -> list[int]:
    """Of several columns with such a header, those whose cells suit the role come first."""
    pattern = getattr(role.headers, basis.name.lower())
    matches = [i for i in among if re.search(pattern, table.words[i])]
    return [i for i in matches if _suits(table, role, i)] or matches


def _suits(table: Table, role: Role, column: int) -> bool:
    found = table.first_cells(column)
    if role.holds is Holds.IDS:
        return any(found) and not all(map(cells.looks_like_date, filter(None, found)))
    if role.holds is Holds.FLAGS and role.check_cells:
        return any(found) and all(cells.yes_or_no(cell, role.words) is not None for cell in found)
    is_flag = ENDED.is_hinted(table.words[column]) and holds_only(table, column, ("0", "1"))
    return column in table.numeric and not (is_flag and role.may_be_censored)


def is_taken(table: Table, role: Role, column: int, basis: Basis) -> bool:
    name_is_enough = not role.check_cells and (basis is Basis.PLAIN or role.holds is Holds.FLAGS)
    return name_is_enough or _suits(table, role, column)
