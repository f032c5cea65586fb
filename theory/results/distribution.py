"""The law of a count, or of a pair of counts."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from theory import arguments
from theory.results import display
from theory.results.summaries import Knowledge, Summaries, Weights

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_SUM_TOLERANCE = 1e-6  # lets through laws that were held in single precision
_FAINTEST_DRAWN = 1e-12
_SLIGHT_TAIL = 1e-9  # a law of the default length leaves out a tenth of this
_SETTLED = 1e-8  # a relative change in a moment; rounding in the far counts can come near it
_DOUBLINGS = 3  # two settle a tail that falls geometrically


class Origin(Protocol):
    """The question behind a law, which knows what lies in its tail."""

    def distribution(self, max_count: int | None = None) -> Distribution: ...

    def mean(self) -> float | None:
        """The exact mean, if it can be had without the law."""


@dataclass(frozen=True, eq=False)
class Distribution(Summaries):
    """Probabilities of the counts from 0 to `max_count`, and of everything beyond.

    `mean`, `var`, `cdf`, `sf` and `quantile` summarise a single count, and refuse where the tail
    leaves the answer open. Even a slight tail could hold any mean, so for one under 1e-9 `mean`
    and `var` go back to the question that the law answers. They also do if it was given no
    `max_count` and has a finite mean.

    Attributes
    ----------
    pmf
        Indexed by count; for a joint law, `pmf[active, completed]`.
    tail
        All the probability outside `pmf`, epidemics included.

    Examples
    --------
    >>> import theory
    >>> law = theory.final_size(theory.Poisson(2), max_count=2)
    >>> law.pmf.round(3).tolist(), round(law.tail, 3)
    ([0.0, 0.135, 0.037], 0.828)
    """

    pmf: NDArray[np.float64]
    tail: float = 0.0
    _origin: Origin | None = field(default=None, repr=False, kw_only=True)
    _cut_by_default: bool = field(default=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        pmf = arguments.numbers("pmf", self.pmf, dimensions=2 if np.ndim(self.pmf) == 2 else 1)
        tail = arguments.number("tail", self.tail)
        if abs(pmf.sum() + tail - 1) > _SUM_TOLERANCE:
            raise ValueError(f"pmf and tail must sum to 1, got a sum of {pmf.sum() + tail:.12g}")
        object.__setattr__(self, "pmf", pmf)
        object.__setattr__(self, "tail", tail)

    @property
    def max_count(self) -> int:
        """The largest count that `pmf` holds."""
        return len(self.pmf) - 1

    def _knowledge(self) -> Knowledge:
        if self.pmf.ndim == 2:
            raise ValueError(
                "a joint law has no one mean, variance or order; ask for active_infections or "
                "completed_infections, or use Distribution(law.pmf.sum(axis=1)) if the tail is 0"
            )
        remedy = (
            "raise max_count, or if the tail is epidemics give a population or given_extinction; "
            "mean_active, mean_completed and mean_final_size need no law"
            if self._origin
            else "give a pmf that holds those counts too"
        )
        return Knowledge(
            exact=Weights(np.arange(len(self.pmf)), self.pmf),
            at_least=Weights(np.array([len(self.pmf)]), np.array([self.tail])),
            whole=1.0,
            why_open=f"a tail of {self.tail:.3g} beyond {self.max_count:,}; {remedy}",
            accuracy=_SLIGHT_TAIL,
        )

    def mean(self) -> float:
        if (origin := self._origin_to_ask()) is None:
            return super().mean()
        exact = origin.mean()
        return self._lengthened(origin, "the mean").mean() if exact is None else float(exact)

    def var(self) -> float:
        if (origin := self._origin_to_ask()) is None:
            return super().var()
        return self._lengthened(origin, "the variance").var()

    def _origin_to_ask(self) -> Origin | None:
        if self._origin is None or self.pmf.ndim == 2 or not self.tail:
            return None
        if self.tail <= _SLIGHT_TAIL:
            return self._origin
        return self._origin if self._cut_by_default and self._origin.mean() != math.inf else None

    def _without_tail(self) -> Distribution:
        return Distribution(self.pmf / (self.pmf.sum() or 1), float(not self.pmf.any()))

    def _lengthened(self, origin: Origin, what: str) -> Distribution:
        """The law so far out that doubling it no longer moves its variance.

        It must also account for the exact mean, which shows up any weight that lies further off.
        """
        exact, law = origin.mean(), self._without_tail()
        for _ in range(_DOUBLINGS):
            try:
                shorter, law = law, origin.distribution(2 * len(law.pmf))._without_tail()
            except ValueError:  # past the longest law that can be computed
                break
            if math.isclose(law.var(), shorter.var(), rel_tol=_SETTLED) and (
                exact is None or math.isclose(law.mean(), exact, rel_tol=_SETTLED)
            ):
                return law
        raise ValueError(
            f"{what} is left open by a tail of {self.tail:.3g} beyond {self.max_count:,}, since it "
            f"has not settled by {law.max_count:,} and may be infinite; use quantile or sf"
        )

    def _repr_html_(self) -> str:
        held = self.pmf > 0
        rows = display.likeliest_outcomes(np.argwhere(held), self.pmf[held])
        if self.tail:
            rows.append((f"over {self.max_count:,}", self.tail))
        outcome = "count" if self.pmf.ndim == 1 else "(active, completed)"
        return display.table("Distribution", rows, [outcome, "probability"])

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each count, or pair of counts, with its probability.

        Examples
        --------
        >>> import theory
        >>> theory.Distribution([0.25, 0.75]).to_dataframe()
           count  probability
        0      0         0.25
        1      1         0.75
        """
        import pandas as pd

        names = ["count"] if self.pmf.ndim == 1 else ["active", "completed"]
        counts = np.indices(self.pmf.shape).reshape(len(names), -1)
        return pd.DataFrame(
            {**dict(zip(names, counts, strict=True)), "probability": self.pmf.ravel()}
        )

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the law as a line, or a joint law as a map.

        Parameters
        ----------
        ax
            Where to draw; by default, the current axes.
        **style
            Passed to matplotlib.

        Examples
        --------
        >>> import theory
        >>> ax = theory.final_size(theory.Poisson(2), population=50).plot(color="black")
        """
        from matplotlib import pyplot

        ax = ax or pyplot.gca()
        if self.pmf.ndim == 1:
            ax.plot(self.pmf, **{"drawstyle": "steps-mid", **style})
            ax.set(xlabel="count", ylabel="probability")
        else:
            visible = np.ma.masked_less(self.pmf.T, _FAINTEST_DRAWN)
            image = ax.imshow(visible, **{"origin": "lower", "norm": "log", **style})
            ax.figure.colorbar(image, ax=ax, label="probability")
            ax.set(xlabel="active infections", ylabel="completed infections")
        return ax


def origin_of(law: Distribution) -> Origin | None:
    """What the law was made from, if whoever made it said."""
    return law._origin
