"""Epidemics by generation, traced back through each person's would-be infectors (Section 4.2).

`ancestors` is the paper's chi, and `seeded` the fraction infected at the start.
"""

import numpy as np
from numpy.typing import NDArray

from theory.deterministic.solving import Curves
from theory.pgfs.base import PGF
from theory.pgfs.derived import CompoundPGF
from theory.pgfs.fixed_point import eventual_fate, root
from theory.pgfs.overdispersed import GammaPoissonPGF

_AS_GOOD_AS_INFINITE = 1e100


def well_mixed_ancestors(r0: float) -> PGF:
    return GammaPoissonPGF(min(r0, _AS_GOOD_AS_INFINITE))


def unequal_ancestors(r0: float, susceptibility: PGF) -> PGF:
    """Susceptibility kappa brings Poisson(r0 kappa / <K>) ancestors."""
    r0 = min(r0, _AS_GOOD_AS_INFINITE)
    return CompoundPGF(susceptibility, GammaPoissonPGF(r0 / susceptibility.mean), r0)


def fraction_infected(ancestors: PGF, seeded: float) -> float:
    """Theorem 4.1."""
    if seeded == 0:
        # A sliver of the population, traced back, lasts only if it branches.
        return eventual_fate(ancestors).survival if ancestors.mean > 1 else 0.0

    def gap(size: float) -> float:
        return seeded + (1 - seeded) * ancestors.survival(size) - size

    return root(gap, seeded, 1.0) if gap(1.0) < 0 else 1.0


def by_generation(ancestors: PGF, generations: NDArray, seeded: float) -> Curves:
    """Theorem 4.2."""
    infected = [0.0, seeded]
    for _ in range(generations[-1]):
        infected.append(seeded + (1 - seeded) * ancestors.survival(infected[-1]))
    ever, recovered = np.array(infected)[generations + 1], np.array(infected)[generations]
    return {"S": 1 - ever, "I": ever - recovered, "R": recovered}
