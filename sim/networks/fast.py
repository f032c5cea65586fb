"""The fast kernels. A run touches only the nodes that its outbreak reaches.

Whether a node is immune is drawn when it is first reached, from the immune who are not yet placed.
The kernels are long because a function that is handed their tuples of arrays pays to count
references to each, which costs half as much again.
"""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sim.flag import Flag, is_set
from sim.networks.setting import DRAWN, Disease, Network, Spread, Starts, below, record_until, wait
from sim.networks.wiring import Wiring, begin, reveal
from sim.records import Outputs
from theory.compiled import inlined, kernel

# A node's status. One that is HIT becomes a case when the step ends. A case's is CASE + its stage.
UNSEEN, SUSCEPTIBLE, REMOVED, HIT, CASE = range(5)
FROM, TO, END = range(3)  # an open edge's case, its other node, and its place among `neighbours`


@inlined
def _place_index_cases(
    starts: Starts, run: int, status: NDArray, seen: NDArray, rng: Generator
) -> int:
    """List them first in `seen`, and return their number."""
    for case in range(starts.cases[run]):
        node = starts.listed[case] if len(starts.listed) else below(len(status), rng)
        while status[node] != UNSEEN:
            node = below(len(status), rng)
        status[node], seen[case] = HIT, node
    return starts.cases[run]


@kernel
def by_generation(
    network: Network,
    wiring: Wiring,
    status: NDArray,
    disease: Disease,
    starts: Starts,
    limit: int,
    rng: Generator,
    stop: Flag,
) -> Spread:
    """Breadth-first percolation: a case's period sets the one chance that all its edges share."""
    runs, nodes, drawn = len(starts.cases), network.nodes, network.kind == DRAWN
    offsets, neighbours, leaving = network.offsets, wiring.neighbours, disease.leaving
    sizes, last_active, lengths = np.zeros((3, runs), dtype=np.int64)
    new, used = [0][:0], 0
    seen = np.empty(nodes + 1, dtype=np.int32)
    for run in range(runs):
        if drawn:
            begin(wiring, run)
        size = reached = active = _place_index_cases(starts, run, status, seen, rng)
        done, immune = 0, starts.immune
        while active and size <= limit and not is_set(stop):
            generation_end = reached
            for place in range(done, generation_end):
                case, period = seen[place], 0.0
                if immune != starts.immune and status[case] == REMOVED:
                    continue
                for stage in range(disease.latent, len(leaving)):
                    period += wait(leaving[stage], disease.stepped, rng)
                if not len(leaving):
                    if (used := used + 1) > len(disease.periods):
                        return Spread(sizes, last_active, lengths, np.array(new), used)
                    period = disease.periods[used - 1]
                miss = math.exp(-disease.edge_rate * period)
                if drawn:
                    first, last = reveal(wiring, run, np.int64(case), rng)
                else:
                    first, last = offsets[case], offsets[case + 1]
                for end in range(first, last):  # with no branch, which would often be mispredicted
                    node = np.uint32(neighbours[np.uint32(end)])
                    hit = (rng.random() >= miss) & (status[node] == UNSEEN)
                    status[node] += HIT * hit
                    seen[np.uint32(reached)] = node
                    reached += hit
            done, active = generation_end, reached - generation_end
            for place in range(done, reached if immune else done):
                if below(nodes - place, rng) < immune:
                    status[seen[place]], immune, active = REMOVED, immune - 1, active - 1
            new.append(active)
            size, lengths[run] = size + active, lengths[run] + 1
        sizes[run], last_active[run] = size, active
        for place in range(reached):
            status[seen[place]] = UNSEEN
    return Spread(sizes, last_active, lengths, np.array(new), used)


@inlined
def _stage_at(pick: float, passed: float, leaving: NDArray, counts: NDArray) -> int:
    """The stage whose total rate holds `pick`, when the stages' rates follow on from `passed`."""
    stage, passed = 0, passed + leaving[0] * counts[0]
    while pick >= passed and stage + 1 < len(leaving):
        stage += 1
        passed += leaving[stage] * counts[stage]
    return stage


@inlined
def _take_any(members: NDArray, counts: NDArray, stage: int, rng: Generator) -> int:
    """Remove a random member of a stage. The last one takes its place."""
    place = below(counts[stage], rng)
    node = members[stage, place]
    counts[stage] -= 1
    members[stage, place] = members[stage, counts[stage]]
    return node


