"""Whether a column of times shows that a table's rows are moments, not runs or clusters."""

import warnings

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from theory.observations import cells

_ROWS_LOOKED_AT = 200
_FEWEST_STEPS = 3  # for the series, and for each restart; fewer rise by chance too often
_EVEN = 31 / 28  # months are as uneven as a regular grid gets


def is_clock(column: list[str]) -> bool:
    """Times that rise from 0 or 1, or by even steps, and only ever fall back to their start."""
    return any(map(_ticks, _as_times(column[:_ROWS_LOOKED_AT])))


def _as_times(column: list[str]) -> list[NDArray[np.float64]]:
    """Each way to read the column: as numbers, or as dates with the day first or not."""
    if not all(map(cells.looks_like_date, column)):
        numbers = pd.to_numeric(pd.Series(column).str.replace(",", "."), errors="coerce")
        return [numbers.to_numpy(float)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that the order of day and month was not the one tried
        readings = [
            pd.to_datetime(column, errors="coerce", format="mixed", dayfirst=first, utc=True)
            for first in (False, True)
        ]
    return [(dates - pd.Timestamp(0, tz="UTC")).total_seconds().to_numpy() for dates in readings]


def _ticks(times: NDArray[np.float64]) -> bool:
    if not np.isfinite(times).all():
        return False
    steps = np.diff(times)
    rises, restarts = steps[steps > 0], times[1:][steps < 0]
    if len(rises) < _FEWEST_STEPS * max(len(restarts), 1) or np.any(restarts != times[0]):
        return False
    return times[0] in (0, 1) or rises.max() <= _EVEN * rises.min()
