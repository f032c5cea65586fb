"""What each method will cost, from how far an outbreak can get before its chance is negligible."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from theory.numerics.markov import A_SPARSE_TERM, A_SPARSE_TICK
from theory.numerics.windows import SPREAD, TAIL_DEPTH
from theory.regimes.finite import epidemic_share
from theory.regimes.mass_action.rates import Rates
from theory.work import Work

# Seconds for each.
A_LATTICE_TICK, A_ROW_TICK, A_LINE_TICK = 3.5e-10, 1e-8, 4e-10
A_STRETCH, A_SWEPT_STATE = 5e-4, 2e-8
AN_EVENT, A_VISIT = 2e-5, 1e-8

_MOMENTS = 48
_LARGEST_EXPONENT = 200.0


class _Edges(NamedTuple):
    """At each of some moments, the bounds on the states that hold mass."""

    spans: NDArray  # the time that each moment stands for
    active: NDArray
    infections: NDArray
    scatter: float  # how many different numbers of infections there can be, as a share of them

    def speed(self, rates: Rates) -> NDArray:
        left = 1 - np.minimum(self.active * (1 + rates.immunity) / rates.population, 0.7)
        return self.active * (rates.beta * left + rates.gamma)


def _edges(rates: Rates, at: float) -> _Edges:
    """The smaller of the bounds from a linear birth-death process and from the whole epidemic."""
    beta, gamma, population, initial, immunity = rates
    if not beta + gamma:
        return _Edges(np.zeros(1), np.zeros(1), np.zeros(1), 0.0)
    growth, noise = beta - gamma, beta + gamma
    # Near the threshold, running short of susceptibles is what ends an outbreak.
    critical = noise * (TAIL_DEPTH / population) ** (1 / 3 if immunity else 1 / 2) / 2
    pace = max(abs(growth), critical)
    peak, cases = float(initial), initial * noise / pace
    if growth > 0:
        r0 = beta / gamma if gamma else 1e9
        peak += population * (1 - (1 + immunity * math.log(r0)) / r0)
        cases += population * epidemic_share(r0)
    peak += SPREAD / 3 * math.sqrt(peak) + TAIL_DEPTH * beta / pace
    cases += SPREAD / 2 * math.sqrt(cases) + TAIL_DEPTH * (noise / pace) ** 2
    if not immunity:
        cases = peak * (1 + gamma * at)

    # After this even the slowest start has run its course, and only recoveries are left.
    course = (TAIL_DEPTH + math.log(peak)) / pace
    edges = np.linspace(0, min(at, course), _MOMENTS + 1)
    spans, times = np.diff(edges), (edges[1:] + edges[:-1]) / 2
    exponent = np.minimum(growth * times, _LARGEST_EXPONENT)
    grown, person_time = np.exp(exponent), times * special.exprel(exponent)
    clan = 1 + beta * person_time  # the mean of the line of one case, if it survives
    spread = SPREAD / 2 * np.sqrt(initial * noise * grown * person_time)
    active = initial * grown + spread + TAIL_DEPTH * (clan - 1 + np.minimum(beta * times, 0.3))
    mean = initial * beta * person_time
    depth = TAIL_DEPTH * (clan - 1) * (1 + np.minimum(gamma * times, noise / pace) / 2)
    infections = mean + SPREAD / 2 * np.sqrt(mean) * clan + depth + 1
    # The later a start must have been to be at its peak now, the nearer its mean it must keep.
    fading = np.sqrt(1 - times / course) if growth > 0 and immunity else 1 - times / course / 2
    active = np.minimum(active, min(peak, population) * fading)
    infections = np.minimum(infections, min(cases, population) if immunity else cases)
    return _Edges(spans, active, infections, min(SPREAD / math.sqrt(initial), 1))


def lattice(rates: Rates, at: float, max_completed: int, max_active: int) -> Work:
    edges = _edges(rates, at)
    edges = edges._replace(active=np.minimum(edges.active, max_active))
    odds = rates.gamma / (rates.beta or 1e-300)
    if odds and (max_completed < rates.population or not rates.immunity):
        # more infections than this would bring too many recoveries
        most = (
            rates.initial
            + (max_completed + SPREAD / 2 * math.sqrt(max_completed) + TAIL_DEPTH) / odds
        )
        edges = edges._replace(active=np.minimum(edges.active, most))
    rows = np.minimum(edges.infections * edges.scatter, max_completed + edges.active)
    noise = rows * min(2 * odds, 1) + rates.initial
    across = np.minimum(SPREAD * np.sqrt(noise), max_completed + 1)
    states = rows * np.minimum(0.7 * across, 0.6 * edges.active + 1)
    ticks = 1.3 * edges.speed(rates) * edges.spans
    seconds = ticks @ (A_LATTICE_TICK * states + A_ROW_TICK * rows)
    return Work(float(seconds) + 10 * A_STRETCH, 100 * float(states.max()), float(states.max()))


def line(rates: Rates, at: float) -> Work:
    edges = _edges(rates, at)
    states = np.minimum(edges.active, 2 * SPREAD * edges.active / math.sqrt(rates.initial))
    ticks = 1.4 * edges.speed(rates) * edges.spans
    seconds = ticks @ (A_LINE_TICK * states + A_STRETCH / (states / 2 + 200))
    return Work(float(seconds) + A_STRETCH, 200 * float(edges.active.max()), float(states.max()))


def sparse(rates: Rates, at: float, max_completed: int | None) -> Work:
    """The matrix holds every state that is ever visited, however early the time is."""
    course = _edges(rates, 1e9 / (rates.beta + rates.gamma or 1))
    states, setup = float(course.active.max()), A_VISIT * rates.population
    if max_completed is not None:
        states *= min(max_completed + 1, float(course.infections.max())) / 2
        setup = AN_EVENT * (2 * max_completed + course.active.max()) + 30 * A_VISIT * states
    ticks = 1.2 * course.speed(rates).max() * min(at, course.spans.sum()) + 20
    a_tick = A_SPARSE_TICK + A_SPARSE_TERM * 3 * states  # to stay, infect or recover
    return Work(setup + ticks * a_tick, 200 * states, states)


def visits(cases: float) -> Work:
    """The sweep over the number of events, up to so many cases."""
    width = SPREAD * math.sqrt(cases) / 3
    return Work(2 * cases * (AN_EVENT + A_VISIT * width), 16 * cases, cases * width)
