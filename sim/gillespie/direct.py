"""Gillespie's direct method, an event at a time, for any list of reactions."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sim.compiled import Flag, is_set, kernel
from sim.gillespie import reactions
from sim.records import TimeRecord
from theory import models


@kernel
def _one_run(
    rng: Generator,
    rate: NDArray,
    first: NDArray,
    second: NDArray,
    change: NDArray,
    x: NDArray,
    times: NDArray,
    max_size: int,
    active_at: NDArray,
    completed_at: NDArray,
    with_events: bool,
    stop: Flag,
) -> tuple[tuple, NDArray, NDArray]:
    groups = len(active_at)
    cases_added = change[:, :groups].sum(axis=1)
    active = size = peak = x[:groups].sum()
    cumulative = np.empty(len(rate))
    event_times, event_kinds = [0.0][:0], [0][:0]  # empty, and typed for Numba
    clock, seen = 0.0, 0
    while size <= max_size and not is_set(stop):
        total = 0.0
        for r in range(len(rate)):
            total += rate[r] * x[first[r]] * x[second[r]]
            cumulative[r] = total
        if active:
            clock += rng.standard_exponential() / total if total else np.inf
        while seen < len(times) and (total == 0 or times[seen] < clock):
            active_at[:, seen], completed_at[:, seen] = x[:groups], x[groups : 2 * groups]
            seen += 1
        if seen == len(times):
            break

        choice, kind = rng.random() * total, 0
        for r in range(len(rate) - 1):
            kind += cumulative[r] <= choice
        for column in range(len(x)):
            x[column] += change[kind, column]
        active += cases_added[kind]
        size, peak = size + max(cases_added[kind], 0), max(peak, active)
        if with_events:
            event_times.append(clock)
            event_kinds.append(kind)
    return (size, active, seen, clock, peak), np.array(event_times), np.array(event_kinds)


@kernel
def _runs(
    rng: Generator,
    system: tuple,
    starts: NDArray,
    times: NDArray,
    max_size: int,
    outputs: tuple,
    with_events: bool,
    stop: Flag,
) -> tuple[NDArray, NDArray]:
    rate, first, second, change = system
    active_at, completed_at, sizes, last_active, recorded, clocks, peaks = outputs
    for run in range(len(starts)):
        outcome, when, kinds = _one_run(
            rng, rate, first, second, change, starts[run].copy(), times, max_size,
            active_at[:, :, run], completed_at[:, :, run], with_events, stop,
        )  # fmt: skip
        sizes[run], last_active[run], recorded[run], clocks[run], peaks[run] = outcome
    return when, kinds


def run_block(
    model: models.Model,
    population: int | None,
    rng: Generator,
    runs: int,
    initial: NDArray,
    max_size: int,
    times: NDArray,
    stop: Flag,
    with_events: bool = False,
) -> tuple[TimeRecord, NDArray, NDArray]:
    """The record of a block, and for its last run the time and state after every event."""
    system, starts = reactions.prepare(model, population, initial, rng, runs)
    record = TimeRecord.empty(runs, times, groups=len(initial))
    when, kinds = _runs(
        rng, tuple(system), starts, times, max_size, record.outputs, with_events, stop
    )
    states = np.vstack([starts[-1], system.change[kinds]]).cumsum(axis=0)
    return record, np.append(0.0, when), states
