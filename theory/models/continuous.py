"""Markovian models in continuous time (Section 3)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from theory import arguments
from theory.models.base import Model, RateFactor, rates_scaled
from theory.models.scheme import Scheme, Transition
from theory.numerics.matrices import spectral_radius

_LARGEST_EVENT = 1000


def rate_ratio(transmission: float, recovery: float) -> float:
    """transmission / recovery, where no transmission means 0 and no recovery means infinity."""
    return 0.0 if transmission == 0 else transmission / recovery if recovery else math.inf


@dataclass(frozen=True)
class MassAction(Model):
    """Infection at rate beta S I / N, and recovery at rate gamma I."""

    beta: float
    gamma: float

    continuous: ClassVar[bool] = True

    def __post_init__(self) -> None:
        self._store(
            beta=arguments.number("beta", self.beta), gamma=arguments.number("gamma", self.gamma)
        )

    @property
    def r0(self) -> float:
        return rate_ratio(self.beta, self.gamma)

    def _with_r0_scaled(self, factor: float) -> Self:
        return replace(self, beta=self.beta * factor)

    def _with_rates_scaled(self, factor: RateFactor) -> Self:
        return rates_scaled(self, factor, beta=0, gamma=1)

    def _label(self) -> str:
        return f"{type(self).__name__}, β = {self.beta:g}, γ = {self.gamma:g}"


@dataclass(frozen=True)
class SIR(MassAction):
    """Continuous time: cases recover, and are then immune.

    Parameters
    ----------
    beta
        Infection happens at rate beta S I / N.
    gamma
        The rate at which a case recovers.

    Examples
    --------
    >>> import theory
    >>> theory.SIR(beta=0.6, gamma=0.3).r0
    2.0
    """

    def _scheme(self, population: int | None) -> Scheme:
        return Scheme.of(
            [Transition("S", "I", self.beta, "I"), Transition("I", "R", self.gamma)], "I"
        )


@dataclass(frozen=True)
class SIS(MassAction):
    """Continuous time: cases recover, and are then susceptible again.

    Its completed infections count recoveries, so they can pass N.

    Parameters
    ----------
    beta
        Infection happens at rate beta S I / N.
    gamma
        The rate at which a case recovers.

    Examples
    --------
    >>> import theory
    >>> theory.SIS(beta=3, gamma=2).r0
    1.5
    """

    def _scheme(self, population: int | None) -> Scheme:
        return Scheme.of(
            [Transition("S", "I", self.beta, "I"), Transition("I", "S", self.gamma)], "I"
        )


@dataclass(frozen=True, repr=False)
class MarkovBranching(Model):
    """Each case becomes m cases at rate `rates[m]` (Property A.12), with no population limit.

    Becoming 0 completes an infection; becoming m is m - 1 transmissions at once. So
    `MarkovBranching({0: gamma, 2: beta})` is the early phase of `SIR(beta, gamma)`.

    Parameters
    ----------
    rates
        The rate for each m, as a dict or a list indexed by m.

    Examples
    --------
    >>> import theory
    >>> theory.MarkovBranching({0: 1, 3: 0.75}).r0
    1.5
    """

    rates: Mapping[int, float] | Sequence[float]

    continuous: ClassVar[bool] = True

    def __post_init__(self) -> None:
        rates = self.rates
        if isinstance(rates, Mapping):
            given = {arguments.whole("an event's m", m): rate for m, rate in rates.items()}
            arguments.within(
                "an event's m", max(given, default=0), _LARGEST_EVENT, "MarkovBranching"
            )
            rates = [given.get(m, 0.0) for m in range(max(given, default=0) + 1)]
        self._store(rates=tuple(arguments.numbers("rates", rates).tolist()))

    def __repr__(self) -> str:
        events = {m: rate for m, rate in enumerate(self.rates) if rate}
        return f"MarkovBranching(rates={events})"

    @property
    def r0(self) -> float:
        gain = math.fsum((m - 1) * rate for m, rate in enumerate(self.rates) if m)
        return rate_ratio(gain, self.rates[0])

    def _with_r0_scaled(self, factor: float) -> Self:
        rates = [rate * factor if m > 1 else rate for m, rate in enumerate(self.rates)]
        return replace(self, rates=rates)


@dataclass(frozen=True)
class MultiGroupSIR(Model):
    """SIR in groups (Theorem 5.2).

    Parameters
    ----------
    beta
        A case in group j transmits to group i at rate `beta[i][j]`, each time to a uniformly chosen
        member.
    gamma
        The rate of recovery in each group, or one number for all.
    shares
        Each group's share of the population. They sum to 1.

    Examples
    --------
    >>> import theory
    >>> model = theory.MultiGroupSIR([[2, 1], [1, 2]], gamma=[1, 1], shares=[0.5, 0.5])
    >>> round(model.r0, 9)
    3.0
    """

    beta: Sequence[Sequence[float]]
    gamma: Sequence[float]
    shares: Sequence[float]

    continuous: ClassVar[bool] = True

    def __post_init__(self) -> None:
        shares = arguments.probabilities("shares", self.shares)
        groups = len(shares)
        beta = arguments.numbers("beta", self.beta, dimensions=2)
        gamma = arguments.numbers(
            "gamma", [self.gamma] * groups if np.isscalar(self.gamma) else self.gamma
        )
        if beta.shape != (groups, groups):
            raise ValueError(
                f"beta must be {groups} by {groups}, like shares, got shape {beta.shape}"
            )
        if len(gamma) != groups:
            raise ValueError(f"gamma must have {groups} entries, like shares, got {len(gamma)}")
        for name, values in (("shares", shares), ("gamma", gamma)):
            arguments.number(f"each of {name}", min(values), positive=True)
        self._store(
            beta=tuple(map(tuple, beta.tolist())), gamma=tuple(gamma.tolist()), shares=shares
        )

    @classmethod
    def from_contact_rates(
        cls, beta: float, gamma: float, *, rates: Sequence[float], shares: Sequence[float]
    ) -> "MultiGroupSIR":
        """Groups that make and receive contacts in proportion to `rates` (Exercise 5.3).

        Parameters
        ----------
        beta
            A case transmits at beta times its group's rate of contact.
        gamma
            The rate at which a case recovers.
        rates
            Each group's rate of contact.
        shares
            Each group's share of the population.

        Examples
        --------
        >>> import theory
        >>> model = theory.MultiGroupSIR.from_contact_rates(1, 1, rates=[1, 3], shares=[0.5, 0.5])
        >>> round(model.r0, 9)
        2.5
        """
        contacts = arguments.numbers("rates", rates)
        if len(contacts) != len(arguments.probabilities("shares", shares)) or not contacts.any():
            raise ValueError(f"rates must have one entry a share, not all 0, got {rates!r}")
        received = contacts * shares / (contacts @ shares)
        matrix = arguments.number("beta", beta) * np.outer(received, contacts)
        return cls(matrix.tolist(), [gamma] * len(contacts), shares)

    @property
    def r0(self) -> float:
        return spectral_radius(np.array(self.beta) / self.gamma)

    def _with_r0_scaled(self, factor: float) -> Self:
        return replace(self, beta=(np.array(self.beta) * factor).tolist())
