"""Quantities that bear on control: containment, and how concentrated transmission is."""

import math

import numpy as np
from scipy import special

from theory import arguments
from theory.models import GammaPoisson, Initial, Offspring
from theory.models.base import ModelLike, OffspringLike, pgf_of
from theory.questions.predictions import final_size

_COMPLEMENT_KEEPS_DIGITS = 0.999


def containment_probability(
    model: ModelLike,
    size: int,
    *,
    population: int | None = None,
    initial: Initial = 1,
    immune: int = 0,
) -> float:
    """The chance that the outbreak ends with fewer than `size` cases, index cases included."""
    largest = arguments.whole("size", size, minimum=1) - 1
    sizes = final_size(
        model, population=population, initial=initial, immune=immune, max_count=largest
    )
    return float(sizes.pmf.sum()) if sizes.tail > 0.5 else 1 - sizes.tail


def spreader_share(model: OffspringLike, transmission: float = 0.8) -> float:
    """The smallest share of cases whose offspring make up the share `transmission` of all.

    Cases are ranked by the number that they infect, as in Endo et al. (2020).

    >>> from theory import NegativeBinomial
    >>> round(spreader_share(NegativeBinomial(r0=2, k=0.1)), 3)
    0.092
    """
    law, wanted = _transmitting(model), arguments.fraction("transmission", transmission)
    table = pgf_of(law).table
    counts = np.arange(len(table))[:0:-1]
    cases = np.append(0.0, np.cumsum(table[counts]))
    caused = np.append(0.0, np.cumsum(counts * table[counts])) / law.r0
    # The offspring that the table misses belong to a vanishing share of cases.
    return float(np.interp(wanted, caused + (1 - caused[-1]), cases))


def transmission_share(model: OffspringLike, cases: float = 0.2) -> float:
    """The share of transmission expected from the most infectious share `cases` of cases.

    Cases are ranked by their own mean number of offspring, as in Lloyd-Smith et al. (2005). The
    law is Poisson, geometric or negative binomial.
    """
    law, share = _transmitting(model), arguments.fraction("cases", cases)
    if not isinstance(law, GammaPoisson):
        raise TypeError(f"model must be Poisson, Geometric or NegativeBinomial, got {law!r}")
    if math.isinf(law.k):
        return share
    return float(special.gammaincc(law.k + 1, special.gammainccinv(law.k, share)))


def large_cluster_share(model: OffspringLike, offspring: int) -> float:
    """The share of transmission that comes from cases with at least `offspring` offspring."""
    law, least = _transmitting(model), arguments.whole("offspring", offspring)
    table = pgf_of(law).table
    caused = table * np.arange(len(table)) / law.r0
    fewer = caused[:least].sum()
    return float(1 - fewer if fewer < _COMPLEMENT_KEEPS_DIGITS else caused[least:].sum())


def _transmitting(model: OffspringLike) -> Offspring:
    law = Offspring.of(model)
    arguments.number("r0", law.r0, positive=True)
    return law
