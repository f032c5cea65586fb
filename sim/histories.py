"""Outbreaks in full: who infected whom, and every event of a run."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING

from sim.arguments import Seed
from sim.flag import Flag
from sim.plan import Block, Initial, MaxSize, Plan, stream
from sim.scheduling import in_order
from theory import machine, models

if TYPE_CHECKING:
    import pandas as pd

_BYTES_A_CASE = 80
_BYTES_A_CASES_EVENTS = 200


def transmission_trees(
    model: models.ModelLike,
    *,
    runs: int,
    population: int | None = None,
    initial: Initial = 1,
    immune: int = 0,
    max_size: MaxSize = ...,
    rng: Seed = None,
) -> pd.DataFrame:
    """A row for each case: its `run`, `case` number, `infector` (-1 if none) and `generation`.

    These are the outbreaks that `simulate` gives for the same arguments with
    `method="individual"`. `censored` marks the rows of runs that passed `max_size`.

    Parameters
    ----------
    model
        An offspring law, or a `Changing` of them.
    runs
        How many outbreaks.
    population, initial, immune, max_size, rng
        As for `simulate`.

    Examples
    --------
    >>> import sim, theory
    >>> sim.transmission_trees(theory.Fixed(0), runs=2)
       run  case  infector  generation  censored
    0    0     0        -1           0     False
    1    1     0        -1           0     False
    """
    import pandas as pd

    plan = Plan.checked(
        model,
        runs=runs,
        population=population,
        initial=initial,
        immune=immune,
        max_size=max_size,
        rng=rng,
        method="individual",
    )
    r0, request = plan.simulator.largest_r0, plan.request
    mean_size = request.index_cases / (1 - r0) if r0 < 1 else math.inf
    cases = min(request.size_limit, population or math.inf, mean_size)
    machine.fits_in_memory("the trees", _BYTES_A_CASE * cases * runs, "lower runs or max_size")

    def trees(block: Block, stop: Flag) -> pd.DataFrame:
        frame = plan.simulator.trees(request, stream(plan.seed, block.number), block.runs, stop)
        return frame.assign(run=frame["run"] + block.number * plan.block_size)

    return pd.concat(in_order(partial(trees, block) for block in plan.blocks()), ignore_index=True)


def events(
    model: models.ModelLike,
    *,
    population: int | None = None,
    initial: Initial = 1,
    immune: int = 0,
    until: float = math.inf,
    max_size: MaxSize = ...,
    rng: Seed = None,
) -> pd.DataFrame:
    """One run in time: a row for the start and for each event or step, with the state after it.

    A model with compartments of its own has a column for each, and `event` spells the transition.
    The frame's `attrs["censored"]` says whether the run was stopped before its end.

    Parameters
    ----------
    model
        A model in continuous time or in steps.
    population, initial, immune, max_size, rng
        As for `simulate`.
    until
        The time at which the run is stopped.

    Examples
    --------
    >>> import sim, theory
    >>> list(sim.events(theory.SIR(2, 1), population=10, rng=1))
    ['time', 'event', 'active', 'completed', 'susceptible']
    """
    plan = Plan.checked(
        model,
        runs=1,
        population=population,
        initial=initial,
        immune=immune,
        times=None if until == math.inf else [until],
        max_size=max_size,
        rng=rng,
        method="individual",
    )
    if math.isinf(until) and plan.simulator.largest_r0 >= 1:
        cases = min(plan.request.size_limit, plan.simulator.population or math.inf)
        remedy = "give until, or lower max_size"
        machine.fits_in_memory("the events", _BYTES_A_CASES_EVENTS * cases, remedy)
    (frame,) = in_order([partial(plan.simulator.events, plan.request, stream(plan.seed, 0))])
    return frame
