"""Periods that are not the model's: of another shape, or longer for the index cases."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

from experiments.verdicts.causes import spans
from experiments.verdicts.causes.failure import Setting
from experiments.verdicts.causes.hypothesis import Hypothesis
from experiments.verdicts.causes.spans import Span
from experiments.verdicts.causes.trial import Trial
from theory import SEIR, Changing, Gamma, MixedPoisson, Model, Offspring
from theory.models import Scheme, by_compartment
from theory.models.base import law_with_r0_scaled
from theory.models.periods import Period

_LOG_SHAPES = (-4, -2.5, -1.5, -0.7, 0, 0.7, 1.4, 2.2, 3, 4.5, 7)
_LOG_LONGER = (-0.1, 0, 0.1, 0.25, 0.5, 0.9, 1.5, 2.2, 3)
_MOST_STAGES = 12
_STAGES_UNFITTED = (1, 2, 3, 4)  # tried in turn, where there is nothing to fit a shape by


def _of_generations(
    given: Setting,
    span: Span,
    text: str,
    model: Callable[[float], Model],
    periods: tuple[Period, Period],
) -> Hypothesis:
    """By the offspring laws with those periods, given their rate. In time, no model has them."""
    timeless = spans.only_at_the_end if span.compartment else None
    if span.rate is None:  # then final sizes do not hang on the period, or are not known
        same_sizes = given.scheme and span.compartment not in _infectors(given.scheme)
        reworded = timeless if same_sizes else spans.never
        return Hypothesis(
            text, given, reworded=reworded, periods=span.periods(*periods), spelled=False
        )
    setting = given.with_disease(model(span.rate))
    text += " (in generations, with the same final sizes)" * bool(span.compartment)
    return Hypothesis(text, setting, reworded=timeless, periods=span.periods(*periods))


def _infectors(scheme: Scheme) -> set[str]:
    return {scheme.known_as(t.infector) for t in scheme.phases[0].transitions if t.infector}


def other_shape(trial: Trial, given: Setting) -> Iterator[Hypothesis]:
    for span in sorted(spans.spans_of(given), key=lambda span: span.rate is None):
        yield from _shapes_of(trial, given, span)


def _shapes_of(trial: Trial, given: Setting, span: Span) -> Iterator[Hypothesis]:
    """A fixed period; whole stages, which keep the model in time; then any gamma period."""
    scheme = given.scheme
    yield from (_with_period(given, span, period) for period in _fixed_periods(span, scheme))

    def of_shape(log_shape: float) -> Hypothesis:
        gamma = Gamma(float(f"{span.mean:.6g}"), float(f"{math.exp(log_shape):.4g}"))
        return replace(_with_period(given, span, gamma), fitted_parameters=1)

    def in_stages(counts: Iterable[int]) -> Iterator[Hypothesis]:
        can_be_spelled = isinstance(given.disease, SEIR) or not given.is_on_a_network
        if scheme and scheme.dt is None and can_be_spelled:
            for count in counts:
                if 1 <= count <= _MOST_STAGES and Gamma(span.mean, count) != span.period:
                    yield _in_stages(given, scheme, span, count)

    by_tallies = not scheme or any(question.at is None for question in trial.failure.questions)
    if not ((by_tallies and span.rate) or trial.stays(of_shape(0).periods)):
        yield from trial.likeliest_first(in_stages(_STAGES_UNFITTED))
    elif (found := trial.fitted(of_shape, _LOG_SHAPES)) is not None:
        yield from in_stages([round(math.exp(found))])
        yield of_shape(found)


def _fixed_periods(span: Span, scheme: Scheme | None) -> list[float]:
    """In steps, a simulator may have rounded either the model's mean or 1 / rate."""
    lengths = {span.mean}
    if scheme and scheme.dt:
        lengths = {float(max(round(span.mean - less), 1)) for less in (0, 0.5)}
    return [length for length in sorted(lengths) if length != span.period]


