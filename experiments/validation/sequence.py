"""Running a user's function until the stopping rule, or the clock, says enough."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

from experiments.files.runs.output import Asked, Wanted
from experiments.validation import returned
from experiments.validation.calling import Caller
from experiments.validation.evidence import ROWS_AT_ONCE
from experiments.validation.judging import Judge, Round, placeholder
from experiments.validation.result import Validation
from experiments.verdicts.causes import Diagnosis
from experiments.verdicts.censoring import could_hide_an_error, with_common_limit_pooled
from experiments.verdicts.inputs import MIN_RUNS
from experiments.verdicts.sequential import Decision, StoppingRule

_RUNS_REPLAYED = 12  # to see whether a seed gives the same run again
_RUNS_FOR_A_CAUSE, _MORE_LOOKS_FOR_A_CAUSE = 64, 4
# The most runs, where nothing says how many would catch the error. Histories may stop sooner.
_RUNS_BY_DEFAULT, _RUNS_BY_DEFAULT_WITH_HISTORIES = 10_000, 100_000


class Limits(NamedTuple):
    runs: int | None
    r0_error: float | None
    seconds: float | None


class _Look(NamedTuple):
    found: Round
    decision: Decision
    diagnosis: Diagnosis


@dataclass
class SequentialTest:
    """Runs are read in groups that hang on their order alone, so any workers give one result."""

    caller: Caller
    judge: Judge
    wanted: Wanted
    limits: Limits

    def __post_init__(self) -> None:
        self._results = self.caller.results()
        self._deadline = time.monotonic() + (self.limits.seconds or math.inf)
        self._runs = 0
        self._first_runs: list[tuple[int, returned.Run]] = []
        self._reading: list[str] = []
        self._of_one_row: bool | None = None
        self._questions: list[Asked] = []
        self._planned: dict[Asked, int | None] = {}

    def validation(self) -> Validation:
        self.caller.limit = self.limits.runs or sys.maxsize
        with closing(self._results):
            self._take(min(MIN_RUNS, self.caller.limit), as_pilot=True)
            last = None if self._out_of_time else self._last_look()
        if last is None:
            return self._cut_short()
        reason = last.decision.reason
        if not last.decision.stop:
            reason = f"stopped after {self.limits.seconds:g} seconds; {reason}"
        remarks = [reason, *self._on_replay(), *self.caller.remarks]
        checks = [c for c in last.decision.checks if c.name not in map(str, last.found.skipped)]
        return self.judge.result(checks, last.found, last.diagnosis, self._reading, remarks)

    def _last_look(self) -> _Look | None:
        planning_began = time.monotonic()
        rule, last = self._rule(), None
        self._deadline += time.monotonic() - planning_began  # or laws could leave no time for runs
        self.caller.limit = rule.looks[-1]
        looks = (runs for runs in rule.looks if runs >= self._runs)
        for runs in looks:
            if not self._take(runs):
                break
            last = self._look(rule, runs)
            if last.decision.stop or self._out_of_time:
                break
        return last and self._with_a_cause(rule, last)

    def _with_a_cause(self, rule: StoppingRule, first: _Look) -> _Look:
        """A gross error shows in fewer runs than it takes for its cause to earn "agree"."""
        last = first
        for _ in range(_MORE_LOOKS_FOR_A_CAUSE):
            wanted = min(max(2 * self._runs, _RUNS_FOR_A_CAUSE), rule.looks[-1])
            runs = next(runs for runs in rule.looks if runs >= wanted)
            if not (last.diagnosis.wants_more_runs and runs > self._runs and self._take(runs)):
                break
            if (later := self._look(rule, runs)).decision.verdict != "differ":
                break
            reason = f"differed at {first.decision.runs:,} runs, and went on to find the cause"
            last = later._replace(decision=later.decision._replace(reason=reason))
        return last

    @property
    def _out_of_time(self) -> bool:
        return time.monotonic() > self._deadline

    def _take(self, runs: int, as_pilot: bool = False) -> bool:
        """Read runs until there are so many. False if the time ran out first."""
        group, rows = [], 0
        while self._runs < runs:
            seed, result = next(self._results)
            group.append((seed, returned.run_of(result, seed)))
            self._runs, rows = self._runs + 1, rows + returned.rows_in(group[-1][1])
            most = None if self.caller.limit == sys.maxsize else self.caller.limit
            self.judge.activity.show("Running the simulator", self._runs, most)
            if self._out_of_time and self._runs < runs and not as_pilot:
                return False
            if rows >= ROWS_AT_ONCE or self._runs == runs or self._out_of_time:
                self._read(group)
                group, rows = [], 0
                if as_pilot:
                    break
        return True

    def _read(self, group: list[tuple[int, returned.Run]]) -> None:
        if self._of_one_row is None:
            self._of_one_row = all(returned.rows_in(run) == 1 for _, run in group)
            self._first_runs, of_one_row = group[:_RUNS_REPLAYED], self._of_one_row
            self.judge.read_again = lambda wanted: returned.output_of(
                self._first_runs, wanted, of_one_row
            )
        output = returned.output_of(group, self.wanted, self._of_one_row)
        before = self.judge.evidence.runs
        self.judge.evidence.add(output)
        if self.judge.evidence.runs - before != len(group):
            raise ValueError("the simulator must return one run for each seed, in the same form")
        if not before:
            self._reading = returned.described(output)

    def _rule(self) -> StoppingRule:
        judge, (runs, r0_error, _) = self.judge, self.limits
        found, histories = judge.ask(), judge.evidence.histories
        self._questions = list(found.compared)
        own = 2 * len(histories.ledgers) if histories else 0
        enough = None
        if r0_error and found.compared:
            judge.activity.show("Planning the runs")
            checks = len(found.compared) + own
            self._planned = _reach_of_answers(found) or dict.fromkeys(found.compared)
            enough = judge.expected.runs_to_catch(
                r0_error, self._planned, found.sampled, judge.alpha, checks
            )
        if not (found.compared or own):
            runs = self._runs  # more of the same would answer nothing
        elif not (runs or enough or self.limits.seconds):
            runs = _RUNS_BY_DEFAULT_WITH_HISTORIES if own else _RUNS_BY_DEFAULT
        return StoppingRule(judge.alpha, r0_error, enough and max(enough, self._runs), runs)

    def _look(self, rule: StoppingRule, runs: int) -> _Look:
        found, evidence = self.judge.ask(), self.judge.evidence
        lost = [
            placeholder(q, found.skipped[q], runs) for q in self._questions if q in found.skipped
        ]
        checks = [*evidence.invariants(), *found.checks(), *lost]
        decision = rule.look(runs, checks, evidence.histories, self._is_as_planned(found))
        return _Look(found, decision, self.judge.diagnosis(decision.checks, found))

    def _is_as_planned(self, found: Round) -> bool:
        reach = _reach_of_answers(found)
        return all(
            asked in reach and (reach[asked] or math.inf) >= (limit or math.inf)
            for asked, limit in self._planned.items()
            if asked in found.compared
        )

    def _cut_short(self) -> Validation:
        """The clock favours quick runs, which are the small ones, so tallies are not judged."""
        evidence, judge = self.judge.evidence, self.judge
        own = evidence.histories.checks(judge.alpha) if evidence.histories else []
        found = Round(
            evidence.runs, skipped=dict.fromkeys(evidence.answers.tallies, "the time ran out")
        )
        reason = f"stopped after {self.limits.seconds:g} seconds, before the first look"
        checks = [*evidence.invariants(), *own]
        return judge.result(checks, found, judge.diagnosis(checks, found), self._reading, [reason])

    def _on_replay(self) -> Iterator[str]:
        """Whether the first seeds give their runs again."""
        for seed, run in self._first_runs if not self._out_of_time else ():
            if not returned.are_alike(run, returned.run_of(self.caller.again(seed), seed)):
                yield (
                    "the simulator ignores its seed, or has randomness that the seed does not set: "
                    "one seed gave two different runs, so this result cannot be replayed"
                )
                return


def _reach_of_answers(found: Round) -> dict[Asked, int | None]:
    """The questions whose power can be planned, each with the count at which runs are stopped."""
    return {
        asked: with_common_limit_pooled(comparison.observed).max_count
        for asked, comparison in found.compared.items()
        if not could_hide_an_error(comparison.observed)
    }
