"""The values in the chosen columns of a table, with errors that name their row."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from theory.observations import cells, vocabulary
from theory.observations.cells import Number
from theory.observations.censoring import UnusedFlag, on_ongoing
from theory.observations.columns import NONE, Basis, Choice
from theory.observations.ids import Ids
from theory.observations.roles import CENSORED, COUNT, ENDED, TOTAL, Holds, Role
from theory.observations.text_table import Table
from theory.observations.times import Calendar, as_numbers
from theory.observations.totals import TotalRows
from theory.wording import counted

_LONGEST_TITLE = 200
_MOST_WORDS_IN_AN_ID = 5
_SUMMARIES = [
    case(word) + end
    for word in ("total", "totals", "grand total", "subtotal", "sum", "mean", "average")
    for case in (str.lower, str.upper, str.title, str.capitalize)
    for end in ("", ":", " ")
]


@dataclass(frozen=True)
class Rows:
    """Some rows of a table. `censored` is true where a value or a flag says "at least"."""

    numbers: NDArray[np.int64]
    values: dict[Role, NDArray]
    censored: NDArray[np.bool_]

    def __getitem__(self, role: Role) -> NDArray:
        return self.values[role]

    def __contains__(self, role: Role) -> bool:
        return role in self.values

    def or_ones(self, role: Role) -> NDArray[np.int64]:
        return self[role] if role in self else np.ones_like(self.numbers)

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        return cls(
            np.concatenate([part.numbers for part in parts]),
            {role: np.concatenate([part[role] for part in parts]) for role in parts[0].values},
            np.concatenate([part.censored for part in parts]),
        )


@dataclass
class Reader:
    """A table with its columns chosen. `rows` and `comments` count what has been read so far.

    `ongoing` is a remark on the first unused cell to say so, if `reads_notes`. `on_flags` are
    those on unused columns of yes and no, once every row has been read.
    """

    table: Table
    choice: Choice
    ids: Ids = field(default_factory=Ids)
    calendar: Calendar | None = None
    reads_notes: bool = False
    ongoing: str | None = field(default=None, init=False)
    on_flags: list[str] = field(default_factory=list, init=False)
    rows: int = field(default=0, init=False)
    comments: int = field(default=0, init=False)

    @property
    def columns(self) -> dict[Role, int]:
        return self.choice.columns

    @property
    def unused(self) -> list[int]:
        return [i for i in self.table.columns if i not in self.columns.values()]

    def describe(self) -> list[str]:
        """Which columns were read, and what was passed over."""
        table = self.table
        read = [f"{role.label} from {table.label(i)}" for role, i in self.columns.items()]
        lines = [f"Read {counted(self.rows, table.unit)} of {table.name}: {', '.join(read)}."]
        if unused := [i for i in self.unused if i in table.filled]:
            lines.append(f"Not used: {table.labels(unused)}.")
        if title := "; ".join(map(repr, table.title)):
            lines.append(f"Passed over above the data: {title[:_LONGEST_TITLE]}.")
        if self.comments:
            lines.append(f"Passed over {counted(self.comments, 'comment row')}.")
        return lines + table.on_encoding

    def chunks(self) -> Iterator[Rows]:
        ids = [column for role, column in self.columns.items() if role.holds is Holds.IDS]
        value = next((role for role in self.columns if role.may_be_censored), None)
        flags = [UnusedFlag(self.table, i) for i in self.choice.flags if i in self.unused]
        doubts = [(role, column) for role, column in self.choice.doubts if column in self.unused]
        classes = [UnusedFlag(self.table, i) for i in self.choice.classes if i in self.unused]
        labels = self.unused + ids if self.choice.may_have_totals else []
        total = TotalRows(self.table, labels)
        for frame in self.table.chunks():
            frame = self._without_gaps(frame) if self.table.has_gaps else frame
            for column in self.unused + ids:
                self._refuse_joined_rows(frame[column])
            for column in labels:
                self._refuse_summaries(frame[column])
            for column in ids:
                self._refuse_second_header(frame, column)
            if 0 in ids and len(self.table.filled) > 1 and frame[0].dtype == object:
                self._refuse_footnotes(frame)
            self.rows += len(frame)
            rows = self._parsed(frame)
            exact = ~rows.censored
            if value is not None:
                exact &= (rows[value] != cells.ENDLESS) & (rows.or_ones(COUNT) > 0)
                total.add(frame, rows[value])
                for flag in flags + classes:
                    flag.add(frame[flag.column][exact], rows[value][exact])
            for role, column in doubts:
                # A row that is censored or endless already has nothing more to lose.
                of_censoring = role in (CENSORED, ENDED)
                self._refuse_to_ignore(role, column, frame[exact] if of_censoring else frame)
            if self.reads_notes and self.unused and not self.ongoing:
                self.ongoing = on_ongoing(self.table, frame[exact], self.unused)
            yield rows
        total.refuse()
        self.on_flags = [remark for flag in flags for remark in flag.on_the_largest()]
        self.on_flags += [remark for flag in classes for remark in flag.as_a_class()]

    def whole(self) -> Rows:
        return Rows.joined(list(self.chunks()))

    def _without_gaps(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Drop blank rows and comments. Neither starts with a letter or a digit, or holds data."""
        role, column = next(iter(self.columns.items()))
        if role.holds is not Holds.IDS and cells.plain_numbers(frame[column].unique()) is not None:
            return frame
        is_datum = _starts_plainly if role.holds is Holds.IDS else _is_number
        suspects = frame[column].isin([c for c in frame[column].unique() if not is_datum(c)])
        if role.holds is Holds.IDS:  # after a comma, a comment's words could pass for ids
            suspects |= frame[0].isin([cell for cell in frame[0].unique() if cell[:1] == "#"])
        gaps = []
        for number, *row in frame[suspects].itertuples():
            if _starts_plainly(row[0]) and row[0].isascii():
                continue
            row = [cells.tidy(cell) for cell in row]
            if not any(row) or cells.is_comment(row):
                gaps.append(number)
                self.comments += any(row)
        return frame.drop(gaps) if gaps else frame

    def _refuse_second_header(self, frame: pd.DataFrame, column: int) -> None:
        """Joined files repeat their header, and among ids it would pass for data."""
        names = self.table.names
        if names and names[column] and len(names) > 1:
            for number, *row in frame[frame[column] == names[column]].itertuples():
                if [cells.tidy(cell) for cell in row] == names:
                    raise self.table.error(number, "the header is repeated; remove the row")

    def _refuse_footnotes(self, frame: pd.DataFrame) -> None:
        """A line such as "Source: the register" would pass for an id with nothing beside it."""
        alone = frame[0][(frame.to_numpy()[:, 1:] == "").all(axis=1)]
        for number, cell in alone.items():
            if ": " in cell or cell.count(" ") >= _MOST_WORDS_IN_AN_ID:
                cause = f"{cells.quoted(cell)} looks like a note; remove it, or start it with '# '"
                raise self.table.error(number, cause)

    def _refuse_to_ignore(self, role: Role, column: int, frame: pd.DataFrame) -> None:
        """An unused column hints at a role. That matters once a cell would change the result."""
        table = self.table
        words_only = vocabulary.STATUS.name(table.words[column]) and not role.is_hinted(
            table.words[column]
        )
        for given in frame[column].unique():
            cell = cells.as_text(given)
            if words_only and cells.tidy(cell).lower() not in role.words:
                continue
            try:
                value = self._value(role, column, cell, padded=False).value
            except ValueError:
                continue
            if value != role.default:
                raise table.error(
                    frame.index[frame[column] == given][0],
                    f"{table.label(column)} may say {role.says}; "
                    f"{self._first_mend(role, column, frame)}"
                    f"give {table.use(role.name, column)}, or {table.options.use(role.name, NONE)}",
                )

    def _first_mend(self, role: Role, column: int, frame: pd.DataFrame) -> str:
        """What must be done before a column can take a role, so that no remedy is a dead end."""
        for cell in map(cells.as_text, frame[column].unique()):
            try:
                self._value(role, column, cell, padded=False)
            except ValueError as error:
                return f"{cells.quoted(cell)} {error}, so either rewrite such cells and "
        return ""

    def _refuse_summaries(self, column: pd.Series) -> None:
        if len(found := column[column.isin(_SUMMARIES)]):
            cause = (
                f"{found.iloc[0]!r} marks a summary, not data; remove the row, or give "
                f"{self.table.options.use(TOTAL.name, NONE)} if it is data"
            )
            raise self.table.error(found.index[0], cause)

    def _refuse_joined_rows(self, column: pd.Series) -> None:
        """After a stray quote, one cell holds further lines that are as wide as the table."""
        separator, gaps_in_a_row = self.table.separator, len(self.table.columns) - 1
        if separator and separator in "".join(column).partition("\n")[2]:
            for number, cell in column.items():
                if any(line.count(separator) >= gaps_in_a_row for line in cell.split("\n")[1:]):
                    cause = 'a quote mark (") here swallows the rows after it'
                    raise self.table.error(number, cause)

    def _parsed(self, frame: pd.DataFrame) -> Rows:
        values, censored = {}, np.zeros(len(frame), dtype=bool)
        for role, column in self.columns.items():
            which, different = pd.factorize(frame[column].to_numpy())
            are_dates = role.holds is Holds.TIMES and self.calendar  # even if they are all digits
            if (numbers := None if are_dates else _at_once(role, different)) is None:
                texts = [cells.as_text(cell) for cell in different.tolist()]
                numbers, at_least = self._one_by_one(role, texts, frame.index, which)
                censored |= at_least[which]
            values[role] = numbers[which]
        for flag in {CENSORED, ENDED} & values.keys():
            censored |= values[flag] != flag.default
        return Rows(frame.index.to_numpy(), values, censored)

    def _one_by_one(
        self, role: Role, different: list[str], rows: pd.Index, which: NDArray
    ) -> tuple[NDArray, NDArray[np.bool_]]:
        """Each different cell's value, and whether it says "at least"."""
        numbers, at_least = np.empty(len(different), np.int64), np.zeros(len(different), bool)
        if role.holds is Holds.TIMES:
            return self._times(role, different, rows, which), at_least
        padded = cells.is_padded(different)
        for index, cell in enumerate(different):
            try:
                if role.holds is Holds.IDS:
                    numbers[index] = self.ids.code(cell)
                else:
                    numbers[index], at_least[index] = self._value(
                        role, self.columns[role], cell, padded
                    )
            except ValueError as error:
                raise self._bad(role, cell, rows[which == index][0], error) from None
        return numbers, at_least

    def _times(self, role: Role, different: list[str], rows: pd.Index, which: NDArray) -> NDArray:
        if self.calendar:
            times, fault = self.calendar.times(different), "is not a date like those above it"
        else:
            times, fault = as_numbers(different, self.table.decimal_comma), "is not a finite number"
        for index in np.flatnonzero(~np.isfinite(times)):
            raise self._bad(role, different[index], rows[which == index][0], ValueError(fault))
        return times

    def _bad(self, role: Role, cell: str, row: int, error: ValueError) -> ValueError:
        if self.table.names and cell and cell == self.table.names[self.columns[role]]:
            return self.table.error(row, "the header is repeated; remove the row")
        shown = (
            f" {cells.quoted(cell.strip())}" if cell.strip() and cell != cells.UNCALCULATED else ""
        )
        cause = f"the {role.label}{shown} {error}"
        basis = self.choice.basis[role]
        if basis is not Basis.GIVEN and not (basis is Basis.PLAIN and role.required):
            other = self.table.options.use(role.name, None if role.required else NONE)
            cause += f" (if {self.table.label(self.columns[role])} is something else, give {other})"
        return self.table.error(row, cause)

    def _value(self, role: Role, column: int, cell: str, padded: bool) -> Number:
        """Each error completes "the size '0' ..."."""
        cells.refuse_uncalculated(cell)
        if role.holds is Holds.FLAGS:
            counts_cases = re.search(vocabulary.STILL_ACTIVE, self.table.words[column])
            if role == CENSORED and counts_cases and cell.isdecimal():
                return Number(int(cell) > 0)
            return Number(_flag(role, cell))
        if cell.startswith(cells.MERGED) and (role.may_be_censored or role.name == COUNT.name):
            raise ValueError(
                "is merged over several rows, so may count once or in each; unmerge it"
            )
        number = cells.whole_number(cell, self.table.decimal_comma, padded, role.minimum < 0)
        return _within_limits(role, number)


