"""Offspring laws that users bring: a PGF, or a frozen scipy.stats distribution."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from theory.models.base import Offspring
from theory.models.bounded import Binomial
from theory.models.overdispersed import Geometric, NegativeBinomial, Poisson
from theory.numerics import cauchy, series

_MAX_EXTRACTED = 2**16


class _MaybeHeavyTailed(Offspring):
    """A law whose table may stop short of its mean, so that sums over it cannot be trusted."""

    @cached_property
    def _table_holds_mean(self) -> bool:
        return abs(self._table @ np.arange(len(self._table)) - self.r0) < 1e-8 * (1 + self.r0)

    def _shortfall(self, u: float) -> float:
        if self._table_holds_mean:
            return super()._shortfall(u)
        return self.r0 - self._survival(u) / u


@dataclass(frozen=True)
class FromPGF(_MaybeHeavyTailed):
    """The offspring law with a given PGF, which must take complex numbers.

    >>> FromPGF(lambda y: (1 + y**3) / 2).r0
    1.5
    """

    function: Callable[[Any], Any]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"function must be callable, got {self.function!r}")
        # Values at points that the Cauchy sum never sees show whether it is a power series at all.
        probes = np.array([0.3, -0.4 + 0.2j, 0.1 - 0.5j])
        try:
            with np.errstate(all="ignore"):
                at_one, expected = complex(self.pgf(np.array([1 + 0j]))[0]), self.pgf(probes)
                table = cauchy.coefficients(self.pgf, 255)
        except TypeError as error:
            raise TypeError(
                f"function must take complex numbers (use numpy.exp, not math.exp): {error}"
            ) from None
        if not abs(at_one - 1) < 1e-9:
            raise ValueError(f"the function is not a PGF: it must be 1 at 1, got {at_one.real:g}")
        summed = series.evaluate(table, probes)
        if table.sum() > 1 + 1e-9 or not np.allclose(summed, expected, rtol=0, atol=1e-9):
            raise ValueError("the function is not a PGF: it is no power series of probabilities")

    def pgf(self, y: ArrayLike) -> NDArray:
        points = np.asarray(y)
        try:
            values = self.function(points)
        except (TypeError, ValueError):  # written for one number at a time
            values = np.reshape([self.function(z) for z in points.ravel().tolist()], points.shape)
        values = np.broadcast_to(values, points.shape)
        return (values if np.iscomplexobj(points) else values.real)[()]

    @cached_property
    def r0(self) -> float:
        fine, coarse = self._slope(1.0), float(self.pgf(np.array([1 + 1e-20j]))[0].imag / 1e-20)
        return fine if math.isclose(fine, coarse, rel_tol=1e-3) else math.inf

    @property
    def variance(self) -> float:
        if not self._table_holds_mean:
            raise ValueError("the variance is infinite, or the tail too heavy to sum it")
        return float(self._table @ (np.arange(len(self._table)) - self.r0) ** 2)

    def _pmf(self, counts: NDArray) -> NDArray:
        return cauchy.coefficients(self.pgf, int(counts.max()))[counts]

    @cached_property
    def _table(self) -> NDArray:
        table = self._tabulate(_MAX_EXTRACTED, missing=1e-11, noise=1e-14)
        return table / table.sum()  # or rounding error would leak away with each case

    def _survival(self, u: float) -> float:
        if u < 1e-3 and self._table_holds_mean:
            return super()._survival(u)
        return float(1 - self.pgf(1 - u))


@dataclass(frozen=True, repr=False)
class FromScipy(_MaybeHeavyTailed):
    """A frozen scipy.stats distribution that is none of the built-in families."""

    distribution: Any

    def __repr__(self) -> str:
        family = getattr(self.distribution, "dist", self.distribution)
        given = [repr(value) for value in getattr(self.distribution, "args", ())]
        given += [f"{k}={v!r}" for k, v in getattr(self.distribution, "kwds", {}).items()]
        return f"scipy.stats.{getattr(family, 'name', type(family).__name__)}({', '.join(given)})"

    @cached_property
    def r0(self) -> float:
        return float(self.distribution.mean())

    @property
    def variance(self) -> float:
        return float(self.distribution.var())

    def pgf(self, y: ArrayLike) -> NDArray:
        return series.evaluate(self._table, np.asarray(y))

    def _pmf(self, counts: NDArray) -> NDArray:
        return self.distribution.pmf(counts)


def from_scipy(distribution: Any) -> Offspring:
    """The offspring law of a frozen scipy.stats distribution on 0, 1, 2, ..."""
    if not hasattr(distribution, "pmf"):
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
