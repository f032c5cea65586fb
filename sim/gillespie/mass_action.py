"""Gillespie SIR and SIS, with many runs side by side so that the compiler vectorises them.

Each lane makes exactly the plain method's steps: an exponential wait at the total rate, then
an infection or a recovery in proportion to their rates. A lane whose next event lies past its
next observation stands still, random state included, until a scalar pass records it. Every
run has its own random state and its own row of the output, so neither the number of lanes nor
the observation times change its path.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sim.flag import Flag, is_set
from sim.records import Outputs, TimeRecord
from sim.vectors import LANES, aligned, copy_lane, log, seed_lane, two_uniforms
from theory import models
from theory.compiled import inlined, kernel

# Rows of one flat array, which lets the compiler see that they do not overlap.
_ACTIVE, _TOTAL, _CLOCK, _LATEST, _HORIZON, _PEAK, _CHOICE, _WAIT = range(0, 8 * LANES, LANES)

_FOREVER = 1e308
_STEPS_BETWEEN_LOOKS = 16  # a lane that stands still wastes at most this many


class Rates(NamedTuple):
    """A case infects at the rate (people - by_total * total - by_active * active) * contact."""

    people: float
    by_total: float
    by_active: float
    contact: float
    gamma: float

    @classmethod
    def of(
        cls, model: models.MassAction, population: int | None, immune: int, immunity: bool
    ) -> "Rates":
        finite, people = population is not None, float(population or 1)
        by_total, by_active = float(finite and immunity), float(finite and not immunity)
        return cls(people - immune, by_total, by_active, model.beta / people, model.gamma)


def run_block(
    rates: Rates, rng: Generator, initial: NDArray, max_size: int, times: NDArray, stop: Flag
) -> TimeRecord:
    seeds = rng.bit_generator.random_raw((len(initial), 4))
    record = TimeRecord.empty(len(initial), times)
    horizons = np.minimum(times, _FOREVER)  # so that a lane with no next event stands still
    _simulate(seeds, rates, initial.astype(float), float(max_size), horizons, record.outputs, stop)
    record.going[:] = (record.last_active > 0) & np.isfinite(record.clock)
    return record


@inlined
def _infection_rate(rates: Rates, total: float, active: float) -> float:
    people, by_total, by_active, contact, _ = rates
    return (people - by_total * total - by_active * active) * contact


@inlined
def _going(state: NDArray, lane: int) -> bool:
    return state[_CLOCK + lane] <= state[_HORIZON + lane]


@kernel
def _advance(
    state: NDArray, words: NDArray, lanes: int, steps: int, rates: Rates, max_size: float
) -> None:
    """Make up to `steps` events in each lane. The clock is at the next event, if any."""
    gamma, lanes = rates.gamma, min((lanes + 7) // 8 * 8, LANES)  # whole vectors
    # Three short loops overlap in the processor far better than one long chain does.
    for _ in range(steps):
        for lane in range(lanes):
            go = _going(state, lane)
            choice, wait = two_uniforms(words, lane, go)
            state[_CHOICE + lane], state[_WAIT + lane] = choice, wait
        for lane in range(lanes):
            state[_WAIT + lane] = log(state[_WAIT + lane])
        for lane in range(lanes):
            go = _going(state, lane)
            active, total, clock = state[_ACTIVE + lane], state[_TOTAL + lane], state[_CLOCK + lane]
            infection = _infection_rate(rates, total, active)
            infects = state[_CHOICE + lane] * (infection + gamma) < infection
            total = total + 1 if go & infects else total
            active = active + (1.0 if infects else -1.0) if go else active
            rate = active * (_infection_rate(rates, total, active) + gamma)
            later = clock - state[_WAIT + lane] / rate if total <= max_size else np.inf
            state[_ACTIVE + lane], state[_TOTAL + lane] = active, total
            state[_LATEST + lane] = clock if go else state[_LATEST + lane]
            state[_CLOCK + lane] = later if go else clock
            state[_PEAK + lane] = max(state[_PEAK + lane], active)


@kernel
def _simulate(
    seeds: NDArray,
    rates: Rates,
    starts: NDArray,
    max_size: float,
    times: NDArray,
    outputs: Outputs,
    stop: Flag,
) -> None:
    active_at, completed_at, _, sizes, last_active, recorded, clocks, peaks = outputs
    state = aligned(np.zeros(8 * LANES + 8))
    words = aligned(np.zeros(4 * LANES + 8, np.uint64))
    run_in, state[_CLOCK : _CLOCK + LANES] = np.zeros(LANES, np.int64), np.inf
    started = lanes = 0
    while not is_set(stop):
        while lanes < LANES and started < len(seeds):
            initial, state[_LATEST + lanes] = starts[started], 0.0
            first_rate = initial * (_infection_rate(rates, initial, initial) + rates.gamma)
            state[_ACTIVE + lanes] = state[_TOTAL + lanes] = state[_PEAK + lanes] = initial
            state[_CLOCK + lanes] = -log(seed_lane(words, lanes, seeds, started)) / first_rate
            state[_HORIZON + lanes], run_in[lanes] = times[0], started
            started, lanes = started + 1, lanes + 1
        if lanes == 0:
            return
        _advance(state, words, lanes, _STEPS_BETWEEN_LOOKS, rates, max_size)

        for lane in range(lanes - 1, -1, -1):
            if _going(state, lane):
                continue
            active, total, clock = state[_ACTIVE + lane], state[_TOTAL + lane], state[_CLOCK + lane]
            run = run_in[lane]
            seen = recorded[run]
            while seen < len(times) and total <= max_size and times[seen] < clock:
                active_at[seen, run], completed_at[seen, run] = active, total - active
                seen += 1
            recorded[run] = seen
            if seen < len(times) and total <= max_size:
                state[_HORIZON + lane] = times[seen]
                continue
            sizes[run], last_active[run] = total, active
            clocks[run] = clock if active and total <= max_size else state[_LATEST + lane]
            peaks[run] = state[_PEAK + lane]
            lanes -= 1  # the last lane takes this one's place
            copy_lane(state, lanes, lane)
            copy_lane(words, lanes, lane)
            run_in[lane], state[_CLOCK + lanes] = run_in[lanes], np.inf
