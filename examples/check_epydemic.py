"""epydemic's Gillespie SIR on a complete graph, by final sizes. `pip install epydemic`."""

import epydemic
import networkx as nx
import numpy as np

import experiments
from theory import SIR, Binomial

Theirs = epydemic.SIR
SETTINGS = {Theirs.P_INFECT: 0.07, Theirs.P_REMOVE: 0.4, Theirs.P_INFECTED: 1 / 12}


def run(seed):
    epydemic.rng.bit_generator.state = np.random.default_rng(seed).bit_generator.state
    dynamics = epydemic.StochasticDynamics(Theirs(), nx.complete_graph(12))
    return dynamics.set(SETTINGS).run(fatal=True)["results"][Theirs.REMOVED]


if __name__ == "__main__":
    # By its convention each node is an index case with a set chance, so some runs have none.
    model = SIR(12 * 0.07, 0.4)
    print(experiments.validate(run, model, population=12, rng=1))
    start = Binomial(12, 1 / 12)
    print(experiments.assert_valid(run, model, population=12, initial=start, r0_error=0.1, rng=1))
