"""What the exact finite-population regimes share."""

from dataclasses import dataclass

import numpy as np

from theory.regimes.base import Law, Means, NoExactLaw, Regime

_TAIL_THAT_MOVES_A_MEAN = 1e-9


@dataclass(frozen=True)
class FiniteRegime(Regime):
    population: int

    def _limit(self, limit: int, purpose: str) -> None:
        if self.population > limit:
            raise NoExactLaw(
                f"population must be at most {limit:,} for {purpose}, got {self.population:,}; "
                "leave it out for the PGF's answer"
            )

    def means(self, at: float) -> Means:
        return Means(self.mean_active(at), self.mean_completed(at), self.survival(at))

    def mean_active(self, at: float) -> float:
        return _mean(self.active_infections(at, None))

    def mean_completed(self, at: float) -> float:
        return _mean(self.completed_infections(at, None))

    def survival(self, at: float) -> float:
        return float(self.active_infections(at, None).pmf[1:].sum())

    def mean_final_size(self, given_extinction: bool) -> float:
        sizes = self.final_size(None)
        if sizes.tail > _TAIL_THAT_MOVES_A_MEAN:
            raise ValueError("the final size is too spread out to average")
        return _mean(sizes)


def _mean(law: Law) -> float:
    return float(law.pmf @ np.arange(len(law.pmf)))
