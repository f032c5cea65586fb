"""Judge outcomes against a law, or against another sample."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from experiments.verdicts import causes, power
from experiments.verdicts.cells import Cells, align
from experiments.verdicts.inputs import MIN_RUNS, Expected, Observed, as_expected, as_tally
from experiments.verdicts.splits import MAX_GROUPS, Splits
from theory import Distribution, arguments
from theory.questions.question import question_behind
from theory.results.tally import Tally

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

MAX_DETECTABLE = 0.4  # runs that could miss a larger shift cannot earn "agree"
GROUPS_SHOWN = 24


@dataclass(frozen=True)
class Comparison:
    """The result of `compare`. Printing it gives the explanation.

    Attributes
    ----------
    verdict
        "differ" if `pvalue` is at most `alpha`; otherwise "agree", or "inconclusive" if the
        runs were too few to catch even a gross error.
    distance
        The total variation distance from the observed shares, sampling noise included.
    detectable
        The least probability that, moved from the likelier half of the outcomes to the other,
        would be caught 90% of the time.
    """

    verdict: str
    pvalue: float
    distance: float
    runs: int
    alpha: float
    detectable: float
    observed: Tally = field(repr=False)
    expected: Distribution | Tally = field(repr=False)
    _cells: Cells = field(repr=False, compare=False)
    _splits: Splits = field(repr=False, compare=False)
    _conclusive: bool = field(repr=False)

    def to_dataframe(self, groups: int = MAX_GROUPS) -> pd.DataFrame:
        """Observed and expected runs in the pooled cells, or in at most `groups` coarser ones."""
        import pandas as pd

        cells, rows = self._cells, []
        shares, pooled = cells.reference, cells.mass / cells.mass.sum()
        inflation = cells.mass.sum() / (cells.mass.sum() - self.runs) if cells.two_samples else 1
        for members in self._splits.groups(arguments.whole("groups", groups, minimum=1)):
            seen, due = int(cells.observed[members].sum()), self.runs * shares[members].sum()
            chance = pooled[members].sum()
            spread = np.sqrt(max(self.runs * chance * (1 - chance) * inflation, 1e-12))
            rows.append((self._label(cells.values[members]), seen, due, (seen - due) / spread))
        return pd.DataFrame(rows, columns=["outcomes", "observed", "expected", "residual"])

    def _label(self, values: NDArray) -> str:
        spans = []
        for low, high in zip(values.min(axis=0), values.max(axis=0), strict=True):
            open_ended = high > self._cells.max_count
            spans.append(f"{low}+" if open_ended else f"{low}" if low == high else f"{low}-{high}")
        return spans[0] if len(spans) == 1 else f"{spans[0]} active, {spans[1]} completed"

    @cached_property
    def likely_cause(self) -> str | None:
        """For "differ": a simple mistake under which the outcomes would have passed, if any."""
        if self.verdict != "differ" or isinstance(self.expected, Tally):
            return None
        return causes.likely_cause(self.observed, self.expected, self.alpha)

    @cached_property
    def detectable_r0_error(self) -> float | None:
        """The smallest relative excess in r0 that these runs would catch 90% of the time.

        None if the law has no r0 to vary, takes seconds to compute, or hardly depends on r0.
        """
        law = self.expected
        if isinstance(law, Tally):
            return None
        question = question_behind(law)
        if question is None or not causes.is_quick(question):
            return None
        return power.detectable_r0_error(law, self._cells.max_count, self.runs, self.alpha)

    @cached_property
    def explanation(self) -> str:
        """What the verdict rests on: where a failure lies, or how much a pass is worth."""
        head = (
            f"{self.verdict}: p = {self.pvalue:.3g} at alpha = {self.alpha:g}, {self.runs:,} runs"
        )
        if self.verdict == "inconclusive":
            reason = "the runs are too few to catch even a gross error"
            if self.runs >= MIN_RUNS and self.detectable <= MAX_DETECTABLE:
                reason = (
                    "nearly all of the law lies past max_count, or past where runs were stopped"
                )
            return f"{head}\n  {reason}"
        if self.verdict == "differ":
            cause = [f"likely cause: {self.likely_cause}"] if self.likely_cause else []
            return "\n  ".join([head, *cause, *self.departures()])
        worth = f"a shift of {self.detectable:.2g} in probability"
        if self.detectable_r0_error is not None:
            worth = f"an r0 too high by {100 * self.detectable_r0_error:.2g}%, or {worth},"
        lines = [head, f"{worth} would have been caught 90% of the time"]
        limit = self._cells.max_count
        pooled = self.observed.frequencies[self.observed.values.max(axis=1) > limit].sum()
        if pooled > 0.01 * self.runs:
            lines.append(
                f"{pooled:,} runs above {limit:,} count as one outcome, so their sizes are not "
                "tested; for a finite population, give its size"
            )
        return "\n  ".join(lines)

    def departures(self) -> list[str]:
        """The outcomes that are furthest over or under, a line each."""
        lines, barred = [], self._cells.impossible
        if barred.runs:
            listed = [str(tuple(v) if len(v) > 1 else v[0]) for v in barred.values[:5].tolist()]
            listed += ["..."] * (len(barred.values) > 5) + ["censored runs"] * bool(barred.tail)
            lines.append(f"impossible under the law: {', '.join(listed)} ({barred.runs:,} runs)")
        coarse, fine = self.to_dataframe(GROUPS_SHOWN), self.to_dataframe()
        table = fine if fine.residual.abs().max() > 1.5 * coarse.residual.abs().max() else coarse
        furthest = table.residual.abs().nlargest(6)
        for row in table.loc[sorted(furthest.index[furthest >= 2])].itertuples():
            lines.append(
                f"{'over' if row.residual > 0 else 'under'} at {row.outcomes}: {row.observed:,} "
                f"runs, {row.expected:,.1f} expected ({row.residual:+.1f} sd)"
            )
        if not lines:  # one rare outcome, lost in its pooled cell
            due = self.runs * self._cells.reference
            worst = np.argmax((self._cells.observed - due) / np.sqrt(due + 1e-9))
            lines.append(
                f"over at {self._label(self._cells.values[[worst]])}: "
                f"{self._cells.observed[worst]:,} runs, {due[worst]:.2g} expected"
            )
        return lines

    def __str__(self) -> str:
        return self.explanation

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the residual of each group of outcomes."""
        from matplotlib import pyplot

        from experiments.figures.panels import residuals

        ax = ax or pyplot.gca()
        residuals(ax, self.to_dataframe(GROUPS_SHOWN))
        return ax


