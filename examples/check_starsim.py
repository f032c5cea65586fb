"""Starsim's SIR on a complete graph, by final sizes. `pip install starsim`."""

import networkx as nx
import starsim as ss

import experiments
from theory import Changing, MixedPoisson

PEOPLE, BETA = 12, 2.0


def run(seed):
    index = ss.bernoulli(lambda module, sim, uids: uids == 0)
    sir = ss.SIR(
        beta=ss.peryear(BETA / PEOPLE), init_prev=index, dur_inf=ss.constant(ss.years(2)), p_death=0
    )
    network = ss.StaticNet(nx.complete_graph(PEOPLE))
    theirs = ss.Sim(
        n_agents=PEOPLE, diseases=sir, networks=network, dur=14, rand_seed=seed, verbose=0
    )
    return theirs.run().results.sir.n_recovered[-1]


if __name__ == "__main__":
    # With dur_inf = 2, an index case transmits for two steps, and a later case for one.
    first, later = MixedPoisson(BETA, period=2), MixedPoisson(BETA, period=1)
    print(experiments.validate(run, later, population=PEOPLE, rng=1))
    model = Changing(first, later, generation=1)
    print(experiments.assert_valid(run, model, population=PEOPLE, r0_error=0.1, rng=1))
