"""Tell a table of counts, which says how often each outcome came up, from a list of outcomes."""

from __future__ import annotations

import re
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING

from theory.results.tally import Tally

if TYPE_CHECKING:
    import pandas as pd

# Words in the name of a Series' index: it holds outcomes, or it says whose outcome each value is.
_OUTCOME_WORD = re.compile(
    r"(size|length|outcome)s?|cases|offspring|secondary|infections|infected|active|completed"
)
_LABEL_WORD = re.compile(
    r"runs?|rep(licate|lication)?|seed|sim(ulation)?|trial|iteration"
    r"|cluster|chain|outbreak|household|case|infector|source"
)
# The name of a Series of frequencies; `value_counts` gives "count".
_FREQUENCY_NAME = re.compile(r"counts?|freq(uency|uencies)?|runs", re.IGNORECASE)


def table_of_counts(given: object, name: str) -> Tally | None:
    """A `Tally`, a dict of outcome to frequency, or `series.value_counts()`, as a tally.

    None means that `given` is no table, so the caller may read it as an outcome a run. A Series
    that could be either is refused. `name` is the argument's, for errors.
    """
    if isinstance(given, Tally):
        return given
    if isinstance(given, Mapping):
        return Tally.of(list(given), list(given.values()))
    pandas = sys.modules.get("pandas")  # whoever has a Series has imported it
    if pandas and isinstance(given, pandas.Series) and _is_table(given, name):
        return Tally.of(given.index.tolist(), given.to_numpy())
    return None


def _is_table(series: pd.Series, name: str) -> bool:
    if series.name == "proportion":
        raise ValueError(
            f"{name} holds shares, which do not say how many there were; "
            "use value_counts() without normalize"
        )
    if not _could_index_a_table(series.index):
        return False
    index_name = " ".join(str(part) for part in series.index.names if part is not None)
    words = set(re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", index_name).lower()))
    of_outcomes = any(map(_OUTCOME_WORD.fullmatch, words))
    if "id" in words or (any(map(_LABEL_WORD.fullmatch, words)) and not of_outcomes):
        return False  # such as cases["cluster"].value_counts(), whose values are sizes
    if _FREQUENCY_NAME.fullmatch(str(series.name)):
        # With no name on the index, only its order tells `value_counts()` from chosen rows.
        if index_name or series.is_monotonic_decreasing:
            return True
    elif not of_outcomes:
        return False
    raise ValueError(
        f"{name} is a Series that could be a table of counts, or an outcome a row: "
        "give series.to_dict() if its index holds the outcomes, or series.to_numpy() if its "
        "values do"
    )


def _could_index_a_table(index: pd.Index) -> bool:
    """Whether the index holds different numbers, other than a data frame's own row numbers."""
    import pandas as pd

    if isinstance(index, pd.RangeIndex) and index.name is None:
        return False
    levels = (pd.Index(index.get_level_values(i).tolist()) for i in range(index.nlevels))
    return index.is_unique and all(level.dtype.kind in "biuf" for level in levels)
