"""Outbreaks on a network as they are worded: each case draws its periods, and each edge its waits.

A random graph is drawn whole before each run. With no population limit, every edge but the one
that a case was infected along leads to someone new.
"""

import heapq
import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sim.flag import Flag, is_set
from sim.networks.setting import (
    DRAWN,
    UNLIMITED,
    Disease,
    Network,
    Spread,
    Starts,
    below,
    places_passed,
    record_until,
    wait,
)
from sim.records import Outputs
from theory.compiled import inlined, kernel

SOMEONE_NEW, NEW_INDEX_CASE = -1, -2  # the nodes of a graph with no limit
# Events at one time happen in this order, so no one recovers and is infected in the same step.
INDEX_CASE, CONTACT, ONSET, RECOVERY = range(4)

Event = tuple[float, int, int]  # time, kind and node


@inlined
def _drawn_degree(network: Network, reached: bool, rng: Generator) -> int:
    """Of any node, or of one that was `reached` along an edge."""
    sums = network.cumulative[1 if reached else 0]
    return network.degrees[places_passed(sums, rng.random() * sums[-1])]


@kernel
def _graph(network: Network, rng: Generator) -> tuple[NDArray, NDArray]:
    """A run's offsets and neighbours. The ends of edges are shuffled, and paired in that order.

    An edge that does not count leads to the node itself, which is then never susceptible.
    """
    if network.kind != DRAWN:
        return network.offsets, network.neighbours
    offsets = np.zeros(network.nodes + 1, dtype=np.int32)
    for node in range(network.nodes):
        offsets[node + 1] = offsets[node] + _drawn_degree(network, False, rng)
    owners, ends = np.empty(offsets[-1], dtype=np.int32), np.empty(offsets[-1], dtype=np.int32)
    for node in range(network.nodes):
        for end in range(offsets[node], offsets[node + 1]):
            place = below(end + 1, rng)
            owners[end], ends[end] = node, ends[place]
            ends[place] = end
    neighbours = owners.copy()
    for place in range(1, len(ends), 2):  # an odd one out has no partner
        first, second = ends[place - 1], ends[place]
        neighbours[first], neighbours[second] = owners[second], owners[first]
    last_met_by = np.full(network.nodes, -1)
    for end, node in enumerate(owners):
        if last_met_by[neighbours[end]] == node:
            neighbours[end] = node
        last_met_by[neighbours[end]] = node
    return offsets, neighbours


@kernel
def _neighbours(
    network: Network, graph: tuple[NDArray, NDArray], node: int, rng: Generator
) -> NDArray:
    if node >= 0:
        offsets, neighbours = graph
        return neighbours[offsets[node] : offsets[node + 1]].astype(np.int64)
    reached = node == SOMEONE_NEW
    return np.full(_drawn_degree(network, reached, rng) - reached, SOMEONE_NEW, dtype=np.int64)


@kernel
def _start(network: Network, starts: Starts, run: int, rng: Generator) -> tuple[list, set]:
    """A run's index cases, and the nodes that are not susceptible: those and the immune."""
    cases = starts.cases[run]
    chosen = list(starts.listed)
    taken = set(chosen)
    if network.kind == UNLIMITED:
        return [NEW_INDEX_CASE for _ in range(cases)], taken
    while len(chosen) < cases + starts.immune:
        node = below(network.nodes, rng)
        if node not in taken:
            chosen.append(node)
            taken.add(node)
    return chosen[:cases], taken


@kernel
def _time_in(stages: NDArray, stepped: bool, rng: Generator) -> float:
    time = 0.0
    for rate in stages:
        time += wait(rate, stepped, rng)
    return time


