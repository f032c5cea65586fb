"""When to stop running a simulator, with a false-alarm bound that holds over all the looks.

The looks are at numbers of runs that are fixed before the first run. A test of tallies is valid
at one look only, so each look has its own share of alpha. Tests of histories hold at any time.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from experiments.verdicts.cells import align, cells_of, flat_law
from experiments.verdicts.checks import Check, as_family
from experiments.verdicts.histories import HistoryJudge
from experiments.verdicts.inputs import MIN_RUNS
from experiments.verdicts.judgement import MAX_DETECTABLE, verdict_of
from experiments.verdicts.power import rescaled_law, runs_needed
from experiments.verdicts.shifts import detectable_shift
from experiments.verdicts.splits import Splits
from theory import Distribution
from theory.results.tally import Tally

MOST_RUNS = 1_000_000  # where nothing else would end the runs
SECOND_SAMPLE_RATIO = 10  # then its noise costs only a tenth more of the user's runs
_GROWTH = 1.5  # from one look to the next
_LAST_LOOKS_SHARE = 0.5  # of alpha; a correct simulator pays for this look and no other
_PILOT_GROUPS = 16
# A pilot this many times the answer leaves it about 12% uncertain, which the margin covers.
_PILOT_RATIO, _PILOT_MARGIN = 20, 1.25
_TWO_SAMPLES_CAN_AGREE = 60  # runs


class Decision(NamedTuple):
    """`checks` are judged as one family, with p-values that allow for the other looks."""

    stop: bool
    verdict: str
    checks: list[Check]
    reason: str
    runs: int


def verdict_of_family(checks: Sequence[Check]) -> str:
    """Invariants alone cannot earn "agree": some test of a law must have."""
    return verdict_of(
        any(check.verdict == "differ" for check in checks),
        any(check.verdict == "agree" and not math.isnan(check.pvalue) for check in checks),
    )


@dataclass(frozen=True)
class StoppingRule:
    """`enough` runs let the tallies catch an error of `r0_error`; `runs` is the most allowed."""

    alpha: float
    r0_error: float | None
    enough: int | None = None
    runs: int | None = None

    @cached_property
    def looks(self) -> tuple[int, ...]:
        last = min(self.enough or math.inf, self.runs or MOST_RUNS)
        steps = range(math.ceil(math.log(last, _GROWTH)) + 1)
        return tuple(sorted({math.ceil(last / _GROWTH**step) for step in steps}))

    def share_at(self, runs: int) -> float:
        """The share of alpha that the tallies have at a look. The shares sum to 1."""
        *earlier, last = self.looks
        if runs not in self.looks:
            raise ValueError(f"a look must be at one of {self.looks} runs, got {runs}")
        if runs == last:
            return _LAST_LOOKS_SHARE if earlier else 1.0
        return (1 - _LAST_LOOKS_SHARE) / len(earlier)

    def look(
        self,
        runs: int,
        checks: Sequence[Check],
        histories: HistoryJudge | None = None,
        as_planned: bool = True,
    ) -> Decision:
        """Decide from the checks of the first `runs` runs, and from the same runs' histories.

        `as_planned` is false if censoring hides something that `enough` counted on.
        """
        share = self.share_at(runs)
        family = [replace(c, pvalue=float(np.minimum(c.pvalue / share, 1))) for c in checks]
        detectable = None
        if histories is not None:
            own, others = 2 * len(histories.ledgers), sum(not math.isnan(c.pvalue) for c in checks)
            level = self.alpha * own / (own + others) if own else self.alpha
            family += histories.checks(level)
            detectable = histories.detectable_r0_error(level)
        family = as_family(family, self.alpha, share=share, with_causes=False)
        verdict = verdict_of_family(family)
        stop, reason = self._reason(runs, verdict, detectable, as_planned)
        return Decision(stop, verdict, family, reason, runs)

    def _reason(
        self, runs: int, verdict: str, detectable: float | None, as_planned: bool
    ) -> tuple[bool, str]:
        if verdict == "differ":
            return True, "stopped at the first look that showed a difference"
        wanted = abs(self.r0_error or 0)
        are_enough = bool(wanted and self.enough and runs >= self.enough)
        if are_enough and as_planned:
            detectable = min(wanted, detectable or wanted)
        hindrance = "the runs are too few to rule out" if as_planned else "censored runs may hide"
        worth = f"{hindrance} the error in r0 that was asked for"
        if detectable is not None:
            worth = f"an r0 wrong by {100 * detectable:.2g}% would have been caught 90% of the time"
            if verdict == "agree" and detectable <= wanted:
                return True, f"stopped once {worth}"
        last = runs == self.looks[-1]
        end = "the runs that were planned" if are_enough else "the most runs allowed"
        limit = f"stopped at {end}" if last else "more runs would tell more"
        return last, f"{limit}; {worth}" if wanted or detectable else limit


def _level(alpha: float, checks: int) -> float:
    """What one check is sure to have at the last look."""
    return alpha * _LAST_LOOKS_SHARE / checks


def runs_to_catch(
    r0_error: float, laws: Sequence[Distribution], alpha: float, checks: int
) -> int | None:
    """The runs at which one of these laws, in a family of `checks`, catches the error either way.

    None if no law does: it has no r0 to vary, or hardly depends on it.
    """
    factors = [1 + error for error in (r0_error, -r0_error) if error > -1]
    options = []
    for law in laws:
        with suppress(ValueError, ArithmeticError):
            options.append((law, [rescaled_law(law, factor) for factor in factors]))
    if not options:
        return None
    # Measuring power is slow, so it is done only for the law that the error moves furthest.
    law, others = max(options, key=lambda option: min(_apart(option[0], o) for o in option[1]))
    try:
        needed = [runs_needed(law, alternative=o, alpha=_level(alpha, checks)) for o in others]
    except ValueError:
        return None
    return _able_to_agree(law, max(needed), alpha)


def _apart(first: Distribution, second: Distribution) -> float:
    """Hellinger's squared distance, to which the runs needed are about inverse."""
    roots = (np.sqrt(flat_law(law, first.max_count)) for law in (first, second))
    return float(np.sum(np.subtract(*roots) ** 2))


