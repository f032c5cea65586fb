"""The forms in which users give outcomes and laws."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sized
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from theory import Distribution, Offspring, arguments
from theory.models.base import ModelLike, pgf_of
from theory.regimes.truncation import MAX_COUNT, cut
from theory.results.tally import Estimate, Tally

Observed: TypeAlias = Tally | Estimate | ArrayLike | Iterable[object]
Expected: TypeAlias = Distribution | ModelLike | float | Observed

MIN_RUNS = 30  # fewer cannot earn "agree"
_SUM_TOLERANCE = 1e-6  # lets through laws that were held in single precision
_NO_SHORTFALL = 1e-9  # a sum this close to 1 leaves no tail
_ROUNDING = 1e-15


def as_tally(observed: Observed, name: str = "observed") -> Tally:
    if isinstance(observed, Tally):
        tally = observed
    elif isinstance(observed, Estimate):
        tally = Tally.of([0, 1], [observed.runs - observed.successes, observed.successes])
    elif isinstance(observed, Mapping):
        tally = Tally.of(list(observed), list(observed.values()))
    elif isinstance(observed, Iterable) and not isinstance(observed, str):
        tally = Tally.of(np.asarray(observed if isinstance(observed, Sized) else list(observed)))
    else:
        raise TypeError(f"{name} must be a Tally or a count a run, got {str(observed)[:60]}")
    if tally.runs == 0:
        raise ValueError(f"{name} must hold at least one run, got none")
    return tally


def share_of(flags: Tally) -> Estimate:
    """The share of runs with outcome 1, where each is 0 or 1."""
    return Estimate(int(flags.frequencies @ flags.values[:, 0]), flags.runs)


def yes_or_no(chance: float) -> Distribution:
    """The law of an outcome that is 1 with this chance, and otherwise 0."""
    return Distribution(np.array([1 - chance, chance]))


def as_expected(expected: Expected) -> Distribution | Tally:
    """A law, or a second sample: whole numbers that are not probabilities."""
    if isinstance(expected, Distribution | Tally):
        return expected
    if isinstance(expected, Estimate):
        return as_tally(expected)
    if isinstance(expected, Real):
        return yes_or_no(arguments.fraction("expected", expected))
    if hasattr(expected, "pmf"):
        return _offspring_law(Offspring.of(expected, "expected"))
    if isinstance(expected, pd.Series) and _holds_shares(expected):
        return _law_by_count(expected.to_dict())
    if isinstance(expected, Mapping) and expected:
        return _law_by_count(expected)
    return _law_or_sample(expected)


def _holds_shares(series: pd.Series) -> bool:
    """As `value_counts(normalize=True)` does, indexed by count."""
    return series.dtype.kind == "f" and series.sum() <= 1 + _SUM_TOLERANCE


def _offspring_law(law: Offspring) -> Distribution:
    table = pgf_of(law).table
    ends_in_tail = len(table) > 1 and table[-1] > law.pmf(len(table) - 1) + _ROUNDING
    return Distribution(table[:-1], table[-1]) if ends_in_tail else Distribution(table)


def _law_by_count(chances: Mapping) -> Distribution:
    counts = np.array([np.ravel(key) for key in chances])
    arguments.within("a count in expected", int(Tally.of(counts).values.max()), MAX_COUNT, "a law")
    pmf = np.zeros((int(counts.max()) + 1,) * counts.shape[1])
    pmf[tuple(counts.astype(int).T)] = list(chances.values())
    return _law(pmf)


def _law_or_sample(expected: object) -> Distribution | Tally:
    given = np.asarray(expected)
    numbers = arguments.numbers("expected", expected, dimensions=2 if given.ndim == 2 else 1)
    many_integers = given.dtype.kind in "biu" and given.size >= MIN_RUNS
    if np.all(numbers % 1 == 0) and (numbers.sum() > 1 or many_integers):
        return as_tally(given, "expected")
    return _law(numbers)


def _law(pmf: NDArray[np.float64]) -> Distribution:
    """Probabilities by count, with any shortfall from 1 as the tail."""
    if not 0 < pmf.sum() <= 1 + _SUM_TOLERANCE:
        raise ValueError(f"expected probabilities must sum to at most 1, got {pmf.sum():.9g}")
    if pmf.ndim == 2 and pmf.sum() < 1 - _NO_SHORTFALL:
        pmf = pmf[: min(pmf.shape), : min(pmf.shape)]  # only the square is known in full
    return Distribution(cut(pmf, max(pmf.shape) - 1).pmf, max(1 - pmf.sum(), 0.0))