def _shape_text(span: Span, shape: str) -> str:
    what = f"the stay in {span.compartment}" if span.compartment else "the infectious period"
    return f"a period of another shape: {what} is {shape}"


def _with_period(given: Setting, span: Span, period: float | Gamma) -> Hypothesis:
    shape = (
        f"gamma, of shape {period.shape:.3g}"
        if isinstance(period, Gamma)
        else f"always {period * span.unit:.6g}"
    )
    model = partial(MixedPoisson, period=period)
    return _of_generations(given, span, _shape_text(span, shape), model, (period, period))


def _in_stages(given: Setting, scheme: Scheme, span: Span, count: int) -> Hypothesis:
    split = spans.in_stages(given, scheme, span.compartment or "", count)
    period = Gamma(span.mean, count)
    return Hypothesis(
        _shape_text(span, f"gamma, of shape {count}"),
        given.with_disease(split.model),
        1,
        reworded=split.reworded,
        periods=span.periods(period, period),
    )


def longer_for_index_cases(trial: Trial, given: Setting) -> Iterator[Hypothesis]:
    if given.is_on_a_network:
        return
    scheme, model = given.scheme, given.model
    first = scheme and scheme.known_as(scheme.first_infector)
    span = next((span for span in spans.spans_of(given) if span.compartment == first), None)
    if span:
        yield from _one_step_longer(given, span)

    builders: list[Callable[[float], Hypothesis]] = []
    if isinstance(model, Offspring):
        builders = [partial(_transmitting_more, given, model, side) for side in (True, False)]
    elif scheme and span and isinstance(given.initial, int) and not scheme.phases[0].rule:
        builders = [partial(_slower_to_leave, given, scheme, span, given.initial)]
    for build in builders:
        if (found := trial.fitted(build, _LOG_LONGER)) is not None and found > 0:
            yield build(found)


def _one_step_longer(given: Setting, span: Span) -> Iterator[Hypothesis]:
    """The model's period may be either the index cases' or the later ones'."""
    longer, shorter = (spans.shifted(span.period, steps) for steps in (1, -1))
    for text, of_first, of_later in (
        ("later cases transmit for one step fewer than the model says", span.period, shorter),
        ("they transmit for one step more than the model says", longer, span.period),
    ):
        if of_first is not None and of_later is not None:
            periods = (of_first, of_later)
            text = f"index cases with a longer period: {text}"
            yield _of_generations(given, span, text, partial(_changing, periods), periods)


def _changing(periods: tuple[Period, Period], rate: float) -> Model:
    first, later = (MixedPoisson(rate, period) for period in periods)
    return Changing(first, later, generation=1)


def _transmitting_more(
    given: Setting, law: Offspring, of_later: bool, log_ratio: float
) -> Hypothesis:
    """`of_later` says whose offspring law the model gives."""
    ratio = math.exp(log_ratio)
    first, later = (
        (law_with_r0_scaled(law, ratio), law)
        if of_later
        else (law, law_with_r0_scaled(law, 1 / ratio))
    )
    text = (
        f"index cases with a longer period: they transmit {ratio:.3g} times as much as later ones"
    )
    return Hypothesis(text, given.with_disease(Changing(first, later, generation=1)), 1)


def _slower_to_leave(
    given: Setting, scheme: Scheme, span: Span, cases: int, log_factor: float
) -> Hypothesis:
    factor, name = math.exp(log_factor), span.compartment or ""
    split, start = spans.with_slower_copy(scheme, name, factor)
    stages = spans.stages_of(scheme, name)
    hazard = span.unit * sum(t.rate for t in scheme.phases[0].possible if t.source == stages[-1])
    longer = (
        Gamma(span.mean * factor, len(stages))
        if scheme.dt is None
        else spans.in_steps(hazard / factor, len(stages))
    )
    return Hypothesis(
        f"index cases with a longer period: they leave {name} {factor:.3g} times as slowly",
        replace(given.with_disease(split.model), initial=by_compartment({start: cases})),
        1,
        reworded=split.reworded,
        periods=span.periods(longer, span.period),
    )
