"""Notice a column that marks censored rows under a header that no vocabulary knows."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from theory.observations import cells, vocabulary
from theory.observations.columns import NONE
from theory.observations.roles import CENSORED, ENDED
from theory.observations.text_table import Table


@dataclass
class _Span:
    """The values in some rows."""

    least: float = math.inf
    most: float = -math.inf
    rows: int = 0

    def add(self, values: NDArray) -> None:
        if len(values):
            self.least, self.most = min(self.least, values.min()), max(self.most, values.max())
            self.rows += len(values)

    @property
    def varies(self) -> bool:
        return self.least < self.most


@dataclass
class UnusedFlag:
    """A yes/no column that has no role. Runs that were stopped at a size are the largest ones."""

    table: Table
    column: int
    _spans: dict[bool, _Span] = field(default_factory=lambda: {True: _Span(), False: _Span()})

    def add(self, flags: pd.Series, values: NDArray) -> None:
        which, different = pd.factorize(flags.to_numpy())
        said = [cells.yes_or_no(cells.as_text(c), CENSORED.words) for c in different.tolist()]
        for answer, span in self._spans.items():
            span.add(values[np.array([each is answer for each in said], dtype=bool)[which]])

    def refuse_if_it_marks_the_largest(self) -> None:
        table = self.table
        for role, answer in ((CENSORED, True), (ENDED, False)):
            if self._sets_apart(self._spans[answer], self._spans[not answer]):
                raise table.unclear(
                    f"{table.label(self.column)} marks off the largest values, so it may say "
                    f"{role.says}",
                    f"{table.use(role.name, self.column)}, or {table.options.use(role.name, NONE)}",
                )

    def _sets_apart(self, marked: _Span, others: _Span) -> bool:
        if not (marked.rows and others.rows) or marked.least <= others.least:
            return False
        at_one_cap = marked.rows > 1 and not marked.varies
        if vocabulary.SIZE_CLASS.name(self.table.words[self.column]):
            return at_one_cap and others.varies and marked.least >= others.most
        if marked.varies and not others.varies:
            return False  # it only tells single cases from the rest
        # A run may end by itself just as it reaches the cap.
        return marked.least > others.most or (at_one_cap and marked.least == others.most)
