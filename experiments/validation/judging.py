"""From evidence to checks, and from judged checks to a result."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

from experiments.files.runs.folders import output_at
from experiments.files.runs.output import CHAIN_LENGTH, FINAL_SIZE, Asked, Output, Wanted
from experiments.validation.evidence import Evidence
from experiments.validation.expected import Expected, NoSecondSample
from experiments.validation.missing import on_a_missing_compartment
from experiments.validation.progress import Activity
from experiments.validation.result import Validation, validation_of
from experiments.validation.subject import Subject
from experiments.verdicts import causes
from experiments.verdicts.cells import cut_at
from experiments.verdicts.censoring import could_hide_an_error
from experiments.verdicts.checks import Check, as_family
from experiments.verdicts.comparison import Comparison, compare
from experiments.verdicts.judgement import Censoring
from experiments.verdicts.sequential import verdict_of_family
from theory import Distribution
from theory.observations.text_table import Options
from theory.questions.question import Question
from theory.results.tally import Tally

_OUTBREAKS_THAT_MUST_SHOW = 10  # expected; none comes with chance under 0.0001
_CAUGHT = "would have been caught 90% of the time"
_MANY_UNFINISHED = 0.1  # of the runs


@dataclass
class Round:
    """The questions, put once to the runs so far. `skipped` says why any has no comparison."""

    runs: int
    compared: dict[Asked, Comparison] = field(default_factory=dict)
    skipped: dict[Asked, str] = field(default_factory=dict)

    @property
    def sampled(self) -> list[Asked]:
        return [asked for asked, c in self.compared.items() if isinstance(c.expected, Tally)]

    def checks(self) -> list[Check]:
        return [check_of(asked, comparison) for asked, comparison in self.compared.items()]


class Judged(NamedTuple):
    validation: Validation
    found: Round
    checks: list[Check]


def check_of(asked: Asked, comparison: Comparison) -> Check:
    return Check.of(str(asked), comparison, asked.question != "extinction_probability")


@dataclass
class Judge:
    """`read_again` gives the output from its start, if it can be read twice."""

    evidence: Evidence
    expected: Expected
    alpha: float
    censoring: Censoring = "any"
    max_count: int | None = None
    activity: Activity = field(default_factory=Activity)
    read_again: Callable[[Wanted], Output] | None = None

    @property
    def _by_histories(self) -> bool:
        """If each move is judged exactly, a second sample has nothing to add but the clock."""
        evidence, histories = self.evidence, self.evidence.histories
        if histories is None or not evidence.has_every_compartment or evidence.starts_a_step_late:
            return False
        return histories.detectable_r0_error(self.alpha) is not None

    def ask(self) -> Round:
        self.activity.show("Testing the runs")
        evidence, found = self.evidence, Round(self.evidence.runs)
        against: dict[Asked, Distribution | Tally | None] = {}
        for asked in sorted(evidence.answers.tallies, key=lambda asked: asked.at or 0):
            if why := evidence.why_unanswered(asked):
                found.skipped[asked] = why
            elif asked.at != 0:
                against[asked] = self.expected.law(asked)
        lawless = [asked for asked, law in against.items() if law is None]
        why = "no exact law is within reach, and the single moves say more"
        if lawless and not self._by_histories:
            try:
                against |= self.expected.second_sample(lawless, evidence.runs)
                why = "there is no exact law, and our own runs grow too large to tell"
            except NoSecondSample as reason:
                why = f"no exact law is within reach, and {reason}"
        for asked, other in against.items():
            if other is None:
                found.skipped[asked] = why
            else:
                tally = cut_at(evidence.tally(asked), self.max_count)
                found.compared[asked] = compare(
                    tally, other, alpha=self.alpha, censoring=self.censoring
                )
        return found

    def of_files(
        self, files: Sequence[Path], wanted: Wanted, sheet: str | None, options: Options
    ) -> Judged:
        read = partial(output_at, files, sheet=sheet, options=options)
        if all(file.is_file() for file in files):  # a pipe can be read only once
            self.read_again = read
        return self.of_output(read(wanted))

    def of_output(self, output: Output) -> Judged:
        """The questions and the histories as one family, for runs that are looked at only once."""
        self.activity.show("Reading the output")
        self.evidence.add(output)
        if not self.evidence.runs:
            raise ValueError("the output holds no runs")
        found, histories = self.ask(), self.evidence.histories
        own = histories.checks(self.alpha) if histories else []
        checks = [*self.evidence.invariants(), *found.checks(), *own]
        checks = as_family(checks, self.alpha, with_causes=False)
        verdict = verdict_of_family(checks)
        if self.evidence.as_lengths and verdict == "differ":
            self._refuse_lengths_as_sizes()
        worth = [self._worth(found)] if verdict == "agree" else []
        result = self.result(checks, found, self.diagnosis(checks, found), output.describe(), worth)
        return Judged(result, found, checks)

    def _refuse_lengths_as_sizes(self) -> None:
        tally, law = self.evidence.tally(FINAL_SIZE), self.expected.law(CHAIN_LENGTH)
        if law is not None and compare(tally, law, alpha=self.alpha).verdict == "agree":
            option = self.evidence.as_lengths or ""
            raise ValueError(
                "the column has no name, and its values fit as chain lengths but not as final "
                f"sizes; give {option}, or {option.replace('length', 'size', 1)}"
            )

    def _worth(self, found: Round) -> str:
        """How small an error a single look would have caught: in r0, if that can be said."""
        histories = self.evidence.histories
        error = histories.detectable_r0_error(self.alpha) if histories else None
        if error is None and (sizes := found.compared.get(FINAL_SIZE)):
            error = sizes.detectable_r0_error
        if error is not None:
            return f"an r0 too high by about {100 * error:.2g}% {_CAUGHT}"
        whole = [c for c in found.compared.values() if not could_hide_an_error(c.observed)]
        if shift := min((c.detectable for c in whole if c.verdict == "agree"), default=None):
            return f"a shift of about {shift:.2g} in the chances of what was tested {_CAUGHT}"
        return "censored runs may hide an error in r0" if len(whole) < len(found.compared) else ""

    def result(
        self,
        checks: Sequence[Check],
        found: Round,
        diagnosis: causes.Diagnosis,
        reading: Sequence[str],
        remarks: Sequence[str],
    ) -> Validation:
        notes = [
            *remarks,
            *(line for line in self.evidence.repeats() if line != diagnosis.likely_cause),
            *(self._on_lost_runs_and_rows(checks, found) if not diagnosis.causes else ()),
            *self._on_counts_that_fall_short(),
            *self._on_the_order_in_a_step(checks),
            *_on_second_samples(found),
            *_on_skipped(found.skipped),
            *self.evidence.notes(),
            *diagnosis.skipped,
        ]
        caveats = list(self._caveats(checks, found))
        return validation_of(checks, diagnosis, found.runs, self.alpha, reading, notes, caveats)

    def _caveats(self, checks: Sequence[Check], found: Round) -> Iterator[str]:
        evidence = self.evidence
        if (share := evidence.unfinished / max(evidence.runs, 1)) >= _MANY_UNFINISHED:
            yield f"{share:.0%} of the runs are unfinished"
        by_moves = evidence.histories is not None and bool(evidence.histories.ledgers)
        if verdict_of_family(checks) != "agree" or by_moves:
            return
        times = [asked.at for asked in found.compared if asked.at is not None]
        if evidence.has_times and not times:
            yield "the pace was not tested, so every rate could be wrong by one factor"
        elif times and len(times) == len(found.compared):
            yield f"nothing after time {max(times):g} was tested"

    def _on_lost_runs_and_rows(self, checks: Sequence[Check], found: Round) -> Iterator[str]:
        """Ways of saving runs that make a correct simulator differ, where no cause is confirmed."""
        if verdict_of_family(checks) == "differ":
            yield from _on_missing_small_outbreaks(found)
            yield from self.evidence.paths.endings.remarks() if self.evidence.paths else ()

    def _on_counts_that_fall_short(self) -> Iterator[str]:
        evidence, people = self.evidence, self.evidence.subject.at_risk
        broken = evidence.paths and not evidence.paths.invariants.counts_hold
        if broken and people and self.read_again:
            wanted = evidence.subject.wanted(evidence.use)
            yield from on_a_missing_compartment(self.read_again, wanted, people)

    def _on_the_order_in_a_step(self, checks: Sequence[Check]) -> Iterator[str]:
        """No model has another order, so it cannot be confirmed as a cause."""
        subject, histories = self.evidence.subject, self.evidence.histories
        if not (histories and subject.dt and verdict_of_family(checks) == "differ"):
            return
        if len(subject.arrows.infected) > 1:
            return
        staying = 1 - subject.dt / subject.life
        for channel, rate in zip(histories.ledgers, histories.rates(self.alpha), strict=True):
            if channel.is_contact and rate.low < staying < rate.high < 1:
                mistake = (
                    "recovery comes first in a step, and only those who remain infect, which would "
                    f"make infection about {staying:.3g} times the model's"
                )
            elif not channel.is_contact and channel.source in subject.infected and rate.low > 1:
                mistake = "new cases can recover in the step of their infection"
            else:
                continue
            yield (
                f"a possible cause, which was not tested: {mistake}; the model draws all of a "
                "step's moves from the counts at its start"
            )

    def diagnosis(self, checks: Sequence[Check], found: Round) -> causes.Diagnosis:
        evidence = self.evidence
        if verdict_of_family(checks) != "differ":
            return causes.Diagnosis([], [])
        if evidence.paths and not evidence.paths.invariants.counts_hold:
            return _plainly("another population", evidence.paths.invariants.likely_cause)
        if repeats := next(evidence.repeats(), None):  # any other cause would fit only their noise
            return _plainly("repeated runs", repeats)
        answers, setting = list(self._answers(found)), causes.Setting.of(evidence.subject.base)
        return causes.diagnose(
            causes.Failure(answers, self.alpha, evidence.histories, setting, self._sample),
            lambda name: self.activity.show(f"Looking for the cause: {name}"),
        )

    def _sample(self, question: Question) -> Tally:
        """Our own simulator's answer, under a model that may be the true one."""
        asked = Asked(question.name, question.at, question.compartment)
        setting = (question.population, question.initial, question.immune)
        other = self.expected.of(Subject.of(question.model, *setting))
        if (answer := other.second_sample([asked], self.evidence.runs).get(asked)) is None:
            raise ValueError("our own runs grow too large to tell")
        return answer

    def _answers(self, found: Round) -> Iterator[causes.Answer]:
        for asked, comparison in found.compared.items():
            try:
                question = self.evidence.subject.question(asked)
            except ValueError:  # theory has no such question
                continue
            order = self.evidence.answers.in_order(asked)
            yield causes.Answer(
                question, comparison.observed, self.censoring, order, comparison.expected
            )
        if (starts := self.evidence.other_starts) is not None:
            yield causes.Answer(
                self.evidence.subject.question(Asked("active_infections", 0)), starts
            )


