"""epiworld's well-mixed SIR, by every step in long form. `pip install epiworldpy`."""

import numpy as np
from epiworldpy.epimodels import ModelSIRCONN
from scipy import stats

import experiments
from theory import ChainBinomial

PEOPLE, CONTACTS, P, RECOVERY = 2000, 2.0, 0.5, 0.5


def run(seed):
    theirs = ModelSIRCONN("virus", PEOPLE, 10 / PEOPLE, CONTACTS, P, RECOVERY)
    theirs.verbose_off()
    theirs.run(80, seed)
    history = theirs.get_db().get_hist_total()
    states = history["states"]
    return history | {"states": np.array(states["values"])[states["indexes"]]}


def documented(infectious, population):
    """Of k contacts with cases, at most one transmits: the chance is k p / (1 - p + k p)."""
    k = np.arange(infectious + 1)
    return stats.binom.pmf(k, infectious, CONTACTS / population) @ (k * P / (1 - P + k * P))


if __name__ == "__main__":
    setting = {"population": PEOPLE, "initial": 10, "r0_error": 0.01, "rng": 1}
    independent = ChainBinomial(CONTACTS * P / PEOPLE, RECOVERY)
    print(experiments.validate(run, independent, **setting))
    print(experiments.assert_valid(run, ChainBinomial(documented, RECOVERY), **setting))
