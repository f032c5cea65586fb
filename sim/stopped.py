"""How many of the runs that were stopped at max_size might still have died out.

Iterating an offspring PGF from just under 1 gives bounds on a case's chance of extinction that
only tighten. Where they stay near 1, the question is left open, which is the safe side.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sim.generations import offspring
from sim.records import GenerationRecord, Record
from theory import models

_ROUNDS = 5000


def expected_to_end(
    model: Any, records: list[Record], stopped: Callable[[Record], NDArray]
) -> float:
    """An upper bound on the mean number of them, in an unlimited population."""
    if isinstance(model, models.Changing):
        before, after = (_each_case(law)[0] for law in (model.before, model.after))
    else:
        each = _each_case(model)
    total = 0.0
    for record in records:
        which = stopped(record)
        active = record.last_active[which].astype(float)
        if isinstance(record, GenerationRecord) and isinstance(model, models.Typed):
            total += np.prod(each**record.stopped_types, axis=1).sum()
        elif isinstance(record, GenerationRecord) and isinstance(model, models.Changing):
            changed = record.lengths[which].astype(int) >= model.generation
            total += np.sum(np.where(changed, after, max(before, after)) ** active)
        else:
            total += np.sum(each[0] ** active)
    return total


def _each_case(model: Any) -> NDArray:
    step, types = _pgf(model), getattr(model, "types", 1)
    possible = np.zeros(types)
    for _ in range(types):
        possible = 1.0 * (step(possible) > 0)
    bound = possible * (1 - 1e-9)
    for _ in range(_ROUNDS):
        bound, previous = step(bound), bound
        if np.all(np.abs(bound - previous) <= 1e-4 * (1 - bound)):
            break
    return bound


def _pgf(model: Any) -> Callable[[NDArray], NDArray]:
    def of_table(table: NDArray, x: float) -> float:
        return table @ x ** np.arange(len(table))

    match model:
        case models.MassAction():
            return lambda x: 0 * x + (min(1 / model.r0, 1) if model.r0 else float(model.gamma > 0))
        case models.MarkovBranching():
            rates = np.array(model.rates) * (np.arange(len(model.rates)) != 1)
            return lambda x: np.array([of_table(rates / (rates.sum() or 1), x[0])])
        case models.JointOffspring():
            tables = model.tables
            return lambda x: np.array([sum(p * np.prod(x**n) for n, p in rows) for rows in tables])
    laws = model.laws if isinstance(model, models.MultiType) else [[model]]
    return lambda x: np.array(
        [
            np.prod([of_table(offspring.table(law), x[b]) for b, law in enumerate(row) if law])
            for row in laws
        ]
    )
