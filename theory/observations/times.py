"""A column of times, written as numbers or as dates."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from theory.observations import cells

_ISO = "ISO8601"
_COMPACT, _COMPACT_DATE = "%Y%m%d", re.compile(r"(19|20)\d{6}")
_DAY_FIRST = ("%d/%m/%Y", "%d/%m/%y", "%d/%b/%Y", "%d/%b/%y", "%d/%B/%Y")
_MONTH_FIRST = ("%m/%d/%Y", "%m/%d/%y", "%b/%d/%Y", "%B/%d/%Y")
_HOURS = ("", "/%H:%M", "/%H:%M:%S")
_MONTHS_IN = {"years": 12, "months": 1}

Times = NDArray[np.float64]


def as_numbers(column: Sequence[str], decimal_comma: bool) -> Times:
    """NaN where a cell is no number."""
    return np.array([_number(cells.tidy(cell), decimal_comma) for cell in column], dtype=float)


def _number(cell: str, decimal_comma: bool) -> float:
    text = re.sub(r"(?<=\d)[' ](?=\d{3}\b)", "", cell.replace("\u2212", "-"))
    if re.fullmatch(
        r"-?[1-9]\d{0,2}(,\d{3})+" + (r"\.\d*" if decimal_comma else r"(\.\d*)?"), text
    ):
        text = text.replace(",", "")
    elif re.fullmatch(r"-?\d{1,3}(\.\d{3})+,\d*", text):
        text = text.replace(".", "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan


@dataclass(frozen=True)
class Calendar:
    """How a column's dates are written, and the `unit` in which they are counted from `first`."""

    format: str
    unit: str
    first: pd.Timestamp

    @classmethod
    def of(cls, sample: Sequence[str]) -> Calendar | None:
        """None if the cells are not dates. The error, if they read two ways, starts a sentence."""
        different = list(dict.fromkeys(filter(None, sample)))
        compact = different and all(map(_COMPACT_DATE.fullmatch, different))
        if compact and not _dates(different, _COMPACT).hasnans:
            raise ValueError(f"the dates are written as numbers, such as {different[0]}")
        if not different or np.isfinite(as_numbers(different[:1], True)[0]):
            return None
        if not _dates(different[:1], _ISO).hasnans:
            return cls._written_as(_ISO, different)
        formats = [day + hour for day in (*_DAY_FIRST, *_MONTH_FIRST) for hour in _HOURS]
        readings = [
            cls._written_as(format, different)
            for format in formats
            if not _dates(different, format).hasnans
        ]
        # 01/02 and 02/02 are a day apart, or a month. Even steps tell, or else it does not matter.
        even = [r for r in readings if len(set(np.diff(np.unique(r.times(different))))) <= 1]
        readings = sorted(even or readings, key=lambda reading: reading.unit != "days")
        if any(np.any(r.times(different) != readings[0].times(different)) for r in readings):
            raise ValueError("the dates could have the day or the month first")
        return readings[0] if readings else None

    @classmethod
    def _written_as(cls, format: str, sample: Sequence[str]) -> Calendar:
        dates = _dates(sample, format).dropna()
        monthly = dates.normalize().nunique() > 1 and (
            dates.day.nunique() == 1 or dates.is_month_end.all()
        )
        unit = "days" if not monthly else "years" if dates.month.nunique() == 1 else "months"
        return cls(format, unit, dates[0])

    def times(self, column: Sequence[str]) -> Times:
        """NaN where a cell is no such date."""
        dates = _dates([cells.tidy(cell) for cell in column], self.format)
        if self.unit == "days":
            return ((dates - self.first) / pd.Timedelta(days=1)).to_numpy(float)
        months = 12 * (dates.year - self.first.year) + dates.month - self.first.month
        in_step = (dates.day == self.first.day) | dates.is_month_end
        return np.where(in_step, months.to_numpy(float) / _MONTHS_IN[self.unit], np.nan)


def _dates(column: Sequence[str], format: str) -> pd.DatetimeIndex:
    if format != _ISO:
        column = [re.sub(r"[-./, ]+", "/", cell) for cell in column]
    return pd.to_datetime(list(column), format=format, errors="coerce", utc=True)
