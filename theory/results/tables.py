"""Tell a table of counts, which says how often each outcome came up, from a list of outcomes."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Mapping
from enum import Enum, auto
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from theory.results.counted import LIKELY, SURE, log_odds_of_table
from theory.results.labels import is_data_frame, is_series, numbers_the_rows
from theory.results.tally import Tally

if TYPE_CHECKING:
    import pandas as pd

_Given = TypeVar("_Given")

# What people call the groups that cases fall into, as an index or as a column of a file.
GROUP_NAMES = (
    "family|ward|house|home|school|classroom|class|group|room|unit|site|setting|village|facility"
    "|workplace|event|component|familie|haushalt|ausbruch|famille|foyer|familia|hogar|brote"
)
# Words in a name: it is that of outcomes, or it says whose outcome each value is.
_OUTCOME_WORD = re.compile(
    r"(size|length|outcome)s?|cases|offspring|secondary|infections|infected|active|completed"
)
_LABEL_WORD = re.compile(
    r"runs?|rep(licate|lication)?|seed|sim(ulation)?|trial|iteration"
    r"|case|infector|source|parent|ances(tor)?|from"
    rf"|(clust(er)?|chain|tree|outbreak|household|hh|{GROUP_NAMES})(id|no|nr)?"
)
# The name of a Series of frequencies; `value_counts` gives "count".
_FREQUENCY_NAME = re.compile(r"counts?|freq(uency|uencies)?|runs", re.IGNORECASE)
_COUNTS = re.compile(r"count|freq(uency)?", re.IGNORECASE)
_PERHAPS_FREQUENCY_NAME = re.compile(r"n|num|number|tally|(n_?)?(clusters|runs)", re.IGNORECASE)
_NEAR_A_NUMBER = re.compile(r"([<>]=?|≥)? ?\d+(\.0)? ?\+?|[(\[][-\d.]+, ([\d.]+|inf)[)\]]")
_RANGE_MARK = re.compile(r"[<>≥+,]")
_LOWEST_PEAK = 4  # smaller values have no shape to speak of
_FEWEST_FOR_A_CURVE = 5
_SMOOTH = 0.65  # steps between neighbours, as a share of those that a random order would have
_TOO_LONG_FOR_NO_SHAPE = 50  # a table with so many rows shows that it is one
_COUNTER_REMEDY = (
    "give dict(counter) if its keys are the outcomes, or list(counter.values()) if they are ids"
)
_REMEDY = (
    "give series.to_dict() if its index holds the outcomes, or series.to_numpy() if its values do"
)


class _Kind(Enum):
    TABLE = auto()
    LIKELY_TABLE = auto()
    UNUSABLE_TABLE = auto()
    EITHER = auto()
    LIKELY_OUTCOMES = auto()
    OUTCOMES = auto()


class Reading(NamedTuple):
    """`table` is None for an outcome a run. `remarks` say so where either was possible.

    `may_be_sizes` marks a table whose counts could well be the sizes of numbered clusters.
    """

    table: Tally | None
    remarks: tuple[str, ...] = ()
    may_be_sizes: bool = False


def reading_of(given: object, name: str) -> Reading:
    """A `Tally`, a dict of outcome to frequency, or `series.value_counts()` is a table.

    A Series that could as well be either is refused. `name` is the argument's, for messages.
    """
    if isinstance(given, Tally):
        return Reading(given)
    if isinstance(given, Counter):
        return _reading_of_counter(given, name)
    if isinstance(given, Mapping):
        return Reading(Tally.of(list(given), list(given.values())))
    if is_series(given):
        return _reading_of_series(given, name)
    return Reading(None)


def as_series(given: _Given) -> _Given | pd.Series:
    """A data frame's one column with its index, or its last by the others if that has counts."""
    if not is_data_frame(given) or given.empty:
        return given
    *others, last = given.columns
    if not others:
        return given[last]
    return given.set_index(others)[last] if _COUNTS.fullmatch(str(last)) else given


