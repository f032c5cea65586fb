"""The length of a chain: how many generations have a case, the index cases' included."""

import numpy as np
from numpy.typing import NDArray

from theory import arguments
from theory.inference.data import LogChances, Rows
from theory.inference.laws import Laws, OneLaw
from theory.models.base import Offspring, OffspringLike, pgf_of
from theory.pgfs import fixed_point
from theory.regimes.generations import MAX_GENERATION
from theory.regimes.truncation import Reach, truncated
from theory.results.distribution import Distribution

_DEFAULT_LONGEST = 4096
_ONE_LINE_LEFT = 1e-100  # with a smaller chance of going on, two lines never both do


def chain_length(
    model: OffspringLike, *, initial: int = 1, max_count: int | None = None
) -> Distribution:
    """The law of the number of generations with a case. Epidemics are in the tail.

    Parameters
    ----------
    model
        An offspring law.
    initial
        The number of index cases.
    max_count
        The largest count in `pmf`; by default, enough for nearly all finite outcomes.

    Examples
    --------
    >>> import theory
    >>> theory.chain_length(theory.Geometric(1.0), max_count=2).pmf.round(4).tolist()
    [0.0, 0.5, 0.1667]
    """
    law, initial = pgf_of(Offspring.of(model)), arguments.whole("initial", initial, minimum=1)

    def chances(lengths: NDArray) -> LogChances:
        with np.errstate(divide="ignore", invalid="ignore"):
            return _log_chances(OneLaw(law), lengths, initial)

    pmf, _ = truncated(
        lambda count: np.append(0.0, np.exp(chances(np.arange(1, count + 1)).exactly)),
        None if max_count is None else arguments.whole("max_count", max_count),
        Reach(_DEFAULT_LONGEST, MAX_GENERATION),
        unbounded=fixed_point.eventual_fate(law).of_several(initial).survival,
    )
    return Distribution(pmf, np.exp(chances(np.array([len(pmf)])).at_least).item())


class Lengths:
    def __init__(self, exact: Rows, bounds: Rows) -> None:
        self.lengths = np.append(exact.values, bounds.values)
        self.starts = np.append(exact.index_cases, bounds.index_cases)
        self.split, self.terms = len(exact.values), int(self.lengths.max(initial=0))
        arguments.within("lengths", self.terms, MAX_GENERATION, "a likelihood")

    def __call__(self, laws: Laws) -> LogChances:
        exactly, at_least = _log_chances(laws, self.lengths, self.starts)
        return LogChances(exactly[:, : self.split], at_least[:, self.split :])


def _log_chances(laws: Laws, lengths: NDArray, starts: NDArray | int) -> LogChances:
    """Chains that end follow a law at or below the threshold, whose survival chances fall to 0.

    Their differences keep the digits that those of alpha_g would lose.
    """
    log_ends = laws.log_extinction * starts
    if np.isneginf(laws.log_extinction).all():
        never = np.full((len(laws), len(lengths)), -np.inf)
        return LogChances(never, np.zeros_like(never))
    exactly, at_least = _of_chains_that_end(laws.given_extinction(), lengths, starts)
    return LogChances(
        log_ends + exactly, np.logaddexp(log_ends + at_least, laws.log_endless(starts))
    )


def _of_chains_that_end(laws: Laws, lengths: NDArray, starts: NDArray | int) -> LogChances:
    log_over = laws.log_extinction_by(int(lengths.max(initial=0)))
    # Once a single line is left, it goes on with chance r0 in each further generation.
    last = np.maximum((log_over[:, 1:] < -_ONE_LINE_LEFT).sum(axis=1, keepdims=True), 1)
    followed = np.minimum(lengths - 1, last)
    further = lengths - 1 - followed
    rows = np.arange(len(laws))[:, None]
    before, after = starts * log_over[rows, followed], starts * log_over[rows, followed + 1]
    goes_on = np.where(further > 0, further * np.log(laws.mean), 0.0)
    ends_then = np.where(after > before, after + np.log(-np.expm1(before - after)), -np.inf)
    return LogChances(ends_then + goes_on, np.log(-np.expm1(before)) + goes_on)
