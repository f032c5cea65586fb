"""Gillespie's direct method for any reactions that move one person, with runs side by side.

Reactions are data in the outer loops, and runs are the inner ones, which the compiler vectorises.
So one compiled kernel serves every model. As in `mass_action`, a lane whose next event lies past
its next observation stands still, random state included, until a scalar pass records it.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sim.flag import Flag, is_set
from sim.reactions import Process, Reactions
from sim.records import Outputs, TimeRecord
from sim.vectors import LANES, aligned, copy_lane, log, seed_lane, two_uniforms
from theory.compiled import inlined, kernel

# Rows of one flat array, which lets the compiler see that they do not overlap.
_ROWS = 9
_ACTIVE, _SIZE, _PEAK, _CLOCK, _LATEST, _HORIZON, _RATE, _CHOICE, _WAIT = range(
    0, _ROWS * LANES, LANES
)
_FOREVER = 1e308  # so that a lane with no next event stands still
_STEPS_BETWEEN_LOOKS = 16


class _Moves(NamedTuple):
    """Reactions with the infections first and the completions last. Columns are row offsets."""

    rate: NDArray
    actor: NDArray
    partner: NDArray
    leaves: NDArray
    arrives: NDArray
    infections: int
    before_completions: int
    live: NDArray

    @classmethod
    def of(cls, reactions: Reactions) -> "_Moves":
        order, width = np.argsort(-reactions.cases, kind="stable"), len(reactions.live)

        def column_with(step: int) -> NDArray:
            """With no population limit, a person comes from, or goes to, a spare row."""
            found = reactions.change == step
            return np.where(found.any(axis=1), found.argmax(axis=1), width + (step > 0))

        columns = reactions.actor, reactions.partner, column_with(-1), column_with(1)
        actor, partner, leaves, arrives = ((LANES * c[order]).astype(np.uint64) for c in columns)
        infections, others = int(np.sum(reactions.cases > 0)), int(np.sum(reactions.cases >= 0))
        return cls(
            reactions.rate[order],
            actor,
            partner,
            leaves,
            arrives,
            infections,
            others,
            reactions.live,
        )


def run_block(
    process: Process, rng: Generator, max_size: int, times: NDArray, stop: Flag
) -> TimeRecord:
    record = process.begin(times)
    for phase, end in process.with_ends():
        seeds = rng.bit_generator.random_raw((len(process.starts), 4))
        _phase(
            _Moves.of(phase.reactions), seeds, record.last, phase.start, min(end, _FOREVER),
            np.minimum(times, _FOREVER), float(max_size), record.outputs, stop,
        )  # fmt: skip
    return process.finish(record, max_size)


@inlined
def _going(state: NDArray, lane: int) -> bool:
    return state[_CLOCK + lane] <= state[_HORIZON + lane]


@inlined
def _row(index: int) -> np.uint64:
    return np.uint64(index * LANES)  # unsigned: no test for wrap-around


@kernel
def _advance(
    moves: _Moves,
    x: NDArray,
    below: NDArray,
    state: NDArray,
    words: NDArray,
    lanes: int,
    max_size: float,
) -> None:
    """Make some events in each lane. Row r of `below` is the total rate of reactions before r."""
    count, lanes = len(moves.rate), min((lanes + 7) // 8 * 8, LANES)  # whole vectors
    infecting, not_ending, total = (
        _row(moves.infections),
        _row(moves.before_completions),
        _row(count),
    )
    for _ in range(_STEPS_BETWEEN_LOOKS):
        for lane in range(lanes):
            go = _going(state, lane)
            choice, wait = two_uniforms(words, lane, go)
            state[_CHOICE + lane] = choice * state[_RATE + lane] if go else -1.0
            state[_WAIT + lane] = wait
        for lane in range(lanes):
            state[_WAIT + lane] = log(state[_WAIT + lane])
        for r in range(count):
            leaves, arrives, low, high = moves.leaves[r], moves.arrives[r], _row(r), _row(r + 1)
            for lane in range(lanes):
                at, choice = np.uint64(lane), state[_CHOICE + lane]
                chosen = 1.0 if (below[low + at] <= choice) & (choice < below[high + at]) else 0.0
                x[leaves + at] -= chosen
                x[arrives + at] += chosen
        for lane in range(lanes):
            at, choice = np.uint64(lane), state[_CHOICE + lane]
            # Everything is read before any choice is made, or the loop would not vectorise.
            clock, latest = state[_CLOCK + lane], state[_LATEST + lane]
            infected = np.float64((choice >= 0) & (choice < below[infecting + at]))
            ends = choice >= below[not_ending + at]
            active = state[_ACTIVE + lane] + infected - np.float64(ends)
            state[_ACTIVE + lane], state[_PEAK + lane] = active, max(state[_PEAK + lane], active)
            state[_SIZE + lane] += infected
            state[_LATEST + lane] = clock if ends else latest
        for r in range(count):
            actor, partner, low, high = moves.actor[r], moves.partner[r], _row(r), _row(r + 1)
            each = moves.rate[r]
            for lane in range(lanes):
                at = np.uint64(lane)
                below[high + at] = below[low + at] + each * x[actor + at] * x[partner + at]
        for lane in range(lanes):
            rate, clock = below[total + np.uint64(lane)], state[_CLOCK + lane]
            later = (
                clock - state[_WAIT + lane] / rate if state[_SIZE + lane] <= max_size else np.inf
            )
            state[_RATE + lane] = rate
            state[_CLOCK + lane] = later if state[_CHOICE + lane] >= 0 else clock


@kernel
def _phase(
    moves: _Moves,
    seeds: NDArray,
    states: NDArray,
    start: float,
    end: float,
    times: NDArray,
    max_size: float,
    out: Outputs,
    stop: Flag,
) -> None:
    """Take every run from `start` to `end`, giving a lane the next run as soon as it is free."""
    width, count = states.shape[1], len(moves.rate)
    x, below = (
        aligned(np.zeros((width + 2) * LANES + 8)),
        aligned(np.zeros((count + 1) * LANES + 8)),
    )
    state, words = aligned(np.zeros(_ROWS * LANES + 8)), aligned(np.zeros(4 * LANES + 8, np.uint64))
    run_in, state[_CLOCK : _CLOCK + LANES] = np.zeros(LANES, np.int64), np.inf
    run = lanes = 0
    while not is_set(stop):
        while lanes < LANES and run < len(states):
            if out.recorded[run] < len(times) and out.sizes[run] <= max_size:
                _load(moves, x, below, state, lanes, states[run], out, run)
                wait = -log(seed_lane(words, lanes, seeds, run))
                state[_CLOCK + lanes] = start + wait / state[_RATE + lanes]
                state[_HORIZON + lanes] = min(times[out.recorded[run]], end)
                run_in[lanes] = run
                lanes += 1
            run += 1
        if lanes == 0:
            return
        _advance(moves, x, below, state, words, lanes, max_size)

        for lane in range(lanes - 1, -1, -1):
            if (
                state[_ACTIVE + lane] == 0
                and state[_HORIZON + lane] == _FOREVER
                and not _any_live(moves, x, lane)
            ):
                state[_CLOCK + lane] = np.inf  # others may go on moving, but the outbreak is over
            if _going(state, lane) or _observe(
                x, state, lane, run_in[lane], end, times, max_size, out
            ):
                continue
            _unload(x, state, lane, states[run_in[lane]], out, run_in[lane])
            lanes -= 1  # the last lane takes this one's place
            copy_lane(x, lanes, lane)
            copy_lane(below, lanes, lane)
            copy_lane(state, lanes, lane)
            copy_lane(words, lanes, lane)
            run_in[lane], state[_CLOCK + lanes] = run_in[lanes], np.inf


@inlined
def _load(
    moves: _Moves,
    x: NDArray,
    below: NDArray,
    state: NDArray,
    lane: int,
    counts: NDArray,
    out: Outputs,
    run: int,
) -> None:
    for column in range(len(counts)):
        x[column * LANES + lane] = counts[column]
    rate, at = 0.0, np.uint64(lane)
    for r in range(len(moves.rate)):
        rate += moves.rate[r] * x[moves.actor[r] + at] * x[moves.partner[r] + at]
        below[(r + 1) * LANES + lane] = rate
    state[_ACTIVE + lane], state[_SIZE + lane] = out.last_active[run], out.sizes[run]
    state[_PEAK + lane], state[_LATEST + lane] = out.peak[run], out.clock[run]
    state[_RATE + lane] = rate


@inlined
def _unload(x: NDArray, state: NDArray, lane: int, counts: NDArray, out: Outputs, run: int) -> None:
    for column in range(len(counts)):
        counts[column] = x[column * LANES + lane]
    out.last_active[run], out.sizes[run] = state[_ACTIVE + lane], state[_SIZE + lane]
    out.peak[run], out.clock[run] = state[_PEAK + lane], state[_LATEST + lane]


@inlined
def _observe(
    x: NDArray,
    state: NDArray,
    lane: int,
    run: int,
    end: float,
    times: NDArray,
    max_size: float,
    out: Outputs,
) -> bool:
    """Record the times before the lane's next event, and say whether it goes on in this phase."""
    active, size, clock = state[_ACTIVE + lane], state[_SIZE + lane], state[_CLOCK + lane]
    seen = out.recorded[run]
    while seen < len(times) and size <= max_size and times[seen] < clock and times[seen] <= end:
        out.active[seen, run], out.completed[seen, run] = active, size - active
        for column in range(len(out.counts)):
            out.counts[column, seen, run] = x[column * LANES + lane]
        seen += 1
    out.recorded[run], state[_HORIZON + lane] = seen, min(times[min(seen, len(times) - 1)], end)
    return seen < len(times) and clock <= end


@inlined
def _any_live(moves: _Moves, x: NDArray, lane: int) -> bool:
    people = 0.0
    for column in range(len(moves.live)):
        people += moves.live[column] * x[column * LANES + lane]
    return people > 0
