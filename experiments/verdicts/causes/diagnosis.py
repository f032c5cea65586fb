"""Try every cause, and name all that the runs cannot tell apart."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from experiments.verdicts.causes import (
    counting,
    dispersion,
    periods,
    populations,
    rates,
    starts,
    steps,
)
from experiments.verdicts.causes.failure import Failure, Setting
from experiments.verdicts.causes.hypothesis import Hypothesis
from experiments.verdicts.causes.trial import Outcome, Trial

_Propose = Callable[[Trial], Iterator[Hypothesis]]
_LONG_TABLE = re.compile(r"\(((?:[\d.e-]+, ){4})(?:[\d.e-]+, ){16,}[\d.e-]+\)")  # over 20 numbers


class Cause(NamedTuple):
    """`propose` yields nothing where the mistake does not apply, and may raise to give up."""

    name: str
    propose: Callable[[Trial, Setting], Iterator[Hypothesis]]


class BareCause(NamedTuple):
    """One that can be tried against a bare law too."""

    name: str
    propose: _Propose


BARE_CAUSES = (
    BareCause("repeated runs", counting.repeated_runs),
    BareCause("index cases left out", counting.index_cases_left_out),
)
CAUSES = (
    Cause("one step off", counting.one_step_off),
    Cause("chain lengths from 0", counting.chain_lengths_from_zero),
    Cause("small outbreaks left out", counting.small_outbreaks_left_out),
    Cause("another number of index cases", starts.other_index_cases),
    Cause("a random number of index cases", starts.random_index_cases),
    Cause("an unlimited population", populations.no_depletion),
    Cause("contacts that never collide", populations.no_collisions),
    Cause("N - 1 for N", rates.n_minus_one),
    Cause("a rate used as a chance", steps.rate_as_chance),
    Cause("a time step", steps.time_step),
    Cause("a period of another shape", periods.other_shape),
    Cause("index cases with a longer period", periods.longer_for_index_cases),
    Cause("another unit of time", rates.other_unit_of_time),
    Cause("a different rate", rates.other_rates),
    Cause("a finite population", populations.finite_population),
    Cause("a different r0", rates.other_r0),
    Cause("another dispersion", dispersion.other_dispersion),
)


class Named(NamedTuple):
    """`model` is what the runs agree with, as it would be typed; None if nothing spells it."""

    name: str
    text: str
    model: str | None


class Diagnosis(NamedTuple):
    """The causes that earn "agree", simplest first; and lines on those that were not settled.

    `wants_more_runs` if some cause fits, but on too few runs to earn "agree".
    """

    causes: list[Named]
    skipped: list[str]
    wants_more_runs: bool = False

    @property
    def likely_cause(self) -> str | None:
        return (
            "; or, as the runs cannot tell them apart, ".join(c.text for c in self.causes) or None
        )

    @property
    def lines(self) -> list[str]:
        """For an explanation."""
        heads = ["likely cause", *["or, as the runs cannot tell them apart"] * len(self.causes)]
        return [f"{head}: {cause.text}" for head, cause in zip(heads, self.causes, strict=False)]


class _Passed(NamedTuple):
    name: str
    hypothesis: Hypothesis
    outcome: Outcome

    @property
    def is_settled(self) -> bool:
        """Moves that all agree may stand in for a question, but not for one that differed."""
        outcome = self.outcome
        stood_in_for = outcome.judged_by_moves and not outcome.skips_a_difference
        return outcome.conclusive and (stood_in_for or not outcome.untested)

    @property
    def doubt(self) -> str:
        if self.outcome.conclusive:
            return f"which could not be tested on {', '.join(self.outcome.untested)}"
        return "which these runs are too few to confirm"


def diagnose(failure: Failure, announce: Callable[[str], None] = lambda name: None) -> Diagnosis:
    """`announce` is told the name of each cause, before it is tried."""
    passed, not_tried = _try_all(failure, announce)
    settled = [each for each in passed if each.is_settled]
    left = [a for a in passed if not any(_rules_out(b, a, failure.alpha) for b in settled)]
    # Of each cause, the simplest form that is settled, or else the simplest that may be.
    forms: dict[str, _Passed] = {}
    for each in sorted(left, key=lambda each: not each.is_settled):
        forms.setdefault(each.name, each)
    left = sorted(forms.values(), key=lambda each: _rank(each, left))

    doubtful = [each for each in left if not each.is_settled]
    skipped = [f"a possible cause, {each.doubt}: {each.hypothesis.text}" for each in doubtful]
    skipped += [f"not tried as a cause: {', '.join(n)} ({why})" for why, n in not_tried.items()]
    named = [_named(failure, each) for each in left if each.is_settled]
    return Diagnosis(named, skipped, any(not each.outcome.conclusive for each in doubtful))


def _proposals(failure: Failure) -> Iterator[tuple[str, _Propose]]:
    for bare in BARE_CAUSES:
        yield bare.name, bare.propose
    for cause in CAUSES:
        if failure.given:
            yield cause.name, partial(_propose_for, cause, failure.given)


def _propose_for(cause: Cause, given: Setting, trial: Trial) -> Iterator[Hypothesis]:
    return cause.propose(trial, given)


def _try_all(
    failure: Failure, announce: Callable[[str], None]
) -> tuple[list[_Passed], dict[str, list[str]]]:
    """The hypotheses that pass; and by reason, the causes that were given up with none."""
    passed, not_tried = [], defaultdict(list)
    for name, propose in _proposals(failure):
        announce(name)
        trial = Trial(failure)
        try:
            for hypothesis in propose(trial):
                if outcome := trial.outcome(hypothesis):
                    passed.append(_Passed(name, hypothesis, outcome))
        except Exception as error:  # a user's own law can raise anything; the verdict stands
            if not any(each.name == name for each in passed):
                not_tried[str(error).split(";")[0] or type(error).__name__].append(name)
    return passed, not_tried


def _rules_out(rival: _Passed, other: _Passed, alpha: float) -> bool:
    """Whether some part of the data is far likelier under the rival, and none is far less so.

    A true cause's likelihood is beaten by a factor of 1 / alpha with chance at most alpha. A
    parameter's fit is allowed its usual gain.
    """
    ours, theirs = other.outcome.misfits, rival.outcome.misfits
    gains = [ours[part] - theirs[part] for part in ours if part in theirs]
    decisive = math.log(max(len(gains), 1) / alpha) + rival.hypothesis.fitted_parameters
    return max(gains, default=0) > decisive and min(gains) > -decisive


def _rank(passed: _Passed, rivals: list[_Passed]) -> tuple[float, ...]:
    """The best tested first; then the simplest; then the likeliest on the parts that all share."""
    outcome = passed.outcome
    shared = (p for p in outcome.misfits if all(p in each.outcome.misfits for each in rivals))
    misfit = sum(outcome.misfits[part] for part in shared)
    tested = (len(outcome.untested), not outcome.judged_by_moves)
    return (*tested, passed.hypothesis.fitted_parameters, misfit)


def _abridged(model: str) -> str:
    return _LONG_TABLE.sub(r"(\1...)", model)


def _named(failure: Failure, passed: _Passed) -> Named:
    hypothesis, model = passed.hypothesis, None
    parts = [hypothesis.text]
    if not hypothesis.spelled:
        parts.append("no epipgf model spells this")
    elif hypothesis.setting and failure.given:
        model = hypothesis.setting.apart_from(failure.given)
        then = "then " * (hypothesis.setting == failure.given)
        parts.append(f"{then}the runs agree with {_abridged(model)}")
    if passed.outcome.untested:
        parts.append(f"the moves were tested in place of {', '.join(passed.outcome.untested)}")
    histories = failure.histories
    if histories and histories.ledgers and histories.on_kept_rows is not histories:
        parts.append(f"moves were tested in the first {len(histories.kept or ()):,} rows")
    return Named(passed.name, "; ".join(parts), model)
