"""Time that moves in steps, and the chances that a step is given."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, partial

from experiments.verdicts.causes.failure import Setting
from experiments.verdicts.causes.fitting import least_whole_number
from experiments.verdicts.causes.hypothesis import Hypothesis
from experiments.verdicts.causes.trial import Trial
from theory import SEIR, SIR, ChainBinomial, Model, Stepped
from theory.models import Scheme, scheme_of
from theory.models.base import with_rates_scaled
from theory.models.scheme import Phase, Transition, hazard_of

_LOG_STEPS = (-7, -5.5, -4.5, -3.5, -2.5, -1.5, -0.75, 0, 0.75, 1.5, 2.5)  # in shortest mean waits
_MOST_STEPS = 256  # between the times that were asked about
_FINEST_TIME = 10**6  # the denominator to which a time is taken as a fraction
_AS_GOOD = 1.5  # of log-likelihood; a rounder step within this of the best is shown instead


def time_step(trial: Trial, given: Setting) -> Iterator[Hypothesis]:
    def build(dt: float) -> Hypothesis:
        return Hypothesis(
            f"a time step where the model is continuous: these fit steps of {dt:.6g}",
            given.with_disease(Stepped(given.disease, dt)),
            int(dt != trial.failure.row_spacing),
        )

    scheme = given.scheme
    if scheme and scheme.dt is None and not _is_by_events(trial):
        yield from map(build, _steps_to_try(trial, scheme, build))


def _is_by_events(trial: Trial) -> bool:
    histories = trial.failure.histories
    return bool(histories and histories.ledgers)


def _steps_to_try(
    trial: Trial, scheme: Scheme, build: Callable[[float], Hypothesis]
) -> Iterator[float]:
    """That of the rows; then the best, among those that divide every time that matters."""
    spacing = trial.failure.row_spacing
    times = [question.at for question in trial.failure.questions if question.at]
    times += [phase.start for phase in scheme.phases[1:]]
    if spacing and _common_step([spacing, *times]) == spacing:
        yield spacing
    wait = 1 / (max(move.rate for phase in scheme.phases for move in phase.transitions) or 1)
    if times or spacing:
        longest = _common_step([*times, spacing or 0])
        fewest = math.ceil(longest / wait)  # a step in which every chance is under 1
        misfit = trial.misfit_for(build(longest / fewest))
        parts = least_whole_number(
            cache(lambda n: misfit(lambda: build(longest / n))), fewest, _MOST_STEPS
        )
        if parts and longest / parts != spacing:
            yield longest / parts
    else:
        yield from _roundest_step(trial, wait, build)


def _roundest_step(
    trial: Trial, wait: float, build: Callable[[float], Hypothesis]
) -> Iterator[float]:
    """The step of fewest digits that fits about as well as the best."""
    misfit = trial.misfit_for(build(wait / 2))
    if (found := trial.fitted(lambda x: build(wait * math.exp(x)), _LOG_STEPS)) is not None:
        best = wait * math.exp(found)
        rounded = (float(f"{best:.{digits}g}") for digits in range(1, 7))
        good = misfit(partial(build, best)) + _AS_GOOD
        yield next((dt for dt in rounded if misfit(partial(build, dt)) <= good), best)


def _common_step(times: list[float]) -> float:
    fractions = [Fraction(time).limit_denominator(_FINEST_TIME) for time in times]
    return math.gcd(*(f.numerator for f in fractions)) / math.lcm(
        *(f.denominator for f in fractions)
    )


def rate_as_chance(trial: Trial, given: Setting) -> Iterator[Hypothesis]:
    scheme = given.scheme
    if scheme is None or (scheme.dt is None and _is_by_events(trial)):
        return

    def in_steps(dt: float) -> Model:
        return given.disease if scheme.dt else Stepped(given.disease, dt)

    def build(dt: float, per_pair: bool = False) -> Hypothesis:
        people = (1 if given.is_on_a_network else given.population) if per_pair else None
        model = with_rates_scaled(in_steps(dt), _as_chances(dt, people))
        what = "people move, and each pair makes contact," if per_pair else "people move on"
        text = f"a rate used as a chance: {what} with chance rate * dt, in steps of {dt:.6g}"
        return Hypothesis(text, given.with_disease(model))

    def variations(dt: float) -> Iterator[Hypothesis]:
        yield build(dt)
        if given.population or given.is_on_a_network:
            yield build(dt, per_pair=True)
        if given.population and not given.is_on_a_network:
            for model in (with_rates_scaled(in_steps(dt), _as_chances(dt, None)), in_steps(dt)):
                yield from _force_as_chance(given, scheme_of(model, given.population), dt)

    dt = scheme.dt or trial.failure.row_spacing or 1.0
    times = [question.at or 0 for question in trial.failure.questions]
    fastest = max(_leaving(move, phase) for phase in scheme.phases for move in phase.transitions)
    on_the_steps = _common_step([dt, *times, *(phase.start for phase in scheme.phases)])
    if math.isclose(on_the_steps, dt) and (scheme.dt or fastest * dt <= 1):
        yield from variations(dt)
    if scheme.dt:
        yield _chance_as_rate(given, scheme.dt)
    else:
        steps = (each for each in _steps_to_try(trial, scheme, build) if fastest * each <= 1)
        fitted = (build(each) for each in steps if each != dt)
        yield from (replace(hypothesis, fitted_parameters=1) for hypothesis in fitted)


def _leaving(move: Transition, phase: Phase) -> float:
    """The total rate at which a person leaves the move's source unprompted."""
    return sum(t.rate for t in phase.transitions if t.source == move.source and not t.infector)


