"""Check EoN's SIR on a complete graph against the exact final size. Needs `pip install EoN`."""

import EoN
import networkx as nx
import numpy as np

import experiments
import theory

PEOPLE, RUNS = 30, 3000
model = theory.SIR(beta=2.0, gamma=1.0)
graph = nx.complete_graph(PEOPLE)
rng = np.random.default_rng(1)

# Infection at rate beta S I / N is a rate of beta / N along each edge, not beta / (N - 1).
rate = model.beta / PEOPLE
sizes = [
    EoN.Gillespie_SIR(graph, rate, model.gamma, initial_infecteds=[0], rng=rng)[3][-1]
    for _ in range(RUNS)
]

print(experiments.assert_agrees(sizes, theory.final_size(model, population=PEOPLE)))
