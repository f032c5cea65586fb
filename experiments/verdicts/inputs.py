"""The forms in which users give outcomes and laws."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sized
from numbers import Real
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from theory import Distribution, Offspring, arguments
from theory.models.base import ModelLike, pgf_of
from theory.regimes.truncation import MAX_COUNT, cut
from theory.results.tables import as_series, reading_of
from theory.results.tally import Estimate, Tally

Observed: TypeAlias = Tally | Estimate | ArrayLike | Iterable[object]
Expected: TypeAlias = Distribution | ModelLike | float | Observed

MIN_RUNS = 30  # fewer cannot earn "agree"
_SUM_TOLERANCE = 1e-6  # lets through laws that were held in single precision
_NO_SHORTFALL = 1e-9  # a sum this close to 1 leaves no tail
_ROUNDING = 1e-15
_YES_OR_NO = 2  # outcomes
_RUNS_KEPT_IN_ORDER = 2**21  # to look for repeats among; bounds the memory and the time


class Sample(NamedTuple):
    """Outcomes, and the first of them a row each if they were given in order."""

    tally: Tally
    order: NDArray | None = None
    remarks: tuple[str, ...] = ()  # on how they were read


def as_sample(observed: Observed, name: str = "observed") -> Sample:
    observed = as_series(observed)
    table, remarks, _ = reading_of(observed, name)
    if isinstance(observed, Estimate):
        sample = Sample(Tally.of([0, 1], [observed.runs - observed.successes, observed.successes]))
    elif table is not None:
        sample = Sample(table)
    elif isinstance(observed, Iterable) and not isinstance(observed, str):
        outcomes = np.asarray(observed if isinstance(observed, Sized) else list(observed))
        sample = Sample(Tally.of(outcomes), outcomes[:_RUNS_KEPT_IN_ORDER].astype(float))
    else:
        raise TypeError(f"{name} must be a Tally or a count a run, got {str(observed)[:60]}")
    if sample.tally.runs == 0:
        raise ValueError(f"{name} must hold at least one run, got none")
    return sample._replace(remarks=remarks)


def as_tally(observed: Observed, name: str = "observed") -> Tally:
    return as_sample(observed, name).tally


def share_of(flags: Tally) -> Estimate:
    """The share of runs with outcome 1, where each is 0 or 1."""
    return Estimate(int(flags.frequencies @ flags.values[:, 0]), flags.runs)


def yes_or_no(chance: float) -> Distribution:
    """The law of an outcome that is 1 with this chance, and otherwise 0."""
    return Distribution(np.array([1 - chance, chance]))


def as_expected(expected: Expected, runs: int | None = None) -> Distribution | Tally:
    """A law, or a second sample: whole numbers that are not probabilities.

    `runs` is the size of the first sample, if there is one.
    """
    if isinstance(expected, Distribution):
        return expected
    if isinstance(expected, Estimate | Tally):
        return as_tally(expected, "expected")
    if isinstance(expected, Real):
        return yes_or_no(arguments.fraction("expected", expected))
    if hasattr(expected, "pmf"):
        return _offspring_law(Offspring.of(expected, "expected"))
    if isinstance(expected, Mapping) and expected:
        if _are_counts(np.array(list(expected.values()), dtype=float)):
            return as_tally(expected, "expected")
        return _law_by_count(expected)

    expected = as_series(expected)
    given = np.asarray(expected)
    if _is_sample(given, runs):
        return as_tally(expected if isinstance(expected, pd.Series) else given, "expected")
    if isinstance(expected, pd.Series):  # indexed by count, as value_counts(normalize=True) is
        return _law_by_count(expected.to_dict())
    return _law(arguments.numbers("expected", expected, dimensions=2 if given.ndim == 2 else 1))


def _are_counts(numbers: NDArray[np.float64]) -> bool:
    return bool(np.all(numbers == np.floor(numbers)) and numbers.sum() > 1)


def _is_sample(given: NDArray, runs: int | None) -> bool:
    try:
        numbers = given.astype(float)
    except (TypeError, ValueError):
        return False
    if _are_counts(numbers):
        return True
    if not (numbers.ndim and numbers.size and np.isin(numbers, (0, 1)).all()):
        return False
    # Zeros with a single 1 are a sample of a rare event, or the law of a certain count.
    if not numbers.any() or (given.dtype.kind in "biu" and given.size >= MIN_RUNS):
        return True
    if runs is not None and (given.size >= MIN_RUNS or len(given) == runs > _YES_OR_NO):
        raise ValueError(
            "expected is ambiguous: zeros with a single 1 could be a second sample, or the law of "
            "a certain count; give Tally.of(expected) or Distribution(expected)"
        )
    return False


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


def _law(pmf: NDArray[np.float64]) -> Distribution:
    """Probabilities by count, with any shortfall from 1 as the tail."""
    if not 0 < pmf.sum() <= 1 + _SUM_TOLERANCE:
        raise ValueError(f"expected probabilities must sum to at most 1, got {pmf.sum():.9g}")
    if pmf.ndim == 2 and pmf.sum() < 1 - _NO_SHORTFALL:
        pmf = pmf[: min(pmf.shape), : min(pmf.shape)]  # only the square is known in full
    return Distribution(cut(pmf, max(pmf.shape) - 1).pmf, max(1 - pmf.sum(), 0.0))
