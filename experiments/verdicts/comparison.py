"""Judge outcomes against a law, or against another sample."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import NDArray

from experiments.verdicts import causes, power, remarks
from experiments.verdicts.cells import largest_count
from experiments.verdicts.censoring import could_hide_an_error
from experiments.verdicts.inputs import Expected, Observed, as_expected, as_sample
from experiments.verdicts.judgement import Censoring, Judgement, checked_censoring, judge
from experiments.verdicts.neighbours import carried_further
from experiments.verdicts.splits import MAX_GROUPS, Splits
from theory import Distribution, arguments
from theory.questions.question import question_behind
from theory.results import display
from theory.results.tables import as_series, reading_of
from theory.results.tally import Tally
from theory.wording import counted

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

GROUPS_SHOWN = 24
_IMPOSSIBLE_LISTED, _DEPARTURES_LISTED = 5, 6
_LEAST_DEPARTURE, _PLAIN_DEPARTURE = 2, 5  # standard deviations
_FINE_STANDS_OUT = 1.5  # the ratio of largest residuals from which the fine groups are listed


@dataclass(frozen=True)
class Comparison:
    """The result of `compare`. Printing it gives the explanation.

    Attributes
    ----------
    verdict
        "differ" if `pvalue` is at most `alpha`; otherwise "agree", or "inconclusive" if the
        runs could have hidden even a gross error. Under 30 runs can differ, but never agree.
    pvalue
        The chance of a departure this large, if the outcomes follow the law.
    distance
        The total variation distance from the observed shares, sampling noise included.
    runs, alpha, observed, expected
        What was compared, and at what level.
    detectable
        The least probability that, moved from the likelier half of the outcomes to the other,
        would be caught 90% of the time.

    Examples
    --------
    >>> import experiments
    >>> result = experiments.compare({0: 82, 1: 18}, [0.5, 0.5])
    >>> result.verdict, round(result.distance, 2)
    ('differ', 0.32)
    """

    verdict: str
    pvalue: float
    distance: float
    runs: int
    alpha: float
    detectable: float
    observed: Tally = field(repr=False)
    expected: Distribution | Tally = field(repr=False)
    _judgement: Judgement = field(repr=False, compare=False)
    _order: NDArray | None = field(repr=False, compare=False)
    _on_reading: tuple[str, ...] = field(default=(), repr=False, compare=False)

    @property
    def _splits(self) -> Splits:
        return self._judgement.splits

    def to_dataframe(self, groups: int = MAX_GROUPS) -> pd.DataFrame:
        """Observed and expected runs in each group of outcomes, with its residual.

        Parameters
        ----------
        groups
            The most rows; neighbouring outcomes are pooled to fit.

        Examples
        --------
        >>> import experiments
        >>> experiments.compare({0: 82, 1: 18}, [0.5, 0.5]).to_dataframe()
          outcomes  observed  expected  residual
        0        0        82      50.0       6.4
        1        1        18      50.0      -6.4
        """
        import pandas as pd

        cells, rows = self._judgement.finished, []
        shares, pooled = cells.reference, cells.mass / cells.mass.sum()
        inflation = cells.mass.sum() / (cells.mass.sum() - self.runs) if cells.two_samples else 1
        for members in self._splits.groups(arguments.whole("groups", groups, minimum=1)):
            seen, due = int(cells.observed[members].sum()), self.runs * shares[members].sum()
            chance = pooled[members].sum()
            spread = np.sqrt(max(self.runs * chance * (1 - chance) * inflation, 1e-12))
            # A group that holds the whole law has no spread by which to measure a shortfall.
            is_certain = np.isclose(chance, 1, rtol=1e-12, atol=0) and seen != round(due)
            residual = np.nan if is_certain else (seen - due) / spread
            rows.append((self._label(cells.values[members]), seen, due, residual))
        return pd.DataFrame(rows, columns=["outcomes", "observed", "expected", "residual"])

    def _repr_html_(self) -> str:
        groups = self.to_dataframe(display.ROWS_SHOWN)
        rows = [
            (outcomes, seen, round(due) if due >= 1000 else due, round(residual, 1))
            for outcomes, seen, due, residual in groups.itertuples(index=False)
        ]
        return display.table(f"Comparison: {self.verdict}", rows, list(groups), [self.explanation])

    def _label(self, values: NDArray) -> str:
        spans = []
        for low, high in zip(values.min(axis=0), values.max(axis=0), strict=True):
            open_ended = high > self._judgement.cells.max_count
            spans.append(f"{low}+" if open_ended else f"{low}" if low == high else f"{low}-{high}")
        return spans[0] if len(spans) == 1 else f"{spans[0]} active, {spans[1]} completed"

    @cached_property
    def _diagnosis(self) -> causes.Diagnosis:
        if self.verdict != "differ" or isinstance(self.expected, Tally):
            return causes.Diagnosis([], [])
        order = self._order if self._order is not None and len(self._order) == self.runs else None
        question, censoring = question_behind(self.expected), self._judgement.censoring
        answer = causes.Answer(question, self.observed, censoring, order, self.expected)
        return causes.diagnose(causes.Failure([answer], self.alpha))

    @property
    def likely_cause(self) -> str | None:
        """For "differ": the simple mistakes under which the outcomes earn "agree", if any."""
        return self._diagnosis.likely_cause

    @property
    def _leans_on_censored_runs(self) -> bool:
        return self._judgement.censoring == "any" and could_hide_an_error(self.observed)

    @cached_property
    def detectable_r0_error(self) -> float | None:
        """The smallest relative excess in r0 that these runs would catch 90% of the time.

        None if the law has no r0 to vary, takes seconds to compute, or hardly depends on r0; or
        if many runs were censored, for reasons that are not known.
        """
        if isinstance(self.expected, Tally) or self._leans_on_censored_runs:
            return None
        cells = self._judgement.cells
        return power.detectable_r0_error(self.expected, cells, self._splits, self.alpha)

    @cached_property
    def remarks(self) -> list[str]:
        """What was not tested or not tried, and any sign that the runs are not independent."""
        found = [*self._on_reading, *remarks.repeated(self.observed, self._order)]
        if self.verdict == "differ":
            return found + self._diagnosis.skipped
        return [
            *remarks.untested(self.observed, self.expected),
            *found,
            *remarks.too_close(self._judgement),
        ]

    @cached_property
    def explanation(self) -> str:
        """What the verdict rests on: where a failure lies, or how much a pass is worth."""
        runs = counted(self.runs, "run")
        head = f"{self.verdict}: p = {self.pvalue:.3g} at alpha = {self.alpha:g}, {runs}"
        return "\n  ".join([head, *self._grounds(), *self.remarks])

    def _grounds(self) -> list[str]:
        if self.verdict == "inconclusive":
            return [self._judgement.doubt or ""]
        if self.verdict == "differ":
            return [*self._diagnosis.lines, *self.departures()]
        worth = f"a shift of {self.detectable:.2g} in probability"
        if self.detectable_r0_error is not None:
            worth = f"an r0 too high by {100 * self.detectable_r0_error:.2g}%, or {worth},"
        proviso = ", if only their size stopped the censored runs" * self._leans_on_censored_runs
        return [f"{worth} would have been caught 90% of the time{proviso}"]

    def departures(self) -> list[str]:
        """The outcomes that are furthest over or under, a line each.

        Examples
        --------
        >>> import experiments
        >>> print(experiments.compare({0: 82, 1: 18}, [0.5, 0.5]).departures()[0])
        over at 0: 82 runs, 50.0 expected (+6.4 sd)
        """
        lines = [*self._impossible_outcomes(), *self._departing_groups()]
        cells = self._judgement.finished  # one rare outcome may be lost in its pooled cell
        due = self.runs * cells.reference
        worst = np.argmax((cells.observed - due) / np.sqrt(due + 1e-9))
        is_runaway = due[worst:].sum() < self.alpha and not cells.two_samples
        if lines and not (is_runaway and self._groups_are_unremarkable):
            return lines
        return [
            f"over at {self._label(cells.values[[worst]])}: "
            f"{counted(cells.observed[worst], 'run')}, {due[worst]:.2g} expected",
            *lines,
        ]

    @property
    def _groups_are_unremarkable(self) -> bool:
        is_possible = not self._judgement.cells.impossible.runs
        return is_possible and self.to_dataframe().residual.abs().max() < _PLAIN_DEPARTURE

    def _impossible_outcomes(self) -> Iterator[str]:
        barred = self._judgement.cells.impossible
        if barred.runs:
            first = barred.values[:_IMPOSSIBLE_LISTED].tolist()
            listed = [str(tuple(row) if len(row) > 1 else row[0]) for row in first]
            listed += ["..."] * (len(barred.values) > len(first))
            listed += ["censored or endless runs"] * bool(barred.tail)
            yield f"impossible under the law: {', '.join(listed)} ({counted(barred.runs, 'run')})"
            if self.observed.endless and barred.tail:
                yield "if Inf marks runs that were stopped at some size, give them as censored"

    def _departing_groups(self) -> Iterator[str]:
        coarse, fine = self.to_dataframe(GROUPS_SHOWN), self.to_dataframe()
        local = fine.residual.abs().max() > _FINE_STANDS_OUT * coarse.residual.abs().max()
        table = fine if local else coarse
        furthest = table.residual.abs().nlargest(_DEPARTURES_LISTED)
        for row in table.loc[sorted(furthest.index[furthest >= _LEAST_DEPARTURE])].itertuples():
            yield (
                f"{'over' if row.residual > 0 else 'under'} at {row.outcomes}: "
                f"{counted(cast(int, row.observed), 'run')}, "
                f"{row.expected:,.1f} expected ({row.residual:+.1f} sd)"
            )

    def __str__(self) -> str:
        return self.explanation

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the residual of each group of outcomes.

        Parameters
        ----------
        ax
            Where to draw; by default, the current axes.

        Examples
        --------
        >>> import experiments
        >>> ax = experiments.compare({0: 82, 1: 18}, [0.5, 0.5]).plot()
        """
        from matplotlib import pyplot

        from experiments.figures.panels import residuals

        ax = ax or pyplot.gca()
        residuals(ax, self.to_dataframe(GROUPS_SHOWN))
        return ax


