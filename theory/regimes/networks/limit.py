"""A random network with no population limit, on which an outbreak is a tree.

An index case may transmit along all its edges. A later case was reached along one, which favours
high degrees and leaves it one edge fewer. So the law changes after the first generation.
"""

from dataclasses import dataclass
from functools import lru_cache

from theory.models.base import pgf_of
from theory.models.networks import RandomNetwork, edge_chances
from theory.numerics import series
from theory.pgfs import edges
from theory.pgfs.base import NEGLIGIBLE, Schedule
from theory.pgfs.bounded import PolynomialPGF
from theory.regimes.generations import Generations
from theory.regimes.networks.given import TWO_SAMPLES


@lru_cache(maxsize=16)
def offspring_laws(model: RandomNetwork) -> Schedule:
    degrees = pgf_of(model.degrees).table
    chances = edge_chances(model, len(degrees))
    tables = (chances.thinned(law) for law in (degrees, edges.excess(degrees)))
    index, later = (
        PolynomialPGF(tuple(series.trimmed(table * (table > NEGLIGIBLE**2) / table.sum()).tolist()))
        for table in tables
    )
    return Schedule(index, later, change=1)


@dataclass(frozen=True)
class EventualOnly(Generations):
    """For a model in time, whose generations decide how an outbreak ends, but not when."""

    def require(self, question: str, at: float | None) -> None:
        if at is not None:
            raise ValueError(
                "a random network's PGF gives the final size and the chance of an epidemic, but "
                f"no law at a time; use epidemic_curves for a large population, or {TWO_SAMPLES}"
            )
