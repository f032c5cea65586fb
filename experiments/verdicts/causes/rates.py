"""Rates that are not the model's."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from experiments.verdicts.causes.failure import Setting
from experiments.verdicts.causes.hypothesis import Hypothesis
from experiments.verdicts.causes.trial import Trial
from experiments.verdicts.moves import Rate
from experiments.verdicts.moves.channels import Channel, Route, routes_of
from experiments.verdicts.moves.factor import REACH
from theory import Controlled, Offspring, Stepped
from theory.models.base import limit_of, pgf_of, with_rates_scaled
from theory.models.scheme import Phase, Transition

LOG_FACTORS = (-3, -2, -1, -0.3, -0.05, 0, 0.05, 0.3, 1, 2, 3)
# One measurement reaches a factor of 20, so seconds written for days take four.
_NEAR_THE_REACH, _MORE_MEASUREMENTS = 0.9 * REACH, 5
_MOST_ROUTES_FITTED = 3  # one by one, where no histories say which is wrong


def n_minus_one(trial: Trial, given: Setting) -> Iterator[Hypothesis]:
    if given.population and given.population > 1 and not given.is_on_a_network:
        factor = given.population / (given.population - 1)
        yield Hypothesis(
            f"N - 1 for N: contacts are shared among the {given.population - 1:,} other people",
            given.with_r0_times(factor),
        )


def _measured(trial: Trial) -> dict[Channel, Rate]:
    histories = trial.failure.histories
    if histories is None:
        return {}
    return dict(zip(histories.ledgers, histories.rates(trial.failure.alpha), strict=True))


def _shared_factor(rates: Collection[Rate]) -> float:
    return float(np.average([r.factor for r in rates], weights=[r.moves for r in rates]))


def _best(
    trial: Trial, measured: Sequence[Rate], build: Callable[[float], Hypothesis]
) -> Iterator[Hypothesis]:
    """With the factor that these rates share, or else the one that best fits the tallies."""
    if any(rate.moves for rate in measured):
        yield build(_shared_factor(measured))
    elif (found := trial.fitted(lambda x: build(math.exp(x)), LOG_FACTORS)) is not None:
        yield build(math.exp(found))


def other_r0(trial: Trial, given: Setting) -> Iterator[Hypothesis]:
    model = given.model

    def scaled(factor: float) -> Hypothesis:
        return Hypothesis(_r0_text(given, factor), given.with_r0_times(factor), 1)

    def thinned(factor: float) -> Hypothesis:
        fewer = Controlled(Offspring.of(model), population=1 - factor)
        return Hypothesis(_r0_text(given, factor), given.with_disease(fewer), 1)

    contacts = [rate for channel, rate in _measured(trial).items() if channel.is_contact]
    yield from _best(trial, contacts, scaled)
    # For most families, to lose transmissions at random is only to have another r0.
    if isinstance(model, Offspring) and pgf_of(model).thinned(0.5) is None:
        yield from _best(trial, [], thinned)


def _r0_text(given: Setting, factor: float) -> str:
    change = f"{factor - 1:+.2%}"
    with suppress(ValueError):  # a model with no limit has no r0
        r0 = (limit_of(given.model, given.population) if given.population else given.model).r0
        if 0 < r0 < math.inf:
            return f"a different r0: these fit r0 = {r0 * factor:.5g}, not {r0:.5g} ({change})"
    return f"a different r0: these fit contact rates that are off by {change}"


def _shows_time(trial: Trial) -> bool:
    return any(question.at is not None for question in trial.failure.questions)


def other_unit_of_time(trial: Trial, given: Setting) -> Iterator[Hypothesis]:
    def build(factor: float) -> Hypothesis:
        model = with_rates_scaled(given.disease, lambda move, phase: factor)
        text = f"another unit of time: every rate is {factor:.4g} times the model's"
        return Hypothesis(text, given.with_disease(model), 1)

    scheme, measured = given.scheme, list(_measured(trial).values())
    if scheme is None:
        return
    spacing, model = trial.failure.row_spacing, given.disease
    if isinstance(model, Stepped) and spacing and spacing != model.dt:
        slower = with_rates_scaled(model.model, lambda move, phase: model.dt / spacing)
        text = f"another unit of time: each step of {model.dt:g} is written as {spacing:g}"
        yield Hypothesis(text, given.with_disease(Stepped(slower, spacing)))
    if len(measured) > 1 and any(rate.moves for rate in measured):
        yield build(_however_far_off(trial, _shared_factor(measured), build))
    elif _shows_time(trial) and not measured:
        yield from _best(trial, [], build)


def _however_far_off(trial: Trial, factor: float, build: Callable[[float], Hypothesis]) -> float:
    """A factor at the end of what moves can measure is measured again, from there."""
    still_off = factor
    for _ in range(_MORE_MEASUREMENTS):
        if abs(math.log(still_off)) <= _NEAR_THE_REACH:
            break
        still_off = _shared_factor(trial.rates_under(build(factor)))
        factor *= still_off
    return factor


def other_rates(trial: Trial, given: Setting) -> Iterator[Hypothesis]:
    """Any that are not just another r0, or another unit of time."""
    scheme, measured = given.scheme, _measured(trial)
    if scheme is None:
        return

    def build(factors: Mapping[Route, float]) -> Hypothesis:
        by_ends = {route[:3]: factor for route, factor in factors.items()}

        def factor_of(move: Transition, phase: Phase) -> float:
            source, target = scheme.known_as(move.source), scheme.known_as(move.target)
            infector = move.infector and scheme.known_as(move.infector)
            if source == target:  # a stage keeps pace with the way out of its compartment
                return next((f for (s, _, i), f in by_ends.items() if s == source and not i), 1)
            return by_ends.get((source, target, infector), 1)

        each = (f"{route} is {factor:.4g} times the model's" for route, factor in factors.items())
        model = given.with_disease(with_rates_scaled(given.disease, factor_of))
        return Hypothesis(f"a different rate: {', and '.join(each)}", model, len(factors))

    def one(route: Route, factor: float) -> Hypothesis:
        return build({route: factor})

    wrong = {channel: rate for channel, rate in measured.items() if not rate.low < 1 < rate.high}
    wrong = wrong or {c: r for c, r in measured.items() if r.pvalue <= trial.failure.alpha}
    if wrong and not _is_simpler(wrong, measured):
        yield build({route: rate.factor for c, rate in wrong.items() for route in c.routes})
    judged = {route for channel in measured for route in channel.routes}
    others = [route for route in routes_of(scheme) if not route.infector and route not in judged]
    if _shows_time(trial) and not wrong and len(others) <= _MOST_ROUTES_FITTED:
        for route in others:
            yield from _best(trial, [], partial(one, route))


def _is_simpler(wrong: Mapping[Channel, Rate], measured: Mapping[Channel, Rate]) -> bool:
    """Whether one factor on all contacts, or on everything, would do."""
    alike = max(rate.low for rate in wrong.values()) < min(rate.high for rate in wrong.values())
    contacts = {channel for channel in measured if channel.is_contact}
    return alike and (set(wrong) == contacts or len(wrong) == len(measured) > 1)
