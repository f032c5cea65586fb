"""Whether the numbers who move in a step scatter as binomials do.

Each step's squared score has mean 1. A stake on its being larger, or smaller, is a fair bet or
worse, so the mean of the fortunes from several stakes is evidence that may be read at any time.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy import special

_ON_LARGER = 0.5 ** np.arange(1, 9)[:, None]
_ON_SMALLER = 0.5 ** np.arange(-3, 7)[:, None]
_LEAST_VARIANCE = 0.3  # under it a count is a yes or no, whose scatter says nothing more
_BY_CHANCE = 1e-3  # how often a binomial leaves more scatter about its fitted rate
_SINE_SQUARED = (math.sin(0.5) / 0.5) ** 2  # sin(y)^2 is at least this times y^2, up to y = 1/2


@dataclass
class Spread:
    """Sums over steps. A score's `slope` is how it would move if the rate were wrong."""

    steps: int = 0
    squares: float = 0.0
    along_slope: float = 0.0
    slope_squares: float = 0.0
    on_larger: NDArray = field(default_factory=lambda: np.zeros(len(_ON_LARGER)))
    on_smaller: NDArray = field(default_factory=lambda: np.zeros(len(_ON_SMALLER)))

    def add(self, moved: NDArray, people: NDArray, chance: NDArray, slope: NDArray) -> None:
        telling = people * chance * (1 - chance) >= _LEAST_VARIANCE
        moved, people, chance, slope = (each[telling] for each in (moved, people, chance, slope))
        variance = people * chance * (1 - chance)
        score, slope = (moved - people * chance) / variance**0.5, people * slope / variance**0.5
        self.steps += len(score)
        self.squares += score @ score
        self.along_slope += score @ slope
        self.slope_squares += slope @ slope
        self.on_larger += np.log1p(_ON_LARGER * (score**2 - 1)).sum(axis=1)
        fair = _mean_winnings_at_most(variance, chance)
        self.on_smaller -= (_ON_SMALLER * score**2 + np.log(fair)).sum(axis=1)

    @property
    def _unexplained(self) -> float:
        """The squares that a wrong rate would not account for."""
        return self.squares - self.along_slope**2 / (self.slope_squares or 1)

    @property
    def log_evidence(self) -> float:
        """Scatter that a wrong rate could account for is left to the test of the rate."""
        beyond_chance = self._unexplained > special.chdtri(max(self.steps - 1, 1), _BY_CHANCE)
        remains = beyond_chance and 2 * self._unexplained > self.squares
        larger = self.on_larger if remains else -np.inf * _ON_LARGER
        fortunes = np.append(larger, self.on_smaller)
        return float(np.logaddexp.reduce(fortunes)) - math.log(len(fortunes))

    def __str__(self) -> str:
        ratio = self._unexplained / max(self.steps - 1, 1)
        return f"the number who move in a step has {ratio:.3g} times a binomial's variance"


def _mean_winnings_at_most(variance: NDArray, chance: NDArray) -> NDArray:
    """The lesser of two bounds on the mean of exp(-stake z^2), for a binomial's score z.

    The first is Taylor's. For the second, that mean is the mean of z's characteristic function at
    a normal point t, where its size is at most exp(-2 variance sin(t / 2 sd)^2).
    """
    stake = _ON_SMALLER
    kurtosis = 3 + (1 - 6 * chance * (1 - chance)) / variance
    nearly_normal = (1 + 2 * _SINE_SQUARED * stake) ** -0.5
    far_out = special.erfc(np.sqrt(variance / (4 * stake)))
    return np.minimum(1 - stake + stake**2 * kurtosis / 2, nearly_normal + far_out)
