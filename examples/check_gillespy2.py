"""GillesPy2's tau-leaping and its exact solver, on a grid of times. `pip install gillespy2`."""

import gillespy2 as gp

import experiments
from theory import SIR

theirs = gp.Model("SIR")
theirs.add_species(
    [gp.Species(name, count, mode="discrete") for name, count in (("S", 29), ("I", 1), ("R", 0))]
)
theirs.add_parameter([gp.Parameter("beta", 2 / 30), gp.Parameter("gamma", 1)])
theirs.add_reaction(gp.Reaction("infection", {"S": 1, "I": 1}, {"I": 2}, rate="beta"))
theirs.add_reaction(gp.Reaction("recovery", {"I": 1}, {"R": 1}, rate="gamma"))
theirs.timespan(gp.TimeSpan.arange(1, t=30))


def by(solver):
    return lambda seed: dict(theirs.run(solver=solver, seed=seed)[0])


if __name__ == "__main__":
    # Tau-leaping is an approximation for large counts, and here they are small.
    print(experiments.validate(by(gp.TauLeapingSolver), SIR(2, 1), population=30, rng=1))
    print(experiments.assert_valid(by(gp.NumPySSASolver), SIR(2, 1), population=30, rng=1))
