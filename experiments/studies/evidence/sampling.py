"""Many p-values of `compare` for one law and one number of runs, without redoing its set-up."""

from functools import lru_cache

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import betaincinv

from experiments.verdicts.cells import cells_of
from experiments.verdicts.checks import FAMILY_ALPHA, Check
from experiments.verdicts.shifts import POWER
from experiments.verdicts.splits import Splits
from experiments.verdicts.tails import binomial_at_least
from theory import Distribution
from theory.results.tally import Estimate, Tally

FEWEST_TRIALS = 6  # with fewer, a check on a rate of 10% could not fail
_MOST_CHECKS = 100  # more than the study has, among which alpha is shared


@lru_cache(maxsize=8)
def _splits(law: Distribution, runs: int) -> Splits:
    return Splits.of(cells_of(law, law.max_count), runs)


def pvalue_of_sample(
    rng: Generator, law: Distribution, runs: int, truth: NDArray | None = None
) -> float:
    """The p-value of runs drawn from the law, or with the probabilities `truth` for its cells."""
    splits = _splits(law, runs)
    chances = splits.mass if truth is None else truth
    return float(splits.pvalue(rng.multinomial(runs, chances / chances.sum())))


def draw(rng: Generator, law: Distribution, runs: int) -> Tally:
    """Runs that follow the law, by construction."""
    cells = cells_of(law, law.max_count)
    return Tally.of(
        cells.values, rng.multinomial(runs, cells.mass / cells.mass.sum()), law.max_count
    )


def at_most(name: str, share: Estimate, bound: float) -> Check:
    """Whether a rate is within its bound; the detail says how high a rate would be caught."""
    pvalues = binomial_at_least(np.arange(share.runs + 1), share.runs, bound)
    caught = _rate_caught(pvalues)
    detail = f"{share}; at most {bound:g}; would catch {caught:.2g}"
    pvalue, excess = float(pvalues[share.successes]), max(share.estimate - bound, 0)
    return Check.tested(name, pvalue, excess, share.runs, detail, caught < 1)


def at_least(name: str, share: Estimate, bound: float) -> Check:
    misses = share.runs - share.successes
    pvalues = binomial_at_least(np.arange(share.runs + 1), share.runs, 1 - bound)
    caught = 1 - _rate_caught(pvalues)
    detail = f"{share}; at least {bound:g}; would catch {caught:.2g}"
    pvalue, shortfall = float(pvalues[misses]), max(bound - share.estimate, 0)
    return Check.tested(name, pvalue, shortfall, share.runs, detail, caught > 0)


def _rate_caught(pvalues: NDArray) -> float:
    """From the p-value of each count, the true rate that fails 90% of the time; 1 if none does."""
    failing = np.flatnonzero(pvalues <= FAMILY_ALPHA / _MOST_CHECKS)
    return float(betaincinv(failing[0], len(failing), POWER)) if failing.size else 1.0
