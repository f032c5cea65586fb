"""The compartment equations that the paper's one-variable forms replace, solved directly."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

import theory
from experiments.verdicts.checks import Check
from theory import SIR, Categorical, MultiGroupSIR, UnequalSusceptibility

SEEDED = 0.05
SUSCEPTIBILITY = Categorical([0, 0.6, 0.2, 0, 0, 0.2])
GROUPS = MultiGroupSIR(
    [[1.8, 0.4, 0.1], [0.3, 0.9, 0.2], [0.1, 0.2, 0.3]], [1, 1, 0.5], [0.3, 0.5, 0.2]
)
_TIMES = np.linspace(0, 20, 81)
_ACCURACY = 1e-8


def _solve(beta: NDArray, gamma: NDArray, shares: NDArray) -> Callable[[NDArray], NDArray]:
    """S, I, R and incidence, summed over groups, as a function of time."""

    def infections(state: NDArray) -> NDArray:
        susceptible, active, _ = np.split(state, 3)
        return (susceptible.T * (beta @ active).T / shares).T

    def slopes(_: float, state: NDArray) -> NDArray:
        new, recoveries = infections(state), gamma * np.split(state, 3)[1]
        return np.concatenate([-new, new - recoveries, recoveries])

    start = np.outer([1 - SEEDED, SEEDED, 0], shares).ravel()
    path = solve_ivp(
        slopes, (0, 200), start, "DOP853", dense_output=True, rtol=1e-12, atol=1e-14
    ).sol
    return lambda t: np.array([x.sum(axis=0) for x in (*np.split(path(t), 3), infections(path(t)))])


def _agrees(name: str, curves: pd.DataFrame, solution: Callable[[NDArray], NDArray]) -> Check:
    states = curves[["S", "I", "R"]].T
    return Check.identity(
        f"{name} against the compartment equations", states, solution(_TIMES)[:3], _ACCURACY
    )


def identities() -> list[Check]:
    sir, kappa, shares = SIR(2.0, 1.0), np.array([1, 2, 5]), np.array([0.6, 0.2, 0.2])
    unequal, received = (
        UnequalSusceptibility(sir, SUSCEPTIBILITY),
        kappa * shares / (kappa @ shares),
    )
    by_kappa = _solve(sir.beta * np.outer(received, np.ones(3)), np.ones(3), shares)
    by_contacts = _solve(sir.beta * np.outer(received, kappa), np.ones(3), shares)
    by_group = _solve(np.array(GROUPS.beta), np.array(GROUPS.gamma), np.array(GROUPS.shares))

    fine = np.linspace(0, 10, 100_001)
    peaks = [
        theory.peak_prevalence(unequal, initial_fraction=SEEDED),
        theory.peak_incidence(unequal, initial_fraction=SEEDED),
    ]
    sizes = [theory.attack_rate(model, initial_fraction=SEEDED) for model in (unequal, GROUPS)]
    ends = [solution(np.array([200.0]))[2, 0] for solution in (by_kappa, by_group)]
    contacts = theory.contact_rate_curves(sir, SUSCEPTIBILITY, _TIMES, initial_fraction=SEEDED)
    return [
        _agrees(
            "Theorem 4.3",
            theory.epidemic_curves(unequal, _TIMES, initial_fraction=SEEDED),
            by_kappa,
        ),
        _agrees(
            "Theorem 5.2", theory.epidemic_curves(GROUPS, _TIMES, initial_fraction=SEEDED), by_group
        ),
        _agrees("Exercise 5.3", contacts, by_contacts),
        Check.identity(
            "peak prevalence and incidence against the compartment equations",
            [peak.value for peak in peaks],
            by_kappa(fine)[[1, 3]].max(axis=1),
            _ACCURACY,
        ),
        Check.identity("attack rates against the compartment equations", sizes, ends, _ACCURACY),
    ]
