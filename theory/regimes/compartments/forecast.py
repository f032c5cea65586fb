"""What an exact law of a compartment model will cost, from the people who can have moved."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from theory.models.scheme import Scheme, Transition, following
from theory.numerics.windows import SPREAD, TAIL_DEPTH
from theory.work import Work

# Seconds for each.
A_TERM, A_HASHED_MOVE, A_CALL = 3e-9, 1e-7, 3e-5

MOVES_THAT_MERGE = 2  # in a step, one move takes different states to different states

_BYTES_A_STATE, _BYTES_A_COLUMN = 100, 60
_EVENTS_FOLLOWED = 2**11  # the default reach of a final size with reinfection, in and out
_LARGEST_EXPONENT = 200
_TICKS_A_MOVE = 25  # for each person, over a whole epidemic
_TILTS = np.geomspace(1e-7, 20, 48)
_STEPS = 64
_COST_OF_MERGING = 4  # in outcomes of the last move


@lru_cache(maxsize=64)
def forecast(
    scheme: Scheme, start: tuple[int, ...], at: float, cases: bool, most_cases: int | None = None
) -> Work:
    """For a law at time `at` from the counts `start`, with or without the cases so far.

    Outbreaks are followed to their end only as far as `most_cases`.
    """
    moves = [t for phase in scheme.phases for t in phase.possible]
    counts = dict(zip(scheme.names, start, strict=True))
    mobile = following({t.source for t in moves if counts[t.source]}, moves)
    everyone = sum(counts[name] for name in mobile)
    bounds = _bounds(scheme, np.array(start, float), at)
    people, places = int(min(everyone, bounds.touched)), max(len(mobile), 1)
    early = bounds.touched < everyone
    only_cases_move = all(scheme.infects(t) for t in moves if t.source == scheme.susceptible)
    if most_cases is not None and only_cases_move:
        people = min(people, most_cases + sum(start[1:]))
    states = _arrangements(people, places, sum(start[1:]))
    if early:
        box = [
            bounds.counts[scheme.names.index(name)] + 1 for name in mobile - {scheme.susceptible}
        ]
        states = min(states, math.ceil(min(math.prod(box) / 1.6 ** len(box), 1e100)))
    lifetime = _lifetime(scheme, moves, everyone)
    lasting = min(at, lifetime / 2)  # few states hold mass in the second half
    if cases and scheme.can_reinfect():
        fastest = max(t.rate for t in moves if scheme.infects(t))
        most = min(bounds.touched, fastest * people * lasting / 2 + TAIL_DEPTH)
        most = min(most, 1e100) if math.isfinite(at) else min(people, _EVENTS_FOLLOWED)
        states *= int(min(most, SPREAD * math.sqrt(most) if early else most)) + 1

    size, routes = float(min(states, 10**100)), max(len(phase.possible) for phase in scheme.phases)
    # While the states and the clock both grow, the last part of the time is most of the work.
    share = (
        1 / (2 + lasting * max(_growth(scheme), 0)) if early and sum(start[1:]) < people / 4 else 1
    )
    if scheme.dt is not None:
        steps = min(lasting / scheme.dt * share, 1e30)
        if math.isinf(at) and scheme.can_reinfect():
            steps = min(steps, TAIL_DEPTH)
        outcomes = _outcomes(scheme, people / places) / (2 if early else 1)
        seconds = steps * (10 * A_CALL + size * (A_HASHED_MOVE * routes + A_TERM * outcomes))
    elif math.isinf(at):
        # A state is met once, unless it can be reached by different numbers of events.
        visits = _EVENTS_FOLLOWED / (people + 1) if scheme.can_reinfect() else 1
        visits *= 1 + people / 10 * (len(scheme.phases) > 1)
        seconds = size * routes * A_HASHED_MOVE * max(visits, 1)
    else:
        ticks = _fastest(scheme, people, everyone, bounds.counts) * lasting * share
        if not scheme.can_reinfect():  # a fast move soon runs out of people
            ticks = min(ticks, _TICKS_A_MOVE * routes * people)
        seconds = ticks * (A_CALL + A_TERM * size * routes) + size * routes * A_HASHED_MOVE
    work = Work(
        float(seconds), size * (_BYTES_A_STATE + _BYTES_A_COLUMN * (places + routes)), states
    )
    change = scheme.phases[-1].start
    return forecast(scheme, start, change, cases).then(work) if change and at == math.inf else work


def _arrangements(people: int, places: int, placed: int) -> int:
    """The ways to put so many people in so many compartments, that are likely enough to count."""
    every_way = math.comb(people + places - 1, places - 1)
    if places < 3 or not people:
        return every_way
    # Given how many have moved, each compartment's count lies within some deviations of its mean.
    along = people * min(SPREAD / math.sqrt(placed + 1), 1)
    across = SPREAD * math.sqrt(people / places)
    tube = along * across ** (places - 2) / math.factorial(places - 2) ** 0.5 / 1.5
    return min(every_way, math.ceil(tube))


def _growth(scheme: Scheme) -> float:
    """The early growth rate, under the rates that last."""
    life = scheme.life(scheme.phases[-1])
    cases = np.flatnonzero(life.infected)
    return float(np.linalg.eigvals((life.generator + life.births)[np.ix_(cases, cases)]).real.max())


def _lifetime(scheme: Scheme, moves: list[Transition], people: int) -> float:
    """About how long anyone can still be moving."""
    rates = [t.rate for t in moves if t.rate]
    ruled = any(phase.rule for phase in scheme.phases)
    if scheme.can_reinfect() and (ruled or not scheme.has_limit):
        return math.inf
    if not rates:
        return 0.0
    slowest, late = min(rates), scheme.phases[-1]
    pace = min(slowest, max(abs(_growth(scheme)), slowest / (people + 1) ** (1 / 3)))
    span = late.start + (TAIL_DEPTH + 2 * math.log(people + 1)) / pace
    if scheme.can_reinfect() and (r0 := min(scheme.life(late).r0, 1e9)) > 1:
        # No such model stays endemic for longer than SIS does.
        return span * math.exp(min(people * (math.log(r0) - 1 + 1 / r0), _LARGEST_EXPONENT))
    return span


def _fastest(scheme: Scheme, people: int, everyone: int, most: NDArray) -> float:
    """The clock's speed. Infection is fastest with half the people susceptible."""
    speeds, crowding = [0.0], max(1 - people / max(everyone, 1), 0.25)
    counts = dict(zip(scheme.names, [everyone, *np.minimum(most[1:], people)], strict=True))
    for moves in (phase.possible for phase in scheme.phases):
        contacts = crowding * sum(t.rate * counts[t.infector] for t in moves if t.infector)
        alone = max((t.rate * counts[t.source] for t in moves if not t.infector), default=0.0)
        speeds.append(1.2 * contacts + alone)
    return max(speeds)


