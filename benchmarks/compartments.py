"""The general kernels beside their peers, on one core, for 100,000 people from 100 cases."""

import time

import numpy as np

import sim
import theory
from benchmarks import textbook

POPULATION, INITIAL = 100_000, 100
ROUNDS = 3
SEIR_TIMES, STEP_TIMES = np.linspace(0, 100, 11), np.arange(0, 101, 10)


def ours(model, times):
    def run(runs):
        given = {"population": POPULATION, "initial": INITIAL, "times": times}
        tally = sim.simulate(model, runs=runs, rng=1, workers=1, **given).completed_infections(
            times[-1]
        )
        return np.repeat(tally.values[:, 0], tally.frequencies)

    return run


def rebop(reactions, start, recovered):
    from rebop import Gillespie

    system, rng = Gillespie(), np.random.default_rng(1)
    for reaction in reactions:
        system.add_reaction(*reaction)

    def one():
        path = system.run(start, SEIR_TIMES[-1], len(SEIR_TIMES) - 1, rng=rng)
        return sum(path[name].data[-1] for name in recovered)

    return lambda runs: [one() for _ in range(runs)]


def rebop_seir():
    reactions = [(2 / POPULATION, ["S", "I"], ["E", "I"]), (0.5, ["E"], ["I"]), (1, ["I"], ["R"])]
    return rebop(reactions, {"S": POPULATION - INITIAL, "I": INITIAL}, ["R"])


GROUPS = theory.MultiGroupSIR([[1.5, 0.5], [0.5, 1.5]], 1, [0.5, 0.5])


def rebop_groups():
    size, reactions, start = POPULATION // 2, [], {}
    for i in range(2):
        start |= {f"S{i}": size - INITIAL // 2, f"I{i}": INITIAL // 2}
        reactions.append((1, [f"I{i}"], [f"R{i}"]))
        reactions += [
            (GROUPS.beta[i][j] / size, [f"S{i}", f"I{j}"], [f"I{i}", f"I{j}"]) for j in range(2)
        ]
    return rebop(reactions, start, ["R0", "R1"])


def textbook_steps():
    return lambda runs: textbook.stepped_sir(0.6, 0.3, POPULATION, INITIAL, 100, 10, runs, 1)[:, -1]


def epydemix():
    from epydemix import EpiModel

    # With the default population it downloads nothing.
    model = EpiModel(compartments=["S", "I", "R"], default_population_size=POPULATION)
    model.add_transition("S", "I", params=(0.6, "I"), kind="mediated")
    model.add_transition("I", "R", params=0.3, kind="spontaneous")
    start = {"S": np.array([POPULATION - INITIAL]), "I": np.array([INITIAL]), "R": np.array([0])}

    def run(runs):
        days = {"start_date": "2020-01-01", "end_date": "2020-04-09", "dt": 1.0}
        results = model.run_simulations(Nsim=runs, initial_conditions_dict=start, **days)
        return results.get_stacked_compartments()["R_total"][:, -1]

    return run


def cost(run, runs):
    """CPU seconds a run, and the mean outcome."""
    began = time.process_time()
    sizes = run(runs)
    return (time.process_time() - began) / runs, np.mean(sizes)


def beside(title, run, runs, **peers):
    """A shared machine's speed drifts, so the two take turns."""
    run(1)
    for name, (make, their_runs) in peers.items():
        try:
            peer = make()
        except ImportError:
            print(f"{title}: {name} is not installed")
            continue
        peer(1)
        turns = np.array([[cost(run, runs), cost(peer, their_runs)] for _ in range(ROUNDS)])
        (own, own_size), (theirs, their_size) = np.median(turns, axis=0)
        print(
            f"{title}: {1e6 * own:,.1f} us a run; {name} {1e6 * theirs:,.1f} us; "
            f"{np.median(turns[:, 1, 0] / turns[:, 0, 0]):,.1f} times; "
            f"mean sizes {own_size:,.0f} and {their_size:,.0f}"
        )


def compartments():
    beside(
        "SEIR(2, 0.5, 1)", ours(theory.SEIR(2, 0.5, 1), SEIR_TIMES), 1024, rebop=(rebop_seir, 150)
    )
    beside("SIR in two groups", ours(GROUPS, SEIR_TIMES), 1024, rebop=(rebop_groups, 150))
    beside(
        "Stepped(SIR(0.6, 0.3), 1)",
        ours(theory.Stepped(theory.SIR(0.6, 0.3), 1), STEP_TIMES),
        131_072,
        textbook=(textbook_steps, 50_000),
        epydemix=(epydemix, 100),
    )