def _as_chances(dt: float, population: int | None) -> Callable[[Transition, Phase], float]:
    """The factors that make each chance a step the rate times dt; contacts' too, given N."""

    def factor(move: Transition, phase: Phase) -> float:
        if move.infector:
            chance = move.rate * dt / population if population and not phase.rule else 0.0
        else:
            chance = _leaving(move, phase) * dt
        return hazard_of(chance) / chance if chance else 1.0

    return factor


def _chance_as_rate(given: Setting, dt: float) -> Hypothesis:
    def factor(move: Transition, phase: Phase) -> float:
        hazard = 0.0 if move.infector else _leaving(move, phase) * dt
        return -math.expm1(-hazard) / hazard if hazard else 1.0

    text = "a chance used as a rate: people move on with chance 1 - exp(-chance) a step"
    return Hypothesis(text, given.with_disease(with_rates_scaled(given.disease, factor)))


@dataclass(frozen=True, repr=False)
class _Linear:
    """A chain binomial's rule, which prints as Python."""

    slope: float

    def __call__(self, infectious: int, population: int) -> float:
        return min(self.slope * infectious / population, 1.0)

    def __repr__(self) -> str:
        return f"lambda i, n: min({self.slope} * i / n, 1)"


def _force_as_chance(given: Setting, scheme: Scheme, dt: float) -> Iterator[Hypothesis]:
    """A susceptible's whole chance is beta I dt / N. Only a chain binomial can say that."""
    (phase, *later), arrows = scheme.phases, [str(move) for move in scheme.phases[0].transitions]
    plain = (scheme_of(model).phases[0].transitions for model in (SIR(1, 1), SEIR(1, 1, 1)))
    if later or phase.rule or arrows not in [list(map(str, moves)) for moves in plain]:
        return
    contact, *others = phase.transitions
    *onset, recovery = (float(f"{-math.expm1(-move.rate * dt):.6g}") for move in others)
    model = ChainBinomial(_Linear(float(f"{contact.rate * dt:.6g}")), recovery, *onset)
    unit = "" if dt == 1 else f", with time in steps of {dt:.6g}"
    yield Hypothesis(
        f"a rate used as a chance: a susceptible's chance a step is the force of infection{unit}",
        replace(given, model=model),
        retimed=lambda time: time / dt,
    )
