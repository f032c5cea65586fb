"""The negative binomial family of offspring laws, with Poisson and geometric as members."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from theory import arguments
from theory.models.base import BuiltInLaw
from theory.pgfs.base import PGF
from theory.pgfs.overdispersed import GammaPoissonPGF


class GammaPoisson(BuiltInLaw):
    """Poisson offspring whose mean varies between cases as a gamma variable of shape k."""

    if TYPE_CHECKING:

        @property
        def k(self) -> float:
            """The dispersion: small for superspreading, infinite for Poisson."""

    def __post_init__(self) -> None:
        self._store(r0=arguments.number("r0", self.r0))

    def _make_pgf(self) -> PGF:
        return GammaPoissonPGF(self.r0, self.k)


@dataclass(frozen=True)
class Poisson(GammaPoisson):
    """Offspring of a case that transmits at a constant rate for a fixed time.

    Parameters
    ----------
    r0
        The mean number of transmissions.

    Examples
    --------
    >>> import theory
    >>> theory.Poisson(2.0).variance
    2.0
    """

    r0: float

    @property
    def k(self) -> float:
        return math.inf


@dataclass(frozen=True)
class Geometric(GammaPoisson):
    """Offspring of a case that transmits at a constant rate for an exponential time.

    Parameters
    ----------
    r0
        The mean number of transmissions.

    Examples
    --------
    >>> import theory
    >>> theory.Geometric(2.0).variance
    6.0
    """

    r0: float

    @property
    def k(self) -> float:
        return 1.0

    @classmethod
    def from_paper(cls, p: float) -> Geometric:
        """The law with PGF p / (1 - (1 - p) y), as in the paper's Table 1.

        Parameters
        ----------
        p
            The chance of no transmission.

        Examples
        --------
        >>> import theory
        >>> theory.Geometric.from_paper(0.25)
        Geometric(r0=3.0)
        """
        p = arguments.number("p", arguments.fraction("p", p), positive=True)
        return cls((1 - p) / p)


@dataclass(frozen=True)
class NegativeBinomial(GammaPoisson):
    """Offspring of cases whose infectiousness varies, by a gamma law.

    Parameters
    ----------
    r0
        The mean number of transmissions.
    k
        The dispersion. A small k is superspreading, 1 is geometric, and `inf` is Poisson.

    Examples
    --------
    >>> import theory
    >>> theory.NegativeBinomial(r0=2.0, k=0.5).variance
    10.0
    """

    r0: float
    k: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._store(k=arguments.number("k", self.k, positive=True, infinite=True))

    @classmethod
    def from_paper(cls, p: float, r_hat: float) -> NegativeBinomial:
        """The law with PGF ((1 - p) / (1 - p y))**r_hat, as in the paper's Table 1.

        Parameters
        ----------
        p
            A probability below 1.
        r_hat
            The dispersion, k.

        Examples
        --------
        >>> import theory
        >>> theory.NegativeBinomial.from_paper(p=0.5, r_hat=2)
        NegativeBinomial(r0=2.0, k=2.0)
        """
        if arguments.fraction("p", p) == 1:
            raise ValueError(f"p must be below 1, got {p}")
        r_hat = arguments.number("r_hat", r_hat, positive=True)
        return cls(r0=r_hat * p / (1 - p), k=r_hat)

    def _label(self) -> str:
        return f"Negative binomial, R₀ = {self.r0:g}, k = {self.k:g}"
