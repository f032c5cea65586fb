"""What a verdict does not show by itself: what went untested, and runs that are not random."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import special

from experiments.verdicts import repeats
from experiments.verdicts.cells import cut_at
from experiments.verdicts.censoring import with_common_limit_pooled
from experiments.verdicts.judgement import Judgement
from theory import Distribution
from theory.questions.question import question_behind
from theory.results.tally import Tally
from theory.wording import counted

_TOO_CLOSE = 1e-5  # low enough that a large test suite does not meet it by chance
_LEAST_VARIANCE = 4  # of a split that can show a lack of noise; under it, rounding hides that


def untested(observed: Tally, expected: Distribution | Tally) -> Iterator[str]:
    """The parts of the law that the runs say nothing about."""
    given = [side for side in (observed, expected) if isinstance(side, Tally)]
    samples = [with_common_limit_pooled(sample) for sample in given]
    limits = [side.max_count for side in (*samples, expected) if side.max_count is not None]
    limit = min(limits, default=None)
    samples = [cut_at(sample, limit) for sample in samples]
    # A run that never ended has no size to test.
    pooled = sum(sample.tail for sample in samples) - sum(sample.endless for sample in given)
    if limit is not None and pooled > 0:
        yield (
            f"all counts over {limit:,} are one outcome ({counted(pooled, 'run')}), so their sizes "
            f"are not tested{_remedy(observed, expected, limit)}"
        )
    for stopped in (sample.at_least for sample in samples if sample.at_least):
        yield (
            f"sizes past the point of censoring are not tested ({counted(stopped.runs, 'run')}, "
            f"stopped at {stopped.values[0, 0]:,} or later)"
        )


def _remedy(observed: Tally, expected: Distribution | Tally, limit: int) -> str:
    if isinstance(expected, Tally) or observed.values.max(initial=0) <= limit:
        return ""
    question = question_behind(expected)
    if question and (question.population or question.at is not None):
        return "; a law with a larger max_count would test them"
    return "; for a finite population, give its size"


def repeated(observed: Tally, order: NDArray | None) -> Iterator[str]:
    consequence = "as if a seed were reused; the test takes runs to be independent"
    if order is not None and (copies := repeats.copies(order)).any():
        yield (
            f"repeated runs: {copies.sum():,} of {len(order):,} repeat earlier ones, from run "
            f"{copies.argmax() + 1:,}, {consequence}"
        )
    elif (times := repeats.common_multiple(observed)) > 1:
        yield f"repeated runs: every outcome came up a multiple of {times:,} times, {consequence}"


def too_close(judgement: Judgement) -> Iterator[str]:
    """The test's own sum of squared scores, in its lower tail."""
    cells, splits = judgement.finished, judgement.splits
    seen, due = splits.sums(cells.observed), splits.sums(cells.mass)
    chance = due.first / due.whole
    variance = seen.whole * chance * (1 - chance)
    if cells.two_samples:
        variance *= 1 - seen.whole / due.whole
    # Half a run more makes each score at least as large as that of a continuous count.
    gaps = np.abs(seen.first - seen.whole * chance) + 0.5
    telling = variance >= _LEAST_VARIANCE
    sums = np.cumsum(gaps[telling] ** 2 / variance[telling])
    counts = {min(count, len(sums)) for count in splits.levels.of_splits} - {0}
    pvalue = min((special.chdtr(n, sums[n - 1]) * len(counts) for n in counts), default=1.0)
    if pvalue <= _TOO_CLOSE:
        yield (
            f"the match is too close to be chance (p = {pvalue:.2g}): independent runs scatter "
            "more, so these may have been computed, chosen or copied"
        )
