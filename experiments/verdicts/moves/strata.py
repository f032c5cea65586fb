"""What a rate might wrongly depend on. Each is known before the move that it is set against."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from experiments.verdicts.moves.channels import Channel
from experiments.verdicts.moves.gaps import Gaps

_COUNTS = 2.0 ** np.arange(1, 22)
_TIMES = 2.0 ** np.arange(-6, 12)
_SHARES = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.97])
_STAYS = np.array([0.05, 0.15, 0.3, 0.45, 0.6, 0.8, 1, 1.3, 1.7, 2.5])


class Covariate(NamedTuple):
    """`below` describes the moves that come under a cut, given the cut."""

    below: str
    cuts: tuple[float, ...]

    def stratum(self, values: NDArray) -> NDArray:
        return np.searchsorted(self.cuts, values, side="right")


WAIT = Covariate(
    "within {:g} mean waits of the last event", (0.05, 0.15, 0.3, 0.5, 0.75, 1, 1.5, 2, 3)
)


def covariates(
    channel: Channel, gaps: Gaps, population: int, stays: NDArray
) -> Iterator[tuple[Covariate, NDArray]]:
    """`stays` is how long those in the source have been there, in the model's mean stays."""
    source = gaps.before[channel.source or ""]
    yield Covariate("before time {:g}", tuple(_TIMES)), gaps.start
    counts = tuple(cut for cut in _COUNTS if cut <= max(population, 2))
    if channel.infectors:
        infectious = sum(gaps.before[name] for name in channel.infectors)
        named = " + ".join(channel.infectors)
        yield Covariate(f"while {named} is under {{:,.0f}}", counts), np.asarray(infectious)
        share = Covariate(f"while {channel.source} is under {{:.0%}} of N", tuple(_SHARES))
        yield share, source / population
    else:
        yield Covariate(f"while {channel.source} is under {{:,.0f}}", counts), source
        young = f"while those in {channel.source} have been there under {{:g}} of a mean stay"
        yield Covariate(young, tuple(_STAYS)), stays


def mean_ages(gaps: Gaps, name: str, left: NDArray, rows: int, first: float) -> NDArray:
    """At each row, the mean time that people have been in a compartment, if any may leave next."""
    before, after = gaps.before[name], gaps.after[name]
    stayed = np.clip(before - left, 0, after) / np.maximum(after, 1)  # as a share of those there
    # Each age is `kept` times the last, plus `age`. Composing those by doubling solves them all.
    kept, age = np.zeros((2, rows))
    kept[gaps.row + 1], age[gaps.row + 1], age[0] = stayed, stayed * gaps.length, first
    span = 1
    while kept.any():
        age[span:] += kept[span:] * age[:-span]
        kept[span:] *= kept[:-span]
        span *= 2
    return age
