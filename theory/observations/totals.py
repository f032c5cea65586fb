"""Notice a row that only sums others: all of them, or those of one year or region."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import pandas as pd
from numpy.typing import NDArray

from theory.observations import cells, vocabulary
from theory.observations.columns import NONE
from theory.observations.roles import TOTAL
from theory.observations.text_table import Table

_FEWEST_SUMMED = 2  # a row is the sum of one other whenever they are equal


class _Place(NamedTuple):
    """A row, with the sum and the number of those above it."""

    row: int
    value: float
    label: str
    sum_above: float
    rows_above: int


_START = _Place(row=0, value=0, label="", sum_above=0, rows_above=-1)


def _sums_between(upper: _Place, lower: _Place) -> list[_Place]:
    """A total may stand under the rows that it sums, or over them."""
    if lower.rows_above - upper.rows_above - 1 < _FEWEST_SUMMED:
        return []
    between = lower.sum_above - upper.sum_above - upper.value
    return [place for place in (upper, lower) if 0 < place.value == between < cells.LARGEST]


@dataclass
class TotalRows:
    """`labels` are the columns in which such a row would say "total", or leave out its name."""

    table: Table
    labels: list[int]
    _sum: float = 0
    _rows: int = 0
    _last_total: _Place = _START
    _rows_called: Counter[str] = field(default_factory=Counter, init=False)
    _sums_called: defaultdict[str, set[_Place]] = field(
        default_factory=lambda: defaultdict(set), init=False
    )
    _unnamed_first: _Place | None = field(default=None, init=False)
    _unnamed_last: _Place | None = field(default=None, init=False)

    def add(self, frame: pd.DataFrame, values: NDArray) -> None:
        if frame.empty:
            return
        above = self._sum + values.cumsum(dtype=float) - values

        def place(at: int, label: str = "") -> _Place:
            return _Place(frame.index[at], float(values[at]), label, above[at], self._rows + at)

        for at, label in sorted(self._saying_total(frame).items()):
            self._rows_called[label] += 1
            self._reach(place(at, label))
        if not self._rows and self._is_unnamed(frame.iloc[0]):
            self._unnamed_first = place(0)
        self._unnamed_last = place(len(frame) - 1) if self._is_unnamed(frame.iloc[-1]) else None
        self._sum += values.sum(dtype=float)
        self._rows += len(frame)

    def refuse(self) -> None:
        """Once every row has been added."""
        end = _START._replace(sum_above=self._sum, rows_above=self._rows)
        self._reach(end)
        # Among many rows called "Total Fitness", a few are sums by chance.
        totals = [
            min(sums)
            for label, sums in self._sums_called.items()
            if 2 * len(sums) >= self._rows_called[label]
        ]
        totals += _sums_between(self._unnamed_first or _START, end)
        totals += _sums_between(_START, self._unnamed_last or end)
        if totals:
            raise self.table.error(
                min(totals).row,
                f"{min(totals).value:,.0f} is the sum of the other rows beside it, so this looks "
                f"like a total; remove the row, or give {self.table.options.use(TOTAL.name, NONE)} "
                "if it is data",
            )

    def _reach(self, place: _Place) -> None:
        for total in _sums_between(self._last_total, place):
            self._sums_called[total.label].add(total)
        self._last_total = place

    @cached_property
    def _may_mark_totals(self) -> list[int]:
        """A column that says "total" on most rows names what is measured."""

        def says_so(column: int) -> int:
            return sum("total" in cell.lower() for cell in self.table.first_cells(column))

        return [column for column in self.labels if 2 * says_so(column) <= len(self.table.sample)]

    def _saying_total(self, frame: pd.DataFrame) -> dict[int, str]:
        """The places of such rows, and their words without numbers."""
        found: dict[int, str] = {}
        for column in (frame[i].to_numpy() for i in self._may_mark_totals):
            if column.dtype == object and "total" in "".join(column).lower():
                said = enumerate(map(str.lower, column))
                found |= {at: re.sub(r"\d", "", cell) for at, cell in said if "total" in cell}
        return found

    def _is_unnamed(self, row: pd.Series) -> bool:
        labels = {column: cells.tidy(cells.as_text(row[column])) for column in self.labels}
        return any(
            re.search(vocabulary.SAYS_TOTAL, label.lower())
            or (not label and self.table.first_cells(column).count("") <= 1)
            for column, label in labels.items()
        )
