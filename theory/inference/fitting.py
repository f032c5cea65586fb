"""Maximum-likelihood fits of r0 and k, with profile intervals."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from theory import arguments
from theory.inference.likelihood import Likelihood, Observation
from theory.inference.profile import Peak, Range, interval, maximise
from theory.models import NegativeBinomial

if TYPE_CHECKING:
    import pandas as pd

FAMILIES = {"negative_binomial": None, "geometric": 1.0, "poisson": math.inf}
_MAX_TERMS = 100_000
_R0 = Range(1e-12, 1e6)
_K = Range(1e-9, 1e9)
_PRIOR_R0 = (0.0, 10.0)
_PRIOR_K = (0.01, 100.0)


class _FitOptions(Observation, total=False):
    r0: float | None
    confidence: float


@dataclass(frozen=True)
class Parameter:
    """An estimate and its interval. One that was held fixed has no width."""

    estimate: float
    low: float
    high: float
    held: bool = False

    def __str__(self) -> str:
        spread = "held" if self.held else f"{self.low:#.3g} to {self.high:#.3g}"
        return f"{self.estimate:#.3g} ({spread})"


@dataclass(frozen=True)
class Fit:
    """The result of `fit`. `notes` says in words what is unusual about it."""

    r0: Parameter
    k: Parameter
    log_likelihood: float
    confidence: float
    observations: int
    notes: tuple[str, ...]
    _likelihood: Likelihood = field(repr=False, compare=False)

    @property
    def model(self) -> NegativeBinomial:
        """The fitted offspring law."""
        return fitted_law(self.r0.estimate, self.k.estimate)

    @property
    def aic(self) -> float:
        """Akaike's criterion; lower is better."""
        return 2 * (2 - self.r0.held - self.k.held) - 2 * self.log_likelihood

    @property
    def prior(self) -> str:
        """The prior behind `supercritical_probability`."""
        r0 = "r0 held" if self.r0.held else "r0 uniform on {:g} to {:g}".format(*_PRIOR_R0)
        k = "k held" if self.k.held else "k log-uniform on {:g} to {:g}".format(*_PRIOR_K)
        return f"{r0}, {k}"

    def surface(self, r0: ArrayLike, k: ArrayLike) -> NDArray:
        """The log-likelihood on a grid, as [r0, k]."""
        means, shapes = arguments.numbers("r0", r0), np.ravel(k).astype(float)
        arguments.number("k", shapes.min(), positive=True, infinite=True)
        return np.array([[self._likelihood(mean, shape) for shape in shapes] for mean in means])

    def supercritical_probability(self) -> float:
        """The posterior P(r0 > 1) under `prior`. For any other prior, use `posterior`."""
        if self.r0.held:
            return float(self.r0.estimate > 1)
        marks = (self.r0.low, self.r0.estimate, self.r0.high)
        near = max(min(self.r0.high, 2) - min(self.r0.low, 1), 1e-6) * np.array([0.06, 0.25, 1])
        r0, r0_weights = _quadrature(marks, _PRIOR_R0, [1, *(1 + near), 2, 4])
        k, k_weights = np.array([self.k.estimate]), np.ones(1)
        if not self.k.held:
            log_marks = np.log(np.clip([self.k.low, self.k.estimate, self.k.high], *_PRIOR_K))
            log_k, k_weights = _quadrature(log_marks, tuple(np.log(_PRIOR_K)), [])
            k = np.exp(log_k)
        logs = self.surface(r0, k)
        mass = r0_weights * (np.exp(logs - logs.max()) @ k_weights)
        return float(mass[r0 > 1].sum() / mass.sum())


def fitted_law(r0: float, k: float) -> NegativeBinomial:
    """The law with these estimates. One at an open end is taken where the search stopped."""
    return NegativeBinomial(min(r0, _R0.high), max(k, _K.low))


def _quadrature(
    marks: ArrayLike, bounds: tuple[float, float], extra: list[float]
) -> tuple[NDArray, NDArray]:
    """Gauss-Legendre panels that are narrow where the likelihood's interval says that it is."""
    low, middle, high = np.clip(marks, *bounds)
    around = [middle + reach * (end - middle) for end in (low, high) for reach in (0, 1, 3)]
    edges = np.unique(np.clip([*around, *bounds, *extra], *bounds))
    nodes, weights = np.polynomial.legendre.leggauss(5)
    widths = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + widths * (nodes + 1)).ravel(), (widths * weights).ravel()