@kernel
def in_time(
    network: Network,
    wiring: Wiring,
    status: NDArray,
    listed: NDArray,
    disease: Disease,
    starts: Starts,
    limit: int,
    times: NDArray,
    out: Outputs,
    rng: Generator,
    stop: Flag,
) -> None:
    """Gillespie's method on a list of open edges and a list for each stage, at a fixed cost each.

    An edge stays listed after its case has recovered, until its turn comes and nothing happens.
    In steps the same clock runs with the state frozen, and the moves are made at the step's end.
    """
    nodes, drawn, offsets = network.nodes, network.kind == DRAWN, network.offsets
    edge_rate, leaving, latent_stages, stepped, recurring, _ = disease
    neighbours, stages, last_time = wiring.neighbours, len(leaving), times[-1]
    seen, movers = np.empty((2, nodes), dtype=np.uint32)
    members, counts = np.empty((stages, nodes), dtype=np.uint32), np.zeros(stages, dtype=np.int64)
    edges = np.empty((len(neighbours) + 1, 3), dtype=np.uint32)
    for run in range(len(starts.cases)):
        if drawn:
            begin(wiring, run)
        reached = moves = _place_index_cases(starts, run, status, seen, rng)
        for move in range(moves):
            movers[move] = seen[move]
        counts.fill(0)
        size = active = latent = peak = moment = open_edges = 0
        now, last_recovery, immune, first_stage = 0.0, 0.0, starts.immune, latent_stages
        while moment < len(times):
            # Make the moves that are due.
            for move in range(moves):
                node = movers[move]
                stage = status[node] + 1 - CASE
                if status[node] == HIT:
                    stage, size, active = first_stage, size + 1, active + 1
                    latent += stage < latent_stages
                elif stage == latent_stages:
                    latent -= 1
                if stage == stages:
                    status[node] = SUSCEPTIBLE if recurring else REMOVED
                    active, last_recovery = active - 1, now
                    continue
                status[node], members[stage, counts[stage]] = CASE + stage, node
                counts[stage] += 1
                if stage != latent_stages:
                    continue
                if drawn:
                    first, last = reveal(wiring, run, np.int64(node), rng)
                else:
                    first, last = offsets[node], offsets[node + 1]
                for end in range(first, last):
                    other = np.uint32(neighbours[end])
                    edges[open_edges, FROM], edges[open_edges, TO] = node, other
                    edges[open_edges, END] = end
                    if recurring:
                        open_edges, listed[end] = open_edges + (not listed[end]), True
                    else:
                        open_edges += status[other] == UNSEEN
            peak = max(peak, active)
            if size > limit:
                break

            # Find the next ones.
            moves, due, first_stage = 0, math.inf, 0
            while active and not is_set(stop):
                total = on_edges = edge_rate * open_edges
                for stage in range(stages):
                    total += leaving[stage] * counts[stage]
                now += rng.standard_exponential() / total if total else math.inf
                if now >= due or now > last_time:
                    due = min(due, now)
                    break
                pick = rng.random() * total
                if pick < on_edges:
                    place = min(int(pick / edge_rate), open_edges - 1)
                    live, node = status[edges[place, FROM]] >= CASE, edges[place, TO]
                    if not (recurring and live):
                        if recurring:
                            listed[edges[place, END]] = False
                        open_edges -= 1
                        for column in range(3):
                            edges[place, column] = edges[open_edges, column]
                    if not live or status[node] > SUSCEPTIBLE:
                        continue
                    if status[node] == UNSEEN:
                        seen[reached], reached = node, reached + 1
                        if immune and rng.random() * (nodes - reached + 1) < immune:
                            status[node], immune = REMOVED, immune - 1
                            continue
                    status[node] = HIT
                else:
                    stage = _stage_at(pick, on_edges, leaving, counts)
                    node = _take_any(members, counts, stage, rng)
                movers[moves], moves = node, moves + 1
                due = np.floor(now) + 1 if stepped else now
                if not stepped:
                    break

            now = due
            if times[moment] < now or now == math.inf:  # seldom, so the call is spared
                moment = record_until(now, times, moment, out, run, size, active, latent)
        out.sizes[run], out.last_active[run], out.recorded[run] = size, active, moment
        out.peak[run], out.clock[run] = peak, last_recovery
        for place in range(reached):
            status[seen[place]] = UNSEEN
        for place in range(open_edges * recurring):
            listed[edges[place, END]] = False