def _reading_of_counter(counter: Counter, name: str) -> Reading:
    """As with `value_counts`, what was counted may be outcomes, or each case's cluster."""
    import pandas as pd

    series = pd.Series(dict(counter.most_common()))
    is_plain = series.index.nlevels == 1 and series.index.dtype.kind in "iuf"
    kind = _kind_of_counts(series) if is_plain else _Kind.TABLE
    if kind is _Kind.LIKELY_OUTCOMES:
        raise ValueError(f"{name} is a Counter whose keys look like ids: {_COUNTER_REMEDY}")
    remark = f"The Counter {name!r} is read as a table of counts; to say which, {_COUNTER_REMEDY}."
    table = Tally.of(list(counter), list(counter.values()))
    return Reading(table, () if kind is _Kind.TABLE else (remark,))


def _reading_of_series(series: pd.Series, name: str) -> Reading:
    if series.name == "proportion":
        raise ValueError(
            f"{name} holds shares, which do not say how many there were; "
            "use value_counts() without normalize"
        )
    if series.index.nlevels == 1:  # a data frame's `value_counts` wraps even one level
        series = series.set_axis(series.index.get_level_values(0))
    kind = _kind_by_names(series) or _kind_by_values(series)
    if kind is _Kind.EITHER:
        raise ValueError(
            f"{name} is a Series that could be a table of counts, or an outcome a row: {_REMEDY}"
        )
    if kind is _Kind.UNUSABLE_TABLE:
        raise ValueError(
            f"{name} is a Series that looks like a table of counts, but its index does not hold "
            "different whole numbers: give a dict of outcome to frequency, or series.to_numpy() "
            "if its values are the outcomes"
        )
    is_table = kind in (_Kind.TABLE, _Kind.LIKELY_TABLE)
    table = Tally.of(series.index.tolist(), series.to_numpy()) if is_table else None
    if kind in (_Kind.TABLE, _Kind.OUTCOMES):
        return Reading(table)
    taken = "a table of counts" if is_table else "an outcome a row, not as a table of counts"
    remark = f"The Series {name!r} is read as {taken}; to say which, {_REMEDY}."
    return Reading(table, (remark,), may_be_sizes=is_table and _log_odds(series) < SURE)


def _kind_by_names(series: pd.Series) -> _Kind | None:
    """None if the names of the Series and its index leave it open."""
    index_words = _words(*series.index.names)
    indexed_by_outcome = any(map(_OUTCOME_WORD.fullmatch, index_words))
    # Such as cases["cluster"].value_counts(), whose values are sizes.
    indexed_by_label = not index_words.isdisjoint({"id", "by"}) or (
        any(map(_LABEL_WORD.fullmatch, index_words)) and not indexed_by_outcome
    )
    if indexed_by_label:
        return _kind_under_ids(series)
    if not _holds_different_numbers(series.index):
        is_counts = _FREQUENCY_NAME.fullmatch(str(series.name)) or series.name is None
        return _kind_of_near_numbers(series, indexed_by_outcome) if is_counts else _Kind.OUTCOMES
    if _FREQUENCY_NAME.fullmatch(str(series.name)) and not numbers_the_rows(series.index):
        if not (index_words or series.is_monotonic_decreasing):
            return _kind_in_order_of_labels(series)
        return _Kind.TABLE if indexed_by_outcome else _kind_of_counts(series)
    if indexed_by_outcome:
        return _Kind.EITHER
    if _is_no_row_label(series.index):
        return _Kind.LIKELY_OUTCOMES if _log_odds(series) < -LIKELY else _Kind.EITHER
    if not index_words and any(map(_OUTCOME_WORD.fullmatch, _words(series.name))):
        return _Kind.OUTCOMES
    return None


def _kind_under_ids(series: pd.Series) -> _Kind:
    """After `groupby(...)["case_id"].count()`, sizes go by the name of the ids counted."""
    is_counts = _FREQUENCY_NAME.fullmatch(str(series.name))
    if not (is_counts and _holds_different_numbers(series.index)):
        return _Kind.OUTCOMES
    odds = _log_odds(series)
    if odds > (SURE if _runs_like_frequencies(series) else 2 * SURE):
        return _Kind.EITHER
    return _Kind.LIKELY_OUTCOMES if odds > 0 else _Kind.OUTCOMES


