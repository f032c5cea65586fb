"""The numbers in the chosen columns of a table, with errors that name their row."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from experiments.files import values
from experiments.files.columns import Choice, Role, filled_columns, label_of, words_of
from experiments.files.layout import is_comment
from experiments.files.table import Table, read_table

_TOTALS = [
    case(word) + end
    for word in ("total", "totals", "grand total", "subtotal", "sum", "mean", "average")
    for case in (str.lower, str.upper, str.title, str.capitalize)
    for end in ("", ":", " ")
]


@dataclass
class Reader:
    """A table with its columns chosen. `rows` and `comments` count what has been read so far."""

    table: Table
    columns: dict[Role, int]
    rows: int = field(default=0, init=False)
    comments: int = field(default=0, init=False)

    @classmethod
    def open(
        cls,
        path: Path,
        roles: Sequence[Role],
        chosen: Mapping[Role, str | None],
        max_bytes: int,
        sheet: str | None = None,
    ) -> Reader:
        given = {role: name for role, name in chosen.items() if name is not None}

        def is_header(cell: str) -> bool:
            words = words_of(cell)
            patterns = (p for role in roles for p in role.patterns)
            asked = words in map(words_of, given.values())
            return bool(words) and (asked or any(re.search(p, words) for p in patterns))

        table = read_table(path, is_header, max_bytes, sheet)
        return cls(table, Choice(table, roles, given).columns)

    def describe(self) -> list[str]:
        """Which columns were read, and what was passed over."""
        table = self.table
        read = [f"{role.name} from {label_of(table, i)}" for role, i in self.columns.items()]
        lines = [f"Read {self.rows:,} {table.unit}s of {table.path.name}: {', '.join(read)}."]
        spare = [i for i in filled_columns(table) if i not in self.columns.values()]
        if spare:
            lines.append(f"Not used: {', '.join(label_of(table, i) for i in spare[:12])}.")
        if table.title:
            lines.append(f"Passed over above the data: {'; '.join(map(repr, table.title))[:200]}.")
        if self.comments:
            lines.append(f"Passed over {self.comments:,} comment rows.")
        return lines

    def chunks(self) -> Iterator[dict[str, NDArray]]:
        """An array for each role, with "censored" true where a value says "at least", and "row"."""
        for frame in self.table.chunks():
            frame = self._without_gaps(frame)
            self._refuse_false_rows(frame)
            self.rows += len(frame)
            found = {"row": frame.index.to_numpy(), "censored": np.zeros(len(frame), dtype=bool)}
            for role, column in self.columns.items():
                numbers, at_least = self._parse(role, frame[column])
                if role.name == "censored":
                    at_least = numbers > 0
                else:
                    found[role.name] = numbers
                found["censored"] |= at_least
            yield found

    def _without_gaps(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Drop blank rows and comments. Only rows that lack their first value can be either."""
        first = frame[next(iter(self.columns.values()))]
        odd = [
            cell for cell in first.unique() if not (cell.isdecimal() or values.looks_numeric(cell))
        ]
        gaps = []
        for row, *cells in frame[first.isin(odd)].itertuples():
            cells = [values.tidy(cell) for cell in cells]
            if not any(cells) or is_comment(cells):
                gaps.append(row)
                self.comments += any(cells)
        return frame.drop(gaps) if gaps else frame

    def _refuse_false_rows(self, frame: pd.DataFrame) -> None:
        """Spare columns can show that a row is a total, or that a stray quote has joined rows."""
        table = self.table
        for column in (i for i in range(table.width) if i not in self.columns.values()):
            cells = frame[column]
            if len(totals := cells[cells.isin(_TOTALS)]):
                raise self.error(
                    totals.index[0], f"{totals.iloc[0]!r} marks a summary, not data; remove the row"
                )
            if table.separator and table.separator in "".join(cells).partition("\n")[2]:
                for row, cell in cells.items():
                    if any(
                        line.count(table.separator) >= table.width - 1
                        for line in cell.split("\n")[1:]
                    ):
                        raise self.error(row, 'a quote mark (") here swallows the rows after it')

    def _parse(self, role: Role, cells: pd.Series) -> tuple[NDArray, NDArray]:
        codes, different = pd.factorize(cells)
        padded = all(re.search(r"[.,]\d{3}\s*$", cell) for cell in different)
        padded = padded and all(re.search(r"000\s*$", cell) for cell in different)
        parsed = np.zeros((len(different), 2), dtype=np.int64)
        for index, cell in enumerate(different):
            try:
                parsed[index] = self._one(role, cell, padded)
            except ValueError as error:
                row = cells.index[np.argmax(codes == index)]
                shown = f" {cell.strip()[:40]!r}" if cell.strip() else ""
                raise self.error(row, f"the {role.name}{shown} {error}") from None
        return parsed[codes, 0], parsed[codes, 1] > 0

    def _one(self, role: Role, cell: str, padded: bool) -> tuple[int, bool]:
        if role.flag:
            if role.required and not values.tidy(cell):
                raise ValueError("is blank")
            return values.yes_or_no(cell), False
        if cell.isdecimal() and len(cell) < 16:
            number, at_least = int(cell), False
        else:
            number, at_least = values.whole_number(cell, self.table.decimal_comma, padded)
        if number < role.minimum:
            raise ValueError(f"must be at least {role.minimum}{role.note}")
        if number > role.maximum:
            raise ValueError(f"is over the limit of {role.maximum:,}")
        if at_least and not role.may_be_censored:
            raise ValueError('cannot be given as "at least"')
        return number, at_least

    def error(self, row: int, cause: str) -> ValueError:
        return ValueError(f"{self.table.path}, {self.table.unit} {row}: {cause}")
