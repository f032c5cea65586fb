"""Quantities that bear on control: containment, and how concentrated transmission is."""

import math

import numpy as np
from scipy import special

from theory import arguments
from theory.models import GammaPoisson, Initial, Offspring
from theory.models.base import ModelLike, OffspringLike, pgf_of
from theory.pgfs.base import TailTooHeavy
from theory.questions.distributions import final_size

_MOST_OFFSPRING = 2**60  # counts are 64-bit integers


def containment_probability(
    model: ModelLike,
    size: int,
    *,
    population: int | None = None,
    initial: Initial = 1,
    immune: int = 0,
) -> float:
    """The chance that the outbreak ends with fewer than `size` cases, index cases included.

    Parameters
    ----------
    model
        A model, or a frozen scipy.stats distribution as an offspring law.
    size
        The number of cases that must not be reached.
    population
        The number of people, for the exact law; None for the PGF's answer.
    initial
        The index cases: a number, a law of it, or any start that `sim.simulate` takes.
    immune
        How many of the population cannot be infected.

    Examples
    --------
    >>> import theory
    >>> round(theory.containment_probability(theory.Poisson(1.5), 100), 3)
    0.417
    """
    largest = arguments.whole("size", size, minimum=1) - 1
    sizes = final_size(
        model, population=population, initial=initial, immune=immune, max_count=largest
    )
    return float(sizes.pmf.sum()) if sizes.tail > 0.5 else 1 - sizes.tail


def spreader_share(model: OffspringLike, transmission: float = 0.8) -> float:
    """The smallest share of cases whose offspring make up the share `transmission` of all.

    Cases are ranked by the number that they infect, as in Endo et al. (2020).

    Parameters
    ----------
    model
        An offspring law.
    transmission
        A share of all transmission, from 0 to 1.

    Examples
    --------
    >>> import theory
    >>> round(theory.spreader_share(theory.NegativeBinomial(r0=2, k=0.1)), 3)
    0.092
    """
    law, wanted = _transmitting(model), arguments.fraction("transmission", transmission)
    mu, needed = pgf_of(law), wanted * law.r0
    if needed == 0:
        return 0.0
    # Find the count at which the cases with more fall short, and those with as many do not.
    count, too_high = 1, 2
    while mu.transmissions_from(too_high) >= needed:
        if too_high > _MOST_OFFSPRING:
            raise TailTooHeavy("find so small a share of cases")
        count, too_high = too_high, 2 * too_high
    while too_high - count > 1:
        middle = (count + too_high) // 2
        enough = mu.transmissions_from(middle) >= needed
        count, too_high = (middle, too_high) if enough else (count, middle)
    with_more = float(mu.exceeds(np.array([count]))[0])
    return with_more + (needed - mu.transmissions_from(too_high)) / count


def transmission_share(model: OffspringLike, cases: float = 0.2) -> float:
    """The share of transmission expected from the most infectious share `cases` of cases.

    Cases are ranked by their own mean number of offspring, as in Lloyd-Smith et al. (2005).

    Parameters
    ----------
    model
        `Poisson`, `Geometric` or `NegativeBinomial`.
    cases
        A share of all cases, from 0 to 1.

    Examples
    --------
    >>> import theory
    >>> round(theory.transmission_share(theory.NegativeBinomial(r0=2, k=0.16)), 3)
    0.883
    """
    law, share = _transmitting(model), arguments.fraction("cases", cases)
    if not isinstance(law, GammaPoisson):
        raise TypeError(f"model must be Poisson, Geometric or NegativeBinomial, got {law!r}")
    if math.isinf(law.k):
        return share
    return float(special.gammaincc(law.k + 1, special.gammainccinv(law.k, share)))


def large_cluster_share(model: OffspringLike, offspring: int) -> float:
    """The share of transmission that comes from cases with at least `offspring` offspring.

    Parameters
    ----------
    model
        An offspring law.
    offspring
        The least number of offspring that counts.

    Examples
    --------
    >>> import theory
    >>> round(theory.large_cluster_share(theory.NegativeBinomial(r0=2, k=0.1), 10), 3)
    0.689
    """
    law, least = _transmitting(model), arguments.whole("offspring", offspring)
    return min(pgf_of(law).transmissions_from(least) / law.r0, 1.0)


def _transmitting(model: OffspringLike) -> Offspring:
    law = Offspring.of(model)
    arguments.number("r0", law.r0, positive=True)
    return law
