"""SIR(2, 1) in other packages. Each gives a function from runs to completed cases at the end."""

import os
import sys
from pathlib import Path

import numpy as np

import sim
import theory
from benchmarks import textbook

BETA, GAMMA = 2.0, 1.0
TIMES = np.linspace(0, 60, 11)


def epipgf(population, initial):
    def run(runs):
        options = {"population": population, "initial": initial, "times": TIMES}
        outbreaks = sim.simulate(theory.SIR(BETA, GAMMA), runs=runs, rng=1, workers=1, **options)
        tally = outbreaks.completed_infections(TIMES[-1])
        return np.repeat(tally.values[:, 0], tally.frequencies)

    return run


def textbook_loop(population, initial):
    return lambda runs: textbook.sir(BETA, GAMMA, population, initial, TIMES, runs, 1)[:, -1]


def rebop(population, initial):
    from rebop import Gillespie

    system, rng = Gillespie(), np.random.default_rng(1)
    system.add_reaction(BETA / population, ["S", "I"], ["I", "I"])
    system.add_reaction(GAMMA, ["I"], ["R"])
    start = {"S": population - initial, "I": initial}
    return lambda runs: [
        system.run(start, TIMES[-1], len(TIMES) - 1, rng=rng)["R"].data[-1] for _ in range(runs)
    ]


def gillespy2(population, initial):
    import gillespy2 as g

    os.environ["PATH"] += os.pathsep + str(Path(sys.executable).parent)  # where it looks for SCons
    model = g.Model(name="sir")
    model.add_parameter([g.Parameter("b", BETA / population), g.Parameter("c", GAMMA)])
    counts = {"S": population - initial, "I": initial, "R": 0}
    model.add_species([g.Species(name, count, mode="discrete") for name, count in counts.items()])
    model.add_reaction(g.Reaction("infection", {"S": 1, "I": 1}, {"I": 2}, rate="b"))
    model.add_reaction(g.Reaction("recovery", {"I": 1}, {"R": 1}, rate="c"))
    model.timespan(TIMES)
    solver = g.SSACSolver(model=model)
    return lambda runs: [path["R"][-1] for path in solver.run(number_of_trajectories=runs, seed=1)]


def eon(population, initial):
    """On a complete graph, which is how EoN expresses a well-mixed population."""
    import EoN
    import networkx

    graph, rng = networkx.complete_graph(population), np.random.default_rng(1)
    options = {"initial_infecteds": range(initial), "tmax": TIMES[-1], "rng": rng}
    return lambda runs: [
        EoN.fast_SIR(graph, BETA / population, GAMMA, **options)[3][-1] for _ in range(runs)
    ]