def _able_to_agree(law: Distribution, runs: int, alpha: float) -> int:
    cells, runs = cells_of(law, law.max_count), max(runs, MIN_RUNS)
    while detectable_shift(Splits.of(cells, runs), runs, alpha) > MAX_DETECTABLE:
        runs += max(runs // 10, 1)
    return runs


def runs_to_catch_by_samples(
    pairs: Sequence[tuple[Tally, Tally]], alpha: float, checks: int
) -> int | None:
    """The same with no exact law, from pilot samples without and with the error.

    The runs are to be set against a fresh sample `SECOND_SAMPLE_RATIO` times as large. None if
    the pilots are too small to tell.
    """
    if not pairs:
        return None
    law, other = max((_coarse_laws(*pair) for pair in pairs), key=lambda laws: _apart(*laws))
    try:
        # The real test has finer groupings too, which take about half of its alpha.
        needed = runs_needed(law, alternative=other, alpha=_level(alpha, checks) / 2)
    except ValueError:  # they are too alike
        return None
    if _PILOT_RATIO * needed > min(sample.runs for pair in pairs for sample in pair):
        return None
    needed = math.ceil(needed * _PILOT_MARGIN * (1 + 1 / SECOND_SAMPLE_RATIO))
    return max(needed, _TWO_SAMPLES_CAN_AGREE)


def _coarse_laws(first: Tally, second: Tally) -> tuple[Distribution, Distribution]:
    cells = align(first, second)
    groups = Splits.of(cells, max_groups=_PILOT_GROUPS).groups()

    def law(counts: np.ndarray) -> Distribution:
        # Half a run more, so that no group is taken to be impossible.
        sums = np.array([counts[members].sum() + 0.5 for members in groups])
        return Distribution(sums / sums.sum())

    return law(cells.observed), law(cells.mass - cells.observed)
