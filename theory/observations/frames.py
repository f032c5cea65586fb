"""A pandas data frame as a table, so that it is read just as a file is."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import cast

import numpy as np
import pandas as pd

from theory.observations.cells import as_text, tidy
from theory.observations.columns import NONE
from theory.observations.observed import Observations, observed_in
from theory.observations.request import Request
from theory.observations.text_table import SAMPLE_ROWS, Table

_CELLS_A_CHUNK = 400_000


class Keywords:
    """Options as the library spells them."""

    def use(self, role: str, column: str | None = None) -> str:
        value = {None: "...", NONE: "None"}.get(column, repr(column))
        return f"columns={{{role!r}: {value}}}"

    def set(self, name: str, value: object) -> str:
        return f"{name}={value!r}"


def read_frame(
    frame: pd.DataFrame,
    statistic: str,
    columns: Mapping[str, Hashable] | None,
    unlinked: int | None,
    no_link: str | int | Iterable[str | int] | None,
    all_seen: bool,
    min_size: int,
) -> Observations:
    """The arguments are those of `theory.log_likelihood`, and of `Request`."""
    use = use_of(columns)
    given = no_link if pd.api.types.is_list_like(no_link) else [no_link]
    marks = tuple(str(mark) for mark in cast(Iterable[object], given) if mark is not None)
    request = Request(statistic, use, unlinked, marks, all_seen, min_size)
    return observed_in(table_of(frame), request)


def use_of(columns: Mapping[str, Hashable] | None) -> dict[str, str]:
    """The library's `columns`, as the command line would give them."""
    if not isinstance(columns, Mapping | None):
        raise TypeError(f"columns must map roles to names, as in {{'size': 'n'}}, got {columns!r}")
    return {
        str(role): NONE if name is None else tidy(str(name))
        for role, name in (columns or {}).items()
    }


def table_of(frame: pd.DataFrame) -> Table:
    """An index with a name is a column too, as `groupby` and `value_counts` leave it."""
    labels = frame.index
    if levels := [name for name in labels.names if name is not None and name not in frame]:
        frame = frame.reset_index(levels)
    if frame.empty:
        raise ValueError("the data frame has no rows of data")

    def chunks() -> Iterator[pd.DataFrame]:
        step = max(_CELLS_A_CHUNK // frame.shape[1], 1)
        for start in range(0, len(frame), step):
            yield cells_of(frame.iloc[start : start + step], start)

    first = [_tidied(column) for _, column in cells_of(frame.head(SAMPLE_ROWS), 0).items()]
    return Table(
        source="the data frame",
        name="the data frame",
        names=[tidy(str(name)) for name in frame.columns],
        sample=[list(row) for row in zip(*first, strict=True)],
        chunks=chunks,
        options=Keywords(),
        has_gaps=False,
        row_name=lambda position: str(labels[position]),
    )


def cells_of(frame: pd.DataFrame, start: int) -> pd.DataFrame:
    """A chunk whose rows are numbered from `start`. Columns of numbers with no gap stay so."""

    def cells(column: pd.Series) -> pd.Series:
        if column.to_numpy().dtype.kind in "iuf" and not column.hasnans:
            return pd.Series(column.to_numpy(), rows)
        which, different = pd.factorize(column.map(str, "ignore") if _nested(column) else column)
        texts = np.array([*map(as_text, different.tolist()), ""], dtype=object)
        return pd.Series(texts[which], rows, dtype=object)

    rows = pd.RangeIndex(start, start + len(frame))
    return pd.DataFrame({i: cells(column) for i, (_, column) in enumerate(frame.items())})


def _nested(column: pd.Series) -> bool:
    """Lists and the like cannot be hashed."""
    return column.dtype == object and not all(map(pd.api.types.is_hashable, column))


def _tidied(column: pd.Series) -> list[str]:
    return list(map(tidy if column.dtype == object else as_text, column.tolist()))
