"""Notice a row that only sums others: all of them, or those of one year or region."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from theory.observations import cells, vocabulary
from theory.observations.text_table import Table

_FEWEST_SUMMED = 2  # a row is the sum of one other whenever they are equal


class _Place(NamedTuple):
    """A row, with the sum and the number of those above it."""

    row: int
    value: float
    sum_above: float
    rows_above: int


_START = _Place(row=0, value=0, sum_above=0, rows_above=-1)


@dataclass
class TotalRows:
    """`labels` are the columns in which such a row would say "total", or leave out its name."""

    table: Table
    labels: list[int]
    _sum: float = 0
    _rows: int = 0
    _last_total: _Place = _START
    _unnamed_first: _Place | None = field(default=None, init=False)
    _unnamed_last: _Place | None = field(default=None, init=False)

    def add(self, frame: pd.DataFrame, values: NDArray) -> None:
        if frame.empty:
            return
        above = self._sum + values.cumsum(dtype=float) - values

        def place(at: int) -> _Place:
            return _Place(frame.index[at], float(values[at]), above[at], self._rows + at)

        for at in np.flatnonzero(self._say_total(frame)).tolist():
            self._refuse_sums_between(self._last_total, place(at))
            self._last_total = place(at)
        if not self._rows and self._is_unnamed(frame.iloc[0]):
            self._unnamed_first = place(0)
        self._unnamed_last = place(len(frame) - 1) if self._is_unnamed(frame.iloc[-1]) else None
        self._sum += values.sum(dtype=float)
        self._rows += len(frame)

    def refuse(self) -> None:
        """Once every row has been added."""
        end = _Place(row=0, value=0, sum_above=self._sum, rows_above=self._rows)
        self._refuse_sums_between(self._last_total, end)
        self._refuse_sums_between(self._unnamed_first or _START, end)
        self._refuse_sums_between(_START, self._unnamed_last or end)

    def _refuse_sums_between(self, upper: _Place, lower: _Place) -> None:
        """A total may stand under the rows that it sums, or over them."""
        rows = lower.rows_above - upper.rows_above - 1
        between = lower.sum_above - upper.sum_above - upper.value
        for place in (upper, lower):
            if rows >= _FEWEST_SUMMED and 0 < place.value == between < cells.LARGEST:
                raise self.table.error(
                    place.row,
                    f"{place.value:,.0f} is the sum of the other rows beside it, so this looks "
                    "like a total; remove the row, or if it is data, name it as the others are",
                )

    @cached_property
    def _may_mark_totals(self) -> list[int]:
        """A column that says "total" on most rows names what is measured."""

        def says_so(column: int) -> int:
            return sum("total" in cell.lower() for cell in self.table.first_cells(column))

        return [column for column in self.labels if 2 * says_so(column) <= len(self.table.sample)]

    def _say_total(self, frame: pd.DataFrame) -> NDArray[np.bool_]:
        found = np.zeros(len(frame), dtype=bool)
        for column in (frame[i] for i in self._may_mark_totals):
            if column.dtype == object and "total" in "".join(column.to_numpy()).lower():
                found |= column.str.contains("total", case=False).to_numpy(dtype=bool)
        return found

    def _is_unnamed(self, row: pd.Series) -> bool:
        labels = {column: cells.tidy(cells.as_text(row[column])) for column in self.labels}
        return any(
            re.search(vocabulary.SAYS_TOTAL, label.lower())
            or (not label and self.table.first_cells(column).count("") <= 1)
            for column, label in labels.items()
        )
