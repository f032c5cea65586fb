"""What the exact finite-population regimes share."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from theory.laws.base import NoExactLaw, Regime


@dataclass(frozen=True)
class FiniteRegime(Regime):
    model: Any
    population: int
    initial: int

    def _limit(self, limit: int, purpose: str) -> None:
        if self.population > limit:
            raise NoExactLaw(
                f"population must be at most {limit:,} for {purpose}, got {self.population:,}; "
                "leave it out for the PGF's answer"
            )

    def means(self, at: Any) -> tuple[float, float, float]:
        active, completed = self.active_infections(at, None)[0], self._mean_completed(at)
        return float(active @ np.arange(len(active))), completed, float(active[1:].sum())

    def _mean_completed(self, at: Any) -> float:
        completed = self.completed_infections(at, None)[0]
        return float(completed @ np.arange(len(completed)))

    def mean_final_size(self, given_extinction: bool) -> float:
        sizes, tail = self.final_size(None)
        if tail > 1e-9:
            raise ValueError(f"the final size of {self.model!r} is too spread out to average")
        return float(sizes @ np.arange(len(sizes)))