@kernel
def by_generation(
    network: Network, disease: Disease, starts: Starts, limit: int, rng: Generator, stop: Flag
) -> Spread:
    runs = len(starts.cases)
    sizes, last_active, lengths = np.zeros((3, runs), dtype=np.int64)
    new, used = [0][:0], 0
    for run in range(runs):
        if is_set(stop):
            break
        graph = _graph(network, rng)
        cases, taken = _start(network, starts, run, rng)
        sizes[run] = len(cases)
        while cases and sizes[run] <= limit and not is_set(stop):
            infected = [0][:0]
            for case in cases:
                if len(disease.leaving):
                    period = _time_in(disease.leaving[disease.latent :], disease.stepped, rng)
                elif (used := used + 1) <= len(disease.periods):
                    period = disease.periods[used - 1]
                else:
                    return Spread(sizes, last_active, lengths, np.array(new), used)
                for node in _neighbours(network, graph, case, rng):
                    if wait(disease.edge_rate, False, rng) < period and node not in taken:
                        infected.append(node)
                        if node != SOMEONE_NEW:
                            taken.add(node)
            cases = infected
            new.append(len(cases))
            sizes[run], lengths[run] = sizes[run] + len(cases), lengths[run] + 1
        last_active[run] = len(cases)
    return Spread(sizes, last_active, lengths, np.array(new), used)


@kernel
def _schedule(
    queue: list[Event], disease: Disease, event: Event, neighbours: NDArray, rng: Generator
) -> None:
    """Add everything that a new case will do."""
    (onset, kind, node), stepped = event, disease.stepped
    if kind == CONTACT and disease.latent:
        onset += _time_in(disease.leaving[: disease.latent], stepped, rng)
        heapq.heappush(queue, (onset, ONSET, node))
    recovery = onset + _time_in(disease.leaving[disease.latent :], stepped, rng)
    heapq.heappush(queue, (recovery, RECOVERY, node))
    for neighbour in neighbours:
        time = onset + wait(disease.edge_rate, stepped, rng)
        while time <= recovery and time < math.inf:
            heapq.heappush(queue, (time, CONTACT, neighbour))
            # Only the first contact can matter, unless the neighbour may be susceptible again.
            time += wait(disease.edge_rate * disease.recurring, stepped, rng)


@kernel
def in_time(
    network: Network,
    disease: Disease,
    starts: Starts,
    limit: int,
    times: NDArray,
    out: Outputs,
    lines: NDArray,
    logged: bool,
    rng: Generator,
    stop: Flag,
) -> list[Event]:
    """Fill `out`, and `lines` with each run's contacts yet to come. Return any `logged` events."""
    log = [(0.0, 0, 0)][:0]  # an empty list whose type the compiler can tell
    for run in range(len(starts.cases)):
        if is_set(stop):
            break
        graph = _graph(network, rng)
        cases, taken = _start(network, starts, run, rng)
        queue = [(0.0, INDEX_CASE, node) for node in cases]
        heapq.heapify(queue)
        size = active = latent = moment = 0
        while size <= limit and not is_set(stop):
            now = queue[0][0] if queue else math.inf
            moment = record_until(now, times, moment, out, run, size, active, latent)
            if moment == len(times):
                break
            while queue and queue[0][0] == now:
                event = heapq.heappop(queue)
                _, kind, node = event
                if kind == CONTACT and node in taken:
                    continue
                if kind == ONSET:
                    latent -= 1
                elif kind == RECOVERY:
                    active, out.clock[run] = active - 1, now
                    if disease.recurring:
                        taken.discard(node)
                else:
                    size, active = size + 1, active + 1
                    latent += kind == CONTACT and disease.latent > 0
                    if node >= 0:
                        taken.add(node)
                    near = _neighbours(network, graph, node, rng)
                    _schedule(queue, disease, event, near, rng)
                if logged:
                    log.append(event)
            out.peak[run] = max(out.peak[run], active)
        out.sizes[run], out.last_active[run], out.recorded[run] = size, active, moment
        lines[run] = len([time for time, kind, _ in queue if kind == CONTACT])
    return log
