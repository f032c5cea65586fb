"""EoN's SIR, by every event on a complete graph, and on the Petersen graph. `pip install EoN`."""

import EoN
import networkx as nx
import numpy as np

import experiments
from theory import SIR, OnNetwork


def on(graph, rate):
    def run(seed):
        events = EoN.fast_SIR(
            graph, rate, 1, initial_infecteds=[0], rng=np.random.default_rng(seed)
        )
        return dict(zip(["time", "S", "I", "R"], events, strict=True))

    return run


if __name__ == "__main__":
    # Infection at rate beta S I / N is a rate of beta / N along each edge, not beta / (N - 1).
    print(
        experiments.assert_valid(on(nx.complete_graph(30), 2 / 30), SIR(2, 1), population=30, rng=1)
    )
    petersen = nx.petersen_graph()
    model = OnNetwork(SIR(1, 1), petersen)
    print(experiments.assert_valid(on(petersen, 1), model, initial=[0], r0_error=0.1, rng=1))
