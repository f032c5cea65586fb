"""The rows of `checks.csv`, and their verdicts as one family."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from experiments.verdicts.comparison import Comparison, is_conclusive

FAMILY_ALPHA = 1e-3


@dataclass(frozen=True)
class Check:
    """One claim, and the evidence for it. A check with no randomness has no p-value or runs."""

    name: str
    verdict: str
    pvalue: float
    distance: float
    runs: int
    detail: str = ""
    conclusive: bool = field(default=True, repr=False)
    comparison: Comparison | None = field(default=None, repr=False)

    @classmethod
    def of(cls, name: str, result: Comparison) -> Check:
        worth = f"would catch a shift of {result.detectable:.2g}"
        evidence = (result.pvalue, result.distance, result.runs)
        return cls(name, result.verdict, *evidence, worth, is_conclusive(result), result)

    @classmethod
    def tested(
        cls, name: str, pvalue: float, distance: float, runs: int, detail: str, conclusive: bool
    ) -> Check:
        verdict = _verdict(pvalue <= FAMILY_ALPHA, conclusive)
        return cls(name, verdict, pvalue, distance, runs, detail, conclusive)

    @classmethod
    def identity(cls, name: str, first: ArrayLike, second: ArrayLike, tolerance: float) -> Check:
        """Two deterministic routes to the same numbers; `tolerance` is their stated accuracy."""
        gap = float(np.max(np.abs(np.asarray(first, dtype=float) - np.asarray(second))))
        detail = f"largest gap {gap:.1e}, allowed {tolerance:g}"
        return cls(name, _verdict(not gap <= tolerance, True), math.nan, gap, 0, detail)


def in_one_line(result: Comparison) -> str:
    """The explanation without its first line, which a row's other columns already give."""
    return "; ".join(line.strip() for line in result.explanation.splitlines()[1:])


def _verdict(rejected: bool, conclusive: bool) -> str:
    return "differ" if rejected else "agree" if conclusive else "inconclusive"


def as_family(checks: Sequence[Check], alpha: float = FAMILY_ALPHA) -> list[Check]:
    """Judge again by Holm's rule, so that correct code fails any check with chance `alpha`."""
    judged = list(checks)
    tested = sorted((c.pvalue, i) for i, c in enumerate(checks) if not math.isnan(c.pvalue))
    rejecting = True
    for rank, (pvalue, index) in enumerate(tested):
        check = checks[index]
        rejecting = rejecting and pvalue <= alpha / (len(tested) - rank)
        detail = check.detail
        if rejecting and (result := check.comparison):
            detail = in_one_line(replace(result, verdict="differ", alpha=alpha))
        judged[index] = replace(check, verdict=_verdict(rejecting, check.conclusive), detail=detail)
    return judged
