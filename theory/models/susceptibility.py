"""Models in which people differ in how likely they are to be infected (Section 4)."""

from dataclasses import dataclass, replace
from typing import Self, cast

from theory.models.base import Model, Offspring, brief, law_with_r0_scaled, with_r0_scaled
from theory.models.continuous import SIR
from theory.models.overdispersed import Poisson


@dataclass(frozen=True)
class UnequalSusceptibility(Model):
    """`model`, with each person receiving transmissions in proportion to a whole number kappa.

    Parameters
    ----------
    model
        An offspring law, or `SIR`.
    susceptibility
        The law that each person's kappa is drawn from, whose PGF is the paper's psi. Kappa has no
        bearing on how much that person transmits.

    Examples
    --------
    >>> import theory
    >>> model = theory.UnequalSusceptibility(theory.Poisson(2), theory.Geometric(3))
    >>> round(theory.attack_rate(model), 3)
    0.426
    """

    model: Offspring | SIR
    susceptibility: Offspring

    def __post_init__(self) -> None:
        model = Model.of(self.model)
        if not isinstance(model, Offspring | SIR):
            raise TypeError(f"model must be an offspring law or SIR, got {brief(model)}")
        susceptibility = Offspring.of(self.susceptibility, "susceptibility")
        if not 0 < susceptibility.r0 < float("inf"):
            raise ValueError(f"susceptibility must have a positive mean, got {susceptibility!r}")
        self._store(model=model, susceptibility=susceptibility)

    @property
    def continuous(self) -> bool:  # type: ignore[override]
        return self.model.continuous

    @property
    def r0(self) -> float:
        return self.model.r0

    @property
    def early_phase(self) -> Offspring | SIR:
        """The model that this one follows while nearly everyone is susceptible."""
        return self.model

    def _with_r0_scaled(self, factor: float) -> Self:
        return replace(self, model=cast(Offspring | SIR, with_r0_scaled(self.model, factor)))


@dataclass(frozen=True)
class Ancestors(Model):
    """Each person has a random number of would-be infectors.

    The infectors are uniform over the population, and a person is infected one generation after the
    first of them.

    Parameters
    ----------
    law
        The law of that number, whose PGF is the paper's chi.

    Examples
    --------
    >>> import theory
    >>> round(theory.attack_rate(theory.Ancestors(theory.Geometric(2))), 6)
    0.5
    """

    law: Offspring

    def __post_init__(self) -> None:
        self._store(law=Offspring.of(self.law, "law"))

    @property
    def r0(self) -> float:
        return self.law.r0

    @property
    def early_phase(self) -> Offspring:
        """The model that this one follows while nearly everyone is susceptible."""
        return Poisson(self.r0)

    def _with_r0_scaled(self, factor: float) -> Self:
        return replace(self, law=law_with_r0_scaled(self.law, factor))
