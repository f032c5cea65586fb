"""The law of a count, or of a pair of counts."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from theory import arguments

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_SUM_TOLERANCE = 1e-6  # lets through laws that were held in single precision
_FAINTEST_DRAWN = 1e-12


@dataclass(frozen=True, eq=False)
class Distribution:
    """Probabilities of the counts from 0 to `max_count`, and of everything beyond.

    Attributes
    ----------
    pmf
        Indexed by count; for a joint law, `pmf[active, completed]`.
    tail
        All the probability outside `pmf`, epidemics included.
    """

    pmf: NDArray[np.float64]
    tail: float = 0.0
    _origin: object = field(default=None, repr=False, kw_only=True)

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

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each count, or pair of counts, with its probability."""
        import pandas as pd

        names = ["count"] if self.pmf.ndim == 1 else ["active", "completed"]
        counts = np.indices(self.pmf.shape).reshape(len(names), -1)
        return pd.DataFrame(
            {**dict(zip(names, counts, strict=True)), "probability": self.pmf.ravel()}
        )

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the law as a line, or a joint law as a map; `style` goes to matplotlib."""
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


def origin_of(law: Distribution) -> object:
    """What the law was made from, if whoever made it said."""
    return law._origin
