"""The means of an outbreak's counts, and their early growth."""

from __future__ import annotations

from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from theory import arguments
from theory.families.table import family_of
from theory.models import Initial, Model
from theory.models.base import ModelLike
from theory.questions.given_extinction import possible_extinction
from theory.questions.question import Question, people_of, unlimited

if TYPE_CHECKING:
    import pandas as pd

# The least chances that can be divided by: where they have absolute accuracy, and relative.
_LEAST_ABSOLUTE_SURVIVAL = 1e-12
_LEAST_SURVIVAL = 1e-300


def mean_active(
    model: ModelLike,
    at: float,
    *,
    population: int | None = None,
    initial: Initial = 1,
    immune: int = 0,
    given_survival: bool = False,
) -> float:
    """The mean number of active infections at `at` (Corollary 2.1).

    Parameters
    ----------
    model
        A model, or a frozen scipy.stats distribution as an offspring law.
    at
        A generation, or a time for a model in time.
    population
        The number of people, for the exact law; None for the PGF's answer.
    initial
        The index cases: a number, a law of it, or any start that `sim.simulate` takes.
    immune
        How many of the population cannot be infected.
    given_survival
        Count only the outbreaks that still have an active case.

    Examples
    --------
    >>> import theory
    >>> round(theory.mean_active(theory.Poisson(2), at=3), 9)
    8.0
    """
    question = Question.checked("active_infections", model, at, population, initial, immune)
    regime = question.regime_for_means()
    active = regime.mean_active(question.moment)
    if not given_survival:
        return active
    survival = regime.survival(question.moment)
    if survival < (_LEAST_SURVIVAL if question.population is None else _LEAST_ABSOLUTE_SURVIVAL):
        raise ValueError(
            f"given_survival needs a chance of surviving to {at} that is large enough to compute; "
            "ask for an earlier moment"
        )
    return active / survival


def mean_completed(
    model: ModelLike,
    at: float,
    *,
    population: int | None = None,
    initial: Initial = 1,
    immune: int = 0,
) -> float:
    """The mean number no longer infectious at `at` (Corollary 2.2).

    Parameters
    ----------
    model
        A model, or a frozen scipy.stats distribution as an offspring law.
    at
        A generation, or a time for a model in time.
    population
        The number of people, for the exact law; None for the PGF's answer.
    initial
        The index cases: a number, a law of it, or any start that `sim.simulate` takes.
    immune
        How many of the population cannot be infected.

    Examples
    --------
    >>> import theory
    >>> round(theory.mean_completed(theory.Poisson(2), at=3), 9)
    7.0
    """
    question = Question.checked("completed_infections", model, at, population, initial, immune)
    return question.regime_for_means().mean_completed(question.moment)


def mean_final_size(
    model: ModelLike,
    *,
    population: int | None = None,
    initial: Initial = 1,
    immune: int = 0,
    given_extinction: bool = False,
) -> float:
    """The mean total number of cases; infinite where an unlimited epidemic is possible.

    Parameters
    ----------
    model
        A model, or a frozen scipy.stats distribution as an offspring law.
    population
        The number of people, for the exact law; None for the PGF's answer.
    initial
        The index cases: a number, a law of it, or any start that `sim.simulate` takes.
    immune
        How many of the population cannot be infected.
    given_extinction
        Count only the outbreaks that end.

    Examples
    --------
    >>> import theory
    >>> theory.mean_final_size(theory.Poisson(0.75))
    4.0
    """
    question = Question.checked("final_size", model, None, population, initial, immune)
    if given_extinction:
        possible_extinction(question)
    return question.regime().mean_final_size(given_extinction)


def growth_rate(model: ModelLike, *, population: int | None = None, immune: int = 0) -> float:
    """The exponential rate at which mean cases grow early on, in time or by generation.

    Parameters
    ----------
    model
        A model, or a frozen scipy.stats distribution as an offspring law.
    population
        It matters only through the share that is immune, and to a `ChainBinomial`.
    immune
        How many of the population cannot be infected.

    Examples
    --------
    >>> import theory
    >>> round(theory.growth_rate(theory.SEIR(2, 0.5, 1)), 6)
    0.280776
    """
    return float(family_of(unlimited(Model.of(model), people_of(population, immune))).growth_rate)


def compartment_means(
    model: Model, at: ArrayLike, *, population: int, initial: Initial = 1
) -> pd.DataFrame:
    """Each compartment's mean count at each time, from the exact law.

    For SIR and SIS these are the paper's [S], [I] and [R], and there is a column for its [SI].

    Parameters
    ----------
    model
        A model with compartments, such as `SIR` or `SEIR`.
    at
        Increasing times.
    population
        The number of people.
    initial
        The number of index cases, or counts such as `{"E": 2}`.

    Examples
    --------
    >>> import theory
    >>> theory.compartment_means(theory.SIR(2, 1), [0, 1], population=10).round(2)
        at     S     I     R    SI
    0  0.0  9.00  1.00  0.00  9.00
    1  1.0  7.19  1.49  1.32  7.67
    """
    import pandas as pd

    times = arguments.ascending("at", at)
    for time in times:
        question = Question.checked("active_infections", model, time, population, initial)
    means = pd.DataFrame(question.regime().compartment_means(times))
    means.insert(0, "at", times)
    return means
