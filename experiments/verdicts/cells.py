"""Line up observed outcomes with what was expected, cell by cell."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sized
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from theory import Distribution, Offspring, arguments
from theory.models.base import pgf_of
from theory.regimes.truncation import cut
from theory.results.tally import Estimate, Tally


@dataclass(frozen=True)
class Cells:
    """The possible outcomes, a row each; the tail, if it is one, is at `max_count + 1`.

    `mass` is the law's probabilities, or for two samples their pooled counts. `impossible`
    holds the observed outcomes that are in no cell.
    """

    values: NDArray
    mass: NDArray
    observed: NDArray
    impossible: Tally
    max_count: int
    two_samples: bool = False

    @property
    def runs(self) -> int:
        return int(self.observed.sum()) + self.impossible.runs

    @property
    def reference(self) -> NDArray:
        """The shares that the observed ones are set against."""
        other = self.mass - self.observed if self.two_samples else self.mass
        return other / other.sum()

    @property
    def distance(self) -> float:
        """The total variation distance from the observed shares."""
        gaps = np.abs(self.observed / self.runs - self.reference).sum()
        return float(gaps + self.impossible.runs / self.runs) / 2


def as_tally(observed: Any, name: str = "observed") -> Tally:
    if isinstance(observed, Estimate):
        observed = Tally.of([0, 1], [observed.runs - observed.successes, observed.successes])
    elif isinstance(observed, Mapping):
        observed = Tally.of(list(observed), list(observed.values()))
    elif isinstance(observed, Iterable) and not isinstance(observed, str):
        outcomes: Any = observed if isinstance(observed, Sized) else list(observed)
        observed = Tally.of(outcomes)
    elif not isinstance(observed, Tally):
        raise TypeError(f"{name} must be a Tally or a count a run, got {str(observed)[:60]}")
    if observed.runs == 0:
        raise ValueError(f"{name} must hold at least one run, got none")
    return observed


def share_of(flags: Tally) -> Estimate:
    """The share of runs with outcome 1, where each is 0 or 1."""
    return Estimate(int(flags.frequencies @ flags.values[:, 0]), flags.runs)


def as_expected(expected: Any) -> Distribution | Tally:
    """A law, or a second sample: whole numbers that are not probabilities."""
    if isinstance(expected, Distribution | Tally):
        return expected
    if isinstance(expected, Estimate):
        return as_tally(expected)
    if isinstance(expected, Real):
        chance = arguments.fraction("expected", expected)
        return Distribution(np.array([1 - chance, chance]))
    if hasattr(expected, "pmf"):
        law = Offspring.of(expected, "expected")
        table = pgf_of(law).table
        lumped = len(table) > 1 and table[-1] > law.pmf(len(table) - 1) + 1e-15
        return Distribution(table[:-1], table[-1]) if lumped else Distribution(table)
    if (
        isinstance(expected, pd.Series)
        and expected.dtype.kind == "f"
        and expected.sum() <= 1 + 1e-6
    ):
        expected = expected.to_dict()  # indexed by count, as value_counts(normalize=True) is
    if isinstance(expected, Mapping) and expected:
        counts = np.array([np.ravel(key) for key in expected])
        arguments.within("a count in expected", int(Tally.of(counts).values.max()), 10**7, "a law")
        pmf = np.zeros((int(counts.max()) + 1,) * counts.shape[1])
        pmf[tuple(counts.astype(int).T)] = list(expected.values())
    else:
        pmf = arguments.numbers("expected", expected, dimensions=2 if np.ndim(expected) == 2 else 1)
        written_whole = np.asarray(expected).dtype.kind in "biu"
        if np.all(pmf % 1 == 0) and (pmf.sum() > 1 or (written_whole and pmf.size >= 30)):
            return as_tally(expected, "expected")
    if not 0 < pmf.sum() <= 1 + 1e-6:
        raise ValueError(f"expected probabilities must sum to at most 1, got {pmf.sum():.9g}")
    if pmf.ndim == 2 and pmf.shape[0] != pmf.shape[1] and pmf.sum() < 1 - 1e-9:
        pmf = pmf[: min(pmf.shape), : min(pmf.shape)]  # only the square is known in full
    return Distribution(cut(pmf, max(pmf.shape) - 1).pmf, max(1 - pmf.sum(), 0.0))


def align(observed: Tally, expected: Distribution | Tally) -> Cells:
    dimensions = expected.ndim if isinstance(expected, Tally) else expected.pmf.ndim
    if observed.ndim != dimensions:
        kinds = {1: "single counts", 2: "pairs of counts"}
        raise ValueError(
            f"observed holds {kinds[observed.ndim]}, but expected is for {kinds[dimensions]}"
        )
    if isinstance(expected, Tally):
        return _two_samples(observed, expected)

    limit = expected.max_count
    if observed.max_count is not None:
        limit = min(limit, observed.max_count)
    mass = flat_law(expected, limit)
    inside = observed.values.max(axis=1) <= limit
    index = np.full(len(inside), len(mass) - 1)
    shape = (limit + 1,) * dimensions
    index[inside] = np.ravel_multi_index(tuple(observed.values[inside].T), shape)
    counts = np.zeros(len(mass), dtype=np.int64)
    np.add.at(counts, index, observed.frequencies)
    counts[-1] += observed.tail

    possible, barred = np.flatnonzero(mass), mass[index] == 0
    values = np.column_stack(np.unravel_index(possible % (len(mass) - 1), shape))
    values[possible == len(mass) - 1] = limit + 1
    lost = observed.tail if mass[-1] == 0 else 0
    impossible = Tally(observed.values[barred], observed.frequencies[barred], lost, limit)
    return Cells(values, mass[possible], counts[possible], impossible, limit)


def cells_of(law: Distribution, max_count: int) -> Cells:
    """The law's cells, before any run."""
    return align(Tally(np.zeros((0, law.pmf.ndim), int), np.zeros(0, int), 0, max_count), law)


def flat_law(law: Distribution, max_count: int) -> NDArray:
    """The probabilities up to `max_count` in one row, with the tail last."""
    pmf, beyond = cut(law.pmf, max_count)
    return np.append(pmf, law.tail + beyond)


def _two_samples(first: Tally, second: Tally) -> Cells:
    pooled = first + second
    limit = int(pooled.values.max()) if pooled.max_count is None else pooled.max_count
    values = np.vstack([pooled.values, np.full(first.ndim, limit + 1)])
    mass = np.append(pooled.frequencies, pooled.tail)
    # Adding one to every pooled outcome lines the first sample's counts up with them.
    ones = Tally(pooled.values, np.ones_like(pooled.frequencies), 0, pooled.max_count)
    padded = first + ones
    observed = np.append(padded.frequencies - 1, padded.tail)
    seen, nothing = mass > 0, Tally.of(values[:0])
    return Cells(values[seen], mass[seen].astype(float), observed[seen], nothing, limit, True)
