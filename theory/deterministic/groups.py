"""SIR in groups (Theorem 5.2)."""

import itertools

import numpy as np
from numpy.typing import NDArray

from theory.deterministic.solving import Curves, solve
from theory.models import MultiGroupSIR
from theory.pgfs.base import PGF
from theory.pgfs.bounded import AllOrNothingPGF
from theory.pgfs.multitype import IndependentTypes
from theory.pgfs.overdispersed import GammaPoissonPGF
from theory.regimes.multitype import SeveralTypes


def attack_rates(model: MultiGroupSIR, seeded: float) -> NDArray:
    """Tracing infectors back is a branching process; a seeded ancestor is a line that survives."""
    shares, groups = np.array(model.shares), len(model.shares)
    infectors = np.array(model.beta) / model.gamma * shares / shares[:, None]
    rows: list[tuple[PGF | None, ...]] = [
        tuple(map(GammaPoissonPGF, [*(1 - seeded) * row, seeded * row.sum()])) for row in infectors
    ]
    never_ends = (*[None] * groups, AllOrNothingPGF(1.0, 1))
    backwards = IndependentTypes((*rows, never_ends))
    starts = map(tuple, np.eye(groups, groups + 1, dtype=int).tolist())
    reached = np.array([SeveralTypes(backwards, start).eventual().survival for start in starts])
    return seeded + (1 - seeded) * reached


def curves(model: MultiGroupSIR, times: NDArray, seeded: float) -> Curves:
    shares, gamma = np.array(model.shares), np.array(model.gamma)

    def state(exposure: NDArray) -> NDArray:
        """Exposure is the integral of each I_j; the paper's xi follows from it."""
        xi = np.array(model.beta) @ exposure / shares
        ever = shares * (seeded - (1 - seeded) * np.expm1(-xi))
        return np.array([shares - ever, ever - gamma * exposure, gamma * exposure])

    exposures = solve(lambda x: state(x)[1], 0 * shares, times)
    states = np.array([state(exposure) for exposure in exposures.T])
    found = dict(zip("SIR", states.sum(axis=2).T, strict=True))
    for (row, name), group in itertools.product(enumerate("SIR"), range(len(shares))):
        found[f"{name}_{group}"] = states[:, row, group]
    return found
