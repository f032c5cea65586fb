"""Check rebop's SIR against the master equation. Needs `pip install rebop`."""

import numpy as np
import rebop

import experiments
import theory

PEOPLE, RUNS = 50, 2000
model = theory.SIR(beta=2.0, gamma=1.0)

theirs = rebop.Gillespie()
theirs.add_reaction(model.beta / PEOPLE, ["S", "I"], ["I", "I"])
theirs.add_reaction(model.gamma, ["I"], ["R"])

rng = np.random.default_rng(1)
paths = [theirs.run({"S": PEOPLE - 1, "I": 1}, tmax=3, nb_steps=1, rng=rng) for _ in range(RUNS)]
outcomes = [(int(path["I"][-1]), int(path["R"][-1])) for path in paths]

print(experiments.assert_agrees(outcomes, theory.active_and_completed(model, 3, population=PEOPLE)))