def fit(
    sizes: ArrayLike,
    *,
    family: str = "negative_binomial",
    r0: float | None = None,
    k: float | None = None,
    confidence: float = 0.95,
    **observation: Unpack[Observation],
) -> Fit:
    """Estimate r0 and k by maximum likelihood, with profile-likelihood intervals.

    `family` is "negative_binomial", "geometric" or "poisson". Giving `r0` or `k` holds it fixed.
    The other options are `log_likelihood`'s, except that `min_size` defaults to 1.

    >>> mers = fit([1, 2, 3, 5, 10, 22], counts=[42, 7, 2, 2, 1, 1])
    >>> print(mers.r0, mers.k)
    0.471 (0.289 to 0.800) 0.257 (0.0867 to 1.24)
    """
    family = str(family).lower().replace("-", "_").replace(" ", "_")
    if family not in FAMILIES:
        raise ValueError(f"family must be one of {', '.join(FAMILIES)}, got {family!r}")
    if k is not None and FAMILIES[family] is not None:
        raise ValueError(f"k is set by family={family!r}, got k={k}")
    k = FAMILIES[family] if k is None else arguments.number("k", k, positive=True, infinite=True)
    r0 = None if r0 is None else arguments.number("r0", r0)
    confidence = arguments.level("confidence", confidence)
    likelihood = Likelihood.of(sizes, **observation)
    what = "the largest censored size, or the different sizes summed and divided by seen,"
    arguments.within(what, likelihood.terms, _MAX_TERMS, "a fit")
    return _Search(likelihood, r0, k).fit(confidence)


def compare_families(
    sizes: ArrayLike, *, k: float | None = None, **options: Unpack[_FitOptions]
) -> pd.DataFrame:
    """Poisson, geometric and negative binomial fits side by side, best AIC first.

    The options are `fit`'s; `k` is held in the negative binomial.
    """
    import pandas as pd

    fits = {
        name: fit(sizes, family=name, k=None if own else k, **options)
        for name, own in FAMILIES.items()
    }
    rows = [
        (name, f.r0.estimate, f.r0.low, f.r0.high, f.k.estimate, f.log_likelihood, f.aic)
        for name, f in fits.items()
    ]
    columns = ["family", "r0", "r0_low", "r0_high", "k", "log_likelihood", "aic"]
    frame = pd.DataFrame(rows, columns=columns).sort_values("aic", ignore_index=True)
    return frame.assign(delta_aic=frame["aic"] - frame["aic"].min())


class _Search:
    """One fit, with whichever of r0 and k are held."""

    def __init__(self, likelihood: Likelihood, r0: float | None, k: float | None) -> None:
        self.likelihood, self.r0, self.k = likelihood, r0, k
        # Among outbreaks that ended, each r0 above 1 looks exactly like one below.
        self.r0_range = Range(_R0.low, 1.0, high_limit=1.0) if likelihood.given_extinction else _R0

    def best_r0(self, k: float) -> Peak:
        if self.r0 is not None:
            return Peak(self.r0, self.likelihood(self.r0, k))
        if self.likelihood.totals is None:
            return maximise(lambda r0: self.likelihood(r0, k), 0.6, self.r0_range)
        cases, transmissions = self.likelihood.totals  # their ratio is best for every k
        return Peak(transmissions / cases, self.likelihood(transmissions / cases, k))

    def best_k(self, r0: float) -> float:
        if self.k is not None:
            return self.likelihood(r0, self.k)
        return maximise(lambda k: self.likelihood(r0, k), 0.5, _K).height

    def fit(self, confidence: float) -> Fit:
        k = maximise(lambda k: self.best_r0(k).height, 0.5, _K).at if self.k is None else self.k
        r0, height = self.best_r0(math.inf if k >= _K.high else k)
        if height == -math.inf:
            raise ValueError(f"the data are impossible with r0={r0:g} and k={k:g}")
        cutoff = height - special.chdtri(1, 1 - confidence) / 2

        r0_found, k_found = Parameter(r0, r0, r0, held=True), Parameter(k, k, k, held=True)
        if self.r0 is None:
            ends = interval(self.best_k, self.r0_range.clip(r0), cutoff, self.r0_range)
            # A limit this small is only where the search for k stops.
            low = (
                0.0
                if ends[0] < 100 * _K.low and self.k is None and not self.likelihood.sums
                else ends[0]
            )
            r0_found = Parameter(float(self.r0_range.reported(r0)), low, ends[1])
        if self.k is None:
            ends = interval(lambda k: self.best_r0(k).height, k, cutoff, _K)
            k_found = Parameter(_K.reported(k), *ends)
        notes = tuple(self._notes(r0_found, k_found))
        total = self.likelihood.clusters.total
        return Fit(r0_found, k_found, float(height), confidence, total, notes, self.likelihood)

    def _notes(self, r0: Parameter, k: Parameter) -> list[str]:
        notes = []
        if r0.estimate == 0 and not r0.held:
            notes.append(
                "Every cluster is as small as it could be, so the best estimate of r0 is 0."
            )
        if math.isinf(r0.high):
            advice = "" if k.held else " Hold k fixed to get one."
            notes.append(f"The data give r0 no upper limit.{advice}")
        if k.low == 0 and math.isinf(k.high):
            notes.append("The data do not narrow k at all.")
        elif math.isinf(k.estimate) and not k.held:
            notes.append("k is unbounded: Poisson offspring, with no superspreading, fit best.")
        elif math.isinf(k.high) and not k.held:
            notes.append("k has no upper limit: the data do not rule out Poisson offspring.")
        if self.likelihood.given_extinction and not r0.held:
            notes.append(
                "Given extinction, each r0 below 1 has a twin above 1 that fits equally well. "
                "The estimate and its interval are those below 1."
            )
        return notes
