"""NDlib's SIR on a complete graph, by every step. `pip install ndlib six`."""

import networkx as nx
import pandas as pd
from ndlib.models.epidemics import SIRModel
from ndlib.models.ModelConfig import Configuration

import experiments
from theory import ChainBinomial


def run(seed):
    theirs, settings = SIRModel(nx.complete_graph(30), seed=seed), Configuration()
    settings.add_model_parameter("beta", 0.03)
    settings.add_model_parameter("gamma", 0.4)
    settings.add_model_initial_configuration("Infected", [0])
    theirs.set_initial_status(settings)
    steps = theirs.iteration_bunch(50, node_status=False)
    return pd.DataFrame([step["node_count"] for step in steps]).set_axis([*"SIR"], axis=1)


if __name__ == "__main__":
    print(experiments.assert_valid(run, ChainBinomial(0.03, 0.4), population=30, rng=1))