def _plainly(name: str, text: str | None) -> causes.Diagnosis:
    """A cause that the rows show outright."""
    return causes.Diagnosis([causes.Named(name, text, None)] if text else [], [])


def placeholder(asked: Asked, why: str, runs: int) -> Check:
    """Keeps a question's share of alpha from passing to the others at a later look."""
    return Check(str(asked), "inconclusive", 1.0, math.nan, runs, why, conclusive=False)


def _on_missing_small_outbreaks(found: Round) -> Iterator[str]:
    sizes = found.compared.get(FINAL_SIZE)
    if sizes is None or not isinstance(sizes.expected, Distribution):
        return
    seen = sizes.observed
    if seen.at_least or not seen.values.size:
        return
    least = int(seen.values.min())
    due = seen.runs * float(sizes.expected.cdf(least - 1))
    if due >= _OUTBREAKS_THAT_MUST_SHOW:
        yield (
            f"no run has fewer than {least:,} cases, where about {due:,.0f} should; if small "
            "outbreaks were left out, that alone would differ, so keep every run"
        )


def _on_second_samples(found: Round) -> Iterator[str]:
    if sampled := found.sampled:
        ours = found.compared[sampled[0]].expected
        assert isinstance(ours, Tally)
        yield (
            f"with no exact law within reach, a second sample of {ours.runs:,} runs from our own "
            f"simulator stands in for it: {', '.join(map(str, sampled))}"
        )


def _on_skipped(skipped: dict[Asked, str]) -> Iterator[str]:
    by_reason = defaultdict(list)
    for asked, why in skipped.items():
        by_reason[why].append(str(asked))
    for why, names in by_reason.items():
        yield f"not tested: {', '.join(names)}, since {why}"
