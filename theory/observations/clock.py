"""Whether a column of times shows that a table's rows are moments, not runs or clusters."""

import re
import warnings
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from theory.observations import cells

_ROWS_LOOKED_AT = 200
_FEWEST_STEPS = 3  # for the series, and for each restart; fewer rise by chance too often
_WEEK_OR_MONTH = re.compile(
    r"(?:\d{4}[-/ ]?)?(?:w|wk|week|ew|kw)[- ]?(\d\d?)|\d{4}[-/]?(\d\d)", re.I
)
_LAST_OF_A_YEAR = (12, 52, 53)
_EVEN = 31 / 28  # months are as uneven as a regular grid gets


def is_clock(column: list[str]) -> bool:
    """Times that rise from 0 or 1, or by even steps, and only ever fall back to their start."""
    return any(map(_ticks, _as_times(column[:_ROWS_LOOKED_AT])))


def is_unbroken(column: list[str]) -> bool:
    """Different dates, weeks or months, evenly spaced, with the earliest or the latest first."""
    column = column[:_ROWS_LOOKED_AT]
    if len(column) <= _FEWEST_STEPS:
        return False
    return any(map(_is_even, _as_times(column))) or _follow_round_the_year(column)


def _is_even(times: NDArray[np.float64]) -> bool:
    steps = np.diff(times if times[0] < times[-1] else times[::-1])
    return bool(steps.min() > 0 and steps.max() <= _EVEN * steps.min())


def _follow_round_the_year(column: list[str]) -> bool:
    """Such as 2020-W52, 2020-W53, 2021-W01, or 51, 52, 1."""
    bare = [_WEEK_OR_MONTH.sub(r"\1\2", cell) for cell in column]
    if not all(re.fullmatch(r"\d\d?", cell) for cell in bare):
        return False
    numbers = list(map(int, bare))
    return any(
        all(b == a + 1 or (b == 1 and a in _LAST_OF_A_YEAR) for a, b in pairwise(order))
        for order in (numbers, numbers[::-1])
    )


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
