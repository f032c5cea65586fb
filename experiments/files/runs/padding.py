"""Rows that follow a run's last moment: blanks that pad it, and its state at infinity.

A reader takes only finite numbers, so these pass through it as numbers that nothing else can be.
"""

import sys
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from theory.observations import cells

NO_COUNT, ENDLESS_TIME = -cells.LARGEST, sys.float_info.max
_BLANKS = ["", " ", "NA", "na", "NaN", "nan", "NAN", "NaT", "<NA>", "None", "null", "missing"]
_INFINITIES = ["inf", "Inf", "INF", "+inf", "+Inf", "Infinity", "infinity", "∞", np.inf]


def with_stand_ins(chunk: pd.DataFrame, time: int | None, counts: Sequence[int]) -> pd.DataFrame:
    """Padding with no time has no place among the rows, so it is dropped."""
    if time is not None and (endless := chunk[time].isin(_INFINITIES)).any():
        chunk = _filled(chunk, endless, [time], ENDLESS_TIME)
    if any(chunk[column].dtype != object for column in counts):
        return chunk
    if not chunk[counts[0]].isin(_BLANKS).any():
        return chunk
    is_comment = chunk[0].astype(str).str.startswith("#")
    blank = chunk[list(counts)].isin(_BLANKS).all(axis=1) & ~is_comment
    nowhere = chunk.isin(_BLANKS).all(axis=1) if time is None else chunk[time].isin(_BLANKS)
    return _filled(chunk, blank, counts, NO_COUNT)[~(blank & nowhere)]


def _filled(
    chunk: pd.DataFrame, rows: pd.Series, columns: Sequence[int], number: float
) -> pd.DataFrame:
    chunk = chunk.copy()
    for column in columns:
        chunk.loc[rows, column] = repr(number) if chunk[column].dtype == object else number
    return chunk


def is_padding(counts: NDArray[np.int64]) -> NDArray[np.bool_]:
    return (counts == NO_COUNT).any(axis=1)