def _outcomes(scheme: Scheme, people: float) -> float:
    """The combinations of moves that one state makes in a step, with `people` in each source."""
    assert scheme.dt is not None
    counts = [1.0]
    for phase in scheme.phases:
        chances = [0.25 if phase.rule else min(t.rate * scheme.dt, 0.25) for t in phase.possible]
        widths = [min(people + 1, 3 + 7 * math.sqrt(people * chance)) for chance in chances]
        # Unlikely counts of several moves do not come together: a ball, and not a box.
        combinations = math.prod(widths) / math.factorial(max(len(widths) - 1, 0))
        if len({t.source for t in phase.possible}) > MOVES_THAT_MERGE:
            combinations /= max(min(widths) / _COST_OF_MERGING, 1)
        counts.append(combinations)
    return max(counts)


class _Bounds(NamedTuple):
    """The most people who can have left the susceptibles, and the most in each compartment."""

    touched: float
    counts: NDArray


def _bounds(scheme: Scheme, start: NDArray, at: float) -> _Bounds:
    """Chernoff's bounds if susceptibles never run short, from a coarse backward equation."""
    size = len(scheme.names)
    if math.isinf(at) or any(phase.rule for phase in scheme.phases):
        return _Bounds(math.inf, np.full(size, math.inf))
    # E[exp(tilt * count)] - 1 for the line of one person, as [count, tilt, their compartment].
    # Count 0 is of all who ever moved, since that of the susceptibles is of no use.
    excess = np.eye(size)[:, None, :] * np.expm1(_TILTS)[:, None]
    excess[0] = 0.0
    a_birth = np.exp(np.outer(np.arange(size) == 0, _TILTS))[..., None]
    for phase, span in reversed(scheme.spans(0, at)):
        life = scheme.life(phase)
        births = life.births.copy()
        for t in phase.possible:  # importation, as if the susceptibles gave birth
            if t.source == scheme.susceptible and t.infector in (None, t.source):
                births[0, scheme.names.index(t.target)] += t.rate
        steps = min(round(span / scheme.dt), _STEPS) if scheme.dt else _STEPS
        rates = np.block([[life.generator, births], [np.zeros((size, 2 * size))]])
        if scheme.dt:
            step = np.eye(2 * size) + rates * scheme.dt
            step = np.linalg.matrix_power(step, math.ceil(round(span / scheme.dt) / steps))
        else:
            step = linalg.expm(rates * span / steps)
        moving, born = np.nan_to_num(step[:size, :size]).T, np.nan_to_num(step[:size, size:]).T
        for _ in range(steps):
            offspring = (a_birth * (1 + excess) - 1) @ born
            excess = np.expm1(np.minimum(np.log1p(excess @ moving) + offspring, _LARGEST_EXPONENT))
    logs = np.log1p(excess)
    logs = np.where(logs > _LARGEST_EXPONENT / 2, 1e100, logs)  # it has no such moment
    most = ((logs @ start + TAIL_DEPTH) / _TILTS).min(axis=1)
    return _Bounds(most[0] + start[1:].sum(), np.append(math.inf, most[1:]))
