"""The rows of `checks.csv`, and their verdicts as one family."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from experiments.verdicts import remarks
from experiments.verdicts.comparison import Comparison, judgement_of
from experiments.verdicts.judgement import verdict_of

FAMILY_ALPHA = 1e-3
# An allowed gap under the first, or under that share of its tolerance, differs between machines.
_ROUNDING_NOISE, _SLIGHT = 1e-8, 1e-2


@dataclass(frozen=True)
class Check:
    """One claim, and the evidence for it. A check with no randomness has no p-value or runs.

    `of_counts` is false if the comparison's outcomes only stand for something, such as a time.
    """

    name: str
    verdict: str
    pvalue: float
    distance: float
    runs: int
    detail: str = ""
    conclusive: bool = field(default=True, repr=False)
    comparison: Comparison | None = field(default=None, repr=False)
    of_counts: bool = field(default=True, repr=False)

    @classmethod
    def of(cls, name: str, result: Comparison, of_counts: bool = True) -> Check:
        """Its detail is written by `as_family`, once the level is known."""
        conclusive = judgement_of(result).doubt is None
        evidence = (result.pvalue, result.distance, result.runs)
        return cls(name, result.verdict, *evidence, "", conclusive, result, of_counts)

    @classmethod
    def tested(
        cls, name: str, pvalue: float, distance: float, runs: int, detail: str, conclusive: bool
    ) -> Check:
        verdict = verdict_of(pvalue <= FAMILY_ALPHA, conclusive)
        return cls(name, verdict, pvalue, distance, runs, detail, conclusive)

    @classmethod
    def identity(cls, name: str, first: ArrayLike, second: ArrayLike, tolerance: float) -> Check:
        """Two deterministic routes to the same numbers; `tolerance` is their stated accuracy."""
        gap = float(np.max(np.abs(np.asarray(first, dtype=float) - np.asarray(second))))
        agrees = gap <= tolerance
        detail = f"largest gap {gap:.1e}, allowed {tolerance:g}"
        if agrees and gap < max(_ROUNDING_NOISE, _SLIGHT * tolerance):
            gap, detail = 0.0, f"no gap over the {tolerance:g} allowed"
        distance = float(f"{gap:.1e}")
        return cls(name, verdict_of(not agrees, True), math.nan, distance, 0, detail)


def in_one_line(result: Comparison) -> str:
    """The explanation without its first line, which a row's other columns already give."""
    return "; ".join(line.strip() for line in result.explanation.splitlines()[1:])


def as_family(
    checks: Sequence[Check],
    alpha: float = FAMILY_ALPHA,
    *,
    share: float = 1.0,
    with_causes: bool = True,
) -> list[Check]:
    """Judge again by Holm's rule, so that correct code fails any check with chance `alpha`.

    `share` is the part of alpha that the comparisons had, if their p-values were divided by it.
    Checks of the same runs have one cause between them, so they are best judged without their own.
    """
    judged = list(checks)
    tested = sorted((c.pvalue, i) for i, c in enumerate(checks) if not math.isnan(c.pvalue))
    rejecting = True
    for rank, (pvalue, index) in enumerate(tested):
        check = checks[index]
        rejecting = rejecting and pvalue <= alpha / (len(tested) - rank)
        judged[index] = replace(
            check,
            verdict=verdict_of(rejecting, check.conclusive),
            detail=_detail(check, rejecting, alpha * share, len(tested), with_causes),
        )
    return judged


def _detail(check: Check, rejected: bool, alpha: float, tests: int, with_cause: bool) -> str:
    result = check.comparison
    if result is None:
        return check.detail
    if rejected and check.of_counts and with_cause:
        return in_one_line(replace(result, verdict="differ", alpha=alpha))
    if rejected:
        return "; ".join(result.departures())
    judgement = judgement_of(result)
    # An error in this row alone must pass the first and strictest of Holm's steps.
    worth = f"would catch a shift of {judgement.detectable_at(alpha / tests):.2g}"
    untested = remarks.untested(result.observed, result.expected)
    return "; ".join([judgement.doubt or worth, *(untested if check.of_counts else ())])
