"""The chances that an outbreak ends, and that it does not."""

from numpy.typing import ArrayLike, NDArray

from theory import arguments
from theory.models import Initial
from theory.models.base import ModelLike
from theory.questions.question import Question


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
