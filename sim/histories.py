"""Outbreaks in full: who infected whom, and every event of a run."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from sim import arguments, requirements
from sim.compiled import Flag
from sim.generations import individual
from sim.gillespie import direct
from sim.plan import Plan, stream
from sim.scheduling import in_order
from theory import models

if TYPE_CHECKING:
    import pandas as pd


def transmission_trees(
    model: Any,
    *,
    runs: int,
    population: int | None = None,
    initial: int = 1,
    max_size: Any = ...,
    rng: Any = None,
) -> pd.DataFrame:
    """A row for each case: its `run`, `case` number, `infector` (-1 if none) and `generation`.

    These are the outbreaks that `simulate` gives for the same arguments with
    `method="individual"`. `censored` marks the rows of runs that passed `max_size`.
    """
    import pandas as pd

    settings = {"population": population, "initial": initial, "max_size": max_size, "rng": rng}
    plan = Plan.checked(model, runs=runs, method="individual", **settings)
    if not isinstance(plan.model, models.Offspring | models.Changing):
        raise TypeError(f"model must be an offspring law or Changing, got {model!r}")
    r0 = requirements.largest_r0(plan.model)
    cases = min(plan.size_limit, population or math.inf, initial / (1 - r0) if r0 < 1 else math.inf)
    arguments.fits_in_memory("the trees", 80 * cases * runs, "lower runs or max_size")

    def trees(block: int, stop: Flag) -> pd.DataFrame:
        count, source = plan.runs_in(block), stream(plan.seed, block)
        record, infectors = individual.run_block(
            plan.model, plan.population, source, count, int(initial), plan.size_limit, stop, True
        )
        run = np.repeat(np.arange(count), record.sizes)
        case = np.arange(len(run)) - (record.sizes.cumsum() - record.sizes)[run]
        infector = np.full(len(run), -1)
        infector[case >= initial] = infectors
        active = np.maximum(record.by_generation(len(record.history) + 1), 0)
        generation = np.repeat(np.indices(active.shape)[1].ravel(), active.ravel())
        columns = (
            run + block * plan.block_size,
            case,
            infector,
            generation,
            record.unfinished[run],
        )
        names = ("run", "case", "infector", "generation", "censored")
        return pd.DataFrame(dict(zip(names, columns, strict=True)))

    tasks = (lambda stop, block=block: trees(block, stop) for block in range(plan.blocks))
    return pd.concat(in_order(tasks), ignore_index=True)


def events(
    model: Any,
    *,
    population: int | None = None,
    initial: Any = 1,
    until: float = math.inf,
    max_size: Any = ...,
    rng: Any = None,
) -> pd.DataFrame:
    """One continuous-time run: a row for the start and for each event, with the state after it.

    The frame's `attrs["censored"]` says whether the run was stopped before its end.
    """
    import pandas as pd

    if not models.Model.of(model).continuous:
        raise TypeError(f"model must be in continuous time, got {model!r}; use transmission_trees")
    settings = {"population": population, "initial": initial, "max_size": max_size, "rng": rng}
    plan = Plan.checked(model, runs=1, times=[until], method="individual", **settings)
    if math.isinf(until):
        cases = min(plan.size_limit, plan.population or plan.size_limit if model.r0 >= 1 else 0)
        arguments.fits_in_memory("the events", 200.0 * cases, "give until, or lower max_size")
    start, times = np.atleast_1d(plan.initial), np.array([until], dtype=float)
    settled = (plan.model, plan.population, stream(plan.seed, 0), 1, start, plan.size_limit, times)
    ((record, when, states),) = in_order([lambda stop: direct.run_block(*settled, stop, True)])

    groups = len(start)
    active, completed = states[:, :groups].sum(axis=1), states[:, groups : 2 * groups].sum(axis=1)
    kinds = np.append("start", np.where(np.diff(completed) > 0, "recovery", "infection"))
    frame = pd.DataFrame({"time": when, "event": kinds, "active": active, "completed": completed})
    if plan.population is not None:
        frame["susceptible"] = states[:, 2 * groups : -1].sum(axis=1)
    frame.attrs["censored"] = bool(record.unfinished[0])
    return frame
