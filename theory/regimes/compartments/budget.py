"""Whether an exact law of a compartment model is within reach: forecast first, then counted."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from theory.models.scheme import Scheme, following
from theory.regimes.base import NoExactLaw

MAX_STATES = 5_000_000
MAX_STEPPED_STATES = 600_000  # each has thousands of outcomes a step
_MAX_WORK = 1e11  # terms: a few minutes
_FORECAST_MAY_MISS = 3
_TAIL_DEPTH = 46  # exp(-46) is 1e-20, where states are dropped


@dataclass
class Budget:
    """Stops a calculation whose forecast was too low."""

    work: float = 0.0

    def spend(self, states: int, terms: float) -> None:
        self.work += terms
        if states > _FORECAST_MAY_MISS * MAX_STATES or self.work > _MAX_WORK:
            raise NoExactLaw(
                f"the exact law was given up at {states:,} states and {self.work:.1g} terms, past "
                "the limit of a few minutes; lower the population or the time"
            )


def require_few_states(scheme: Scheme, start: NDArray, at: float, cases: bool) -> None:
    """Refuse a law at time `at` from the counts `start`, with or without the cases so far."""
    moves = [t for phase in scheme.phases for t in phase.possible]
    occupied = (name for name, count in zip(scheme.names, start, strict=True) if count)
    mobile = following({t.source for t in moves}.intersection(occupied), moves)
    people = sum(int(n) for name, n in zip(scheme.names, start, strict=True) if name in mobile)
    touched = _people_touched(scheme, start, at)
    # The ways to put so many people in so many compartments.
    states = math.comb(int(min(people, touched)) + max(len(mobile), 1) - 1, max(len(mobile), 1) - 1)
    if cases and scheme.can_reinfect():
        fastest = max(t.rate for t in moves if scheme.infects(t))
        most = (
            min(touched, fastest * people * at / 2 + _TAIL_DEPTH) if math.isfinite(at) else people
        )
        states *= int(most) + 1
    limit = MAX_STATES if scheme.dt is None else MAX_STEPPED_STATES
    if states > limit:
        size = f"{states:,}" if states < 10**15 else f"10^{len(str(states)) - 1}"
        raise NoExactLaw(
            f"the exact law needs about {size} states, over the limit of {limit:,}; lower the "
            "population, the time or the number of compartments"
        )


def _people_touched(scheme: Scheme, start: NDArray, at: float) -> float:
    """About the most who can have left the susceptibles by `at`, if those never run short."""
    if math.isinf(at) or any(phase.rule for phase in scheme.phases):
        return math.inf
    size = len(scheme.names)
    # Rows: the start, and one person of each type. Columns: each type, then all who ever moved.
    means = np.vstack([np.append(start, 0.0), np.eye(size + 1)[1:size]])
    for phase, span in scheme.spans(0, at):
        life = scheme.life(phase)
        births = life.births.copy()
        for t in phase.possible:  # importation, as if the susceptibles gave birth
            if t.source == scheme.susceptible and t.infector in (None, t.source):
                births[0, scheme.names.index(t.target)] += t.rate
        matrix = np.pad(life.generator + births, (0, 1))
        matrix[:, 0], matrix[:-1, -1] = 0.0, births.sum(axis=1)
        with np.errstate(all="ignore"):
            means = means @ linalg.expm(matrix * span)
    mean, from_one = means[0, -1], 1 + means[1:, -1].max(initial=0.0)
    # One line's size has a geometric tail on the scale of its mean; many add up to a normal one.
    most = start[1:].sum() + mean + 10 * math.sqrt(mean * from_one) + _TAIL_DEPTH * from_one
    return most if math.isfinite(most) else math.inf
