"""The test itself: from outcomes and what was expected, to a verdict."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from experiments.verdicts import censoring
from experiments.verdicts.cells import Cells, align, refuse_other_kind
from experiments.verdicts.inputs import MIN_RUNS
from experiments.verdicts.shifts import detectable_shift
from experiments.verdicts.splits import Splits
from theory import Distribution
from theory.results.tally import Tally

# What may have stopped the censored runs: anything, or only a size set before each run began.
Censoring = Literal["any", "by_size"]

MAX_DETECTABLE = 0.4  # runs that could miss a larger shift cannot earn "agree"


def checked_censoring(given: str) -> Censoring:
    if given not in ("any", "by_size"):
        raise ValueError(f"censoring must be 'any' or 'by_size', got {given!r}")
    return "any" if given == "any" else "by_size"


def verdict_of(rejected: bool, conclusive: bool) -> str:
    return "differ" if rejected else "agree" if conclusive else "inconclusive"


@dataclass(frozen=True, eq=False)
class Judgement:
    """`finished` is `cells` with any censored runs finished at random.

    `blind_share` of the runs would be stopped too soon to show which half of the law they end in.
    """

    cells: Cells
    finished: Cells
    splits: Splits
    pvalue: float
    finished_pvalue: float
    blind_share: float
    alpha: float
    censoring: Censoring

    @property
    def verdict(self) -> str:
        return verdict_of(self.pvalue <= self.alpha, self.doubt is None)

    @cached_property
    def detectable(self) -> float:
        return self.detectable_at(self.alpha)

    def detectable_at(self, alpha: float) -> float:
        shift = detectable_shift(self.splits, self.cells.runs, alpha)
        telling = 1 - self.blind_share
        return shift / telling if shift < telling else 1.0

    @cached_property
    def doubt(self) -> str | None:
        """Why outcomes that do not differ would still not earn "agree"."""
        cells = self.cells
        if self.finished_pvalue <= self.alpha < self.pvalue:
            by_size = "; if each had a size limit, set censoring to by_size"
            remedy = "" if cells.two_samples else by_size
            return (
                "the verdict hangs on the censored runs: the outcomes differ if those would have "
                f"ended like any run of their size (p = {self.finished_pvalue:.3g}), which need "
                f"not be so if they were stopped at a time{remedy}"
            )
        if min(cells.runs, cells.other_runs or cells.runs) < MIN_RUNS:
            return f"the runs are too few to earn agreement, which takes at least {MIN_RUNS}"
        if self.detectable > MAX_DETECTABLE:
            stopped = ", or were stopped too early," * (self.blind_share > 0)
            return f"the runs are too few{stopped} to catch even a gross error"
        if not self.splits.start.size and cells.values[cells.mass.argmax(), 0] > cells.max_count:
            return "nearly all of the law lies past max_count, or past where runs were stopped"
        return None


def judge(
    observed: Tally, expected: Distribution | Tally, alpha: float, stopped: Censoring = "any"
) -> Judgement:
    refuse_other_kind(observed, expected)
    observed = censoring.with_common_limit_pooled(observed)
    if isinstance(expected, Tally):
        expected = censoring.with_common_limit_pooled(expected)
        if observed.at_least or expected.at_least:
            samples = censoring.finished_samples(observed, expected)
            as_finished = judge(samples.first, samples.second, alpha)
            return replace(as_finished, pvalue=samples.pvalue, blind_share=samples.blind_share)

    cells = align(observed, expected)
    finished, splits = censoring.finished_at_random(cells), Splits.of(cells)
    pvalue = finished_pvalue = 0.0
    if not cells.impossible.runs:
        pvalue = finished_pvalue = float(splits.pvalue(finished.observed))
        if cells.unfinished.any() and stopped == "any":
            pvalue = splits.largest_pvalue(cells.observed, cells.unfinished)
    first_half = slice(splits.middle[0] if splits.middle.size else None)
    blind_share = float(censoring.share_with_limit(cells)[first_half].sum())
    return Judgement(cells, finished, splits, pvalue, finished_pvalue, blind_share, alpha, stopped)
