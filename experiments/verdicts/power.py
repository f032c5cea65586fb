"""What a number of runs can catch, and how many runs a given error needs."""

import dataclasses
import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

from experiments.verdicts.cells import Cells, cells_of, flat_law
from experiments.verdicts.inputs import Expected, as_expected
from experiments.verdicts.splits import Splits
from theory import Distribution, arguments
from theory.models.base import with_r0_scaled
from theory.questions.question import question_behind

POWER = 0.9
_COARSE = 32
_MAX_RUNS = 10**15


def rescaled_law(law: Distribution, factor: float) -> Distribution:
    """The answer to the same question, for r0 multiplied by `factor`."""
    question = question_behind(law)
    if question is None:
        raise ValueError("an error in r0 needs a law from theory; give an alternative law instead")
    model = with_r0_scaled(question.model, factor)
    return dataclasses.replace(question, model=model).distribution(law.max_count)


def detectable_shift(splits: Splits, runs: int, alpha: float, other_runs: int | None) -> float:
    """The least probability that, moved out of the likelier half, is caught 90% of the time."""
    from scipy.stats import binom

    shares, single_share = splits.levels
    if shares:
        first, whole = splits.sums(splits.mass)
        chance, level = min(first[0], whole[0] - first[0]) / whole[0], alpha * shares[1]
    else:
        chance = max(1 - splits.mass.max() / splits.mass.sum(), 0.0)
        level = alpha * single_share / splits.single_tests
    if other_runs is not None:  # the size of one sample that is as informative, nearly
        runs = max(runs * other_runs // (runs + other_runs), 1)
        chance = max(chance, 1 / (runs + other_runs))
    enough = binom.isf(level / 2, runs, chance) + 1 if chance > 1e-300 else 1
    if enough > runs:
        return 1.0
    return float(special.betaincinv(enough, runs - enough + 1, POWER) - chance)


def _power(cells: Cells, truth: NDArray, runs: float, alpha: float) -> float:
    """The chance of "differ", by the non-central chi-square of the best coarse grouping."""
    splits = Splits.of(cells, runs, _COARSE + 1)
    impossible = max(1 - truth.sum(), 0.0)
    best = 1 - (1 - impossible) ** runs if impossible > 1e-12 else 0.0
    (first, whole), (true_first, true_whole) = splits.sums(splits.mass), splits.sums(truth)
    chance = first / whole
    # Exact p-values lose half a run to continuity.
    gap = np.maximum(runs * np.abs(true_first - chance * true_whole) - 0.5, 0)
    noncentrality = np.cumsum(gap**2 / np.maximum(runs * true_whole * chance * (1 - chance), 1e-9))
    for count, share in splits.levels[0].items():
        if count < _COARSE:
            critical = special.chdtri(count, alpha * share)
            best = max(
                best, 1 - special.chndtr(critical, count, min(noncentrality[count - 1], 1e5))
            )
    return best


def masses(law: Distribution, other: Distribution, max_count: int) -> NDArray:
    """The probabilities that `other` gives to the cells of `law`."""
    return flat_law(other, max_count)[flat_law(law, max_count) > 0]


def detectable_r0_error(law: Distribution, max_count: int, runs: int, alpha: float) -> float | None:
    """The smallest relative excess in r0 that is caught 90% of the time, if one under 100% is."""
    cells = cells_of(law, max_count)
    base, error = masses(law, law, max_count), min(3 / math.sqrt(runs), 0.3)
    # A law is costly, so search along the line through the last one, then compute it afresh.
    for _ in range(4):
        try:
            slope = (masses(law, rescaled_law(law, 1 + error), max_count) - base) / error
        except ValueError:
            return None
        low, high = 1e-9, 2.0
        for _ in range(18):
            middle = math.sqrt(low * high)
            caught = _power(cells, base + middle * slope, runs, alpha) >= POWER
            low, high = (low, middle) if caught else (middle, high)
        error, previous = high, error
        if abs(error / previous - 1) < 0.02 or max(error, previous) < 0.01 or error > 1:
            break
    return error if error <= 1 else None


def runs_needed(
    expected: Expected,
    *,
    r0_error: float | None = None,
    alternative: Expected | None = None,
    alpha: float = 1e-3,
    power: float = POWER,
) -> int:
    """How many runs `compare` needs to catch an error with probability `power`.

    The error is either `r0_error`, a relative error such as 0.01 or -0.01 for a law from
    `theory`, or an `alternative` law that the faulty simulator would follow.
    """
    law = as_expected(expected)
    alpha, power = arguments.level("alpha", alpha), arguments.level("power", power)
    if (r0_error is None) == (alternative is None):
        raise ValueError("give exactly one of r0_error and alternative")
    if not isinstance(law, Distribution):
        raise TypeError("expected must be a law, got a sample")
    other = (
        rescaled_law(law, 1 + (r0_error or 0)) if alternative is None else as_expected(alternative)
    )
    if not isinstance(other, Distribution) or other.pmf.ndim != law.pmf.ndim:
        raise TypeError("alternative must be a law of the same kind of outcome as expected")
    limit = min(law.max_count, other.max_count) if other.tail > 1e-9 else law.max_count
    cells, truth = cells_of(law, limit), masses(law, other, limit)
    low, high = 1.0, float(_MAX_RUNS)
    if _power(cells, truth, high, alpha) < power:
        raise ValueError("this error changes the law too little for any number of runs to catch")
    while high > 1.005 * low:
        middle = math.sqrt(low * high)
        low, high = (
            (low, middle) if _power(cells, truth, middle, alpha) >= power else (middle, high)
        )
    return math.ceil(high)
