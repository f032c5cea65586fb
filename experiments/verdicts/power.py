"""What a number of runs can catch, and how many runs a given error needs.

Power is measured, by putting seeded samples through the test. A formula would have to assume
that every outcome is common.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from experiments.verdicts import censoring, tails
from experiments.verdicts.cells import Cells, cells_of, flat_law
from experiments.verdicts.inputs import Expected, as_expected
from experiments.verdicts.neighbours import Budget, NotTried, with_r0_times
from experiments.verdicts.shifts import POWER
from experiments.verdicts.splits import Splits
from theory import Distribution, arguments
from theory.questions.question import question_behind

_MAX_RUNS = 10**15
_NO_TAIL = 1e-9  # a law with less beyond its max_count is known whole
_RUNS_PRECISION, _ERROR_PRECISION = 1.01, 1.02  # ratios at which the two searches stop
_SMALLEST_ERROR = 1e-9
_LAWS_FOR_AN_ERROR = 6

# Leaving a test out of the samples can only understate the power. Those kept are the coarse
# splits, finer ones if they would catch the error this often alone, and the worst single cells.
_COARSE_SPLITS, _WORTH_SAMPLING, _WORST_CELLS = 31, 0.2, 16
_SEED = 0x5EED_90E4
_TESTS_SAMPLED, _FEWEST_SAMPLES, _MOST_SAMPLES = 100_000, 500, 20_000
_FIRST_BATCH, _CLEAR, _MARGIN = 64, 4, 1.5  # the last two in standard errors
_MISSES_TO_MEASURE, _HIGHEST_MEASURED_POWER = 20, 0.999


def rescaled_law(law: Distribution, factor: float) -> Distribution:
    """The answer to the same question, for r0 multiplied by `factor`."""
    question = question_behind(law)
    if question is None:
        raise ValueError("an error in r0 needs a law from theory; give an alternative law instead")
    return with_r0_times(question, factor).distribution(law.max_count)


def masses(law: Distribution, other: Distribution, max_count: int) -> NDArray:
    """The probabilities that `other` gives to the cells of `law`."""
    return flat_law(other, max_count)[flat_law(law, max_count) > 0]


def is_caught(splits: Splits, truth: NDArray, runs: int, alpha: float, power: float) -> bool:
    """Whether runs that fall in the cells by `truth` are said to differ at least that often.

    Whatever `truth` lacks of 1 is the chance of an impossible outcome.
    """
    single_level = alpha * splits.levels.of_single_cells / splits.single_tests
    damning = 2 * runs * splits.mass <= single_level  # one run there is enough
    impossible = 1 - truth.sum() / splits.mass.sum()
    impossible *= impossible > len(truth) * np.finfo(float).eps
    fatal = impossible + truth[damning].sum()
    escapes = math.exp(runs * math.log1p(-fatal)) if fatal < 1 else 0.0
    if escapes <= 1 - power:
        return True
    others = np.where(damning, 0.0, truth)
    trial = _Trial(splits, others / others.sum(), runs, alpha)
    return trial.misses_at_most((1 - power) / escapes)


class _Trial:
    """The test, cut down to the parts that could catch one error."""

    def __init__(self, splits: Splits, truth: NDArray, runs: int, alpha: float) -> None:
        self._splits, self._runs, self._alpha = splits, runs, alpha
        self._shares = _levels_worth_sampling(splits, truth, runs, alpha)
        kept = slice(max(self._shares, default=0))
        null, truth = splits.mass[splits.order] / splits.mass.sum(), truth[splits.order]
        worst = np.argsort(-_divergence(truth, null), kind="stable")[:_WORST_CELLS]

        # Each test, of a split or of one cell, sets a stretch of cells against a longer one.
        whole_from, whole_to = np.zeros_like(worst), np.full_like(worst, len(null))
        stretches = np.hstack(
            [
                [splits.start[kept], splits.middle[kept], splits.start[kept], splits.end[kept]],
                [worst, worst + 1, whole_from, whole_to],
            ]
        )
        edges = np.unique(stretches)
        self._stretches = np.searchsorted(edges, stretches)
        self._truth = np.add.reduceat(truth, edges[:-1])
        first, whole = splits.sums(splits.mass)
        self._chances = np.append(first[kept] / whole[kept], null[worst])
        self._splits_kept = kept.stop

    def misses_at_most(self, allowed: float) -> bool:
        """Sample until the answer is clear; a close call must pass by a margin."""
        samples = np.clip(_TESTS_SAMPLED // len(self._chances), _FEWEST_SAMPLES, _MOST_SAMPLES)
        samples = max(samples, math.ceil(_MISSES_TO_MEASURE / allowed))
        rng, done, missed = np.random.default_rng(_SEED), 0, 0
        while True:
            batch = min(max(done, _FIRST_BATCH), _FEWEST_SAMPLES * 4, samples - done)
            missed, done = missed + self._misses(rng, batch), done + batch
            spare = (allowed * done - missed) / math.sqrt(done * allowed * (1 - allowed))
            if done == samples or abs(spare) > _CLEAR:
                return spare >= _MARGIN

    def _misses(self, rng: np.random.Generator, samples: int) -> int:
        counts = rng.multinomial(self._runs, self._truth / self._truth.sum(), samples)
        running = np.pad(counts.cumsum(axis=1), [(0, 0), (1, 0)])
        start, end, whole_start, whole_end = (running[:, edge] for edge in self._stretches)
        each = tails.planning_pvalue(end - start, whole_end - whole_start, self._chances)
        of_splits, of_cells = np.hsplit(each, [self._splits_kept])
        pvalues = self._splits.combined(of_splits, of_cells)
        return int(np.count_nonzero(pvalues > self._alpha))


def _divergence(truth: NDArray, null: NDArray) -> NDArray:
    """Kullback and Leibler's, between two chances of a yes."""
    truth, null = np.clip(truth, 0, 1), np.clip(null, np.finfo(float).tiny, 1 - np.finfo(float).eps)
    return np.maximum(special.kl_div(truth, null) + special.kl_div(1 - truth, 1 - null), 0)


