"""The periods in a model, and the models that have others in their place."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np
from scipy import special

from experiments.verdicts.causes.failure import Setting
from experiments.verdicts.causes.hypothesis import Periods, Unanswerable
from experiments.verdicts.moves.stays import Cdf
from theory import SEIR, Categorical, Compartments, Gamma, MixedPoisson, Model, Offspring, Stepped
from theory.models import Scheme
from theory.models.base import pgf_of
from theory.models.periods import Period
from theory.models.scheme import Transition
from theory.questions.question import Question
from theory.regimes.compartments import equivalent

_NEGLIGIBLE = 1e-8  # the chance of the stays that a typed table leaves out
_LONGEST_TABLE = 2000  # steps


@dataclass(frozen=True)
class Span:
    """A period in units of `unit`, which is the step if there is one.

    If all transmission is in it, `rate` is a case's, by the same unit. `compartment` is None for a
    model in generations.
    """

    period: Period
    mean: float
    rate: float | None
    compartment: str | None = None
    unit: float = 1.0

    def periods(self, of_first: Period, of_later: Period) -> Periods | None:
        if self.compartment is None:
            return None
        cdfs = (_cdf(period, self.unit) for period in (self.period, of_first, of_later))
        return Periods(self.compartment, *cdfs)


def spans_of(given: Setting) -> Iterator[Span]:
    model, scheme = given.disease, given.scheme
    if isinstance(model, MixedPoisson) and model.rate:
        yield Span(model.period, model.r0 / model.rate, model.rate)
    if scheme is None or len(scheme.phases) > 1:
        return
    moves, unit = scheme.phases[0].possible, scheme.dt or 1.0
    contacts = [move for move in moves if move.infector]
    for name in scheme.compartments:
        stages = stages_of(scheme, name)
        out = [move for move in moves if move.source == stages[-1]]
        if stages[0] not in scheme.infected or not out or any(move.infector for move in out):
            continue
        hazard = unit * sum(move.rate for move in out)
        alone = [move.infector for move in contacts] == stages and equivalent.born_as(scheme)
        rate = contacts[0].rate * unit if alone and _always_reached(scheme, stages[0]) else None
        mean = len(stages) / (hazard if scheme.dt is None else -math.expm1(-hazard))
        period = Gamma(mean, len(stages)) if scheme.dt is None else in_steps(hazard, len(stages))
        yield Span(period, mean, rate, name, unit)


def _always_reached(scheme: Scheme, stage: str) -> bool:
    """Whether no case has a choice of ways on before this stage."""
    earlier = [t.source for t in scheme.phases[0].possible if not t.infector]
    return all(earlier.count(name) == 1 for name in earlier if name != stage)


def stages_of(scheme: Scheme, name: str) -> list[str]:
    return [scheme.names[column] for column in scheme.columns(name)]


def in_steps(hazard: float, stages: int) -> Period:
    """The steps that it takes to leave that many stages."""
    from scipy.stats import nbinom

    extra = nbinom(stages, -math.expm1(-hazard))
    longest = int(extra.isf(_NEGLIGIBLE)) if math.exp(-hazard) > _NEGLIGIBLE else 0
    if longest > _LONGEST_TABLE:
        return Gamma(stages / hazard, stages)
    return _from_table(np.append(np.zeros(stages), extra.pmf(np.arange(longest + 1))))


def _from_table(table: np.ndarray) -> Period:
    possible = np.flatnonzero(table)
    return float(possible[0]) if len(possible) == 1 else Categorical((table / table.sum()).tolist())


def shifted(period: Period, steps: int) -> Period | None:
    """Longer or shorter by whole steps; None unless it is in whole steps, and can be."""
    if isinstance(period, float):
        return period + steps if period.is_integer() and period + steps >= 0 else None
    if not isinstance(period, Offspring):
        return None
    table = pgf_of(period).table
    if steps >= 0:
        return _from_table(np.append(np.zeros(steps), table))
    return _from_table(np.append(table[: 1 - steps].sum(), table[1 - steps :]))


def _cdf(period: Period, unit: float) -> Cdf:
    if isinstance(period, Gamma):
        shape, scale = period.shape, unit * period.mean / period.shape
        return lambda time: special.gammainc(shape, time / scale)
    if isinstance(period, Offspring):
        table = pgf_of(period).table.cumsum()
        return lambda time: table[np.minimum(time / unit, len(table) - 1).astype(int)]
    assert isinstance(period, float)
    return lambda time: (time >= period * unit).astype(float)


def only_at_the_end(question: Question) -> Question:
    """For a model with the right final sizes, and no time."""
    if question.at is not None:
        raise Unanswerable("it has no model in time")
    return question


def never(question: Question) -> Question:
    raise Unanswerable("no model has its laws")


def _spelled(scheme: Scheme, moves: Iterable[Transition], infected: Iterable[str]) -> Model:
    model = Compartments({str(move): move.rate for move in moves}, list(infected))
    return model if scheme.dt is None else Stepped(model, scheme.dt)


@dataclass(frozen=True)
class Split:
    """A model in which the compartment `name` has become `parts`."""

    model: Model
    name: str
    parts: frozenset[str]

    def reworded(self, question: Question) -> Question:
        if question.compartment != self.name or isinstance(self.model, SEIR):
            return question
        scheme = Setting(self.model).scheme
        if scheme is None or scheme.infected != self.parts:
            raise Unanswerable(f"it has no one compartment {self.name}")
        return replace(question, name="active_infections", compartment=None)


def in_stages(given: Setting, scheme: Scheme, name: str, count: int) -> Split:
    """With a compartment cut into equal stages, and the same mean stay. In continuous time."""
    model, parts = given.disease, [f"{name}_{stage + 1}" for stage in range(count)]
    if isinstance(model, SEIR):
        latent, infectious = model.stages
        stages = (count, infectious) if name == "E" else (latent, count)
        return Split(replace(model, stages=stages), name, frozenset())
    moves = []
    for move in scheme.phases[0].transitions:
        infectors = parts if move.infector == name else [move.infector]
        if move.source == name:
            move = move._replace(source=parts[-1], rate=move.rate * count)
        target = parts[0] if move.target == name else move.target
        moves += [move._replace(target=target, infector=infector) for infector in infectors]
    pace = sum(move.rate for move in moves if move.source == parts[-1])
    moves += [Transition(a, b, pace) for a, b in pairwise(parts)]
    return Split(
        _spelled(scheme, moves, [*parts, *scheme.infected - {name}]), name, frozenset(parts)
    )


def with_slower_copy(scheme: Scheme, name: str, factor: float) -> tuple[Split, str]:
    """With a copy of a compartment, for the index cases alone; and where they start."""
    copy = {stage: f"{stage}_index" for stage in stages_of(scheme, name)}
    moves = []
    for move, copied in product(scheme.phases[0].transitions, (False, True)):
        if not copied:
            moves.append(move)
        elif move.infector in copy:
            moves.append(move._replace(infector=copy[move.infector]))
        elif move.source in copy:
            target = copy.get(move.target, move.target)
            moves.append(Transition(copy[move.source], target, move.rate / factor))
    model = _spelled(scheme, moves, [*scheme.infected, *copy.values()])
    return Split(model, name, frozenset([*copy, *copy.values()])), next(iter(copy.values()))
