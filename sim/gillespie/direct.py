"""Gillespie's direct method, an event at a time, for any list of reactions."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sim.flag import Flag, is_set
from sim.reactions import History, Process, Reactions
from sim.records import Outputs, TimeRecord
from theory.compiled import kernel


def run_block(
    process: Process, rng: Generator, max_size: int, times: NDArray, stop: Flag
) -> TimeRecord:
    record, _ = _run(process, rng, max_size, times, stop, with_events=False)
    return record


def history(process: Process, rng: Generator, max_size: int, times: NDArray, stop: Flag) -> History:
    """Of a process with one run."""
    record, by_phase = _run(process, rng, max_size, times, stop, with_events=True)
    when, names, changes = [np.zeros(1)], ["start"], [process.starts]
    for phase, (clocks, kinds) in zip(process.phases, by_phase, strict=True):
        when.append(clocks)
        names += np.array(phase.names, dtype=object)[kinds].tolist()
        changes.append(phase.reactions.change[kinds])
    steps = np.vstack(changes)
    states, sizes = steps.cumsum(axis=0), np.maximum(steps @ process.active, 0).cumsum()
    return History(np.concatenate(when), names, states, sizes, bool(record.going[0]))


def _run(
    process: Process, rng: Generator, max_size: int, times: NDArray, stop: Flag, with_events: bool
) -> tuple[TimeRecord, list[tuple[NDArray, NDArray]]]:
    record, scales = process.begin(times), process.contact_scale * np.ones(len(process.starts))
    events = [
        _phase(
            rng, phase.reactions, scales, record.last, phase.start, end,
            times, max_size, record.outputs, with_events, stop,
        )
        for phase, end in process.with_ends()
    ]  # fmt: skip
    return process.finish(record, max_size), events


@kernel
def _phase(
    rng: Generator,
    reactions: Reactions,
    scales: NDArray,
    states: NDArray,
    start: float,
    end: float,
    times: NDArray,
    max_size: int,
    out: Outputs,
    with_events: bool,
    stop: Flag,
) -> tuple[NDArray, NDArray]:
    """Take every run from `start` to `end`. Waits have no memory, so each phase draws afresh."""
    _, actor, partner, change, cases, live = reactions
    rate, cumulative = np.empty((2, len(actor)))
    event_times, event_kinds = [0.0][:0], [0][:0]  # empty, and typed for Numba
    for run in range(len(states)):
        x, clock, seen = states[run], start, out.recorded[run]
        active, size, peak = out.last_active[run], out.sizes[run], out.peak[run]
        for r in range(len(rate)):
            rate[r] = reactions.rate[r] * (1.0 if partner[r] == len(x) - 1 else scales[run])
        while seen < len(times) and size <= max_size and not is_set(stop):
            total = 0.0
            for r in range(len(rate)):
                total += rate[r] * x[actor[r]] * x[partner[r]]
                cumulative[r] = total
            if not active and min(times[seen], end) == np.inf and not (x * live).any():
                total = 0.0  # others may go on moving, but the outbreak is over
            clock += rng.standard_exponential() / total if total else np.inf
            while seen < len(times) and times[seen] <= end and (total == 0 or times[seen] < clock):
                out.active[seen, run], out.completed[seen, run] = active, size - active
                for column in range(len(out.counts)):
                    out.counts[column, seen, run] = x[column]
                seen += 1
            if seen == len(times) or clock > end:
                break

            choice, kind = rng.random() * total, 0
            for r in range(len(rate) - 1):
                kind += cumulative[r] <= choice
            for column in range(len(x)):
                x[column] += change[kind, column]
            active += cases[kind]
            size, peak = size + max(cases[kind], 0), max(peak, active)
            out.clock[run] = clock if cases[kind] < 0 else out.clock[run]
            if with_events:
                event_times.append(clock)
                event_kinds.append(kind)
        out.last_active[run], out.sizes[run], out.peak[run] = active, size, peak
        out.recorded[run] = seen
    return np.array(event_times), np.array(event_kinds)
