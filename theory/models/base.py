"""What every model, and every offspring law, provides.

Methods with an underscore are hooks for subclasses. Other modules reach them through the
functions at the end, so that they never become public names of the models.
"""

from __future__ import annotations

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, singledispatch
from typing import TYPE_CHECKING, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from theory.models.scheme import Phase, Scheme, Transition
from theory.pgfs.base import PGF
from theory.pgfs.external import GivenPGF, ScipyLaw

M = TypeVar("M", bound="Model")
RateFactor = Callable[[Transition, Phase], float]


class Model:
    """An immutable description of how a disease spreads. Its `repr` spells it for the parser.

    Every model has `r0`. Make one of its subclasses, or use `parse_model`.

    Examples
    --------
    >>> import theory
    >>> isinstance(theory.SIR(2, 1), theory.Model), theory.SIR(2, 1).r0
    (True, 2.0)
    """

    continuous: ClassVar[bool] = False

    if TYPE_CHECKING:
        __dataclass_fields__: ClassVar[dict[str, dataclasses.Field]]

        @property
        def r0(self) -> float:
            """The mean number of transmissions that an early case makes."""

    @staticmethod
    def of(model: object, name: str = "model") -> Model:
        """Return `model`, with a frozen scipy.stats distribution made an offspring law.

        Parameters
        ----------
        model
            A model, or a frozen discrete distribution.
        name
            What an error calls the argument.

        Examples
        --------
        >>> import theory
        >>> from scipy import stats
        >>> theory.Model.of(stats.poisson(2)).r0
        2.0
        """
        result = model if isinstance(model, Model) else as_model(model)
        if result is None:
            raise TypeError(
                f"{name} must be a model such as Poisson(2.0) or a frozen scipy.stats "
                f"distribution, got {brief(model)}"
            )
        return result

    def _store(self, **checked: object) -> None:
        """Replace the fields of a frozen model with their checked values."""
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def _with_r0_scaled(self, factor: float) -> Model:
        if "r0" not in getattr(self, "__dataclass_fields__", ()):
            raise ValueError(f"r0 is not a parameter of {brief(self)}")
        return dataclasses.replace(self, r0=self.r0 * factor)

    def _with_rates_scaled(self, factor: RateFactor) -> Model:
        raise ValueError(f"{type(self).__name__} has no transitions with rates of their own")

    def _label(self) -> str:
        return f"{type(self).__name__}, R₀ = {self.r0:g}"

    def _scheme(self, population: int | None) -> Scheme | None:
        return None

    def _limit(self, population: int) -> Model:
        return self

    def _population(self, given: int | None) -> int | None:
        return given

    def _timed(self) -> bool:
        return self.continuous or self._scheme(1) is not None

    def _brief(self) -> str:
        return repr(self)


class Offspring(Model, ABC):
    """The law of the number of transmissions that one case makes.

    A subclass of your own gives `r0`, `variance`, `pgf` and `_pmf`.

    Examples
    --------
    >>> import theory
    >>> law = theory.Binomial(4, 0.5)
    >>> isinstance(law, theory.Offspring), law.r0, law.variance
    (True, 2.0, 1.0)
    """

    @staticmethod
    def of(model: object, name: str = "model") -> Offspring:
        """Return `model` as an offspring law, and refuse any other kind of model.

        Parameters
        ----------
        model
            An offspring law, or a frozen discrete distribution.
        name
            What an error calls the argument.

        Examples
        --------
        >>> import theory
        >>> theory.Offspring.of(theory.Poisson(2))
        Poisson(r0=2.0)
        """
        law = Model.of(model, name)
        if not isinstance(law, Offspring):
            raise TypeError(
                f"{name} must be an offspring law such as Poisson(2.0), got {brief(law)}"
            )
        return law

    @property
    @abstractmethod
    def variance(self) -> float:
        """The variance of the number of transmissions."""

    @abstractmethod
    def pgf(self, y: ArrayLike) -> NDArray:
        """The paper's mu(y), for real or complex y.

        Parameters
        ----------
        y
            A number or an array, in the unit disc.

        Examples
        --------
        >>> import theory
        >>> float(theory.Fixed(2).pgf(0.5))
        0.25
        """

    @abstractmethod
    def _pmf(self, counts: NDArray) -> NDArray:
        """`pmf` for an array of whole numbers that are at least 0."""

    def pmf(self, count: ArrayLike) -> NDArray:
        """The probability of each given number of transmissions.

        Parameters
        ----------
        count
            A number or an array.

        Examples
        --------
        >>> import theory
        >>> theory.Geometric(1).pmf([0, 1, 2]).round(3).tolist()
        [0.5, 0.25, 0.125]
        """
        counts = np.asarray(count)
        possible = (counts >= 0) & (counts < math.inf) & (counts == np.floor(counts))
        result = np.zeros(counts.shape)
        if possible.any():
            result[possible] = self._pmf(counts[possible].astype(np.int64))
        return result[()]

    def law_at(self, generation: int) -> Offspring:
        """The law that the cases of a generation follow.

        Parameters
        ----------
        generation
            Index cases are generation 0. Only a `Changing` depends on it.

        Examples
        --------
        >>> import theory
        >>> theory.Poisson(2).law_at(5)
        Poisson(r0=2.0)
        """
        return self

    def _make_pgf(self) -> PGF:
        return GivenPGF(self.r0, self.pgf, self._pmf)

    @cached_property
    def _mu(self) -> PGF:
        return self._make_pgf()


