"""The values in the chosen columns of a table, with errors that name their row."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from theory.observations import cells
from theory.observations.cells import Number
from theory.observations.roles import CENSORED, Holds, Role
from theory.observations.table import Table

_LONGEST_TITLE = 200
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
    values: dict[Role, NDArray[np.int64]]
    censored: NDArray[np.bool_]

    def __getitem__(self, role: Role) -> NDArray[np.int64]:
        return self.values[role]

    def or_ones(self, role: Role) -> NDArray[np.int64]:
        return self.values[role] if role in self.values else np.ones_like(self.numbers)


@dataclass
class Reader:
    """A table with its columns chosen. `rows` and `comments` count what has been read so far."""

    table: Table
    columns: dict[Role, int]
    rows: int = field(default=0, init=False)
    comments: int = field(default=0, init=False)

    @property
    def unused(self) -> list[int]:
        return [i for i in self.table.columns if i not in self.columns.values()]

    def describe(self) -> list[str]:
        """Which columns were read, and what was passed over."""
        table = self.table
        read = [f"{role.label} from {table.label(i)}" for role, i in self.columns.items()]
        lines = [f"Read {self.rows:,} {table.unit}s of {table.name}: {', '.join(read)}."]
        if unused := [i for i in self.unused if i in table.filled]:
            lines.append(f"Not used: {table.labels(unused)}.")
        if title := "; ".join(map(repr, table.title)):
            lines.append(f"Passed over above the data: {title[:_LONGEST_TITLE]}.")
        if self.comments:
            lines.append(f"Passed over {self.comments:,} comment rows.")
        return lines

    def chunks(self) -> Iterator[Rows]:
        for frame in self.table.chunks():
            frame = self._without_gaps(frame)
            for column in self.unused:
                self._refuse_summaries(frame[column])
                self._refuse_joined_rows(frame[column])
            self.rows += len(frame)
            yield self._parsed(frame)

    def _without_gaps(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Drop blank rows and comments. Only rows that lack their first value can be either."""
        first = frame[next(iter(self.columns.values()))]
        odd = [c for c in first.unique() if not (c.isdecimal() or cells.looks_numeric(c))]
        gaps = []
        for number, *row in frame[first.isin(odd)].itertuples():
            row = [cells.tidy(cell) for cell in row]
            if not any(row) or cells.is_comment(row):
                gaps.append(number)
                self.comments += any(row)
        return frame.drop(gaps) if gaps else frame

    def _refuse_summaries(self, column: pd.Series) -> None:
        if len(found := column[column.isin(_SUMMARIES)]):
            cause = f"{found.iloc[0]!r} marks a summary, not data; remove the row"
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
            which, different = pd.factorize(frame[column])
            padded = cells.is_padded(different)
            parsed = []
            for cell in different:
                try:
                    parsed.append(self._value(role, cell, padded))
                except ValueError as error:
                    shown = f" {cells.quoted(cell.strip())}" if cell.strip() else ""
                    number = frame.index[np.argmax(which == len(parsed))]
                    raise self.table.error(number, f"the {role.label}{shown} {error}") from None
            values[role] = np.array([number.value for number in parsed], dtype=np.int64)[which]
            censored |= np.array([number.at_least for number in parsed], dtype=bool)[which]
        if CENSORED in values:
            censored |= values[CENSORED] > 0
        return Rows(frame.index.to_numpy(), values, censored)

    def _value(self, role: Role, cell: str, padded: bool) -> Number:
        """Each error completes "the size '0' ..."."""
        if role.holds is Holds.FLAGS:
            if role.required and not cells.tidy(cell):
                raise ValueError("is blank")
            return Number(cells.yes_or_no(cell))
        number = cells.whole_number(cell, self.table.decimal_comma, padded)
        if number.value < role.minimum:
            raise ValueError(f"must be at least {role.minimum}{role.why_minimum}")
        if number.value > role.maximum:
            raise ValueError(f"is over the limit of {role.maximum:,}")
        if number.at_least and not role.may_be_censored:
            raise ValueError('cannot be given as "at least"')
        return number