def _kind_in_order_of_labels(series: pd.Series) -> _Kind:
    """`value_counts().sort_index()`, or some rows of a column called "count"."""
    odds, like_frequencies = _log_odds(series), _runs_like_frequencies(series)
    if like_frequencies and odds > SURE:
        return _Kind.LIKELY_TABLE
    return _Kind.LIKELY_OUTCOMES if odds < -(SURE if like_frequencies else LIKELY) else _Kind.EITHER


def _kind_of_near_numbers(series: pd.Series, indexed_by_outcome: bool) -> _Kind:
    """Counted outcomes may be text, bins, or repeated where two tables were joined."""
    labels = [str(label) for label in series.index[:_TOO_LONG_FOR_NO_SHAPE]]
    if series.index.nlevels > 1 or not all(map(_NEAR_A_NUMBER.fullmatch, labels)):
        return _Kind.OUTCOMES
    if indexed_by_outcome or any(map(_RANGE_MARK.search, labels)):
        return _Kind.UNUSABLE_TABLE
    if _log_odds(series.head(len(labels)).set_axis(list(map(float, labels)))) > LIKELY:
        return _Kind.UNUSABLE_TABLE
    return _Kind.OUTCOMES if series.name is None else _Kind.LIKELY_OUTCOMES


def _kind_of_counts(series: pd.Series) -> _Kind:
    """Counts of something that no name explains: of outcomes, or of the cases under each id."""
    if series.index.nlevels > 1:
        return _Kind.LIKELY_TABLE if _words(*series.index.names) else _Kind.TABLE
    odds, like_frequencies = _log_odds(series), _runs_like_frequencies(series)
    # People count outcomes more often than unnamed ids, so a table has the benefit of the doubt.
    like_sizes = (series == 1).mean() >= 1 / 2 and not like_frequencies
    if odds < -(LIKELY if like_sizes else SURE):
        return _Kind.LIKELY_OUTCOMES
    is_plain = odds > LIKELY and like_frequencies and not _words(series.index.name)
    return _Kind.TABLE if is_plain else _Kind.LIKELY_TABLE


def _log_odds(series: pd.Series) -> float:
    if series.dtype.kind not in "iuf" or series.index.nlevels > 1:
        return math.nan
    return log_odds_of_table(np.array(series.index, float), np.array(series.astype(float)))


def _kind_by_values(series: pd.Series) -> _Kind:
    """A few outcomes often look like a short table by chance, so that earns only a remark."""
    like_frequencies = _runs_like_frequencies(series)
    if numbers_the_rows(series.index):
        named_as_counts = _FREQUENCY_NAME.fullmatch(str(series.name))
        if named_as_counts and like_frequencies and _log_odds(series) > LIKELY:
            return _Kind.EITHER
        in_doubt = named_as_counts or like_frequencies or _may_be_a_short_table(series)
        return _Kind.LIKELY_OUTCOMES if in_doubt else _Kind.OUTCOMES
    if (odds := _log_odds(series)) < -LIKELY:
        return _Kind.LIKELY_OUTCOMES
    if series.index.name is not None and not math.isnan(odds):
        is_table = odds > SURE or (odds > 0 and like_frequencies)
        return _Kind.EITHER if is_table else _Kind.LIKELY_OUTCOMES
    reordered = series.is_monotonic_decreasing and not series.index.is_monotonic_increasing
    perhaps_frequencies = _PERHAPS_FREQUENCY_NAME.fullmatch(str(series.name))
    if perhaps_frequencies and reordered:  # as `value_counts` leaves them, the commonest first
        if like_frequencies:
            return _Kind.LIKELY_TABLE
        return _Kind.EITHER if len(series) < _TOO_LONG_FOR_NO_SHAPE else _Kind.LIKELY_OUTCOMES
    named_column = series.name is not None and not perhaps_frequencies and not series.index.name
    rows_of_a_column = named_column and not series.is_monotonic_decreasing
    return _Kind.EITHER if like_frequencies and not rows_of_a_column else _Kind.LIKELY_OUTCOMES


