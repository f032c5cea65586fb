"""The laws of an outbreak's counts, for every model and in both kinds of time."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from theory import arguments
from theory.models import Initial, MarkovBranching, MassAction, Model, brief
from theory.models.base import ModelLike
from theory.questions.given_extinction import GivenExtinction, possible_extinction
from theory.questions.question import Question
from theory.regimes.kolmogorov import Kolmogorov
from theory.results.distribution import Distribution


def active_infections(
    model: ModelLike,
    at: float,
    *,
    population: int | None = None,
    initial: Initial = 1,
    immune: int = 0,
    max_count: int | None = None,
) -> Distribution:
    """The law of the number infectious at `at`: the paper's Phi (Theorems 2.3, 3.3).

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
    max_count
        The largest count in `pmf`; by default, enough for nearly all finite outcomes.

    Examples
    --------
    >>> import theory
    >>> theory.active_infections(theory.Fixed(2), at=2).pmf.tolist()
    [0.0, 0.0, 0.0, 0.0, 1.0]
    """
    question = Question.checked("active_infections", model, at, population, initial, immune)
    return question.distribution_as_asked(max_count)


def completed_infections(
    model: ModelLike,
    at: float,
    *,
    population: int | None = None,
    initial: Initial = 1,
    immune: int = 0,
    max_count: int | None = None,
) -> Distribution:
    """The law of the number no longer infectious at `at`: the paper's Omega (Theorems 2.4, 3.4).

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
    max_count
        The largest count in `pmf`; by default, enough for nearly all finite outcomes.

    Examples
    --------
    >>> import theory
    >>> theory.completed_infections(theory.Fixed(2), at=2).pmf.tolist()
    [0.0, 0.0, 0.0, 1.0]
    """
    question = Question.checked("completed_infections", model, at, population, initial, immune)
    return question.distribution_as_asked(max_count)


def active_and_completed(
    model: ModelLike,
    at: float,
    *,
    population: int | None = None,
    initial: Initial = 1,
    immune: int = 0,
    max_count: int | None = None,
) -> Distribution:
    """The joint law, `pmf[active, completed]`: the paper's Pi (Theorems 2.5, 3.4).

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
    max_count
        The largest count in `pmf`; by default, enough for nearly all finite outcomes.

    Examples
    --------
    >>> import theory
    >>> float(theory.active_and_completed(theory.Fixed(2), at=2).pmf[4, 3])
    1.0
    """
    question = Question.checked("active_and_completed", model, at, population, initial, immune)
    return question.distribution_as_asked(max_count)


def compartment(
    model: Model,
    name: str,
    at: float,
    *,
    population: int | None = None,
    initial: Initial = 1,
    immune: int = 0,
    max_count: int | None = None,
) -> Distribution:
    """The law of the number in one compartment at `at`, with its stages summed.

    Parameters
    ----------
    model
        A model with compartments.
    name
        The compartment, such as "E".
    at
        A time.
    population
        The number of people, for the exact law; None for the PGF's answer.
    initial
        The index cases: a number, a law of it, or any start that `sim.simulate` takes.
    immune
        How many of the population cannot be infected.
    max_count
        The largest count in `pmf`; by default, enough for nearly all finite outcomes.

    Examples
    --------
    >>> import theory
    >>> law = theory.compartment(theory.SEIR(2, 0.5, 1), "I", at=3, population=12)
    >>> round(float(law.pmf[0]), 6)
    0.662056
    """
    question = Question.checked("compartment", model, at, population, initial, immune, name)
    return question.distribution_as_asked(max_count)


def final_size(
    model: ModelLike,
    *,
    population: int | None = None,
    initial: Initial = 1,
    immune: int = 0,
    max_count: int | None = None,
    given_extinction: bool = False,
) -> Distribution:
    """The law of the total number of cases, index cases included (Theorems 2.6, 2.7, 3.5, 3.6).

    With no population, epidemics are in the tail.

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
    max_count
        The largest count in `pmf`; by default, enough for nearly all finite outcomes.
    given_extinction
        Count only the outbreaks that end.

    Examples
    --------
    >>> import theory
    >>> round(float(theory.final_size(theory.Poisson(0.5)).pmf[2]), 6)
    0.18394
    """
    question = Question.checked("final_size", model, None, population, initial, immune)
    if not given_extinction:
        return question.distribution_as_asked(max_count)
    extinction, survival = possible_extinction(question)
    if survival == 0:
        return question.distribution_as_asked(max_count)
    return GivenExtinction(question, extinction).distribution(max_count)


def backward_pgf(model: Model, y: ArrayLike, at: float, *, z: ArrayLike = 1.0) -> NDArray:
    """The PGF at time `at` from one case, by solving the backward equation in the complex plane.

    This is the paper's Pi(y, z, t).

    Parameters
    ----------
    model
        A `MarkovBranching`, `SIR` or `SIS`.
    y
        Counts active infections; in the unit disc.
    at
        A time.
    z
        Counts completed infections; in the unit disc.

    Examples
    --------
    >>> import theory
    >>> round(float(theory.backward_pgf(theory.SIR(1, 1), 0, at=1).real), 9)
    0.5
    """
    if isinstance(model, MassAction):
        model = MarkovBranching({0: model.gamma, 2: model.beta})
    if not isinstance(model, MarkovBranching):
        raise TypeError(f"model must be MarkovBranching, SIR or SIS, got {brief(model)}")
    for name, values in (("y", y), ("z", z)):
        if not np.all(np.abs(values) <= 1 + 1e-12):
            raise ValueError(f"{name} must lie in the unit disc, got {np.max(np.abs(values))}")
    equation = Kolmogorov.of(tuple(model.rates), 1)
    return equation.pgf(np.asarray(y), np.asarray(z), arguments.number("at", at))
