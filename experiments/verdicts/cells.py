"""Line up observed outcomes with what was expected, cell by cell."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from theory import Distribution
from theory.questions.question import question_behind
from theory.regimes.truncation import cut
from theory.results.tally import Tally


@dataclass(frozen=True)
class Cells:
    """The possible outcomes, a row each; the tail, if it is one, is at `max_count + 1`.

    `mass` is the law's probabilities, or for two samples their pooled counts. `impossible`
    holds the observed outcomes that are in no cell. `unfinished` counts the censored runs by the
    first cell that each could end in.
    """

    values: NDArray
    mass: NDArray
    observed: NDArray
    unfinished: NDArray
    impossible: Tally
    max_count: int
    two_samples: bool = False

    @property
    def runs(self) -> int:
        return int(self.observed.sum() + self.unfinished.sum()) + self.impossible.runs

    @property
    def other_runs(self) -> int | None:
        """Those of the second sample, if there is one."""
        return round(self.mass.sum()) - self.runs if self.two_samples else None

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


def refuse_other_kind(observed: Tally, expected: Distribution | Tally) -> None:
    dimensions = expected.ndim if isinstance(expected, Tally) else expected.pmf.ndim
    if observed.ndim != dimensions:
        kinds = {1: "single counts", 2: "pairs of counts"}
        raise ValueError(
            f"observed holds {kinds[observed.ndim]}, but expected is for {kinds[dimensions]}"
        )


def cut_at(tally: Tally, max_count: int | None) -> Tally:
    """The tally with every run that is known to lie beyond `max_count` in its tail."""
    return tally + Tally(tally.values[:0], tally.frequencies[:0], 0, max_count)


def largest_count(tally: Tally) -> int:
    """That any run is known to have reached."""
    stopped = largest_count(tally.at_least) if tally.at_least else 0
    return max(int(tally.values.max(initial=0)), stopped)


def align(observed: Tally, expected: Distribution | Tally) -> Cells:
    """Censored runs must be finished before two samples are aligned."""
    if isinstance(expected, Tally):
        return _two_samples(observed, expected)

    limit = expected.max_count
    if observed.max_count is not None:
        limit = min(limit, observed.max_count)
    mass = flat_law(expected, limit)
    inside = observed.values.max(axis=1) <= limit
    index = np.full(len(inside), len(mass) - 1)
    shape = (limit + 1,) * observed.ndim
    index[inside] = np.ravel_multi_index(tuple(observed.values[inside].T), shape)
    counts = np.zeros(len(mass), dtype=np.int64)
    np.add.at(counts, index, observed.frequencies)
    barred_endless = observed.endless if observed.endless and _always_ends(expected) else 0
    counts[-1] += observed.tail + observed.endless - barred_endless

    possible, barred = np.flatnonzero(mass), mass[index] == 0
    values = np.column_stack(np.unravel_index(possible % (len(mass) - 1), shape))
    values[possible == len(mass) - 1] = limit + 1
    lost = observed.tail + observed.endless if mass[-1] == 0 else barred_endless

    counts, unfinished = counts[possible], np.zeros(len(possible) + 1, dtype=np.int64)
    if stopped := observed.at_least:
        first = np.searchsorted(values[:, 0], np.minimum(stopped.values[:, 0], limit + 1))
        np.add.at(unfinished, first, stopped.frequencies)
        # Past the last cell a run has nowhere to end, and in it only one place.
        lost += int(unfinished[-1])
        counts[-1] += unfinished[-2]
        unfinished[-2] = 0
    impossible = Tally(observed.values[barred], observed.frequencies[barred], lost, limit)
    return Cells(values, mass[possible], counts, unfinished[:-1], impossible, limit)


def _always_ends(law: Distribution) -> bool:
    """Whether its tail holds finite outcomes alone. Only a law from `theory` can say."""
    question = question_behind(law)
    if question is None:
        return False
    if question.name != "final_size":
        return True
    if question.population is not None:
        return not question.family.reinfects
    return question.regime().eventual().survival == 0


def cells_of(law: Distribution, max_count: int) -> Cells:
    """The law's cells, before any run."""
    return align(Tally(np.zeros((0, law.pmf.ndim), int), np.zeros(0, int), 0, max_count), law)


def flat_law(law: Distribution, max_count: int) -> NDArray:
    """The probabilities up to `max_count` in one row, with the tail last."""
    pmf, beyond = cut(law.pmf, max_count)
    return np.append(pmf, law.tail + beyond)


def _two_samples(first: Tally, second: Tally) -> Cells:
    pooled = first + second
    limit = int(pooled.values.max(initial=0)) if pooled.max_count is None else pooled.max_count
    values = np.vstack([pooled.values, np.full(first.ndim, limit + 1)])
    mass = np.append(pooled.frequencies, pooled.tail + pooled.endless)
    # Adding one to every pooled outcome lines the first sample's counts up with them.
    ones = Tally(pooled.values, np.ones_like(pooled.frequencies), 0, pooled.max_count)
    padded = first + ones
    observed = np.append(padded.frequencies - 1, padded.tail + padded.endless)
    seen, nothing = mass > 0, Tally.of(values[:0])
    counts = observed[seen]
    return Cells(values[seen], mass[seen].astype(float), counts, 0 * counts, nothing, limit, True)
