"""A pandas Series has labels as well as an order, and the two may disagree."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, TypeGuard, TypeVar, cast

if TYPE_CHECKING:
    import pandas as pd

_Column = TypeVar("_Column")


def is_series(given: object) -> TypeGuard[pd.Series]:
    pandas = sys.modules.get("pandas")  # whoever has a Series has imported it
    return pandas is not None and isinstance(given, pandas.Series)


def is_data_frame(given: object) -> TypeGuard[pd.DataFrame]:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(given, pandas.DataFrame)


def numbers_the_rows(index: pd.Index) -> bool:
    """Whether it is the index that pandas gives a plain list."""
    import pandas as pd

    is_range = isinstance(index, pd.RangeIndex)
    return is_range and (index.name, index.start, index.step) == (None, 0, 1)


def in_order_of(outcomes: object, name: str, column: _Column) -> _Column:
    """A value for each of the outcomes, matched by label if both have the same labels.

    `value_counts` reorders its rows, so their places would give each outcome another's value.
    """
    if not (is_series(outcomes) and is_series(column)) or column.index.equals(outcomes.index):
        return column
    ours, theirs = outcomes.index, column.index
    known = set(theirs)
    shared = [label in known for label in ours]
    only_numbered = numbers_the_rows(ours) or numbers_the_rows(theirs)
    if not any(shared) or (only_numbered and not all(shared)):
        return column
    if all(shared) and theirs.is_unique and not only_numbered:
        return cast(_Column, column.loc[ours])
    raise ValueError(
        f"{name} is a Series whose index is not that of the outcomes: give "
        f"{name}.reindex(outcomes.index) to match them by label, or {name}.to_numpy() by place"
    )
