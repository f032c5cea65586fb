"""Line up observed outcomes with what was expected, cell by cell."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from theory import Distribution
from theory.regimes.truncation import cut
from theory.results.tally import Tally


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