class BuiltInLaw(Offspring):
    """An offspring law that holds only its parameters, and leaves all sums to its PGF."""

    @abstractmethod
    def _make_pgf(self) -> PGF: ...

    @property
    def variance(self) -> float:
        return self._mu.variance

    def pgf(self, y: ArrayLike) -> NDArray:
        return self._mu(y)

    def _pmf(self, counts: NDArray) -> NDArray:
        return self._mu.pmf(counts)


ModelLike = Model | ScipyLaw
OffspringLike = Offspring | ScipyLaw


@singledispatch
def as_model(given: object) -> Model | None:
    """The model that another library's object stands for; `external` registers scipy's."""
    return None


def pgf_of(law: Offspring) -> PGF:
    """The law's arithmetic. `sim` never calls this."""
    return law._mu


def with_r0_scaled(model: Model, factor: float) -> Model:
    """The model with r0 multiplied by `factor`; ValueError if it has no such neighbour."""
    return model._with_r0_scaled(factor)


def law_with_r0_scaled(law: Offspring, factor: float) -> Offspring:
    return Offspring.of(with_r0_scaled(law, factor))


def with_rates_scaled(model: Model, factor: RateFactor) -> Model:
    """A compartment model of the same class, with each transition's rate times its factor."""
    return model._with_rates_scaled(factor)


def rates_scaled(model: M, factor: RateFactor, **transitions: int) -> M:
    """For that hook: each named field times the factor of the transition at the given index."""
    (phase,) = scheme_of(model).phases
    rates = {
        name: getattr(model, name) * factor(phase.transitions[index], phase)
        for name, index in transitions.items()
    }
    return dataclasses.replace(model, **rates)


def scheme_of(model: Model, population: int | None = None) -> Scheme:
    """A compartment model as data. A chain binomial's rates depend on its population."""
    scheme = model._scheme(population) if isinstance(model, Model) else None
    if scheme is None:
        raise TypeError(
            "model must be one with compartments, such as SIR, SEIR or Compartments, "
            f"got {brief(model)}"
        )
    return scheme


def limit_of(model: Model, population: int) -> Model:
    """The model whose PGF is this one's at N: itself, unless its parameters are for each pair."""
    return model._limit(population)


def is_timed(model: Model) -> bool:
    """Whether `at` is a time, continuous or in steps, and not a generation."""
    return model._timed()


def population_of(model: Model, given: int | None) -> int | None:
    """The population that was given, or the model's own if it has one, as a graph does."""
    return model._population(given)


def brief(model: object) -> str:
    """The model's spelling for a message or a title, where a graph is given only by its size."""
    return model._brief() if isinstance(model, Model) else f"{model!r:.200}"


def label_of(model: Model) -> str:
    """A short name for a panel or a legend."""
    return model._label()
