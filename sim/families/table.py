"""Which simulator runs each class of model."""

from collections.abc import Callable
from typing import Any

from sim.families import continuous, generations, structured
from sim.families.base import Simulator
from theory import models

AnySimulator = Simulator[Any]  # the table pairs each class with its own simulator

SIMULATORS: dict[type[models.Model], Callable[[Any, int | None], AnySimulator]] = {
    models.Offspring: generations.WellMixed,
    models.Changing: generations.ChangingLaw,
    models.MultiType: generations.IndependentTypes,
    models.JointOffspring: generations.JointTypes,
    models.SIR: continuous.Immunising,
    models.SIS: continuous.Recurring,
    models.MarkovBranching: continuous.Events,
    models.UnequalSusceptibility: structured.unequal,
    models.Ancestors: structured.given_ancestors,
    models.MultiGroupSIR: structured.Groups,
}


def simulator_for(model: models.Model, population: int | None) -> AnySimulator:
    for kind in type(model).__mro__:
        if kind in SIMULATORS:
            return SIMULATORS[kind](model, population)
    raise TypeError(f"there is no simulator for {type(model).__name__} models")
