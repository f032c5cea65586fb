"""How often each outcome came up, and estimates of a probability."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import betaincinv

from theory import machine

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Estimate:
    """The share of runs in which something happened, with an exact 95% interval."""

    successes: int
    runs: int

    @property
    def estimate(self) -> float:
        return self.successes / self.runs

    @property
    def low(self) -> float:
        return self.interval()[0]

    @property
    def high(self) -> float:
        return self.interval()[1]

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """The Clopper-Pearson interval."""
        if not 0 < confidence < 1:
            raise ValueError(f"confidence must be between 0 and 1, got {confidence}")
        hits, misses, outside = self.successes, self.runs - self.successes, (1 - confidence) / 2
        low = betaincinv(hits, misses + 1, outside) if hits else 0.0
        high = betaincinv(hits + 1, misses, 1 - outside) if misses else 1.0
        return float(low), float(high)

    def __float__(self) -> float:
        return self.estimate

    def __str__(self) -> str:
        return f"{self.estimate:.4g} ({self.low:.4g} to {self.high:.4g})"


@dataclass(frozen=True, eq=False)
class Tally:
    """The outcomes of many runs. Only those that came up are stored, however large they are.

    Attributes
    ----------
    values
        The different outcomes in order, a row each: a count, or (active, completed).
    frequencies
        How many runs had each.
    tail
        How many runs are known only to lie beyond `max_count`.
    max_count
        None unless there is a tail.
    """

    values: NDArray[np.int64]
    frequencies: NDArray[np.int64]
    tail: int = 0
    max_count: int | None = None

    @classmethod
    def of(
        cls, outcomes: ArrayLike, frequencies: ArrayLike | None = None, max_count: int | None = None
    ) -> Tally:
        """Tally counts, or pairs of counts: one a run, unless `frequencies` says how many.

        Outcomes beyond `max_count` go to the tail.

        >>> Tally.of([1, 3, 1]).counts.tolist()
        [0, 2, 0, 1]
        """
        values = _whole_numbers("outcomes", outcomes)
        values = values[:, None] if values.ndim == 1 else values
        if values.ndim != 2 or values.shape[1] not in (1, 2):
            raise ValueError(
                f"outcomes must be a count a run, or a pair a run, got shape {np.shape(outcomes)}"
            )
        if frequencies is None:
            weights = np.ones(len(values), dtype=np.int64)
        else:
            weights = _whole_numbers("frequencies", frequencies)
            if weights.shape != (len(values),):
                raise ValueError(
                    f"frequencies must match {len(values)} outcomes, got {weights.shape}"
                )
        values, weights = _merge(values, weights)
        if max_count is None or not (beyond := values.max(axis=1, initial=0) > max_count).any():
            return cls(values, weights)
        return cls(values[~beyond], weights[~beyond], int(weights[beyond].sum()), max_count)

    @property
    def runs(self) -> int:
        return int(self.frequencies.sum()) + self.tail

    @property
    def ndim(self) -> int:
        return self.values.shape[1]

    @property
    def counts(self) -> NDArray[np.int64]:
        """How many runs had each count, indexed by count."""
        length = 1 + int(self.values.max(initial=self.max_count or 0))
        machine.fits_in_memory("counts", 8.0 * length**self.ndim, "use values and frequencies")
        dense = np.zeros((length,) * self.ndim, dtype=np.int64)
        dense[tuple(self.values.T)] = self.frequencies
        return dense

    def __add__(self, other: Tally) -> Tally:
        if not isinstance(other, Tally):
            return NotImplemented
        if other.ndim != self.ndim:
            raise ValueError("a tally of pairs cannot be added to a tally of single counts")
        limit = min((t.max_count for t in (self, other) if t.max_count is not None), default=None)
        merged = Tally.of(
            np.vstack([self.values, other.values]),
            np.append(self.frequencies, other.frequencies),
            limit,
        )
        return Tally(merged.values, merged.frequencies, merged.tail + self.tail + other.tail, limit)

    def __radd__(self, other: int) -> Tally:
        return self if other == 0 else NotImplemented  # lets `sum` start from 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tally) and all(
            np.array_equal(mine, vars(other)[name]) for name, mine in vars(self).items()
        )

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each outcome that came up, with its number and its share of the runs."""
        import pandas as pd

        frame = pd.DataFrame(self.values, columns=self._names)
        return frame.assign(runs=self.frequencies, share=self.frequencies / self.runs)

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw each outcome's share of the runs; `style` goes to matplotlib."""
        from matplotlib import pyplot

        ax, shares = ax or pyplot.gca(), self.frequencies / self.runs
        if self.ndim == 1:
            ax.plot(self.values[:, 0], shares, **{"marker": ".", "linestyle": "none", **style})
            ax.set(xlabel="count", ylabel="share of runs")
        else:
            points = ax.scatter(*self.values.T, **{"c": shares, "norm": "log", "s": 9, **style})
            ax.figure.colorbar(points, ax=ax, label="share of runs")
            ax.set(xlabel="active infections", ylabel="completed infections")
        return ax

    @property
    def _names(self) -> list[str]:
        return ["count"] if self.ndim == 1 else ["active", "completed"]


def _whole_numbers(name: str, given: ArrayLike) -> NDArray[np.int64]:
    array = np.asarray(given)
    if array.dtype.kind not in "biu":
        try:
            array = array.astype(float)
        except (TypeError, ValueError):
            raise TypeError(f"{name} must be whole numbers, got {str(given)[:60]}") from None
        wrong = array[~((array == np.floor(array)) & (np.abs(array) < 2**62))]
        if wrong.size:
            raise ValueError(f"{name} must be whole numbers, got {wrong[0]}")
    if array.min(initial=0) < 0:
        raise ValueError(f"{name} must be at least 0, got {array.min()}")
    return array.astype(np.int64, copy=False)


def _merge(values: NDArray, weights: NDArray) -> tuple[NDArray, NDArray]:
    """The different rows in order, with the summed weight of each."""
    shape = [int(column.max(initial=0)) + 1 for column in values.T]
    if np.prod(shape, dtype=float) <= 4 * len(values) and weights.sum() < 2**53:
        totals = np.bincount(np.ravel_multi_index(tuple(values.T), shape), weights)
        seen = np.flatnonzero(totals)
        return np.column_stack(np.unravel_index(seen, shape)), totals[seen].astype(np.int64)
    values, weights = values[weights > 0], weights[weights > 0]
    order = np.lexsort(values.T[::-1])
    values, weights = values[order], weights[order]
    starts = np.flatnonzero(np.diff(values, axis=0, prepend=-1).any(axis=1))
    return values[starts], np.add.reduceat(weights, starts) if len(starts) else weights
