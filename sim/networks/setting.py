"""What the kernels are told: the disease, the graph and the start, as numbers and arrays."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sim.records import Outputs
from theory.compiled import inlined

GIVEN, DRAWN, UNLIMITED = range(3)  # the kinds of graph


class Disease(NamedTuple):
    """In steps, the unit of time is a step.

    A case goes through stages that it leaves at the rates `leaving`, of which the first `latent`
    are not infectious. With no stages, cases take their infectious `periods` in turn.
    """

    edge_rate: float
    leaving: NDArray
    latent: int
    stepped: bool
    recurring: bool
    periods: NDArray


class Network(NamedTuple):
    """A given graph has node v's `neighbours` from `offsets[v]` up to `offsets[v + 1]`.

    Otherwise nodes have one of the `degrees`, with chances `shares`. `cumulative` has their
    running sums, and then those for the node at the end of an edge.
    """

    kind: int
    nodes: int
    offsets: NDArray
    neighbours: NDArray
    degrees: NDArray
    shares: NDArray
    cumulative: NDArray


class Starts(NamedTuple):
    """Each run's number of index `cases`: those `listed`, or else chosen uniformly."""

    cases: NDArray
    listed: NDArray
    immune: int


class Spread(NamedTuple):
    """Runs by generation. `new` has each run's later generations in turn, `lengths` of them.

    `periods_used` is past the number of periods if they ran out, and the runs are then void.
    """

    sizes: NDArray
    last_active: NDArray
    lengths: NDArray
    new: NDArray
    periods_used: int


@inlined
def wait(rate: float, stepped: bool, rng: Generator) -> float:
    """The time to an event with this hazard, which in steps is the end of its step."""
    if rate == 0:
        return math.inf
    time = rng.standard_exponential() / rate
    return np.floor(time) + 1 if stepped else time


@inlined
def record_until(
    now: float,
    times: NDArray,
    moment: int,
    out: Outputs,
    run: int,
    size: int,
    active: int,
    latent: int,
) -> int:
    """Write the counts at each of the times from `moment` that is before `now`; give the next."""
    while moment < len(times) and (times[moment] < now or now == math.inf):
        out.active[moment, run], out.completed[moment, run] = active, size - active
        out.counts[0, moment, run] = latent
        moment += 1
    return moment


@inlined
def below(count: int, rng: Generator) -> int:
    """A whole number from 0 to count - 1, uniformly."""
    return int(rng.random() * count)


@inlined
def places_passed(increasing: NDArray, value: float) -> int:
    """How many entries are at most `value`. NumPy's search takes seconds to compile."""
    low, high = 0, len(increasing)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if increasing[middle] <= value else (low, middle)
    return low
