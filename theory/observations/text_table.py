"""Columns of text under their names."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Protocol

from theory.observations import cells
from theory.observations.vocabulary import words_of

if TYPE_CHECKING:
    import pandas as pd

SAMPLE_ROWS = 2000
_ROWS_TO_TELL_NUMBERS = 200
_MOST_LISTED = 12
_MOST_ROWS_NAMED = 8


class Options(Protocol):
    """How the user would spell the option that settles a refusal."""

    def use(self, role: str, column: str | None = None) -> str:
        """A column for a role. If it is left out, the user has to choose one."""

    def set(self, name: str, value: object) -> str:
        """Any other option, by its name in the library."""


@dataclass(frozen=True)
class Table:
    """Its columns are chosen from `names` and `sample`, and then `chunks` streams the data.

    Attributes
    ----------
    source, name
        What errors call it, and the same in short.
    names
        None if there is no header.
    sample
        The first rows of data, tidied.
    chunks
        Gives frames of text or numbers, indexed by row number. It may be called again.
    title
        The text above the header.
    separator
        Empty unless the cells were cut from lines of text.
    has_gaps
        Blank rows and comments are layout. In a data frame they would be missing values.
    """

    source: str
    name: str
    names: list[str] | None
    sample: list[list[str]]
    chunks: Callable[[], Iterator[pd.DataFrame]]
    options: Options
    header_row: int | None = None
    title: Sequence[str] = ()
    separator: str = ""
    unit: str = "row"
    has_gaps: bool = True
    row_name: Callable[[int], str] = str
    guessed_encoding: str = ""

    @property
    def on_encoding(self) -> list[str]:
        """A remark, if the letters of names may have been read wrongly."""
        if not self.guessed_encoding:
            return []
        return [
            f"{self.name} is not in UTF-8, and its encoding is guessed to be "
            f"{self.guessed_encoding}; if names look wrong, save it as UTF-8."
        ]

    @property
    def columns(self) -> range:
        return range(len(self.sample[0]))

    @property
    def decimal_comma(self) -> bool:
        """Whether a comma in a number could be a decimal mark."""
        return self.separator not in (",", "")

    @cached_property
    def words(self) -> list[str]:
        """Each column's header, as the vocabulary spells it."""
        return [words_of(name) for name in self.names or [""] * len(self.columns)]

    @cached_property
    def filled(self) -> list[int]:
        return [column for column in self.columns if any(self.first_cells(column))]

    @cached_property
    def numeric(self) -> list[int]:
        """The columns in which at least half of the filled cells are numbers."""

        def mostly_numbers(column: int) -> bool:
            filled = list(filter(None, self.first_cells(column)[:_ROWS_TO_TELL_NUMBERS]))
            return 2 * sum(map(cells.looks_numeric, filled)) >= len(filled)

        return list(filter(mostly_numbers, self.filled))

    def first_cells(self, column: int) -> list[str]:
        return [row[column] for row in self.sample]

    def cell(self, row: int, column: int) -> str:
        """One cell, read again for a message."""
        chunk = next(chunk for chunk in self.chunks() if row in chunk.index)
        return cells.as_text(chunk[column][row])

    def label(self, column: int) -> str:
        name = self.names[column] if self.names else ""
        return cells.quoted(name) if name else f"column {column + 1}"

    def labels(self, columns: Iterable[int]) -> str:
        return ", ".join(map(self.label, islice(columns, _MOST_LISTED)))

    def use(self, role: str, column: int) -> str:
        """The option that gives this column the role."""
        name = self.names[column] if self.names else ""
        unique = name and self.names and self.names.count(name) == 1
        return self.options.use(role, name if unique else str(column + 1))

    def error(self, rows: int | Iterable[int], cause: str) -> ValueError:
        numbers = sorted(set(rows)) if isinstance(rows, Iterable) else [rows]
        named = [self.row_name(int(number)) for number in numbers[:_MOST_ROWS_NAMED]]
        if len(numbers) > len(named):
            named.append(f"{len(numbers) - len(named):,} more")
        *others, last = named
        place = f"s {', '.join(others)} and {last}" if others else f" {last}"
        return ValueError(f"{self.source}, {self.unit}{place}: {cause}")

    def unclear(self, problem: str, remedy: str) -> ValueError:
        place = "" if self.header_row is None else f", row {self.header_row}"
        return ValueError(f"{self.source}{place}: {problem}; give {remedy}")
