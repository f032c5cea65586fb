"""SIR on a large random graph, beside EoN's `fast_SIR`. Times are CPU times, on one core."""

import itertools
import time

import numpy as np

import sim
import theory
from benchmarks.timing import process

NODES, MEAN_DEGREE, INDEX_CASES = 100_000, 6, 100
DISEASE = theory.SIR(0.5, 1.0)
TIMES = np.append(np.linspace(0, 20, 21), np.inf)
KINDS = {"with 21 observation times": TIMES, "final sizes alone": None}


def on_a_graph(nodes, disease=DISEASE):
    edges = np.random.default_rng(1).integers(nodes, size=(nodes * MEAN_DEGREE // 2, 2))
    loops = np.column_stack([np.arange(nodes)] * 2)  # these keep the nodes that have no edge
    return theory.OnNetwork(disease, np.vstack([edges, loops]))


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def a_run(model, runs, **options):
    """The mean final size, and the seconds that a run takes."""
    options = {"initial": INDEX_CASES, "rng": 1, "workers": 1} | options
    sim.simulate(model, runs=1, **options)
    outbreaks, seconds = timed(lambda: sim.simulate(model, runs=runs, **options))
    return outbreaks.to_dataframe().final_size.mean(), seconds / runs


def eon(model, runs):
    import EoN
    import networkx

    graph, rng = networkx.from_scipy_sparse_array(model.graph.adjacency), np.random.default_rng(1)

    def run():
        index = rng.choice(len(graph), INDEX_CASES, replace=False).tolist()
        options = {"initial_infecteds": index, "rng": rng}
        return EoN.fast_SIR(graph, DISEASE.beta, DISEASE.gamma, **options)[3][-1]

    each = [timed(run) for _ in range(runs)]
    return np.mean([size for size, _ in each]), np.median([seconds for _, seconds in each])


def at_size(nodes):
    """In a process of its own, for its peak memory."""
    model, seconds = timed(lambda: on_a_graph(nodes))
    found = [f"{name} {1e3 * a_run(model, 4, times=t)[1]:.0f} ms" for name, t in KINDS.items()]
    print(f"graph made in {seconds:.1f} s; {'; '.join(found)}")


def networks():
    model = on_a_graph(NODES)
    print(f"{NODES:,} nodes of mean degree {MEAN_DEGREE}, {DISEASE!r}, {INDEX_CASES} index cases")
    try:
        size, theirs = eon(model, 3)
        print(f"EoN fast_SIR: {1e3 * theirs:.0f} ms a run, mean final size {size:,.0f}")
    except ImportError:
        theirs = np.nan
        print("EoN is not installed")
    random = theory.RandomNetwork(DISEASE, theory.Poisson(MEAN_DEGREE))
    for name, times in KINDS.items():
        size, ours = a_run(model, 60, times=times)
        anew = a_run(random, 10, times=times, population=NODES)[1]
        print(
            f"{name}: {1e3 * ours:.1f} ms a run, {theirs / ours:.0f} times EoN, mean final size "
            f"{size:,.0f}; with a new graph each run {1e3 * anew:.0f} ms"
        )

    for nodes in (NODES, 10 * NODES):
        code = f"from benchmarks.networks import at_size; at_size({nodes})"
        _, megabytes, output = process("-c", code)
        print(f"{nodes:,} nodes: {output}; peak {megabytes:.0f} MB")

    for nodes in (NODES // 100, 10 * NODES):
        weak = theory.SIR(0.1, 1.0)
        given = a_run(on_a_graph(nodes, weak), 200_000, initial=1)
        random = theory.RandomNetwork(weak, theory.Poisson(MEAN_DEGREE))
        anew = a_run(random, 50_000, initial=1, population=nodes)
        print(
            f"outbreaks of {given[0]:.1f} cases on {nodes:,} nodes: {1e6 * given[1]:.2f} us a run; "
            f"with a new graph each run {1e6 * anew[1]:.1f} us"
        )
    exact_laws()


def exact_laws():
    rng = np.random.default_rng(1)
    graphs = {
        "a 4 by 4 grid": [(v, v + d) for v in range(16) for d in (1, 4) if v // d % 4 < 3],
        "a complete graph of 16": list(itertools.combinations(range(16), 2)),
        "a random tree of 10,000": [(int(rng.integers(v)), v) for v in range(1, 10_000)],
    }
    for warm_up in ([(0, 1)], [(0, 1), (1, 2), (0, 2)]):
        theory.final_size(theory.OnNetwork(DISEASE, warm_up))
    for name, edges in graphs.items():
        _, seconds = timed(lambda edges=edges: theory.final_size(theory.OnNetwork(DISEASE, edges)))
        print(f"exact final size on {name}: {seconds:.1f} s")
