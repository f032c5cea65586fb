"""SIS in a finite population in the long run (Section 3.5)."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from theory import arguments
from theory.models import SIS, brief
from theory.questions.question import Question
from theory.results.distribution import Distribution

MAX_POPULATION = 1_000_000
_LOG_LARGEST_FLOAT = 709
_MAX_ROUNDS = 1000
_CONVERGED = 1e-13


def log_mean_extinction_time(model: SIS, *, population: int, initial: int = 1) -> float:
    """The natural log of `mean_extinction_time`, which grows exponentially with the population.

    Parameters
    ----------
    model
        An `SIS`.
    population
        The number of people.
    initial
        The number of index cases.

    Examples
    --------
    >>> import theory
    >>> round(theory.log_mean_extinction_time(theory.SIS(2, 1), population=10_000))
    1928
    """
    question = Question.checked("final_size", model, None, population, initial)
    return float(logsumexp(_log_descent_times(model, population)[: question.index_cases]))


def mean_extinction_time(model: SIS, *, population: int, initial: int = 1) -> float:
    """The mean time until no one is infectious.

    Parameters
    ----------
    model
        An `SIS`.
    population
        The number of people.
    initial
        The number of index cases.

    Examples
    --------
    >>> import theory
    >>> round(theory.mean_extinction_time(theory.SIS(beta=1, gamma=1), population=2), 9)
    1.25
    """
    log_time = log_mean_extinction_time(model, population=population, initial=initial)
    if log_time > _LOG_LARGEST_FLOAT:
        raise ValueError(
            f"the mean time to extinction is about 1e{log_time / math.log(10):.0f}, too large for "
            "a float; use log_mean_extinction_time"
        )
    return math.exp(log_time)


def quasi_stationary(model: SIS, *, population: int) -> Distribution:
    """The long-run law of the number infectious, given that the infection has not died out.

    Parameters
    ----------
    model
        An `SIS`.
    population
        The number of people.

    Examples
    --------
    >>> import theory
    >>> int(theory.quasi_stationary(theory.SIS(2, 1), population=100).pmf.argmax())
    49
    """
    log_recovery, log_climb = _log_rates(model, population)
    log_law = np.where(np.arange(len(log_climb)) == 0, 0.0, -np.inf)
    for _ in range(_MAX_ROUNDS):
        # The mean time spent at each count, from a start drawn from the law so far.
        log_above = np.logaddexp.accumulate(log_law[::-1])[::-1]
        log_time = np.logaddexp.accumulate(log_above - log_climb) + log_climb - log_recovery
        previous, log_law = log_law, log_time - log_time.max()
        log_law -= logsumexp(log_law)
        if np.abs(np.exp(log_law) - np.exp(previous)).max() < _CONVERGED:
            return Distribution(np.append(0.0, np.exp(log_law)))
    raise ArithmeticError(f"the quasi-stationary law of {model!r} did not converge")


def _log_descent_times(model: SIS, population: int) -> NDArray:
    """log of the mean time to get from i cases to i - 1, for i from 1."""
    log_recovery, log_climb = _log_rates(model, population)
    if model.beta == 0:
        return -log_recovery
    return np.logaddexp.accumulate((log_climb - log_recovery)[::-1])[::-1] - log_climb


def _log_rates(model: SIS, population: int) -> tuple[NDArray, NDArray]:
    """For i from 1: log(gamma i), and the log product of infection to recovery rates below i."""
    if not isinstance(model, SIS):
        raise TypeError(f"model must be SIS, got {brief(model)}")
    population = arguments.whole("population", population, minimum=1)
    arguments.within("population", population, MAX_POPULATION, "SIS in the long run")
    arguments.number("gamma", model.gamma, positive=True)
    active = np.arange(1, population + 1)
    log_odds = np.log(max(model.r0, 1e-300) * (1 - active[:-1] / population))
    return np.log(model.gamma * active), np.append(0.0, np.cumsum(log_odds))