def _words(*names: object) -> set[str]:
    text = " ".join(str(name) for name in names if name is not None)
    return set(re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", text).lower()))


def _holds_different_numbers(index: pd.Index) -> bool:
    import pandas as pd

    levels = (index.get_level_values(i) for i in range(index.nlevels))
    plain = (pd.Index(level.tolist()) if level.dtype.kind == "O" else level for level in levels)
    return index.is_unique and all(level.dtype.kind in "biuf" for level in plain)


def _is_no_row_label(index: pd.Index) -> bool:
    """Grouping can leave truth values, categories or whole floats in an index. Rows have none."""
    if index.dtype.name in ("bool", "category"):
        return True
    return index.dtype.kind == "f" and bool(np.all(index.to_numpy() % 1 == 0))


def _may_be_a_short_table(series: pd.Series) -> bool:
    """Few runs make no curve, but the commonest outcome is the least, or beside the runner-up."""
    is_short = 1 < len(series) < _TOO_LONG_FOR_NO_SHAPE and series.index.nlevels == 1
    if not is_short or series.dtype.kind not in "iuf" or series.hasnans or series.max() < 2:
        return False
    seen = series[series > 0].sort_index()
    labels, values = np.array(seen.index, dtype=float), seen.to_numpy(dtype=float)
    peak = int(values.argmax())
    runner_up = np.delete(values, peak).max(initial=0)
    if numbers_the_rows(series.index) and values[peak] == runner_up:
        return False  # most such Series are outcomes, so it takes a clear peak
    beside = values[np.abs(labels - labels[peak]) == 1]
    return peak == 0 or (peak < len(values) - 1 and beside.max(initial=0) >= max(runner_up, 2))


def _runs_like_frequencies(series: pd.Series) -> bool:
    """Frequencies depend on their labels. Outcomes have nothing to do with their row numbers."""
    in_a_tables_order = series.index.is_monotonic_increasing or series.is_monotonic_decreasing
    if series.dtype.kind not in "iuf" or series.hasnans or not in_a_tables_order:
        return False
    if series.index.nlevels > 1:
        return series.name is None  # as `groupby([...]).size()` leaves it
    labels, values = np.array(series.index, dtype=float), series.to_numpy(dtype=float)
    if len(values) < 2 or values.min() < 0 or not _LOWEST_PEAK <= values.max() < np.inf:
        return False
    order = np.argsort(labels)
    labels, values = labels[order], values[order]
    if not np.any(np.abs(labels - labels[values.argmax()]) == 1):
        return False  # a common outcome has a neighbour that came up too
    if len(values) < _FEWEST_FOR_A_CURVE:
        return _falls_from_the_start(labels, values) or _is_one_hill(labels, values)
    return _falls_from_the_start(labels, values) or _is_smooth(np.sqrt(values))


def _falls_from_the_start(labels: NDArray, values: NDArray) -> bool:
    """As the sizes of outbreaks do: 1 is the commonest by far, and 2 is common too."""
    first, second = values[:2]
    is_second_high = second >= np.quantile(values[1:], 0.75, method="lower")
    return bool(labels[0] in (0, 1, 2) and first >= 2 * values[1:].max() and is_second_high)


def _is_one_hill(labels: NDArray, values: NDArray) -> bool:
    has_dip = np.any(np.diff(np.sign(np.diff(values))) > 1)
    return bool(labels[0] in (0, 1) and np.all(np.diff(labels) == 1) and not has_dip)


def _is_smooth(values: NDArray) -> bool:
    n = len(values)
    mean_gap_of_any_two = np.sort(values) @ np.arange(1 - n, n, 2) / (n * (n - 1) / 2)
    return bool(np.abs(np.diff(values)).mean() < _SMOOTH * mean_gap_of_any_two)
