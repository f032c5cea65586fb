"""Notice a column that marks censored rows under a header that no vocabulary knows."""

import math
import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from theory.observations import cells, vocabulary
from theory.observations.columns import NONE
from theory.observations.roles import CENSORED, ENDED
from theory.observations.text_table import Table


def on_ongoing(table: Table, frame: pd.DataFrame, columns: list[int]) -> str | None:
    """A remark, if a note or an end date says of one of these rows that it has not ended."""
    for column in columns:
        if frame[column].dtype == object:
            different = frame[column].unique()
            if found := re.search(vocabulary.SAYS_ONGOING, "\n".join(different).lower()):
                says = frame[column].str.lower().str.contains(found[0], regex=False)
                return (
                    f"{table.label(column)} says {found[0]!r}, as in {table.unit} "
                    f"{table.row_name(int(says.idxmax()))}, but such rows are taken to have ended; "
                    "if they may grow, give them a yes in a column named 'censored'."
                )
    return None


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

    def on_the_largest(self) -> list[str]:
        """Refuses if it marks off runs at one cap. Varied sizes are more often a class of them."""
        table = self.table
        for role, answer in ((CENSORED, True), (ENDED, False)):
            if self._sets_apart(self._spans[answer], self._spans[not answer]):
                doubt = (
                    f"{table.label(self.column)} marks off the largest values, so it may say "
                    f"{role.says}"
                )
                as_role = table.use(role.name, self.column)
                if self._spans[answer].varies:
                    return [f"{doubt}; if it does, give {as_role}."]
                raise table.unclear(doubt, f"{as_role}, or {table.options.use(role.name, NONE)}")
        return []

    def as_a_class(self) -> list[str]:
        """A no under "extinct" is an epidemic if it is beside just the largest, and at no cap."""
        table, large, small = self.table, self._spans[False], self._spans[True]
        if not large.rows:
            return []
        as_ended = table.use(ENDED.name, self.column)
        if not small.rows or large.least <= small.most or (large.rows > 1 and not large.varies):
            raise table.unclear(
                f"{table.label(self.column)} may say {ENDED.says}",
                f"{as_ended}, or {table.options.use(ENDED.name, NONE)}",
            )
        return [
            f"Runs with no under {table.label(self.column)} are taken for epidemics that ran their "
            f"course; if they were stopped, give {as_ended}."
        ]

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