def _levels_worth_sampling(splits: Splits, truth: NDArray, runs: int, alpha: float) -> list[int]:
    """The numbers of splits to test, judged roughly by the non-central chi-square."""
    null, true = splits.sums(splits.mass), splits.sums(truth)
    true_chances = true.first / np.maximum(true.whole, np.finfo(float).tiny)
    excess = np.cumsum(2 * runs * true.whole * _divergence(true_chances, null.first / null.whole))
    worth = []
    for count, share in splits.levels.of_splits.items():
        short = special.chdtri(count, alpha * share) - count - excess[count - 1]
        alone = special.ndtr(-short / math.sqrt(2 * count + 4 * excess[count - 1]))
        if count <= _COARSE_SPLITS or alone > _WORTH_SAMPLING:
            worth.append(count)
    return worth


class _Error(NamedTuple):
    size: float
    truth: NDArray


def detectable_r0_error(
    law: Distribution, cells: Cells, splits: Splits, alpha: float
) -> float | None:
    """The smallest relative excess in r0 that is caught 90% of the time, if one under 100% is."""
    question, budget = question_behind(law), Budget()
    if question is None:
        return None

    def caught(truth: NDArray) -> bool:
        return is_caught(splits, censoring.as_seen(truth, cells), cells.runs, alpha, POWER)

    # Laws are costly. So each is computed where a blend of the two nearest would just be caught.
    missed, found = _Error(0.0, cells.mass), None
    size = min(4 / math.sqrt(cells.runs), 1.0)
    try:
        budget.require(_LAWS_FOR_AN_ERROR, question, law.max_count)
        for _ in range(_LAWS_FOR_AN_ERROR):
            other = budget.law(with_r0_times(question, 1 + size), law.max_count)
            tried = _Error(size, masses(law, other, cells.max_count))
            missed, found = (missed, tried) if caught(tried.truth) else (tried, found)
            if found is None and size == 1:
                return None
            size = min(4 * size, 1.0) if found is None else _blend_caught(missed, found, caught)
            if found and 1 / _ERROR_PRECISION**2 < size / tried.size < _ERROR_PRECISION**2:
                return size
    except (NotTried, ValueError, ArithmeticError):  # too slow, or the model has no such r0
        pass
    return found.size if found else None


def _blend_caught(missed: _Error, found: _Error, caught: Callable[[NDArray], bool]) -> float:
    def blend_is_caught(size: float) -> bool:
        share = (size - missed.size) / (found.size - missed.size)
        return caught((1 - share) * missed.truth + share * found.truth)

    return _least(blend_is_caught, max(missed.size, _SMALLEST_ERROR), found.size, _ERROR_PRECISION)


def _least(holds: Callable[[float], bool], low: float, high: float, precision: float) -> float:
    """Where a condition that fails at `low`, and holds at `high`, begins to hold."""
    while high > precision * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def runs_needed(
    expected: Expected,
    *,
    r0_error: float | None = None,
    alternative: Expected | None = None,
    alpha: float = 1e-3,
    power: float = POWER,
) -> int:
    """How many runs `compare` needs to say "differ" of an error.

    Parameters
    ----------
    expected
        The law, as for `compare`.
    r0_error
        A relative error such as 0.01 or -0.01, for a law from `theory`.
    alternative
        In place of `r0_error`, the law that the faulty simulator would follow.
    alpha
        The chance of a false alarm that is allowed.
    power
        The chance of catching the error that is wanted.

    Examples
    --------
    >>> import experiments
    >>> experiments.runs_needed([0.5, 0.5], alternative=[0.4, 0.6])
    525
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
    limit = min(law.max_count, other.max_count) if other.tail > _NO_TAIL else law.max_count
    search = partial(_least_runs, cells_of(law, limit), masses(law, other, limit), alpha)
    if power <= _HIGHEST_MEASURED_POWER:
        return search(power)
    # The chance of a miss falls at least exponentially with the runs.
    stretch = math.log1p(-power) / math.log1p(-_HIGHEST_MEASURED_POWER)
    return math.ceil(stretch * search(_HIGHEST_MEASURED_POWER))


def _least_runs(cells: Cells, truth: NDArray, alpha: float, power: float) -> int:
    def caught(runs: float) -> bool:
        whole = math.ceil(runs)
        return is_caught(Splits.of(cells, whole), truth, whole, alpha, power)

    # No test can tell two laws apart in many fewer runs than 1 over their Hellinger distance.
    impossible = max(cells.mass.sum() - truth.sum(), 0.0)
    apart = float(np.sum((np.sqrt(truth) - np.sqrt(cells.mass)) ** 2) + impossible)
    low, high = 0.5, max(power / max(apart, 1 / _MAX_RUNS), 1.0)
    # Rare outcomes make the power a sawtooth, so climb to the first tooth that is high enough.
    while not caught(high):
        if high >= _MAX_RUNS:
            raise ValueError(
                "this error changes the law too little for any number of runs to catch"
            )
        low, high = high, min(2 * high, _MAX_RUNS)
    return math.ceil(_least(caught, low, high, _RUNS_PRECISION))
