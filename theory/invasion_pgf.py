"""The interface of Miller's Invasion_PGF (the primer's Appendix C), on this package's numerics.

A script written for it runs after changing its import to

    import theory.invasion_pgf as pgf

M counts entries, so M=100 gives the counts 0 to 99. `radius`, `numpts`, `dx` and `central_diff`
are accepted as hints and do not change the result, which is right for any of them.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from theory import arguments
from theory.models import SIR, FromPGF, Model
from theory.pgfs.external import Function
from theory.questions import chances, distributions
from theory.results.distribution import Distribution

__all__ = [
    "R0",
    "active_and_completed",
    "active_infections",
    "completed_infections",
    "cts_time_R0",
    "cts_time_active_and_completed",
    "cts_time_active_infections",
    "cts_time_completed_infections",
    "cts_time_extinction_prob",
    "cts_time_final_sizes",
    "extinction_prob",
    "final_sizes",
]

# With `intermediate_values`, a function of time returns the times beside its values.
Timed = float | NDArray | tuple[NDArray, NDArray]


def R0(offspring_PGF: Function, dx: float = 1e-10, central_diff: bool = True) -> float:
    """The mean of the offspring law.

    Parameters
    ----------
    offspring_PGF
        The offspring law's PGF.
    dx, central_diff
        Accepted as in the original; they have no effect.

    Examples
    --------
    >>> import theory.invasion_pgf as pgf
    >>> round(pgf.R0(lambda x: (1 + x**3) / 2), 9)
    1.5
    """
    try:
        return FromPGF(offspring_PGF).r0
    except TypeError:  # written for real numbers only, which the original allows here
        from scipy.interpolate import KroghInterpolator

        points = 1 - 1e-3 * np.arange(6)
        return float(KroghInterpolator(points, [offspring_PGF(y) for y in points]).derivative(1.0))


def extinction_prob(
    offspring_PGF: Function, Gen: int, intermediate_values: bool = False
) -> float | NDArray:
    """The probability of extinction by generation Gen, or by each of 0..Gen.

    Parameters
    ----------
    offspring_PGF
        The offspring law's PGF.
    Gen
        The generation.
    intermediate_values
        Give the answer for each generation up to Gen.

    Examples
    --------
    >>> import theory.invasion_pgf as pgf
    >>> pgf.extinction_prob(lambda x: (1 + x**3) / 2, 2)
    0.5625
    """
    alphas = [0.0]  # iterated directly, since the function may take real numbers only
    for _ in range(arguments.whole("Gen", Gen)):
        alphas.append(float(np.real(offspring_PGF(alphas[-1]))))
    return np.array(alphas) if intermediate_values else alphas[-1]


def active_infections(
    offspring_PGF: Function,
    Gen: int,
    M: int = 100,
    radius: float = 1,
    numpts: int = 1000,
    intermediate_values: bool = False,
) -> NDArray:
    """The probabilities of 0..M-1 active infections in generation Gen.

    Parameters
    ----------
    offspring_PGF
        The offspring law's PGF.
    Gen
        The generation.
    M
        How many counts to give, from 0.
    radius, numpts
        Accepted as in the original; they have no effect.
    intermediate_values
        Give the answer for each generation up to Gen.

    Examples
    --------
    >>> import theory.invasion_pgf as pgf
    >>> pgf.active_infections(lambda x: (1 + x**3) / 2, 1, M=4).round(9).tolist()
    [0.5, 0.0, 0.0, 0.5]
    """
    law = _single(distributions.active_infections, FromPGF(offspring_PGF), M)
    return _by_generation(law, Gen, intermediate_values)


def completed_infections(
    offspring_PGF: Function,
    Gen: int,
    M: int = 100,
    radius: float = 1,
    numpts: int = 1000,
    intermediate_values: bool = False,
) -> NDArray:
    """The probabilities of 0..M-1 completed infections in generation Gen.

    Parameters
    ----------
    offspring_PGF
        The offspring law's PGF.
    Gen
        The generation.
    M
        How many counts to give, from 0.
    radius, numpts
        Accepted as in the original; they have no effect.
    intermediate_values
        Give the answer for each generation up to Gen.

    Examples
    --------
    >>> import theory.invasion_pgf as pgf
    >>> pgf.completed_infections(lambda x: (1 + x**3) / 2, 2, M=5).round(9).tolist()
    [0.0, 0.5, 0.0, 0.0, 0.5]
    """
    law = _single(distributions.completed_infections, FromPGF(offspring_PGF), M)
    return _by_generation(law, Gen, intermediate_values)


def active_and_completed(
    offspring_PGF: Function,
    Gen: int,
    M1: int = 100,
    M2: int = 100,
    radius: float = 1,
    numpts: int = 1000,
    threshold: float = 1e-10,
    intermediate_values: bool = False,
) -> NDArray:
    """The joint law as [active, completed], with entries under `threshold` set to 0.

    Parameters
    ----------
    offspring_PGF
        The offspring law's PGF.
    Gen
        The generation.
    M1, M2
        How many active counts to give, and how many completed.
    radius, numpts
        Accepted as in the original; they have no effect.
    threshold
        Smaller entries are set to 0.
    intermediate_values
        Give the answer for each generation up to Gen.

    Examples
    --------
    >>> import theory.invasion_pgf as pgf
    >>> pgf.active_and_completed(lambda x: (1 + x**3) / 2, 2, M1=10, M2=5).shape
    (10, 5)
    """
    law = _joint(FromPGF(offspring_PGF), M1, M2, threshold)
    return _by_generation(law, Gen, intermediate_values)


def final_sizes(
    PGF_function: Function, M: int = 100, numpts: int = 1000, radius: float = 0.95
) -> NDArray:
    """The probabilities of final sizes 0..M-1.

    Parameters
    ----------
    PGF_function
        The offspring law's PGF.
    M
        How many counts to give, from 0.
    radius, numpts
        Accepted as in the original; they have no effect.

    Examples
    --------
    >>> import theory.invasion_pgf as pgf
    >>> pgf.final_sizes(lambda x: (1 + x**3) / 2, M=5).round(9).tolist()
    [0.0, 0.5, 0.0, 0.0, 0.0625]
    """
    return distributions.final_size(FromPGF(PGF_function), max_count=arguments.whole("M", M)).pmf[
        :-1
    ]


def cts_time_R0(beta: float, gamma: float) -> float:
    """beta / gamma.

    Parameters
    ----------
    beta, gamma
        A case's rates of transmission and of recovery.

    Examples
    --------
    >>> import theory.invasion_pgf as pgf
    >>> pgf.cts_time_R0(3, 2)
    1.5
    """
    return SIR(beta, gamma).r0


def cts_time_extinction_prob(
    beta: float,
    gamma: float,
    T: float | None = None,
    intermediate_values: bool = False,
    numvals: int = 11,
) -> Timed:
    """The probability of extinction by time T, or in the end.

    Parameters
    ----------
    beta, gamma
        A case's rates of transmission and of recovery.
    T
        The time; None for the end.
    intermediate_values
        Give the answer at `numvals` times from 0 to T, with those times.
    numvals
        How many times `intermediate_values` gives.

    Examples
    --------
    >>> import theory.invasion_pgf as pgf
    >>> round(pgf.cts_time_extinction_prob(2, 1), 9)
    0.5
    """
    model = SIR(beta, gamma)
    if T is None:
        return chances.extinction_probability(model)
    return _by_time(
        lambda at: chances.extinction_probability(model, at), T, intermediate_values, numvals
    )


def cts_time_active_infections(
    beta: float,
    gamma: float,
    T: float,
    M: int = 100,
    radius: float = 1,
    numpts: int = 10000,
    intermediate_values: bool = False,
    numvals: int = 11,
) -> Timed:
    """The probabilities of 0..M-1 active infections at time T.

    Parameters
    ----------
    beta, gamma
        A case's rates of transmission and of recovery.
    T
        The time.
    M
        How many counts to give, from 0.
    radius, numpts
        Accepted as in the original; they have no effect.
    intermediate_values
        Give the answer at `numvals` times from 0 to T, with those times.
    numvals
        How many times `intermediate_values` gives.

    Examples
    --------
    >>> import theory.invasion_pgf as pgf
    >>> pgf.cts_time_active_infections(1, 1, T=1, M=3).round(9).tolist()
    [0.5, 0.25, 0.125]
    """
    law = _single(distributions.active_infections, SIR(beta, gamma), M)
    return _by_time(law, T, intermediate_values, numvals)


def cts_time_completed_infections(
    beta: float,
    gamma: float,
    T: float,
    M: int = 100,
    radius: float = 1,
    numpts: int = 1000,
    intermediate_values: bool = False,
    numvals: int = 11,
) -> Timed:
    """The probabilities of 0..M-1 completed infections at time T.

    Parameters
    ----------
    beta, gamma
        A case's rates of transmission and of recovery.
    T
        The time.
    M
        How many counts to give, from 0.
    radius, numpts
        Accepted as in the original; they have no effect.
    intermediate_values
        Give the answer at `numvals` times from 0 to T, with those times.
    numvals
        How many times `intermediate_values` gives.

    Examples
    --------
    >>> import theory.invasion_pgf as pgf
    >>> pgf.cts_time_completed_infections(1, 1, T=1, M=3).round(3).tolist()
    [0.238, 0.591, 0.123]
    """
    law = _single(distributions.completed_infections, SIR(beta, gamma), M)
    return _by_time(law, T, intermediate_values, numvals)


def cts_time_active_and_completed(
    beta: float,
    gamma: float,
    T: float,
    M1: int = 100,
    M2: int = 100,
    radius: float = 1,
    numpts: int = 1000,
    threshold: float = 1e-10,
    intermediate_values: bool = False,
    numvals: int = 11,
) -> Timed:
    """The joint law at time T as [active, completed], with entries under `threshold` set to 0.

    Parameters
    ----------
    beta, gamma
        A case's rates of transmission and of recovery.
    T
        The time.
    M1, M2
        How many active counts to give, and how many completed.
    radius, numpts
        Accepted as in the original; they have no effect.
    threshold
        Smaller entries are set to 0.
    intermediate_values
        Give the answer at `numvals` times from 0 to T, with those times.
    numvals
        How many times `intermediate_values` gives.

    Examples
    --------
    >>> import theory.invasion_pgf as pgf
    >>> pgf.cts_time_active_and_completed(1, 1, T=1, M1=4, M2=3).shape
    (4, 3)
    """
    return _by_time(_joint(SIR(beta, gamma), M1, M2, threshold), T, intermediate_values, numvals)


def cts_time_final_sizes(beta: float, gamma: float, M: int = 100) -> NDArray:
    """The probabilities of final sizes 0..M-1.

    Parameters
    ----------
    beta, gamma
        A case's rates of transmission and of recovery.
    M
        How many counts to give, from 0.

    Examples
    --------
    >>> import theory.invasion_pgf as pgf
    >>> pgf.cts_time_final_sizes(1, 1, M=3).round(9).tolist()
    [0.0, 0.5, 0.125]
    """
    return distributions.final_size(SIR(beta, gamma), max_count=arguments.whole("M", M)).pmf[:-1]


def _single(
    question: Callable[..., Distribution], model: Model, entries: int
) -> Callable[[float], NDArray]:
    return lambda at: question(model, at, max_count=arguments.whole("M", entries)).pmf[:-1]


def _joint(model: Model, rows: int, columns: int, threshold: float) -> Callable[[float], NDArray]:
    rows, columns = arguments.whole("M1", rows), arguments.whole("M2", columns)

    def law(at: float) -> NDArray:
        whole = distributions.active_and_completed(model, at, max_count=max(rows, columns))
        pmf = whole.pmf[:rows, :columns]
        return np.where(pmf < threshold, 0.0, pmf)

    return law


def _by_generation(law: Callable[[float], NDArray], last: int, stacked: bool) -> NDArray:
    last = arguments.whole("Gen", last)
    return np.array([law(generation) for generation in range(last + 1)]) if stacked else law(last)


def _by_time(
    law: Callable[[float], float | NDArray], end: float, stacked: bool, count: int
) -> Timed:
    end = arguments.number("T", end)
    if not stacked:
        return law(end)
    times = np.linspace(0, end, arguments.whole("numvals", count, minimum=1))
    return times, np.array([law(time) for time in times])
