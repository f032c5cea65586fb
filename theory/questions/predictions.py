"""The questions that theory answers, for every model and in both kinds of time.

All of them take these keywords:

population
    None or `inf` for an unlimited population (the PGF's answer), or a size for the exact law.
initial
    The number of index cases, or a law of it such as `Binomial(100, 0.01)`. With several types,
    a count for each; with compartments, counts such as `{"E": 2}`; on a given graph, a list of
    nodes.
immune
    How many of the population cannot be infected. They are in no compartment.
max_count
    For distributions, the largest count to hold. It defaults to the population for a single
    count that has that bound, and otherwise to what holds all but 1e-10 of the finite outcomes.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from theory import arguments
from theory.families.table import family_of
from theory.models import Initial, MarkovBranching, MassAction, Model
from theory.models.base import ModelLike
from theory.pgfs.fixed_point import Fate
from theory.questions.question import Question, people_of
from theory.regimes.kolmogorov import Kolmogorov
from theory.results.distribution import Distribution

# The least chances that can be divided by: where they have absolute accuracy, and relative.
_LEAST_ABSOLUTE_EXTINCTION = 1e-4
_LEAST_ABSOLUTE_SURVIVAL = 1e-12
_LEAST_EXTINCTION = 1e-280
_LEAST_SURVIVAL = 1e-300


def extinction_probability(
    model: ModelLike,
    at: float | None = None,
    *,
    population: int | None = None,
    initial: Initial = 1,
    immune: int = 0,
) -> float:
    """The chance that no case is active at `at`, or in the end (Theorems 2.2, 3.1, 3.2, 5.1).

    Parameters
    ----------
    model
        A model, or a frozen scipy.stats distribution as an offspring law.
    at
        A generation or a time; None for the end.
    population
        The number of people, for the exact law; None for the PGF's answer.
    initial
        The index cases: a number, a law of it, or any start that `sim.simulate` takes.
    immune
        How many of the population cannot be infected.

    Examples
    --------
    >>> import theory
    >>> round(theory.extinction_probability(theory.Poisson(2.0)), 6)
    0.203188
    """
    question = Question.checked("extinction_probability", model, at, population, initial, immune)
    return question.chance()


def extinction_curve(
    model: ModelLike,
    at: ArrayLike,
    *,
    population: int | None = None,
    initial: Initial = 1,
    immune: int = 0,
) -> NDArray:
    """`extinction_probability` at several moments, in one pass.

    Parameters
    ----------
    model
        A model, or a frozen scipy.stats distribution as an offspring law.
    at
        Increasing generations or times.
    population
        The number of people, for the exact law; None for the PGF's answer.
    initial
        The index cases: a number, a law of it, or any start that `sim.simulate` takes.
    immune
        How many of the population cannot be infected.

    Examples
    --------
    >>> import theory
    >>> theory.extinction_curve(theory.Geometric(1), [1, 2, 3]).round(3).tolist()
    [0.5, 0.667, 0.75]
    """
    times = arguments.ascending("at", at)
    for time in times:
        question = Question.checked(
            "extinction_probability", model, time, population, initial, immune
        )
    return question.regime_up_to(0).extinction(times)


def epidemic_probability(
    model: ModelLike, *, population: int | None = None, initial: Initial = 1, immune: int = 0
) -> float:
    """The chance that the outbreak never ends, to full relative accuracy near the threshold.

    Every outbreak ends in a population of N. There an epidemic is one that infects more than
    N**(2/3) people besides the index cases, the scale that a critical outbreak can reach.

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

    Examples
    --------
    >>> import theory
    >>> round(theory.epidemic_probability(theory.SIR(2, 1), initial=3), 9)
    0.875
    """
    question = Question.checked("epidemic_probability", model, None, population, initial, immune)
    return question.chance()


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
    return question.distribution(max_count)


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
    return question.distribution(max_count)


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
    return question.distribution(max_count)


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
    return question.distribution(max_count)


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
        return question.distribution(max_count)
    extinction, survival = _possible_extinction(question)
    if survival == 0:
        return question.distribution(max_count)
    return _GivenExtinction(question, extinction).distribution(max_count)


@dataclass(frozen=True)
class _GivenExtinction:
    """The final size of the outbreaks that end, which have the chance `extinction`."""

    question: Question
    extinction: float

    def distribution(self, max_count: int | None = None) -> Distribution:
        if (ending := self.question.regime().ending()) is not None:
            largest = None if max_count is None else arguments.whole("max_count", max_count)
            return Distribution(*ending.final_size(largest), _origin=self)
        if self.extinction < _LEAST_ABSOLUTE_EXTINCTION:
            raise ValueError(
                "given_extinction needs a chance of extinction over 1e-4 for "
                f"{type(self.question.model).__name__}, got {self.extinction:.2g}"
            )
        pmf = self.question.distribution(max_count).pmf / self.extinction
        return Distribution(pmf, max(1 - pmf.sum(), 0.0), _origin=self)

    def mean(self) -> float:
        return self.question.regime().mean_final_size(given_extinction=True)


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
    regime = question.regime()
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
    return question.regime().mean_completed(question.moment)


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
        _possible_extinction(question)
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
    size, immune = people_of(population, immune) or (None, 0)
    limit = Question("final_size", Model.of(model), population=size, immune=immune).limit()
    return float(family_of(limit.model).growth_rate)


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
        raise TypeError(f"model must be MarkovBranching, SIR or SIS, got {model!r}")
    for name, values in (("y", y), ("z", z)):
        if not np.all(np.abs(values) <= 1 + 1e-12):
            raise ValueError(f"{name} must lie in the unit disc, got {np.max(np.abs(values))}")
    equation = Kolmogorov.of(tuple(model.rates), 1)
    return equation.pgf(np.asarray(y), np.asarray(z), arguments.number("at", at))


def _possible_extinction(question: Question) -> Fate:
    fate = question.regime().eventual()
    if fate.extinction < _LEAST_EXTINCTION:
        raise ValueError(f"given_extinction needs a chance of extinction, got {fate.extinction:g}")
    return fate
