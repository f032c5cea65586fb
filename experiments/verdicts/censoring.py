"""Runs that are known only to have reached some count.

Why a run was stopped may depend on how it would have gone on: one that is still going at a set
time is likelier to grow than one that merely reached the same size. So such runs are judged twice.
They "differ" only if every way of finishing them would, which holds whatever stopped them. They
"agree" only if they also pass when finished at random as the law would finish them. That second
test is exact if each run was stopped at a size that was set before it began.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from experiments.verdicts.cells import Cells, cut_at
from experiments.verdicts.tails import hypergeometric_at_most
from theory.results.tally import Tally

_SEED = 0x5EED_CE45  # the same outcomes always get the same verdict
_CUTS_TRIED = 256
_LOST_IN_THE_NOISE = 0.25  # of the root of the runs: half a standard error, at most


def with_common_limit_pooled(tally: Tally) -> Tally:
    """Runs that were all stopped at one size, which no other run reached, are a tail."""
    stopped = tally.at_least
    if stopped is None or len(stopped.values) > 1 or stopped.runs == 1:
        return tally
    size = int(stopped.values[0, 0])
    return cut_at(tally, size - 1) if size > tally.values.max(initial=0) else tally


def could_hide_an_error(tally: Tally) -> bool:
    """Whether runs that were stopped at various sizes are so many that the reason matters.

    Those still going at a set time are no fair sample, and that bias can cancel an error in r0.
    """
    stopped = with_common_limit_pooled(tally).at_least
    return stopped is not None and stopped.runs > _LOST_IN_THE_NOISE * tally.runs**0.5


def finished_at_random(cells: Cells) -> Cells:
    """The cells with each unfinished run drawn from the law, given the count that it reached."""
    if not cells.unfinished.any():
        return cells
    drawn = _finish(cells.unfinished, cells.mass, np.random.default_rng(_SEED))
    return replace(cells, observed=cells.observed + drawn, unfinished=np.zeros_like(drawn))


def _finish(unfinished: NDArray, mass: NDArray, rng: np.random.Generator) -> NDArray:
    """Between one starting cell and the next, the runs still going either end or are passed on."""
    ended, going = np.zeros_like(unfinished), 0
    from_here = np.append(_at_least(mass), 0.0)
    starts = np.flatnonzero(unfinished).tolist()
    for start, end in zip(starts, [*starts[1:], len(mass)], strict=False):
        chances = np.append(from_here[end], mass[start:end])
        drawn = rng.multinomial(going + unfinished[start], chances / chances.sum())
        going, ended[start:end] = drawn[0], drawn[1:]
    return ended


def _at_least(amounts: NDArray) -> NDArray:
    return amounts[::-1].cumsum()[::-1]


def share_with_limit(cells: Cells) -> NDArray:
    """For each cell, the estimated share of all runs that would be stopped on reaching it."""
    return _share_with_limit(cells.unfinished, cells.mass, cells.runs)


def _share_with_limit(unfinished: NDArray, mass: NDArray, runs: int) -> NDArray:
    shares = np.divide(
        unfinished, runs * _at_least(mass), np.zeros(len(mass)), where=unfinished > 0
    )
    return shares / max(shares.sum(), 1.0)


def as_seen(truth: NDArray, cells: Cells) -> NDArray:
    """The chances of the cells if runs follow `truth`, are stopped, and are finished by the law."""
    limits = share_with_limit(cells)
    passed_on = np.cumsum(limits * _at_least(truth) / _at_least(cells.mass))
    return truth * np.maximum(1 - limits.cumsum(), 0) + cells.mass * passed_on


class FinishedSamples(NamedTuple):
    """Two samples finished at random, and a p-value that holds however they would have ended.

    `blind_share` is the larger of their shares of runs that would be stopped by the median.
    """

    first: Tally
    second: Tally
    pvalue: float
    blind_share: float


def finished_samples(first: Tally, second: Tally) -> FinishedSamples:
    """With no law to hand, runs are finished by the Kaplan-Meier estimate from both samples."""
    both = first + second
    samples = [cut_at(sample, both.max_count) for sample in (first, second)]
    values = both.values[:, 0]
    exact = np.array([_by_value(s, values, s.tail + s.endless) for s in samples])
    stopped = np.array([_by_value(s.at_least or Tally.of([]), values) for s in samples])

    ended, unfinished = exact.sum(axis=0), stopped.sum(axis=0)
    at_risk = _at_least(ended + unfinished) - unfinished
    hazard = np.append(ended[:-1] / at_risk[:-1], 1.0)
    mass = hazard * np.append(1.0, np.cumprod(1 - hazard[:-1]))
    mass[-1] += np.finfo(float).eps  # a run may have outlasted every other
    rng = np.random.default_rng(_SEED)
    totals = exact + [_finish(runs, mass, rng) for runs in stopped]
    first, second = (
        cut_at(replace(Tally.of(values, runs[:-1]), endless=int(runs[-1])), both.max_count)
        for runs in totals
    )
    to_median = slice(np.searchsorted(mass.cumsum(), 0.5) + 1)
    blind_share = max(
        float(_share_with_limit(runs, mass, sample.runs)[to_median].sum())
        for runs, sample in zip(stopped, samples, strict=True)
    )
    return FinishedSamples(first, second, _largest_two_sample_pvalue(exact, stopped), blind_share)


def _by_value(tally: Tally, values: NDArray, beyond: int = 0) -> NDArray:
    """The runs by the first of `values` that is no smaller; the last entry is for all beyond."""
    runs = np.append(np.zeros(len(values), dtype=np.int64), beyond)
    np.add.at(runs, np.searchsorted(values, tally.values[:, 0]), tally.frequencies)
    return runs


def _largest_two_sample_pvalue(exact: NDArray, stopped: NDArray) -> float:
    """Fisher's exact test of the runs up to each count, with the unfinished ones at their kindest.

    The finished runs could be cut at no more places than there are runs, so that many share alpha.
    """
    runs = (exact + stopped).sum(axis=1, keepdims=True)
    cuts = np.unique(np.linspace(0, exact.shape[1] - 1, _CUTS_TRIED).astype(int))
    fewest = exact.cumsum(axis=1)[:, cuts]
    most = fewest + stopped.cumsum(axis=1)[:, cuts]
    too_few = hypergeometric_at_most(most, runs, most + fewest[::-1], runs.sum())
    return min(2 * float(too_few.min()) * float(runs.sum()), 1.0)
