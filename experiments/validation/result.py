"""What validating a simulator finds."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import pandas as pd

from experiments.verdicts.causes import Diagnosis
from experiments.verdicts.checks import Check
from experiments.verdicts.sequential import verdict_of_family
from theory.results import display
from theory.wording import counted

_COLUMNS = ["name", "verdict", "pvalue", "distance", "runs", "detail"]
_DIFFERENCES_SHOWN = 4
_DEPARTURES_SHOWN = 3  # of each difference; its row of the table has them all


@dataclass(frozen=True, eq=False)
class Validation:
    """The result of `validate`. Printing it gives the explanation.

    Attributes
    ----------
    verdict
        "differ" if any check does; "agree" if none does, and some test had the power to catch a
        gross error; otherwise "inconclusive".
    likely_cause
        For "differ": a simple mistake under which the output earns "agree", if there is one.
    runs
        How many were judged.
    checks
        A row for each, with its name, verdict, pvalue, distance, runs and detail.
    explanation
        The verdict, what was and was not tested, and how the output was read.

    Examples
    --------
    >>> import experiments, theory
    >>> import pandas as pd
    >>> runs = pd.DataFrame({"size": [1, 2], "count": [510, 490]})
    >>> result = experiments.validate(runs, theory.ChainBinomial(0.5), population=2)
    >>> result.verdict, result.runs
    ('agree', 1000)
    """

    verdict: str
    likely_cause: str | None
    runs: int
    checks: pd.DataFrame = field(repr=False)
    explanation: str = field(repr=False)

    def __str__(self) -> str:
        return self.explanation

    def _repr_html_(self) -> str:
        cause = [f"Likely cause: {self.likely_cause}"] if self.likely_cause else []
        notes = [*cause, "Print this result for what was tested, and how the output was read."]
        return display.table_of_checks(f"Validation: {self.verdict}", self.checks, notes)


def validation_of(
    checks: Sequence[Check],
    diagnosis: Diagnosis,
    runs: int,
    alpha: float,
    reading: Sequence[str],
    notes: Sequence[str],
    caveats: Sequence[str] = (),
) -> Validation:
    """`caveats` limit what the verdict claims, so they stand in its line."""
    verdict, cause = verdict_of_family(checks), diagnosis.likely_cause
    head = (
        f"{verdict}: {counted(runs, 'run')}, {counted(len(checks), 'check')} at alpha = {alpha:g}"
    )
    head = "; ".join([head, *caveats])
    lines = [head, *diagnosis.lines, *_differences(checks), *_others(checks), *filter(None, notes)]
    table = pd.DataFrame(
        [[getattr(c, name) for name in _COLUMNS] for c in checks], columns=_COLUMNS
    )
    return Validation(verdict, cause, runs, table, "\n".join(["\n  ".join(lines), *reading]))


def _differences(checks: Sequence[Check]) -> Iterator[str]:
    """Broken invariants come first, and then the surest."""
    failed = [check for check in checks if check.verdict == "differ"]
    failed.sort(key=lambda check: -1 if math.isnan(check.pvalue) else check.pvalue)
    for check in failed[:_DIFFERENCES_SHOWN]:
        evidence = "" if math.isnan(check.pvalue) else f" (p = {check.pvalue:.2g})"
        parts = check.detail.split("; ")
        furthest = sorted(parts, key=_deviations, reverse=True)[:_DEPARTURES_SHOWN]
        detail = "; ".join(part for part in parts if part in furthest)
        yield f"differs: {check.name}{evidence}: {detail}"
    if others := failed[_DIFFERENCES_SHOWN:]:
        yield f"also differ: {'; '.join(check.name for check in others)}"


def _deviations(departure: str) -> float:
    found = re.search(r"([\d.]+) sd\)$", departure)
    return float(found[1]) if found else math.inf


def _others(checks: Sequence[Check]) -> Iterator[str]:
    if passed := [check for check in checks if check.verdict == "agree"]:
        yield f"tested, and agree: {'; '.join(check.name for check in passed)}"
    for check in (check for check in passed if check.comparison and check.of_counts):
        yield from (
            f"{check.name}: {part}" for part in check.detail.split("; ") if "not tested" in part
        )
    doubts = defaultdict(list)
    for check in (check for check in checks if check.verdict == "inconclusive"):
        parts = check.detail.split("; ")
        doubts[parts[0] if check.comparison else parts[-1]].append(check.name)
    for doubt, names in doubts.items():
        yield f"inconclusive: {'; '.join(names)} ({doubt})"
