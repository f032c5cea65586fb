"""Final sizes of compartment models, through the offspring law that gives the same ones.

If susceptibles are all alike and no one is infected twice, then when a case transmits has no
bearing on who is infected in the end. Only its number of contacts does, and each
of those is with a uniformly chosen person. In steps too, a susceptible escapes a case with
chance exp(-contacts expected / N).
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from theory.models.scheme import Scheme
from theory.numerics import series
from theory.pgfs.base import PGF, Schedule
from theory.pgfs.lives import LifetimePGF
from theory.regimes.base import Regime, Starts
from theory.regimes.finite_generations import FiniteGenerations

_SAME_LAW = 1e-14
_MOST_CONTACTS = 300  # a larger mean comes from chances near 1, where states are the quicker way


def born_as(scheme: Scheme) -> int | None:
    """Where every new case begins, if the model has an equivalent offspring law."""
    phase, *later = scheme.phases
    contacts = [t for t in phase.possible if t.infector or t.source == scheme.susceptible]
    others = [t for t in phase.possible if t not in contacts]
    targets = {t.target for t in contacts}
    simple = (
        not later
        and phase.rule is None
        and len(targets) == 1
        and all(
            t.source == scheme.susceptible and t.infector not in (None, t.source) for t in contacts
        )
        and all(map(scheme.infects, contacts))
        and not any(scheme.infects(t) or t.target == scheme.susceptible for t in others)
        and not scheme.life(phase).endless.any()
    )
    return scheme.names.index(targets.pop()) if simple else None


@lru_cache(maxsize=16)
def regime(scheme: Scheme, population: int, starts: Starts[tuple[int, ...]]) -> Regime | None:
    """Generations with the same final sizes as the scheme has, if there are any."""
    born = born_as(scheme)
    if born is None:
        return None
    infected, counts = scheme.is_infected, np.array([start for start, _ in starts])
    life = scheme.life(scheme.phases[0])
    if counts[:, 1:][:, (life.transmitting & ~infected)[1:]].any():
        return None  # someone transmits who is not counted as a case
    # Contacts with those who can never be infected are as good as not made.
    cases = counts @ infected
    people = int(counts[0, 0] + cases[0])
    if not people:
        return None
    life = replace(life, births=life.births * people / population)
    if life.mean_offspring.max() > _MOST_CONTACTS:
        return None
    late = LifetimePGF(life, born)
    occupied = np.flatnonzero(infected & counts.any(axis=0)).tolist()
    first, *others = [LifetimePGF(life, start) for start in occupied] or [late]
    if not all(_same(mu, first) for mu in others):
        return None
    weighted = tuple((int(n), chance) for n, (_, chance) in zip(cases, starts, strict=True))
    return FiniteGenerations(people, Schedule(first, late, int(not _same(first, late))), weighted)


def _same(first: PGF, second: PGF) -> bool:
    length = max(len(first.table), len(second.table))
    gaps = series.resize(first.table, length) - series.resize(second.table, length)
    return bool(np.abs(gaps).max() < _SAME_LAW)