def judgement_of(result: Comparison) -> Judgement:
    """The test behind a result, for judging it again as one of a family."""
    return result._judgement


def compare(
    observed: Observed, expected: Expected, *, alpha: float = 1e-3, censoring: Censoring = "any"
) -> Comparison:
    """Test whether outcomes follow a law. A correct simulator fails with chance at most `alpha`.

    Parameters
    ----------
    observed
        A count (or a pair) for each run; a table of counts, as a `Tally`, a dict or
        `series.value_counts()`; or an `Estimate`.
    expected
        A `Distribution`; probabilities indexed by count, as an array or a dict, with any
        shortfall from 1 as the tail; a frozen scipy.stats distribution; or one probability.
        Or a second sample, in any of the forms of `observed`.
    alpha
        The chance of a false alarm that is allowed.
    censoring
        What may have stopped the censored runs of a `Tally` that is set against a law. "any"
        allows for runs stopped at a time. "by_size" is more powerful, and is right only if each
        run was stopped at a size that was set before it began.

    Examples
    --------
    >>> import experiments
    >>> experiments.compare([0] * 52 + [1] * 48, [0.5, 0.5]).verdict
    'agree'
    >>> experiments.compare([0] * 82 + [1] * 18, [0.5, 0.5]).verdict
    'differ'
    """
    alpha = arguments.level("alpha", alpha)
    tally, order, on_reading = as_sample(observed)
    law = as_expected(expected, tally.runs)
    if isinstance(law, Tally):
        on_reading += reading_of(as_series(expected), "expected").remarks
    found = judge(tally, law, alpha, checked_censoring(censoring))
    if found.pvalue > alpha and (longer := carried_further(law, largest_count(tally))):
        law, found = longer, judge(tally, longer, alpha, censoring)
    return Comparison(
        verdict=found.verdict,
        pvalue=found.pvalue,
        distance=found.finished.distance,
        runs=tally.runs,
        alpha=alpha,
        detectable=found.detectable,
        observed=tally,
        expected=law,
        _judgement=found,
        _order=order,
        _on_reading=on_reading,
    )


def assert_agrees(
    observed: Observed, expected: Expected, *, alpha: float = 1e-3, censoring: Censoring = "any"
) -> Comparison:
    """`compare`, for a test suite: anything but "agree" raises AssertionError, explained.

    Parameters
    ----------
    observed, expected, alpha, censoring
        As for `compare`.

    Examples
    --------
    >>> import experiments
    >>> experiments.assert_agrees([0] * 52 + [1] * 48, [0.5, 0.5]).verdict
    'agree'
    """
    __tracebackhide__ = True
    result = compare(observed, expected, alpha=alpha, censoring=censoring)
    if result.verdict != "agree":
        raise AssertionError(result.explanation)
    return result
