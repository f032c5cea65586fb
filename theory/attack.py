"""How much of a large population an epidemic infects (Section 4.2)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from theory import arguments
from theory.laws.fixed_point import extinction_and_survival, root
from theory.models import (
    SIR,
    Ancestors,
    Fixed,
    Geometric,
    Model,
    MultiGroupSIR,
    MultiType,
    Offspring,
    Poisson,
    UnequalSusceptibility,
)
from theory.predictions import epidemic_probability


@dataclass(frozen=True)
class _Exposure(Offspring):
    """The ancestor law when susceptibility kappa brings Poisson(r0 kappa / <K>) ancestors."""

    r0: float
    susceptibility: Offspring

    @property
    def _single(self) -> Poisson:
        return Poisson(self.r0 / self.susceptibility.r0)

    @property
    def variance(self) -> float:
        return self.r0 + self._single.r0**2 * self.susceptibility.variance

    def pgf(self, y: ArrayLike) -> NDArray:
        return self.susceptibility.pgf(self._single.pgf(y))

    def _pmf(self, counts: NDArray) -> NDArray:
        return self.susceptibility._compose(self._single._pmf(np.arange(counts.max() + 1)))[counts]

    def _survival(self, u: float) -> float:
        return self.susceptibility._survival(self._single._survival(u))

    def _shortfall(self, u: float) -> float:
        reached = self._single._survival(u)
        own = self.susceptibility.r0 * self._single._shortfall(u)
        return own + self.susceptibility._shortfall(reached) * reached / u


def ancestor_law(model: Model) -> Offspring:
    """The law with the paper's PGF chi."""
    match model:
        case Ancestors():
            return model.law
        case UnequalSusceptibility():
            return _Exposure(min(model.r0, 1e100), model.susceptibility)
        case Offspring() | SIR():
            return Poisson(min(model.r0, 1e100))
    raise TypeError(
        "model must be an offspring law, SIR, UnequalSusceptibility, Ancestors or MultiGroupSIR, "
        f"got {model!r}"
    )


def attack_rate(model: Any, *, initial_fraction: float = 0.0) -> float:
    """The fraction ever infected in an epidemic (Theorem 4.1, Corollary 4.1).

    >>> round(attack_rate(Poisson(2.0)), 6)
    0.796812
    """
    model, seeded = Model.of(model), arguments.fraction("initial_fraction", initial_fraction)
    if isinstance(model, MultiGroupSIR):
        return float(_group_attack_rates(model, seeded) @ model.shares)
    ancestors = ancestor_law(model)
    if seeded == 0:
        # A sliver of the population, traced back, lasts only if it branches.
        return extinction_and_survival(ancestors)[1] if ancestors.r0 > 1 else 0.0

    def gap(size: float) -> float:
        return seeded + (1 - seeded) * ancestors._survival(size) - size

    return root(gap, seeded, 1.0) if gap(1.0) < 0 else 1.0


def _group_attack_rates(model: MultiGroupSIR, seeded: float) -> NDArray:
    """Tracing infectors back is a branching process; a seeded ancestor is a line that survives."""
    shares, groups = np.array(model.shares), len(model.shares)
    infectors = np.array(model.beta) / model.gamma * shares / shares[:, None]
    laws: list[list[Offspring | None]] = [
        [*(Poisson((1 - seeded) * mean) for mean in row), Poisson(seeded * row.sum())]
        for row in infectors
    ]
    backwards = MultiType([*laws, [*[None] * groups, Fixed(1)]])
    starts = np.eye(groups, groups + 1, dtype=int).tolist()
    reached = np.array([epidemic_probability(backwards, initial=start) for start in starts])
    return seeded + (1 - seeded) * reached


def attack_rate_variance(model: Any) -> float:
    """N times the variance of the fraction infected in an epidemic from few cases, for large N.

    This is the central limit of Martin-Löf (1986), for an offspring law or SIR.
    """
    model = Model.of(model)
    law = Geometric(model.r0) if isinstance(model, SIR) else Offspring.of(model)
    if law.r0 <= 1:
        raise ValueError(f"r0 must be above 1 for there to be epidemics, got {law.r0}")
    size = attack_rate(law)
    spread = size * (1 - size) * (1 + (1 - size) * (law.variance - law.r0))
    return spread / (1 - law.r0 * (1 - size)) ** 2
