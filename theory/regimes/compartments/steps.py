"""One step of a stepped compartment model, on the states that hold mass.

From each state, the numbers who make each move are binomial given those of the earlier moves
from the same compartment. All their combinations that matter are visited, depth first. The
last move's outcomes lie side by side in memory, so that loop is one vector operation.
"""

import math

import numpy as np
from numpy.typing import NDArray

from theory import work
from theory.compiled import inlined, kernel
from theory.numerics.windows import DROPPED
from theory.regimes.compartments.forecast import A_CALL, A_HASHED_MOVE, A_TERM
from theory.regimes.compartments.moves import Moves, Occupation
from theory.regimes.compartments.states import States, grown, index_of

_LINE = 64  # states that differ only by the last move share a row of the hash table
_NEGLIGIBLE = DROPPED / 100  # an outcome; a state gathers hundreds of them
_STATES_A_CALL = 2048  # so that Ctrl-C acts between calls


def next_step(moves: Moves, dt: float, law: Occupation) -> Occupation:
    if not len(moves.sources):
        return law
    # The susceptibles' moves go first: along the last move's line, its source is counted out.
    order = np.argsort(moves.sources, kind="stable")
    sources, changes = moves.sources[order], moves.changes[order]
    lines, mass = States(law.rows.shape[1]), np.zeros((0, _LINE))
    done = skip = 0
    while done < len(law.rows):
        rows, chances = (
            law.rows[done : done + _STATES_A_CALL],
            law.chances[done : done + _STATES_A_CALL],
        )
        moving, staying = _route_chances(dt * moves.hazards(rows)[:, order], sources)
        variance = (rows[:, sources] * np.minimum(moving, 0.25)).max()
        laws = np.empty((len(sources), int(22 * math.sqrt(variance)) + 80))  # 11 sd each way
        mass = grown(mass, len(lines.rows))
        finished, terms, skip = _spread(
            rows, chances, moving, staying, sources, changes, laws,
            lines.rows, lines.slots, lines.used, mass, skip,
        )  # fmt: skip
        if finished < len(rows):
            lines.reserve(len(lines.rows))
        done += finished
        work.spend(10 * A_CALL + A_HASHED_MOVE * moving.size + A_TERM * terms)
    line, offset = np.nonzero(mass[: lines.size] > DROPPED)
    rows = lines.rows[line] - offset[:, None].astype(np.int32) * changes[-1]
    return Occupation(rows, mass[line, offset])


def _route_chances(hazards: NDArray, sources: NDArray) -> tuple[NDArray, NDArray]:
    """For someone who took no earlier route, the chance of taking each, and of not."""
    same = sources[:, None] == sources
    total = hazards @ same
    each = hazards / np.where(total > 0, total, 1) * -np.expm1(-total)
    rest = np.exp(-total) + each @ np.tril(same, -1)  # staying, or a later route
    either = np.where(each + rest > 0, each + rest, 1)
    return each / either, np.where(each > 0, rest / either, 1)


@inlined
def _binomial(people: int, moving: float, staying: float, law: NDArray) -> tuple[int, int]:
    """Fill `law` from its start, and return the least count that matters and how many do."""
    if people == 0 or moving == 0 or staying == 0:
        law[0] = 1.0
        return (people if staying == 0 else 0), 1
    mode, odds = min(int((people + 1) * moving), people), moving / staying
    low, term = mode, 1.0
    while low > 0 and term > _NEGLIGIBLE:
        term *= low / ((people - low + 1) * odds)
        low -= 1
    width, total = 0, 0.0
    while low + width <= people and (low + width <= mode or term > _NEGLIGIBLE):
        law[width], total = term, total + term
        term *= (people - low - width) * odds / (low + width + 1)
        width += 1
    law[:width] *= 1 / total
    return low, width


@kernel
def _spread(
    rows: NDArray,
    chances: NDArray,
    moving: NDArray,
    staying: NDArray,
    sources: NDArray,
    changes: NDArray,
    laws: NDArray,
    lines: NDArray,
    slots: NDArray,
    used: NDArray,
    mass: NDArray,
    skip: int,
) -> tuple[int, int, int]:
    """Add each state's outcomes to `mass`, until `lines` is nearly full.

    It returns the states finished, the terms added, and how many combinations of the next state
    are already in. The next call must `skip` those.
    """
    last, terms = len(sources) - 1, 0
    # At each depth: the state so far, its chance, the people left in the source, and the law
    # of how many of them move, with the outcome that is being followed.
    reached, weight = np.empty((last + 1, rows.shape[1]), np.int32), np.empty(last + 1)
    people, lowest, width, outcome = np.empty((4, last + 1), np.int64)
    line = np.empty(rows.shape[1], np.int32)
    for state in range(len(rows)):
        reached[0], weight[0], people[:] = rows[state], chances[state], -1
        depth, left, combinations = 0, rows[state, sources[0]], 0
        while depth >= 0:
            if left != people[depth]:
                people[depth] = left
                lowest[depth], width[depth] = _binomial(
                    left, moving[state, depth], staying[state, depth], laws[depth]
                )
            outcome[depth] = -1
            if depth == last:
                if used[0] + width[last] // _LINE + 2 > len(lines):
                    return state, terms, max(combinations, skip)
                if combinations >= skip:
                    _add_line(
                        reached[last],
                        weight[last],
                        laws[last, : width[last]],
                        lowest[last],
                        sources[last],
                        changes[last],
                        line,
                        lines,
                        slots,
                        used,
                        mass,
                    )
                    terms += width[last]
                depth, combinations = depth - 1, combinations + 1

            while depth >= 0:  # find the next outcome that matters, going back up if need be
                outcome[depth] += 1
                if outcome[depth] == width[depth]:
                    depth -= 1
                elif weight[depth] * laws[depth, outcome[depth]] > _NEGLIGIBLE:
                    moved = lowest[depth] + outcome[depth]
                    for column in range(len(line)):
                        reached[depth + 1, column] = (
                            reached[depth, column] + moved * changes[depth, column]
                        )
                    weight[depth + 1] = weight[depth] * laws[depth, outcome[depth]]
                    same_source = sources[depth + 1] == sources[depth]
                    left = people[depth] - moved if same_source else rows[state, sources[depth + 1]]
                    depth += 1
                    break
        skip = 0
    return len(rows), terms, 0


@inlined
def _add_line(
    row: NDArray,
    weight: float,
    law: NDArray,
    lowest: int,
    source: int,
    change: NDArray,
    line: NDArray,
    lines: NDArray,
    slots: NDArray,
    used: NDArray,
    mass: NDArray,
) -> None:
    """Add the last move's outcomes. A line is known by its state with the fewest in the source."""
    first, end = 0, len(law)
    while first < end and weight * law[first] <= _NEGLIGIBLE:
        first += 1
    while first < end and weight * law[end - 1] <= _NEGLIGIBLE:
        end -= 1
    while first < end:
        offset = (row[source] - lowest - first) % _LINE
        for column in range(len(row)):
            line[column] = row[column] + (lowest + first + offset) * change[column]
        index, count = index_of(lines, slots, used, line), min(offset + 1, end - first)
        for each in range(count):
            mass[index, np.uint64(offset - each)] += weight * law[np.uint64(first + each)]
        first += count