def _at_once(role: Role, different: NDArray) -> NDArray | None:
    """Most of a simulator's columns need no look at each cell."""
    if role.holds is Holds.TIMES:
        return cells.plain_numbers(different)
    numbers = cells.plain_numbers(different, whole=True) if role.holds is Holds.NUMBERS else None
    if numbers is None or np.any((numbers < role.minimum) | (numbers > role.maximum)):
        return None
    return numbers.astype(np.int64)


def _starts_plainly(cell: str) -> bool:
    return cell[:1].isalnum()


def _is_number(cell: str) -> bool:
    return cell.isdecimal() or cells.looks_numeric(cell)


def _flag(role: Role, cell: str) -> bool:
    if role.default != 0 and not cells.tidy(cell):  # a blank is "no" only where "no" is usual
        raise ValueError("is blank")
    if (flag := cells.yes_or_no(cell, role.words)) is None:
        raise ValueError("is neither yes (1, true) nor no (0, false)")
    return flag


def _within_limits(role: Role, number: Number) -> Number:
    if number.value == cells.ENDLESS:
        if not role.may_be_endless:
            raise ValueError("must be finite")
    elif number.value < role.minimum:
        raise ValueError(f"must be at least {role.minimum}{role.why_minimum}")
    elif number.value > role.maximum:
        raise ValueError(f"is over the limit of {role.maximum:,}")
    elif number.at_least and not role.may_be_censored:
        raise ValueError('cannot be given as "at least"')
    return number
