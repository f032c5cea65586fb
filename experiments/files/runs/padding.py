"""Rows that follow a run's last moment: blanks that pad it, and its state at infinity.

A reader takes only finite numbers, so these pass through it as numbers that nothing else can be.
"""

import re
import sys
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from theory.observations import cells

NO_COUNT, ENDLESS_TIME = -cells.LARGEST, sys.float_info.max
_BLANKS = {"", "na", "nan", "nat", "<na>", "#n/a", "none", "null", "missing"}
_INFINITIES = {"inf", "+inf", "infinity", "∞"}


def with_stand_ins(chunk: pd.DataFrame, time: int | None, counts: Sequence[int]) -> pd.DataFrame:
    """Padding with no time has no place among the rows, so it is dropped."""
    if time is not None and (endless := _are_infinite(chunk[time])).any():
        chunk = _filled(chunk, endless, [time], ENDLESS_TIME)
    if not _are_among(chunk[counts[0]], _BLANKS).any():
        return chunk
    is_comment = chunk[0].astype(str).str.startswith("#").to_numpy(bool)
    blank = _are_blank(chunk, counts) & ~is_comment
    nowhere = _are_blank(chunk, list(chunk) if time is None else [time])
    return _filled(chunk, blank, counts, NO_COUNT)[~(blank & nowhere)]


def _are_infinite(times: pd.Series) -> NDArray[np.bool_]:
    if times.dtype != object:
        return times.to_numpy() == np.inf
    # Events' times are all different, and too many to look at one by one.
    if not re.search("[nN∞]", "".join(times.to_numpy())):
        return np.zeros(len(times), bool)
    return _are_among(times, _INFINITIES)


def _are_blank(chunk: pd.DataFrame, columns: Sequence[int]) -> NDArray[np.bool_]:
    return np.all([_are_among(chunk[column], _BLANKS) for column in columns], axis=0)


def _are_among(column: pd.Series, words: set[str]) -> NDArray[np.bool_]:
    texts = column.unique() if column.dtype == object else []
    found = [cell for cell in texts if not cell.isdecimal() and cells.tidy(cell).lower() in words]
    return column.isin(found).to_numpy() if found else np.zeros(len(column), bool)


def _filled(
    chunk: pd.DataFrame, rows: NDArray[np.bool_], columns: Sequence[int], number: float
) -> pd.DataFrame:
    chunk = chunk.copy()
    for column in columns:
        chunk.loc[rows, column] = repr(number) if chunk[column].dtype == object else number
    return chunk


def is_padding(counts: NDArray[np.int64]) -> NDArray[np.bool_]:
    return (counts == NO_COUNT).any(axis=1)
