"""Rare outbreaks made common, in an unlimited population with one index case.

Weight each outbreak by x^active y^completed in some generation. The result is again a branching
process. An active case weighs x, and an earlier one y mu(w), where w is the weight of a case in the
generation after it; its chance of k offspring is multiplied by w^k / mu(w). The weight depends only
on the two counts, so they keep an exact law: the untilted one, times `Tilts.boost`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import expit

from sim.flag import Flag
from sim.generations import offspring
from theory import models

# Tilts are picked from a grid of the log weights of a case in the last two generations.
_LOG_WEIGHTS = np.linspace(-5, 4, 300)
_SPACING = 0.8  # between the square roots of neighbouring tilts' mean counts, so that they overlap
_LEAST_SPREADING = 1e-6  # a smaller chance of any offspring would lose digits in its table


class _Weighted(NamedTuple):
    """One case's offspring, when each of them has the weight w."""

    log_total: NDArray  # log mu(w)
    mean: NDArray
    any_offspring: NDArray


def _weighted(law: models.Offspring, log_weight: NDArray) -> _Weighted:
    match law:
        case models.Poisson():
            mean = law.r0 * np.exp(log_weight)
            return _Weighted(mean - law.r0, mean, -np.expm1(-mean))
        case models.Bimodal() if 0 < law.r0 < law.count:
            log_none = math.log1p(-law.r0 / law.count)
            log_all = math.log(law.r0 / law.count) + law.count * log_weight
            chance = expit(log_all - log_none)
            return _Weighted(np.logaddexp(log_none, log_all), law.count * chance, chance)
    raise ValueError(f"{law!r} cannot be tilted; use Poisson, or Bimodal with r0 inside its range")


def _with_mean(law: models.Offspring, mean: float) -> models.Offspring:
    """Tilting keeps both kinds of law in their family."""
    if isinstance(law, models.Bimodal):
        return models.Bimodal(mean, law.count)
    return models.Poisson(mean)


@dataclass(frozen=True, eq=False)
class Tilts:
    """Tilted processes, of which each run follows one at random, or else the untilted process.

    Each is also conditioned on the index case infecting someone. Otherwise the tilts towards many
    active cases and few completed ones would spend nearly all their runs on the index case alone.

    Attributes
    ----------
    means
        The mean offspring of a case before that conditioning, as [generation, tilt].
    log_totals
        The normalising constants: the mean weight of an outbreak, with 0 for a lone index case.
    """

    law: models.Offspring
    log_x: NDArray
    log_y: NDArray
    means: NDArray
    log_totals: NDArray

    def boost(self, active: NDArray, completed: NDArray) -> NDArray:
        """How many times likelier each pair of counts is here than in the untilted process."""
        tilted = np.zeros(np.shape(active))
        for log_x, log_y, log_total in zip(self.log_x, self.log_y, self.log_totals, strict=True):
            with np.errstate(over="ignore"):  # only for counts that have no chance at all
                tilted += np.exp(active * log_x + completed * log_y - log_total)
        return (1 + np.where(completed > 1, tilted, 0)) / (1 + len(self.log_x))

    def sample(self, rng: Generator, runs: int, stop: Flag) -> NDArray[np.int64]:
        """A row of (active, completed) for each run, grouped by tilt."""
        processes = 1 + len(self.log_x)
        untilted, *shares = rng.multinomial(runs, np.full(processes, 1 / processes))
        first = offspring.transmissions(self.law, rng, np.ones(untilted, dtype=np.int64), stop)
        outcomes = [_grown(first, [self.law] * (len(self.means) - 1), rng, stop)]
        for means, share in zip(self.means.T.tolist(), shares, strict=True):
            index_law, *later = (_with_mean(self.law, mean) for mean in means)
            outcomes.append(_grown(_at_least_one(index_law, rng, share), later, rng, stop))
        return np.vstack(outcomes)


def _at_least_one(law: models.Offspring, rng: Generator, runs: int) -> NDArray:
    chances = offspring.table(law)[1:]
    return np.repeat(1 + np.arange(len(chances)), rng.multinomial(runs, chances / chances.sum()))


def _grown(active: NDArray, laws: list[models.Offspring], rng: Generator, stop: Flag) -> NDArray:
    """From the index case's offspring, through a generation for each of the laws."""
    completed = np.ones_like(active)
    for law in laws:
        completed = completed + active
        active = offspring.transmissions(law, rng, active, stop)
    return np.column_stack([active, completed])


@lru_cache(maxsize=16)
def covering(law: models.Offspring, generation: int, rarest: float) -> Tilts:
    """Tilts whose mean counts are spread evenly over the outcomes with a chance down to `rarest`.

    They are aimed from the law's parameters alone, without knowing which outcomes those are.
    """
    if generation < 2:
        raise ValueError(f"generation must be at least 2 to tilt, got {generation}")
    log_x, log_last = (grid.ravel() for grid in np.meshgrid(_LOG_WEIGHTS, _LOG_WEIGHTS))
    log_y = log_last - _weighted(law, log_x).log_total

    with np.errstate(all="ignore"):  # a candidate that overflows is far too rare, and is dropped
        log_weight, generations = log_x, list[_Weighted]()
        for _ in range(generation):
            generations.insert(0, _weighted(law, log_weight))
            log_weight = log_y + generations[0].log_total
        spreading = generations[0].any_offspring
        log_totals = log_weight + np.log(spreading)
        means = np.array([each.mean for each in generations])
        sizes = means.cumprod(axis=0) / spreading
        active, completed = sizes[-1], 1 + sizes[:-1].sum(axis=0)
        # A tilt's typical outcomes together have an untilted chance of about exp(-entropy).
        entropy = active * log_x + completed * log_y - log_totals
    useful = np.flatnonzero(
        (entropy >= 0) & (entropy < -math.log(rarest)) & (spreading > _LEAST_SPREADING)
    )
    chosen = useful[_one_a_square(np.sqrt([active[useful], completed[useful]]) / _SPACING)]
    return Tilts(law, log_x[chosen], log_y[chosen], means[:, chosen], log_totals[chosen])


def _one_a_square(points: NDArray) -> NDArray:
    """Of the points, a column each, the nearest to the centre of each unit square that has any."""
    centres = np.round(points)
    order = np.argsort(np.hypot(*(points - centres)), kind="stable")
    squares = centres[0] * (centres[1].max() + 1) + centres[1]
    return order[np.unique(squares[order], return_index=True)[1]]
