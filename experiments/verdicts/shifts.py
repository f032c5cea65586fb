"""The least shift of probability between two halves of the outcomes that a test would catch."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from experiments.verdicts import tails
from experiments.verdicts.splits import Splits

POWER = 0.9
_QUANTILES = 32  # of the second sample's count, over which the power is averaged


def detectable_shift(splits: Splits, runs: int, alpha: float) -> float:
    """The least probability that, moved out of the likelier half, is caught 90% of the time.

    It counts on the first split alone, so the other tests only add to the power.
    """
    levels, total = splits.levels, splits.mass.sum()
    if levels.of_splits:
        first = splits.sums(splits.mass).first[0]
        chance, level = min(first, total - first) / total, alpha * levels.of_splits[1]
    else:
        chance, level = max(1 - splits.mass.max() / total, 0.0), alpha / splits.single_tests
    if splits.two_samples:
        caught_at = _against_a_sample(chance, runs, round(total) - runs, level / 2)
    else:
        caught_at = _against_a_law(chance, runs, level / 2)
    return 1.0 if caught_at is None else max(caught_at - float(chance), 0.0)


def _against_a_law(chance: float, runs: int, level: float) -> float | None:
    from scipy.stats import binom

    enough = binom.isf(level, runs, chance) + 1 if chance > np.finfo(float).tiny else 1
    return float(special.betaincinv(enough, runs - enough + 1, POWER)) if enough <= runs else None


def _against_a_sample(chance: float, runs: int, other_runs: int, level: float) -> float | None:
    from scipy.stats import binom

    quantiles = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    others = binom.ppf(quantiles, other_runs, chance) if chance else np.zeros(1)

    def stands_out(count: NDArray) -> NDArray:
        tail = tails.hypergeometric_at_most(
            others, other_runs, others + count, runs + other_runs, tails.PLANNING_VARIANCE
        )
        return tail <= level

    enough = _least_count(stands_out, len(others), runs)

    def spare_power(true_chance: float) -> float:
        return float(tails.binomial_at_least(enough, runs, true_chance).mean()) - POWER

    if spare_power(1.0) < 0:
        return None
    return optimize.brentq(spare_power, 0, 1, xtol=1e-4 / runs)


def _least_count(holds: Callable[[NDArray], NDArray], cases: int, largest: int) -> NDArray:
    """For each case, the count from which a condition holds; `largest + 1` if it never does."""
    low, high = np.zeros(cases, dtype=np.int64), np.full(cases, largest + 1)
    while np.any(high - low > 1):
        middle = (low + high) // 2
        met = holds(middle)
        low, high = np.where(met, low, middle), np.where(met, middle, high)
    return high
