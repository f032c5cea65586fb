"""The fast kernels. A run touches only the nodes that its outbreak reaches.

Whether a node is immune is drawn when it is first reached, from the immune who are not yet placed.
"""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sim.flag import Flag, is_set
from sim.networks.setting import DRAWN, Disease, Network, Spread, Starts, below, wait
from sim.networks.wiring import Wiring, begin, reveal
from sim.records import Outputs
from theory.compiled import inlined, kernel

# A node's status. One that is HIT becomes a case when the step ends. A case's is CASE + its stage.
UNSEEN, SUSCEPTIBLE, REMOVED, HIT, CASE = range(5)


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
    neighbours, leaving, recurring = wiring.neighbours, disease.leaving, disease.recurring
    stages, infectious = len(leaving), CASE + disease.latent
    seen, movers = np.empty((2, nodes), dtype=np.int32)
    members, counts = np.empty((stages, nodes), dtype=np.int32), np.zeros(stages, dtype=np.int64)
    edges = np.empty((len(neighbours) + 1, 2), dtype=np.uint32)  # a case, and its end of the edge
    for run in range(len(starts.cases)):
        if drawn:
            begin(wiring, run)
        reached = moves = _place_index_cases(starts, run, status, seen, rng)
        for move in range(moves):
            movers[move] = seen[move]
        counts.fill(0)
        size = active = latent = moment = open_edges = 0
        now, immune, first_stage = 0.0, starts.immune, disease.latent
        while moment < len(times):
            # Make the moves that are due.
            for move in range(moves):
                node = movers[move]
                stage = status[node] + 1 - CASE
                if status[node] == HIT:
                    stage, size, active = first_stage, size + 1, active + 1
                    latent += stage < disease.latent
                elif stage == disease.latent:
                    latent -= 1
                if stage == stages:
                    status[node] = SUSCEPTIBLE if recurring else REMOVED
                    active, out.clock[run] = active - 1, now
                    continue
                status[node], members[stage, counts[stage]] = CASE + stage, node
                counts[stage] += 1
                if stage != disease.latent:
                    continue
                if drawn:
                    first, last = reveal(wiring, run, np.int64(node), rng)
                else:
                    first, last = offsets[node], offsets[node + 1]
                for end in range(first, last):
                    edges[open_edges, 0], edges[open_edges, 1] = node, end
                    if recurring:
                        open_edges, listed[end] = open_edges + (not listed[end]), True
                    else:
                        open_edges += status[np.uint32(neighbours[end])] == UNSEEN
            out.peak[run] = max(out.peak[run], active)
            if size > limit:
                break

            # Find the next ones.
            moves, due, first_stage = 0, math.inf, 0
            while active and not is_set(stop):
                total = on_edges = disease.edge_rate * open_edges
                for stage in range(stages):
                    total += leaving[stage] * counts[stage]
                now += wait(total, False, rng)
                if now >= due:
                    break
                if now > times[-1]:
                    due = now
                    break
                pick = rng.random() * total
                if pick < on_edges:
                    place = below(open_edges, rng)
                    live, end = status[edges[place, 0]] >= infectious, edges[place, 1]
                    if not (recurring and live):
                        open_edges -= 1
                        edges[place, 0], edges[place, 1] = (
                            edges[open_edges, 0],
                            edges[open_edges, 1],
                        )
                        if recurring:
                            listed[end] = False
                    node = neighbours[end]
                    if not live or status[node] > SUSCEPTIBLE:
                        continue
                    if status[node] == UNSEEN:
                        seen[reached], reached = node, reached + 1
                        if immune and below(nodes - reached + 1, rng) < immune:
                            status[node], immune = REMOVED, immune - 1
                            continue
                    status[node] = HIT
                else:
                    stage, passed = 0, on_edges + leaving[0] * counts[0]
                    while pick >= passed and stage + 1 < stages:
                        stage += 1
                        passed += leaving[stage] * counts[stage]
                    place, counts[stage] = below(counts[stage], rng), counts[stage] - 1
                    node, members[stage, place] = (
                        members[stage, place],
                        members[stage, counts[stage]],
                    )
                movers[moves], moves = node, moves + 1
                due = np.floor(now) + 1 if disease.stepped else now
                if not disease.stepped:
                    break

            now = due
            while moment < len(times) and (times[moment] < now or now == math.inf):
                out.active[moment, run], out.completed[moment, run] = active, size - active
                out.counts[0, moment, run] = latent
                moment += 1
        out.sizes[run], out.last_active[run], out.recorded[run] = size, active, moment
        for place in range(reached):
            status[seen[place]] = UNSEEN
        for place in range(open_edges * recurring):
            listed[edges[place, 1]] = False