def is_conclusive(result: Comparison) -> bool:
    """Whether the runs would earn "agree" if they did not differ."""
    return result._conclusive


def compare(observed: Observed, expected: Expected, *, alpha: float = 1e-3) -> Comparison:
    """Test whether outcomes follow a law. A correct simulator fails with chance at most `alpha`.

    Parameters
    ----------
    observed
        A `Tally`, an `Estimate`, or a plain sequence with a count (or a pair) for each run.
    expected
        A `Distribution`; probabilities indexed by count, as an array or a dict, with any
        shortfall from 1 as the tail; a frozen scipy.stats distribution; or one probability.
        Or a second sample, as a `Tally` or a sequence of whole numbers.

    Examples
    --------
    >>> compare([0] * 52 + [1] * 48, [0.5, 0.5]).verdict
    'agree'
    >>> compare([0] * 82 + [1] * 18, [0.5, 0.5]).verdict
    'differ'
    """
    alpha = arguments.level("alpha", alpha)
    tally, law = as_tally(observed), as_expected(expected)
    cells = align(tally, law)
    splits = Splits.of(cells)
    pvalue = 0.0 if cells.impossible.runs else float(splits.pvalue(cells.observed))
    other_runs = law.runs if isinstance(law, Tally) else None
    detectable = power.detectable_shift(splits, tally.runs, alpha, other_runs)
    only_tail = not splits.start.size and cells.values[cells.mass.argmax(), 0] > cells.max_count
    enough = min(tally.runs, other_runs or tally.runs) >= MIN_RUNS
    conclusive = bool(enough and detectable <= MAX_DETECTABLE and not only_tail)
    verdict = "differ" if pvalue <= alpha else "agree" if conclusive else "inconclusive"
    return Comparison(
        verdict, pvalue, cells.distance, tally.runs, alpha, detectable,
        tally, law, cells, splits, conclusive,
    )  # fmt: skip


def assert_agrees(observed: Observed, expected: Expected, *, alpha: float = 1e-3) -> Comparison:
    """`compare`, for a test suite: anything but "agree" raises AssertionError, explained."""
    __tracebackhide__ = True
    result = compare(observed, expected, alpha=alpha)
    if result.verdict != "agree":
        raise AssertionError(result.explanation)
    return result
