"""Notice a first or last row that only sums the others."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd
from numpy.typing import NDArray

from theory.observations import cells, vocabulary
from theory.observations.text_table import Table

_FEWEST_ROWS = 3  # of two, each is the sum of the rest whenever they are equal


class _Row(NamedTuple):
    number: int
    value: float
    labels: dict[int, str]


@dataclass
class TotalRow:
    """`labels` are the columns in which such a row would say "all", or leave out its name."""

    table: Table
    labels: list[int]
    _sum: float = 0
    _rows: int = 0
    _ends: list[_Row] = field(default_factory=list)

    def add(self, frame: pd.DataFrame, values: NDArray) -> None:
        def row(at: int) -> _Row:
            labels = {i: cells.tidy(cells.as_text(frame[i].iloc[at])) for i in self.labels}
            return _Row(frame.index[at], float(values[at]), labels)

        if len(frame):
            self._ends = [self._ends[0] if self._ends else row(0), row(-1)]
            self._sum += values.sum(dtype=float)
            self._rows += len(frame)

    def refuse(self) -> None:
        for row in self._ends if self._rows >= _FEWEST_ROWS else ():
            if 0 < row.value == self._sum - row.value < cells.LARGEST and self._is_unnamed(row):
                raise self.table.error(
                    row.number,
                    f"{row.value:,.0f} is the sum of the other rows, so this looks like a total; "
                    "remove the row, or if it is data, name it as the others are named",
                )

    def _is_unnamed(self, row: _Row) -> bool:
        return any(
            re.search(vocabulary.SAYS_TOTAL, label.lower())
            or (not label and self.table.first_cells(column).count("") <= 1)
            for column, label in row.labels.items()
        )
