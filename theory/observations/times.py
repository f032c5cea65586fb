"""A column of times, written as numbers, dates or durations."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from theory.observations import cells

_ISO, _DURATION = "ISO8601", "duration"
_ISO_WITHOUT_DASHES = re.compile(r"(19|20)\d{6}")
_OTHER_DIGITS = {"%d%m%Y": 8, "%m%d%Y": 8, "%y%m%d": 6, "%d%m%y": 6, "%m%d%y": 6}
_ZONE = re.compile(r"(:\d\d(?:\.\d+)?) ?(?:Z|[+-]\d\d(?::?\d\d)?)$")
_DAY = pd.Timedelta(days=1)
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
    """How a column's dates are written, and the `unit` in which they are counted from `first`.

    Durations have no `first`. For dates with a time zone, `step` is the usual gap between them.
    """

    format: str
    unit: str = "days"
    first: str | None = None
    step: pd.Timedelta | None = None

    @classmethod
    def of(cls, sample: Sequence[str]) -> Calendar | None:
        """None if the cells are not dates. The error, if they read two ways, starts a sentence."""
        different = list(dict.fromkeys(filter(None, sample)))
        if different and all(map(str.isdecimal, different)):
            return cls._of_digits(different)
        if not different or np.isfinite(as_numbers(different[:1], True)[0]):
            return None
        if not _dates(different[:1], _ISO).hasnans:
            return cls._written_as(_ISO, different)
        if not _durations(different[:1]).hasnans:
            return cls(_DURATION)
        formats = [day + hour for day in (*_DAY_FIRST, *_MONTH_FIRST) for hour in _HOURS]
        readings = [
            cls._written_as(format, different)
            for format in formats
            if not _dates(different, format).hasnans
        ]
        # 01/02 and 02/02 are a day apart, or a month. Even steps tell, or else it does not matter.
        even = [r for r in readings if _is_even(r.times(different))]
        readings = sorted(even or readings, key=lambda reading: reading.unit != "days")
        if any(np.any(r.times(different) != readings[0].times(different)) for r in readings):
            raise ValueError("the dates could have the day or the month first")
        return readings[0] if readings else None

    @classmethod
    def _of_digits(cls, sample: Sequence[str]) -> Calendar | None:
        """20210131 can be only one date. 310121 may be several, or just a number."""
        if all(map(_ISO_WITHOUT_DASHES.fullmatch, sample)) and not _dates(sample, _ISO).hasnans:
            return cls._written_as(_ISO, sample)
        as_written = np.unique(as_numbers(sample, False))
        for format, digits in _OTHER_DIGITS.items():
            # A leading 0 is often lost.
            if any(len(cell) not in (digits - 1, digits) for cell in sample):
                continue
            dates = _dates([cell.zfill(digits) for cell in sample], format).sort_values()
            if not dates.hasnans and _is_even(dates.to_numpy()) and not _is_even(as_written):
                raise ValueError(f"times such as {sample[0]} could be numbers or dates")
        return None

    @classmethod
    def _written_as(cls, format: str, sample: Sequence[str]) -> Calendar:
        dates = _dates(_on_the_wall(sample), format)
        first, dates = sample[int(dates.isna().argmin())], dates.dropna().unique().sort_values()
        monthly = dates.normalize().nunique() > 1 and (
            dates.day.nunique() == 1 or dates.is_month_end.all()
        )
        unit = "days" if not monthly else "years" if dates.month.nunique() == 1 else "months"
        has_zone = _ZONE.search(first) and len(dates) > 1
        return cls(format, unit, first, (dates[1:] - dates[:-1]).median() if has_zone else None)

    def times(self, column: Sequence[str]) -> Times:
        """NaN where a cell is no such date."""
        column = [cells.tidy(cell) for cell in column]
        if self.first is None:
            return (_durations(column) / _DAY).to_numpy(float)
        if self.unit == "days":
            return (self._elapsed([self.first, *column])[1:] / _DAY).to_numpy(float)
        dates = _dates(_on_the_wall([self.first, *column]), self.format)
        first, dates = dates[0], dates[1:]
        months = 12 * (dates.year - first.year) + dates.month - first.month
        in_step = (dates.day == first.day) | dates.is_month_end
        return np.where(in_step, months.to_numpy(float) / _MONTHS_IN[self.unit], np.nan)

    def _elapsed(self, column: Sequence[str]) -> pd.TimedeltaIndex:
        """Since the first cell. A day in which the clocks change is still one step of a grid."""
        dates = _dates(column, self.format)
        elapsed = dates - dates[0]
        if self.step is None:
            return elapsed
        local = _dates(_on_the_wall(column), self.format)
        by_the_clock, zero = local - local[0], pd.Timedelta(0)
        return elapsed.where(
            (elapsed % self.step == zero) | (by_the_clock % self.step != zero), by_the_clock
        )


def _is_even(times: NDArray) -> bool:
    return len(np.unique(np.diff(np.unique(times)))) <= 1


def _on_the_wall(column: Sequence[str]) -> list[str]:
    """As a local clock shows them, with no time zone."""
    return [_ZONE.sub(r"\1", cell) for cell in column]


def _durations(column: Sequence[str]) -> pd.TimedeltaIndex:
    """A bare number has no unit, though pandas would take it for nanoseconds."""
    with_units = [cell if re.search("[:a-zA-Z]", cell) else "" for cell in column]
    return pd.to_timedelta(with_units, errors="coerce")


def _dates(column: Sequence[str], format: str) -> pd.DatetimeIndex:
    if format != _ISO:
        column = [re.sub(r"[-./, ]+", "/", cell) for cell in column]
    return pd.to_datetime(list(column), format=format, errors="coerce", utc=True)
