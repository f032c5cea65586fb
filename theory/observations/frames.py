"""A pandas data frame as a table, so that it is read just as a file is."""

from collections.abc import Hashable, Iterator, Mapping

import pandas as pd

from theory.observations.cells import tidy
from theory.observations.clusters import Observations, observed_in
from theory.observations.columns import NONE
from theory.observations.request import Request
from theory.observations.table import SAMPLE_ROWS, Table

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
    no_link: str | int | None,
    all_seen: bool,
    min_size: int,
) -> Observations:
    """The arguments are those of `theory.log_likelihood`, and of `Request`."""
    if not isinstance(columns, Mapping | None):
        raise TypeError(f"columns must map roles to names, as in {{'size': 'n'}}, got {columns!r}")
    use = {
        str(role): NONE if name is None else tidy(str(name))
        for role, name in (columns or {}).items()
    }
    mark = None if no_link is None else str(no_link)
    return observed_in(table_of(frame), Request(statistic, use, unlinked, mark, all_seen, min_size))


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
            yield _as_text(frame.iloc[start : start + step], start)

    first_rows = _as_text(frame.head(SAMPLE_ROWS), 0).to_numpy().tolist()
    return Table(
        source="the data frame",
        name="the data frame",
        names=[tidy(str(name)) for name in frame.columns],
        sample=[[tidy(cell) for cell in row] for row in first_rows],
        chunks=chunks,
        options=Keywords(),
        has_gaps=False,
        row_name=lambda position: str(labels[position]),
    )


def _as_text(frame: pd.DataFrame, start: int) -> pd.DataFrame:
    def text(value: object) -> str:
        return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)

    columns = {
        position: [
            text(value) if present else ""
            for value, present in zip(column.tolist(), column.notna(), strict=True)
        ]
        for position, (_, column) in enumerate(frame.items())
    }
    return pd.DataFrame(columns, range(start, start + len(frame)), dtype=object)
