"""Gillespie's direct method, an event at a time, for any list of reactions."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sim.compiled import Flag, is_set, kernel
from sim.gillespie.reactions import System
from sim.records import Outputs, TimeRecord

if TYPE_CHECKING:
    import pandas as pd


@kernel
def _one_run(
    rng: Generator,
    rate: NDArray,
    case: NDArray,
    target: NDArray,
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
            total += rate[r] * x[case[r]] * x[target[r]]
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
    system: System,
    times: NDArray,
    max_size: int,
    outputs: Outputs,
    with_events: bool,
    stop: Flag,
) -> tuple[NDArray, NDArray]:
    rate, case, target, change, starts, _ = system
    active_at, completed_at, sizes, last_active, recorded, clocks, peaks = outputs
    for run in range(len(starts)):
        outcome, when, kinds = _one_run(
            rng, rate, case, target, change, starts[run].copy(), times, max_size,
            active_at[:, :, run], completed_at[:, :, run], with_events, stop,
        )  # fmt: skip
        sizes[run], last_active[run], recorded[run], clocks[run], peaks[run] = outcome
    return when, kinds


def run_block(
    system: System, rng: Generator, max_size: int, times: NDArray, stop: Flag
) -> TimeRecord:
    record = TimeRecord.empty(len(system.starts), times, system.groups)
    _runs(rng, system, times, max_size, record.outputs, False, stop)
    return record


def events(
    system: System, rng: Generator, max_size: int, times: NDArray, stop: Flag
) -> pd.DataFrame:
    """One run: a row for its start and for each event, with the state after it."""
    import pandas as pd

    record = TimeRecord.empty(1, times, system.groups)
    when, kinds = _runs(rng, system, times, max_size, record.outputs, True, stop)
    states = np.vstack([system.starts[0], system.change[kinds]]).cumsum(axis=0)
    active, completed, susceptible = np.hsplit(states[:, :-1], [system.groups, 2 * system.groups])
    recovered = np.diff(completed.sum(axis=1)) > 0
    frame = pd.DataFrame(
        {
            "time": np.append(0.0, when),
            "event": np.append("start", np.where(recovered, "recovery", "infection")),
            "active": active.sum(axis=1),
            "completed": completed.sum(axis=1),
        }
    )
    if susceptible.size:
        frame["susceptible"] = susceptible.sum(axis=1)
    frame.attrs["censored"] = bool(record.unfinished[0])
    return frame
