"""Maximum-likelihood fits of r0 and k, with profile intervals."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from theory import arguments
from theory.inference.data import Observed
from theory.inference.likelihood import Likelihood, Observation
from theory.inference.search import R0, K, Search
from theory.models import NegativeBinomial
from theory.numerics.quadrature import log_integral, log_integrals
from theory.results import display
from theory.wording import counted
from theory.work import Work, announced

if TYPE_CHECKING:
    import pandas as pd

FAMILIES = {"negative_binomial": None, "geometric": 1.0, "poisson": math.inf}
_MAX_TERMS = 100_000
_LAWS_FOR_ONE, _LAWS_FOR_BOTH = 100, 3000  # about how many a search weighs, by its parameters
_PRIOR_R0 = (0.0, 10.0)
_PRIOR_K = (0.01, 100.0)


class _FitOptions(Observation, total=False):
    r0: float | None
    confidence: float


@dataclass(frozen=True)
class Parameter:
    """An estimate and its interval, in a `Fit`.

    Attributes
    ----------
    estimate
        The value of greatest likelihood.
    low, high
        The interval's ends. An end that the data leave open is 0 or inf.
    held
        Whether the value was given rather than fitted. Its interval then has no width.

    Examples
    --------
    >>> import theory
    >>> r0 = theory.fit([1, 1, 2, 4], family="poisson").r0
    >>> round(r0.estimate, 3), round(r0.low, 3), round(r0.high, 3)
    (0.5, 0.155, 1.162)
    """

    estimate: float
    low: float
    high: float
    held: bool = False

    def __str__(self) -> str:
        spread = "held" if self.held else f"{self.low:#.3g} to {self.high:#.3g}"
        return f"{self.estimate:#.3g} ({spread})"


@dataclass(frozen=True)
class Fit:
    """The result of `fit`.

    Attributes
    ----------
    r0, k
        Each is a `Parameter`: an estimate and its interval.
    log_likelihood
        At the estimates.
    confidence
        The level of the intervals.
    observations
        How many were fitted.
    notes
        What is unusual about the fit, in words.

    Examples
    --------
    >>> import theory
    >>> result = theory.fit([1, 1, 2, 4], family="poisson")
    >>> result.observations, round(result.aic, 2)
    (4, 13.58)
    """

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

    def _repr_html_(self) -> str:
        return display.table(
            f"Fit to {counted(self.observations, 'observation')}",
            [("r0", str(self.r0)), ("k", str(self.k))],
            ["parameter", f"estimate ({100 * self.confidence:g}% interval)"],
            [f"Log-likelihood {self.log_likelihood:.2f}, AIC {self.aic:.2f}.", *self.notes],
        )

    def surface(self, r0: ArrayLike, k: ArrayLike) -> NDArray:
        """The log-likelihood on a grid, as [r0, k].

        Parameters
        ----------
        r0, k
            The values along each axis.

        Examples
        --------
        >>> import theory
        >>> theory.fit([1, 1, 2, 4], k=1).surface([0.5, 1, 2], [0.1, 1]).shape
        (3, 2)
        """
        means, shapes = arguments.numbers("r0", r0), np.ravel(k).astype(float)
        arguments.number("k", shapes.min(), positive=True, infinite=True)
        return np.column_stack([self._likelihood.along(means, shape) for shape in shapes])

    def supercritical_probability(self) -> float:
        """The posterior P(r0 > 1) under `prior`. For any other prior, use `posterior`.

        Examples
        --------
        >>> import theory
        >>> round(theory.fit([1, 1, 2, 4], family="poisson").supercritical_probability(), 2)
        0.1
        """
        if self.r0.held:
            return float(self.r0.estimate > 1)
        with announced("P(r0 > 1)"):
            below, above = self._log_mass(R0.low, 1.0), self._log_mass(1.0, _PRIOR_R0[1])
        return float(special.expit(above - below))

    def _log_mass(self, low: float, high: float) -> float:
        """The log of the likelihood's integral over the prior, for r0 from `low` to `high`."""

        def at(k: NDArray) -> NDArray:
            rows = self._likelihood.along_rows
            return log_integrals(lambda which, r0: rows(r0, k[which]), len(k), [low, high])

        if self.k.held:
            return at(np.array([self.k.estimate])).item()
        edges = np.log(np.unique([*_PRIOR_K, np.clip(self.k.estimate, *_PRIOR_K)]))
        return log_integral(lambda log_k: at(np.exp(log_k)), edges.tolist())


def fitted_law(r0: float, k: float) -> NegativeBinomial:
    """The law with these estimates. One at an open end is taken where the search stopped."""
    return NegativeBinomial(min(r0, R0.high), max(k, K.low))


