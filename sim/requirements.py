"""What a request for runs must satisfy, checked before any is made."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from sim import arguments
from sim.generations import offspring, steps
from sim.gillespie import reactions
from theory import models

if TYPE_CHECKING:
    from sim.plan import Plan

NO_LIMIT = 2**52
_MAX_R0 = 1e6
_MAX_CLASSES = 1000
_MAX_GROWTH = math.log(1e12)
_MAX_SIS_CLIMB = math.log(1e7)


def refuse_endless(plan: Plan) -> None:
    model = plan.model
    if plan.max_size is not None:
        return
    if plan.times and math.isfinite(plan.times[-1]):
        if plan.population is None and _growth_rate(model) * plan.times[-1] > _MAX_GROWTH:
            raise ValueError(f"{model!r} grows too far by time {plan.times[-1]:g}; give a max_size")
        return
    if plan.population is None:
        if largest_r0(model) >= 1:
            raise ValueError(f"{model!r} may never end in an unlimited population; give a max_size")
    elif isinstance(model, models.SIS) and model.gamma > 0 and model.r0 > 1:
        # The mean time to extinction grows like exp(climb).
        climb = plan.population * (math.log(model.r0) - 1 + 1 / model.r0)
        if climb > _MAX_SIS_CLIMB:
            raise ValueError(
                f"{model!r} is endemic in a population of {plan.population:,} and would "
                "practically never end; give times with a last time, or a max_size"
            )


def refuse_inexact(plan: Plan) -> None:
    # A lumped tail is exact only if so many transmissions end the run either way.
    reach = min(plan.max_size or NO_LIMIT, 50 * (plan.population or NO_LIMIT))
    for law in _laws_in(plan.model):
        if math.isfinite(law.r0) and law.r0 > _MAX_R0:
            raise ValueError(f"r0 must be at most {_MAX_R0:,.0f} to simulate, got {law.r0}")
        tabled = plan.method == "individual" or isinstance(law, models.FromPGF | models.FromScipy)
        longest = offspring.LONGEST_TABLE
        if tabled and reach >= longest and offspring.table(law)[longest:].sum() > 1e-12:
            raise ValueError(
                f"the tail of {law!r} is too heavy to simulate this far; give a max_size "
                f"under {longest:,}"
            )
    if class_count(plan.model) > _MAX_CLASSES:
        raise ValueError(
            f"people may fall in at most {_MAX_CLASSES:,} classes, got {class_count(plan.model):,}"
        )


def largest_r0(model: models.Model) -> float:
    """r0, or for a law that changes, the larger of its values at the start and after it."""
    return max(model.r0, getattr(model, "after", model).r0)


def class_count(model: models.Model) -> int:
    """How many kinds of susceptible a run keeps count of."""
    match model:
        case models.UnequalSusceptibility(susceptibility=law) | models.Ancestors(law=law):
            return len(steps.classes_of(law)[0])
    return 1


def _growth_rate(model: Any) -> float:
    if isinstance(model, models.MassAction):
        return model.beta - model.gamma
    return sum((m - 1) * rate for m, rate in enumerate(model.rates))


def for_population(model: models.Model, population: int | None) -> models.Model:
    if population is None:
        if isinstance(model, models.MultiGroupSIR):
            raise ValueError("MultiGroupSIR needs a population, got None")
        return getattr(model, "early_phase", model)
    if isinstance(model, models.Typed | models.MarkovBranching):
        raise ValueError(
            f"{type(model).__name__} has no population limit, got population={population}"
        )
    return model


def index_cases(model: models.Model, initial: Any, population: int | None) -> Any:
    kinds = model.types if isinstance(model, models.Typed) else reactions.group_count(model)
    if not isinstance(model, models.Typed | models.MultiGroupSIR):
        initial = arguments.count("initial", initial, 1)
    elif np.ndim(initial) == 0:
        shares = getattr(model, "shares", np.arange(kinds) == 0)
        initial = tuple(
            reactions.apportion(arguments.count("initial", initial, 1), shares).tolist()
        )
    else:
        initial = tuple(arguments.count("initial", cases) for cases in initial)
        if len(initial) != kinds or not any(initial):
            raise ValueError(f"initial must be {kinds} counts, not all 0, got {list(initial)}")
    if population is not None:
        people = reactions.apportion(population, getattr(model, "shares", (1.0,)))
        for cases, size in zip(np.atleast_1d(initial), people, strict=True):
            if size == 0:
                raise ValueError(f"population must leave no group empty, got {population}")
            if cases > size:
                raise ValueError(
                    f"initial must be at most population: got {cases} index cases in "
                    f"{'a population' if kinds == 1 else 'a group'} of {size}"
                )
    return initial


def _laws_in(model: Any) -> list[models.Offspring]:
    """Every law that the model draws numbers of transmissions from."""
    match model:
        case models.Controlled():
            return _laws_in(model.law)
        case models.Offspring():
            return [model]
        case models.Changing():
            return _laws_in(model.before) + _laws_in(model.after)
        case models.UnequalSusceptibility():
            return _laws_in(model.model)
        case models.MultiType():
            return [law for row in model.laws for entry in row for law in _laws_in(entry)]
    return []
