"""Judge runs by their own moves, as checks whose p-values may be read at any time."""

import math
from collections.abc import Iterator

from experiments.verdicts.checks import Check
from experiments.verdicts.judgement import verdict_of
from experiments.verdicts.moves import MoveStream, Rate
from experiments.verdicts.moves.stream import TransitionEvidence
from experiments.verdicts.moves.sums import Sums

__all__ = ["HistoryJudge", "Rate"]

_WORTH_TELLING = 0.05  # with a p-value this low, no check claims that one rate fits
_FEW_MOVES = 100


class HistoryJudge(MoveStream):
    """`add` batches of trajectories, and read `checks` and `remarks` whenever they are wanted."""

    def checks(self, alpha: float) -> list[Check]:
        """Whether each move could happen; then each transition's rate and shape, sharing alpha."""
        sums = self.sums
        if sums is None or not (sums.gaps or sums.impossible):
            return []
        each = (check for found in self.evidence(alpha) for check in self._checks_of(found, alpha))
        return [self._only_possible_moves(sums), *each]

    def _only_possible_moves(self, sums: Sums) -> Check:
        total = sums.gaps + sums.impossible
        detail = f"all {total:,} could happen"
        if sums.impossible:
            detail = (
                f"{sums.impossible:,} of {total:,} cannot happen, first {sums.first_impossible}"
            )
        verdict, share = verdict_of(sums.impossible > 0, True), sums.impossible / total
        return Check("moves from row to row", verdict, math.nan, share, self.runs, detail)

    def _checks_of(self, found: TransitionEvidence, alpha: float) -> Iterator[Check]:
        rate, level = found.rate, self.level(alpha)

        def check(name: str, pvalue: float, distance: float, detail: str) -> Check:
            verdict = verdict_of(pvalue <= level, found.conclusive)
            return Check(name, verdict, pvalue, distance, self.runs, detail, found.conclusive)

        worth = steady = "too few moves to catch even a gross error"
        if found.conclusive:
            worth = f"would catch a rate {100 * (found.detectable or 0):.2g}% too high"
            steady = "one rate fits at all times and counts"
        detail = str(rate) if rate.pvalue <= level else f"{rate}; {worth}"
        yield check(f"rate of {rate.transition}", rate.pvalue, abs(rate.factor - 1), detail)

        kind = "waits for" if self._scheme.dt is None else "counts of"
        if self._scheme.dt is None and self.sums and self.sums.ties:
            kind = "steadiness of"  # the waits themselves are not judged
        detail = found.shape if found.shape_pvalue <= max(alpha, _WORTH_TELLING) else steady
        yield check(f"{kind} {rate.transition}", found.shape_pvalue, math.nan, detail)

    @property
    def remarks(self) -> list[str]:
        """What could not be told from the rows."""
        sums, ledgers, dt = self.sums, self.ledgers, self._scheme.dt
        if sums is None or (dt and not sums.gaps):
            each = "event" if dt is None else f"step of {dt:g}"
            return [f"single moves are not judged: that needs a row at every {each}"]
        if sums.lacks_steps:
            return ["single moves are not judged: some steps have no row"]
        found = list(sums.view.remarks())
        if sums.ties and ledgers:
            found.append(
                f"the waits between events are not judged: {sums.ties:,} events have the time of "
                "the one before, as if times were rounded"
            )
        # Less than a standard error of the count costs little power.
        if any(sums.unseen(c) ** 2 > max(each.moves, _FEW_MOVES) for c, each in ledgers.items()):
            found.append(
                "runs stop with moves still to come, so rates a little too high are forgiven; "
                "if they stop at a time, end each with a row at that time"
            )
        return found
