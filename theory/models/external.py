"""Offspring laws that users bring: a PGF, or a frozen scipy.stats distribution."""

from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from theory.models.base import BuiltInLaw, Offspring, as_model, law_with_r0_scaled, pgf_of
from theory.models.bounded import Binomial, Fixed
from theory.models.overdispersed import Geometric, NegativeBinomial, Poisson
from theory.numerics import cauchy, series
from theory.pgfs.base import PGF
from theory.pgfs.derived import CompoundPGF
from theory.pgfs.external import Function, FunctionPGF, ScipyLaw, ScipyPGF

_TYPED_DIGITS = 1e-9  # how far a PGF with rounded coefficients may be from a true one
_TERMS_TO_CHECK = 255  # at the probes, later terms are far below rounding


@dataclass(frozen=True)
class FromPGF(BuiltInLaw):
    """The offspring law with a given PGF. It cannot be written in a command or a study file.

    Parameters
    ----------
    function
        The PGF. It must take complex numbers.

    Examples
    --------
    >>> import theory
    >>> theory.FromPGF(lambda y: (1 + y**3) / 2).r0
    1.5
    """

    function: Function

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"function must be callable, got {self.function!r:.80}")
        # Values at points that the Cauchy sum never sees show whether it is a power series at all.
        probes = np.array([0.3, -0.4 + 0.2j, 0.1 - 0.5j])
        try:
            with np.errstate(all="ignore"):
                at_one, expected = complex(self.pgf(np.array([1 + 0j]))[0]), self.pgf(probes)
                table = cauchy.coefficients(self.pgf, _TERMS_TO_CHECK)
        except TypeError as error:
            raise TypeError(
                f"function must take complex numbers (use numpy.exp, not math.exp): {error}"
            ) from None
        if not abs(at_one - 1) < _TYPED_DIGITS:
            raise ValueError(f"the function is not a PGF: it must be 1 at 1, got {at_one.real:g}")
        summed = series.evaluate(table, probes)
        if table.sum() > 1 + _TYPED_DIGITS or not np.allclose(
            summed, expected, rtol=0, atol=_TYPED_DIGITS
        ):
            raise ValueError("the function is not a PGF: it is no power series of probabilities")

    @property
    def r0(self) -> float:
        return self._mu.mean

    def _make_pgf(self) -> PGF:
        return FunctionPGF(self.function)

    def _with_r0_scaled(self, factor: float) -> Offspring:
        return _Multiplied(self, factor)


@dataclass(frozen=True, repr=False)
class FromScipy(BuiltInLaw):
    """A frozen scipy.stats distribution that is none of the built-in families."""

    distribution: ScipyLaw

    def __repr__(self) -> str:
        if _is_new_style(self.distribution):
            return f"scipy.stats.{self.distribution}"
        family = getattr(self.distribution, "dist", self.distribution)
        given = [repr(value) for value in getattr(self.distribution, "args", ())]
        given += [f"{k}={v!r}" for k, v in getattr(self.distribution, "kwds", {}).items()]
        return f"scipy.stats.{getattr(family, 'name', type(family).__name__)}({', '.join(given)})"

    @property
    def r0(self) -> float:
        return self._mu.mean

    def _make_pgf(self) -> PGF:
        return ScipyPGF(self.distribution)

    def _with_r0_scaled(self, factor: float) -> Offspring:
        return _Multiplied(self, factor)


@dataclass(frozen=True, repr=False)
class _Multiplied(BuiltInLaw):
    """A law with each transmission lost or repeated at random, to `factor` times the mean."""

    law: Offspring
    factor: float

    def __repr__(self) -> str:
        return f"{self.law!r} with its transmissions multiplied by {self.factor:.6g} at random"

    @property
    def r0(self) -> float:
        return self.law.r0 * self.factor

    def _make_pgf(self) -> PGF:
        each = law_with_r0_scaled(Fixed(1), self.factor)
        return CompoundPGF(pgf_of(self.law), pgf_of(each), self.r0)

    def _with_r0_scaled(self, factor: float) -> Offspring:
        return _Multiplied(self.law, self.factor * factor)


@runtime_checkable
class _AnyScipyLaw(Protocol):
    """Discrete or not, frozen or not: scipy.stats has no public base class for them all."""

    def support(self) -> object: ...
    def cdf(self) -> object: ...


def _is_new_style(distribution: object) -> bool:
    """SciPy's newer classes, such as Binomial and Uniform, have both a pmf and a pdf.

    A discrete one's pdf is infinite wherever it has mass.
    """
    return hasattr(distribution, "pmf") and hasattr(distribution, "pdf")


@as_model.register(_AnyScipyLaw)
def _from_scipy(distribution: Any) -> Offspring:
    """The offspring law of a frozen scipy.stats distribution on 0, 1, 2, ..."""
    if not hasattr(distribution, "pmf") or (
        _is_new_style(distribution) and np.isfinite(distribution.pdf(distribution.median()))
    ):
        raise TypeError("a scipy.stats offspring law must be discrete, got a continuous one")
    try:
        lowest = distribution.support()[0]
    except TypeError:
        raise TypeError("a scipy.stats offspring law must be frozen, as in poisson(2.0)") from None
    if np.ndim(lowest) or not lowest >= 0 or lowest % 1:
        raise ValueError(
            "a scipy.stats offspring law must have valid parameters and lie on 0, 1, 2, ..., "
            f"got one that starts at {lowest}"
        )
    family = getattr(distribution, "dist", None)
    if family is not None and family.shapes and lowest == 0:
        names = [*family.shapes.replace(" ", "").split(","), "loc"]
        given = {"loc": 0} | dict(zip(names, distribution.args, strict=False)) | distribution.kwds
        match family.name:
            case "poisson":
                return Poisson(given["mu"])
            case "binom":
                return Binomial(given["n"], given["p"])
            case "geom":
                return Geometric.from_paper(given["p"])
            case "nbinom":
                return NegativeBinomial(float(distribution.mean()), given["n"])
    if np.any(np.asarray(getattr(family or distribution, "xk", 0)) % 1):
        raise ValueError("a scipy.stats offspring law must lie on whole numbers, got fractions")
    return FromScipy(distribution)
