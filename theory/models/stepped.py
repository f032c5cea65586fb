"""Compartment models in fixed steps of time."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

from theory import arguments
from theory.models.base import (
    Model,
    RateFactor,
    label_of,
    scheme_of,
    with_r0_scaled,
    with_rates_scaled,
)
from theory.models.compartments import SEIR
from theory.models.continuous import SIR
from theory.models.scheme import Rule, Scheme, hazard_of


@dataclass(frozen=True)
class Stepped(Model):
    """A compartment model in steps of `dt`, as most agent-based simulators run it.

    From the state at the step's start, each person leaves with chance 1 - exp(-dt times their total
    rate), by a route in proportion to its rate. So no one moves twice in a step, and r0 is not the
    continuous model's.

    Parameters
    ----------
    model
        A compartment model in continuous time, such as `SIR`.
    dt
        The length of a step, in the model's unit of time.

    Examples
    --------
    >>> import theory
    >>> round(theory.Stepped(theory.SIR(0.6, 0.3), dt=1).r0, 3)
    2.315
    """

    model: Model
    dt: float

    def __post_init__(self) -> None:
        self._store(dt=arguments.number("dt", self.dt, positive=True))
        if scheme_of(self.model, 1).dt is not None:
            raise ValueError(f"model must be in continuous time, got {self.model!r}")
        scheme = self._scheme(None)
        for phase in scheme.phases:
            scheme.steps(phase.start, "the time of a change")

    @property
    def r0(self) -> float:
        scheme = self._scheme(None)
        return scheme.life(scheme.phases[0]).r0

    def _scheme(self, population: int | None) -> Scheme:
        return replace(scheme_of(self.model), dt=self.dt)

    def _with_r0_scaled(self, factor: float) -> Self:
        return replace(self, model=with_r0_scaled(self.model, factor))

    def _with_rates_scaled(self, factor: RateFactor) -> Self:
        return replace(self, model=with_rates_scaled(self.model, factor))

    def _label(self) -> str:
        return f"{label_of(self.model)}, steps of {self.dt:g}"


@dataclass(frozen=True)
class ChainBinomial(Model):
    """SIR or SEIR given by chances a step. The defaults are the Reed-Frost model.

    Parameters
    ----------
    p
        The chance that one infectious person infects one susceptible in a step. Or a function
        `p(infectious, population)`, which gives a susceptible's whole chance.
    recovery
        The chance a step that an infectious person recovers, after that step's infections.
    onset
        The chance a step that a latent case becomes infectious; None for no latent period.

    Examples
    --------
    >>> import theory
    >>> theory.final_size(theory.ChainBinomial(0.5), population=3).pmf.round(9).tolist()
    [0.0, 0.25, 0.25, 0.5]
    """

    p: float | Callable[[int, int], float]
    recovery: float = 1.0
    onset: float | None = None

    def __post_init__(self) -> None:
        if callable(self.p):
            _require_two_arguments(self.p)
        self._store(
            p=self.p if callable(self.p) else arguments.fraction("p", self.p),
            recovery=arguments.fraction("recovery", self.recovery),
            onset=None if self.onset is None else arguments.fraction("onset", self.onset),
        )

    @property
    def r0(self) -> float:
        raise ValueError("a ChainBinomial's r0 is N p / recovery, so it needs a population")

    def _with_contact_rate(self, beta: float) -> Stepped:
        gamma = hazard_of(self.recovery)
        latent = self.onset is not None
        return Stepped(
            SEIR(beta, hazard_of(self.onset or 0), gamma) if latent else SIR(beta, gamma), 1
        )

    def _scheme(self, population: int | None) -> Scheme:
        if population is None:
            raise ValueError("ChainBinomial needs a population, since p is for each pair of people")
        if not callable(self.p):
            return scheme_of(self._with_contact_rate(population * hazard_of(self.p)))
        scheme = scheme_of(self._with_contact_rate(1.0))
        return replace(scheme, phases=(scheme.phases[0]._replace(rule=Rule(self.p, population)),))

    def _limit(self, population: int) -> Model:
        if not callable(self.p):
            return self._with_contact_rate(population * self.p)
        scheme = self._scheme(population)
        scheme.require_limit("this ChainBinomial")
        return self._with_contact_rate(population * self.p(1, population))

    def _with_r0_scaled(self, factor: float) -> Self:
        p = self.p
        return replace(self, p=_Scaled(p, factor) if callable(p) else p * factor)

    def _with_rates_scaled(self, factor: RateFactor) -> Self:
        """The factors are on hazards, and a contact's is that of one pair."""
        (phase,) = self._scheme(1).phases
        contact, *onset, recovery = (factor(move, phase) for move in phase.transitions)
        p = self.p
        return replace(
            self,
            p=_Scaled(p, contact) if callable(p) else _with_hazard_scaled(p, contact),
            recovery=_with_hazard_scaled(self.recovery, recovery),
            onset=None if self.onset is None else _with_hazard_scaled(self.onset, *onset),
        )

    def _label(self) -> str:
        return "Chain binomial" if callable(self.p) else f"Chain binomial, p = {self.p:g}"


def _with_hazard_scaled(chance: float, factor: float) -> float:
    return -math.expm1(-hazard_of(chance) * factor)


@dataclass(frozen=True, repr=False)
class _Scaled:
    """A rule with its hazard multiplied by `factor`."""

    chance: Callable[[int, int], float]
    factor: float

    def __call__(self, infectious: int, population: int) -> float:
        return 1 - (1 - self.chance(infectious, population)) ** self.factor

    def __repr__(self) -> str:
        name = getattr(self.chance, "__name__", "p").replace("<lambda>", "p")
        return name if self.factor == 1 else f"lambda i, n: 1 - (1 - {name}(i, n)) ** {self.factor}"


def _require_two_arguments(p: Callable[..., float]) -> None:
    try:
        inspect.signature(p).bind(1, 1)
    except TypeError:
        raise TypeError("a function p must take two arguments: p(infectious, population)") from None
    except ValueError:
        pass  # some built-in functions have no signature
