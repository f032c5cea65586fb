"""How often each outcome came up, and estimates of a probability."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import betaincinv

from theory import machine
from theory.results import display
from theory.results.labels import in_order_of
from theory.results.summaries import Knowledge, Summaries, Weights
from theory.wording import counted

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_LARGEST_WHOLE = 2**62  # leaves room in 64 bits for a sum
_EXACT_IN_A_FLOAT = 2**53
_CELLS_A_ROW = 4  # up to this, counting in a dense array is quicker than sorting


@dataclass(frozen=True)
class Estimate:
    """The share of runs in which something happened, with an exact 95% interval.

    Parameters
    ----------
    successes
        The runs in which it happened.
    runs
        All the runs.

    Examples
    --------
    >>> import sim
    >>> share = sim.Estimate(30, 100)
    >>> float(share), round(share.low, 3), round(share.high, 3)
    (0.3, 0.212, 0.4)
    """

    successes: int
    runs: int

    @property
    def estimate(self) -> float:
        """The share itself."""
        return self.successes / self.runs

    @property
    def low(self) -> float:
        """The lower end of the 95% interval."""
        return self.interval()[0]

    @property
    def high(self) -> float:
        """The upper end of the 95% interval."""
        return self.interval()[1]

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """The Clopper-Pearson interval.

        Parameters
        ----------
        confidence
            Its level.

        Examples
        --------
        >>> import sim
        >>> [round(end, 3) for end in sim.Estimate(30, 100).interval(0.99)]
        [0.189, 0.431]
        """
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

    def _repr_html_(self) -> str:
        row = [self.estimate, f"{self.low:.4g} to {self.high:.4g}", self.successes, self.runs]
        return display.table("Estimate", [row], ["estimate", "95% interval", "successes", "runs"])


@dataclass(frozen=True, eq=False)
class Tally(Summaries):
    """The outcomes of many runs. Only those that came up are stored, however large they are.

    `mean`, `var`, `cdf`, `sf` and `quantile` summarise a single count, and refuse where the tail
    or the censored runs leave the answer open. A run that never ended counts as infinite.

    Make one with `Tally.of`. Tallies add with `+`.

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
    at_least
        The censored runs, if there are any, tallied by the count that each is known to have
        reached. Unlike a tail, they leave larger exact outcomes as they are.
    endless
        How many runs never ended.

    Examples
    --------
    >>> import sim
    >>> tally = sim.Tally.of([1, 3]) + sim.Tally.of([1])
    >>> tally.values.tolist(), tally.frequencies.tolist()
    ([[1], [3]], [2, 1])
    """

    values: NDArray[np.int64]
    frequencies: NDArray[np.int64]
    tail: int = 0
    max_count: int | None = None
    at_least: Tally | None = None
    endless: int = 0

    @classmethod
    def of(
        cls,
        outcomes: ArrayLike,
        frequencies: ArrayLike | None = None,
        max_count: int | None = None,
        *,
        censored: ArrayLike | None = None,
    ) -> Tally:
        """Tally counts, or pairs of counts: one a run, unless `frequencies` says how many.

        Parameters
        ----------
        outcomes
            Whole numbers. Infinity marks a run that never ended.
        frequencies
            How many runs had each of `outcomes`.
        max_count
            Runs known to lie beyond this go to the tail.
        censored
            For each of `outcomes`, whether it means "at least this many".

        Examples
        --------
        >>> import sim
        >>> sim.Tally.of([1, 3, 1]).counts.tolist()
        [0, 2, 0, 1]
        >>> sim.Tally.of([1, 2, 9], censored=[False, True, False]).at_least.values.tolist()
        [[2]]
        """
        values, endless = _rows(outcomes)
        frequencies = in_order_of(outcomes, "frequencies", frequencies)
        censored = in_order_of(outcomes, "censored", censored)
        weights = _one_a_row("frequencies", frequencies, len(values), default=1)
        if censored is None and not endless.any():
            return _pooled(cls(*_merge(values, weights)), max_count)

        flags = _one_a_row("censored", censored, len(values), default=0)
        if flags.max(initial=0) > 1:
            raise ValueError(f"censored must be true or false for each outcome, got {flags.max()}")
        stopped = (flags == 1) & ~endless
        if values.shape[1] > 1 and (stopped | endless).any():
            raise ValueError("only single counts can be censored or endless, not pairs of counts")
        bounds = cls(*_merge(values, weights * stopped))
        tally = cls(
            *_merge(values, weights * ~(stopped | endless)),
            at_least=bounds if bounds.runs else None,
            endless=int(weights[endless].sum()),
        )
        return _pooled(tally, max_count)

    @property
    def runs(self) -> int:
        """All the runs: exact, censored, endless and in the tail."""
        censored = self.at_least.runs if self.at_least else 0
        return int(self.frequencies.sum()) + self.tail + censored + self.endless

    @property
    def ndim(self) -> int:
        """1 for single counts, and 2 for pairs."""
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
        values = np.vstack([self.values, other.values])
        bounds = [tally.at_least for tally in (self, other) if tally.at_least]
        both = Tally(
            *_merge(values, np.append(self.frequencies, other.frequencies)),
            self.tail + other.tail,
            limit,
            sum(bounds[1:], bounds[0]) if bounds else None,
            self.endless + other.endless,
        )
        return _pooled(both, limit)

    def __radd__(self, other: int) -> Tally:
        return self if other == 0 else NotImplemented  # lets `sum` start from 0

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Tally)
            and np.array_equal(self.values, other.values)
            and np.array_equal(self.frequencies, other.frequencies)
            and (self.tail, self.max_count) == (other.tail, other.max_count)
            and (self.at_least, self.endless) == (other.at_least, other.endless)
        )

    def _knowledge(self) -> Knowledge:
        if self.ndim == 2:
            raise ValueError(
                "a tally of pairs has no one mean, variance or order; ask for active_infections "
                "or completed_infections, or use Tally.of(pairs.values[:, 0], pairs.frequencies)"
            )
        if not self.runs:
            raise ValueError("a tally of no runs has no mean, variance or shares; add some runs")
        exact, causes = Weights(self.values[:, 0], self.frequencies), []
        if self.endless:
            exact = exact.joined(Weights(np.array([np.inf]), np.array([self.endless])))
        at_least = Weights(np.array([(self.max_count or 0) + 1]), np.array([self.tail]))
        if self.tail:
            causes.append(f"a tail of {counted(self.tail, 'run')} beyond {self.max_count or 0:,}")
        if bounds := self.at_least:
            at_least = at_least.joined(Weights(bounds.values[:, 0], bounds.frequencies))
            causes.append(f"{counted(bounds.runs, 'run')} censored from {bounds.values.min():,} up")
        remedy = "follow the runs further, as with a larger max_size or max_count"
        return Knowledge(exact, at_least, self.runs, f"{' and '.join(causes)}; {remedy}")

    def _repr_html_(self) -> str:
        inexact = {
            f"over {self.max_count or 0:,}": self.tail,
            "censored": self.at_least.runs if self.at_least else 0,
            "never ended": self.endless,
        }
        rows = [*display.likeliest_outcomes(self.values, self.frequencies), *inexact.items()]
        return display.table(
            f"Tally of {counted(self.runs, 'run')}",
            [(outcome, runs, runs / self.runs) for outcome, runs in rows if runs],
            ["count" if self.ndim == 1 else "(active, completed)", "runs", "share"],
        )

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each exact outcome that came up, with its number and its share of the runs.

        Examples
        --------
        >>> import sim
        >>> sim.Tally.of([1, 3, 1, 1]).to_dataframe()
           count  runs  share
        0      1     3   0.75
        1      3     1   0.25
        """
        import pandas as pd

        frame = pd.DataFrame(self.values, columns=self._names)
        return frame.assign(runs=self.frequencies, share=self.frequencies / self.runs)

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw each outcome's share of the runs.

        Parameters
        ----------
        ax
            Where to draw; by default, the current axes.
        **style
            Passed to matplotlib.

        Examples
        --------
        >>> import sim
        >>> ax = sim.Tally.of([1, 3, 1]).plot(color="black")
        """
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


def _pooled(tally: Tally, max_count: int | None) -> Tally:
    """The tally with every run that is known to lie beyond `max_count` in its tail."""
    if max_count is None:
        return tally
    beyond = tally.values.max(axis=1, initial=0) > max_count
    moved = int(tally.frequencies[beyond].sum()) + tally.endless
    bounds = tally.at_least and _pooled(tally.at_least, max_count)
    if bounds:
        moved += bounds.tail
        bounds = Tally(bounds.values, bounds.frequencies) if len(bounds.values) else None
    if not moved:
        return tally
    return Tally(
        tally.values[~beyond], tally.frequencies[~beyond], tally.tail + moved, max_count, bounds
    )


def _rows(outcomes: ArrayLike) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """The outcomes a row each, and which of them are infinite; those are given as 0."""
    given = np.asarray(outcomes)
    infinite = np.zeros(given.shape, dtype=bool)
    if given.dtype.kind not in "biu":
        given = _floats("outcomes", outcomes)
        infinite = np.isposinf(given)
        given = np.where(infinite, 0, given)
    values = _whole_numbers("outcomes", given)
    if values.ndim == 1:
        return values[:, None], infinite
    if values.ndim != 2 or values.shape[1] not in (1, 2):
        raise ValueError(
            f"outcomes must be a count a run, or a pair a run, got shape {values.shape}"
        )
    return values, infinite[:, 0] | infinite[:, -1]


def _one_a_row(name: str, given: ArrayLike | None, rows: int, default: int) -> NDArray[np.int64]:
    if given is None:
        return np.full(rows, default, dtype=np.int64)
    numbers = _whole_numbers(name, given)
    if numbers.shape != (rows,):
        raise ValueError(f"{name} must match {rows} outcomes, got {numbers.shape}")
    return numbers


def _floats(name: str, given: ArrayLike) -> NDArray[np.float64]:
    try:
        return np.asarray(given).astype(float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be whole numbers, got {str(given)[:60]}") from None


def _whole_numbers(name: str, given: ArrayLike) -> NDArray[np.int64]:
    array = np.asarray(given)
    if array.dtype.kind not in "biu":
        array = _floats(name, given)
        wrong = array[~((array == np.floor(array)) & (np.abs(array) < _LARGEST_WHOLE))]
        if wrong.size:
            raise ValueError(f"{name} must be whole numbers, got {wrong[0]}")
    if array.min(initial=0) < 0:
        raise ValueError(f"{name} must be at least 0, got {array.min()}")
    return array.astype(np.int64, copy=False)


def _merge(values: NDArray, weights: NDArray) -> tuple[NDArray, NDArray]:
    """The different rows in order, with the summed weight of each."""
    shape = [int(column.max(initial=0)) + 1 for column in values.T]
    if (
        np.prod(shape, dtype=float) <= _CELLS_A_ROW * len(values)
        and weights.sum() < _EXACT_IN_A_FLOAT
    ):
        cells = values[:, 0] if len(shape) == 1 else values[:, 0] * shape[1] + values[:, 1]
        totals = np.bincount(cells, weights)
        seen = np.flatnonzero(totals)
        return np.column_stack(np.unravel_index(seen, shape)), totals[seen].astype(np.int64)
    values, weights = values[weights > 0], weights[weights > 0]
    order = np.lexsort(values.T[::-1])
    values, weights = values[order], weights[order]
    starts = np.flatnonzero(np.diff(values, axis=0, prepend=-1).any(axis=1))
    return values[starts], np.add.reduceat(weights, starts) if len(starts) else weights
