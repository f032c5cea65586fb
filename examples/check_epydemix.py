"""epydemix's SIR, by every step. `pip install epydemix`."""

import epydemix
import numpy as np

import experiments
from theory import SIR, Stepped

# Its default population is one well-mixed group, for which nothing is downloaded.
theirs = epydemix.EpiModel(
    compartments=[*"SIR"], use_default_population=True, default_population_size=100
)
theirs.add_transition("S", "I", params=(0.6, "I"), kind="mediated")
theirs.add_transition("I", "R", params=0.3, kind="spontaneous")
START = {"S": np.array([99]), "I": np.array([1]), "R": np.array([0])}


def run(seed):
    path = epydemix.simulate(theirs, "2020-01-01", "2020-03-31", START, rng=seed)
    return {"date": path.dates, **path.compartments}


if __name__ == "__main__":
    # Its steps of a day are a convention, but they make it another model than the continuous one.
    print(experiments.validate(run, SIR(0.6, 0.3), population=100, rng=1))
    print(experiments.assert_valid(run, Stepped(SIR(0.6, 0.3), dt=1), population=100, rng=1))
