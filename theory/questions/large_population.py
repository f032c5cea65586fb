"""Epidemics in a large population (Sections 4 and 5.2), as fractions of N."""

from __future__ import annotations

from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from theory import arguments
from theory.deterministic import theta
from theory.deterministic.theta import Peak, ThetaEquation
from theory.families.base import People
from theory.families.table import family_of
from theory.models import SIR, Model, Offspring
from theory.models.base import ModelLike, OffspringLike, pgf_of
from theory.questions.question import people_of
from theory.work import announced

if TYPE_CHECKING:
    import pandas as pd


@announced("the attack rate")
def attack_rate(
    model: ModelLike,
    *,
    initial_fraction: float = 0.0,
    population: int | None = None,
    immune: int = 0,
) -> float:
    """The fraction ever infected in an epidemic (Theorem 4.1, Corollary 4.1).

    Parameters
    ----------
    model
        A model, or a frozen scipy.stats distribution as an offspring law.
    initial_fraction
        The share of people who are index cases. 0 is the limit of a few.
    population
        It matters only through the share that is immune, and to a `ChainBinomial`.
    immune
        How many of the population cannot be infected.

    Examples
    --------
    >>> import theory
    >>> round(theory.attack_rate(theory.Poisson(2.0)), 6)
    0.796812
    """
    people = people_of(population, immune)
    return family_of(Model.of(model)).attack_rate(_seeded(initial_fraction, people), people)


def attack_rate_variance(model: ModelLike) -> float:
    """N times the variance of the fraction infected in an epidemic from few cases, for large N.

    This is the central limit of Martin-Löf (1986).

    Parameters
    ----------
    model
        An offspring law or `SIR`, with r0 above 1.

    Examples
    --------
    >>> import theory
    >>> round(theory.attack_rate_variance(theory.Poisson(2.0)), 4)
    0.4594
    """
    family = family_of(Model.of(model))
    law, size = family.offspring_law(), family.attack_rate(seeded=0.0)
    if law.r0 <= 1:
        raise ValueError(f"r0 must be above 1 for there to be epidemics, got {law.r0}")
    spread = size * (1 - size) * (1 + (1 - size) * (law.variance - law.r0))
    return spread / (1 - law.r0 * (1 - size)) ** 2


@announced("the epidemic curves")
def epidemic_curves(
    model: ModelLike,
    at: ArrayLike,
    *,
    initial_fraction: float,
    population: int | None = None,
    immune: int = 0,
) -> pd.DataFrame:
    """S, I and R at each generation or time, as shares of a large population.

    Generations follow Theorem 4.2, continuous time Theorem 4.3, and groups Theorem 5.2. For groups
    there are also columns such as S_0, which add up to the totals. SIS follows the mass-action
    equation. Other compartment models have a column for each of their own. The immune are in no
    column.

    Parameters
    ----------
    model
        A model, or a frozen scipy.stats distribution as an offspring law.
    at
        Increasing generations or times.
    initial_fraction
        The share of people, chosen at random, who are index cases.
    population
        It matters only through the share that is immune, and to a `ChainBinomial`.
    immune
        How many of the population cannot be infected.

    Examples
    --------
    >>> import theory
    >>> theory.epidemic_curves(theory.SIR(2, 1), [0, 5], initial_fraction=0.01).round(3)
        at      S     I      R
    0  0.0  0.990  0.01  0.000
    1  5.0  0.412  0.15  0.438
    """
    import pandas as pd

    family, times = family_of(Model.of(model)), arguments.ascending("at", at)
    people = people_of(population, immune)
    return pd.DataFrame(family.curves(times, _seeded(initial_fraction, people), people))


@announced("the epidemic curves")
def contact_rate_curves(
    model: SIR, contacts: OffspringLike, at: ArrayLike, *, initial_fraction: float
) -> pd.DataFrame:
    """S, I and R by Exercise 5.3's single equation for theta.

    Parameters
    ----------
    model
        An `SIR`.
    contacts
        The law of a person's rate of making and of receiving contacts, which is a whole number.
    at
        Increasing times.
    initial_fraction
        The share of people, chosen at random, who are index cases.

    Examples
    --------
    >>> import theory
    >>> model, contacts = theory.SIR(1, 1), theory.Poisson(2)
    >>> theory.contact_rate_curves(model, contacts, [0, 5], initial_fraction=0.01).round(3)
        at      S      I      R
    0  0.0  0.990  0.010  0.000
    1  5.0  0.344  0.077  0.579
    """
    import pandas as pd

    law, times = Offspring.of(contacts, "contacts"), arguments.ascending("at", at)
    seeded = arguments.fraction("initial_fraction", initial_fraction)
    if not isinstance(model, SIR):
        raise TypeError(f"model must be SIR, got {model!r}")
    arguments.number("the mean of contacts", law.r0, positive=True)
    return pd.DataFrame({"at": times} | theta.with_contact_rates(model, pgf_of(law), times, seeded))


@announced("the peak")
def peak_prevalence(model: Model, *, initial_fraction: float) -> Peak:
    """The largest fraction infectious at once, in continuous-time SIR (Exercise 4.5a).

    Parameters
    ----------
    model
        `SIR`, perhaps with `UnequalSusceptibility`.
    initial_fraction
        The share of people, chosen at random, who are index cases.

    Examples
    --------
    >>> import theory
    >>> round(theory.peak_prevalence(theory.SIR(2, 1), initial_fraction=0.01).value, 3)
    0.158
    """
    equation = _theta_equation(model, initial_fraction)
    return equation.peak(equation.active)


@announced("the peak")
def peak_incidence(model: Model, *, initial_fraction: float) -> Peak:
    """The fastest rate of new infections, in continuous-time SIR (Exercise 4.5b).

    Parameters
    ----------
    model
        `SIR`, perhaps with `UnequalSusceptibility`.
    initial_fraction
        The share of people, chosen at random, who are index cases.

    Examples
    --------
    >>> import theory
    >>> round(theory.peak_incidence(theory.SIR(2, 1), initial_fraction=0.01).at, 2)
    3.56
    """
    equation = _theta_equation(model, initial_fraction)
    return equation.peak(equation.incidence)


def _seeded(initial_fraction: float, people: People | None) -> float:
    seeded = arguments.fraction("initial_fraction", initial_fraction)
    if people and seeded > people.at_risk / people.size:
        raise ValueError(
            f"initial_fraction must be at most the share that is not immune, "
            f"{people.at_risk / people.size:g}, got {seeded}"
        )
    return seeded


def _theta_equation(model: Model, initial_fraction: float) -> ThetaEquation:
    family = family_of(Model.of(model))
    return family.theta_equation(arguments.fraction("initial_fraction", initial_fraction))