def fit(
    sizes: Observed,
    *,
    family: str = "negative_binomial",
    r0: float | None = None,
    k: float | None = None,
    confidence: float = 0.95,
    **observation: Unpack[Observation],
) -> Fit:
    """Estimate r0 and k by maximum likelihood, with profile-likelihood intervals.

    Parameters
    ----------
    sizes
        The data, as for `log_likelihood`.
    family
        "negative_binomial", "geometric" or "poisson".
    r0, k
        A value that is given is held fixed.
    confidence
        The level of the intervals.
    **observation
        The other options of `log_likelihood`, except that `min_size` defaults to 1.

    Examples
    --------
    >>> import theory
    >>> mers = theory.fit([1, 2, 3, 5, 10, 22], counts=[42, 7, 2, 2, 1, 1])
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
    likelihood = Likelihood(sizes, **observation)
    if likelihood.no_one_at_risk:
        raise ValueError(
            "no one could have been infected, since every cluster's population is just its index "
            "cases; population counts everyone in the group, and not only the cases"
        )
    what = "the largest censored size, or the different sizes summed and divided by seen,"
    arguments.within(what, likelihood.unlimited_terms, _MAX_TERMS, "a fit")
    laws = _LAWS_FOR_BOTH if r0 is None and k is None else _LAWS_FOR_ONE
    likelihood.require(laws, "hold k or r0 fixed, " if laws == _LAWS_FOR_BOTH else "")
    with announced("the fit", lambda: Work(laws * likelihood.work.seconds)):
        return _fitted(Search(likelihood, r0, k), confidence)


def compare_families(
    sizes: Observed, *, k: float | None = None, **options: Unpack[_FitOptions]
) -> pd.DataFrame:
    """Poisson, geometric and negative binomial fits side by side, best AIC first.

    Parameters
    ----------
    sizes
        The data, as for `log_likelihood`.
    k
        If given, it is held fixed in the negative binomial.
    **options
        The other options of `fit`.

    Examples
    --------
    >>> import theory
    >>> theory.compare_families({1: 42, 2: 7, 3: 2, 5: 2, 10: 1, 22: 1})["family"].tolist()
    ['negative_binomial', 'geometric', 'poisson']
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


def _fitted(search: Search, confidence: float) -> Fit:
    top, likelihood = search.top, search.likelihood
    if top.height == -math.inf:
        raise ValueError(f"the data are impossible with r0={top.r0:g} and k={top.k:g}")
    cutoff = top.height - special.chdtri(1, 1 - confidence) / 2

    r0, k = (Parameter(value, value, value, held=True) for value in (top.r0, top.k))
    if search.held_k is None:
        k = Parameter(K.reported(top.k), *search.k_interval(cutoff))
    if search.held_r0 is None:
        r0 = Parameter(search.r0_range.reported(top.r0), *search.r0_interval(cutoff))
    notes = (
        *likelihood.remarks,
        *_notes_on_r0(r0, k),
        *_notes_on_k(r0, k),
        *_notes_on_data(likelihood, r0),
    )
    total = int(likelihood.clusters.all.counts.sum())
    return Fit(r0, k, top.height, confidence, total, notes, likelihood)


def _notes_on_r0(r0: Parameter, k: Parameter) -> Iterator[str]:
    if r0.held:
        return
    if r0.estimate == 0:
        yield "Every cluster is as small as it could be, so the best estimate of r0 is 0."
    elif r0.low == 0:
        yield "The data give r0 no lower limit." + ("" if k.held else " Hold k fixed to get one.")
    if math.isinf(r0.high):
        yield "The data give r0 no upper limit." + ("" if k.held else " Hold k fixed to get one.")
    if math.isinf(r0.estimate) and 0 < k.estimate < math.inf and not k.held:
        yield (
            f"The fit keeps improving as r0 grows, so the estimate of k is only its best value at "
            f"r0 = {R0.high:,.0f}, where the search stops."
        )


def _notes_on_k(r0: Parameter, k: Parameter) -> Iterator[str]:
    if k.held:
        return
    if k.low == 0 and math.isinf(k.high):
        yield "The data do not narrow k at all."
    elif math.isinf(k.estimate):
        yield "k is unbounded: Poisson offspring, with no superspreading, fit best."
    elif math.isinf(k.high):
        yield "k has no upper limit: the data do not rule out Poisson offspring."
    elif k.low == 0:
        yield "k has no lower limit: the data do not rule out any degree of superspreading."
    if k.estimate == 0 and 0 < r0.estimate < math.inf and not r0.held:
        yield (
            "The fit keeps improving as k falls to 0, so the estimate of r0 is only its best "
            f"value at k = {K.low:g}, where the search stops."
        )


def _notes_on_data(likelihood: Likelihood, r0: Parameter) -> Iterator[str]:
    if likelihood.given_extinction and not r0.held:
        yield (
            "Given extinction, each r0 below 1 has a twin above 1 that fits equally well. "
            "The estimate and its interval are those below 1."
        )
    values, cases, _ = likelihood.clusters.finite
    each_case_alone = likelihood.statistic == "offspring" and cases.max() == 1
    if each_case_alone and likelihood.min_size == 0 and values.min() > 0:
        yield (
            "No offspring count is zero. If only the cases that infected someone were listed, r0 "
            "is too high: give a minimum size of 1."
        )
