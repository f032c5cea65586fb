"""The paper's Bayesian update over a set of candidate laws (Example 2.11)."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import softmax

from theory import arguments
from theory.inference.data import Observed
from theory.inference.likelihood import Likelihood, Observation
from theory.models.base import Model, ModelLike
from theory.results import display
from theory.wording import counted

if TYPE_CHECKING:
    import pandas as pd

_ROUNDING_IN_R0 = 1e-12


@dataclass(frozen=True, eq=False)
class Posterior:
    """The result of `posterior`: the probability of each candidate model, given the data.

    Attributes
    ----------
    models
        The candidates.
    probabilities, log_likelihoods
        Of each, in the same order.

    Examples
    --------
    >>> import theory
    >>> beliefs = theory.posterior([theory.Poisson(0.5), theory.Poisson(1.5)], [1, 4])
    >>> beliefs.probabilities.round(3).tolist()
    [0.846, 0.154]
    """

    models: tuple[Model, ...]
    probabilities: NDArray
    log_likelihoods: NDArray

    def probability(self, condition: Callable[[Model], bool]) -> float:
        """The probability of the models that meet a condition.

        Parameters
        ----------
        condition
            A function that takes a model and says whether it counts.

        Examples
        --------
        >>> import theory
        >>> beliefs = theory.posterior([theory.Poisson(0.5), theory.Poisson(1.5)], [1, 4])
        >>> round(beliefs.probability(lambda model: model.r0 < 0.8), 3)
        0.846
        """
        return float(self.probabilities @ [bool(condition(model)) for model in self.models])

    def supercritical_probability(self) -> float:
        """P(r0 > 1). An r0 that passes 1 only by rounding error does not count.

        Examples
        --------
        >>> import theory
        >>> beliefs = theory.posterior([theory.Poisson(0.5), theory.Poisson(1.5)], [1, 4])
        >>> round(beliefs.supercritical_probability(), 3)
        0.154
        """
        return self.probability(lambda model: model.r0 > 1 + _ROUNDING_IN_R0)

    def _repr_html_(self) -> str:
        shown = sorted(display.heaviest(self.probabilities), key=lambda i: -self.probabilities[i])
        rows = [(repr(self.models[i]), self.models[i].r0, self.probabilities[i]) for i in shown]
        notes = [f"P(r0 > 1) = {self.supercritical_probability():.4g}."]
        if len(shown) < len(self.models):
            rest = np.delete(self.probabilities, shown)
            notes.append(f"Left for {counted(len(rest), 'other model')}: {rest.sum():.4g}.")
        return display.table("Posterior", rows, ["model", "r0", "probability"], notes)

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each model.

        Examples
        --------
        >>> import theory
        >>> list(theory.posterior([theory.Poisson(0.5)], [1, 4]).to_dataframe())
        ['model', 'r0', 'log_likelihood', 'probability']
        """
        import pandas as pd

        return pd.DataFrame(
            {
                "model": [repr(model) for model in self.models],
                "r0": [model.r0 for model in self.models],
                "log_likelihood": self.log_likelihoods,
                "probability": self.probabilities,
            }
        )


def posterior(
    models: Iterable[ModelLike],
    sizes: Observed,
    *,
    prior: ArrayLike | Callable[[Model], float] | None = None,
    **observation: Unpack[Observation],
) -> Posterior:
    """Update beliefs about a set or grid of models.

    Parameters
    ----------
    models
        The candidates.
    sizes
        The data, as for `log_likelihood`.
    prior
        A weight for each model, or a function that gives one; by default they are equal.
    **observation
        The other options of `log_likelihood`, except that `min_size` defaults to 1.

    Examples
    --------
    >>> import theory
    >>> pair = [theory.NegativeBinomial.from_paper(p, k) for p, k in [(0.02, 40), (0.03, 20)]]
    >>> theory.posterior(pair, [8, 7]).probabilities.round(4).tolist()
    [0.6546, 0.3454]
    """
    candidates = tuple(Model.of(model, "each of models") for model in models)
    if not candidates:
        raise ValueError("models must hold at least one model, got none")
    given = [prior(model) for model in candidates] if callable(prior) else prior
    weights = arguments.numbers("prior", np.ones(len(candidates)) if given is None else given)
    if len(weights) != len(candidates) or not weights.any():
        raise ValueError(f"prior must be {len(candidates)} weights, not all 0, got {given!r}")
    likelihood = Likelihood(sizes, **observation)
    logs = np.array([likelihood.of_model(model) for model in candidates])
    with np.errstate(divide="ignore"):
        joint = logs + np.log(weights)
    if joint.max() == -np.inf:
        raise ValueError("the data are impossible under every model that the prior allows")
    return Posterior(candidates, softmax(joint), logs)
