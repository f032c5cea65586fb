"""Infectious periods, and the offspring law of a case that transmits throughout one."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from theory import arguments
from theory.models.base import BuiltInLaw, Model, Offspring, pgf_of
from theory.pgfs.base import PGF
from theory.pgfs.derived import CompoundPGF
from theory.pgfs.mixed import ContinuousLaw, MixedPoissonPGF, is_continuous, quantiles_of
from theory.pgfs.overdispersed import GammaPoissonPGF

_WIDEST = 1e150  # its square is still a float


@dataclass(frozen=True)
class Gamma:
    """A gamma period, for `MixedPoisson`.

    Parameters
    ----------
    mean
        The mean length of the period.
    shape
        1 is exponential, and a large shape is nearly constant.

    Examples
    --------
    >>> import theory
    >>> round(theory.MixedPoisson(0.4, theory.Gamma(mean=5, shape=2)).variance, 9)
    4.0
    """

    mean: float
    shape: float

    def __post_init__(self) -> None:
        for name in ("mean", "shape"):
            object.__setattr__(
                self, name, arguments.number(name, getattr(self, name), positive=True)
            )


@dataclass(frozen=True)
class Lognormal:
    """A lognormal period, for `MixedPoisson`.

    Parameters
    ----------
    mean, sd
        The mean and standard deviation of the period itself, and not of its logarithm.

    Examples
    --------
    >>> import theory
    >>> round(theory.MixedPoisson(0.4, theory.Lognormal(mean=5, sd=3)).r0, 9)
    2.0
    """

    mean: float
    sd: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "mean", arguments.number("mean", self.mean, positive=True))
        object.__setattr__(self, "sd", arguments.number("sd", self.sd))
        if self.sd > _WIDEST * min(self.mean, 1):
            raise ValueError(
                f"sd and sd / mean must be at most {_WIDEST:g}, got {self.sd:g} and {self.mean:g}"
            )

    def _at_scores(self, scores: NDArray) -> NDArray:
        log_variance = math.log1p((self.sd / self.mean) ** 2)
        return self.mean * np.exp(math.sqrt(log_variance) * scores - log_variance / 2)


Period = float | Gamma | Lognormal | Offspring | ContinuousLaw


@dataclass(frozen=True)
class MixedPoisson(BuiltInLaw):
    """The offspring of a case that transmits at `rate` for a random `period`.

    Its final size is that of any SEIR model with this infectious period, whatever the latent one.

    Parameters
    ----------
    rate
        Transmissions in a unit of time.
    period
        A number, a `Gamma`, a `Lognormal`, a law of whole steps such as `Categorical`, or a
        frozen scipy.stats distribution.

    Examples
    --------
    >>> import theory
    >>> round(theory.MixedPoisson(0.4, theory.Lognormal(mean=5, sd=3)).variance, 9)
    3.44
    """

    rate: float
    period: Period

    def __post_init__(self) -> None:
        self._store(rate=arguments.number("rate", self.rate), period=_checked(self.period))

    @property
    def r0(self) -> float:
        return self._mu.mean

    def _make_pgf(self) -> PGF:
        rate = self.rate
        match period := self.period:
            case float() | int():
                return GammaPoissonPGF(rate * period)
            case Gamma():
                return GammaPoissonPGF(rate * period.mean, period.shape)
            case Lognormal():
                return MixedPoissonPGF(rate, period._at_scores, period.mean, period.sd**2)
            case Offspring():
                return CompoundPGF(pgf_of(period), GammaPoissonPGF(rate), rate * period.r0)
        return MixedPoissonPGF(rate, *quantiles_of(period))

    def _with_r0_scaled(self, factor: float) -> Self:
        return replace(self, rate=self.rate * factor)


def periods_at_scores(period: Gamma | Lognormal | ContinuousLaw, scores: NDArray) -> NDArray:
    """The periods that have the same ranks as these standard normal scores."""
    if isinstance(period, Lognormal):
        return period._at_scores(scores)
    if not isinstance(period, Gamma):
        return quantiles_of(period).at_scores(scores)
    shape, tail = period.shape, special.ndtr(-np.abs(scores))
    lower, upper = special.gammaincinv(shape, tail), special.gammainccinv(shape, tail)
    return np.where(scores < 0, lower, upper) * period.mean / shape


def _checked(period: Period) -> Period:
    if isinstance(period, Real):
        return arguments.number("period", period)
    if isinstance(period, Gamma | Lognormal):
        return period
    if isinstance(period, Model) or not is_continuous(period):
        return Offspring.of(period, "a period that is no number, Gamma or Lognormal")
    try:
        lowest = period.support()[0]
    except TypeError:
        raise TypeError(
            "a scipy.stats period must be frozen, as in weibull_min(2, scale=5)"
        ) from None
    if np.ndim(lowest) or not lowest >= 0:
        raise ValueError(
            f"a period must have valid parameters and be at least 0, got one from {lowest}"
        )
    return period
